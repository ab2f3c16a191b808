//! Our own host: an accept loop, and one thread per connection.

mod connection;
mod conversation;
mod listener;
mod registry;

use std::collections::VecDeque;
use std::io;
use std::net::{Shutdown, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use connection::Connection;
pub use listener::Listener;
use listener::{Alarm, Waker};
use registry::Registry;

use super::Router;
use super::handle::Host;
use crate::error::{Error, Result};
use crate::protocol::problem;
use crate::protocol::socket::{Link, Socket};

/// How many turned-away connections stay open for a moment, so that they read the 503 instead of a reset.
const LINGERING: usize = 16;

pub(super) struct OwnHost {
    registry: Arc<Registry>,
    waker: Waker,
    acceptor: Option<JoinHandle<()>>,
}

pub(super) fn start(router: Router, listener: Listener, address: Option<SocketAddr>) -> Result<OwnHost> {
    let (waker, alarm) = listener.prepare()?;
    let is_loopback = address.is_some_and(|address| address.ip().to_canonical().is_loopback());
    let registry = Arc::new(Registry::new(router, is_loopback));
    let shared = registry.clone();
    let acceptor =
        thread::Builder::new().name("plaincall-accept".into()).spawn(move || accept_all(&listener, &alarm, &shared))?;
    Ok(OwnHost { registry, waker, acceptor: Some(acceptor) })
}

fn accept_all(listener: &Listener, alarm: &Alarm, registry: &Arc<Registry>) {
    let (mut lingering, mut failing) = (VecDeque::new(), false);
    while !registry.is_stopping() {
        match listener.accept() {
            Ok((socket, address)) => {
                failing = false;
                let connection = Arc::new(Connection::new(socket, registry.epoch));
                if let Err(reason) = admit(registry, &connection, address) {
                    turn_away(&connection.socket, reason);
                    registry.router.0.counters.shed.fetch_add(1, Ordering::Relaxed);
                    lingering.truncate(LINGERING - 1);
                    lingering.push_front(connection);
                }
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                if !listener.wait(alarm, (!lingering.is_empty()).then_some(Duration::from_secs(1))) {
                    lingering.clear();
                }
            }
            Err(error) if matches!(error.kind(), io::ErrorKind::ConnectionAborted | io::ErrorKind::Interrupted) => {}
            // Mostly the process is out of descriptors, which the system reports even if no caller is waiting.
            Err(error) => {
                if !std::mem::replace(&mut failing, true) {
                    log::warn!("cannot accept a connection: {error}");
                }
                lingering.clear();
                if listener.wait(alarm, None) && !registry.is_stopping() {
                    registry.free_a_descriptor();
                }
            }
        }
    }
}

fn admit(
    registry: &Arc<Registry>,
    connection: &Arc<Connection>,
    address: Option<SocketAddr>,
) -> Result<(), &'static str> {
    let member = registry.join(connection).ok_or("the server has too many busy connections")?;
    // On failure the closure is dropped, and with it the membership.
    let started = thread::Builder::new().name("plaincall".into()).spawn(move || conversation::run(&member, address));
    started.map(drop).map_err(|error| {
        log::warn!("cannot start a thread: {error}");
        registry.free_a_descriptor();
        "the server cannot start another thread"
    })
}

fn turn_away(socket: &Socket, reason: &str) {
    let mut body = Vec::new();
    problem::write(&Error::refusal(503, "overloaded", reason), &mut body, &|_| {});
    let (content_type, length) = (problem::CONTENT_TYPE, body.len());
    let head = format!(
        "HTTP/1.1 503 Service Unavailable\r\ncontent-type: {content_type}\r\ncontent-length: {length}\r\nretry-after: 1\r\nconnection: close\r\n\r\n"
    );
    // A new socket has room for this much, so the write does not wait.
    let _ = socket.write(head.as_bytes(), &body);
    socket.shutdown(Shutdown::Write);
}

impl Host for OwnHost {
    fn connections(&self) -> usize {
        self.registry.len()
    }

    fn stop(&mut self, grace: Duration) -> bool {
        self.registry.begin_stopping();
        self.waker.wake();
        if let Some(acceptor) = self.acceptor.take() {
            let _ = acceptor.join();
        }
        self.registry.drain(grace)
    }
}
