//! A description as OpenAPI 3.1.

use std::collections::{BTreeMap, BTreeSet};

use crate::api::subschemas::{self, Definitions, each_reference, inside_option};
use crate::api::{
    ArgumentInfo, Body, Description, EndpointInfo, ErrorsInfo, Method, PayloadKind, Placement, Rule, ServiceInfo,
    TypeKind, unique_name,
};
use crate::http::{lines, multipart, problem};
use crate::wire::derive::ObjectSchema;
use crate::wire::{FieldError, Json, Schema, Schemas, Wire};

const SCHEMAS: &str = "#/components/schemas/";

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

impl Description {
    /// This description as an OpenAPI 3.1 document. It names no server.
    pub fn to_openapi(&self) -> String {
        document(self).to_string()
    }
}

fn object() -> Json {
    Json::EMPTY
}

pub(super) fn document(description: &Description) -> Schema {
    let mut schemas: Definitions =
        description.definitions().iter().map(|(name, schema)| (name.clone(), relocated(schema.clone()))).collect();
    let problem = add_problem(&mut schemas);
    let mut writer = Writer { description, problem, ids: BTreeSet::new(), templates: BTreeMap::new() };
    let mut paths = object();
    let mut sockets = object();
    let mut tags = Vec::<Json>::new();
    let mut schemes = object().with("bearer", security_scheme("bearer"));
    for service in description.services().iter().filter(|service| !service.endpoints.is_empty()) {
        if tags.iter().all(|known| known.text("name") != Some(tag_of(service))) {
            tags.push(described(object().with("name", tag_of(service)), service.description.as_deref()));
        }
        for endpoint in &service.endpoints {
            let (template, operation) = writer.operation(service, endpoint);
            endpoint.authentication.iter().for_each(|scheme| schemes.set(scheme, security_scheme(scheme)));
            if endpoint.method == Method::WebSocket {
                sockets.set(&template, operation);
            } else {
                let others = paths.get(&template).cloned().unwrap_or(object());
                paths.set(&template, others.with(&endpoint.method.as_str().to_lowercase(), operation));
            }
        }
    }
    let failure = object().with("description", "The call failed.");
    let failure = failure.with("content", media(problem::CONTENT_TYPE, writer.problem));
    let components = object()
        .with("schemas", Json::Object(schemas.into_iter().collect()))
        .with("responses", object().with("Problem", failure))
        .with("securitySchemes", schemes);
    object()
        .with("openapi", "3.1.0")
        .with("info", object().with("title", description.title()).with("version", description.version()))
        .with("tags", tags)
        .with("paths", paths)
        .with("x-websocket-paths", sockets)
        .with("x-legacy-files", description.has_legacy_files())
        .with("components", components)
        .to_schema()
}

/// Makes the references point to where OpenAPI keeps its schemas.
fn relocated(mut schema: Json) -> Json {
    each_reference(&mut schema, &mut |reference| *reference = reference.replacen(subschemas::PREFIX, SCHEMAS, 1));
    schema
}

fn schema_of(schema: &Schema) -> Json {
    relocated(Json::of(schema))
}

/// Adds the schemas of an error under names that the API's own types leave free, and returns the reference to it.
fn add_problem(schemas: &mut Definitions) -> Json {
    let mut own = Schemas::new("");
    let mut root = Json::of(&Problem::describe(&mut own));
    let own: Vec<_> = own.into_list().collect();
    let mut taken = schemas.keys().cloned().collect();
    let names: BTreeMap<_, _> = own.iter().map(|(name, ..)| (name, unique_name(&mut taken, name))).collect();
    let rename = &mut |reference: &mut String| *reference = format!("{SCHEMAS}{}", names[reference]);
    for (name, _, schema) in &own {
        let mut schema = Json::of(schema);
        each_reference(&mut schema, rename);
        schemas.insert(names[name].clone(), schema);
    }
    each_reference(&mut root, rename);
    root
}

fn tag_of(service: &ServiceInfo) -> &str {
    if service.name.is_empty() { "root" } else { &service.name }
}

fn security_scheme(name: &str) -> Json {
    object().with("type", "http").with("scheme", name)
}

fn described(target: Json, description: Option<&str>) -> Json {
    description.into_iter().fold(target, |target, text| target.with("description", text))
}

fn media(content_type: &str, schema: Json) -> Json {
    object().with(content_type, object().with("schema", schema))
}

struct Writer<'a> {
    description: &'a Description,
    /// The reference to an error's schema.
    problem: Json,
    ids: BTreeSet<String>,
    /// The names of the parameters in each path, by its start and their number. OpenAPI allows a path only one spelling.
    templates: BTreeMap<(&'a str, usize), Vec<&'a str>>,
}

