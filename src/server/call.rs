//! A request that has found its route, and the ways to serve it over HTTP.

use std::sync::atomic::AtomicBool;

use super::request::{self, LentBody, ReadBody};
use super::response::Responder;
use super::settings::ServerSettings;
use super::template::Capture;
use crate::dispatch::Call;
use crate::endpoint::marshal::Outbound;
use crate::endpoint::spec::Spec;
use crate::endpoint::{Context, File, Incoming, Request, Response};
use crate::error::Result;
use crate::wire;

const JSON: &str = "application/json";

/// Decodes the arguments, runs the handler, and appends a value result to the buffer.
pub(crate) type TypedHandler = dyn Fn(Incoming<'_>, &mut Vec<u8>) -> Result<Outbound> + Send + Sync;

pub(crate) type RawHandler = dyn Fn(Request) -> Result<Response> + Send + Sync;

pub(crate) type Serve = fn(RoutedCall<'_, '_>, &Spec, &TypedHandler) -> Result<()>;

pub(crate) type ServeRaw = fn(RoutedCall<'_, '_>, &[Capture], &RawHandler) -> Result<()>;

pub(crate) struct RoutedCall<'a, 'r> {
    pub(super) settings: &'a ServerSettings,
    pub(crate) call: &'a Call,
    pub(super) responder: &'a mut Responder<'r>,
    /// The parts of the path that stood for parameters, still escaped.
    pub(super) captures: &'a [&'a str],
    pub(super) read_body: ReadBody,
    /// Whether the route has ever returned bytes of no known size.
    pub(super) has_been_endless: Option<&'a AtomicBool>,
}

type Takeover = Box<dyn FnOnce(&mut RoutedCall<'_, '_>) -> Result<()> + Send>;

impl Response {
    /// The answer of a raw route that goes on with the connection itself, as a WebSocket does.
    pub(crate) fn taking_over(
        takeover: impl FnOnce(&mut RoutedCall<'_, '_>) -> Result<()> + Send + 'static,
    ) -> Response {
        Response { takeover: Some(Box::new(Box::new(takeover) as Takeover)), ..Response::new(200) }
    }
}

/// What a handler has returned.
pub(super) struct Returned {
    pub outbound: Outbound,
    /// A value's JSON.
    pub json: Vec<u8>,
    /// The request's body, if the handler was given it as a stream.
    pub lent: Option<LentBody>,
}

impl RoutedCall<'_, '_> {
    /// Reads the request and runs the handler.
    pub(super) fn run(&mut self, spec: &Spec, handler: &TypedHandler) -> Result<Returned> {
        let Call { context, reservation, .. } = self.call;
        let mut body = Vec::new();
        let mut incoming = request::from_url(spec, context, self.captures, self.settings.reading, reservation);
        let source = self.responder.request_body();
        let lent = (self.read_body)(&mut incoming, spec, source, context, &mut body, reservation)?;
        let mut json = Vec::with_capacity(256);
        let outbound = handler(incoming, &mut json)?;
        self.settings.finish_json(&mut json);
        Ok(Returned { outbound, json, lent })
    }

    pub(super) fn respond(&mut self, mut response: Response) -> Result<()> {
        if let Some(Ok(takeover)) = response.takeover.take().map(|any| any.downcast::<Takeover>()) {
            return takeover(self);
        }
        if response.is_json {
            let mut json = response.body?.into_bytes()?;
            self.settings.finish_json(&mut json);
            response.body = Ok(File::from_bytes(json).with_content_type(JSON));
        }
        self.responder.raw(response)
    }
}

pub(super) fn serve_value(mut routed: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    let json = routed.run(spec, handler)?.json;
    routed.responder.whole(200, Some(JSON), json)
}

/// A string goes bare to a caller that asks for its declared type.
pub(super) fn serve_typed_value(mut routed: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    let json = routed.run(spec, handler)?.json;
    let headers = routed.call.context.request_headers();
    let is_asked_for = |declared: &&str| headers.accepts(declared) && !declared.starts_with(JSON);
    let bare = spec.content_type.filter(is_asked_for).zip(wire::from_json::<String>(&json).ok());
    routed.responder.add_result_header("vary", "Accept");
    let (content_type, body) = bare.map_or((JSON, json), |(content_type, text)| (content_type, text.into_bytes()));
    routed.responder.whole(200, Some(content_type), body)
}

pub(super) fn serve_raw(mut routed: RoutedCall<'_, '_>, parameters: &[Capture], handler: &RawHandler) -> Result<()> {
    let parameters = request::parameters(parameters, routed.captures)?;
    let source = routed.responder.request_body();
    let body = request::whole_body(source, &routed.call.reservation)?;
    Context::begin_handler()?;
    let response = handler(Request { context: routed.call.context.clone(), parameters, body })?;
    routed.respond(response)
}
