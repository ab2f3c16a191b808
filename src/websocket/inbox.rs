//! The queue between a session's reading thread and whoever takes its input.
//!
//! It is open, ended (what is queued can still be taken, and an error follows it) or discarding (input is dropped as it
//! arrives). It has one lock, and no other is taken while that is held.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Duration;

use super::receiver::Event;
use super::sender::PIECE;
use crate::dispatch::budget::Reservation;
use crate::error::{Error, Result};
use crate::sync::{lock, wait, wait_until};
use crate::wire::Allowance;

/// What a queued event costs beyond its data, so that empty messages cannot pile up without bound.
const EVENT_COST: usize = 128;

pub(super) struct Inbox {
    state: Mutex<State>,
    changed: Condvar,
    room: Condvar,
    /// The reader waits while this many bytes are queued.
    window: usize,
    /// Covers what is queued beyond the window.
    overflow: Reservation,
}

#[derive(Default)]
struct State {
    events: VecDeque<Event>,
    bytes: usize,
    /// Why nothing more will arrive.
    ended: Option<Error>,
    /// No one will take any more, so input is dropped.
    is_discarding: bool,
    reader_exit: Option<ReaderExit>,
    /// Set by a waiting side, so that the other pays for a wake-up only when one is needed.
    consumer_waits: bool,
    reader_waits: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ReaderExit {
    PeerStalled,
    Other,
}

/// An event, and whether others may be waiting behind it.
pub(super) struct Popped {
    pub event: Event,
    pub has_backlog: bool,
}

pub(super) fn cost(event: &Event) -> usize {
    event.size() + EVENT_COST
}

impl Inbox {
    pub fn new(overflow: Reservation) -> Inbox {
        let window = (overflow.budget.each / 8).clamp(PIECE, 8 * PIECE);
        Inbox { state: Mutex::default(), changed: Condvar::new(), room: Condvar::new(), window, overflow }
    }

    /// Returns whether there is room for more.
    pub fn push(&self, event: Event) -> bool {
        let mut state = lock(&self.state);
        if state.is_discarding {
            return true;
        }
        state.bytes += cost(&event);
        state.events.push_back(event);
        let has_room = state.bytes < self.window;
        self.wake_consumer(state);
        has_room
    }

    fn wake_consumer(&self, mut state: MutexGuard<'_, State>) {
        let wakes = std::mem::take(&mut state.consumer_waits);
        drop(state);
        if wakes {
            self.changed.notify_all();
        }
    }

    /// Queues an event whether there is room or not, up to the body limit.
    pub fn push_ahead(&self, event: Event) -> Result<()> {
        let budget = &self.overflow.budget;
        let mut state = lock(&self.state);
        if state.bytes + cost(&event) > budget.each {
            return Err(budget.too_large());
        }
        self.overflow.require(cost(&event))?;
        state.bytes += cost(&event);
        state.events.push_back(event);
        Ok(())
    }

    /// Returns whether there is room, after waiting for it once and for at most `limit`.
    pub fn wait_for_room(&self, limit: Duration) -> bool {
        let mut state = lock(&self.state);
        if state.bytes >= self.window {
            state.reader_waits = true;
            state = wait(&self.room, state, Some(limit));
        }
        state.bytes < self.window
    }

    /// How much is queued beyond the window.
    pub fn excess(&self) -> usize {
        lock(&self.state).bytes.saturating_sub(self.window)
    }

    /// Claims room for `bytes` beyond the window, if the body limit and the budget allow.
    pub fn overflow_by(&self, bytes: usize) -> bool {
        let state = lock(&self.state);
        state.bytes < self.overflow.budget.each && self.overflow.claim(bytes)
    }

    /// Waits once, for at most `limit`. `Ok(None)` means that nothing came.
    pub fn pop(&self, limit: Duration) -> Result<Option<Popped>> {
        let mut state = lock(&self.state);
        if state.events.is_empty() && state.ended.is_none() && !limit.is_zero() {
            state.consumer_waits = true;
            state = wait(&self.changed, state, Some(limit));
        }
        match state.events.pop_front() {
            Some(event) => Ok(Some(self.account_for(event, state))),
            None => state.ended.clone().map_or(Ok(None), Err),
        }
    }

    fn account_for(&self, event: Event, mut state: MutexGuard<'_, State>) -> Popped {
        state.bytes -= cost(&event);
        self.overflow.shrink_to(state.bytes.saturating_sub(self.window));
        let has_backlog = !state.events.is_empty();
        let wakes = state.bytes <= self.window / 2 && std::mem::take(&mut state.reader_waits);
        drop(state);
        if wakes {
            self.room.notify_one();
        }
        Popped { event, has_backlog }
    }

    /// What is queued can still be taken, and `error` follows it.
    pub fn end(&self, error: Error) {
        let mut state = lock(&self.state);
        state.ended.get_or_insert(error);
        self.wake_consumer(state);
    }

    /// Drops what is queued, and all that follows.
    pub fn discard(&self) {
        let mut state = lock(&self.state);
        state.is_discarding = true;
        state.events = VecDeque::new();
        state.bytes = 0;
        self.overflow.release();
        let wakes = std::mem::take(&mut state.reader_waits);
        drop(state);
        if wakes {
            self.room.notify_one();
        }
    }

    pub fn is_discarding(&self) -> bool {
        lock(&self.state).is_discarding
    }

    pub fn set_reader_exit(&self, exit: ReaderExit) {
        lock(&self.state).reader_exit = Some(exit);
        self.changed.notify_all();
    }

    /// `None` if the reader is still running after `limit`.
    pub fn wait_for_reader(&self, limit: Duration) -> Option<ReaderExit> {
        wait_until(&self.changed, lock(&self.state), limit, |state| state.reader_exit.is_some()).reader_exit
    }
}
