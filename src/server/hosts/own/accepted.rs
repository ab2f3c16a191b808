//! A connection that the server has accepted, with what other threads must know of it.
//!
//! Its own thread moves it through the [`Phase`]s. Any thread may close it, and then it stays closed. No other lock is
//! taken while its state is locked.

use std::net::Shutdown;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::eviction::{Occupant, Phase};
use crate::endpoint::Peer;
use crate::sync::lock;
use crate::transport::Connection;

pub(super) struct Accepted {
    pub connection: Arc<Connection>,
    /// Whether only this machine can reach the listener.
    pub is_loopback: bool,
    /// Whether it carries a link, and so must stay at shutdown until the calls on that link have ended.
    pub carries_link: AtomicBool,
    is_stopping: Arc<AtomicBool>,
    state: Mutex<State>,
}

#[derive(Clone, Copy)]
struct State {
    phase: Phase,
    since: Instant,
    /// Whether a part of the next request's head has been read.
    is_head_begun: bool,
    /// Since when its call has been held up by the peer's sending.
    awaits_input: Option<Instant>,
}

impl Accepted {
    pub fn new(connection: Arc<Connection>, is_loopback: bool, is_stopping: Arc<AtomicBool>) -> Accepted {
        let state = State { phase: Phase::New, since: Instant::now(), is_head_begun: false, awaits_input: None };
        Accepted { connection, is_loopback, carries_link: false.into(), is_stopping, state: Mutex::new(state) }
    }

    /// Returns false if it has been closed.
    pub fn enter(&self, phase: Phase) -> bool {
        self.enter_if(phase, |_| true)
    }

    fn enter_if(&self, phase: Phase, may_leave: impl FnOnce(Phase) -> bool) -> bool {
        let mut state = lock(&self.state);
        let enters = state.phase != Phase::Closed && may_leave(state.phase);
        if enters {
            state.phase = phase;
            state.since = Instant::now();
            state.is_head_begun &= phase == Phase::Closed;
        }
        enters
    }

    /// Closes it unless a call has begun, so that no call runs whose reply cannot be sent.
    ///
    /// Only its input ends, so that its thread can still refuse a request that has just arrived.
    pub fn close_if_idle(&self) -> bool {
        let is_closed = self.enter_if(Phase::Closed, |phase| !matches!(phase, Phase::Busy | Phase::Ending));
        if is_closed {
            self.connection.transport().shutdown(Shutdown::Read);
        }
        is_closed
    }

    pub fn abort(&self) {
        self.enter(Phase::Closed);
        self.connection.abort();
    }

    pub fn is_closed(&self) -> bool {
        self.occupant(Instant::now()).phase == Phase::Closed
    }

    /// Returns whether this is news.
    pub fn begin_head(&self) -> bool {
        !std::mem::replace(&mut lock(&self.state).is_head_begun, true)
    }

    pub fn is_head_begun(&self) -> bool {
        lock(&self.state).is_head_begun
    }

    /// Whether some of a request has arrived, though no call has begun.
    pub fn has_partial_request(&self) -> bool {
        let is_unread = || self.connection.sent() == 0 && self.connection.transport().has_input().unwrap_or(false);
        self.is_head_begun() || is_unread()
    }

    pub fn set_awaiting_input(&self, since: Option<Instant>) {
        lock(&self.state).awaits_input = since;
    }

    pub fn occupant(&self, now: Instant) -> Occupant {
        let state = *lock(&self.state);
        let (phase, since) = match self.connection.aborted_at() {
            // A WebSocket session aborts the connection by itself when its peer falls silent.
            Some(at) => (Phase::Closed, at),
            None if state.phase == Phase::New && self.connection.sent() > 0 => (Phase::Handshaking, state.since),
            None => (state.phase, state.since),
        };
        let lag =
            now.saturating_duration_since(state.awaits_input.unwrap_or(now)).max(self.connection.blocked_for(now));
        Occupant { phase, age: now.saturating_duration_since(since), lag }
    }
}

impl Peer for Accepted {
    fn is_gone(&self) -> bool {
        self.connection.is_closed()
    }

    fn is_stopping(&self) -> bool {
        self.is_stopping.load(SeqCst)
    }

    fn traffic(&self) -> Option<u64> {
        self.connection.aborted_at().is_none().then(|| self.connection.received() + self.connection.sent())
    }
}
