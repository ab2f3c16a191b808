//! Making a client.

use std::sync::Arc;
use std::time::Duration;

use super::channel::Channel;
use super::dial::Dialer;
use super::handle::Client;
use super::proxy::Proxy;
use super::settings::ClientSettings;
use crate::error::Result;

/// The settings of a client. [`Client::builder`] makes one.
#[derive(Clone, Debug)]
#[must_use]
pub struct ClientBuilder {
    settings: ClientSettings,
}

impl Client {
    /// A client with the default settings. Nothing is sent yet.
    ///
    /// The URL is `http://host:port`, which may have a path; `https://...` with the `tls` feature; or `unix:/path`.
    pub fn new(url: impl AsRef<str>) -> Result<Client> {
        Self::builder(url).build()
    }

    /// Begins a client with other timeouts or limits.
    pub fn builder(url: impl AsRef<str>) -> ClientBuilder {
        ClientBuilder { settings: ClientSettings::new(url.as_ref()) }
    }
}

impl ClientBuilder {
    /// The time for each step of connecting: looking up the name, trying each address, and the TLS handshake.
    ///
    /// The default is 10 s.
    pub fn connect_timeout(mut self, time: Duration) -> Self {
        self.settings.connect_timeout = time;
        self
    }

    /// How long the server may make no progress, or `None` for no limit. The default is 60 s.
    ///
    /// It covers the wait for a result, and each read and write. A quiet WebSocket stream lives on while the server
    /// answers pings, and so does a WebSocket upload that waits for a busy handler; a quiet HTTP stream does not.
    /// A [slow](crate::guide::streams#slow-peers) server is not a stalled one.
    pub fn timeout(mut self, time: impl Into<Option<Duration>>) -> Self {
        self.settings.timeout = time.into().unwrap_or(Duration::MAX);
        self
    }

    /// The size of a value, file or item that the client will hold. Byte streams have no limit. The default is 64 MiB.
    ///
    /// A decoded value can be larger than its JSON, and may take 32 times this limit.
    pub fn body_limit(mut self, bytes: usize) -> Self {
        self.settings.body_limit = bytes;
        self
    }

    /// Whether files go over WebSocket as kaia-foundation up to 5.0.0 takes them.
    pub fn legacy_files(mut self, legacy: bool) -> Self {
        self.settings.legacy_files = legacy;
        self
    }

    /// Reaches the server through the HTTP proxy at `http://host:port`, which may have `user:password@` before its host.
    ///
    /// Every call goes through a `CONNECT` tunnel, so the proxy must allow that for the server's port.
    pub fn proxy(mut self, url: impl Into<String>) -> Self {
        let url = url.into();
        self.settings.find_proxy =
            Some(Arc::new(move |server| Proxy::new(&url, "the proxy that was given", server).map(Some)));
        self
    }

    /// Uses the [`proxy`](Self::proxy) that `https_proxy` or `http_proxy` names, or else `all_proxy`, in either case.
    ///
    /// `no_proxy` lists the servers to reach directly: domains with their subdomains, addresses, networks such as
    /// `10.0.0.0/8`, each perhaps with a port, or `*`. As with curl, loopback is exempt only if it is listed.
    pub fn proxy_from_env(mut self) -> Self {
        self.settings.find_proxy = Some(Arc::new(|server| Proxy::from_env(server, |name| std::env::var(name).ok())));
        self
    }

    /// Trusts the certificates in this PEM text, in place of the public roots. Needs the `tls` feature.
    ///
    /// One may be the server's own, as `openssl req -x509` makes it. If that lists no names, it holds for any.
    #[cfg(feature = "tls-no-provider")]
    pub fn root_certificates(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.settings.tls.roots.push(pem.into());
        self
    }

    /// Trusts what the operating system trusts, in place of the built-in public roots. Needs the `system-roots` feature.
    ///
    /// If `SSL_CERT_FILE` or `SSL_CERT_DIR` is set, the certificates there are used instead of the system's. Any
    /// [`root_certificates`](Self::root_certificates) are trusted too.
    #[cfg(feature = "system-roots")]
    pub fn system_roots(mut self) -> Self {
        self.settings.tls.load_system_roots = Some(crate::transport::tls::load_system_roots);
        self
    }

    /// Shows this certificate to a server that asks for one. Needs the `tls` feature.
    #[cfg(feature = "tls-no-provider")]
    pub fn certificate(mut self, certificate: crate::transport::tls::Certificate) -> Self {
        self.settings.tls.certificate = Some(certificate);
        self
    }

    /// Checks the settings. Nothing is sent yet.
    pub fn build(self) -> Result<Client> {
        let ClientSettings { body_limit, legacy_files, timeout, .. } = self.settings;
        Ok(Client::on(Channel::new(Dialer::new(&self.settings)?, body_limit, legacy_files), timeout))
    }
}
