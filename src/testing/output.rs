//! Keeps a closure's output with its test. The harness gives a thread's output to the test that the thread descends from.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, mpsc};
use std::thread;

use super::mock_table::Respond;
use crate::endpoint::Request;
use crate::error::{Error, Result};

type Job = Box<dyn FnOnce() + Send>;

/// Has each call of `respond` run on a new thread that descends from this one.
pub(super) fn on_threads_of_this_test(respond: Respond) -> Result<Respond> {
    let (jobs, queue) = mpsc::channel::<Job>();
    let spawn = |job: Job| thread::Builder::new().name("plaincall-mock".into()).spawn(job).map(drop);
    spawn(Box::new(move || queue.into_iter().for_each(|job| drop(spawn(job)))))?;
    Ok(Arc::new(move |request: Request| {
        let (finished, outcome) = mpsc::channel();
        let respond = respond.clone();
        let _ = jobs.send(Box::new(move || {
            let context = request.context.clone();
            let _entered = context.enter();
            let _ = finished.send(catch_unwind(AssertUnwindSafe(move || respond(request))));
        }));
        let outcome = outcome.recv().map_err(|_| Error::new("cannot start a thread for the mock's closure"))?;
        outcome.unwrap_or_else(|payload| resume_unwind(payload))
    }))
}
