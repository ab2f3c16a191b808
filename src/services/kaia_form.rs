//! A description in the form that kaia-foundation's documentation service gives.

use crate::api::subschemas::referred_name;
use crate::api::{Description, EndpointInfo, PayloadInfo, PayloadKind, Placement, ServiceInfo};
use crate::wire::{Json, Schema};

pub(super) fn listing(description: &Description) -> Vec<Schema> {
    description.services().iter().map(|one| service(description, one)).collect()
}

fn service(description: &Description, service: &ServiceInfo) -> Schema {
    let mut endpoints = Schema::any();
    for one in &service.endpoints {
        endpoints.set(&one.name.replace('-', "_"), &endpoint(description, one));
    }
    Schema::any()
        .with_text("name", &service.name)
        .with("docstring", service.description.clone())
        .with("endpoints", endpoints)
}

fn endpoint(description: &Description, endpoint: &EndpointInfo) -> Schema {
    let mut template = endpoint.template().replace('{', "<").replace('}', ">");
    for (index, argument) in endpoint.at(Placement::Query).enumerate() {
        template += &format!("{}{name}=<{name}>", if index == 0 { '?' } else { '&' }, name = argument.name);
    }
    let definitions = description.definitions_for(endpoint.payloads().map(|payload| &payload.schema));
    let files: Vec<_> = endpoint.at(Placement::Content).map(|argument| argument.name.clone()).collect();
    Schema::any()
        .with("name", endpoint.name.replace('-', "_"))
        .with("docstring", endpoint.description.clone())
        .with("url_template", template)
        .with("json_schema", Schema::any().with("schema", endpoint.json_schema()).with("defs", definitions))
        .with("file_params", files)
        .with("return_type", python_name(&endpoint.result))
        .with("return_is_file", matches!(endpoint.result.kind, PayloadKind::File | PayloadKind::ByteStream))
}

/// What Python would call the type.
fn python_name(result: &PayloadInfo) -> String {
    let schema = Json::of(&result.schema);
    let json_type = schema.text("type").or_else(|| schema.at("type").items().first()?.as_str());
    match (result.kind, json_type) {
        (PayloadKind::File, _) => "bytes",
        (PayloadKind::ByteStream | PayloadKind::TextStream | PayloadKind::Stream, _) => "Iterable",
        (_, Some("array")) => "list",
        (_, Some("object")) => "dict",
        (_, Some("string")) => "str",
        (_, Some("integer")) => "int",
        (_, Some("number")) => "float",
        (_, Some("boolean")) => "bool",
        (_, Some("null")) => "NoneType",
        _ => referred_name(&schema).unwrap_or("Any"),
    }
    .into()
}
