//! When a failed call is made again, and after how long.

use std::time::{Duration, Instant};

use super::backoff::Backoff;
use crate::error::{Error, ErrorKind, Result};
use crate::transport::Deadline;

/// A server cannot make us wait longer than this, unless the policy's own waits are longer.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(60);

/// A policy for [`Client::with_retry`](crate::Client::with_retry).
///
/// ```
/// use std::time::Duration;
///
/// let patient = plaincall::Retry::new().tries(10).backoff(Duration::from_secs(1), Duration::from_secs(30));
/// ```
///
/// A call is repeated if its failure may pass and repeating it is safe.
///
/// - **May pass:** no connection, a lost one, a timeout, or the status 408, 429, 502, 503 or 504.
/// - **Safe:** the call [surely did not run](Error::may_have_run), or its endpoint is a GET or is declared
///   [idempotent](crate::Endpoint::idempotent).
///
/// Arguments in memory or in a file on disk are sent again. A call whose stream or reader has been read from is not
/// repeated. Each wait is at least the reply's `Retry-After`; if that is over a minute and over the longest wait, or
/// would pass the deadline, the call fails at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Retry {
    tries: u32,
    backoff: Backoff,
}

impl Default for Retry {
    fn default() -> Self {
        Retry { tries: 5, backoff: Backoff { first: Duration::from_millis(100), longest: Duration::from_secs(10) } }
    }
}

impl Retry {
    /// Five tries, with waits that start at 100 ms.
    pub fn new() -> Retry {
        Retry::default()
    }

    /// The most tries for one call, the first included.
    pub fn tries(self, count: u32) -> Retry {
        Retry { tries: count, ..self }
    }

    /// The wait between tries, which doubles from `first` to `longest`. Each is shortened at random by up to half.
    pub fn backoff(self, first: Duration, longest: Duration) -> Retry {
        Retry { backoff: Backoff { first, longest }, ..self }
    }

    /// The wait after this many earlier ones, and whether it is as long as the server has asked for.
    pub(super) fn wait(&self, earlier: u32, error: &Error) -> (Duration, bool) {
        let asked = error.retry_after().unwrap_or_default();
        let granted = asked.min(LONGEST_RETRY_AFTER.max(self.backoff.longest));
        (self.backoff.delay(earlier).max(granted), granted == asked)
    }
}

pub(super) fn may_pass(error: &Error) -> bool {
    match error.kind() {
        ErrorKind::Connect | ErrorKind::Timeout | ErrorKind::Disconnected => true,
        ErrorKind::Refused => matches!(error.status(), Some(408 | 429 | 502..=504)),
        _ => false,
    }
}

/// The failed tries of one call.
pub(super) struct Tries {
    policy: Retry,
    deadline: Deadline,
    count: u32,
    may_have_run: bool,
}

impl Tries {
    pub fn new(policy: Retry, deadline: Deadline) -> Tries {
        Tries { policy, deadline, count: 0, may_have_run: false }
    }

    /// Counts a failure. Returns how long to wait for the next try, or the call's error if there is to be none.
    pub fn after(&mut self, error: Error, may_repeat: bool, now: Instant) -> Result<Duration> {
        let (wait, is_as_asked) = self.policy.wait(self.count, &error);
        self.count += 1;
        self.may_have_run |= error.may_have_run();
        if may_repeat
            && may_pass(&error)
            && self.count < self.policy.tries
            && is_as_asked
            && wait < self.deadline.left(now)
        {
            return Ok(wait);
        }
        let error = error.knowing(self.may_have_run);
        Err(if self.count == 1 { error } else { error.with_note(&format!(" (after {} tries)", self.count)) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(count: u64) -> Duration {
        Duration::from_secs(count)
    }

    #[test]
    fn a_wait_follows_retry_after_unless_that_is_too_long() {
        let now = Instant::now();
        let wait = |asked, deadline| {
            let busy = Error::new("busy").with_status(429).with_retry_after(Some(seconds(asked)));
            Tries::new(Retry::new(), Deadline::after(now, seconds(deadline))).after(busy, true, now).ok()
        };
        assert_eq!([wait(60, 100), wait(61, 100), wait(5, 5)], [Some(seconds(60)), None, None]);
    }

    #[test]
    fn the_last_error_counts_the_tries_and_remembers_one_that_may_have_run() {
        let mut tries = Tries::new(Retry::new().tries(2), Deadline::NEVER);
        assert!(tries.after(Error::of(ErrorKind::Timeout, "slow".into()), true, Instant::now()).is_ok());
        let error = tries.after(Error::of(ErrorKind::Connect, "down".into()), true, Instant::now()).unwrap_err();
        assert_eq!(
            (error.kind(), error.message(), error.may_have_run()),
            (ErrorKind::Connect, "down (after 2 tries)", true)
        );
    }
}
