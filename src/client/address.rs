//! The parts of a server's or a proxy's URL.

use std::io;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::sync::mpsc;
use std::time::Duration;

use ureq::http::Uri;

#[derive(Clone)]
pub(crate) struct Url {
    pub is_https: bool,
    /// Without the brackets of an IPv6 address.
    pub host: String,
    /// The interface of a link-local IPv6 address. It means something only on this machine, and so is never sent.
    zone: Option<String>,
    pub port: u16,
    /// The host, and the port if the URL has one.
    pub authority: String,
    pub path: String,
}

/// The URL without its zone, and the zone. RFC 6874 writes `%25` before it, and most people a bare `%`.
fn split_zone(url: &str) -> (String, Option<String>) {
    let parts = url.split_once("://[").and_then(|(scheme, rest)| {
        let (address, after) = rest.split_once(']')?;
        Some((scheme, address.split_once('%')?, after))
    });
    let Some((scheme, (address, zone), after)) = parts else { return (url.to_owned(), None) };
    let zone = zone.strip_prefix("25").filter(|rest| !rest.is_empty()).unwrap_or(zone);
    (format!("{scheme}://[{address}]{after}"), Some(zone.to_owned()))
}

impl Url {
    /// The error says what is wrong with it.
    pub fn parse(url: &str) -> Result<Url, &'static str> {
        let (url, zone) = split_zone(url);
        let uri: Uri = url.parse().map_err(|_| "expected the form http://host:port/path")?;
        let (Some(scheme @ ("http" | "https")), Some(authority)) = (uri.scheme_str(), uri.authority()) else {
            return Err("it must start with http://, https:// or unix:");
        };
        if url.contains(['?', '#']) {
            return Err("it cannot have a query or a fragment");
        }
        let is_https = scheme == "https";
        let port = match authority.as_str()[authority.host().len()..].strip_prefix(':') {
            Some(port) => port.parse().map_err(|_| "the port is not a number up to 65535")?,
            None if is_https => 443,
            None => 80,
        };
        let host = authority.host().trim_matches(['[', ']']).to_owned();
        let path = uri.path().trim_end_matches('/').to_owned();
        Ok(Url { is_https, host, zone, port, authority: authority.to_string(), path })
    }

    /// The system's lookup of a name has no time limit, so it runs on a thread that can be left behind.
    pub fn resolve(&self, limit: Duration) -> io::Result<Vec<SocketAddr>> {
        if let (Ok(address), None) = (self.host.parse::<IpAddr>(), &self.zone) {
            return Ok(vec![(address, self.port).into()]);
        }
        let name = self.zone.iter().fold(self.host.clone(), |host, zone| host + "%" + zone);
        let port = self.port;
        let (sender, answer) = mpsc::channel();
        let look_up = move || sender.send((name, port).to_socket_addrs().map(Iterator::collect));
        std::thread::Builder::new().name("plaincall-lookup".into()).spawn(look_up)?;
        answer
            .recv_timeout(limit)
            .map_err(|_| io::Error::new(io::ErrorKind::TimedOut, "the lookup of its name timed out"))?
    }
}
