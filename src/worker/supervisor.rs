//! Keeps a worker running: a call that finds none starts another.
//!
//! Its state is locked before a child's, and is not held while a call waits.

use std::fmt;
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::child::WorkerChild;
use super::process::{self, Started};
use crate::client::{Backoff, Client, Dial};
use crate::error::{Error, ErrorKind, Result};
use crate::link::connection;
use crate::sync::lock;
use crate::transport::{Connection, Deadline, Timeouts};

/// How long a child may take to be ready.
const START_LIMIT: Duration = Duration::from_secs(60);

/// A child that has lived this long is replaced at once. After others the wait grows.
const HEALTHY_LIFE: Duration = Duration::from_secs(1);
const BACKOFF: Backoff = Backoff { first: Duration::from_millis(20), longest: Duration::from_secs(2) };

/// A service in a child process. It opens no port, and is called over its standard input and output.
///
/// ```no_run
/// # plaincall::service! { trait Parser, client ParserClient { fn parse(&self, text: String) -> plaincall::Result<u32>; } }
/// use std::process::Command;
/// use plaincall::worker::Worker;
///
/// let mut command = Command::new("ssh");
/// command.args(["big-machine", "parser"]); // Its `main` calls `serve_stdio`.
/// let parser = ParserClient::from(Worker::spawn(command)?.client());
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// - A crash fails the calls in flight as [`Disconnected`](ErrorKind::Disconnected), with the exit status and the end of
///   stderr. No call is repeated.
/// - The next call starts a new child. While children keep ending within a second, it first waits for up to 2 s.
/// - A child is killed when a call to it [times out](Client::with_timeout), or if it is not ready within 60 s.
/// - The child is stopped when this, its clients and their streams have all been dropped, and it never outlives this program.
#[must_use = "the child is stopped when this and its clients are dropped"]
pub struct Worker {
    supervisor: Arc<Supervisor>,
    client: Client,
}

struct Supervisor(Mutex<State>);

struct State {
    start: Box<dyn FnMut() -> Result<Started> + Send>,
    child: Arc<WorkerChild>,
    /// How many children in a row have had short lives.
    short_lives: u32,
    /// Once the child has ended, when the next may start.
    restart: Option<Deadline>,
}

impl Worker {
    /// Starts a command that serves [on its standard input and output](crate::ServerBuilder::serve_stdio), and waits until
    /// it is ready. Its stderr is passed on.
    ///
    /// It has no terminal to ask for a password at, so give ssh a key.
    pub fn spawn(mut command: Command) -> Result<Worker> {
        Worker::start(Box::new(move || process::start(&mut command)))
    }

    pub(super) fn start(mut start: Box<dyn FnMut() -> Result<Started> + Send>) -> Result<Worker> {
        let child = WorkerChild::watch(start()?)?;
        wait_until_ready(&child, Deadline::NEVER)?;
        let supervisor = Arc::new(Supervisor(Mutex::new(State { start, child, short_lives: 0, restart: None })));
        Ok(Worker { client: Client::through(supervisor.clone()), supervisor })
    }

    /// A client of the worker's root. `MyServiceClient::from` makes a typed one of it. It keeps the worker running.
    pub fn client(&self) -> Client {
        self.client.clone()
    }

    /// The process id of the child. `None` between a crash and the next call.
    pub fn pid(&self) -> Option<u32> {
        let child = &lock(&self.supervisor.0).child;
        child.ended_at().is_none().then(|| child.pid())
    }
}

fn wait_until_ready(child: &WorkerChild, deadline: Deadline) -> Result<()> {
    let start_limit = Deadline::after(child.started_at, START_LIMIT);
    if child.wait_until_ready(deadline.earlier(start_limit).left(Instant::now()))? {
        return Ok(());
    }
    if start_limit.has_passed(Instant::now()) {
        child.end(&format!("was killed, since it was not ready within {START_LIMIT:?}"));
        child.wait_until_ready(Duration::ZERO)?;
    }
    Err(not_ready())
}

fn not_ready() -> Error {
    Error::of(ErrorKind::Connect, "the worker was not ready before the call's deadline".into())
}

impl State {
    /// Starts a child if it is time to. Returns how long to wait otherwise.
    fn revive(&mut self, now: Instant) -> Result<Duration> {
        let Some(ended_at) = self.child.ended_at() else { return Ok(Duration::ZERO) };
        let restart = *self.restart.get_or_insert_with(|| {
            let was_healthy = ended_at.saturating_duration_since(self.child.started_at) >= HEALTHY_LIFE;
            self.short_lives = if was_healthy { 0 } else { self.short_lives.saturating_add(1) };
            Deadline::after(
                ended_at,
                self.short_lives.checked_sub(1).map_or(Duration::ZERO, |earlier| BACKOFF.delay(earlier)),
            )
        });
        if restart.has_passed(now) {
            let started = (self.start)().and_then(WorkerChild::watch);
            self.child = started.map_err(|error| Error::of(ErrorKind::Connect, error.message().to_owned()))?;
            self.restart = None;
        }
        Ok(restart.left(now))
    }
}

impl Dial for Supervisor {
    fn connect(&self, timeouts: Timeouts) -> Result<Connection> {
        let child = loop {
            let now = Instant::now();
            let mut state = lock(&self.0);
            match state.revive(now)? {
                Duration::ZERO => break state.child.clone(),
                wait if wait > timeouts.deadline.left(now) => return Err(not_ready()),
                wait => {
                    drop(state);
                    std::thread::sleep(wait);
                }
            }
        };
        wait_until_ready(&child, timeouts.deadline)?;
        connection(&child.link.clone(), child)
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker").field("pid", &self.pid()).finish()
    }
}
