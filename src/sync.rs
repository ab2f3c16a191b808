//! Locks that outlive a panic. Our critical sections leave their data whole, so poisoning tells us nothing.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub(crate) fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits for one notification, or until `limit` has passed.
pub(crate) fn wait<'a, T>(signal: &Condvar, guard: MutexGuard<'a, T>, limit: Option<Duration>) -> MutexGuard<'a, T> {
    match limit {
        Some(limit) => signal.wait_timeout(guard, limit).unwrap_or_else(PoisonError::into_inner).0,
        None => signal.wait(guard).unwrap_or_else(PoisonError::into_inner),
    }
}

/// Waits until `done` holds, or until `limit` has passed.
pub(crate) fn wait_until<'a, T>(
    signal: &Condvar,
    guard: MutexGuard<'a, T>,
    limit: Duration,
    mut done: impl FnMut(&mut T) -> bool,
) -> MutexGuard<'a, T> {
    signal.wait_timeout_while(guard, limit, |state| !done(state)).unwrap_or_else(PoisonError::into_inner).0
}

/// A `Condvar` that makes no system call when no one waits. What its waiters test must change under their lock.
#[derive(Default)]
pub(crate) struct Signal {
    condvar: Condvar,
    waiters: AtomicUsize,
}

impl Signal {
    pub fn wait_until<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        limit: Duration,
        done: impl FnMut(&mut T) -> bool,
    ) -> MutexGuard<'a, T> {
        self.waiters.fetch_add(1, Ordering::Relaxed);
        let guard = wait_until(&self.condvar, guard, limit, done);
        self.waiters.fetch_sub(1, Ordering::Relaxed);
        guard
    }

    /// Waits for one notification, or until `limit` has passed.
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>, limit: Duration) -> MutexGuard<'a, T> {
        let mut has_waited = false;
        self.wait_until(guard, limit, |_| std::mem::replace(&mut has_waited, true))
    }

    pub fn notify_all(&self) {
        if self.waiters.load(Ordering::Relaxed) > 0 {
            self.condvar.notify_all();
        }
    }
}
