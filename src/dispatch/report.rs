//! What a server tells about its calls.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use crate::endpoint::Context;
use crate::error::Error;

/// One finished call, for [`ServerBuilder::on_call`](crate::ServerBuilder::on_call).
#[derive(Debug)]
#[non_exhaustive]
pub struct CallReport<'a> {
    /// The route without its arguments, such as `/math/add`. `None` if no route matched.
    pub endpoint: Option<&'a str>,
    /// The status of the outcome. A WebSocket call that succeeds is 200; a stream that fails midway has its error's.
    pub status: u16,
    /// Why the call failed, if it did.
    pub error: Option<&'a Error>,
    /// From the end of the request's head to the end of the reply.
    pub duration: Duration,
    /// Bytes received for this call, framing included.
    pub bytes_in: u64,
    /// Bytes sent for this call, framing included.
    pub bytes_out: u64,
    /// The request's method, headers, peer and identity.
    pub context: &'a Context,
}

pub(crate) type Hook = Box<dyn Fn(&CallReport<'_>) + Send + Sync>;

/// A server's counters at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Requests that have ended, with any outcome.
    pub calls: u64,
    /// Those that ended with a status from 400 to 499.
    pub client_errors: u64,
    /// Those that ended with a status of 500 or more.
    pub server_errors: u64,
    /// Requests that have begun and not yet ended. An open stream or link is one.
    pub running_calls: u64,
    /// Connections that are open now. On the tiny_http host, requests that are running.
    pub connections: usize,
    /// Connections that were closed to make room, or turned away for lack of it.
    pub connections_shed: u64,
    /// The part of [`Limits::buffered`](crate::Limits::buffered) that is in use now.
    pub buffered_bytes: usize,
}

#[derive(Default)]
pub(crate) struct Counters {
    begun: AtomicU64,
    calls: AtomicU64,
    client_errors: AtomicU64,
    server_errors: AtomicU64,
    shed: AtomicU64,
}

impl Counters {
    pub fn count_start(&self) {
        self.begun.fetch_add(1, Relaxed);
    }

    pub fn count(&self, status: u16) {
        if status >= 400 {
            if status < 500 { &self.client_errors } else { &self.server_errors }.fetch_add(1, Relaxed);
        }
        self.calls.fetch_add(1, Relaxed);
    }

    pub fn count_shed(&self) {
        self.shed.fetch_add(1, Relaxed);
    }

    pub fn read(&self, connections: usize, buffered_bytes: usize) -> Stats {
        let calls = self.calls.load(Relaxed);
        Stats {
            calls,
            running_calls: self.begun.load(Relaxed).saturating_sub(calls),
            client_errors: self.client_errors.load(Relaxed),
            server_errors: self.server_errors.load(Relaxed),
            connections,
            connections_shed: self.shed.load(Relaxed),
            buffered_bytes,
        }
    }
}
