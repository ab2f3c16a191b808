//! What the two ends set differently when they open a session.

use std::sync::Arc;
use std::time::Duration;

use super::sender::Role;
use crate::dispatch::budget::Budget;
use crate::endpoint::Context;
use crate::wire::Reading;

#[derive(Clone)]
pub(crate) struct SessionSettings {
    pub role: Role,
    pub budget: Arc<Budget>,
    pub reading: Reading,
    pub legacy_files: bool,
    /// How long the peer may make no progress.
    pub timeout: Duration,
    /// How often the peer wants to hear that its data is being taken, if it is one of ours.
    pub receipt_interval: Option<Duration>,
    /// Whether a thread stops waiting for input once the caller that it works for has left.
    pub ends_with_caller: bool,
    /// Cancelled when the connection ends.
    pub context: Context,
    /// What is done to each text message before it is sent.
    pub json_pass: Option<fn(&mut Vec<u8>)>,
}

impl SessionSettings {
    /// Whether the peer may send all of its input before it reads, as kaia's client does.
    pub(super) fn peer_reads_late(&self) -> bool {
        self.role == Role::Server && self.receipt_interval.is_none()
    }
}
