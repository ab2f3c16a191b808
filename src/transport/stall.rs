//! Tells a slow peer from a stalled one.

use std::time::{Duration, Instant};

/// A TCP peer's system tells of its reading only in steps, of one or two times this size.
pub(crate) const WINDOW_STEP: u64 = 64 << 10;

/// How many timeouts a peer gets that may be a step behind. By default that is enough for 1 KB/s.
pub(crate) const TIMEOUTS_PER_STEP: u32 = 3;

/// What a connection has carried so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    pub received: u64,
    pub sent: u64,
    /// What the system still holds of `sent`. It is 0 where the system does not tell.
    pub queued: u64,
    /// Whether `queued` counts exactly the bytes that the peer has not acknowledged.
    pub is_exact: bool,
}

impl Progress {
    /// Whether the peer has taken output since `earlier`, as far as can be told.
    pub fn has_delivered_since(&self, earlier: &Progress) -> bool {
        let written = self.sent - earlier.sent;
        match self.is_exact {
            true => self.queued < earlier.queued + written,
            false => self.queued < earlier.queued || written > 0,
        }
    }
}

/// Runs out when no byte has moved, in either direction, for its whole limit.
pub(crate) struct StallTimer {
    limit: Duration,
    /// The last progress, and when it was first seen.
    last: Option<(Progress, Instant)>,
}

impl StallTimer {
    pub fn new(limit: Duration) -> StallTimer {
        StallTimer { limit, last: None }
    }

    /// How long to wait between two looks. The system wakes a waiting thread only for much progress, not for little.
    pub fn interval(limit: Duration) -> Duration {
        limit / 8
    }

    /// To be asked after each interval in which nothing happened.
    pub fn has_run_out(&mut self, now: Progress) -> bool {
        match &self.last {
            Some((last, since)) if now.received == last.received && !now.has_delivered_since(last) => {
                let is_backed_up = now.is_exact && now.queued >= WINDOW_STEP;
                since.elapsed() >= self.limit.saturating_mul(if is_backed_up { TIMEOUTS_PER_STEP } else { 1 })
            }
            _ => {
                self.last = Some((now, Instant::now()));
                false
            }
        }
    }
}
