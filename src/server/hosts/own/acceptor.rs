//! The thread that takes callers off the listener, and gives each a thread from the pool or a refusal.

use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::http1;
use super::refusal::{Lingering, refuse};
use super::registry::Registry;
use crate::os::listener::Listener;
use crate::os::poller::Poller;
use crate::transport::stall::SCHEDULING_DELAY;
use crate::transport::{Connection, Deadline};

pub(super) struct Acceptor {
    listener: Listener,
    is_loopback: bool,
    poller: Arc<Poller>,
    registry: Arc<Registry>,
    lingering: Lingering,
    /// Whether accepting has failed since a caller was last taken.
    is_starved: bool,
}

impl Acceptor {
    pub fn new(listener: Listener, is_loopback: bool, poller: Arc<Poller>, registry: Arc<Registry>) -> Acceptor {
        Acceptor { listener, is_loopback, poller, registry, lingering: Lingering::default(), is_starved: false }
    }

    /// Returns, and frees the port, once the registry is stopping and the poller has been woken.
    pub fn run(mut self) {
        while !self.registry.is_stopping() {
            self.poller.wait(&self.listener, self.lingering.close_expired(Instant::now()));
            self.take_caller();
        }
        // Those in the system's queue have connected, and are served. The deadline is for callers that keep coming.
        let deadline = Deadline::from_now(SCHEDULING_DELAY);
        while self.listener.has_caller() && !deadline.has_passed(Instant::now()) {
            self.take_caller();
        }
        while self.lingering.close_oldest() {}
    }

    fn accept(&self) -> io::Result<Arc<Connection>> {
        let stall_timeout = self.registry.router.limits().stall_timeout;
        let (socket, peer) = self.listener.accept(stall_timeout)?;
        Ok(Arc::new(Connection::new(socket, peer, stall_timeout)))
    }

    fn take_caller(&mut self) {
        use io::ErrorKind::{ConnectionAborted, Interrupted, WouldBlock};
        match self.accept() {
            Ok(connection) => self.admit(connection),
            Err(error) if matches!(error.kind(), WouldBlock | ConnectionAborted | Interrupted) => {}
            // Without a descriptor, accepting fails even if no one is calling.
            Err(error) if self.listener.has_caller() => self.recover(&error),
            Err(_) => {}
        }
    }

    fn admit(&mut self, connection: Arc<Connection>) {
        self.is_starved = false;
        if let Err(reason) = http1::start(&self.registry, &connection, self.is_loopback) {
            self.refuse(connection, reason);
        }
    }

    fn refuse(&mut self, connection: Arc<Connection>, reason: &str) {
        self.registry.router.counters().count_shed();
        refuse(&connection, &self.registry.router, reason);
        self.lingering.push(connection);
    }

    /// Mostly the process is out of descriptors. This frees one for the next try, or else refuses the caller.
    #[cold]
    fn recover(&mut self, error: &io::Error) {
        let was_starved = std::mem::replace(&mut self.is_starved, true);
        if !was_starved {
            log::warn!("cannot accept a connection: {error}");
        }
        // Only the first in the queue waits for a running call to end, or the last would wait for very long.
        let limit = if was_starved { Duration::ZERO } else { SCHEDULING_DELAY };
        if self.lingering.close_oldest() || self.registry.free_a_descriptor(limit) {
            return;
        }
        self.poller.with_spare_descriptor(|| match self.accept() {
            Ok(connection) => {
                self.registry.router.counters().count_shed();
                refuse(&connection, &self.registry.router, "the server has no file descriptor left");
                // This connection cannot linger, so its request gets a moment to arrive.
                connection.discard_input(Deadline::from_now(SCHEDULING_DELAY / 5));
            }
            Err(_) => std::thread::sleep(SCHEDULING_DELAY / 2),
        });
    }
}
