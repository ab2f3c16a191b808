//! Gathers services and settings, and checks them before anything listens.

use std::fmt;
use std::net::ToSocketAddrs;
use std::sync::Arc;

use super::access::Access;
use super::limits::Limits;
use super::route_table::RouteTable;
use super::router::{Intercept, Router, RouterState};
use super::running::Server;
use super::service::Service;
use super::settings::ServerSettings;
use crate::dispatch::Dispatcher;
use crate::dispatch::budget::Budget;
use crate::dispatch::report::{CallReport, Hook};
use crate::endpoint::Guard;
use crate::error::{Error, Result};
use crate::os::listener::Listener;
use crate::os::threads::ThreadPool;
use crate::transport::AcceptTls;
#[cfg(feature = "tls-no-provider")]
use crate::transport::tls;
use crate::wire::{Reading, non_finite_to_null};

/// The services and settings of a server. [`Server::builder`] makes one.
#[derive(Default)]
#[must_use]
pub struct ServerBuilder {
    pub(crate) services: Vec<Service>,
    pub(crate) guards: Vec<Guard>,
    /// Makes a service that describes the others, once they are all there.
    pub(crate) describer: Option<fn(&ServerBuilder) -> Service>,
    pub(crate) intercept: Option<Intercept>,
    /// Whether `/` is left to mocks.
    has_no_root_heartbeat: bool,
    limits: Limits,
    #[cfg(unix)]
    socket_mode: Option<u32>,
    access: Access,
    hooks: Vec<Hook>,
    pub(crate) legacy_files: bool,
    without_excerpts: bool,
    reveals_causes: bool,
    pub(crate) json_pass: Option<fn(&mut Vec<u8>)>,
    /// A pointer, so that a server without a certificate does not link TLS.
    start_tls: Option<fn(&ServerBuilder) -> Result<AcceptTls>>,
    #[cfg(feature = "tls-no-provider")]
    pub(crate) certificate: Option<tls::Certificate>,
    #[cfg(feature = "tls-no-provider")]
    client_roots: Option<tls::ClientRoots>,
}

impl Server {
    /// Begins a server.
    pub fn builder() -> ServerBuilder {
        ServerBuilder::default()
    }
}

impl From<Service> for ServerBuilder {
    fn from(service: Service) -> Self {
        Self::default().service(service)
    }
}

impl ServerBuilder {
    /// Mounts a service.
    pub fn service(mut self, service: Service) -> Self {
        self.services.push(service);
        self
    }

    /// Adds a guard for every request but those to [public](Service::public) routes, the heartbeat, CORS preflights and the explorer page, which holds no data.
    pub fn guard(mut self, guard: Guard) -> Self {
        self.guards.push(guard);
        self
    }

    /// Sets the limits and timeouts.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Lets web pages from this origin call, such as `https://app.example`, or from any with `*`.
    ///
    /// It turns on CORS for that origin, without cookies, and all replies then carry `Vary: Origin`. A page that embeds an
    /// endpoint as an image or a script must send its `Referer`, or have the attribute `crossorigin`.
    ///
    /// A site that is not allowed can still run a GET handler, or that of a WebSocket endpoint that also serves events,
    /// although it cannot read the result:
    ///
    /// - Links work, and a script that navigates or opens a window looks like a link.
    /// - Browsers send `Sec-Fetch-*` only to HTTPS, `localhost` and loopback addresses, and not to `http://lamp.local`.
    ///   Old browsers never send it.
    /// - Pages of the same site pass. That is any port of the same host, and any host under the same registered domain.
    /// - Raw routes and static files are meant to be embedded, and skip this check. A guard can read `Sec-Fetch-Site`.
    ///
    /// A browser's prefetch of an address that is being typed looks like another site's, and is refused. The visit works.
    pub fn allow_origin(mut self, origin: impl Into<String>) -> Self {
        self.access.origins.push(origin.into().trim_end_matches('/').to_owned());
        self
    }

    /// Lets a loopback listener answer to this host name, without a port, or to any with `*`. A proxy needs it.
    pub fn allow_host(mut self, name: impl Into<String>) -> Self {
        self.access.hosts.push(name.into());
        self
    }

