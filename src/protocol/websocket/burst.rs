//! Tells when a reader should let small messages gather.
//!
//! A sender pays more for waking a reader than for writing a small message, and one that keeps up is woken for each.

use std::time::{Duration, Instant};

/// How long messages gather. It is what the last of a burst may be late by.
pub(super) const PAUSE: Duration = Duration::from_micros(250);

/// Messages that are further apart than this, on average, are no burst.
const MAX_GAP: Duration = Duration::from_micros(20);

/// Larger messages could fill the socket's buffer within a pause, and hold up the sender.
const MAX_SIZE: usize = 256;

/// How many messages a rate is taken over, and so the fewest between two pauses.
const MIN_SAMPLE: u32 = 32;

/// A shorter burst would lose more to its last pause than it gains.
const MIN_LENGTH: u32 = 512;

pub(super) struct Burst {
    /// How many messages it has had, without those of the sample.
    length: u32,
    sample: u32,
    sample_start: Instant,
    /// The sender's activity when the sample began.
    activity: u64,
}

impl Burst {
    pub fn new() -> Burst {
        Burst { length: 0, sample: 0, sample_start: Instant::now(), activity: 0 }
    }

    pub fn count(&mut self, size: usize) {
        if size <= MAX_SIZE {
            self.sample = self.sample.saturating_add(1);
        } else {
            self.length = 0;
            self.sample = 0;
        }
    }

    pub fn has_sample(&self) -> bool {
        self.sample >= MIN_SAMPLE
    }

    /// Starts the next sample, and returns whether a burst is under way.
    pub fn end_sample(&mut self, activity: u64) -> bool {
        let now = Instant::now();
        let is_fast = now - self.sample_start < MAX_GAP * self.sample;
        // A peer that gets messages from us may be waiting for the next.
        let is_one_way = activity == self.activity;
        let length = if is_fast && is_one_way { self.length.saturating_add(self.sample) } else { 0 };
        *self = Burst { length, sample: 0, sample_start: now, activity };
        length >= MIN_LENGTH
    }
}
