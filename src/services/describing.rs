//! Gets a [`Description`]: from services, from a server's builder, or from a running server.

use crate::api::{
    ArgumentInfo, Catalog, Description, EndpointInfo, ErrorCase, ErrorsInfo, Method, PayloadInfo, PayloadKind,
    Placement, ServiceInfo,
};
use crate::client::Client;
use crate::endpoint::marshal::{self, PayloadType};
use crate::endpoint::spec::{Location, Parameter};
use crate::endpoint::{ByteStream, Described, Endpoint, Guard};
use crate::error::{Error, Result};
use crate::server::{Action, ServerBuilder, Service, TypedRoute};
use crate::wire::Absence;
use crate::wire::derive::{doc_text, snake_case};

/// Where the documentation service is, unless it has been moved.
pub(super) const DOCUMENTATION: &str = "documentation-service";

impl Description {
    /// Describes a service, with no server. No handler runs.
    pub fn of(service: &Service) -> Description {
        let description = describe(std::slice::from_ref(service), &[], Catalog::new());
        if service.prefix.is_empty() { description } else { description.with_title(&service.prefix) }
    }

    /// Asks a running server, which must have [`documentation`](ServerBuilder::documentation).
    ///
    /// If that is mounted at another path, give a client for it, such as `client.service("docs")`.
    pub fn fetch(client: &Client) -> Result<Description> {
        const DESCRIPTION: Endpoint<(), ByteStream> = Endpoint::get("description", []);
        let is_absent = |error: &Error| error.status() == Some(404);
        let reply = match client.service(DOCUMENTATION).call(&DESCRIPTION, ()) {
            Err(error) if is_absent(&error) => client.call(&DESCRIPTION, ()),
            reply => reply,
        };
        let body = reply.map_err(|error| match is_absent(&error) {
            true => {
                Error::new("the server has no description at this URL; mount one with `documentation`").with_status(404)
            }
            false => error,
        })?;
        Description::from_reader(body)
            .map_err(|problem| Error::new(format!("cannot read the server's description: {problem}")))
    }
}

impl ServerBuilder {
    /// Describes the services that have been added so far, under the guards and options that have been set so far.
    pub fn description(&self) -> Description {
        let mut catalog = Catalog::new();
        catalog.has_null_floats = self.json_pass.is_some();
        catalog.has_legacy_files = self.legacy_files;
        let description = describe(&self.services, &self.guards, catalog);
        let program = std::env::current_exe().ok();
        match program.as_deref().and_then(|path| path.file_stem()) {
            Some(name) => description.with_title(name.to_string_lossy()),
            None => description,
        }
    }
}

fn describe(services: &[Service], guards: &[Guard], mut catalog: Catalog) -> Description {
    let reaches: Vec<Reach> = services
        .iter()
        .flat_map(|service| service.routes.iter().map(|route| Reach::of(&service.path_of(route), &route.action)))
        .collect();
    let mut indexes = 0..;
    let mut described = Vec::new();
    for service in services {
        let mut endpoints = Vec::new();
        for (route, index) in service.routes.iter().zip(&mut indexes) {
            let Action::Typed(typed) = &route.action else { continue };
            let mut endpoint = describe_endpoint(service.path_of(route), typed, &mut catalog);
            let scheme = service.guards_of(route, guards).iter().find_map(|guard| guard.scheme);
            endpoint.authentication = scheme.map(String::from);
            endpoint.has_short_paths = has_short_paths(index, &reaches);
            endpoints.push(endpoint);
        }
        described.push(ServiceInfo { name: service.prefix.clone(), description: text_of(&service.doc), endpoints });
    }
    catalog.finish(described)
}

fn text_of(doc: &str) -> Option<String> {
    Some(doc_text(doc)).filter(|text| !text.is_empty())
}

