//! A client's settings.

use std::time::Duration;

#[derive(Clone, Debug)]
pub(super) struct ClientSettings {
    pub url: String,
    pub connect_timeout: Duration,
    pub timeout: Duration,
    /// PEM texts.
    #[cfg(feature = "tls")]
    pub roots: Vec<Vec<u8>>,
    pub body_limit: usize,
    pub legacy_files: bool,
}

impl ClientSettings {
    pub fn new(url: &str) -> ClientSettings {
        ClientSettings {
            url: url.to_owned(),
            connect_timeout: Duration::from_secs(10),
            timeout: Duration::from_secs(60),
            #[cfg(feature = "tls")]
            roots: Vec::new(),
            body_limit: 64 << 20,
            legacy_files: false,
        }
    }
}
