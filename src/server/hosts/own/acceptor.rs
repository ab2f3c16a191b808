//! The accept loop: it gives each caller a thread, or a 503.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::connection::{Connection, SCHEDULING_DELAY, discard_input, turn_away};
use super::http1;
use super::reader::first_read_timeout;
use super::registry::Registry;
use crate::os::listener::{Listener, Spare, WakeSignal};
use crate::os::socket::{Socket, Transport};
use crate::server::limits::Limits;

/// How many turned-away connections stay open for a moment, so that they read the 503 instead of a reset.
const LINGERING: usize = 16;

/// The most callers that the system queues. Those that wait there at shutdown have connected, and are served.
const BACKLOG: usize = 4096;

fn set_options(socket: &mut Socket, limits: &Limits) -> io::Result<()> {
    socket.tune(limits.stall_timeout);
    socket.limit_unacknowledged(Some(limits.stall_timeout));
    socket.set_read_timeout(first_read_timeout(limits.head_timeout))?;
    socket.set_stall_timeout(limits.stall_timeout)
}

pub(super) struct Acceptor {
    listener: Listener,
    wake_signal: WakeSignal,
    registry: Arc<Registry>,
    /// Newest first.
    lingering: VecDeque<Arc<Connection>>,
    /// A descriptor to give up, so that a caller can be answered when the process has no other.
    spare: Option<Spare>,
    /// Whether accepting has failed since a caller was last admitted.
    is_starved: bool,
    /// Whether the sockets that are accepted from now on have their options from the listener.
    inherits_options: bool,
}

impl Acceptor {
    pub fn new(listener: Listener, wake_signal: WakeSignal, registry: Arc<Registry>) -> Acceptor {
        Acceptor {
            spare: wake_signal.spare(),
            listener,
            wake_signal,
            registry,
            lingering: VecDeque::new(),
            is_starved: false,
            inherits_options: false,
        }
    }

    pub fn run(mut self) {
        let limits = self.registry.router.limits();
        let template = self.listener.as_template();
        let has_options = template.is_some_and(|mut template| set_options(&mut template, limits).is_ok());
        while !self.registry.is_stopping() {
            match self.listener.accept() {
                Ok((socket, address)) => self.admit(socket, address),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    // Callers that were queued before the listener had its options have now been taken.
                    self.inherits_options = has_options;
                    let limit = (!self.lingering.is_empty()).then_some(Duration::from_secs(1));
                    if !self.listener.wait(&self.wake_signal, limit) {
                        self.keep_lingering(0);
                    }
                }
                Err(error) if matches!(error.kind(), io::ErrorKind::ConnectionAborted | io::ErrorKind::Interrupted) => {
                }
                Err(error) => self.recover(&error),
            }
        }
        // Elsewhere `accept` would block.
        if cfg!(unix) {
            for _ in 0..BACKLOG {
                let Ok((socket, address)) = self.listener.accept() else { break };
                self.admit(socket, address);
            }
        }
    }

    fn admit(&mut self, mut socket: Socket, address: Option<SocketAddr>) {
        self.is_starved = false;
        let limits = self.registry.router.limits();
        if self.inherits_options {
            socket.assume_stall_timeout(limits.stall_timeout);
        } else if set_options(&mut socket, limits).is_err() {
            return;
        }
        let connection = Arc::new(Connection::new(socket, self.registry.epoch));
        if let Err(reason) = self.start_thread(&connection, address) {
            self.turn_away(&connection.socket, reason);
            self.keep_lingering(LINGERING - 1);
            self.lingering.push_front(connection);
        }
    }

    fn start_thread(&self, connection: &Arc<Connection>, address: Option<SocketAddr>) -> Result<(), &'static str> {
        let registration = self.registry.join(connection).ok_or("the server has too many busy connections")?;
        // On failure the closure is dropped, and with it the registration.
        let started = self.registry.router.threads().spawn(Box::new(move || http1::run(&registration, address)));
        started.map_err(|error| {
            log::warn!("cannot start a thread: {error}");
            self.registry.free_a_descriptor(Duration::ZERO);
            "the server cannot start another thread"
        })
    }

    fn turn_away(&self, socket: &Socket, reason: &str) {
        self.registry.router.counters().count_shed();
        turn_away(socket, reason);
    }

    fn keep_lingering(&mut self, count: usize) {
        while self.lingering.len() > count {
            self.lingering.pop_back().inspect(|oldest| discard_input(&oldest.socket));
        }
    }

    /// Mostly the process is out of descriptors, which the system reports even if no caller is waiting.
    #[cold]
    fn recover(&mut self, error: &io::Error) {
        let was_starved = std::mem::replace(&mut self.is_starved, true);
        if !was_starved {
            log::warn!("cannot accept a connection: {error}");
        }
        if !self.lingering.is_empty() {
            return self.keep_lingering(0);
        }
        self.listener.wait(&self.wake_signal, None);
        // That may have taken long enough for descriptors to be free again.
        if let Ok((socket, address)) = self.listener.accept() {
            return self.admit(socket, address);
        }
        // Only the first in the queue waits for a running call to end, or the last would wait for very long.
        let limit = if was_starved { Duration::ZERO } else { SCHEDULING_DELAY };
        if self.registry.is_stopping() || self.registry.free_a_descriptor(limit) {
            return;
        }
        self.spare = None;
        match self.listener.accept() {
            Ok((socket, _)) => {
                self.turn_away(&socket, "the server has no file descriptor left");
                // This socket cannot linger, so its request gets a moment to arrive.
                if socket.set_read_timeout(SCHEDULING_DELAY / 5).is_ok() {
                    let _ = socket.read(&mut [0]);
                }
                discard_input(&socket);
            }
            Err(_) => thread::sleep(SCHEDULING_DELAY / 2),
        }
        self.spare = self.wake_signal.spare();
    }
}