impl<'a> Writer<'a> {
    /// The path's template, and the operation.
    fn operation(&mut self, service: &ServiceInfo, endpoint: &'a EndpointInfo) -> (String, Json) {
        let id = format!("{}_{}", service.name, endpoint.name);
        let mut id = id.trim_start_matches('_').replace(|character: char| !character.is_alphanumeric(), "_");
        if self.ids.contains(&id) {
            id.push('_');
        }
        let id = unique_name(&mut self.ids, &id);
        let operation = object().with("operationId", id).with("summary", endpoint.name.as_str());
        let mut operation = described(operation.with("tags", vec![tag_of(service)]), endpoint.description.as_deref());
        let (template, parameters) = self.parameters(endpoint);
        operation.set("parameters", parameters);
        if let Some(body) = request_body(endpoint) {
            operation.set("requestBody", body);
        }
        let contents = endpoint.at(Placement::Content).map(|argument| {
            let entry = object().with("name", argument.name.as_str()).with("kind", argument.payload.kind.client_name());
            entry.with("required", argument.is_required).with("schema", schema_of(&argument.payload.schema))
        });
        operation.set("x-content-arguments", contents.collect::<Vec<_>>());
        operation.set("x-result", endpoint.result.kind.client_name());
        operation.set("responses", self.responses(endpoint));
        operation.set("x-service", service.name.as_str());
        if let Some(scheme) = &endpoint.authentication {
            operation.set("security", vec![object().with(scheme, Json::Array(Vec::new()))]);
        }
        let flags = [
            ("deprecated", endpoint.is_deprecated),
            ("x-idempotent", endpoint.is_idempotent),
            ("x-by-name", endpoint.is_by_name),
        ];
        flags.into_iter().filter(|(_, is_set)| *is_set).for_each(|(flag, _)| operation.set(flag, true));
        (template, operation)
    }

    /// The path's template, and the parameters.
    ///
    /// Most clients resolve a segment that is `.` or `..`, which would move the arguments behind it. So from the first
    /// free text that is not last, path arguments are described in the query, where the server finds them too.
    fn parameters(&mut self, endpoint: &'a EndpointInfo) -> (String, Vec<Json>) {
        let mut in_path: Vec<&ArgumentInfo> = endpoint.in_path().collect();
        let first_text = in_path.iter().position(|argument| self.is_free_text(argument));
        if let Some(index) = first_text.filter(|index| index + 1 < in_path.len() && endpoint.has_short_paths) {
            in_path.truncate(index);
        }
        let own_names = || in_path.iter().map(|argument| argument.name.as_str()).collect();
        let names = self.templates.entry((&endpoint.path, in_path.len())).or_insert_with(own_names).clone();
        let add_name = |path: String, name| format!("{}/{{{name}}}", path.trim_end_matches('/'));
        let template = names.iter().fold(endpoint.escaped_path(), add_name);
        let in_url = endpoint
            .arguments
            .iter()
            .filter(|argument| !matches!(argument.placement, Placement::Json | Placement::Content));
        let parameters = in_url.map(|argument| {
            let index = in_path.iter().position(|known| known.name == argument.name);
            self.parameter(argument, index.map(|index| names[index]))
        });
        (template, parameters.collect())
    }

    fn is_free_text(&self, argument: &ArgumentInfo) -> bool {
        let kinds = self.description.kinds_of(&argument.payload.value);
        let is_free = |kind: &&TypeKind| matches!(kind, TypeKind::String | TypeKind::Any | TypeKind::Unknown(_));
        let has_form =
            |rule: &Rule| rule.keyword == "format" && !["\"path\"", "\"password\""].contains(&rule.value.as_str());
        kinds.iter().any(is_free) && !argument.payload.value.rules.iter().any(has_form)
    }

    /// `name_in_path` is absent for a parameter in the query.
    fn parameter(&self, argument: &ArgumentInfo, name_in_path: Option<&str>) -> Json {
        let mut schema = without_null(schema_of(&argument.payload.schema));
        let mut parameter = object()
            .with("name", name_in_path.unwrap_or(&argument.name))
            .with("in", if name_in_path.is_some() { "path" } else { "query" })
            // OpenAPI has no path that can be cut short.
            .with("required", argument.is_required || name_in_path.is_some());
        parameter = described(parameter, argument.payload.value.description.as_deref());
        if name_in_path.is_some_and(|name| name != argument.name) {
            parameter.set("x-argument", argument.name.as_str());
        }
        if name_in_path.is_some() && argument.placement == Placement::RestOfPath {
            parameter.set("x-path-like", true);
        }
        if name_in_path.is_some() && self.is_free_text(argument) && !schema.has("not") {
            let dots = if argument.placement == Placement::RestOfPath { r"(^|/)\.\.?(/|$)" } else { r"^\.{0,2}$" };
            schema.set("not", object().with("type", "string").with("pattern", dots));
        }
        // OpenAPI's own styles would spread a record over the query, where the server wants its JSON under one name.
        let kinds = self.description.kinds_of(&argument.payload.value);
        let is_container = |kind: &&TypeKind| {
            matches!(kind, TypeKind::List(_) | TypeKind::Tuple(_) | TypeKind::Map { .. } | TypeKind::Record(_))
        };
        if kinds.iter().all(is_container) {
            parameter.with("content", media("application/json", schema))
        } else if kinds.iter().any(|kind| is_container(kind) || matches!(kind, TypeKind::Any | TypeKind::Unknown(_))) {
            // A string is bare and a container is JSON. No style says that, so all that can be promised is text.
            parameter.with("schema", object().with("type", "string")).with("x-schema", schema)
        } else {
            parameter.with("schema", schema)
        }
    }

