//! A folder as a web site.

use std::path::Path;

use super::links::log_link;
use super::site::{redirect_to_slash, site_file};
use crate::os::confined::{Kind, Root, failure, split};
use crate::{ByteStream, Request, Response, Result, Service};

/// Serves the files in a folder under `prefix`, which may be empty.
///
/// A folder gives its `index.html`. Replies have a content type, an ETag and a date, and honour preconditions such as
/// `If-Match`, and `Range`.
/// Nothing outside the folder can be reached, nor a symlink, nor a name that starts with a dot but for `.well-known`.
/// The folder itself may be replaced while the server runs.
///
/// ```no_run
/// let site = plaincall::services::static_files("", "public")?;
/// let server = plaincall::Server::builder().service(site).bind("127.0.0.1:8080")?;
/// # Ok::<(), plaincall::Error>(())
/// ```
pub fn static_files(prefix: &str, folder: impl AsRef<Path>) -> Result<Service> {
    let root = Root::new(folder.as_ref())?;
    Ok(Service::new(prefix).route("GET", "{*path}", move |request| serve(&root, &request)))
}

fn serve(root: &Root, request: &Request) -> Result<Response> {
    let context = request.context();
    let path = request.parameter("path").unwrap_or_default();
    let mut parts = split(path)?;
    if parts.iter().any(|part| part.starts_with('.') && *part != ".well-known") {
        return Err(failure(path, std::io::ErrorKind::NotFound.into()));
    }
    let folder = root.open().map_err(|error| failure(path, error))?;
    if folder.kind_of(&parts).ok() == Some(Kind::Folder) {
        if let Some(redirect) = redirect_to_slash(context) {
            return Ok(redirect);
        }
        parts.push("index.html");
    }
    let opened = folder.open_file(&parts).inspect_err(|_| log_link(root, &parts));
    let (file, metadata) = opened.map_err(|error| failure(path, error))?;
    let size = metadata.len();
    Ok(site_file(parts.last().unwrap_or(&""), ByteStream::from_disk(file, metadata, Some(size), None)))
}
