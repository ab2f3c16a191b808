//! Takes one caller off the listener, and gives it a place among the connections or a 503.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use super::connection::{Connection, SCHEDULING_DELAY, discard_input, turn_away};
use super::reader::first_read_timeout;
use super::registry::{Registration, Registry};
use super::security::Security;
use crate::os::listener::Listener;
use crate::os::poller::Poller;
use crate::os::socket::{Socket, Transport};
use crate::server::limits::Limits;

/// How many turned-away connections stay open for a moment, so that they read the 503 instead of a reset.
const LINGERING: usize = 16;

pub(super) struct Admission {
    listener: Arc<Listener>,
    registry: Arc<Registry>,
    options: Options,
    /// Newest first.
    lingering: VecDeque<Arc<Connection>>,
    /// Whether accepting has failed since a caller was last taken.
    is_starved: bool,
}

/// Where an accepted socket gets its options from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Options {
    SetOnEach,
    /// The listener has them, but callers from before that may still be queued.
    InheritedSoon,
    Inherited,
}

pub(super) struct Caller {
    pub registration: Registration,
    pub address: Option<SocketAddr>,
}

fn set_options(socket: &mut Socket, limits: &Limits) -> io::Result<()> {
    socket.tune(limits.stall_timeout);
    socket.limit_unacknowledged(Some(limits.stall_timeout));
    socket.set_read_timeout(first_read_timeout(limits.head_timeout))?;
    socket.set_stall_timeout(limits.stall_timeout)
}

/// Makes a listener ready for callers.
pub(super) fn prepare(listener: &Listener, limits: &Limits) -> Options {
    listener.lengthen_queue();
    let has_options = listener.as_template().is_some_and(|mut template| set_options(&mut template, limits).is_ok());
    match has_options {
        false => Options::SetOnEach,
        true if listener.has_caller() => Options::InheritedSoon,
        true => Options::Inherited,
    }
}

impl Admission {
    pub fn new(listener: Arc<Listener>, options: Options, registry: Arc<Registry>) -> Admission {
        Admission { listener, registry, options, lingering: VecDeque::new(), is_starved: false }
    }

    /// To be called when the poller has seen a caller. `None` if that has gone, or was turned away.
    pub fn take_caller(&mut self, poller: &Poller) -> Option<Caller> {
        let accepted = self.listener.accept().or_else(|error| self.recover(error, poller));
        let caller = accepted.ok().and_then(|(socket, address)| self.admit(socket, address));
        // Any sooner, the thread that this wakes would only wait for us.
        poller.resume(&self.listener);
        caller
    }

    fn admit(&mut self, mut socket: Socket, address: Option<SocketAddr>) -> Option<Caller> {
        self.is_starved = false;
        let limits = self.registry.router.limits();
        if self.options == Options::Inherited {
            socket.assume_stall_timeout(limits.stall_timeout);
        } else {
            set_options(&mut socket, limits).ok()?;
        }
        if self.options == Options::InheritedSoon && !self.listener.has_caller() {
            self.options = Options::Inherited;
        }
        let connection =
            Arc::new(Connection::new(socket, Security::new(self.registry.router.settings()), self.registry.epoch));
        let Some(registration) = self.registry.join(&connection) else {
            self.turn_away(connection, "the server has too many busy connections");
            return None;
        };
        Some(Caller { registration, address })
    }

    pub fn turn_away(&mut self, connection: Arc<Connection>, reason: &str) {
        self.registry.router.counters().count_shed();
        turn_away(&connection.socket, &connection.security, reason);
        self.keep_lingering(LINGERING - 1);
        self.lingering.push_front(connection);
    }

    pub fn has_lingering(&self) -> bool {
        !self.lingering.is_empty()
    }

    pub fn keep_lingering(&mut self, count: usize) {
        while self.lingering.len() > count {
            self.lingering.pop_back().inspect(|oldest| discard_input(&oldest.socket));
        }
    }

    /// Mostly the process is out of descriptors. This frees one and tries again, or else turns the caller away.
    #[cold]
    fn recover(&mut self, error: io::Error, poller: &Poller) -> io::Result<(Socket, Option<SocketAddr>)> {
        use io::ErrorKind::{ConnectionAborted, Interrupted, WouldBlock};
        if matches!(error.kind(), WouldBlock | ConnectionAborted | Interrupted) || !self.listener.has_caller() {
            return Err(error);
        }
        let was_starved = std::mem::replace(&mut self.is_starved, true);
        if !was_starved {
            log::warn!("cannot accept a connection: {error}");
        }
        // Only the first in the queue waits for a running call to end, or the last would wait for very long.
        let limit = if was_starved { Duration::ZERO } else { SCHEDULING_DELAY };
        if self.has_lingering() || self.registry.free_a_descriptor(limit) {
            self.keep_lingering(0);
            return self.listener.accept();
        }
        poller.with_spare_descriptor(|| match self.listener.accept() {
            Ok((socket, _)) => self.turn_away_at_once(&socket),
            Err(_) => std::thread::sleep(SCHEDULING_DELAY / 2),
        });
        Err(error)
    }

    fn turn_away_at_once(&self, socket: &Socket) {
        self.registry.router.counters().count_shed();
        turn_away(socket, &Security::new(self.registry.router.settings()), "the server has no file descriptor left");
        // This socket cannot linger, so its request gets a moment to arrive.
        if socket.set_read_timeout(SCHEDULING_DELAY / 5).is_ok() {
            let _ = socket.read(&mut [0]);
        }
        discard_input(socket);
    }
}