    fn responses(&self, endpoint: &EndpointInfo) -> Json {
        let schema = schema_of(&endpoint.result.schema);
        let declared_type = endpoint.content_type.as_deref();
        let content = match endpoint.result.kind {
            PayloadKind::Value => media("application/json", schema),
            PayloadKind::TextStream => media(declared_type.unwrap_or(lines::TEXT), schema),
            // The body as a whole is not one JSON value, so it has no `schema`.
            PayloadKind::Stream => {
                object().with(declared_type.unwrap_or(lines::JSON), object().with("x-item-schema", schema))
            }
            // A file may name a type of its own.
            PayloadKind::File => {
                media(declared_type.unwrap_or("application/octet-stream"), schema).with("*/*", object())
            }
            PayloadKind::ByteStream => media(declared_type.unwrap_or("application/octet-stream"), schema),
        };
        let failure = || object().with("$ref", "#/components/responses/Problem");
        let success = object().with("description", "The result.").with("content", content);
        let mut responses = object().with("200", success).with("400", failure());
        if let Some(errors) = &endpoint.errors {
            for status in errors.cases.iter().map(|case| case.status).collect::<BTreeSet<_>>() {
                responses.set(&status.to_string(), self.declared_failure(errors, status));
            }
        }
        responses.with("default", failure())
    }

    /// The server's own refusals can have the same status, so the data's schema holds only for the declared codes.
    fn declared_failure(&self, errors: &ErrorsInfo, status: u16) -> Json {
        let codes: Vec<_> =
            errors.cases.iter().filter(|case| case.status == status).map(|case| case.code.as_str()).collect();
        let description = format!("The call failed: {}.", codes.join(", "));
        let with_property = |name, schema| object().with("properties", object().with(name, schema));
        let schema = self.problem.clone().with("if", with_property("code", object().with("enum", codes)));
        let schema = schema.with("then", with_property("data", schema_of(&errors.data.schema)));
        object().with("description", description).with("content", media(problem::CONTENT_TYPE, schema))
    }
}

/// The schema of an `Option`'s value, for a place where null is told by absence.
fn without_null(schema: Json) -> Json {
    let Some(value) = inside_option(&schema).cloned() else { return schema };
    let is_kept = |(keyword, own): &&(String, Json)| keyword != "anyOf" && (keyword != "default" || *own != Json::Null);
    schema.members().iter().filter(is_kept).fold(value, |value, (keyword, own)| value.with(keyword, own.clone()))
}

fn request_body(endpoint: &EndpointInfo) -> Option<Json> {
    let is_needed = |placement| endpoint.at(placement).any(|argument| argument.is_required);
    let (content, is_required) = match endpoint.body() {
        Body::Nothing => return None,
        Body::Json => (media("application/json", schema_of(&endpoint.json_schema())), is_needed(Placement::Json)),
        Body::Raw => {
            let only = endpoint.at(Placement::Content).next()?;
            (media("application/octet-stream", schema_of(&only.payload.schema)), only.is_required)
        }
        Body::Multipart => {
            let mut parts = ObjectSchema::default();
            let mut encoding = object();
            if endpoint.at(Placement::Json).next().is_some() {
                parts.property(multipart::JSON_PART, endpoint.json_schema(), is_needed(Placement::Json));
                encoding.set(multipart::JSON_PART, object().with("contentType", "application/json"));
            }
            for file in endpoint.at(Placement::Content) {
                parts.property(&file.name, file.payload.schema.clone(), file.is_required);
            }
            let form = object().with("schema", schema_of(&parts.finish())).with("encoding", encoding);
            (object().with(multipart::CONTENT_TYPE, form), is_needed(Placement::Json) || is_needed(Placement::Content))
        }
    };
    Some(object().with("required", is_required).with("content", content))
}
