//! An item stream as server-sent events, by section 9.2 of the HTML standard.

use std::time::Duration;

use super::call::RoutedCall;
use super::exchange::ReplyFraming;
use super::keep_alive::KeepAlive;
use super::request::LentBody;
use crate::endpoint::marshal::ItemWriter;
use crate::error::Result;
use crate::http::framing::Chunk;
use crate::wire::non_finite_to_null;

pub(super) const CONTENT_TYPE: &str = "text/event-stream";

const COMMENT: &[u8] = b":\n\n";

/// An event without data would not be dispatched.
const END: &[u8] = b"event: end\ndata: null\n\n";

/// The standard advises a comment every 15 s, for proxies.
const LONGEST_SILENCE: Duration = Duration::from_secs(15);

/// Makes the JSON in `buffer` an event with one line of data.
fn frame(opening: &[u8], buffer: &mut Vec<u8>) {
    non_finite_to_null(buffer);
    // In JSON a raw line break can only be white space.
    buffer.retain(|byte| !matches!(byte, b'\n' | b'\r'));
    buffer.splice(0..0, opening.iter().copied());
    buffer.extend_from_slice(b"\n\n");
}

pub(super) fn send(routed: RoutedCall<'_, '_>, mut items: ItemWriter, upload: Option<LentBody>) -> Result<()> {
    let RoutedCall { settings, call, responder, .. } = routed;
    let mut next = |event: &mut Vec<u8>| {
        event.clear();
        call.run(|| items(event))
    };
    let mut event = Vec::new();
    // The request must end before the reply begins. An upload that is too large to be buffered may be what the first
    // item is made from, so then the reply waits for that item.
    let waits = upload.as_ref().is_some_and(|upload| upload.may_exceed(settings.limits.body));
    let mut first = if waits { Some(next(&mut event)?) } else { None };
    if let Some(upload) = upload.filter(|_| first != Some(false)) {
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
    let is_chunked = responder.framing == ReplyFraming::Chunked;
    let comment = if is_chunked { Chunk::new(COMMENT).parts().concat() } else { COMMENT.to_vec() };
    let interval = LONGEST_SILENCE.min(settings.limits.stall_timeout / 4);
    let keep_alive = KeepAlive::start(responder.exchange.share_output(), comment, interval, &call.context);
    let outcome = loop {
        match first.take().map_or_else(|| next(&mut event), Ok) {
            Ok(true) => frame(b"data: ", &mut event),
            ended => break ended,
        }
        keep_alive.instead(|| responder.piece(&event))?;
    };
    drop(keep_alive);
    let Err(error) = outcome else { return responder.piece(END).and_then(|()| responder.end(&[])) };
    if !error.hangs_up() {
        let mut event = settings.problem(&error);
        frame(b"event: error\ndata: ", &mut event);
        responder.carries_error = responder.piece(&event).and_then(|()| responder.end(&[])).is_ok();
    }
    Err(error)
}
