//! Our host on a socket and threads that pass from one server to the next, since making them outlasts a short test.
//!
//! The port, the routes and the connections are each server's own. A test harness shows a thread's output with the test
//! that started the thread, so this is only for servers that have no handler of a user's. All must have the same limits.

use std::net::{SocketAddr, TcpListener};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{io, thread};

use super::accept_loop::AcceptLoop;
use super::acceptor::Acceptor;
use super::admission::{self, Admission, Options};
use super::registry::Registry;
use crate::error::Result;
use crate::os::listener::{Address, Listener};
use crate::os::socket::Socket;
use crate::server::Router;
use crate::server::hosts::Host;
use crate::sync::lock;

const MAX_PAUSED: usize = 16;

/// A caller on another core sends or closes within this time of connecting or of a reply, or is not worth spinning for.
const SPIN_TIME: Duration = Duration::from_micros(60);

/// When spinning keeps failing, as it does on one core, only one wait in this many gets another try.
const SPIN_RETRY: u32 = 16;

static PAUSED: Mutex<Vec<Listening>> = Mutex::new(Vec::new());

/// A listener with its accepting thread, which ends when this is dropped.
struct Listening {
    listener: Arc<Listener>,
    acceptor: Arc<Acceptor>,
    options: Options,
    address: Option<SocketAddr>,
    _accept_loop: AcceptLoop,
}

/// Stays awake for a request or a close that is about to arrive, since the test's thread would pay for waking this one.
fn spin_for_request(socket: &Socket) {
    static SINCE_SUCCESS: AtomicU32 = AtomicU32::new(0);
    let since_success = SINCE_SUCCESS.fetch_add(1, Ordering::Relaxed);
    if since_success > 2 && !since_success.is_multiple_of(SPIN_RETRY) {
        return;
    }
    let start = Instant::now();
    while start.elapsed() < SPIN_TIME {
        if socket.is_readable() {
            return SINCE_SUCCESS.store(0, Ordering::Relaxed);
        }
        // The caller may be waiting for this core.
        thread::yield_now();
    }
}

impl Listening {
    fn start(loopback: &str, registry: &Arc<Registry>) -> io::Result<(Listening, Address)> {
        let listener = Arc::new(Listener::from(TcpListener::bind(loopback)?));
        let options = admission::prepare(&listener, registry.router.limits());
        let address = listener.address()?;
        let admission = Admission::new(listener.clone(), options, registry.clone());
        let acceptor = Acceptor::new(&listener, admission, spin_for_request)?;
        let _accept_loop = AcceptLoop::start(acceptor.clone(), listener.clone())?;
        Ok((Listening { listener, acceptor, options, address: address.tcp(), _accept_loop }, address))
    }

    fn pause(&self) -> io::Result<()> {
        let paused = self.acceptor.pause(&self.listener);
        self.listener.pause().and(paused)
    }

    /// `None` unless it gets another port, so that a late caller of the last server does not reach this one.
    fn resume(mut self, registry: &Arc<Registry>) -> Option<(Listening, Address)> {
        let address = self.listener.reopen().ok()?;
        if address.tcp() == self.address || !address.is_loopback() {
            return None;
        }
        let admission = Admission::new(self.listener.clone(), self.options, registry.clone());
        self.acceptor.reopen(&self.listener, admission).ok()?;
        self.address = address.tcp();
        Some((self, address))
    }
}

pub(in crate::server) struct SharedHost {
    registry: Arc<Registry>,
    listening: Option<Listening>,
}

pub(in crate::server) fn start(router: Router, loopback: &str) -> Result<(SharedHost, Address)> {
    let registry = Arc::new(Registry::new(router, true));
    let paused = lock(&PAUSED).pop();
    let resumed = paused.and_then(|paused| paused.resume(&registry));
    let (listening, address) = resumed.map_or_else(|| Listening::start(loopback, &registry), Ok)?;
    Ok((SharedHost { registry, listening: Some(listening) }, address))
}

impl Host for SharedHost {
    fn connections(&self) -> usize {
        self.registry.len()
    }

    fn stop(&mut self, grace: Duration) -> bool {
        self.registry.begin_stopping();
        if let Some(listening) = self.listening.take()
            && listening.pause().is_ok()
        {
            let mut paused = lock(&PAUSED);
            if paused.len() < MAX_PAUSED {
                paused.push(listening);
            }
        }
        self.registry.close_if_all_idle() || self.registry.drain(grace)
    }
}
