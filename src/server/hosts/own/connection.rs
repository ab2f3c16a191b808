//! One accepted socket, with what other threads must know of it: is it idle, slow or closed?

use std::io;
use std::net::Shutdown;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use super::security::Security;
use crate::endpoint::Peer;
use crate::error::Error;
use crate::http::problem;
use crate::os::socket::{Socket, Transport};

const BUSY: u64 = 0;
const CLOSED: u64 = u64::MAX;
const NOT_WAITING: u64 = u64::MAX;

/// A longer write is made in pieces, so that a peer that keeps taking them does not count as slow.
const WRITE_PIECE: usize = 256 << 10;

/// Longer than the scheduler makes a thread wait.
pub(super) const SCHEDULING_DELAY: Duration = Duration::from_millis(100);

/// Times are microseconds since `epoch`, plus one.
pub(super) struct Connection {
    pub socket: Socket,
    pub security: Security,
    epoch: Instant,
    /// `BUSY`, `CLOSED`, or since when it has had no complete request.
    state: AtomicU64,
    /// Since when a call has been held up by the peer's sending, and by its reading.
    awaits_input: AtomicU64,
    awaits_room: AtomicU64,
    /// A plain close would pass for the end of the reply.
    unfinished: AtomicBool,
    /// Whether a part of the next request's head has been read.
    head_begun: AtomicBool,
    is_stopping: AtomicBool,
}

impl Connection {
    pub fn new(socket: Socket, security: Security, epoch: Instant) -> Self {
        let awaits_input = NOT_WAITING.into();
        let awaits_room = NOT_WAITING.into();
        Connection {
            socket,
            security,
            epoch,
            state: BUSY.into(),
            awaits_input,
            awaits_room,
            unfinished: false.into(),
            head_begun: false.into(),
            is_stopping: false.into(),
        }
    }

    fn stamp(&self, instant: Instant) -> u64 {
        let since = instant.saturating_duration_since(self.epoch);
        since.as_secs() * 1_000_000 + u64::from(since.subsec_micros()) + 1
    }

    /// These two return false if the connection has been closed.
    pub fn become_idle(&self, now: Instant) -> bool {
        self.state.compare_exchange(BUSY, self.stamp(now), SeqCst, SeqCst).is_ok()
    }

    pub fn become_busy(&self) -> bool {
        let is_open = self.state.fetch_update(SeqCst, SeqCst, |state| (state != CLOSED).then_some(BUSY)).is_ok();
        self.head_begun.store(false, Relaxed);
        is_open
    }

    pub fn is_closed(&self) -> bool {
        self.state.load(SeqCst) == CLOSED
    }

    pub fn idle_since(&self) -> Option<u64> {
        Some(self.state.load(SeqCst)).filter(|state| ![BUSY, CLOSED].contains(state))
    }

    pub fn begin_head(&self) {
        self.head_begun.store(true, Relaxed);
    }

    pub fn is_head_begun(&self) -> bool {
        self.head_begun.load(Relaxed)
    }

    /// Whether some of a request has arrived, though no call has begun.
    pub fn has_partial_request(&self) -> bool {
        self.is_head_begun() || (self.socket.sent() == 0 && self.socket.has_input().unwrap_or(false))
    }

    /// Closes it unless a call has begun, so that no call runs whose reply cannot be sent.
    ///
    /// Only its input ends, so that its thread can still turn away a request that has just arrived.
    pub fn close_if_idle(&self) -> bool {
        let closed = self.mark_closed_if_idle();
        if closed {
            self.socket.shutdown(Shutdown::Read);
        }
        closed
    }

    /// No call begins after this. Its thread goes on waiting until the input ends.
    pub fn mark_closed_if_idle(&self) -> bool {
        self.state.fetch_update(SeqCst, SeqCst, |state| (state != BUSY).then_some(CLOSED)).is_ok()
    }

