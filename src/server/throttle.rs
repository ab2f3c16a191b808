//! Slows or cuts a reply on its way out, for a test server's faults. A call's context carries it as an identity.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::response::Responder;
use crate::endpoint::Context;
use crate::error::{Error, Result};

/// The error that has the server drop a connection.
pub(crate) fn hang_up() -> Error {
    Error::new("an injected fault cut the connection").with_status(444).hanging_up()
}

/// Sleeps, but stops early once `is_unwanted` holds. Returns whether the whole time has passed.
pub(crate) fn pause(time: Duration, is_unwanted: impl Fn() -> bool) -> bool {
    let start = Instant::now();
    while let Some(left) = time.checked_sub(start.elapsed()).filter(|left| !left.is_zero()) {
        if is_unwanted() {
            return false;
        }
        std::thread::sleep(left.min(Duration::from_millis(50)));
    }
    true
}

#[derive(Clone, Copy)]
pub(crate) enum Restriction {
    /// A pause after each so many bytes.
    Pace(usize, Duration),
    Bytes(usize),
    /// Only a raw WebSocket has these.
    Messages(usize),
}

pub(crate) struct Throttle {
    restriction: Restriction,
    /// The bytes or messages that have passed.
    passed: AtomicUsize,
}

impl Throttle {
    pub fn new(restriction: Restriction) -> Throttle {
        Throttle { restriction, passed: 0.into() }
    }

    /// How many of `wanted` bytes may go next, and the pause before them. With none, the connection is to be cut.
    fn next_piece(&self, wanted: usize) -> (usize, Duration) {
        let passed = self.passed.load(Relaxed);
        let (room, wait) = match self.restriction {
            Restriction::Pace(size, time) if passed > 0 && passed.is_multiple_of(size) => (size, time),
            Restriction::Pace(size, _) => (size - passed % size, Duration::ZERO),
            Restriction::Bytes(limit) => (limit.saturating_sub(passed), Duration::ZERO),
            Restriction::Messages(_) => return (wanted, Duration::ZERO),
        };
        self.passed.fetch_add(room.min(wanted), Relaxed);
        (room.min(wanted), wait)
    }

    /// Waits until some of `wanted` bytes may go, and returns how many.
    pub fn pass(&self, context: &Context, wanted: usize) -> Result<usize> {
        let (count, wait) = self.next_piece(wanted);
        // A call that has failed counts as cancelled, and its error is to be slow too. A caller that has left makes the
        // next write fail.
        if count > 0 && pause(wait, || context.is_stopping()) { Ok(count) } else { Err(hang_up()) }
    }

    /// A WebSocket client never sees a part of a message. So the message waits as long as its bytes would take, and one
    /// that would be cut is not begun.
    pub fn pass_message(&self, context: &Context, mut size: usize) -> Result<()> {
        if let Restriction::Messages(limit) = self.restriction {
            return if self.passed.fetch_add(1, Relaxed) < limit { Ok(()) } else { Err(hang_up()) };
        }
        while size > 0 && !context.is_cancelled() {
            size -= self.pass(context, size)?;
        }
        Ok(())
    }

    /// A cut after some messages comes at the end if there are fewer.
    pub fn pass_end(&self) -> Result<()> {
        if let Restriction::Messages(_) = self.restriction { Err(hang_up()) } else { Ok(()) }
    }
}

/// Takes the place of [`Responder::write_piece`] on a test server.
pub(super) fn write_piece(responder: &mut Responder<'_>, mut bytes: &[u8]) -> Result<()> {
    let context = &responder.call.context;
    let Some(throttle) = context.identity::<Throttle>().filter(|_| !bytes.is_empty()) else {
        return responder.write_piece(bytes);
    };
    responder.send_head()?;
    while !bytes.is_empty() {
        let (piece, rest) = bytes.split_at(throttle.pass(context, bytes.len())?);
        responder.write_piece(piece)?;
        bytes = rest;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pace_counts_across_writes_and_never_pauses_before_the_first_byte() {
        let none = Duration::ZERO;
        let second = Duration::from_secs(1);
        let throttle = Throttle::new(Restriction::Pace(4, second));
        let pieces = [3, 10, 9, 5, 1].map(|wanted| throttle.next_piece(wanted));
        assert_eq!(pieces, [(3, none), (1, none), (4, second), (4, second), (1, second)]);
    }

    #[test]
    fn a_limit_lets_exactly_its_bytes_pass() {
        let throttle = Throttle::new(Restriction::Bytes(5));
        assert_eq!([3, 3, 1].map(|wanted| throttle.next_piece(wanted).0), [3, 2, 0]);
    }
}
