//! A request that has found its route, and the ways to serve it over HTTP.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::exchange::RequestBody;
use super::request::{self, LentBody, ReadBody};
use super::response::Responder;
use super::settings::Settings;
use super::template::Capture;
use crate::dispatch::budget::Reservation;
use crate::endpoint::marshal::Outbound;
use crate::endpoint::spec::Spec;
use crate::endpoint::{Context, File, Incoming, Request, Response};
use crate::error::{Error, ErrorKind, Result};
use crate::wire;

const JSON: &str = "application/json";

/// Decodes the arguments, runs the handler, and appends a value result to the buffer.
pub(crate) type TypedHandler = dyn Fn(Incoming<'_>, &mut Vec<u8>) -> Result<Outbound> + Send + Sync;

pub(crate) type RawHandler = dyn Fn(Request) -> Result<Response> + Send + Sync;

pub(crate) type Serve = fn(RoutedCall<'_, '_>, &Spec, &TypedHandler) -> Result<()>;

pub(crate) type ServeRaw = fn(RoutedCall<'_, '_>, &[Capture], &RawHandler) -> Result<()>;

/// The memory that a call works in.
pub(super) struct Buffers {
    pub input: Vec<u8>,
    pub output: Vec<u8>,
    pub reservation: Reservation,
}

pub(crate) struct RoutedCall<'a, 'r> {
    pub(super) settings: &'a Settings,
    pub(super) responder: &'a mut Responder<'r>,
    pub(super) buffers: &'a mut Buffers,
    /// The parts of the path that stood for parameters, still escaped.
    pub(super) captures: &'a [&'a str],
    pub(super) read_body: ReadBody,
    /// The body, if it has been taken off the connection already.
    pub(super) read_ahead: Option<Box<dyn RequestBody>>,
}

fn body_of<'a>(
    read_ahead: &'a mut Option<Box<dyn RequestBody>>,
    responder: &'a mut Responder<'_>,
) -> &'a mut dyn RequestBody {
    match read_ahead {
        Some(body) => body.as_mut(),
        None => responder.exchange,
    }
}

impl RoutedCall<'_, '_> {
    /// Reads the request and runs the handler. A value's JSON is then in the output buffer.
    #[inline]
    pub(super) fn run(&mut self, spec: &Spec, handler: &TypedHandler) -> Result<(Outbound, Option<LentBody>)> {
        let context = self.responder.context;
        let Buffers { input, output, reservation } = self.buffers;
        let mut incoming = request::from_url(spec, context, self.captures, self.settings.reading, reservation);
        let source = body_of(&mut self.read_ahead, self.responder);
        let lent = (self.read_body)(&mut incoming, spec, source, context, input, reservation)?;
        let outbound = handler(incoming, output)?;
        self.settings.finish_json(output);
        Ok((outbound, lent))
    }

    pub(super) fn respond(&mut self, mut response: Response) -> Result<()> {
        if response.is_json {
            let mut json = response.body?.into_bytes()?;
            self.settings.finish_json(&mut json);
            response.body = Ok(File::from_bytes(json).with_content_type(JSON));
        }
        self.responder.raw(response)
    }
}

pub(super) fn serve_value(mut call: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    call.run(spec, handler)?;
    call.responder.whole(200, Some(JSON), &call.buffers.output)
}

/// A string goes bare to a caller that asks for its declared type.
pub(super) fn serve_typed_value(mut call: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    call.run(spec, handler)?;
    let is_asked_for = |declared: &&str| call.responder.context.head().accepts(declared) && !declared.starts_with(JSON);
    let bare = spec.content_type.filter(is_asked_for).zip(wire::from_json::<String>(&call.buffers.output).ok());
    call.responder.add_result_header("vary", "Accept");
    match bare {
        Some((content_type, text)) => call.responder.whole(200, Some(content_type), text.as_bytes()),
        None => call.responder.whole(200, Some(JSON), &call.buffers.output),
    }
}

pub(super) fn serve_raw(mut call: RoutedCall<'_, '_>, parameters: &[Capture], handler: &RawHandler) -> Result<()> {
    let parameters = request::parameters(parameters, call.captures)?;
    let source = body_of(&mut call.read_ahead, call.responder);
    let body = request::whole_body(source, &call.buffers.reservation)?;
    let response = handler(Request { context: call.responder.context.clone(), parameters, body })?;
    call.respond(response)
}

/// Runs user code. A panic becomes an error that does not tell its text.
pub(super) fn catch_panic<T>(run: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|payload| {
        Context::current().report_panic(&*payload);
        Err(Error::refusal(500, "panic", "the handler panicked"))
    })
}

/// A failure that comes from the budget, from another server or from the caller's leaving is reported as that.
#[cold]
pub(super) fn root_cause(error: Error, context: &Context, reservation: &Reservation) -> Error {
    if error.is_remote() {
        let message = format!("a call to another server failed: {error}");
        return Error::refusal(502, "upstream_error", message).with_causes_of(&error);
    }
    let is_lost = error.status().is_none() && matches!(error.kind(), ErrorKind::Disconnected | ErrorKind::Timeout);
    reservation.explain(if is_lost && context.is_cancelled() { error.with_status(499) } else { error })
}
