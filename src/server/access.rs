//! Keeps web pages of other sites from calling: the Host, Origin and Sec-Fetch checks, and CORS for the sites that may.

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

/// `https://a.example` of `https://a.example/page`.
fn origin_of(url: &str) -> &str {
    let mut slashes = url.bytes().enumerate().filter(|&(_, byte)| byte == b'/');
    slashes.nth(2).map_or(url, |(at, _)| &url[..at])
}

/// Whether the browser makes this request for a page of another site, other than to follow a link.
fn is_cross_site_load(context: &Context, site: &str) -> bool {
    // Chromium gives a page's speculative navigation the site `none`, as if the user had typed it.
    if context.header("sec-purpose").is_some() {
        return matches!(site, "cross-site" | "none");
    }
    // A download, or a navigation that a service worker passes on, may have no destination.
    let is_top_level = matches!(context.header("sec-fetch-dest"), Some("document" | "empty"));
    let is_link = is_top_level && context.header("sec-fetch-mode") == Some("navigate");
    site == "cross-site" && !is_link
}

impl Access {
    /// Returns whether the request is a preflight that is to be answered with no body.
    #[inline]
    pub fn check(&self, context: &Context, is_loopback: bool) -> Result<bool> {
        // Otherwise a cache could give an allowed origin a stored reply that lacks the CORS headers.
        if !self.origins.is_empty() {
            context.add_reply_header("vary", "Origin")?;
        }
        let host = context.header("host");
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

    /// Refuses what another site loads without an Origin, as `<img>` does.
    #[inline]
    pub fn check_fetch_metadata(&self, context: &Context) -> Result<()> {
        context.header("sec-fetch-site").map_or(Ok(()), |site| self.check_site(context, site))
    }

    fn check_site(&self, context: &Context, site: &str) -> Result<()> {
        // An Origin has passed `check` already.
        if context.header("origin").is_some() || !is_cross_site_load(context, site) {
            return Ok(());
        }
        if allows(&self.origins, origin_of(context.header("referer").unwrap_or_default())) {
            return Ok(());
        }
        Err(Error::refusal(
            403,
            "origin_not_allowed",
            "a page of another site may link to this endpoint but not load it; \
             the server can permit that with `allow_origin`, if the page sends an Origin or a Referer",
        ))
    }

    fn check_origin(&self, context: &Context, origin: &str, host: Option<&str>) -> Result<bool> {
        let authority = origin.strip_prefix("http://").or(origin.strip_prefix("https://"));
        if authority.zip(host).is_some_and(|(authority, host)| authority.eq_ignore_ascii_case(host)) {
            return Ok(false);
        }
        // Under `Referrer-Policy: no-referrer` our own page's form has the origin `null`, as a sandboxed frame has.
        // No page can set `Sec-Fetch-Site`, and for such a frame it is `cross-site`.
        if origin == "null" && context.header("sec-fetch-site") == Some("same-origin") {
            return Ok(false);
        }
        if !allows(&self.origins, origin) {
            return Err(forbidden_origin(origin));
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
fn forbidden_origin(origin: &str) -> Error {
    if origin != "null" {
        return forbidden("origin_not_allowed", "Origin", origin, "allow_origin");
    }
    Error::refusal(
        403,
        "origin_not_allowed",
        "the Origin \"null\" is not allowed; if this is the server's own page, give it `Referrer-Policy: same-origin` \
         in place of `no-referrer`, or use https; `allow_origin(\"null\")` would let in the sandboxed frames of any site",
    )
}

#[cold]
fn forbidden(code: &'static str, header: &str, value: &str, setting: &str) -> Error {
    Error::refusal(
        403,
        code,
        format!("the {header} {value:?} is not allowed; the server can permit it with `{setting}`"),
    )
}
