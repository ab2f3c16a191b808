//! A request that has found its route, and the ways to serve it over HTTP.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::request;
use super::response::Responder;
use super::settings::Settings;
use super::template::Capture;
use crate::endpoint::marshal::Outbound;
use crate::endpoint::spec::Spec;
use crate::endpoint::{Context, Incoming, Request, Response};
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::budget::Reservation;

/// Decodes the arguments, runs the handler, and appends a value result to the buffer.
pub(crate) type TypedHandler = dyn Fn(Incoming<'_>, &mut Vec<u8>) -> Result<Outbound> + Send + Sync;

pub(crate) type RawHandler = dyn Fn(Request) -> Result<Response> + Send + Sync;

/// A way to serve a typed endpoint. Each route carries its own, so a way that no route uses is not linked.
pub(crate) type Serve = fn(RoutedCall<'_, '_>, &Spec, &TypedHandler) -> Result<()>;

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
}

pub(super) fn serve_http(call: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    let context = call.responder.context;
    let Buffers { input, output, reservation } = call.buffers;
    let mut incoming = request::from_url(spec, context, call.captures, call.settings.reading, reservation);
    let lent = request::add_body(&mut incoming, spec, call.responder.exchange, context, input, reservation)?;
    let outbound = handler(incoming, output)?;
    call.responder
        .result(spec, outbound, output, &|| lent.as_ref().map_or(Ok(()), |body| body.buffer_the_rest(reservation)))
}

pub(super) fn serve_raw(call: RoutedCall<'_, '_>, parameters: &[Capture], handler: &RawHandler) -> Result<()> {
    let responder = call.responder;
    let reservation = &call.buffers.reservation;
    let request = request::raw(responder.exchange, responder.context, parameters, call.captures, reservation)?;
    responder.raw(handler(request)?)
}

/// Runs user code. A panic becomes an error that does not tell its text.
pub(super) fn catch_panic<T>(run: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|_| Err(Error::refusal(500, "panic", "the handler panicked")))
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
