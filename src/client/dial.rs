//! Opens connections to the server that a URL names.

use std::io;
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::address::Url;
use super::proxy::Proxy;
use super::settings::ClientSettings;
use crate::error::{Error, ErrorKind, Result};
use crate::os::socket::Socket;
use crate::transport::{Connection, Deadline, Timeouts, is_timeout};

/// After about twice this time of silence, the system notices that a server has vanished.
const KEEP_ALIVE: Duration = Duration::from_secs(60);

/// A way to a server that is not an address, such as a link.
pub(crate) trait Dial: Send + Sync {
    /// An error must mean that the server has not been reached.
    fn connect(&self, timeouts: Timeouts) -> Result<Connection>;

    /// Is shown each connection that it has made, before a call uses it.
    fn watch(&self, _connection: &Arc<Connection>) {}
}

pub(super) struct Dialer {
    pub dial: Arc<dyn Dial>,
    /// The value of the Host header.
    pub authority: String,
    /// Either empty or with a leading slash.
    pub base_path: String,
}

enum Destination {
    Tcp(Url),
    Proxy(Proxy),
    #[cfg(unix)]
    Unix(std::path::PathBuf),
}

struct SocketDial {
    destination: Destination,
    /// The server, for errors.
    name: String,
    connect_timeout: Duration,
    #[cfg(feature = "tls-no-provider")]
    tls: Option<crate::transport::tls::TlsConnector>,
}

impl Dialer {
    pub fn through(dial: Arc<dyn Dial>, authority: &str) -> Dialer {
        Dialer { dial, authority: authority.to_owned(), base_path: String::new() }
    }

    pub fn new(settings: &ClientSettings) -> Result<Dialer> {
        let plain = |destination, name| SocketDial {
            destination,
            name,
            connect_timeout: settings.connect_timeout,
            #[cfg(feature = "tls-no-provider")]
            tls: None,
        };
        let text = settings.url.trim();
        #[cfg(unix)]
        if let Some(path) = text.strip_prefix("unix:") {
            return Ok(Dialer::through(Arc::new(plain(Destination::Unix(path.into()), path.into())), "localhost"));
        }
        if text.split('/').nth(2).is_some_and(|authority| authority.contains('@')) {
            return Err(Error::new("a server's URL cannot hold credentials; use `with_header` or `with_bearer_token`"));
        }
        let bad = |problem: &str| Error::new(format!("{text:?} is not a server's URL: {problem}"));
        let url = Url::parse(text).map_err(bad)?;
        let plain = match settings.find_proxy.as_ref().map_or(Ok(None), |find| find(&url))? {
            Some(proxy) => {
                let name = format!("{} through the proxy {}", url.authority, proxy.url.authority);
                plain(Destination::Proxy(proxy), name)
            }
            None => plain(Destination::Tcp(url.clone()), url.authority.clone()),
        };
        let dial = match url.is_https {
            false => plain,
            #[cfg(feature = "tls-no-provider")]
            true => SocketDial { tls: Some(settings.tls.connector(&url.host)?), ..plain },
            #[cfg(not(feature = "tls-no-provider"))]
            true => return Err(bad("https needs plaincall's `tls` feature")),
        };
        Ok(Dialer { dial: Arc::new(dial), authority: url.authority, base_path: url.path })
    }

    pub fn connect(&self, timeouts: Timeouts) -> Result<Arc<Connection>> {
        self.dial.connect(timeouts).map(Arc::new).inspect(|connection| self.dial.watch(connection))
    }
}

impl Dial for SocketDial {
    fn connect(&self, timeouts: Timeouts) -> Result<Connection> {
        self.try_connect(timeouts).map_err(|error| {
            let is_bare_timeout = is_timeout(&error) && error.get_ref().is_none();
            let cause = if is_bare_timeout { "timed out".to_owned() } else { error.to_string() };
            Error::of(ErrorKind::Connect, format!("cannot connect to {}: {cause}", self.name))
        })
    }
}

impl SocketDial {
    fn try_connect(&self, timeouts: Timeouts) -> io::Result<Connection> {
        let step = || self.connect_timeout.min(timeouts.deadline.left(Instant::now())).max(Duration::from_millis(1));
        let socket = match &self.destination {
            Destination::Tcp(url) | Destination::Proxy(Proxy { url, .. }) => {
                let mut outcome = Err(io::Error::other("the name has no address"));
                for address in url.resolve(step())? {
                    outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, step()));
                }
                Socket::tcp(outcome?, KEEP_ALIVE)?
            }
            #[cfg(unix)]
            Destination::Unix(path) => Socket::unix(crate::os::socket::connect_unix(path, step())?)?,
        };
        let connection = Connection::new(socket, None, timeouts.stall);
        if let Destination::Proxy(proxy) = &self.destination {
            (proxy.open_tunnel)(&connection, Deadline::from_now(step()))?;
        }
        #[cfg(feature = "tls-no-provider")]
        if let Some(tls) = &self.tls {
            tls.handshake(&connection, Deadline::from_now(step()))?;
        }
        Ok(connection)
    }
}
