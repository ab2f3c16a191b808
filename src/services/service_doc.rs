//! A description in the form of the first releases: one service, with schemas and no typed tree.

use crate::api::{Description, EndpointInfo, PayloadInfo, PayloadKind, Placement};
use crate::endpoint::spec::Spec;
use crate::server::{Action, Service};
use crate::wire::Schema;
use crate::wire::derive::ObjectSchema;

/// A service, described. Raw routes have no types, and are left out.
///
/// It is a view of a [`Description`], which says more. `Description::from` gives that.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ServiceDoc {
    /// Its name or prefix.
    pub name: String,
    /// Its doc comment.
    pub description: Option<String>,
    /// Its endpoints, in the order of declaration.
    pub endpoints: Vec<EndpointDoc>,
    source: Description,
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
    fn of(payload: &PayloadInfo) -> Payload {
        match payload.kind {
            PayloadKind::Value => Payload::Value(payload.schema.clone()),
            PayloadKind::File => Payload::File,
            PayloadKind::ByteStream => Payload::ByteStream,
            PayloadKind::TextStream => Payload::TextStream,
            PayloadKind::Stream => Payload::Stream(payload.schema.clone()),
        }
    }
}

impl ServiceDoc {
    /// Describes a service. No handler runs.
    pub fn of(service: &Service) -> ServiceDoc {
        let source = Description::of(service);
        let specs = service.routes.iter().filter_map(|route| match &route.action {
            Action::Typed(typed) => Some(&typed.spec),
            Action::Raw { .. } => None,
        });
        let endpoints = source.endpoints().zip(specs).map(|(endpoint, spec)| EndpointDoc::of(&source, endpoint, spec));
        let own = &source.services()[0];
        ServiceDoc {
            name: own.name.clone(),
            description: own.description.clone(),
            endpoints: endpoints.collect(),
            source,
        }
    }
}

/// The description that the `ServiceDoc` was made from. Changes to its fields do not reach that.
impl From<ServiceDoc> for Description {
    fn from(service: ServiceDoc) -> Description {
        service.source
    }
}

impl EndpointDoc {
    /// A description owns its text, so the fields that are `&'static str` come from `spec`.
    fn of(source: &Description, endpoint: &EndpointInfo, spec: &Spec) -> EndpointDoc {
        let arguments = endpoint.arguments.iter().zip(spec.names).map(|(argument, name)| ArgumentDoc {
            name,
            placement: argument.placement,
            required: argument.is_required,
            payload: Payload::of(&argument.payload),
        });
        EndpointDoc {
            name: endpoint.name.clone(),
            description: endpoint.description.clone(),
            method: endpoint.method.as_str(),
            url_template: endpoint.template(),
            arguments: arguments.collect(),
            result: Payload::of(&endpoint.result),
            content_type: spec.content_type,
            errors: endpoint.errors.as_ref().map(|errors| ErrorsDoc {
                cases: errors.cases.iter().map(|case| (case.code.clone(), case.status)).collect(),
                data: errors.data.schema.clone(),
            }),
            definitions: source.definitions_for(endpoint.payloads().map(|payload| &payload.schema)),
        }
    }

    /// The schema of the JSON object that holds the arguments which travel there.
    pub fn json_schema(&self) -> Schema {
        let mut object = ObjectSchema::default();
        for argument in self.arguments.iter().filter(|argument| argument.placement == Placement::Json) {
            if let Payload::Value(schema) = &argument.payload {
                object.property(argument.name, schema.clone(), argument.required);
            }
        }
        object.finish()
    }
}
