//! Making a client.

use std::time::Duration;

use super::channel::Channel;
use super::handle::Client;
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
    /// The time to connect to each of the host's addresses. The default is 10 s.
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

    /// Trusts the certificates in this PEM text, in place of the public roots. Needs the `tls` feature.
    ///
    /// One may be the server's own, as `openssl req -x509` makes it. If that lists no names, it holds for any.
    #[cfg(feature = "tls")]
    pub fn root_certificates(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.settings.roots.push(pem.into());
        self
    }

    /// Checks the settings. Nothing is sent yet.
    pub fn build(self) -> Result<Client> {
        Channel::new(&self.settings).map(Client::on)
    }
}
