//! Opens connections to the server that a URL names.

use std::io;
use std::net::TcpStream;
use std::sync::Arc;
use std::time::Duration;

use super::address::Url;
use super::proxy::Proxy;
use super::settings::ClientSettings;
use crate::error::{Error, ErrorKind, Result};
use crate::os::socket::Socket;
use crate::transport::{Connection, Deadline, is_timeout};

/// After about twice this time of silence, the system notices that a server has vanished.
const KEEP_ALIVE: Duration = Duration::from_secs(60);

enum Destination {
    Tcp(Url),
    Proxy(Proxy),
    #[cfg(unix)]
    Unix(std::path::PathBuf),
}

pub(super) struct Dialer {
    destination: Destination,
    /// The value of the Host header.
    pub authority: String,
    /// Either empty or with a leading slash.
    pub base_path: String,
    pub timeout: Duration,
    connect_timeout: Duration,
    #[cfg(feature = "tls-no-provider")]
    tls: Option<crate::transport::tls::TlsConnector>,
}

impl Dialer {
    fn plain(destination: Destination, authority: &str, base_path: &str, settings: &ClientSettings) -> Dialer {
        Dialer {
            destination,
            authority: authority.to_owned(),
            base_path: base_path.to_owned(),
            timeout: settings.timeout,
            connect_timeout: settings.connect_timeout,
            #[cfg(feature = "tls-no-provider")]
            tls: None,
        }
    }

    pub fn new(settings: &ClientSettings) -> Result<Dialer> {
        let text = settings.url.trim();
        #[cfg(unix)]
        if let Some(path) = text.strip_prefix("unix:") {
            return Ok(Dialer::plain(Destination::Unix(path.into()), "localhost", "", settings));
        }
        if text.split('/').nth(2).is_some_and(|authority| authority.contains('@')) {
            return Err(Error::new("a server's URL cannot hold credentials; use `with_header` or `with_bearer_token`"));
        }
        let bad = |problem: &str| Error::new(format!("{text:?} is not a server's URL: {problem}"));
        let url = Url::parse(text).map_err(bad)?;
        let proxy = settings.find_proxy.as_ref().map_or(Ok(None), |find| find(&url))?;
        let destination = proxy.map_or_else(|| Destination::Tcp(url.clone()), Destination::Proxy);
        let plain = Dialer::plain(destination, &url.authority, &url.path, settings);
        match url.is_https {
            false => Ok(plain),
            #[cfg(feature = "tls-no-provider")]
            true => Ok(Dialer { tls: Some(settings.tls.connector(&url.host)?), ..plain }),
            #[cfg(not(feature = "tls-no-provider"))]
            true => Err(bad("https needs plaincall's `tls` feature")),
        }
    }

    /// With a `limit`, no step takes longer than that.
    pub fn connect(&self, limit: Option<Duration>) -> Result<Arc<Connection>> {
        self.try_connect(limit).map(Arc::new).map_err(|error| {
            let place = match &self.destination {
                Destination::Tcp(_) => self.authority.clone(),
                Destination::Proxy(proxy) => format!("{} through the proxy {}", self.authority, proxy.url.authority),
                #[cfg(unix)]
                Destination::Unix(path) => path.display().to_string(),
            };
            let is_bare_timeout = is_timeout(&error) && error.get_ref().is_none();
            let cause = if is_bare_timeout { "timed out".to_owned() } else { error.to_string() };
            Error::of(ErrorKind::Connect, format!("cannot connect to {place}: {cause}"))
        })
    }

    fn try_connect(&self, limit: Option<Duration>) -> io::Result<Connection> {
        let step = self.connect_timeout.min(limit.unwrap_or(Duration::MAX)).max(Duration::from_millis(1));
        let socket = match &self.destination {
            Destination::Tcp(url) | Destination::Proxy(Proxy { url, .. }) => connect_tcp(url, step)?,
            #[cfg(unix)]
            Destination::Unix(path) => Socket::unix(crate::os::socket::connect_unix(path, step)?)?,
        };
        let connection = Connection::new(socket, None, limit.unwrap_or(self.timeout));
        if let Destination::Proxy(proxy) = &self.destination {
            (proxy.open_tunnel)(&connection, Deadline::from_now(step))?;
        }
        #[cfg(feature = "tls-no-provider")]
        if let Some(tls) = &self.tls {
            tls.handshake(&connection, Deadline::from_now(step))?;
        }
        Ok(connection)
    }
}

/// The lookup and each address get the whole `limit`.
fn connect_tcp(url: &Url, limit: Duration) -> io::Result<Socket> {
    let mut outcome = Err(io::Error::other("the name has no address"));
    for address in url.resolve(limit)? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, limit));
    }
    Socket::tcp(outcome?, KEEP_ALIVE)
}
