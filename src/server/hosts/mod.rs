//! Hosts own the sockets, and feed requests to the router through [`Exchange`](super::exchange::Exchange).

pub(super) mod own;
#[cfg(feature = "tiny-http")]
pub(super) mod tiny;

use std::time::Duration;

/// What the handle needs from a host.
pub(super) trait Host: Send + Sync {
    fn connections(&self) -> usize;
    /// Returns whether every call ended by itself within `grace`.
    fn stop(&mut self, grace: Duration) -> bool;
}
