//! Opens connections to the server that a URL names.

use std::io;
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use ureq::http::Uri;

use super::settings::ClientSettings;
use crate::error::{Error, ErrorKind, Result};
use crate::os::socket::Socket;
use crate::transport::Connection;

enum Destination {
    Tcp(String, u16),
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
    #[cfg(feature = "tls")]
    tls: Option<crate::transport::tls::TlsConnector>,
}

impl Dialer {
    pub fn new(settings: &ClientSettings) -> Result<Dialer> {
        let dialer = |destination, authority: &str, base_path: &str| Dialer {
            destination,
            authority: authority.to_owned(),
            base_path: base_path.trim_end_matches('/').to_owned(),
            timeout: settings.timeout,
            connect_timeout: settings.connect_timeout,
            #[cfg(feature = "tls")]
            tls: None,
        };
        let url = settings.url.trim();
        #[cfg(unix)]
        if let Some(path) = url.strip_prefix("unix:") {
            return Ok(dialer(Destination::Unix(path.into()), "localhost", ""));
        }
        if url.split('/').nth(2).is_some_and(|authority| authority.contains('@')) {
            return Err(Error::new("a server's URL cannot hold credentials; use `with_header` or `with_bearer_token`"));
        }
        let bad = |problem: &str| Error::new(format!("{url:?} is not a server's URL: {problem}"));
        let uri: Uri = url.parse().map_err(|_| bad("expected the form http://host:port/path"))?;
        let (Some(scheme @ ("http" | "https")), Some(authority)) = (uri.scheme_str(), uri.authority()) else {
            return Err(bad("it must start with http://, https:// or unix:"));
        };
        if url.contains(['?', '#']) {
            return Err(bad("it cannot have a query or a fragment"));
        }
        let port = match authority.as_str()[authority.host().len()..].strip_prefix(':') {
            Some(port) => port.parse().map_err(|_| bad("the port is not a number up to 65535"))?,
            None if scheme == "https" => 443,
            None => 80,
        };
        let host = authority.host().trim_matches(['[', ']']);
        let plain = dialer(Destination::Tcp(host.to_owned(), port), authority.as_str(), uri.path());
        match scheme {
            "http" => Ok(plain),
            #[cfg(feature = "tls")]
            _ => Ok(Dialer { tls: Some(crate::transport::tls::TlsConnector::new(host, &settings.roots)?), ..plain }),
            #[cfg(not(feature = "tls"))]
            _ => Err(bad("https needs plaincall's `tls` feature")),
        }
    }

    /// With a `limit`, no step takes longer than that.
    pub fn connect(&self, limit: Option<Duration>) -> Result<Arc<Connection>> {
        self.try_connect(limit).map(Arc::new).map_err(|error| {
            let place = match &self.destination {
                Destination::Tcp(..) => self.authority.clone(),
                #[cfg(unix)]
                Destination::Unix(path) => path.display().to_string(),
            };
            Error::of(ErrorKind::Connect, format!("cannot connect to {place}: {error}"))
        })
    }

    fn try_connect(&self, limit: Option<Duration>) -> io::Result<Connection> {
        let connect_timeout = self.connect_timeout.min(limit.unwrap_or(Duration::MAX)).max(Duration::from_millis(1));
        let socket = match &self.destination {
            Destination::Tcp(host, port) => {
                let mut outcome = Err(io::Error::other("the name has no address"));
                for address in (host.as_str(), *port).to_socket_addrs()? {
                    outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, connect_timeout));
                }
                Socket::tcp(outcome?, Duration::from_secs(60))?
            }
            #[cfg(unix)]
            Destination::Unix(path) => Socket::unix(crate::os::socket::connect_unix(path, connect_timeout)?)?,
        };
        let connection = Connection::new(socket, None, limit.unwrap_or(self.timeout));
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            tls.handshake(&connection, crate::transport::Deadline::from_now(connect_timeout))?;
        }
        Ok(connection)
    }
}
