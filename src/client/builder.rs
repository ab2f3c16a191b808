//! A client's settings.

use std::sync::Arc;
use std::time::Duration;

use super::dial::Dialer;
use super::{Channel, Client, ordinary};
use crate::error::Result;

/// The settings of a client. [`Client::builder`] makes one.
#[derive(Clone, Debug)]
#[must_use]
pub struct ClientBuilder {
    pub(super) url: String,
    pub(super) connect_timeout: Duration,
    pub(super) timeout: Option<Duration>,
    #[cfg(feature = "tls")]
    pub(super) roots: Vec<Vec<u8>>,
    body_limit: usize,
    legacy_files: bool,
}

impl ClientBuilder {
    pub(super) fn new(url: &str) -> Self {
        ClientBuilder {
            url: url.to_owned(),
            connect_timeout: Duration::from_secs(10),
            timeout: Some(Duration::from_secs(60)),
            #[cfg(feature = "tls")]
            roots: Vec::new(),
            body_limit: 64 << 20,
            legacy_files: false,
        }
    }

    /// The time to connect to each of the host's addresses. The default is 10 s.
    pub fn connect_timeout(mut self, time: Duration) -> Self {
        self.connect_timeout = time;
        self
    }

    /// How long the server may make no progress, or `None` for no limit. The default is 60 s.
    ///
    /// It covers the wait for a result, and each read and write. A quiet WebSocket stream lives on while the server
    /// answers pings; a quiet HTTP stream does not.
    pub fn timeout(mut self, time: impl Into<Option<Duration>>) -> Self {
        self.timeout = time.into();
        self
    }

    /// The size of a value, file or item that the client will hold. Byte streams have no limit. The default is 64 MiB.
    ///
    /// A decoded value can be larger than its JSON, and may take 32 times this limit.
    pub fn body_limit(mut self, bytes: usize) -> Self {
        self.body_limit = bytes;
        self
    }

    /// Whether files go over WebSocket as kaia-foundation up to 5.0.0 takes them.
    pub fn legacy_files(mut self, legacy: bool) -> Self {
        self.legacy_files = legacy;
        self
    }

    /// Trusts the certificates in this PEM text, in place of the public roots. Needs the `tls` feature.
    #[cfg(feature = "tls")]
    pub fn root_certificates(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.roots.push(pem.into());
        self
    }

    /// Checks the settings. Nothing is sent yet.
    pub fn build(self) -> Result<Client> {
        let dialer = Arc::new(Dialer::new(&self)?);
        let prefix = dialer.base_path.as_str().into();
        let channel = Channel {
            agent: ordinary::agent(dialer.clone()),
            pool: Arc::default(),
            dialer,
            body_limit: self.body_limit,
            legacy_files: self.legacy_files,
        };
        Ok(Client { channel: Arc::new(channel), prefix, headers: Arc::new([]) })
    }
}
