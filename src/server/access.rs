//! Keeps web pages of other sites from calling: the Host and Origin checks, and CORS for the sites that may.

use std::net::IpAddr;

use crate::endpoint::{Context, is_token};
use crate::error::{Error, Result};

#[derive(Default)]
pub(super) struct Access {
    pub origins: Vec<String>,
    pub hosts: Vec<String>,
}

fn allows(list: &[String], value: &str) -> bool {
    list.iter().any(|allowed| allowed == "*" || allowed.eq_ignore_ascii_case(value))
}

fn without_port(host: &str) -> &str {
    match host.as_bytes() {
        [b'[', ..] => host[1..].split(']').next().unwrap_or(host),
        bytes => bytes.iter().position(|&byte| byte == b':').map_or(host, |at| &host[..at]),
    }
}

/// Whether no one can point this name elsewhere. RFC 6761 keeps all names under `localhost` for loopback.
fn is_local(name: &str) -> bool {
    let top_label = || name.as_bytes().rsplit(|&byte| byte == b'.').next().unwrap_or_default();
    name == "127.0.0.1" || top_label().eq_ignore_ascii_case(b"localhost") || name.parse::<IpAddr>().is_ok()
}

impl Access {
    /// Returns whether the request is a preflight that is to be answered with no body.
    #[inline]
    pub fn check(&self, context: &Context, is_loopback: bool) -> Result<bool> {
        // Otherwise a cache could give an allowed origin a stored reply that lacks the CORS headers.
        if !self.origins.is_empty() {
            context.add_reply_header("vary", "Origin")?;
        }
        let mut hosts = context.head().all("host");
        let host = hosts.next();
        if hosts.next().is_some() || (host.is_none() && !context.head().is_http_10) {
            return Err(Error::refusal(400, "bad_request", "a request must have exactly one Host header"));
        }
        // A page whose own name has been pointed at 127.0.0.1 passes the Origin check, but not this one.
        if is_loopback
            && let Some(name) = host.map(without_port)
            && !is_local(name)
            && !allows(&self.hosts, name)
        {
            return Err(forbidden("host_not_allowed", "Host", name, "allow_host"));
        }
        context.header("origin").map_or(Ok(false), |origin| self.check_origin(context, origin, host))
    }

    fn check_origin(&self, context: &Context, origin: &str, host: Option<&str>) -> Result<bool> {
        let authority = origin.strip_prefix("http://").or(origin.strip_prefix("https://"));
        if authority.zip(host).is_some_and(|(authority, host)| authority.eq_ignore_ascii_case(host)) {
            return Ok(false);
        }
        if !allows(&self.origins, origin) {
            return Err(forbidden("origin_not_allowed", "Origin", origin, "allow_origin"));
        }
        context.add_reply_header("access-control-allow-origin", origin)?;
        let method = match context.header("access-control-request-method") {
            Some(method) if is_token(method) && context.method() == "OPTIONS" => method,
            _ => return context.add_reply_header("access-control-expose-headers", "*").map(|()| false),
        };
        context.add_reply_header("access-control-allow-methods", method)?;
        if let Some(headers) = context.header("access-control-request-headers") {
            context.add_reply_header("access-control-allow-headers", headers)?;
        }
        context.add_reply_header("access-control-max-age", "600").map(|()| true)
    }
}

#[cold]
fn forbidden(code: &'static str, header: &str, value: &str, setting: &str) -> Error {
    Error::refusal(
        403,
        code,
        format!("the {header} {value:?} is not allowed; the server can permit it with `{setting}`"),
    )
}
