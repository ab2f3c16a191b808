//! What all clones of a client share: the way to the server, and the idle connections.

use std::sync::Arc;
use std::time::Duration;

use super::dial::Dialer;
use super::message::{HttpReply, HttpRequest};
use super::ordinary;
use super::pool::Pool;
use super::settings::Settings;
use super::streamed::StreamedCall;
use crate::dispatch::budget::Budget;
use crate::endpoint::ByteStream;
use crate::endpoint::marshal::PayloadKind;
use crate::error::Result;
use crate::os::threads::ThreadPool;

pub(super) struct Channel {
    pub dialer: Arc<Dialer>,
    pub legacy_files: bool,
    /// For the readers of WebSockets.
    pub threads: ThreadPool,
    agent: ordinary::Agent,
    pool: Arc<Pool>,
    body_limit: usize,
}

impl Channel {
    pub fn new(settings: &Settings) -> Result<Channel> {
        let dialer = Arc::new(Dialer::new(settings)?);
        let pool = Arc::new(Pool::new(dialer.clone()));
        Ok(Channel {
            agent: ordinary::Agent::new(&dialer.authority, pool.clone())?,
            dialer,
            legacy_files: settings.legacy_files,
            threads: ThreadPool::default(),
            pool,
            body_limit: settings.body_limit,
        })
    }

    /// Each call has a budget of its own, so that calls on other threads cannot make it fail.
    pub fn budget(&self) -> Arc<Budget> {
        Budget::for_reply(self.body_limit)
    }

    /// ureq writes before it reads, and may convert a text body. So it gets small requests for a value, and no others.
    pub fn send(&self, request: HttpRequest, result: PayloadKind) -> Result<HttpReply> {
        let is_small = |body: &ByteStream| body.in_memory().is_some_and(|bytes| bytes.len() <= ordinary::MAX_BODY);
        if matches!(result, PayloadKind::Value(_)) && request.body.as_ref().is_none_or(is_small) {
            return self.agent.send(request);
        }
        let connection = self.pool.take_or_connect()?.connection;
        Ok(StreamedCall::begin(connection, &self.dialer.authority, request)?.into_reply(Some(self.pool.clone())))
    }

    /// Sends on a new connection. With a `limit`, no step takes longer than that.
    pub fn send_alone(&self, request: HttpRequest, limit: Option<Duration>) -> Result<StreamedCall> {
        StreamedCall::begin(Arc::new(self.dialer.connect(limit)?), &self.dialer.authority, request)
    }
}
