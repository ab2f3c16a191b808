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
    /// With one, a read timeout of the transport leads to a ping, and a second one ends the session.
    pub timeout: Option<Duration>,
    /// Whether the peer may send all of its input before it reads, as kaia's client does.
    pub peer_reads_late: bool,
    /// Cancelled when the connection ends.
    pub context: Context,
    /// What is done to each text message before it is sent.
    pub json_pass: Option<fn(&mut Vec<u8>)>,
}
