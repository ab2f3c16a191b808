//! The moment at which a wait ends.

use std::io;
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};

/// `None` is never. A time that is too long for the clock counts as that.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Deadline(Option<Instant>);

impl Deadline {
    pub const NEVER: Deadline = Deadline(None);

    pub fn after(now: Instant, time: Duration) -> Deadline {
        Deadline(now.checked_add(time))
    }

    pub fn from_now(time: Duration) -> Deadline {
        Deadline::after(Instant::now(), time)
    }

    pub fn left(self, now: Instant) -> Duration {
        self.0.map_or(Duration::MAX, |end| end.saturating_duration_since(now))
    }

    pub fn earlier(self, other: Deadline) -> Deadline {
        Deadline(self.0.into_iter().chain(other.0).min())
    }

    pub fn has_passed(self, now: Instant) -> bool {
        self.left(now).is_zero()
    }

    pub fn overdue_by(self, now: Instant) -> Duration {
        self.0.map_or(Duration::ZERO, |end| now.saturating_duration_since(end))
    }
}

/// The time limits of one call.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timeouts {
    /// How long the peer may make no progress.
    pub stall: Duration,
    /// When the call ends, however it is going.
    pub deadline: Deadline,
}

impl Timeouts {
    /// The time until the deadline, or an error once that has passed.
    pub fn left(&self, now: Instant) -> Result<Duration> {
        match self.deadline.left(now) {
            Duration::ZERO => Err(Error::of(ErrorKind::Timeout, "the call did not end before its deadline".into())),
            left => Ok(left),
        }
    }
}

/// Whether a read has only reached its deadline, so that the connection can still be used.
pub(crate) fn is_past_deadline(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::WouldBlock
}

/// Whether we or the system have given up waiting for the peer.
pub(crate) fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
}
