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
use crate::server::router::Router;
use crate::transport::Deadline;

pub struct OwnHost {
    registry: Arc<Registry>,
    poller: Arc<Poller>,
    acceptor: Option<JoinHandle<()>>,
}

pub fn start(router: Router, listener: Listener, is_loopback: bool) -> Result<OwnHost> {
    listener.prepare()?;
    let registry = Arc::new(Registry::new(router));
    let poller = Arc::new(Poller::new(&listener)?);
    let acceptor = Acceptor::new(listener, is_loopback, poller.clone(), registry.clone());
    let acceptor = thread::Builder::new().name("plaincall-accept".into()).spawn(move || acceptor.run())?;
    Ok(OwnHost { registry, poller, acceptor: Some(acceptor) })
}

impl Host for OwnHost {
    fn connections(&self) -> usize {
        self.registry.len()
    }

    fn stop(&mut self, grace: Duration) -> bool {
        let deadline = Deadline::from_now(grace);
        self.registry.begin_stopping();
        self.poller.wake();
        if let Some(acceptor) = self.acceptor.take() {
            let _ = acceptor.join();
        }
        self.registry.drain(deadline)
    }
}
