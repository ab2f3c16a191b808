//! Tells a slow peer from a stalled one.

use std::time::{Duration, Instant};

use super::deadline::Deadline;

/// A TCP peer's kernel reports its reading only in steps, of one or two times this size.
pub(crate) const WINDOW_STEP: u64 = 64 << 10;

/// How many timeouts a peer gets that may be a step behind. By default that is enough for 1 KB/s.
pub(crate) const TIMEOUTS_PER_STEP: u32 = 3;

/// Longer than the scheduler makes a thread wait.
pub(crate) const SCHEDULING_DELAY: Duration = Duration::from_millis(100);

/// The output that has been written, and that the peer has not taken yet.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Backlog {
    /// It is 0 where the system does not tell.
    pub bytes: u64,
    /// Whether `bytes` counts exactly what the peer has not acknowledged.
    pub is_exact: bool,
}

/// What a connection has carried so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Progress {
    pub received: u64,
    pub sent: u64,
    pub backlog: Backlog,
    /// The time that does not count against the peer, because the link to it may have been down.
    pub paused: Duration,
}

impl Progress {
    /// Whether the peer has taken output since `earlier`, as far as can be told.
    pub fn has_delivered_since(&self, earlier: &Progress) -> bool {
        let written = self.sent.saturating_sub(earlier.sent);
        match self.backlog.is_exact {
            true => self.backlog.bytes < earlier.backlog.bytes + written,
            false => self.backlog.bytes < earlier.backlog.bytes || written > 0,
        }
    }
}

/// Runs out when no byte has moved, in either direction, for its whole limit.
///
/// The system wakes a waiting thread only for much progress, not for little. So the thread looks for itself: it waits
/// until [`next_look`](Self::next_look), and then asks [`has_run_out`](Self::has_run_out).
pub(crate) struct StallTimer {
    limit: Duration,
    next_look: Deadline,
    /// The last progress, and when it was first seen.
    last: Option<(Progress, Instant)>,
    /// Whether a pause of our own process has been forgiven since the last progress.
    has_restarted: bool,
}

impl StallTimer {
    /// The time counts from the first look. That comes soon, but late enough that most waits never need it.
    pub fn new(limit: Duration, now: Instant) -> StallTimer {
        StallTimer { limit, next_look: Deadline::after(now, limit / 100), last: None, has_restarted: false }
    }

    pub fn next_look(&self) -> Deadline {
        self.next_look
    }

    pub fn has_run_out(&mut self, now: Instant, progress: impl FnOnce() -> Progress) -> bool {
        if !self.next_look.has_passed(now) {
            return false;
        }
        let progress = progress();
        let has_moved = |last: &Progress| progress.received != last.received || progress.has_delivered_since(last);
        // While we were suspended, the peer may have been waiting for us.
        let was_suspended = self.next_look.overdue_by(now) > (self.limit / 8).max(SCHEDULING_DELAY);
        let (then, since) = match self.last.filter(|(last, _)| !has_moved(last)) {
            Some(last) if self.has_restarted || !was_suspended => last,
            stalled => {
                self.has_restarted = stalled.is_some();
                *self.last.insert((progress, now))
            }
        };
        let is_backed_up = progress.backlog.is_exact && progress.backlog.bytes >= WINDOW_STEP;
        let allowed = self.limit.saturating_mul(if is_backed_up { TIMEOUTS_PER_STEP } else { 1 });
        let paused = progress.paused.saturating_sub(then.paused);
        let left = allowed.saturating_sub((now - since).saturating_sub(paused));
        // On a link each look pauses the clock for a round trip, so ever shorter waits would never reach the end.
        self.next_look =
            Deadline::after(now, if paused.is_zero() { left.min(self.limit / 16) } else { self.limit / 16 });
        left.is_zero()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: Duration = Duration::from_secs(100);

    /// After how many seconds the timer runs out, if that is within an hour. `progress` gets the seconds so far.
    fn lifetime(progress: impl Fn(u64) -> Progress, mut delay: impl FnMut(u64) -> u64) -> Option<u64> {
        let start = Instant::now();
        let mut timer = StallTimer::new(LIMIT, start);
        let mut now = start;
        while now - start < Duration::from_secs(3600) {
            now += timer.next_look().left(now) + Duration::from_secs(delay((now - start).as_secs()));
            let seconds = (now - start).as_secs();
            if timer.has_run_out(now, || progress(seconds)) {
                return Some(seconds);
            }
        }
        None
    }

    fn queued(bytes: u64) -> Progress {
        Progress { received: 0, sent: 1 << 30, backlog: Backlog { bytes, is_exact: true }, paused: Duration::ZERO }
    }

    #[test]
    fn silence_ends_at_the_limit_and_a_full_window_gets_three_times_that() {
        assert_eq!(lifetime(|_| Progress::default(), |_| 0), Some(101));
        assert_eq!(lifetime(|_| queued(WINDOW_STEP - 1), |_| 0), Some(101));
        assert_eq!(lifetime(|_| queued(WINDOW_STEP), |_| 0), Some(301));
    }

    #[test]
    fn a_byte_in_either_direction_is_progress() {
        assert_eq!(lifetime(|seconds| Progress { received: seconds / 90, ..Progress::default() }, |_| 0), None);
        assert_eq!(lifetime(|seconds| queued(1000 - seconds / 90), |_| 0), None);
    }

    #[test]
    fn output_that_only_fills_the_kernels_buffer_is_no_progress() {
        let filling = |seconds| Progress { sent: seconds, ..queued(seconds) };
        assert_eq!(lifetime(filling, |_| 0), Some(101));
    }

    #[test]
    fn an_outage_does_not_count() {
        let outage =
            |seconds: u64| Progress { paused: Duration::from_secs(seconds.clamp(50, 550) - 50), ..Progress::default() };
        assert_eq!(lifetime(outage, |_| 0), Some(601));
    }

    #[test]
    fn a_suspension_restarts_the_timer_but_only_once() {
        let suspended_once = |seconds| if seconds == 1 { 500 } else { 0 };
        assert_eq!(lifetime(|_| Progress::default(), suspended_once), Some(607));
        assert_eq!(lifetime(|_| Progress::default(), |_| 500), Some(1513));
    }
}
