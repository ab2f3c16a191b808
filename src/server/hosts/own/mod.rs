//! Our own host: an accept loop, and one thread per connection.

mod accept_loop;
mod acceptor;
mod admission;
mod connection;
mod http1;
mod reader;
mod registry;
mod security;
#[cfg(target_os = "linux")]
pub(in crate::server) mod shared;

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

pub fn start(router: Router, listener: Listener, is_loopback: bool) -> Result<OwnHost> {
    let listener = Arc::new(listener);
    let registry = Arc::new(Registry::new(router, is_loopback));
    let options = admission::prepare(&listener, registry.router.limits());
    let admission = Admission::new(listener.clone(), options, registry.clone());
    let acceptor = Acceptor::new(&listener, admission, |_| {})?;
    Ok(OwnHost { registry, accept_loop: Some(AcceptLoop::start(acceptor, listener)?) })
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
