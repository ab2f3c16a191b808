//! Serves a raw WebSocket route: the handshake, the handler, and the close.

use std::sync::Arc;

use super::call::{RawHandler, RoutedCall, serve_raw};
use super::template::Capture;
use super::throttle::Throttle;
use super::websocket::{check_handshake, session_settings};
use crate::endpoint::{Context, Response, is_token};
use crate::error::Result;
use crate::websocket::{BeforeSend, SessionSettings, WebSocket};

const SUBPROTOCOL_HEADER: &str = "sec-websocket-protocol";

/// Says what is wrong with the first name that no handshake could carry.
pub(crate) fn check_subprotocols(names: &[&str]) -> Result<(), String> {
    let bad = names.iter().find(|name| !is_token(name));
    bad.map_or(Ok(()), |name| Err(format!("{name:?} is not a valid name for a subprotocol")))
}

/// Refuses what it can before the handler begins, since a caller may safely repeat only such a request.
pub(super) fn serve(routed: RoutedCall<'_, '_>, parameters: &[Capture], handler: &RawHandler) -> Result<()> {
    check_handshake(routed.responder)?;
    routed.call.open_stream()?;
    serve_raw(routed, parameters, handler)
}

impl Response {
    /// Accepts a WebSocket with the first of these subprotocols that the client offers, and gives it to `handler`.
    pub(crate) fn websocket(
        subprotocols: Arc<[String]>,
        handler: impl FnOnce(WebSocket) -> Result<()> + Send + 'static,
    ) -> Response {
        Response::taking_over(move |routed| converse(routed, &subprotocols, Box::new(handler)))
    }
}

fn converse(
    routed: &mut RoutedCall<'_, '_>,
    subprotocols: &[String],
    handler: Box<dyn FnOnce(WebSocket) -> Result<()>>,
) -> Result<()> {
    let RoutedCall { call, settings, .. } = *routed;
    let context = &call.context;
    let is_offered =
        |name: &&String| context.request_headers().elements(SUBPROTOCOL_HEADER).any(|given| given == *name);
    let subprotocol = subprotocols.iter().find(is_offered).cloned();
    check_handshake(routed.responder)?;
    routed.responder.observe(200);
    let mut handshake = routed.websocket_handshake()?;
    subprotocol.iter().for_each(|name| handshake.add_header(SUBPROTOCOL_HEADER, name));
    let upgraded = handshake.accept()?;

    let throttle = context.identity::<Throttle>();
    let before_send = throttle.clone().map(|throttle| hold_to(throttle, context.clone()));
    let session = SessionSettings { json_pass: None, ..session_settings(call, settings) };
    let connection = (upgraded.connection, upgraded.early);
    let socket = WebSocket::open(connection, session, &settings.threads, subprotocol, before_send);
    let outcome = call.run(|| handler(socket.clone()).and_then(|()| throttle.map_or(Ok(()), |fault| fault.pass_end())));

    routed.responder.release();
    routed.responder.exchange.set_waiting(true);
    socket.finish(&outcome);
    outcome
}

fn hold_to(throttle: Arc<Throttle>, context: Context) -> BeforeSend {
    Box::new(move |size| throttle.pass_message(&context, size))
}
