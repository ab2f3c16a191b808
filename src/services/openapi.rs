//! OpenAPI 3.1. [`Schema`] serves here as a JSON object that keeps its order.

use super::{ArgumentDoc, EndpointDoc, ErrorsDoc, Payload, Placement, ServiceDoc};
use crate::http::{lines, multipart, problem};
use crate::server::{Action, ServerBuilder};
use crate::wire::derive::ObjectSchema;
use crate::wire::{FieldError, Schema, Schemas, Wire};

crate::record! {
    /// An error, as RFC 9457 defines it.
    struct Problem {
        status: u16,
        title: String,
        /// For programs to match on.
        code: String,
        /// For people.
        detail: String,
        /// The bad fields, up to 100.
        errors: Vec<FieldError> = Vec::new(),
        /// What the handler attached.
        #[wire(factory = Default::default)]
        data: serde_json::Value,
        /// What led to it, if the server reveals that.
        causes: Vec<String> = Vec::new(),
    }
}

fn object() -> Schema {
    Schema::any()
}

pub(super) fn document(builder: &ServerBuilder) -> Schema {
    let mut schemas = Schemas::new("#/components/schemas/");
    let failure = object()
        .with_text("description", "The call failed.")
        .with("content", media(problem::CONTENT_TYPE, Problem::describe(&mut schemas)));
    let mut paths = object();
    let mut sockets = object();
    let mut tags = Vec::new();
    let mut ids = Vec::new();
    let mut schemes = object().with("bearer", security_scheme("bearer"));
    for service in &builder.services {
        let described = ServiceDoc::with(service, |path, route| EndpointDoc::of(path, route, &mut schemas));
        let typed = service.routes.iter().filter(|route| matches!(route.action, Action::Typed(_)));
        let tag = if described.name.is_empty() { "root" } else { &described.name };
        if !described.endpoints.is_empty()
            && tags.iter().all(|known: &Schema| known.get::<String>("name").as_deref() != Some(tag))
        {
            tags.push(described_as(object().with_text("name", tag), &described.description));
        }
        for (endpoint, route) in described.endpoints.iter().zip(typed) {
            let mut operation = operation(endpoint, tag, unique_id(&mut ids, &described.name, &endpoint.name));
            operation.set("x-service", &described.name);
            if let Some(scheme) = service.guards_of(route, &builder.guards).iter().find_map(|guard| guard.scheme) {
                operation.set("security", &[object().with(scheme, Vec::<String>::new())]);
                schemes.set(scheme, &security_scheme(scheme));
            }
            match endpoint.method {
                "WEBSOCKET" => sockets.set(&endpoint.url_template, &operation),
                method => {
                    let others: Schema = paths.get(&endpoint.url_template).unwrap_or_default();
                    paths.set(&endpoint.url_template, &others.with(&method.to_lowercase(), operation));
                }
            }
        }
    }
    let components = object()
        .with("schemas", schemas.into_definitions())
        .with("responses", object().with("Problem", failure))
        .with("securitySchemes", schemes);
    let program = std::env::current_exe().ok().and_then(|path| Some(path.file_stem()?.to_string_lossy().into_owned()));
    object()
        .with_text("openapi", "3.1.0")
        .with(
            "info",
            object().with("title", program.unwrap_or_else(|| "plaincall".into())).with_text("version", "unversioned"),
        )
        // Relative to this document, so that it holds behind any prefix.
        .with("servers", [object().with_text("url", "..")])
        .with("tags", tags)
        .with("paths", paths)
        .with("x-websocket-paths", sockets)
        .with("x-legacy-files", builder.legacy_files)
        .with("components", components)
}

fn security_scheme(name: &str) -> Schema {
    Schema::of_type("http").with_text("scheme", name)
}

fn described_as(target: Schema, description: &Option<String>) -> Schema {
    description.iter().fold(target, |target, text| target.with_text("description", text))
}

fn unique_id(taken: &mut Vec<String>, service: &str, endpoint: &str) -> String {
    let mut id = format!("{service}_{endpoint}").trim_start_matches('_').replace(|c: char| !c.is_alphanumeric(), "_");
    while taken.contains(&id) {
        id.push('_');
    }
    taken.push(id.clone());
    id
}

fn media(content_type: &str, schema: Schema) -> Schema {
    object().with(content_type, object().with("schema", schema))
}

