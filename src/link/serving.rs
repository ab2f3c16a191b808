//! Joins a link to the server that takes the calls on it.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::server::{Closable, Gateway};
use crate::transport::link::{Link, LinkSettings, LinkStream, Resumption, Side, StreamOwner};
use crate::transport::{Connection, Deadline};

/// The most streams of one link that wait for the server. Each may hold a window of input.
const MAX_BACKLOG: usize = 256;

/// A server, and what it is to know of the callers on a link.
#[derive(Clone)]
pub(crate) struct Serving {
    pub gateway: Arc<dyn Gateway>,
    pub address: Option<SocketAddr>,
    pub caller: Arc<dyn StreamOwner>,
}

impl Serving {
    pub fn anonymous(gateway: Arc<dyn Gateway>) -> Serving {
        Serving { gateway, address: None, caller: Arc::new(()) }
    }

    fn admit_waiting(&self, link: &Arc<Link>) {
        while let Some(stream) = LinkStream::accept(link, &self.caller) {
            self.gateway.clone().admit(Connection::new(stream, self.address, self.gateway.limits().stall_timeout));
        }
    }

    /// A full server takes a moment to make room, and the link's reader must not wait for that.
    fn begin_admitting(&self, link: &Arc<Link>) {
        let job = {
            let serving = self.clone();
            let link = link.clone();
            move || serving.admit_waiting(&link)
        };
        if self.gateway.threads().spawn(Box::new(job)).is_err() {
            self.admit_waiting(link);
        }
    }
}

impl Closable for Link {
    fn close(&self) {
        Link::close(self);
    }

    fn wait_until_closed(&self, deadline: Deadline) {
        self.wait_until_gone(deadline);
    }
}

/// Without `serving`, the link refuses the other end's calls.
pub(crate) fn start_link(
    side: Side,
    resumption: Option<Resumption>,
    serving: Option<Serving>,
    on_end: impl Fn(&Link) + Send + Sync + 'static,
) -> Result<Arc<Link>> {
    let gateway = serving.as_ref().map(|serving| serving.gateway.clone());
    let link = Link::start(LinkSettings {
        side,
        resumption,
        backlog: gateway.as_ref().map_or(0, |gateway| gateway.limits().connections.min(MAX_BACKLOG)),
        on_streams: Box::new(move |link| serving.iter().for_each(|serving| serving.begin_admitting(link))),
        on_end: Box::new(on_end),
    })?;
    if gateway.is_some_and(|gateway| !gateway.close_at_shutdown(Arc::downgrade(&link) as _)) {
        link.close();
        return Err(Error::overloaded("the server is shutting down"));
    }
    Ok(link)
}

/// A client's connection over a link. Each call sets its timeouts.
pub(crate) fn connection(link: &Arc<Link>, owner: Arc<dyn StreamOwner>) -> Result<Connection> {
    Ok(Connection::new(LinkStream::open(link, owner)?, None, Duration::MAX))
}
