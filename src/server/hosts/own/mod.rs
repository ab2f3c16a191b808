//! Our own host: an accept loop, and one thread per connection.

mod accept_loop;
mod acceptor;
mod admission;
mod connection;
mod http1;
mod reader;
mod registry;
mod security;

use std::sync::Arc;
use std::time::Duration;

use accept_loop::AcceptLoop;
use acceptor::Acceptor;
use admission::Admission;
use registry::Registry;

use super::Host;
use crate::error::Result;
use crate::os::listener::Listener;
use crate::server::Router;

pub struct OwnHost {
    registry: Arc<Registry>,
    accept_loop: Option<AcceptLoop>,
}

/// A host that is ready for callers, and lacks only a thread to accept them.
pub(crate) struct Unstarted {
    registry: Arc<Registry>,
    acceptor: Arc<Acceptor>,
    listener: Arc<Listener>,
}

impl Unstarted {
    pub fn new(router: Router, listener: Listener, is_loopback: bool) -> Result<Unstarted> {
        let listener = Arc::new(listener);
        let registry = Arc::new(Registry::new(router, is_loopback));
        let options = admission::prepare(&listener, registry.router.limits());
        let admission = Admission::new(listener.clone(), options, registry.clone());
        Ok(Unstarted { acceptor: Acceptor::new(&listener, admission, |_| {})?, registry, listener })
    }

    pub fn start(self) -> Result<OwnHost> {
        let accept_loop = AcceptLoop::start(self.acceptor, self.listener)?;
        Ok(OwnHost { registry: self.registry, accept_loop: Some(accept_loop) })
    }

    /// Accepts on this thread until the process ends.
    #[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd"))]
    pub fn run_here(self) -> ! {
        loop {
            self.acceptor.accept_for_another_thread(&self.listener);
        }
    }
}

impl Host for OwnHost {
    fn connections(&self) -> usize {
        self.registry.len()
    }

    fn stop(&mut self, grace: Duration) -> bool {
        self.registry.begin_stopping();
        self.accept_loop = None;
        self.registry.drain(grace)
    }
}
