//! One run of a worker, from its start to its end.
//!
//! It is starting, ready or ended. Its link says whether it has ended, and why.

use std::io::{self, BufRead, BufReader};
use std::ops::Deref;
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use super::process::{Process, Started, describe};
use super::stdio::READY;
use crate::error::{Error, ErrorKind, Result};
use crate::link::start_link;
use crate::sync::{Signal, lock};
use crate::transport::link::{Link, Side, StreamOwner, attach_pipe, read_pipe};

/// How long a process gets to end after its output has, so that its status can be told.
const EXIT_DELAY: Duration = Duration::from_secs(1);

/// The most text that may come before a worker is ready.
const MAX_BANNER: u64 = 1 << 20;

/// Dropping it stops the process.
pub(super) struct WorkerChild {
    pub link: Arc<Link>,
    process: Box<dyn Deref<Target = Process> + Send + Sync>,
    pub started_at: Instant,
    progress: Mutex<Progress>,
    changed: Signal,
}

#[derive(Default)]
struct Progress {
    is_ready: bool,
    ended_at: Option<Instant>,
}

impl WorkerChild {
    pub fn watch(started: Started) -> Result<Arc<WorkerChild>> {
        let Started { process, input, output } = started;
        let link = start_link(Side::Client, None, None, |_| {})?;
        let child = WorkerChild {
            link: link.clone(),
            process,
            started_at: Instant::now(),
            progress: Mutex::default(),
            changed: Signal::default(),
        };
        let child = Arc::new(child);
        let carrier = attach_pipe(&link, input)?;
        let watched = Arc::downgrade(&child);
        std::thread::Builder::new().name("plaincall-worker".into()).spawn(move || {
            let mut output = BufReader::new(output);
            let cause = match skip_banner(&mut output) {
                Ok(()) => {
                    update(&watched, |progress| progress.is_ready = true);
                    read_pipe(&link, &carrier, &mut output)
                }
                Err(error) => error,
            };
            watched.upgrade().inspect(|child| child.end_by_itself(&cause));
            link.detach(&carrier, cause);
        })?;
        Ok(child)
    }

    pub fn pid(&self) -> u32 {
        self.process.pid()
    }

    pub fn ended_at(&self) -> Option<Instant> {
        lock(&self.progress).ended_at.or_else(|| self.link.end_reason().map(|_| Instant::now()))
    }

    /// Returns whether it is ready within `limit`. The error tells how it has ended instead.
    pub fn wait_until_ready(&self, limit: Duration) -> Result<bool> {
        let has_settled = |progress: &mut Progress| progress.is_ready || progress.ended_at.is_some();
        let is_ready = self.changed.wait_until(lock(&self.progress), limit, has_settled).is_ready;
        self.link
            .end_reason()
            .map_or(Ok(is_ready), |reason| Err(Error::of(ErrorKind::Connect, reason.message().to_owned())))
    }

    fn end_by_itself(&self, cause: &Error) {
        let when = if lock(&self.progress).is_ready { "" } else { " before it was ready" };
        match self.process.wait(EXIT_DELAY) {
            Some(status) => self.end(&format!("ended with {}{when}", describe(status))),
            None => self.end(&format!("was killed{when}, since {}", cause.message())),
        }
    }

    /// Fails the calls in flight, and kills the process if it is still there.
    pub fn end(&self, how: &str) {
        let tail = self.process.stderr_tail();
        let stderr = if tail.trim().is_empty() {
            String::new()
        } else {
            format!("; its stderr ends with:\n{}", tail.trim_end())
        };
        self.link.end(Error::of(ErrorKind::Disconnected, format!("the worker {how}{stderr}")));
        self.process.kill();
        lock(&self.progress).ended_at.get_or_insert_with(Instant::now);
        self.changed.notify_all();
    }
}

fn update(child: &Weak<WorkerChild>, change: impl FnOnce(&mut Progress)) {
    if let Some(child) = child.upgrade() {
        change(&mut lock(&child.progress));
        child.changed.notify_all();
    }
}

/// Passes on what the process prints before it is ready.
fn skip_banner(output: &mut impl BufRead) -> Result<()> {
    let mut output = io::Read::take(output, MAX_BANNER);
    let mut line = Vec::new();
    while output.read_until(b'\n', &mut line)? > 0 {
        let text = line.strip_suffix(READY);
        // This panics if our own stderr is closed.
        let _ = std::panic::catch_unwind(|| eprint!("{}", String::from_utf8_lossy(text.unwrap_or(&line))));
        if text.is_some() {
            return Ok(());
        }
        line.clear();
    }
    Err(Error::new("it did not begin a link on its stdout, as `serve_stdio` does"))
}

impl StreamOwner for WorkerChild {
    fn report_stall(&self) {
        self.end("was killed, since a call to it timed out");
    }
}

impl Drop for WorkerChild {
    fn drop(&mut self) {
        self.link.close();
    }
}
