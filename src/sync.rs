//! Locks that outlive a panic. Our critical sections leave their data whole, so poisoning tells us nothing.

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
