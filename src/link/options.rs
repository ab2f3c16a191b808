//! The times that govern a link.

use std::time::Duration;

use crate::client::Backoff;
use crate::transport::link::Resumption;

/// How soon one end of a link notices a cut, and how long it waits for the link to come back.
///
/// ```
/// use std::time::Duration;
///
/// let metered = plaincall::link::LinkOptions::new().silence(Duration::from_secs(180)).grace(Duration::from_secs(600));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct LinkOptions {
    pub(super) silence: Duration,
    grace: Duration,
    pub(super) backoff: Backoff,
}

impl Default for LinkOptions {
    fn default() -> Self {
        let backoff = Backoff { first: Duration::from_millis(200), longest: Duration::from_secs(10) };
        LinkOptions { silence: Duration::from_secs(30), grace: Duration::from_secs(120), backoff }
    }
}

impl LinkOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// After this long with nothing from the other end, the connection counts as cut. The default is 30 s.
    ///
    /// The other end sends a heartbeat three times in this time. Keep it under the idle timeout of any proxy between.
    pub fn silence(self, time: Duration) -> Self {
        LinkOptions { silence: time, ..self }
    }

    /// How long calls pause after a cut before they fail as `Disconnected`. The default is two minutes.
    ///
    /// Each end has its own, and the shorter one decides.
    pub fn grace(self, time: Duration) -> Self {
        LinkOptions { grace: time, ..self }
    }

    /// The wait before dialling again, which doubles from `first` to `longest`. The defaults are 200 ms and 10 s.
    ///
    /// Each wait is shortened at random by up to half, so that a fleet does not come back all at once.
    pub fn backoff(self, first: Duration, longest: Duration) -> Self {
        LinkOptions { backoff: Backoff { first, longest }, ..self }
    }

    pub(super) fn resumption(&self) -> Resumption {
        Resumption { silence: self.silence, grace: self.grace }
    }
}