fn describe_endpoint(path: String, route: &TypedRoute, catalog: &mut Catalog) -> EndpointInfo {
    let spec = &route.spec;
    let (arguments, _) = (route.describe)(&mut catalog.input);
    let (_, result) = (route.describe)(&mut catalog.output);
    EndpointInfo {
        name: spec.name.to_owned(),
        description: text_of(spec.doc),
        method: spec.method,
        path,
        has_short_paths: false,
        is_by_name: spec.is_by_name(),
        is_idempotent: spec.is_idempotent || spec.method == Method::Get,
        is_deprecated: spec.is_deprecated,
        authentication: None,
        arguments: spec.parameters().zip(arguments).map(describe_argument).collect(),
        result: PayloadInfo::new(kind_of(&spec.result), result),
        content_type: spec.content_type.map(String::from),
        errors: route.errors.map(|errors| ErrorsInfo {
            cases: errors.cases.iter().map(|&(name, status)| ErrorCase { code: snake_case(name), status }).collect(),
            data: PayloadInfo::new(PayloadKind::Value, (errors.describe)(&mut catalog.output)),
        }),
    }
}

fn describe_argument((parameter, described): (Parameter, Described)) -> ArgumentInfo {
    let absence = (parameter.payload.absence)();
    let is_null_by_default = absence == Absence::Null && !described.has_default;
    let schema = if is_null_by_default { described.schema.with("default", ()) } else { described.schema };
    ArgumentInfo {
        name: parameter.name.to_owned(),
        placement: match parameter.place {
            Location::Segment => Placement::Path,
            Location::Rest => Placement::RestOfPath,
            Location::Query => Placement::Query,
            Location::Json => Placement::Json,
            Location::File | Location::Stream => Placement::Content,
        },
        is_required: absence == Absence::Refused && !described.has_default,
        payload: PayloadInfo::new(kind_of(parameter.payload), schema),
        is_string: false,
    }
}

fn kind_of(payload: &PayloadType) -> PayloadKind {
    match payload.kind {
        marshal::PayloadKind::Value(_) => PayloadKind::Value,
        marshal::PayloadKind::File | marshal::PayloadKind::OptionalFile => PayloadKind::File,
        marshal::PayloadKind::Bytes => PayloadKind::ByteStream,
        marshal::PayloadKind::Items if (payload.is_text)() => PayloadKind::TextStream,
        marshal::PayloadKind::Items => PayloadKind::Stream,
    }
}

/// The paths that a route may take, erring towards more.
struct Reach<'a> {
    method: &'a str,
    /// `None` stands for any segment.
    segments: Vec<Option<String>>,
    /// How many of them a path must have.
    least: usize,
    has_rest: bool,
}

impl<'a> Reach<'a> {
    fn of(path: &str, action: &'a Action) -> Reach<'a> {
        let parts = path.split('/').filter(|segment| !segment.is_empty());
        let mut segments: Vec<_> =
            parts.map(|segment| (!segment.contains(['{', '%'])).then(|| segment.to_owned())).collect();
        let mut has_rest = path.contains("{*");
        let least = segments.len() - usize::from(has_rest);
        if let Action::Typed(typed) = action {
            segments.extend(typed.spec.in_path().map(|_| None));
            has_rest = typed.spec.at(Location::Rest).next().is_some();
        }
        Reach { method: action.method(), segments, least, has_rest }
    }

    fn may_take(&self, method: &str, path: &[Option<String>]) -> bool {
        let agree = |(own, other): (&Option<String>, &Option<String>)| own.is_none() || other.is_none() || own == other;
        [method, "*"].contains(&self.method)
            && path.len() >= self.least
            && (self.has_rest || path.len() <= self.segments.len())
            && self.segments.iter().zip(path).all(agree)
    }
}

/// Whether the route has path arguments, and no other route could take its path when some of them are left off.
fn has_short_paths(index: usize, all: &[Reach<'_>]) -> bool {
    let own = &all[index];
    let others = || all[..index].iter().chain(&all[index + 1..]);
    let is_taken = |length| others().any(|other| other.may_take(own.method, &own.segments[..length]));
    own.least < own.segments.len() && !(own.least..own.segments.len()).any(is_taken)
}