fn operation(endpoint: &EndpointDoc, tag: &str, id: String) -> Schema {
    let operation =
        object().with("operationId", id).with_text("summary", &endpoint.name).with("tags", [tag.to_owned()]);
    let mut operation = described_as(operation, &endpoint.description);
    operation.set("parameters", &endpoint.arguments.iter().filter_map(parameter).collect::<Vec<_>>());
    if let Some(body) = request_body(endpoint) {
        operation.set("requestBody", &body);
    }
    let content = endpoint.at(Placement::Content).map(|argument| {
        let kind = match argument.payload {
            Payload::File => "file",
            Payload::ByteStream => "bytes",
            _ => "items",
        };
        let entry =
            object().with_text("name", argument.name).with_text("kind", kind).with("required", argument.required);
        entry.with("schema", argument.payload.schema())
    });
    operation.set("x-content-arguments", &content.collect::<Vec<_>>());
    let kind = match endpoint.result {
        Payload::Value(_) => "value",
        Payload::File => "file",
        Payload::ByteStream => "bytes",
        Payload::TextStream | Payload::Stream(_) => "items",
    };
    operation = operation.with_text("x-result", kind);
    let result = match &endpoint.result {
        Payload::Value(schema) => media("application/json", schema.clone()),
        Payload::TextStream => media(endpoint.content_type.unwrap_or(lines::TEXT), Schema::of_type("string")),
        // The body as a whole is not one JSON value, so it has no `schema`.
        Payload::Stream(schema) => {
            object().with(endpoint.content_type.unwrap_or(lines::JSON), object().with("x-item-schema", schema.clone()))
        }
        Payload::File if endpoint.content_type.is_none() => {
            media("application/octet-stream", endpoint.result.schema()).with("*/*", object())
        }
        bytes => media(endpoint.content_type.unwrap_or("application/octet-stream"), bytes.schema()),
    };
    let failure = || object().with_text("$ref", "#/components/responses/Problem");
    let success = object().with_text("description", "The result.").with("content", result);
    let mut responses = object().with("200", success).with("400", failure());
    if let Some(errors) = &endpoint.errors {
        for (_, status) in &errors.cases {
            responses.set(&status.to_string(), &declared_failure(errors, *status));
        }
    }
    operation.with("responses", responses.with("default", failure()))
}

/// The server's own refusals can have the same status, so the data's schema holds only for the declared codes.
fn declared_failure(errors: &ErrorsDoc, status: u16) -> Schema {
    let codes: Vec<_> = errors.cases.iter().filter(|case| case.1 == status).map(|case| case.0.clone()).collect();
    let description = format!("The call failed: {}.", codes.join(", "));
    let schema = object()
        .with_text("$ref", "#/components/schemas/Problem")
        .with("if", object().with("properties", object().with("code", object().with("enum", codes))))
        .with("then", object().with("properties", object().with("data", errors.data.clone())));
    object().with("description", description).with("content", media(problem::CONTENT_TYPE, schema))
}

fn parameter(argument: &ArgumentDoc) -> Option<Schema> {
    let place = match argument.placement {
        Placement::Path | Placement::RestOfPath => "path",
        Placement::Query => "query",
        Placement::Json | Placement::Content => return None,
    };
    // OpenAPI has no path that can be cut short.
    let is_required = argument.required || place == "path";
    let parameter = object().with_text("name", argument.name).with_text("in", place).with("required", is_required);
    let parameter = parameter.with("schema", argument.payload.schema().without_null());
    Some(if argument.placement == Placement::RestOfPath { parameter.with("x-path-like", true) } else { parameter })
}

fn request_body(endpoint: &EndpointDoc) -> Option<Schema> {
    let json: Vec<_> = endpoint.at(Placement::Json).collect();
    // Over WebSocket, files and streams follow the JSON object as messages.
    let files: Vec<_> =
        if endpoint.method == "WEBSOCKET" { Vec::new() } else { endpoint.at(Placement::Content).collect() };
    let content = match (&json[..], &files[..]) {
        ([], []) => return None,
        (_, []) => media("application/json", endpoint.json_schema()),
        ([], [only]) => media("application/octet-stream", only.payload.schema()),
        _ => {
            let mut parts = ObjectSchema::default();
            let mut encoding = object();
            if !json.is_empty() {
                parts.property(
                    multipart::JSON_PART,
                    endpoint.json_schema(),
                    json.iter().any(|argument| argument.required),
                );
                encoding.set(multipart::JSON_PART, &object().with_text("contentType", "application/json"));
            }
            files.iter().for_each(|file| parts.property(file.name, file.payload.schema(), file.required));
            object().with(multipart::CONTENT_TYPE, object().with("schema", parts.finish()).with("encoding", encoding))
        }
    };
    Some(
        object().with("required", json.iter().chain(&files).any(|argument| argument.required)).with("content", content),
    )
}
