//! A device's link to its collector.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::handshake::PEER_PATH;
use super::options::LinkOptions;
use super::redial::Redialer;
use super::serving::{Serving, connection};
use crate::client::{Client, ConnectionState, Dial};
use crate::endpoint::Stream;
use crate::error::{Error, Result};
use crate::server::{Closable, Server, ServerBuilder};
use crate::transport::{Connection, Deadline, Timeouts};

/// A link over which a collector calls this program's endpoints. It is dialled again for ever, until this is dropped.
///
/// [`ServerBuilder::dial_out`] makes one, and [`Peers`](super::Peers) is its other end.
#[must_use = "the link ends when this is dropped; call `wait_for_signal` to keep it up"]
pub struct Uplink {
    redialer: Arc<Redialer>,
    collector: Client,
    /// The server, unless the program has it.
    server: Option<Server>,
}

impl ServerBuilder {
    /// Serves over a link to a collector, and listens on no port. It returns at once, and dials in the background.
    ///
    /// `collector` gives the URL of the collector's root, and the token, certificates and proxy to reach it with. This
    /// server's guards and limits apply to the collector's calls. To listen as well, see [`Server::dial_out`].
    pub fn dial_out(self, collector: Client) -> Result<Uplink> {
        self.dial_out_with(collector, LinkOptions::default())
    }

    /// As [`dial_out`](Self::dial_out), with other times.
    pub fn dial_out_with(self, collector: Client, options: LinkOptions) -> Result<Uplink> {
        let server = Server::without_listener(self.into_router()?);
        let mut uplink = server.dial_out_with(collector, options)?;
        uplink.server = Some(server);
        Ok(uplink)
    }
}

impl Server {
    /// Also serves over a link to a collector, as [`ServerBuilder::dial_out`] describes, until either is dropped.
    pub fn dial_out(&self, collector: Client) -> Result<Uplink> {
        self.dial_out_with(collector, LinkOptions::default())
    }

    /// As [`dial_out`](Self::dial_out), with other times.
    pub fn dial_out_with(&self, collector: Client, options: LinkOptions) -> Result<Uplink> {
        let gateway = self
            .gateway()
            .ok_or_else(|| Error::new("links need plaincall's own host; start the server with `bind`"))?;
        let redialer =
            Redialer::start(collector.clone(), PEER_PATH, options, Some(Serving::anonymous(gateway.clone())))?;
        gateway.close_at_shutdown(Arc::downgrade(&redialer) as _);
        Ok(Uplink { collector: collector.rerouted(redialer.clone()), redialer, server: None })
    }
}

impl Closable for Redialer {
    fn close(&self) {
        self.stop();
    }

    fn wait_until_closed(&self, _: Deadline) {}
}

impl Dial for Redialer {
    fn connect(&self, _: Timeouts) -> Result<Connection> {
        connection(&self.link()?, Arc::new(()))
    }
}

impl Uplink {
    /// Whether the link is up now, and if not, why.
    pub fn state(&self) -> ConnectionState {
        self.redialer.status()
    }

    /// The current state, and then each change. A reason that stays the same is not repeated.
    pub fn states(&self) -> Stream<ConnectionState> {
        self.redialer.states.subscribe_from_latest()
    }

    /// Waits until the collector has admitted the link. After `limit` it fails with the reason that the link is down.
    pub fn wait_until_up(&self, limit: Duration) -> Result<()> {
        self.redialer.wait_until_up(limit)
    }

    /// A client of the collector whose calls go over this link, and so outlast a cut.
    ///
    /// Before the link has first come up, and after its grace period, a call fails at once and says why.
    pub fn client(&self) -> Client {
        self.collector.clone()
    }

    /// Serves until the process ends. Prefer [`wait_for_signal`](Self::wait_for_signal), as for a [`Server::wait`].
    pub fn wait(mut self) -> ! {
        if let Some(server) = self.server.take() {
            server.wait();
        }
        loop {
            std::thread::park();
        }
    }

    /// Serves until SIGINT or SIGTERM, and then does a [`shutdown`](Self::shutdown).
    ///
    /// If the uplink was made from a [`Server`], wait on that server instead.
    pub fn wait_for_signal(mut self, grace: Duration) -> Result<()> {
        match self.server.take() {
            Some(server) => server.wait_for_signal(grace).map(drop),
            None => Ok(crate::os::termination::wait(&|| false)?),
        }
    }

    /// Gives running calls `grace` to finish, and then ends the link. Dropping it gives them one second.
    ///
    /// An uplink that was made from a [`Server`] ends its link at once. To let its calls finish, shut that server down.
    pub fn shutdown(mut self, grace: Duration) {
        self.server.take().map(|server| server.shutdown(grace));
    }
}

impl Drop for Uplink {
    fn drop(&mut self) {
        self.server = None;
        self.redialer.stop();
        self.redialer.link().iter().for_each(|link| link.close());
    }
}

impl fmt::Debug for Uplink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Uplink").field(&self.state()).finish()
    }
}
