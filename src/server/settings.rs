//! What every call on one server shares.

use std::sync::Arc;

use super::limits::Limits;
use crate::os::threads::ThreadPool;
use crate::protocol::budget::Budget;
use crate::wire::Reading;

pub(crate) struct Settings {
    pub limits: Limits,
    pub budget: Arc<Budget>,
    pub reading: Reading,
    pub legacy_files: bool,
    /// For connections, and for the readers of WebSockets.
    pub threads: ThreadPool,
}
