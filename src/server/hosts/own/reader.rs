//! Reads a connection under the limit that applies at the moment.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::accepted::Accepted;
use crate::http::head::HeadWriter;
use crate::transport::Deadline;

/// A body that comes slower than one byte in this time builds up lag.
const SLOWEST_BYTE: Duration = Duration::from_millis(1);

pub(super) enum Awaited {
    /// It must be whole by then, however it trickles.
    Head(Deadline),
    /// It may take any time while bytes move. `lag` is how far it has fallen behind the slowest pace.
    Body { lag: Duration },
}

pub(super) struct RequestReader {
    accepted: Arc<Accepted>,
    pub awaited: Awaited,
    /// Whether the caller waits for `100 Continue` before it sends the body.
    pub owes_continue: bool,
    /// A byte that was read to see whether the caller speaks TLS.
    pub put_back: Option<u8>,
}

impl RequestReader {
    pub fn new(accepted: Arc<Accepted>, head_timeout: Duration) -> RequestReader {
        let awaited = Awaited::Head(Deadline::from_now(head_timeout));
        RequestReader { accepted, awaited, owes_continue: false, put_back: None }
    }
}

impl Read for RequestReader {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let connection = &self.accepted.connection;
        if let Some(byte) = self.put_back.take() {
            return (&[byte][..]).read(into);
        }
        if std::mem::take(&mut self.owes_continue) {
            connection.write(&[&HeadWriter::response(100).finish()])?;
        }
        match &mut self.awaited {
            Awaited::Head(deadline) => connection.read_allowing_for_outage(into, *deadline),
            Awaited::Body { lag } => {
                let start = Instant::now();
                self.accepted.set_awaiting_input(start.checked_sub(*lag).or(Some(start)));
                let outcome = connection.read_unless_stalled(into);
                self.accepted.set_awaiting_input(None);
                let earned = SLOWEST_BYTE.saturating_mul(*outcome.as_ref().unwrap_or(&0) as u32);
                *lag = (*lag + start.elapsed()).saturating_sub(earned);
                outcome
            }
        }
    }
}
