//! Serves endpoints whose result is a file or a stream, over HTTP.

use std::sync::atomic::Ordering::Relaxed;

use super::call::{Returned, RoutedCall, TypedHandler};
use super::events;
use super::websocket::serve_websocket;
use crate::endpoint::marshal::{Outbound, PayloadKind};
use crate::endpoint::spec::Spec;
use crate::error::{Error, Result};
use crate::http::events::CONTENT_TYPE as EVENTS;
use crate::http::lines;

fn wrong_kind() -> Error {
    Error::new("the result is not of the endpoint's kind")
}

/// Only the result shows whether it has a size, and by then it is too late to refuse the call. So the limit on streams
/// applies to a route from the first time that it has returned bytes without one.
pub(super) fn serve_bytes(mut routed: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    if routed.has_been_endless.is_some_and(|flag| flag.load(Relaxed)) {
        routed.call.open_stream()?;
    }
    let Outbound::Bytes(file) = routed.run(spec, handler)?.outbound else { return Err(wrong_kind()) };
    if spec.result.kind == PayloadKind::Bytes && file.size().is_none() {
        routed.has_been_endless.inspect(|flag| flag.store(true, Relaxed));
        routed.call.open_stream()?;
    }
    routed.responder.file(spec, file)
}

pub(super) fn serve_items(mut routed: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    routed.call.open_stream()?;
    let is_text = (spec.result.is_text)();
    // A stream of strings that declares this type writes its events itself.
    let has_own_events = is_text && spec.content_type.is_some_and(|declared| declared.starts_with(EVENTS));
    let wants_events = routed.call.context.request_headers().accepts(EVENTS) && !has_own_events;
    if wants_events {
        events::enable_resumption(&routed.call.context);
    }
    let Returned { outbound: Outbound::Items(mut items), lent, .. } = routed.run(spec, handler)? else {
        return Err(wrong_kind());
    };
    routed.responder.add_result_header("vary", "Accept");
    if wants_events {
        return events::send(routed, items, lent);
    }
    let RoutedCall { settings, call, responder, .. } = routed;
    let mut next = |line: &mut Vec<u8>| -> Result<bool> {
        let has_item = lines::write(&mut items, is_text, line)?;
        if !is_text {
            settings.finish_json(line);
        }
        Ok(has_item)
    };
    let mut line = Vec::new();
    let mut has_item = call.context.method() != "HEAD" && next(&mut line)?;
    if let Some(body) = lent.filter(|_| has_item) {
        body.buffer_the_rest(&call.reservation)?;
    }
    let usual_type = if is_text { "text/plain; charset=utf-8" } else { lines::JSON };
    if responder.begin(200, spec.content_type.or(Some(usual_type)), None) {
        while has_item {
            responder.piece(&line)?;
            has_item = next(&mut line)?;
        }
    }
    responder.end(&[])
}

/// A WebSocket endpoint that takes only values is an event source too.
pub(super) fn serve_websocket_items(routed: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    let headers = routed.call.context.request_headers();
    if headers.accepts(EVENTS) && !headers.lists("upgrade", "websocket") {
        serve_items(routed, &spec.without_content_type(), handler)
    } else {
        serve_websocket(routed, spec, handler)
    }
}