    pub fn set_unfinished(&self, unfinished: bool) {
        if self.unfinished.swap(unfinished, SeqCst) != unfinished {
            self.socket.reset_on_close(unfinished);
            // Only the goodbye tells that such a reply is whole, so it is worth waiting for.
            if !unfinished {
                self.security.end_output(&self.socket);
            }
        }
    }

    pub fn begin_stopping(&self) {
        self.is_stopping.store(true, Relaxed);
    }

    /// Says inside TLS that the output is whole, if it is.
    pub fn end_output(&self) {
        if !self.unfinished.load(SeqCst) && !self.security.is_plain() && self.socket.has_room() {
            self.security.end_output(&self.socket);
        }
    }

    /// Whether it is so new that its first request may still be on its way.
    pub fn is_new(&self) -> bool {
        let age = |since| Duration::from_micros(self.stamp(Instant::now()).saturating_sub(since));
        self.socket.sent() == 0 && self.idle_since().is_some_and(|since| age(since) < SCHEDULING_DELAY)
    }

    pub fn set_awaiting_input(&self, since: Option<Instant>) {
        self.awaits_input.store(since.map_or(NOT_WAITING, |since| self.stamp(since)), Relaxed);
    }

    /// How long the peer has been holding up a call.
    pub fn lag(&self, now: Instant) -> Duration {
        let since = self.awaits_input.load(Relaxed).min(self.awaits_room.load(Relaxed));
        Duration::from_micros(self.stamp(now).saturating_sub(since))
    }
}

/// Answers 503 to a caller that cannot be served.
pub(super) fn turn_away(socket: &Socket, security: &Security, reason: &str) {
    let mut body = Vec::new();
    problem::write(&Error::refusal(503, "overloaded", reason), &mut body, &|_| {});
    let head = format!(
        "HTTP/1.1 503 Service Unavailable\r\ncontent-type: {}\r\ncontent-length: {}\r\nretry-after: 1\r\nconnection: close\r\n\r\n",
        problem::CONTENT_TYPE,
        body.len()
    );
    if socket.has_room() {
        let _ = security.write_refusal(socket, head.as_bytes(), &body);
    }
    socket.shutdown(Shutdown::Write);
}

/// Drops what has arrived, since closing with unread input would send a reset after our answer.
pub(super) fn discard_input(socket: &Socket) {
    let mut unwanted = vec![0; 64 << 10];
    if socket.has_input().unwrap_or(false) {
        let _ = socket.read(&mut unwanted);
    }
}

impl Transport for Connection {
    #[inline]
    fn read(&self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(count) = self.security.read_once(&self.socket, into)? {
                return Ok(count);
            }
        }
    }

    #[inline]
    fn write(&self, first: &[u8], second: &[u8]) -> io::Result<()> {
        let mut first = first;
        let mut rest = second;
        loop {
            if self.is_closed() {
                return Err(io::ErrorKind::BrokenPipe.into());
            }
            let piece;
            (piece, rest) = rest.split_at(rest.len().min(WRITE_PIECE));
            self.awaits_room.store(self.stamp(Instant::now()), Relaxed);
            let written = self.security.write(&self.socket, first, piece);
            self.awaits_room.store(NOT_WAITING, Relaxed);
            written?;
            first = &[];
            if rest.is_empty() {
                return Ok(());
            }
        }
    }

    fn socket(&self) -> Option<&Socket> {
        Some(&self.socket)
    }

    fn is_drained(&self) -> bool {
        self.security.is_drained(&self.socket)
    }

    fn close(&self) {
        self.state.store(CLOSED, SeqCst);
        // An unfinished reply is left to its thread's reset. If that thread is blocked, the reset overtakes our close.
        if !self.unfinished.load(SeqCst) || self.lag(Instant::now()) > SCHEDULING_DELAY {
            self.socket.close();
        }
    }
}

impl Peer for Connection {
    fn is_gone(&self) -> bool {
        self.is_closed() || self.socket.is_closed() || self.security.has_ended(&self.socket)
    }

    fn is_stopping(&self) -> bool {
        self.is_stopping.load(Relaxed)
    }
}
