//! A client's settings.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::address::Url;
use super::proxy::Proxy;
use crate::error::Result;

/// Finds the proxy for a server. As a closure, it is linked only by a program that sets one.
pub(super) type FindProxy = Arc<dyn Fn(&Url) -> Result<Option<Proxy>> + Send + Sync + std::panic::RefUnwindSafe>;

#[derive(Clone)]
pub(super) struct ClientSettings {
    pub url: String,
    pub connect_timeout: Duration,
    pub timeout: Duration,
    #[cfg(feature = "tls-no-provider")]
    pub tls: crate::transport::tls::ClientTls,
    pub find_proxy: Option<FindProxy>,
    pub body_limit: usize,
    pub legacy_files: bool,
}

impl ClientSettings {
    pub fn new(url: &str) -> ClientSettings {
        ClientSettings {
            url: url.to_owned(),
            connect_timeout: Duration::from_secs(10),
            timeout: Duration::from_secs(60),
            #[cfg(feature = "tls-no-provider")]
            tls: Default::default(),
            find_proxy: None,
            body_limit: 64 << 20,
            legacy_files: false,
        }
    }
}

impl fmt::Debug for ClientSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientSettings").field("url", &self.url).field("timeout", &self.timeout).finish_non_exhaustive()
    }
}
