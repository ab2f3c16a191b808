//! The `documentation-service`: kaia's JSON form, OpenAPI, and the explorer page.

use super::{EndpointDoc, Payload, Placement, ServiceDoc, openapi};
use crate::endpoint::{Context, File, Response};
use crate::server::{ServerBuilder, Service};
use crate::wire::Schema;

const PAGE: &str = include_str!("explorer/index.html");

macro_rules! modules {
    ($($path:literal)*) => { &[$(($path, include_bytes!($path))),*] };
}

const MODULES: &[(&str, &[u8])] = modules!(
    "client.js" "explorer/command.js" "explorer/dom.js" "explorer/endpoint.js" "explorer/example.js" "explorer/form.js"
    "explorer/main.js" "explorer/plot.js" "explorer/reply.js" "explorer/schema.js"
);

/// The page loads nothing from elsewhere, and cannot be framed.
const PAGE_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; connect-src 'self'; \
    img-src blob: data:; media-src blob:; frame-ancestors 'none'";

impl ServerBuilder {
    /// Mounts `documentation-service`, which describes all the other services.
    ///
    /// `/documentation-service/html` is the explorer page, `/client.js` a client for browsers, `/openapi` OpenAPI 3.1,
    /// and `/json` kaia's form.
    pub fn documentation(mut self) -> Self {
        self.describer = Some(service);
        self
    }
}

fn service(builder: &ServerBuilder) -> Service {
    let listing: Vec<Schema> = builder.services.iter().map(|service| kaia_service(&ServiceDoc::of(service))).collect();
    let document = openapi::document(builder);
    let mut service = Service::new("documentation-service").get("html", [], || {
        let context = Context::current();
        context.add_reply_header("Content-Security-Policy", PAGE_POLICY)?;
        let page =
            if context.path().ends_with('/') { PAGE.replace("\"explorer/", "\"../explorer/") } else { PAGE.into() };
        Ok(File::from_bytes(page).with_content_type("text/html; charset=utf-8"))
    });
    service = service.route("GET", "", |request| {
        let page = if request.context().path().ends_with('/') { "html" } else { "documentation-service/html" };
        Ok(Response::new(307).header("Location", page))
    });
    service = MODULES.iter().fold(service, |service, (path, bytes)| service.embed(path, bytes));
    service.routes.iter_mut().for_each(|route| route.unguarded = true);
    service.get("json", [], move || Ok(listing.clone())).get("openapi", [], move || Ok(document.clone()))
}

fn kaia_service(service: &ServiceDoc) -> Schema {
    let mut endpoints = Schema::any();
    service
        .endpoints
        .iter()
        .for_each(|endpoint| endpoints.set(&endpoint.name.replace('-', "_"), &kaia_endpoint(endpoint)));
    Schema::any()
        .with_text("name", &service.name)
        .with("docstring", service.description.clone())
        .with("endpoints", endpoints)
}

fn kaia_endpoint(endpoint: &EndpointDoc) -> Schema {
    let mut template = endpoint.url_template.replace('{', "<").replace('}', ">");
    for (index, argument) in endpoint.at(Placement::Query).enumerate() {
        template += &format!("{}{name}=<{name}>", if index == 0 { '?' } else { '&' }, name = argument.name);
    }
    Schema::any()
        .with("name", endpoint.name.replace('-', "_"))
        .with("docstring", endpoint.description.clone())
        .with("url_template", template)
        .with(
            "json_schema",
            Schema::any().with("schema", endpoint.json_schema()).with("defs", endpoint.definitions.clone()),
        )
        .with(
            "file_params",
            endpoint.at(Placement::Content).map(|argument| argument.name.to_owned()).collect::<Vec<_>>(),
        )
        .with("return_type", python_name(&endpoint.result))
        .with("return_is_file", matches!(endpoint.result, Payload::File | Payload::ByteStream))
}

/// What Python would call the type.
fn python_name(result: &Payload) -> String {
    let Payload::Value(schema) = result else {
        return if *result == Payload::File { "bytes" } else { "Iterable" }.into();
    };
    if let Some(reference) = schema.get::<String>("$ref") {
        return reference.rsplit('/').next().unwrap_or_default().to_owned();
    }
    match schema.get::<String>("type").as_deref() {
        Some("array") => "list",
        Some("object") => "dict",
        Some("string") => "str",
        Some("integer") => "int",
        Some("number") => "float",
        Some("boolean") => "bool",
        Some("null") => "NoneType",
        _ => "Any",
    }
    .into()
}
