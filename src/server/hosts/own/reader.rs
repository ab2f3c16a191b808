//! Reads a connection under the timeout that applies at the moment.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::connection::Connection;
use crate::os::socket::{Transport, is_timeout};

/// A body that comes slower than one byte in this time builds up lag.
const SLOWEST_BYTE: Duration = Duration::from_millis(1);

/// The timeout that a new socket has. It is short of the head's, which has begun to run by the first read.
pub(super) fn first_read_timeout(head_timeout: Duration) -> Duration {
    head_timeout / 8 * 7
}

#[derive(Clone, Copy)]
pub(super) enum Timeout {
    /// A fixed time from a fixed start, whatever arrives.
    Until(Instant, Duration),
    /// The time starts anew with each read.
    EachRead(Duration),
}

/// The reading side of a connection.
pub(super) struct TimedReader {
    connection: Arc<Connection>,
    pub timeout: Timeout,
    /// The timeout that the socket has. It changes only when it must, so that a call costs one read and one write.
    socket_timeout: Duration,
    /// Whether the caller waits for `100 Continue` before it sends the body.
    pub owes_continue: bool,
    /// How far the body has fallen behind the slowest pace.
    lag: Duration,
}

impl TimedReader {
    pub fn new(connection: &Arc<Connection>, limit: Duration) -> TimedReader {
        let timeout = Timeout::Until(Instant::now(), limit);
        TimedReader {
            connection: connection.clone(),
            timeout,
            socket_timeout: first_read_timeout(limit),
            owes_continue: false,
            lag: Duration::ZERO,
        }
    }

    pub fn begin_body(&mut self, stall_timeout: Duration) {
        self.timeout = Timeout::EachRead(stall_timeout);
        self.lag = Duration::ZERO;
    }

    #[inline]
    fn read_within(
        &mut self,
        start: Instant,
        mut left: Duration,
        limit: Duration,
        into: &mut [u8],
    ) -> io::Result<usize> {
        let mut woke_early = false;
        while !left.is_zero() {
            if self.socket_timeout > left || woke_early {
                self.connection.socket.set_read_timeout(left)?;
                self.socket_timeout = left;
            }
            woke_early = match self.connection.security.read_once(&self.connection.socket, into) {
                Ok(Some(count)) => return Ok(count),
                Ok(None) => false,
                Err(error) if is_timeout(&error) => true,
                Err(error) => return Err(error),
            };
            left = limit.saturating_sub(start.elapsed());
        }
        Err(io::ErrorKind::TimedOut.into())
    }
}

impl Read for TimedReader {
    #[inline]
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if std::mem::take(&mut self.owes_continue) {
            self.connection.write(b"HTTP/1.1 100 Continue\r\n\r\n", &[])?;
        }
        match self.timeout {
            Timeout::Until(start, limit) => self.read_within(start, limit.saturating_sub(start.elapsed()), limit, into),
            Timeout::EachRead(limit) => {
                let start = Instant::now();
                self.connection.set_awaiting_input(start.checked_sub(self.lag).or(Some(start)));
                let outcome = self.read_within(start, limit, limit, into);
                self.connection.set_awaiting_input(None);
                let earned = SLOWEST_BYTE.saturating_mul(*outcome.as_ref().unwrap_or(&0) as u32);
                self.lag = (self.lag + start.elapsed()).saturating_sub(earned);
                outcome
            }
        }
    }
}
