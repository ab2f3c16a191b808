//! The documentation service: a description, its views, and the explorer page.

use super::describing::DOCUMENTATION;
use super::{kaia_form, openapi};
use crate::api::Description;
use crate::endpoint::{Context, File, Response};
use crate::server::{ServerBuilder, Service};
use crate::wire::Json;

const PAGE: &str = include_str!("explorer/index.html");

macro_rules! modules {
    ($($path:literal)*) => { &[$(($path, include_bytes!($path))),*] };
}

const MODULES: &[(&str, &[u8])] = modules!(
    "client.js" "page.js" "explorer/command.js" "explorer/dom.js" "explorer/download.js" "explorer/drafts.js"
    "explorer/endpoint.js" "explorer/example.js" "explorer/form.js" "explorer/items.js" "explorer/main.js"
    "explorer/plot.js" "explorer/reply.js" "explorer/schema.js" "explorer/search.js" "explorer/text.js"
);

/// The page loads nothing from elsewhere, and cannot be framed.
const PAGE_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; connect-src 'self'; \
    img-src blob: data:; media-src blob:; frame-ancestors 'none'";

impl ServerBuilder {
    /// Mounts `documentation-service`, which describes all the other services.
    ///
    /// `/documentation-service/html` is the explorer page, `/client.js` and `/page.js` the client for browsers,
    /// `/description` the [`Description`], `/openapi` OpenAPI 3.1, and `/json` kaia's form. For a title, a version or
    /// another path, use [`Description::into_service`] instead.
    ///
    /// # OpenAPI extensions
    ///
    /// OpenAPI has no form for some of the protocol, so the document has these extensions:
    ///
    /// | Extension | Holds |
    /// |---|---|
    /// | `x-websocket-paths` | WebSocket endpoints by path, as operations whose request body is the `args` message's `json` |
    /// | `x-content-arguments` | an operation's files and stream, in order |
    /// | `x-service`, `x-result` | an operation's service, and whether it returns a `value`, `file`, `bytes` or `items` |
    /// | `x-item-schema` | the schema of one JSON line or WebSocket item |
    /// | `x-path-like` | marks a parameter that may hold slashes |
    /// | `x-legacy-files` | the server's WebSocket file dialect |
    /// | `x-idempotent`, `x-by-name` | an operation's declarations |
    /// | `x-argument` | a path parameter's own name, where two operations share a path and its spelling |
    /// | `x-schema` | the type of a parameter that may be text or JSON, which OpenAPI can only call a string |
    /// | `x-rules` | what a caller in Rust checks in a result, though the server does not |
    /// | `x-unknown` | marks a part of a serde type whose schema could not be found out |
    /// | `x-pattern` | a pattern as it was written, where validators need another form or have none |
    /// | `x-key` | the type of a map's keys |
    /// | `x-other`, `x-other-variant` | the variant that stands for unknown ones |
    ///
    /// A list or record in the query is described as JSON.
    ///
    /// Most HTTP clients drop a path segment that is `.` or `..`, which would move the arguments behind it. So a text
    /// argument that is not the last in its path is described in the query, with those after it. Where another route
    /// could take that shorter path, they stay in the path and the schema rules the dots out.
    pub fn documentation(mut self) -> Self {
        self.describer = Some(|builder| builder.description().into_service());
        self
    }
}

impl Description {
    /// Makes the documentation service for this description. [`at`](Service::at) moves it to another path.
    ///
    /// ```
    /// use plaincall::{Server, Service};
    ///
    /// let builder = Server::builder().service(Service::new("math").get("zero", [], || Ok(0)));
    /// let docs = builder.description().with_title("Math").with_version("1.2.0").into_service().at("docs");
    /// let server = builder.service(docs).bind("127.0.0.1:0")?; // the explorer is at /docs/html
    /// # Ok::<(), plaincall::Error>(())
    /// ```
    pub fn into_service(self) -> Service {
        let listing = kaia_form::listing(&self);
        let document = openapi::document(&self);
        let stored = self.to_json();
        explorer()
            .get("description", [], move || Ok(File::from_bytes(stored.clone()).with_content_type("application/json")))
            .get("json", [], move || Ok(listing.clone()))
            .get("openapi", [], move || {
                let server = Json::EMPTY.with("url", way_to_root(Context::current().path()));
                Ok(document.clone().with("servers", [server]))
            })
    }
}

/// The server's root as a relative URL, which holds behind any prefix that a proxy adds.
fn way_to_root(path: &str) -> String {
    match path.trim_start_matches('/').matches('/').count() {
        0 => ".".into(),
        depth => vec![".."; depth].join("/"),
    }
}

/// The page and its scripts. They hold no data, and a browser fetches them without a token, so guards let them be.
fn explorer() -> Service {
    let mut service = Service::new(DOCUMENTATION).get("html", [], || {
        let context = Context::current();
        context.add_reply_header("Content-Security-Policy", PAGE_POLICY)?;
        let page =
            if context.path().ends_with('/') { PAGE.replace("\"explorer/", "\"../explorer/") } else { PAGE.into() };
        Ok(File::from_bytes(page).with_content_type("text/html; charset=utf-8"))
    });
    service = service.route("GET", "", |request| {
        let page = match request.context().path().rsplit('/').next() {
            None | Some("") => "html".to_owned(),
            // Before the first slash, a colon would end a scheme.
            Some(name) => format!("{}/html", name.replace(':', "%3A")),
        };
        Ok(Response::new(307).header("Location", &page))
    });
    service = MODULES.iter().fold(service, |service, (path, bytes)| service.embed(path, bytes));
    service.routes.iter_mut().for_each(|route| route.unguarded = true);
    service
}
