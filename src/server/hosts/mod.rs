//! Hosts own the sockets, and feed requests to the router through [`Exchange`](super::exchange::Exchange).

pub(super) mod own;
#[cfg(feature = "tiny-http")]
pub(super) mod tiny;

use std::sync::Arc;
use std::time::Duration;

use super::exchange::Gateway;

/// What the handle needs from a host.
pub(super) trait Host: Send + Sync {
    fn connections(&self) -> usize;
    fn gateway(&self) -> Option<Arc<dyn Gateway>> {
        None
    }
    /// Returns whether every call ended by itself within `grace`.
    fn stop(&mut self, grace: Duration) -> bool;
}
