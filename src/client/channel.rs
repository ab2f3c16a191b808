//! What all clones of a client share: the way to the server, and the idle connections.

use std::sync::Arc;
use std::time::Instant;

use super::dial::Dialer;
use super::message::{HttpReply, HttpRequest};
use super::pool::Pool;
use super::{ordinary, streamed};
use crate::dispatch::budget::Budget;
use crate::endpoint::DEADLINE_HEADER;
use crate::error::{Error, Result};
use crate::os::threads::ThreadPool;
use crate::transport::Deadline;

const USER_AGENT: &str = concat!("plaincall/", env!("CARGO_PKG_VERSION"));

/// What a request expects back.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Expected {
    Value,
    File,
    /// If the thread that waits for it serves a call, it stops once that call's caller has left.
    Stream,
    /// A reply after which the connection serves no other call, such as that to a WebSocket handshake.
    Last,
}

pub(super) struct Channel {
    pub dialer: Dialer,
    pub legacy_files: bool,
    /// For the readers of WebSockets.
    pub threads: ThreadPool,
    pool: Arc<Pool>,
    ureq_config: ureq::config::Config,
    pub body_limit: usize,
}

impl Channel {
    pub fn new(dialer: Dialer, body_limit: usize, legacy_files: bool) -> Channel {
        let threads = ThreadPool::default();
        Channel { dialer, legacy_files, threads, pool: Arc::default(), ureq_config: ordinary::config(), body_limit }
    }

    /// Each call has a budget of its own, so that calls on other threads cannot make it fail.
    pub fn budget(&self) -> Arc<Budget> {
        Budget::for_reply(self.body_limit)
    }

    /// Sends a request, and waits for the head of its final reply.
    pub fn send(&self, mut request: HttpRequest, expected: Expected) -> Result<HttpReply> {
        // Without `Accept-Encoding`, a server may choose any coding.
        for (name, value) in
            [("host", self.dialer.authority.as_str()), ("user-agent", USER_AGENT), ("accept-encoding", "identity")]
        {
            if request.headers.get(name).is_none() {
                request.headers.push(name, value);
            }
        }
        let not_sent = |error: Error| error.knowing(false);
        request.timeouts.left(Instant::now()).map_err(not_sent)?;
        let pool = (expected != Expected::Last).then(|| self.pool.clone());
        let connection = pool
            .as_deref()
            .and_then(Pool::take)
            .map_or_else(|| self.dialer.connect(request.timeouts), Ok)
            .map_err(not_sent)?;
        connection.set_timeouts(request.timeouts);
        if request.timeouts.deadline != Deadline::NEVER {
            let left = request.timeouts.left(Instant::now()).map_err(not_sent)?;
            request.headers.set(DEADLINE_HEADER, &left.as_micros().div_ceil(1000).to_string());
        }
        // ureq writes before it reads, and may convert a text body. So it gets small requests for a value, and no others.
        let is_ordinary = expected == Expected::Value && request.small_body().is_some();
        // At the trace level ureq logs whole requests, with their tokens and arguments.
        let exchange = if is_ordinary && log::max_level() < log::Level::Trace {
            ordinary::send(&connection, request, &self.ureq_config)
        } else {
            streamed::send(&connection, request, expected == Expected::Stream)
        };
        let (head, body) = exchange.inspect_err(|_| connection.abort())?;
        HttpReply::new(head, body, connection, pool)
    }
}
