//! One connection, of a server or a client, plain or encrypted.
//!
//! It is open, finished (our output has ended in good order) or aborted (both directions are cut). One thread may read
//! while others write or end it. The only locks that are held during I/O are those of its TLS.

use std::io;
use std::net::{Shutdown, SocketAddr};
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use super::deadline::{Deadline, Timeouts, is_past_deadline};
use super::metered::Metered;
use super::stall::{Progress, SCHEDULING_DELAY, StallTimer};
use super::stream::Transport;
use crate::endpoint::Metadata;
use crate::sync::lock;

/// The first byte of a TLS handshake.
pub(crate) const HANDSHAKE_RECORD: u8 = 22;

/// Begins a server's TLS on a connection whose first byte has been read. The handshake runs as part of the next reads.
pub(crate) type AcceptTls = Box<dyn Fn(&Connection) -> io::Result<()> + Send + Sync>;

/// TLS as a connection sees it. A program that never starts a handshake links none of it.
pub(super) trait Encryption: Send + Sync {
    /// Reads the stream once at most. `None` if that brought no whole record.
    fn read(&self, stream: &Metered, into: &mut [u8], deadline: Deadline) -> io::Result<Option<usize>>;
    fn write(&self, stream: &Metered, parts: &[&[u8]]) -> io::Result<()>;
    /// Tells the peer that nothing was cut off.
    fn send_close_notify(&self, stream: &Metered);
    fn has_input(&self, stream: &Metered) -> io::Result<bool>;
    fn describe_peer(&self, metadata: &mut Metadata);
    fn is_handshaking(&self) -> bool;
}

pub(crate) struct Connection {
    pub(super) stream: Metered,
    pub(super) tls: OnceLock<Box<dyn Encryption>>,
    peer: Option<SocketAddr>,
    /// Whether an orderly close would pass for the end of what is being sent.
    is_unfinished: AtomicBool,
}

impl Connection {
    /// A write fails once the peer has made no progress for `stall_timeout`.
    pub fn new(transport: impl Transport + 'static, peer: Option<SocketAddr>, stall_timeout: Duration) -> Connection {
        let stream = Metered::new(Box::new(transport), stall_timeout);
        Connection { stream, tls: OnceLock::new(), peer, is_unfinished: false.into() }
    }

    pub fn peer(&self) -> Option<SocketAddr> {
        self.peer
    }

    pub fn transport(&self) -> &dyn Transport {
        &*self.stream.transport
    }

    pub fn is_encrypted(&self) -> bool {
        self.tls.get().is_some()
    }

    pub fn is_handshaking(&self) -> bool {
        self.tls.get().is_some_and(|tls| tls.is_handshaking())
    }

    /// Adds to a request what its connection has proved about its sender.
    pub fn describe_peer(&self, metadata: &mut Metadata) {
        self.transport().describe_peer(metadata);
        self.tls.get().inspect(|tls| tls.describe_peer(metadata));
    }

    pub fn set_timeouts(&self, timeouts: Timeouts) {
        *lock(&self.stream.timeouts) = timeouts;
    }

    pub fn received(&self) -> u64 {
        self.stream.received.load(Relaxed)
    }

    pub fn sent(&self) -> u64 {
        self.stream.sent.load(Relaxed)
    }

    pub fn progress(&self) -> Progress {
        self.stream.progress()
    }

    /// For how long a write has been waiting for room.
    pub fn blocked_for(&self, now: Instant) -> Duration {
        lock(&self.stream.blocked_since).map_or(Duration::ZERO, |since| now.saturating_duration_since(since))
    }

    pub fn aborted_at(&self) -> Option<Instant> {
        self.stream.aborted_at.get().copied()
    }

    /// Fails with `WouldBlock` at the deadline, after which it can be used again.
    pub fn read(&self, into: &mut [u8], deadline: Deadline) -> io::Result<usize> {
        let Some(tls) = self.tls.get() else { return self.stream.read(into, deadline) };
        loop {
            match tls.read(&self.stream, into, deadline)? {
                Some(count) => return Ok(count),
                None if deadline.has_passed(Instant::now()) => return Err(io::ErrorKind::WouldBlock.into()),
                None => {}
            }
        }
    }

    /// As [`read`](Self::read). On a link it fails only once a round trip has shown that nothing is held up by an outage.
    pub fn read_allowing_for_outage(&self, into: &mut [u8], mut deadline: Deadline) -> io::Result<usize> {
        let mut paused_before = None;
        loop {
            let error = match self.read(into, deadline) {
                Err(error) if is_past_deadline(&error) => error,
                outcome => return outcome,
            };
            let Some(paused) = self.transport().paused() else { return Err(error) };
            if paused_before.replace(paused).is_some_and(|before| paused < before + SCHEDULING_DELAY) {
                return Err(error);
            }
            deadline = Deadline::from_now(SCHEDULING_DELAY);
        }
    }

