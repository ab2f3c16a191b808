//! The byte stream under a connection.

use std::io::{self, IoSlice};
use std::net::Shutdown;
use std::sync::Arc;
use std::time::Duration;

use super::stall::{Backlog, TIMEOUTS_PER_STEP};
use crate::endpoint::{Metadata, UnixUser};
use crate::os::socket::Socket;

/// A stream that one thread can read while another writes, unless it is not [duplex](Self::is_duplex).
///
/// A read or write waits for at most its `limit`, and fails with `WouldBlock` if nothing moved. It may do so sooner.
/// No other method waits.
pub(crate) trait Transport: Send + Sync {
    fn read(&self, into: &mut [u8], limit: Duration) -> io::Result<usize>;

    fn write(&self, parts: &[IoSlice<'_>], limit: Duration) -> io::Result<usize>;

    /// Ends a direction, and wakes whoever waits on it.
    fn shutdown(&self, direction: Shutdown);

    /// `Ok(true)` if there are bytes to read, and an error if the peer has closed.
    fn has_input(&self) -> io::Result<bool> {
        Ok(false)
    }

    /// Whether a small write would not wait.
    fn has_room(&self) -> bool {
        true
    }

    /// Whether the peer has reset the connection. Unread input does not hide that, as it does a plain close.
    fn is_reset(&self) -> bool {
        false
    }

    /// Makes the peer see a reset, and not an orderly end, when this is dropped.
    fn reset_on_close(&self, _reset: bool) {}

    fn backlog(&self) -> Backlog {
        Backlog::default()
    }

    /// With a stall timeout, has the system give up on output that is not taken, even while no thread is writing.
    fn watch_delivery(&self, _stall_timeout: Option<Duration>) {}

    fn is_duplex(&self) -> bool {
        true
    }

    fn is_link(&self) -> bool {
        false
    }

    /// On a link that can be resumed: the total time for which it may have been down, as far as anyone has asked.
    fn paused(&self) -> Option<Duration> {
        None
    }

    /// Called when we give up on a peer that has made no progress.
    fn report_stall(&self) {}

    /// Adds to a request what is known of its sender for certain.
    fn describe_peer(&self, _metadata: &mut Metadata) {}
}

impl Transport for Socket {
    fn read(&self, into: &mut [u8], limit: Duration) -> io::Result<usize> {
        Socket::read(self, into, limit)
    }

    fn write(&self, parts: &[IoSlice<'_>], limit: Duration) -> io::Result<usize> {
        Socket::write(self, parts, limit)
    }

    fn shutdown(&self, direction: Shutdown) {
        Socket::shutdown(self, direction);
    }

    fn has_input(&self) -> io::Result<bool> {
        Socket::has_input(self)
    }

    fn has_room(&self) -> bool {
        Socket::has_room(self)
    }

    fn is_reset(&self) -> bool {
        Socket::is_reset(self)
    }

    fn reset_on_close(&self, reset: bool) {
        Socket::reset_on_close(self, reset);
    }

    fn backlog(&self) -> Backlog {
        let queued = self.queued();
        Backlog { bytes: queued.unwrap_or(0), is_exact: queued.is_some() && matches!(self, Socket::Tcp(_)) }
    }

    fn describe_peer(&self, metadata: &mut Metadata) {
        if let Some(user) = self.peer_user_id() {
            metadata.identities.push(Arc::new(UnixUser(user)));
        }
    }

    fn watch_delivery(&self, stall_timeout: Option<Duration>) {
        self.limit_unacknowledged(stall_timeout.map(|timeout| timeout.saturating_mul(TIMEOUTS_PER_STEP)));
    }
}
