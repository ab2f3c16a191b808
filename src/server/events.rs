//! An item stream as server-sent events, by section 9.2 of the HTML standard.

use std::time::Duration;

use super::call::{RoutedCall, catch_panic, root_cause};
use super::exchange::ReplyFraming;
use super::keep_alive::KeepAlive;
use crate::endpoint::marshal::ItemWriter;
use crate::error::Result;
use crate::wire::non_finite_to_null;

pub(super) const CONTENT_TYPE: &str = "text/event-stream";

const COMMENT: &[u8] = b":\n\n";
const COMMENT_AS_CHUNK: &[u8] = b"3\r\n:\n\n\r\n";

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

pub(super) fn send(call: RoutedCall<'_, '_>, mut items: ItemWriter) -> Result<()> {
    let RoutedCall { settings, responder, buffers, .. } = call;
    let context = responder.context;
    if !context.has_reply_header("cache-control") {
        responder.add_result_header("cache-control", "no-store");
    }
    // nginx would otherwise hold the events back.
    responder.add_result_header("x-accel-buffering", "no");
    if !responder.begin(200, Some(CONTENT_TYPE), None) {
        return responder.flush(&[]);
    }
    responder.piece(COMMENT)?;
    let comment = if responder.framing == ReplyFraming::Chunked { COMMENT_AS_CHUNK } else { COMMENT };
    let interval = LONGEST_SILENCE.min(settings.limits.stall_timeout / 4);
    let keep_alive = KeepAlive::start(responder.exchange.share_output(), comment, interval, context);
    let event = &mut buffers.output;
    let outcome = loop {
        event.clear();
        match catch_panic(|| items(event)) {
            Ok(true) => frame(b"data: ", event),
            ended => break ended,
        }
        keep_alive.instead(|| responder.piece(event))?;
    };
    drop(keep_alive);
    let Err(error) = outcome else { return responder.piece(END).and_then(|()| responder.piece(&[])) };
    let error = root_cause(error, context, &buffers.reservation);
    if !error.hangs_up() {
        buffers.output.clear();
        settings.write_problem(&error, &mut buffers.output);
        frame(b"event: error\ndata: ", &mut buffers.output);
        responder.carries_error = responder.piece(&buffers.output).and_then(|()| responder.piece(&[])).is_ok();
    }
    Err(error)
}