    /// Calls `hook` after each request, on its connection's thread.
    pub fn on_call(mut self, hook: impl Fn(&CallReport<'_>) + Send + Sync + 'static) -> Self {
        self.hooks.push(Box::new(hook));
        self
    }

    /// Whether files come over WebSocket as kaia-foundation up to 5.0.0 sends them.
    pub fn legacy_files(mut self, legacy: bool) -> Self {
        self.legacy_files = legacy;
        self
    }

    /// Keeps excerpts of bad input out of error replies.
    pub fn without_excerpts(mut self) -> Self {
        self.without_excerpts = true;
        self
    }

    /// Sends an error's [causes](Error::causes) to the caller. Otherwise only the log and the hooks have them.
    pub fn reveal_causes(mut self) -> Self {
        self.reveals_causes = true;
        self
    }

    /// Writes NaN and the infinities as `null`, so that every reply is JSON that a browser parses.
    ///
    /// A typed client can then read them only into an `Option`.
    pub fn non_finite_as_null(mut self) -> Self {
        self.json_pass = Some(non_finite_to_null);
        self
    }

    /// Serves https and wss in place of plain HTTP, with `bind` or a `TcpListener`. Needs the `tls` feature.
    #[cfg(feature = "tls-no-provider")]
    pub fn tls(mut self, certificate: tls::Certificate) -> Self {
        self.certificate = Some(certificate);
        self.start_tls = Some(ServerBuilder::start_tls);
        self
    }

    /// Lets only callers connect whose certificate is signed by one of the roots in this PEM text. It needs
    /// [`tls`](Self::tls).
    ///
    /// Guards and handlers see the caller's [`ClientCertificate`](crate::ClientCertificate). Revocation lists are not
    /// read, so refuse a lost device's certificate in a guard.
    #[cfg(feature = "tls-no-provider")]
    pub fn require_client_certificates(self, roots: impl Into<Vec<u8>>) -> Self {
        self.verify_clients(tls::ClientRoots { pem: roots.into(), is_required: true })
    }

    /// As [`require_client_certificates`](Self::require_client_certificates), but a caller that shows none can connect
    /// too. Guards must then decide what it may call.
    #[cfg(feature = "tls-no-provider")]
    pub fn allow_client_certificates(self, roots: impl Into<Vec<u8>>) -> Self {
        self.verify_clients(tls::ClientRoots { pem: roots.into(), is_required: false })
    }

    #[cfg(feature = "tls-no-provider")]
    fn verify_clients(mut self, roots: tls::ClientRoots) -> Self {
        self.client_roots = Some(roots);
        self.start_tls = Some(ServerBuilder::start_tls);
        self
    }

    #[cfg(feature = "tls-no-provider")]
    fn start_tls(&self) -> Result<AcceptTls> {
        let missing = || Error::new("client certificates need the server to have one too; give it to `tls`");
        tls::acceptor(self.certificate.as_ref().ok_or_else(missing)?, self.client_roots.as_ref())
    }

    /// Starts serving on a TCP address. Port 0 picks a free one, which [`Server::url`] tells.
    pub fn bind(self, address: impl ToSocketAddrs) -> Result<Server> {
        let router = self.into_router()?;
        let addresses = address.to_socket_addrs().map_err(|error| cannot_listen(&"this address", error))?;
        let addresses: Vec<_> = addresses.collect();
        let listener = Listener::bind_tcp(&addresses);
        let listener =
            listener.map_err(|error| cannot_listen(addresses.first().map_or(&"no address", |first| first), error))?;
        Server::start(router, listener)
    }

    /// Sets the permissions of the file that [`bind_unix`](Self::bind_unix) makes, such as `0o600` for its owner alone.
    ///
    /// No one can connect before they are set. Without this, the process's umask decides.
    #[cfg(unix)]
    pub fn socket_mode(mut self, mode: u32) -> Self {
        self.socket_mode = Some(mode);
        self
    }

    /// Starts serving on a Unix socket. A socket file that no one listens on is replaced, and ours is removed at the end.
    ///
    /// Of several servers that start on one path at the same time, exactly one succeeds. They take turns by locking a
    /// hidden file beside the socket, which exists only for that moment.
    #[cfg(unix)]
    pub fn bind_unix(self, path: impl AsRef<std::path::Path>) -> Result<Server> {
        let mode = self.socket_mode;
        let router = self.into_router()?;
        let path = path.as_ref();
        Server::start(router, Listener::bind_unix(path, mode).map_err(|error| cannot_listen(&path.display(), error))?)
    }

    /// Starts serving on a `TcpListener` or `UnixListener` that the program already has.
    pub fn listen(self, listener: impl Into<Listener>) -> Result<Server> {
        Server::start(self.into_router()?, listener.into())
    }

    /// Makes the router alone, for the tiny_http host or for [calls within this process](Router::client).
    ///
    /// Like `bind`, it fails on an impossible endpoint or a duplicate route, and names it.
    pub fn build(self) -> Result<Router> {
        let router = self.into_router()?;
        if router.state.settings.has_tls() {
            return Err(Error::new("the tiny_http host cannot use this certificate; start the server with `bind`"));
        }
        Ok(router)
    }

    pub(crate) fn without_root_heartbeat() -> ServerBuilder {
        ServerBuilder { has_no_root_heartbeat: true, ..Default::default() }
    }

    fn mount_services(&mut self) -> Result<RouteTable> {
        if let Some(describe) = self.describer {
            self.services.push(describe(self));
        }
        let mut table = RouteTable::default();
        for service in std::mem::take(&mut self.services) {
            table.mount(service, &self.guards)?;
        }
        table.add_other_spellings();
        if !self.has_no_root_heartbeat {
            table.add_root_heartbeat();
        }
        table.add_heartbeat_at("heartbeat");
        Ok(table)
    }

    pub(crate) fn into_router(mut self) -> Result<Router> {
        let table = self.mount_services()?;
        let reading = Reading::new().max_depth(self.limits.json_depth);
        let budget = Budget::new(self.limits.body, self.limits.buffered);
        let settings = ServerSettings {
            limits: self.limits,
            reading: if self.without_excerpts { reading.without_excerpts() } else { reading },
            legacy_files: self.legacy_files,
            reveals_causes: self.reveals_causes,
            json_pass: self.json_pass,
            accept_tls: self.start_tls.map(|start| start(&self)).transpose()?,
            threads: ThreadPool::default(),
        };
        let state = RouterState {
            table,
            guards: self.guards,
            access: self.access,
            settings,
            dispatcher: Dispatcher::new(budget, self.limits.most_streams(), self.hooks),
            intercept: self.intercept,
        };
        Ok(Router { state: Arc::new(state), server: None })
    }
}

fn cannot_listen(address: &dyn fmt::Display, error: std::io::Error) -> Error {
    std::io::Error::new(error.kind(), format!("cannot listen on {address}: {error}")).into()
}

impl fmt::Debug for ServerBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerBuilder")
            .field("services", &self.services)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}
