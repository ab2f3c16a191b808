//! How one endpoint looks to a model.

use super::content::MARK;
use crate::api::subschemas::allow_null_floats;
use crate::api::{Description, EndpointInfo, Method, PayloadKind, Placement, TypeKind};
use crate::wire::Json;

/// The most that the specification advises.
const MAX_NAME: usize = 128;

pub(super) struct Tool {
    pub name: String,
    pub endpoint: EndpointInfo,
    pub output: Output,
    /// Its entry in `tools/list`.
    pub listing: Json,
}

/// What is done with the endpoint's result. Earlier revisions allow only an object as structured content.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Output {
    Nothing,
    Object,
    /// Another value, which becomes the member `result`.
    Wrapped,
    Items,
    Bytes,
    /// A list of content blocks, which the handler has made itself.
    Blocks,
}

impl Tool {
    /// Only with the characters that every client takes.
    pub fn name(service: &str, endpoint: &str) -> String {
        let joined = format!("{service}/{endpoint}");
        let plain =
            |character: char| if character.is_ascii_alphanumeric() || character == '-' { character } else { '_' };
        joined.trim_matches('/').chars().map(plain).collect()
    }

    /// The error says why this endpoint cannot be one.
    pub fn new(name: &str, endpoint: &EndpointInfo, description: &Description) -> Result<Tool, String> {
        if let Some(argument) = endpoint.at(Placement::Content).find(|argument| argument.is_required) {
            return Err(format!("its argument {:?} is a file or a stream", argument.name));
        }
        if !(1..=MAX_NAME).contains(&name.len()) {
            return Err(format!("a tool's name has 1 to {MAX_NAME} characters"));
        }
        let output = Output::of(endpoint, description);
        let hints = Json::EMPTY
            .with("readOnlyHint", endpoint.method == Method::Get)
            .with("idempotentHint", endpoint.is_idempotent);
        let mut input = Json::of(&description.input_schema(endpoint));
        if !input.has("properties") {
            input.set("properties", Json::EMPTY);
        }
        let mut listing =
            Json::EMPTY.with("name", name).with("description", text_for_model(endpoint)).with("inputSchema", input);
        if let Some(schema) = output.schema(Json::of(&description.output_schema(endpoint))) {
            listing.set("outputSchema", schema);
        }
        Ok(Tool {
            name: name.to_owned(),
            endpoint: endpoint.clone(),
            output,
            listing: listing.with("annotations", hints),
        })
    }
}

fn text_for_model(endpoint: &EndpointInfo) -> String {
    let mut text = endpoint.description.clone().unwrap_or_else(|| format!("Calls {}.", endpoint.path));
    if endpoint.is_deprecated {
        text.insert_str(0, "Deprecated. ");
    }
    if let Some(errors) = &endpoint.errors {
        let codes: Vec<_> = errors.cases.iter().map(|case| case.code.as_str()).collect();
        text += &format!("\n\nIt can fail with: {}.", codes.join(", "));
    }
    text
}

impl Output {
    fn of(endpoint: &EndpointInfo, description: &Description) -> Output {
        let alternatives = endpoint.result.value.alternatives(description.types()).unwrap_or_default();
        let is_always =
            |test: fn(&TypeKind) -> bool| !alternatives.is_empty() && alternatives.iter().all(|one| test(one.kind));
        match endpoint.result.kind {
            PayloadKind::File | PayloadKind::ByteStream => Output::Bytes,
            PayloadKind::TextStream | PayloadKind::Stream => Output::Items,
            PayloadKind::Value if Json::of(&endpoint.result.schema).at("items").has(MARK) => Output::Blocks,
            PayloadKind::Value if is_always(|kind| *kind == TypeKind::Null) => Output::Nothing,
            PayloadKind::Value if is_always(|kind| matches!(kind, TypeKind::Record(_) | TypeKind::Map { .. })) => {
                Output::Object
            }
            PayloadKind::Value => Output::Wrapped,
        }
    }

    /// `value` is the schema of the result, or of one item.
    fn schema(self, mut value: Json) -> Option<Json> {
        let mut definitions = value.remove("$defs");
        // MCP's messages are plain JSON, which has no NaN.
        allow_null_floats(&mut value);
        definitions.iter_mut().flat_map(Json::members_mut).for_each(|(_, definition)| allow_null_floats(definition));
        let of_type = |name: &str| Json::EMPTY.with("type", name);
        let object = |properties: Json| {
            let names: Vec<String> = properties.members().iter().map(|(name, _)| name.clone()).collect();
            of_type("object").with("properties", properties).with("required", names)
        };
        let schema = match self {
            Output::Nothing | Output::Bytes | Output::Blocks => return None,
            Output::Object => value.with("type", "object"),
            Output::Wrapped => object(Json::EMPTY.with("result", value)),
            Output::Items => {
                let is_complete =
                    of_type("boolean").with("description", "False if the stream was stopped before its end.");
                object(
                    Json::EMPTY.with("items", of_type("array").with("items", value)).with("is_complete", is_complete),
                )
            }
        };
        Some(definitions.into_iter().fold(schema, |schema, definitions| schema.with("$defs", definitions)))
    }
}
