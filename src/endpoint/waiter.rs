//! How a subscriber of either kind of feed waits: until there is news, its caller has left, or the server stops.

use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Instant;

use super::Context;
use super::caller_check::{CHECK_INTERVAL, cancelled};
use crate::error::Result;
use crate::sync::{lock, wait_until};

pub(super) struct News {
    /// How many items or changes there have been.
    pub count: u64,
    pub is_closed: bool,
}

pub(super) struct Waiter {
    /// The count at which it learnt that the server is stopping.
    end: Option<u64>,
    /// When it last asked whether its caller is there. Items are no sign of that, since a filter may drop them all.
    checked: Instant,
}

impl Waiter {
    pub fn new() -> Waiter {
        Waiter { end: None, checked: Instant::now() }
    }

    pub fn is_ending(&self) -> bool {
        self.end.is_some()
    }

    /// Waits until the count is above `seen`, and returns the locked state. `None` is the end.
    pub fn wait<'a, State>(
        &mut self,
        state: &'a Mutex<State>,
        changed: &Condvar,
        seen: u64,
        news: impl Fn(&State) -> News,
    ) -> Result<Option<MutexGuard<'a, State>>> {
        let context = Context::current();
        loop {
            if self.checked.elapsed() >= CHECK_INTERVAL {
                if context.is_cancelled() {
                    return Err(cancelled());
                }
                self.checked = Instant::now();
            }
            if self.end.is_none() && context.is_stopping() {
                self.end = Some(news(&lock(state)).count);
            }
            if self.end.is_some_and(|end| seen >= end) {
                return Ok(None);
            }
            let has_news = |state: &mut State| news(state).count > seen || news(state).is_closed;
            let state = wait_until(changed, lock(state), CHECK_INTERVAL, has_news);
            match news(&state) {
                News { count, .. } if count > seen => return Ok(Some(state)),
                News { is_closed: true, .. } => return Ok(None),
                _ => {}
            }
        }
    }
}
