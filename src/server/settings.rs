//! What every call on one server shares.

use std::sync::Arc;

use super::limits::Limits;
use crate::error::Error;
use crate::os::threads::ThreadPool;
use crate::protocol::budget::Budget;
use crate::wire::Reading;

pub(crate) struct Settings {
    pub limits: Limits,
    pub budget: Arc<Budget>,
    pub reading: Reading,
    pub legacy_files: bool,
    pub reveals_causes: bool,
    /// For connections, and for the readers of WebSockets.
    pub threads: ThreadPool,
}

impl Settings {
    /// The causes that go into an error's reply.
    #[cold]
    pub fn revealed_causes(&self, error: &Error) -> Vec<String> {
        if self.reveals_causes { error.causes() } else { Vec::new() }
    }
}
