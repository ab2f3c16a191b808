//! Waiting for the signals that ask a process to end.
//!
//! Our handlers are installed while any thread waits. The one lock is never taken in a signal handler.

use std::io;
use std::sync::{Condvar, Mutex};

#[cfg(windows)]
use super::console::Handlers;
#[cfg(unix)]
use super::signals::Handlers;
use crate::sync::lock;

struct State {
    seen: u64,
    waiters: usize,
    handlers: Option<Handlers>,
}

static STATE: Mutex<State> = Mutex::new(State { seen: 0, waiters: 0, handlers: None });
static CHANGED: Condvar = Condvar::new();

fn on_signal() {
    lock(&STATE).seen += 1;
    CHANGED.notify_all();
}

/// Has each waiter ask its `is_over` again.
pub(crate) fn wake() {
    drop(lock(&STATE));
    CHANGED.notify_all();
}

/// Blocks until a signal comes, or until `is_over` holds. The last waiter to leave puts the former handlers back.
pub(crate) fn wait(is_over: &dyn Fn() -> bool) -> io::Result<()> {
    let mut state = lock(&STATE);
    if state.handlers.is_none() {
        state.handlers = Some(Handlers::install(on_signal)?);
    }
    state.waiters += 1;
    let seen_before = state.seen;
    while state.seen == seen_before && !is_over() {
        state = crate::sync::wait(&CHANGED, state, None);
    }
    state.waiters -= 1;
    if state.waiters == 0 { state.handlers.take().map_or(Ok(()), Handlers::remove) } else { Ok(()) }
}
