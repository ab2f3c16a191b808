//! Our host on a socket and threads that pass from one server to the next, since making them outlasts a short test.
//!
//! The port, the routes and the connections are each server's own. A test harness shows a thread's output with the test
//! that started the thread, so this is only for servers that have no handler of a user's. All must have the same limits.

use std::net::{SocketAddr, TcpListener};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{io, thread};

use super::acceptor::Acceptor;
use super::admission::{self, Admission, Options};
use super::registry::Registry;
use crate::error::Result;
use crate::os::listener::{Address, Listener};
use crate::os::poller::{Poller, Spare, Waker};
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
    accepting: Arc<Accepting>,
    waker: Waker,
    options: Options,
    address: Option<SocketAddr>,
    /// The admission's, while this is paused.
    spare: Option<Spare>,
}

/// What the thread holds.
struct Accepting {
    listener: Arc<Listener>,
    acceptor: Arc<Acceptor>,
    is_dropped: AtomicBool,
}

impl Accepting {
    fn spawn(self: &Arc<Self>, job: fn(&Arc<Accepting>)) -> io::Result<()> {
        let accepting = self.clone();
        thread::Builder::new().name("plaincall-accept".into()).spawn(move || job(&accepting)).map(drop)
    }

    /// The first caller gets this thread, so that it need not wait for a second one to start.
    fn serve_first_caller(self: &Arc<Self>) {
        let first = self.acceptor.wait_for_caller();
        let is_replaced = first.is_some() && self.spawn(Self::run).is_ok();
        if let Some(caller) = first {
            self.acceptor.serve(caller);
        }
        if !is_replaced {
            self.run();
        }
    }

    fn run(self: &Arc<Self>) {
        while !self.is_dropped.load(Ordering::SeqCst) {
            self.acceptor.accept(&self.listener);
        }
    }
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
        let (waker, poller) = Poller::new(&listener)?;
        let acceptor = Acceptor::new(poller, spin_for_request);
        acceptor.open(Admission::new(listener.clone(), options, registry.clone(), acceptor.poller.spare()));
        let accepting = Arc::new(Accepting { listener, acceptor, is_dropped: false.into() });
        accepting.spawn(Accepting::serve_first_caller)?;
        Ok((Listening { accepting, waker, options, address: address.tcp(), spare: None }, address))
    }

    fn pause(&mut self) -> io::Result<()> {
        let Accepting { listener, acceptor, .. } = &*self.accepting;
        self.spare = acceptor.close(listener).and_then(|admission| admission.spare);
        let ignored = acceptor.poller.ignore(listener);
        listener.pause().and(ignored)
    }

    /// `None` unless it gets another port, so that a late caller of the last server does not reach this one.
    fn resume(mut self, registry: &Arc<Registry>) -> Option<(Listening, Address)> {
        let Accepting { listener, acceptor, .. } = &*self.accepting;
        let address = listener.reopen().ok()?;
        if address.tcp() == self.address || !address.is_loopback() {
            return None;
        }
        acceptor.open(Admission::new(listener.clone(), self.options, registry.clone(), self.spare.take()));
        acceptor.poller.watch(listener).ok()?;
        self.address = address.tcp();
        Some((self, address))
    }
}

impl Drop for Listening {
    fn drop(&mut self) {
        self.accepting.is_dropped.store(true, Ordering::SeqCst);
        self.waker.wake();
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
        if let Some(mut listening) = self.listening.take()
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
