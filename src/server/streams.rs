//! Serves endpoints whose result is a file or a stream, over HTTP.

use super::call::{RoutedCall, TypedHandler};
use super::events;
use super::websocket::serve_websocket;
use crate::endpoint::marshal::{Outbound, PayloadKind};
use crate::endpoint::spec::Spec;
use crate::error::{Error, Result};
use crate::http::lines;

fn wrong_kind() -> Error {
    Error::new("the result is not of the endpoint's kind")
}

pub(super) fn serve_bytes(mut call: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    let (Outbound::Bytes(file), _) = call.run(spec, handler)? else { return Err(wrong_kind()) };
    let may_be_endless = spec.result.kind == PayloadKind::Bytes && file.size().is_none();
    let _place = may_be_endless.then(|| call.settings.open_stream(call.responder.context)).transpose()?;
    call.responder.file(spec, file)
}

pub(super) fn serve_items(mut call: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    let context = call.responder.context;
    let _place = call.settings.open_stream(context)?;
    let (Outbound::Items(mut items), lent) = call.run(spec, handler)? else { return Err(wrong_kind()) };
    let end_request =
        |call: &RoutedCall<'_, '_>| lent.iter().try_for_each(|body| body.buffer_the_rest(&call.buffers.reservation));
    let is_text = (spec.result.is_text)();
    call.responder.add_result_header("vary", "Accept");
    // A stream of strings that declares this type writes its events itself.
    let has_own_events =
        is_text && spec.content_type.is_some_and(|declared| declared.starts_with(events::CONTENT_TYPE));
    if context.head().accepts(events::CONTENT_TYPE) && !has_own_events {
        end_request(&call)?;
        return events::send(call, items);
    }
    let mut next = |call: &mut RoutedCall<'_, '_>| -> Result<bool> {
        let has_item = lines::write(&mut items, is_text, &mut call.buffers.output)?;
        if !is_text {
            call.settings.finish_json(&mut call.buffers.output);
        }
        Ok(has_item)
    };
    let mut has_item = context.method() != "HEAD" && next(&mut call)?;
    if has_item {
        end_request(&call)?;
    }
    let usual_type = if is_text { "text/plain; charset=utf-8" } else { lines::JSON };
    if !call.responder.begin(200, spec.content_type.or(Some(usual_type)), None) {
        return call.responder.flush(&[]);
    }
    while has_item {
        call.responder.piece(&call.buffers.output)?;
        has_item = next(&mut call)?;
    }
    call.responder.piece(&[])
}

/// A WebSocket endpoint that takes only values is an event source too.
pub(super) fn serve_websocket_items(call: RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    let head = call.responder.context.head();
    if head.accepts(events::CONTENT_TYPE) && !head.lists("upgrade", "websocket") {
        serve_items(call, &spec.without_content_type(), handler)
    } else {
        serve_websocket(call, spec, handler)
    }
}
