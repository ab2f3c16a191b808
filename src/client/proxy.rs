//! Reaches a server through an HTTP proxy.
//!
//! Every call goes through a `CONNECT` tunnel. A proxy that forwarded requests could buffer a stream, or end one that was
//! cut as if it were whole.

use std::io::{self, BufReader, Read};
use std::net::IpAddr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::address::Url;
use super::message::MAX_HEAD;
use crate::error::{Error, Result};
use crate::http::head::{HeadWriter, ResponseHead, read_head};
use crate::transport::{Connection, Deadline};

pub(super) struct Proxy {
    pub url: Url,
    /// Makes a connection to the proxy lead to the server.
    pub open_tunnel: OpenTunnel,
}

type OpenTunnel = Box<dyn Fn(&Connection, Deadline) -> io::Result<()> + Send + Sync>;

impl Proxy {
    /// `source` names where `text` is from. The errors do not quote it, since it may hold a password.
    pub fn new(text: &str, source: &str, server: &Url) -> Result<Proxy> {
        let bad = |problem: &str| Error::new(format!("{source} is not a proxy's URL: {problem}"));
        let (scheme, rest) = text.trim().split_once("://").unwrap_or(("http", text.trim()));
        if !scheme.eq_ignore_ascii_case("http") {
            return Err(bad("it must start with http://, also for an https server"));
        }
        let (credentials, address) =
            rest.rsplit_once('@').map_or((None, rest), |(user, address)| (Some(user), address));
        let authorization = credentials.map(|credentials| {
            let credentials =
                if credentials.contains(':') { credentials.to_owned() } else { format!("{credentials}:") };
            format!("Basic {}", STANDARD.encode(percent_encoding::percent_decode_str(&credentials).collect::<Vec<_>>()))
        });
        let host = if server.host.contains(':') { format!("[{}]", server.host) } else { server.host.clone() };
        let target = format!("{host}:{}", server.port);
        Ok(Proxy {
            url: Url::parse(&format!("http://{address}")).map_err(bad)?,
            open_tunnel: Box::new(move |connection, deadline| {
                open_tunnel(connection, &target, authorization.as_deref(), deadline)
            }),
        })
    }

    /// The proxy that the usual variables name for this server, if any. `variable` reads one.
    pub fn from_env(server: &Url, variable: impl Fn(&str) -> Option<String>) -> Result<Option<Proxy>> {
        let first_of = |names: &[&'static str]| {
            names.iter().find_map(|&name| Some((name, variable(name).filter(|value| !value.trim().is_empty())?)))
        };
        let names: &[&str] = match server.is_https {
            true => &["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"],
            // For a CGI program, a caller's `Proxy` header becomes `HTTP_PROXY`.
            false if variable("REQUEST_METHOD").is_some() => &["http_proxy", "all_proxy", "ALL_PROXY"],
            false => &["http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"],
        };
        let exceptions = first_of(&["no_proxy", "NO_PROXY"]).unwrap_or_default().1;
        let is_exempt = exceptions.split([',', ' ']).any(|entry| covers(entry.trim(), server));
        first_of(names).filter(|_| !is_exempt).map(|(name, url)| Proxy::new(&url, name, server)).transpose()
    }
}

/// Whether an entry of `NO_PROXY` covers the server: `*`, a domain, an address or a network, perhaps with a port.
fn covers(entry: &str, server: &Url) -> bool {
    let entry = match entry.rsplit_once(':') {
        Some((host, port)) if host.ends_with(']') || !host.contains(':') => {
            if port.parse() != Ok(server.port) {
                return false;
            }
            host
        }
        _ => entry,
    };
    let entry = entry.trim_matches(['[', ']']);
    if let Ok(address) = server.host.parse() {
        return entry == "*" || is_in_network(address, entry);
    }
    let host = format!(".{}", server.host.trim_end_matches('.').to_ascii_lowercase());
    let domain = entry.trim_start_matches('*').trim_matches('.').to_ascii_lowercase();
    entry == "*" || host.ends_with(&format!(".{domain}"))
}