    /// Waits for as long as bytes move in either direction.
    pub fn read_unless_stalled(&self, into: &mut [u8]) -> io::Result<usize> {
        self.read_while_asking(into, Duration::MAX, &mut || Ok(false))
    }

    /// As [`read_unless_stalled`](Self::read_unless_stalled). At least once in each `interval` it asks whether the
    /// peer's silence is excused. An error from that ends the wait.
    pub fn read_while_asking(
        &self,
        into: &mut [u8],
        interval: Duration,
        is_excused: &mut dyn FnMut() -> io::Result<bool>,
    ) -> io::Result<usize> {
        let mut now = Instant::now();
        let mut timer = StallTimer::new(self.stream.timeouts().stall, now);
        loop {
            let error = match self.read(into, Deadline::after(now, timer.next_look().left(now).min(interval))) {
                Err(error) if is_past_deadline(&error) => error,
                outcome => return outcome,
            };
            now = Instant::now();
            if is_excused()? {
                timer = StallTimer::new(self.stream.timeouts().stall, now);
            } else if self.stream.has_stalled(&mut timer) {
                return Err(error);
            }
        }
    }

    /// Writes all of up to four parts. Only one thread may write at a time.
    pub fn write(&self, parts: &[&[u8]]) -> io::Result<()> {
        match self.tls.get() {
            Some(tls) => tls.write(&self.stream, parts),
            None => self.stream.write(parts),
        }
    }

    /// Without waiting: `Ok(true)` if there are bytes to read, and an error if the peer has closed.
    pub fn has_input(&self) -> io::Result<bool> {
        match self.tls.get() {
            Some(tls) => tls.has_input(&self.stream),
            None => self.transport().has_input(),
        }
    }

    /// Whether either side is known to have ended it. Unread input can hide the peer's close.
    pub fn is_closed(&self) -> bool {
        let transport = self.transport();
        let has_said_goodbye = || self.is_encrypted() && self.has_input().is_err();
        self.aborted_at().is_some() || transport.is_reset() || transport.has_input().is_err() || has_said_goodbye()
    }

    /// Drops raw input until the deadline, or until some has come. Returns whether some has.
    pub fn discard_input(&self, deadline: Deadline) -> bool {
        self.stream.read(&mut vec![0; 64 << 10], deadline).is_ok_and(|count| count > 0)
    }

    /// For a body that ends with the connection. Until [`finish`](Self::finish), the peer sees any close as a reset.
    pub fn begin_undelimited_body(&self) {
        if !self.is_unfinished.swap(true, SeqCst) {
            self.transport().reset_on_close(true);
        }
    }

    /// Ends our output, which is whole. Input can still be read.
    pub fn finish(&self) {
        if self.aborted_at().is_some() {
            return;
        }
        if self.is_unfinished.swap(false, SeqCst) {
            self.transport().reset_on_close(false);
            // Only `close_notify` tells that such a body is whole, so here it is worth waiting for room.
            self.tls.get().inspect(|tls| tls.send_close_notify(&self.stream));
        }
        self.end_output();
    }

    /// Ends our output, unless that would make an unfinished body look whole.
    pub fn end_output(&self) {
        if !self.is_unfinished.load(SeqCst) {
            self.say_goodbye();
            self.transport().shutdown(Shutdown::Write);
        }
    }

    fn say_goodbye(&self) {
        if let Some(tls) = self.tls.get().filter(|_| self.transport().has_room()) {
            tls.send_close_notify(&self.stream);
        }
    }

    /// Ends both directions after an exchange that is complete.
    pub fn close(&self) {
        self.end_output();
        self.abort();
    }

    /// Cuts both directions, and wakes whoever waits on them.
    pub fn abort(&self) {
        let now = Instant::now();
        let _ = self.stream.aborted_at.set(now);
        // A shutdown would end an unfinished body in good order, so that is left to the reset when this is dropped.
        // Behind a write that is blocked, the reset overtakes the shutdown.
        if !self.is_unfinished.load(SeqCst) || self.blocked_for(now) > SCHEDULING_DELAY {
            self.transport().shutdown(Shutdown::Both);
        }
    }

    /// Tells a peer that may still be writing, once this is dropped, that no one reads.
    ///
    /// An abort alone does not: input that is read after it makes no room, and so the peer's write would go on waiting.
    pub fn abandon_input(&self) {
        self.transport().reset_on_close(true);
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if !*self.is_unfinished.get_mut() {
            self.say_goodbye();
        }
    }
}
