//! Waits that a signal interrupts.

use std::io;
use std::time::{Duration, Instant};

/// Repeats an interrupted `wait`. The system starts its timeout anew each time, so that is also kept here.
#[inline]
pub(super) fn resume<T>(
    mut wait: impl FnMut() -> io::Result<T>,
    timeout: impl Fn() -> Option<Duration>,
) -> io::Result<T> {
    let mut first_interrupt = None;
    loop {
        match wait() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
        let waited = first_interrupt.get_or_insert_with(Instant::now).elapsed();
        if timeout().is_some_and(|timeout| waited >= timeout) {
            return Err(io::ErrorKind::WouldBlock.into());
        }
    }
}
