//! The handle of a running server.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use super::exchange::Gateway;
use super::hosts::{Host, own};
use super::router::Router;
use crate::dispatch::report::Stats;
use crate::error::{Error, Result};
use crate::os::listener::{Address, Listener};

/// What running calls get when the handle is dropped.
const GRACE_ON_DROP: Duration = Duration::from_secs(1);

/// A running server. Dropping it is a [`shutdown`](Self::shutdown) with one second of grace.
///
/// ```
/// use plaincall::{Server, Service};
///
/// let hello = Service::new("").get("hello", ["name"], |name: String| Ok(format!("Hello, {name}")));
/// let server = Server::builder().service(hello).bind("127.0.0.1:0")?;
/// println!("curl {}/hello/world", server.url());
/// # Ok::<(), plaincall::Error>(())
/// ```
#[must_use = "the server stops when this is dropped; call `wait` to keep it running"]
pub struct Server {
    router: Router,
    host: Option<Box<dyn Host>>,
    url: String,
    address: Option<SocketAddr>,
}

impl Server {
    pub(super) fn start(router: Router, listener: Listener) -> Result<Server> {
        let address = listener.address()?;
        if router.state.settings.has_tls() && address.tcp().is_none() {
            return Err(Error::new("a Unix socket cannot have TLS; leave out the certificate"));
        }
        let host = own::start(router.clone(), listener, address.is_loopback())?;
        Ok(Server::new(router, Box::new(host), address))
    }

    /// A server that is reached only over links.
    pub(crate) fn without_listener(router: Router) -> Server {
        let host = Box::new(own::start_without_listener(router.clone()));
        Server { router, host: Some(host), url: String::new(), address: None }
    }

    pub(crate) fn gateway(&self) -> Option<Arc<dyn Gateway>> {
        self.host.as_ref()?.gateway()
    }

    fn new(router: Router, host: Box<dyn Host>, address: Address) -> Server {
        let scheme = if router.state.settings.has_tls() { "https" } else { "http" };
        let url = match &address {
            Address::Tcp(SocketAddr::V4(any)) if any.ip().is_unspecified() => {
                format!("{scheme}://127.0.0.1:{}", any.port())
            }
            Address::Tcp(SocketAddr::V6(any)) if any.ip().is_unspecified() => {
                format!("{scheme}://[::1]:{}", any.port())
            }
            // In a URL, the `%` before an IPv6 zone is itself escaped.
            Address::Tcp(address) => format!("{scheme}://{address}").replace('%', "%25"),
            #[cfg(unix)]
            Address::Unix(path) => format!("unix:{}", path.display()),
        };
        log::info!("listening at {url}");
        Server { router, host: Some(host), url, address: address.tcp() }
    }

    /// Where a [`Client`](crate::Client) on this machine finds the server: `http://127.0.0.1:4321` or `unix:/run/x.sock`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The TCP address that it listens on. A Unix socket has none.
    pub fn address(&self) -> Option<SocketAddr> {
        self.address
    }

    /// The counters.
    pub fn stats(&self) -> Stats {
        let connections = self.host.as_ref().map_or(0, |host| host.connections());
        self.router.counters().read(connections, self.router.state.dispatcher.budget.used())
    }

    /// Serves until the process ends.
    pub fn wait(self) -> ! {
        loop {
            std::thread::park();
        }
    }

    /// Serves until SIGINT or SIGTERM, then does a [`shutdown`](Self::shutdown). A second signal ends the process.
    ///
    /// It replaces the process's handlers for the two signals while it waits. On Windows they are Ctrl-C and Ctrl-Break.
    pub fn wait_for_signal(self, grace: Duration) -> Result<bool> {
        crate::os::wait_for_termination()?;
        Ok(self.shutdown(grace))
    }

    /// Frees the port at once, closes idle connections, and gives running calls `grace` to finish.
    ///
    /// Then it cuts what is left, endless streams included, and returns whether nothing was. A handler that neither
    /// does I/O nor asks [`Context::is_cancelled`](crate::Context::is_cancelled) keeps its thread until it returns.
    /// The threads of calls that were cut get up to 400 ms more to end, so that their sockets are closed on return.
    pub fn shutdown(mut self, grace: Duration) -> bool {
        self.stop(grace)
    }

    fn stop(&mut self, grace: Duration) -> bool {
        self.host.take().is_none_or(|mut host| host.stop(grace))
    }
}

#[cfg(feature = "tiny-http")]
impl Router {
    /// Serves all of a tiny_http server's requests, each on a thread of its own.
    pub fn serve_tiny_http(self, server: tiny_http::Server) -> Result<Server> {
        let address = super::hosts::tiny::address(&server);
        let host = super::hosts::tiny::start(self.clone(), server, address.is_loopback())?;
        Ok(Server::new(self, Box::new(host), address))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop(GRACE_ON_DROP);
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("url", &self.url).finish_non_exhaustive()
    }
}
