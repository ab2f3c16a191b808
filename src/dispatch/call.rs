//! The steps that every call takes, whatever carried it.
//!
//! A [`Call`] is admitted by its guards, may take a stream slot, and runs. It is released just before the caller can
//! see its end, so that the caller's next call finds its room free. Then it is finished, which runs the hooks.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use super::budget::{Budget, Reservation};
use super::report::{CallReport, Counters, Hook};
use crate::endpoint::{Context, Guard};
use crate::error::{Error, ErrorKind, Result};

/// The most of a result that may be left to send when its call is released, since nothing accounts for it from then on.
pub(crate) const LAST_WRITE: usize = 64 << 10;

/// What all calls of one server share.
pub(crate) struct Dispatcher {
    pub budget: Arc<Budget>,
    pub counters: Counters,
    hooks: Vec<Hook>,
    max_streams: usize,
    open_streams: AtomicUsize,
}

impl Dispatcher {
    pub fn new(budget: Arc<Budget>, max_streams: usize, hooks: Vec<Hook>) -> Arc<Dispatcher> {
        Arc::new(Dispatcher { budget, counters: Counters::default(), hooks, max_streams, open_streams: 0.into() })
    }
}

pub(crate) struct Call {
    pub context: Context,
    pub reservation: Reservation,
    dispatcher: Arc<Dispatcher>,
    started: Instant,
    has_stream_slot: AtomicBool,
}

impl Call {
    pub fn begin(dispatcher: &Arc<Dispatcher>, context: Context) -> Call {
        dispatcher.counters.count_start();
        Call {
            context,
            reservation: Reservation::new(dispatcher.budget.clone()),
            dispatcher: dispatcher.clone(),
            started: Instant::now(),
            has_stream_slot: false.into(),
        }
    }

    pub fn admit(&self, guards: &[Guard]) -> Result<()> {
        guards.iter().try_for_each(|guard| guard.admit(&self.context))
    }

    /// Counts this call among those that may stay open without end. Once its handler has run, it is never refused.
    pub fn open_stream(&self) -> Result<()> {
        let Dispatcher { open_streams, max_streams, .. } = &*self.dispatcher;
        let limit = if self.context.milestones().has_run { usize::MAX } else { *max_streams };
        if !self.has_stream_slot.load(Relaxed) {
            let taken = open_streams.fetch_update(Relaxed, Relaxed, |open| (open < limit).then_some(open + 1));
            taken.map_err(|_| Error::overloaded(format!("the server has its limit of {limit} open streams")))?;
            self.has_stream_slot.store(true, Relaxed);
        }
        self.context.reach(|milestones| milestones.is_streaming = true);
        Ok(())
    }

    /// Runs code that may be the user's, within this call's context. A panic becomes an error that hides its text.
    pub fn run<T>(&self, code: impl FnOnce() -> Result<T>) -> Result<T> {
        let _entered = self.context.enter();
        let outcome = catch_unwind(AssertUnwindSafe(code)).unwrap_or_else(|payload| {
            self.context.report_panic(&*payload);
            Err(Error::refusal(500, "panic", "the handler panicked"))
        });
        outcome.map_err(|error| self.explain(error))
    }

    /// A failure that comes from the budget, from another server or from the caller's leaving is reported as that.
    #[cold]
    fn explain(&self, error: Error) -> Error {
        if error.is_remote() {
            let message = format!("a call to another server failed: {error}");
            return Error::refusal(502, "upstream_error", message).with_causes_of(&error);
        }
        let is_lost = error.status().is_none() && matches!(error.kind(), ErrorKind::Disconnected | ErrorKind::Timeout);
        let error = match self.context.time_left() {
            Some(Duration::ZERO) if is_lost => Error::deadline_exceeded(),
            _ if is_lost && self.context.is_cancelled() => error.with_status(499),
            _ => error,
        };
        match self.reservation.explain(error) {
            // A caller takes a 503 as leave to repeat the call.
            error if error.is_overload() && self.context.milestones().has_run => {
                error.with_status(500).with_code("out_of_resources")
            }
            error => error,
        }
    }

    /// Gives back its memory and its stream slot.
    pub fn release(&self) {
        self.reservation.release();
        if self.has_stream_slot.swap(false, Relaxed) {
            self.dispatcher.open_streams.fetch_sub(1, Relaxed);
        }
    }

    /// Counts, logs and reports the outcome. `traffic` is the bytes received and sent.
    pub fn finish(&self, endpoint: Option<&str>, status: u16, error: Option<&Error>, traffic: (u64, u64)) {
        self.release();
        self.dispatcher.counters.count(status);
        let (bytes_in, bytes_out) = traffic;
        let duration = self.started.elapsed();
        let report = CallReport { endpoint, status, error, duration, bytes_in, bytes_out, context: &self.context };
        log_outcome(&report);
        for hook in &self.dispatcher.hooks {
            let _entered = self.context.enter();
            let _ = catch_unwind(AssertUnwindSafe(|| hook(&report)));
        }
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        self.release();
        // A clone that the handler has kept must not take the call for a running one.
        self.context.cancel();
    }
}

/// The path is left out, since arguments are in it.
fn log_outcome(report: &CallReport<'_>) {
    let CallReport { status, duration, .. } = report;
    let method = report.context.method();
    let endpoint = report.endpoint.unwrap_or("(no route)");
    match report.error {
        Some(error) if *status >= 500 => {
            let message = || error.causes().iter().fold(error.message().to_owned(), |text, cause| text + ": " + cause);
            log::warn!("{method} {endpoint}: {status} after {duration:?}: {:?}", message())
        }
        _ => log::debug!("{method} {endpoint}: {status} after {duration:?}"),
    }
}