fn is_in_network(address: IpAddr, network: &str) -> bool {
    let (base, prefix) = network.split_once('/').unwrap_or((network, "128"));
    let equal_bits = match (address, base.parse()) {
        (IpAddr::V4(address), Ok(IpAddr::V4(base))) if address == base => 128,
        (IpAddr::V4(address), Ok(IpAddr::V4(base))) => (address.to_bits() ^ base.to_bits()).leading_zeros(),
        (IpAddr::V6(address), Ok(IpAddr::V6(base))) => (address.to_bits() ^ base.to_bits()).leading_zeros(),
        _ => return false,
    };
    prefix.parse().is_ok_and(|prefix: u32| equal_bits >= prefix)
}

fn open_tunnel(
    connection: &Connection,
    target: &str,
    authorization: Option<&str>,
    deadline: Deadline,
) -> io::Result<()> {
    struct Answer<'a>(&'a Connection, Deadline);
    impl Read for Answer<'_> {
        fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
            self.0.read(into, self.1)
        }
    }
    let mut request = HeadWriter::request("CONNECT", target);
    request.header("host", target);
    authorization.inspect(|value| request.header("proxy-authorization", value));
    connection.write(&[&request.finish()])?;
    // The server never speaks first, so this buffer cannot take any of its bytes.
    let head = read_head(&mut BufReader::new(Answer(connection, deadline)), MAX_HEAD, |_| {})?;
    let problem = match head.and_then(|head| ResponseHead::parse(&head).ok()).map(|head| head.status) {
        Some(200..300) => return Ok(()),
        Some(407) => "the proxy wants a user and a password, as in http://user:password@proxy:3128".to_owned(),
        Some(status @ ..500) => format!("the proxy answered {status}; it must allow CONNECT to {target}"),
        Some(status) => format!("the proxy answered {status}, and so cannot reach the server"),
        None => "the proxy's answer is not HTTP".to_owned(),
    };
    Err(io::Error::other(problem))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(server: &str, variables: &[(&str, &str)]) -> Option<String> {
        let variable =
            |name: &str| variables.iter().find(|(key, _)| *key == name).map(|(_, value)| (*value).to_owned());
        Proxy::from_env(&Url::parse(server).unwrap(), variable).unwrap().map(|proxy| proxy.url.authority)
    }

    #[test]
    fn the_variable_follows_the_scheme() {
        let variables = [("HTTP_PROXY", "plain:1"), ("https_proxy", "http://u:p@secure:2/"), ("ALL_PROXY", "any:3")];
        assert_eq!(chosen("http://a", &variables).unwrap(), "plain:1");
        assert_eq!(chosen("https://a", &variables).unwrap(), "secure:2");
        assert_eq!(chosen("http://a", &[&variables[..], &[("REQUEST_METHOD", "GET")]].concat()).unwrap(), "any:3");
        assert_eq!(chosen("http://a", &[("http_proxy", "")]), None);
    }

    #[test]
    fn no_proxy_takes_domains_addresses_networks_and_ports() {
        let entries = "localhost, .corp.example,*.lan,10.0.0.0/8,192.168.1.5,fd00::/8,[::1],printer:631";
        let is_direct =
            |host| chosen(&format!("http://{host}"), &[("http_proxy", "p"), ("NO_PROXY", entries)]).is_none();
        for host in [
            "LOCALHOST:1",
            "corp.example",
            "a.corp.example.",
            "b.lan",
            "10.9.8.7",
            "192.168.1.5",
            "[fd12::1]",
            "[::1]:8",
            "printer:631",
        ] {
            assert!(is_direct(host), "{host}");
        }
        for host in ["notcorp.example", "11.0.0.1", "192.168.1.50", "[fe80::1]", "printer"] {
            assert!(!is_direct(host), "{host}");
        }
        assert_eq!(chosen("http://a", &[("http_proxy", "p"), ("no_proxy", "*")]), None);
    }
}
