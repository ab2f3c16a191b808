//! Threads that take another job when theirs is done. Starting one costs more than a small call.
//!
//! A thread is running a job, idle or gone. The pool's lock is taken before a worker's `next_job`.

use std::io;
use std::sync::{Arc, Mutex};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use crate::sync::lock;

const MAX_IDLE: usize = 32;

/// How long a thread waits for another job. After that an idle program has no wake-ups.
const MAX_IDLE_TIME: Duration = Duration::from_secs(1);

type Job = Box<dyn FnOnce() + Send>;

/// A job never waits for another: with no idle thread, it gets a new one. Dropping the pool ends the idle threads.
#[derive(Default)]
pub(crate) struct ThreadPool(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// The last has the warmest stack, and is used first so that the others can expire.
    idle: Vec<Arc<Worker>>,
    is_closed: bool,
}

struct Worker {
    thread: Thread,
    next_job: Mutex<Option<Job>>,
}

impl ThreadPool {
    /// On failure the job is dropped.
    pub fn spawn(&self, job: Job) -> io::Result<()> {
        let mut state = lock(&self.0);
        let Some(worker) = state.idle.pop() else {
            drop(state);
            let state = self.0.clone();
            return thread::Builder::new().name("plaincall".into()).spawn(move || work(job, &state)).map(drop);
        };
        *lock(&worker.next_job) = Some(job);
        drop(state);
        worker.thread.unpark();
        Ok(())
    }
}

impl Drop for ThreadPool {
    fn drop(&mut self) {
        let mut state = lock(&self.0);
        state.is_closed = true;
        for worker in &state.idle {
            worker.thread.unpark();
        }
    }
}

fn work(first: Job, state: &Mutex<State>) {
    first();
    let worker = Arc::new(Worker { thread: thread::current(), next_job: Mutex::new(None) });
    while let Some(job) = wait_for_job(&worker, state) {
        job();
    }
}

fn wait_for_job(worker: &Arc<Worker>, state: &Mutex<State>) -> Option<Job> {
    let mut locked = lock(state);
    if locked.is_closed || locked.idle.len() >= MAX_IDLE {
        return None;
    }
    locked.idle.push(worker.clone());
    let start = Instant::now();
    loop {
        drop(locked);
        thread::park_timeout(MAX_IDLE_TIME.saturating_sub(start.elapsed()));
        // Jobs are handed over under this lock, so none can come between the look and the leaving.
        locked = lock(state);
        if let Some(job) = lock(&worker.next_job).take() {
            return Some(job);
        }
        if locked.is_closed || start.elapsed() >= MAX_IDLE_TIME {
            locked.idle.retain(|idle| !Arc::ptr_eq(idle, worker));
            return None;
        }
    }
}
