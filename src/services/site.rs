//! Files that are part of the program, and what they share with a folder of static files.

use crate::{ByteStream, Context, File, Request, Response, Service};

impl Service {
    /// Serves bytes that are part of the program at `path`, with an ETag and the content type of its extension.
    ///
    /// ```
    /// # use plaincall::Service;
    /// let page = Service::new("").embed("index.html", b"<h1>Lamp</h1>"); // or include_bytes!("index.html")
    /// ```
    ///
    /// An `index.html` is also served as its folder.
    pub fn embed(self, path: &str, bytes: &'static [u8]) -> Self {
        let version = sha1_smol::Sha1::from(bytes).digest().to_string();
        let name = path.rsplit('/').next().unwrap_or_default().to_owned();
        let folder = path.strip_suffix(name.as_str()).filter(|_| name == "index.html");
        let serve = move || site_file(&name, ByteStream::embedded(bytes, version.clone()));
        let index = serve.clone();
        let service = self.route("GET", path, move |_| Ok(serve()));
        let Some(folder) = folder else { return service };
        let mut service = service.route("GET", folder, move |request: Request| {
            Ok(redirect_to_slash(request.context()).unwrap_or_else(&index))
        });
        if let Some(route) = service.routes.last_mut() {
            route.is_alias = true;
        }
        service
    }
}

/// A folder's page needs the slash for its relative links. A relative redirect holds behind any proxy.
pub(super) fn redirect_to_slash(context: &Context) -> Option<Response> {
    let (path, query) = (context.path(), context.query());
    let last = path.rsplit('/').next().filter(|last| !last.is_empty())?;
    Some(Response::new(308).header("Location", format!("./{last}/{}{query}", if query.is_empty() { "" } else { "?" })))
}

pub(super) fn site_file(name: &str, content: ByteStream) -> Response {
    let file = File::from(content).with_content_type(File::guess_type(name).unwrap_or("application/octet-stream"));
    Response::new(200).header("X-Content-Type-Options", "nosniff").body(file)
}
