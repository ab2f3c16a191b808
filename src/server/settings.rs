//! What every call on one server shares.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::limits::Limits;
use crate::dispatch::budget::Budget;
use crate::endpoint::Context;
use crate::error::{Error, Result};
use crate::http::problem;
use crate::os::threads::ThreadPool;
use crate::wire::Reading;

pub(crate) struct Settings {
    pub limits: Limits,
    pub budget: Arc<Budget>,
    pub reading: Reading,
    pub legacy_files: bool,
    pub reveals_causes: bool,
    /// What is done to all JSON before it is sent.
    pub json_pass: Option<fn(&mut Vec<u8>)>,
    pub open_streams: AtomicUsize,
    #[cfg(feature = "tls")]
    pub certificate: Option<crate::transport::tls::Certificate>,
    /// For connections, and for the readers of WebSockets.
    pub threads: ThreadPool,
}

/// A place among the open streams, given up on drop.
pub(super) struct StreamPlace<'a>(&'a AtomicUsize);

impl Drop for StreamPlace<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

impl Settings {
    pub(super) fn open_stream(&self, context: &Context) -> Result<StreamPlace<'_>> {
        let limit = self.limits.most_streams();
        if self.open_streams.fetch_update(Relaxed, Relaxed, |open| (open < limit).then_some(open + 1)).is_ok() {
            return Ok(StreamPlace(&self.open_streams));
        }
        context.add_own_reply_header("retry-after", "1");
        Err(Error::refusal(503, "overloaded", format!("the server has its limit of {limit} open streams")))
    }

    pub fn has_tls(&self) -> bool {
        #[cfg(feature = "tls")]
        return self.certificate.is_some();
        #[cfg(not(feature = "tls"))]
        false
    }

    #[inline]
    pub fn finish_json(&self, json: &mut Vec<u8>) {
        self.json_pass.inspect(|pass| pass(json));
    }

    /// Appends an error's document.
    pub fn write_problem(&self, error: &Error, json: &mut Vec<u8>) {
        problem::write(error, json, &|object| problem::write_causes(object, &self.revealed_causes(error)));
        self.finish_json(json);
    }

    /// The causes that go into an error's reply.
    #[cold]
    pub fn revealed_causes(&self, error: &Error) -> Vec<String> {
        if self.reveals_causes { error.causes() } else { Vec::new() }
    }
}
