//! A running server, and how it stops.
//!
//! It is serving, stopping (its port is free and its calls are ending) or stopped. No other lock is taken while its
//! state is locked.

use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::time::Duration;

use super::exchange::Gateway;
use super::hosts::{Host, own};
use super::router::Router;
use crate::dispatch::report::Stats;
use crate::error::{Error, Result};
use crate::os::listener::{Address, Listener};
use crate::sync::{lock, wait};
use crate::transport::Deadline;

/// What running calls get when the server is dropped.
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
    pub(super) shared: Arc<Shared>,
    url: String,
    address: Option<SocketAddr>,
}

/// What a server shares with its handles.
pub(super) struct Shared {
    router: Router,
    /// The first call may begin just before this is set.
    host: OnceLock<Box<dyn Host>>,
    pub state: Mutex<State>,
    pub changed: Condvar,
}

#[derive(Default)]
pub(super) struct State {
    pub is_stopping: bool,
    /// Once it has stopped: whether every call ended in time.
    pub outcome: Option<bool>,
    /// How many `KeepRunning` there are, and how many there have been.
    pub holds: usize,
    pub holds_ever: u64,
}

impl Shared {
    fn start<H: Host + 'static, E>(
        router: Router,
        start_host: impl FnOnce(Router) -> Result<H, E>,
    ) -> Result<Arc<Shared>, E> {
        let shared = Arc::new(Shared {
            router: router.clone(),
            host: OnceLock::new(),
            state: Mutex::default(),
            changed: Condvar::new(),
        });
        let host = start_host(Router { server: Some(Arc::downgrade(&shared) as _), ..router })?;
        shared.host.get_or_init(|| Box::new(host));
        Ok(shared)
    }

    pub fn host(&self) -> &dyn Host {
        &**self.host.wait()
    }

    pub fn stats(&self) -> Stats {
        self.router.counters().read(self.host().connections(), self.router.state.dispatcher.budget.used())
    }

    /// Returns whether it was still serving.
    pub fn stop_listening(&self) -> bool {
        let was_serving = !std::mem::replace(&mut lock(&self.state).is_stopping, true);
        self.changed.notify_all();
        self.host().stop_listening();
        was_serving
    }

    fn outcome(&self) -> Option<bool> {
        lock(&self.state).outcome
    }
}

impl Server {
    pub(super) fn start(router: Router, listener: Listener) -> Result<Server> {
        let address = listener.address()?;
        if router.state.settings.has_tls() && address.tcp().is_none() {
            return Err(Error::new("a Unix socket cannot have TLS; leave out the certificate"));
        }
        let shared = Shared::start(router, |router| own::start(router, listener, address.is_loopback()))?;
        Ok(Server::new(shared, address))
    }

    /// A server that is reached only over links.
    pub(crate) fn without_listener(router: Router) -> Server {
        let Ok(shared) =
            Shared::start(router, |router| Ok::<_, std::convert::Infallible>(own::start_without_listener(router)));
        Server { shared, url: String::new(), address: None }
    }

    pub(crate) fn gateway(&self) -> Option<Arc<dyn Gateway>> {
        self.shared.host().gateway()
    }

    fn new(shared: Arc<Shared>, address: Address) -> Server {
        let scheme = if shared.router.state.settings.has_tls() { "https" } else { "http" };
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
        Server { shared, url, address: address.tcp() }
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
        self.shared.stats()
    }

    /// Serves until the process ends. If a [handle](crate::ServerHandle) stops the server, this ends the process.
    ///
    /// The first process of a container ignores SIGTERM unless it has a handler for it. There, use
    /// [`wait_for_signal`](Self::wait_for_signal).
    pub fn wait(self) -> ! {
        let mut state = lock(&self.shared.state);
        while state.outcome.is_none() {
            state = wait(&self.shared.changed, state, None);
        }
        std::process::exit(0)
    }

    /// Serves until SIGINT or SIGTERM, then does a [`shutdown`](Self::shutdown). A second signal ends the process.
    ///
    /// It also returns when a [handle](crate::ServerHandle) has stopped the server. It replaces the process's handlers
    /// for the two signals while it waits. On Windows they are Ctrl-C and Ctrl-Break.
    pub fn wait_for_signal(self, grace: Duration) -> Result<bool> {
        crate::os::termination::wait(&|| self.shared.outcome().is_some())?;
        Ok(self.shutdown(grace))
    }

    /// Frees the port at once, closes idle connections, and gives running calls `grace` to finish.
    ///
    /// Then it cuts what is left, endless streams included, and returns whether nothing was. A handler that neither
    /// does I/O nor asks [`Context::is_cancelled`](crate::Context::is_cancelled) keeps its thread until it returns.
    /// The threads of calls that were cut get up to 400 ms more to end, so that their sockets are closed on return.
    pub fn shutdown(self, grace: Duration) -> bool {
        self.stop(grace)
    }

    fn stop(&self, grace: Duration) -> bool {
        self.shared.outcome().unwrap_or_else(|| {
            let deadline = Deadline::from_now(grace);
            self.shared.stop_listening();
            let is_finished = self.shared.host().drain(deadline);
            *lock(&self.shared.state).outcome.get_or_insert(is_finished)
        })
    }
}

impl Router {
    /// A way in for connections from this process. They end when their callers drop them.
    pub(crate) fn gateway(&self) -> Arc<dyn Gateway> {
        own::gateway(self.clone())
    }
}

#[cfg(feature = "tiny-http")]
impl Router {
    /// Serves all of a tiny_http server's requests, each on a thread of its own.
    pub fn serve_tiny_http(self, server: tiny_http::Server) -> Result<Server> {
        let address = super::hosts::tiny::address(&server);
        let shared = Shared::start(self, |router| super::hosts::tiny::start(router, server, address.is_loopback()))?;
        Ok(Server::new(shared, address))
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
