//! Our own host: one thread that accepts, and one thread for each connection.

mod accepted;
mod acceptor;
mod eviction;
mod http1;
mod reader;
mod refusal;
mod registry;

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use acceptor::Acceptor;
use registry::Registry;

use super::Host;
use crate::error::Result;
use crate::os::listener::Listener;
use crate::os::poller::Poller;
use crate::server::exchange::Gateway;
use crate::server::router::Router;
use crate::transport::Deadline;

pub struct OwnHost {
    registry: Arc<Registry>,
    /// A host that has only links has none.
    acceptor: Option<(Arc<Poller>, JoinHandle<()>)>,
}

pub fn start_without_listener(router: Router) -> OwnHost {
    OwnHost { registry: Arc::new(Registry::new(router)), acceptor: None }
}

pub fn start(router: Router, listener: Listener, is_loopback: bool) -> Result<OwnHost> {
    listener.prepare()?;
    let registry = Arc::new(Registry::new(router));
    let poller = Arc::new(Poller::new(&listener)?);
    let acceptor = Acceptor::new(listener, is_loopback, poller.clone(), registry.clone());
    let acceptor = thread::Builder::new().name("plaincall-accept".into()).spawn(move || acceptor.run())?;
    Ok(OwnHost { registry, acceptor: Some((poller, acceptor)) })
}

impl Host for OwnHost {
    fn connections(&self) -> usize {
        self.registry.len()
    }

    fn gateway(&self) -> Option<Arc<dyn Gateway>> {
        Some(self.registry.clone())
    }

    fn stop(&mut self, grace: Duration) -> bool {
        let deadline = Deadline::from_now(grace);
        self.registry.begin_stopping();
        if let Some((poller, acceptor)) = self.acceptor.take() {
            poller.wake();
            let _ = acceptor.join();
        }
        self.registry.drain(deadline)
    }
}
