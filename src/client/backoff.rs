//! Waits that grow from one try to the next.

use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Backoff {
    pub first: Duration,
    pub longest: Duration,
}

impl Backoff {
    /// The wait after this many earlier ones. It doubles each time, and a random part of up to half is taken off, so that
    /// callers that failed together do not come back together.
    pub fn delay(&self, earlier: u32) -> Duration {
        let full = self.first.saturating_mul(2u32.saturating_pow(earlier)).min(self.longest);
        full - full / 2048 * (crate::os::random() % 1024) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_delay_doubles_up_to_the_longest_and_varies_by_half() {
        let backoff = Backoff { first: Duration::from_secs(2), longest: Duration::from_secs(60) };
        for (earlier, full) in [(0, 2.0), (3, 16.0), (5, 60.0), (u32::MAX, 60.0)] {
            let delays: Vec<_> = (0..200).map(|_| backoff.delay(earlier).as_secs_f64() / full).collect();
            assert!(delays.iter().all(|share| (0.5..=1.0).contains(share)));
            assert!(delays.iter().any(|&share| share < 0.7) && delays.iter().any(|&share| share > 0.8));
        }
    }
}
