//! Hosts own the sockets, and feed requests to the router through [`Exchange`](super::exchange::Exchange).

pub(super) mod own;
#[cfg(feature = "tiny-http")]
pub(super) mod tiny;

use std::sync::Arc;

use super::exchange::Gateway;
use crate::transport::Deadline;

/// What the handle needs from a host.
pub(super) trait Host: Send + Sync {
    fn connections(&self) -> usize;
    fn gateway(&self) -> Option<Arc<dyn Gateway>> {
        None
    }
    /// Whether it still takes new callers.
    #[cfg_attr(not(unix), allow(dead_code))] // Only systemd's watchdog asks.
    fn is_listening(&self) -> bool;
    /// Frees the port, and tells running calls that the server is stopping. It does not wait for them.
    fn stop_listening(&self);
    /// Cuts the calls that are still running at the deadline, and returns whether there were none.
    fn drain(&self, deadline: Deadline) -> bool;
}
