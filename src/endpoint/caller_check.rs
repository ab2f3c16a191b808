//! Ends a stream whose caller has left.
//!
//! A write to a caller that has left fails, and that ends most streams. But a source that is quiet, or whose items are
//! all filtered out, never leads to a write. So whatever reads such a source also asks here from time to time.

use std::time::{Duration, Instant};

use super::Context;
use crate::error::{Error, ErrorKind, Result};

/// How often a stream asks whether its call is still wanted.
pub(super) const CHECK_INTERVAL: Duration = Duration::from_millis(250);

pub(super) fn cancelled() -> Error {
    Error::of(ErrorKind::Disconnected, "the stream was cancelled".into())
}

#[derive(Default)]
pub(crate) struct CallerCheck {
    /// When it last asked, and the call's traffic at that time.
    last: Option<(Instant, Option<u64>)>,
}

impl CallerCheck {
    /// The longest that a wait may last between two checks. A thread that serves no call need not wake at all.
    pub fn interval() -> Duration {
        if Context::of_this_thread().is_some() { CHECK_INTERVAL } else { Duration::MAX }
    }

    /// Fails if no one waits for the call that this thread is working for.
    pub fn check(&mut self) -> Result<()> {
        Context::of_this_thread().map_or(Ok(()), |context| self.check_at(Instant::now(), &context))
    }

    fn check_at(&mut self, now: Instant, context: &Context) -> Result<()> {
        let (asked_at, traffic_then) = *self.last.get_or_insert((now, None));
        if now - asked_at < CHECK_INTERVAL {
            return Ok(());
        }
        let traffic = context.traffic();
        self.last = Some((now, traffic));
        // A caller that has closed only its own side looks as if it had left, so it counts only once nothing moves.
        let is_silent = traffic.is_none() || traffic == traffic_then;
        if is_silent && context.milestones().is_streaming && context.is_cancelled() {
            context.reach(|milestones| milestones.is_abandoned = true);
            return Err(cancelled());
        }
        if context.is_cancelled_child() { Err(cancelled()) } else { Ok(()) }
    }

    /// Waits between two tries. It fails if this thread streams for a caller that has left.
    pub fn sleep(time: Duration) -> Result<()> {
        let start = Instant::now();
        loop {
            if Context::of_this_thread()
                .is_some_and(|context| context.milestones().is_streaming && context.is_cancelled())
            {
                return Err(cancelled());
            }
            let Some(left) = time.checked_sub(start.elapsed()) else { return Ok(()) };
            std::thread::sleep(left.min(CallerCheck::interval()));
        }
    }

    /// Fails if a check has failed. An adapter may have dropped that error, and the stream must not seem complete.
    pub fn check_end() -> Result<()> {
        let is_abandoned = Context::of_this_thread().is_some_and(|context| context.milestones().is_abandoned);
        if is_abandoned { Err(cancelled()) } else { Ok(()) }
    }
}
