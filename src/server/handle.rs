//! Watching and stopping a server from any thread.

use std::fmt;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use super::running::{Server, Shared};
use crate::dispatch::report::Stats;
use crate::endpoint::Context;
use crate::error::{Error, Result};
use crate::sync::{lock, wait_until};
use crate::transport::Deadline;

/// How often in each idle time the server looks whether anything has happened.
const LOOKS_PER_IDLE_TIME: u32 = 8;

/// Reads a server's counters and stops it, from any thread or from one of its own handlers. It is cheap to clone.
///
/// ```
/// use std::time::Duration;
/// use plaincall::{Client, Endpoint, Server, ServerHandle, Service};
///
/// const STOP: Endpoint<(), ()> = Endpoint::post("stop", []);
///
/// let service = Service::new("").endpoint(STOP, || {
///     ServerHandle::current()?.stop(Duration::from_secs(5));
///     Ok(())
/// });
/// let server = Server::builder().service(service).bind("127.0.0.1:0")?;
/// Client::new(server.url())?.call(&STOP, ())?;
/// assert!(server.wait_for_signal(Duration::from_secs(5))?);
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// A handle does not keep its server running: dropping the [`Server`] still stops it.
#[derive(Clone)]
pub struct ServerHandle(Weak<Shared>);

/// While this lives, its server does not count as [idle](Server::stop_when_idle).
#[must_use = "the server may become idle when this is dropped"]
#[derive(Debug)]
pub struct KeepRunning(ServerHandle);

impl Server {
    /// A handle of this server.
    pub fn handle(&self) -> ServerHandle {
        ServerHandle(Arc::downgrade(&self.shared))
    }

    /// Stops the server once no call has been running for this long. Idle connections do not count.
    ///
    /// Work that goes on after its call has ended should hold a [`KeepRunning`]. A call that arrives just as the server
    /// stops gets the same time again to finish.
    pub fn stop_when_idle(&self, time: Duration) -> Result<()> {
        let handle = self.handle();
        std::thread::Builder::new().name("plaincall-idle".into()).spawn(move || handle.watch_for_idleness(time))?;
        Ok(())
    }
}

impl ServerHandle {
    /// The server whose call this thread is serving. It fails on any other thread, and for a router with no server.
    pub fn current() -> Result<ServerHandle> {
        let server = Context::current().metadata().server.as_ref().and_then(Weak::upgrade);
        let shared = server.and_then(|server| server.downcast::<Shared>().ok());
        let outside = || Error::new("this thread is not serving a call of a running server");
        shared.map(|shared| ServerHandle(Arc::downgrade(&shared))).ok_or_else(outside)
    }

    /// The server's counters, or `None` once the server has been dropped.
    pub fn stats(&self) -> Option<Stats> {
        self.0.upgrade().map(|shared| shared.stats())
    }

    /// Frees the port and returns, while running calls get `grace` to finish, as in [`Server::shutdown`].
    ///
    /// The thread that waits on the [`Server`] wakes when they have. It does nothing if the server is stopping already.
    pub fn stop(&self, grace: Duration) {
        let deadline = Deadline::from_now(grace);
        let Some(shared) = self.0.upgrade().filter(|shared| shared.stop_listening()) else { return };
        // The caller may be one of the calls that are waited for.
        let draining = shared.clone();
        let drain = move || finish(&draining, draining.host().drain(deadline));
        if std::thread::Builder::new().name("plaincall-stop".into()).spawn(drain).is_err() {
            finish(&shared, shared.host().drain(deadline));
        }
    }

    /// Keeps the server from counting as [idle](Server::stop_when_idle), for work that outlasts its call.
    pub fn keep_running(&self) -> KeepRunning {
        if let Some(shared) = self.0.upgrade() {
            let mut state = lock(&shared.state);
            state.holds += 1;
            state.holds_ever += 1;
        }
        KeepRunning(self.clone())
    }

    /// Waits for up to `time`. Returns whether the server has begun to stop, or is gone.
    pub(crate) fn wait_for_stop(&self, time: Duration) -> bool {
        self.0.upgrade().is_none_or(|shared| {
            wait_until(&shared.changed, lock(&shared.state), time, |state| state.is_stopping).is_stopping
        })
    }

    /// Whether it takes new callers. It hangs if the server's list of connections is stuck.
    #[cfg(unix)]
    pub(crate) fn is_alive(&self) -> bool {
        self.stats().is_some() && self.0.upgrade().is_some_and(|shared| shared.host().is_listening())
    }

    /// `None` while the server is busy. Otherwise a count that has grown if it has been busy since.
    fn activity(&self) -> Option<u64> {
        let shared = self.0.upgrade()?;
        let stats = shared.stats();
        let state = lock(&shared.state);
        (stats.running_calls == 0 && state.holds == 0).then_some(stats.calls + state.holds_ever)
    }

    fn watch_for_idleness(&self, time: Duration) {
        let mut last = (self.activity(), Instant::now());
        while !self.wait_for_stop((time / LOOKS_PER_IDLE_TIME).max(Duration::from_millis(1))) {
            let activity = self.activity();
            if activity.is_none() || activity != last.0 {
                last = (activity, Instant::now());
            } else if last.1.elapsed() >= time {
                return self.stop_idle(time);
            }
        }
    }

    fn stop_idle(&self, grace: Duration) {
        let Some(shared) = self.0.upgrade().filter(|shared| shared.stop_listening()) else { return };
        log::info!("stopping, after {grace:?} with no call");
        let is_finished = shared.host().drain(Deadline::from_now(grace));
        // A call that came at the last moment may have begun more work, which no one has asked to end.
        drop(wait_until(&shared.changed, lock(&shared.state), Duration::MAX, |state| state.holds == 0));
        finish(&shared, is_finished);
    }
}

/// Wakes whoever waits on the server.
fn finish(shared: &Shared, is_finished: bool) {
    lock(&shared.state).outcome.get_or_insert(is_finished);
    shared.changed.notify_all();
    crate::os::termination::wake();
}

impl Drop for KeepRunning {
    fn drop(&mut self) {
        if let Some(shared) = self.0.0.upgrade() {
            lock(&shared.state).holds -= 1;
            shared.changed.notify_all();
        }
    }
}

impl fmt::Debug for ServerHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerHandle").finish_non_exhaustive()
    }
}
