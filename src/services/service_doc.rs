//! Documentation as Rust values.

use crate::endpoint::marshal::{PayloadKind, Shape};
use crate::endpoint::spec::{Place, Via};
use crate::server::{Action, Service, TypedRoute};
use crate::wire::derive::{doc_text, snake_case};
use crate::wire::{Schema, Schemas};

/// A service, described. Raw routes have no types, and are left out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ServiceDoc {
    /// Its name or prefix.
    pub name: String,
    /// Its doc comment.
    pub description: Option<String>,
    /// Its endpoints, in the order of declaration.
    pub endpoints: Vec<EndpointDoc>,
}

/// An endpoint, described.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EndpointDoc {
    /// Its name as it was declared.
    pub name: String,
    /// Its doc comment.
    pub description: Option<String>,
    /// `GET`, `POST` or `WEBSOCKET`.
    pub method: &'static str,
    /// Such as `/my-service/select/{id}`, without the query.
    pub url_template: String,
    /// Its arguments, in the order of declaration.
    pub arguments: Vec<ArgumentDoc>,
    /// What it returns.
    pub result: Payload,
    /// The content type that it declares for its result.
    pub content_type: Option<&'static str>,
    /// The error type that it declares.
    pub errors: Option<ErrorsDoc>,
    /// The named types by name. The schemas refer to them as `#/$defs/<name>`.
    pub definitions: Schema,
}

/// A [`DeclaredError`](crate::DeclaredError), described.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ErrorsDoc {
    /// Each case's code and status.
    pub cases: Vec<(String, u16)>,
    /// The schema of the error's data.
    pub data: Schema,
}

/// An argument, described.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ArgumentDoc {
    /// Its name.
    pub name: &'static str,
    /// Where it travels.
    pub placement: Placement,
    /// Whether a call must give it.
    pub required: bool,
    /// What it is. A schema includes the argument's rules.
    pub payload: Payload,
}

/// Where an argument travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// One segment of the path.
    Path,
    /// The rest of the path, slashes included.
    RestOfPath,
    /// The query string.
    Query,
    /// A member of the JSON object.
    Json,
    /// The raw body, a part of a multipart body, or WebSocket messages.
    Content,
}

/// What an argument or a result is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Payload {
    /// One value.
    Value(Schema),
    /// A [`File`](crate::File).
    File,
    /// A [`ByteStream`](crate::ByteStream).
    ByteStream,
    /// A [`Stream`](crate::Stream) of strings, which is plain lines over HTTP.
    TextStream,
    /// A [`Stream`](crate::Stream) of other items.
    Stream(Schema),
}

impl Payload {
    fn of(shape: &Shape, schema: Schema) -> Payload {
        match shape.kind {
            PayloadKind::Value(_) => Payload::Value(schema),
            PayloadKind::File | PayloadKind::OptionalFile => Payload::File,
            PayloadKind::Bytes => Payload::ByteStream,
            PayloadKind::Items if (shape.is_text)() => Payload::TextStream,
            PayloadKind::Items => Payload::Stream(schema),
        }
    }

    pub(super) fn schema(&self) -> Schema {
        match self {
            Payload::Value(schema) | Payload::Stream(schema) => schema.clone(),
            Payload::TextStream => Schema::of_type("string"),
            Payload::File | Payload::ByteStream => Schema::of_type("string").with_text("format", "binary"),
        }
    }
}

fn description(doc: &str) -> Option<String> {
    Some(doc_text(doc)).filter(|text| !text.is_empty())
}

impl ServiceDoc {
    /// Describes a service. No handler runs.
    pub fn of(service: &Service) -> ServiceDoc {
        Self::with(service, |path, route| {
            let mut schemas = Schemas::new("#/$defs/");
            let endpoint = EndpointDoc::of(path, route, &mut schemas);
            EndpointDoc { definitions: schemas.into_definitions(), ..endpoint }
        })
    }

    pub(super) fn with(service: &Service, mut describe: impl FnMut(String, &TypedRoute) -> EndpointDoc) -> ServiceDoc {
        let endpoints = service.routes.iter().filter_map(|route| match &route.action {
            Action::Typed(typed) => Some(describe(service.path_of(route), typed)),
            Action::Raw { .. } => None,
        });
        ServiceDoc {
            name: service.prefix.clone(),
            description: description(&service.doc),
            endpoints: endpoints.collect(),
        }
    }
}

impl EndpointDoc {
    /// The definitions stay in `schemas`.
    pub(super) fn of(path: String, route: &TypedRoute, schemas: &mut Schemas) -> EndpointDoc {
        let spec = &route.spec;
        let (argument_schemas, result_schema) = (route.describe)(schemas);
        let arguments = spec.parameters().zip(argument_schemas).map(|(parameter, described)| ArgumentDoc {
            name: parameter.name,
            placement: match parameter.place {
                Place::Segment => Placement::Path,
                Place::Rest => Placement::RestOfPath,
                Place::Query => Placement::Query,
                Place::Json => Placement::Json,
                Place::File | Place::Stream => Placement::Content,
            },
            required: (parameter.shape.is_required)() && !described.has_default,
            payload: Payload::of(parameter.shape, described.schema),
        });
        EndpointDoc {
            name: spec.name.to_owned(),
            description: description(spec.doc),
            method: match spec.via {
                Via::Get => "GET",
                Via::Post => "POST",
                Via::WebSocket => "WEBSOCKET",
            },
            url_template: spec
                .in_path()
                .fold(path, |path, parameter| format!("{}/{{{}}}", path.trim_end_matches('/'), parameter.name)),
            arguments: arguments.collect(),
            result: Payload::of(&spec.result, result_schema),
            content_type: spec.content_type,
            errors: route.errors.map(|errors| ErrorsDoc {
                cases: errors.cases.iter().map(|&(name, status)| (snake_case(name), status)).collect(),
                data: (errors.describe)(schemas),
            }),
            definitions: Schema::any(),
        }
    }

    pub(super) fn at(&self, placement: Placement) -> impl Iterator<Item = &ArgumentDoc> {
        self.arguments.iter().filter(move |argument| argument.placement == placement)
    }

    /// The schema of the JSON object that holds the arguments which travel there.
    pub fn json_schema(&self) -> Schema {
        let mut object = crate::wire::derive::ObjectSchema::default();
        self.at(Placement::Json)
            .for_each(|argument| object.property(argument.name, argument.payload.schema(), argument.required));
        object.finish()
    }
}
