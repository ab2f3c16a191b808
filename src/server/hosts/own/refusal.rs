//! Answers 503 to a caller that cannot be served, before any of its request has been looked at.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::error::Error;
use crate::http::head::HeadWriter;
use crate::http::problem;
use crate::server::router::Router;
use crate::transport::{Connection, Deadline};

/// A TLS record with the fatal alert `internal_error`.
const TLS_ALERT: &[u8] = &[21, 3, 3, 0, 2, 2, 80];

/// How long a refused connection stays open, and how many do.
const LINGER: Duration = Duration::from_secs(1);
const MAX_LINGERING: usize = 16;

/// It never waits. A caller that has not finished its TLS handshake can at most be given an alert.
pub(super) fn refuse(connection: &Connection, router: &Router, reason: &str) {
    let body = router.settings().problem(&Error::overloaded(reason));
    let mut head = HeadWriter::response(503);
    head.header("content-type", problem::CONTENT_TYPE);
    head.body_length(Some(body.len() as u64));
    head.header("retry-after", "1");
    head.header(problem::NOT_RUN_HEADER, "1");
    head.header("connection", "close");
    if connection.transport().has_room() && !connection.is_handshaking() {
        let expects_tls = router.settings().tls_for(connection).is_some() && !connection.is_encrypted();
        let _ = if expects_tls { connection.write(&[TLS_ALERT]) } else { connection.write(&[&head.finish(), &body]) };
    }
    connection.end_output();
}

/// Refused connections, the oldest first. If they closed at once, a request that arrived later would draw a reset, which
/// can destroy our answer before it is read.
#[derive(Default)]
pub(super) struct Lingering(VecDeque<(Deadline, Arc<Connection>)>);

impl Lingering {
    pub fn push(&mut self, connection: Arc<Connection>) {
        if self.0.len() == MAX_LINGERING {
            self.close_oldest();
        }
        self.0.push_back((Deadline::from_now(LINGER), connection));
    }

    /// Returns whether there was one.
    pub fn close_oldest(&mut self) -> bool {
        let oldest = self.0.pop_front();
        oldest.inspect(|(_, connection)| _ = connection.discard_input(Deadline::from_now(Duration::ZERO))).is_some()
    }

    /// Closes those that have had their time, and returns how long the next has left.
    pub fn close_expired(&mut self, now: Instant) -> Duration {
        while self.0.front().is_some_and(|(deadline, _)| deadline.has_passed(now)) {
            self.close_oldest();
        }
        self.0.front().map_or(Duration::MAX, |(deadline, _)| deadline.left(now))
    }
}
