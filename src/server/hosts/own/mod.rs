//! Our own host: one thread that accepts, and one thread for each connection.

mod accepted;
mod acceptor;
mod eviction;
mod http1;
mod reader;
mod refusal;
mod registry;

use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use acceptor::Acceptor;
use registry::Registry;

use super::Host;
use crate::error::Result;
use crate::os::listener::Listener;
use crate::os::poller::Poller;
use crate::server::exchange::Gateway;
use crate::server::router::Router;
use crate::sync::lock;
use crate::transport::Deadline;

pub struct OwnHost {
    registry: Arc<Registry>,
    /// A host that has only links has none.
    acceptor: Mutex<Option<(Arc<Poller>, JoinHandle<()>)>>,
}

pub fn start_without_listener(router: Router) -> OwnHost {
    OwnHost { registry: Arc::new(Registry::new(router)), acceptor: None.into() }
}

pub fn gateway(router: Router) -> Arc<dyn Gateway> {
    Arc::new(Registry::new(router))
}

pub fn start(router: Router, listener: Listener, is_loopback: bool) -> Result<OwnHost> {
    listener.prepare()?;
    let registry = Arc::new(Registry::new(router));
    let poller = Arc::new(Poller::new(&listener)?);
    let acceptor = Acceptor::new(listener, is_loopback, poller.clone(), registry.clone());
    let acceptor = thread::Builder::new().name("plaincall-accept".into()).spawn(move || acceptor.run())?;
    Ok(OwnHost { registry, acceptor: Some((poller, acceptor)).into() })
}

impl Host for OwnHost {
    fn connections(&self) -> usize {
        self.registry.len()
    }

    fn gateway(&self) -> Option<Arc<dyn Gateway>> {
        Some(self.registry.clone())
    }

    fn is_listening(&self) -> bool {
        lock(&self.acceptor).as_ref().is_some_and(|(_, acceptor)| !acceptor.is_finished())
    }

    fn stop_listening(&self) {
        self.registry.begin_stopping();
        // The lock is held to the end, so that a second caller does not return while the port is still bound.
        let mut running = lock(&self.acceptor);
        if let Some((poller, acceptor)) = running.take() {
            poller.wake();
            let _ = acceptor.join();
        }
    }

    fn drain(&self, deadline: Deadline) -> bool {
        self.registry.drain(deadline)
    }
}
