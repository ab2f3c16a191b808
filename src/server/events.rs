//! Serves an item stream as server-sent events.

use super::call::RoutedCall;
use super::exchange::ReplyFraming;
use super::keep_alive::{KeepAlive, LONGEST_SILENCE, asked_interval};
use super::request::LentBody;
use crate::endpoint::marshal::ItemWriter;
use crate::endpoint::{Context, OLDEST, Position, TrackedItems};
use crate::error::Result;
use crate::http::events::{self, COMMENT, CONTENT_TYPE, CURSOR_HEADER, END, FOLLOW_HEADER, HEARTBEAT_HEADER};
use crate::http::framing::Chunk;
use crate::wire::non_finite_to_null;

/// To be called before the handler, so that its feed can go on where the caller left off.
pub(super) fn enable_resumption(context: &Context) {
    let is_follower = context.header(FOLLOW_HEADER).is_some();
    context.resumption(|resumption| resumption.enable(context.header(CURSOR_HEADER), is_follower));
}

pub(super) fn send(routed: RoutedCall<'_, '_>, items: ItemWriter, upload: Option<LentBody>) -> Result<()> {
    let RoutedCall { settings, call, responder, .. } = routed;
    let is_follower = call.context.header(FOLLOW_HEADER).is_some();
    let event = |name, mut json: Vec<u8>, position: &Position| {
        // A browser's JSON has no NaN.
        if is_follower {
            settings.finish_json(&mut json)
        } else {
            non_finite_to_null(&mut json)
        }
        events::write(name, Some(&json), position)
    };
    let (mut items, start) = TrackedItems::begin(items, &call.context);
    let mut next = || -> Result<Option<Vec<u8>>> {
        let mut json = Vec::new();
        Ok(call.run(|| items.next(&mut json))?.map(|position| event(None, json, &position)))
    };
    // The request must end before the reply begins. An upload that is too large to be buffered may be what the first
    // item is made from, so then the reply waits for that item.
    let waits = upload.as_ref().is_some_and(|upload| upload.may_exceed(settings.limits.body));
    let mut first = if waits { Some(next()?) } else { None };
    if let Some(upload) = upload.filter(|_| first != Some(None)) {
        upload.buffer_the_rest(&call.reservation)?;
    }
    if !call.context.has_reply_header("cache-control") {
        responder.add_result_header("cache-control", "no-store");
    }
    // nginx would otherwise hold the events back.
    responder.add_result_header("x-accel-buffering", "no");
    if !responder.begin(200, Some(CONTENT_TYPE), None) {
        return responder.end(&[]);
    }
    responder.piece(COMMENT)?;
    if start != Position::default() {
        responder.piece(&events::write(None, None, &start))?;
    }
    let is_chunked = responder.framing == ReplyFraming::Chunked;
    let comment = if is_chunked { Chunk::new(COMMENT).parts().concat() } else { COMMENT.to_vec() };
    let asked = call.context.header(HEARTBEAT_HEADER).and_then(|text| text.parse().ok());
    let interval = asked.map_or(LONGEST_SILENCE, asked_interval).min(settings.limits.stall_timeout / 4);
    let keep_alive = KeepAlive::start(responder.exchange.share_output(), comment, interval, &call.context);
    let outcome = loop {
        match first.take().map_or_else(&mut next, Ok) {
            Ok(Some(event)) => keep_alive.instead(|| responder.piece(&event))?,
            ended => break ended,
        }
    };
    drop(keep_alive);
    let Err(error) = outcome else { return responder.piece(END).and_then(|()| responder.end(&[])) };
    if !error.hangs_up() {
        // An `EventSource` comes back by itself, and with the same cursor would meet the same gap for ever.
        let cursor = (error.code() == Some("gap")).then(|| OLDEST.to_owned());
        let event = event(Some("error"), settings.problem(&error), &Position { cursor, follows_gap: false });
        responder.carries_error = responder.piece(&event).and_then(|()| responder.end(&[])).is_ok();
    }
    Err(error)
}
