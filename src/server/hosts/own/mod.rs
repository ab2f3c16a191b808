//! Our own host: an accept loop, and one thread per connection.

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
use std::thread::{self, JoinHandle};
use std::time::Duration;

use acceptor::Acceptor;
use admission::Admission;
use registry::Registry;

use super::Host;
use crate::error::Result;
use crate::os::listener::Listener;
use crate::os::poller::{Poller, Waker};
use crate::server::Router;

pub struct OwnHost {
    registry: Arc<Registry>,
    waker: Waker,
    acceptor: Option<JoinHandle<()>>,
}

pub fn start(router: Router, listener: Listener, is_loopback: bool) -> Result<OwnHost> {
    let listener = Arc::new(listener);
    let registry = Arc::new(Registry::new(router, is_loopback));
    let (waker, poller) = Poller::new(&listener)?;
    let acceptor = Acceptor::new(poller, |_| {});
    let options = admission::prepare(&listener, registry.router.limits());
    acceptor.open(Admission::new(listener.clone(), options, registry.clone(), acceptor.poller.spare()));
    let run = {
        let registry = registry.clone();
        move || {
            while !registry.is_stopping() {
                acceptor.accept(&listener);
            }
            acceptor.close(&listener);
        }
    };
    let acceptor = thread::Builder::new().name("plaincall-accept".into()).spawn(run)?;
    Ok(OwnHost { registry, waker, acceptor: Some(acceptor) })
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
