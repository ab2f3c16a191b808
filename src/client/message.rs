//! An HTTP request and its reply, as both ways of sending see them.

use std::io::{self, Read};

use ureq::http::{HeaderMap, Method};

use crate::endpoint::ByteStream;
use crate::error::{Error, ErrorKind, Result};
use crate::http::problem;

pub(super) const USER_AGENT: &str = concat!("plaincall/", env!("CARGO_PKG_VERSION"));

/// The most that is read of an error's body.
const MAX_ERROR_BODY: u64 = 1 << 20;

/// Interim replies and trailers count as progress, so only this ends a call that gets nothing else.
const MAX_WITHOUT_CONTENT: u64 = 4 << 20;

pub(super) struct HttpRequest {
    pub method: Method,
    /// The path and the query.
    pub target: String,
    pub headers: HeaderMap,
    pub body: Option<ByteStream>,
}

/// A reply whose head has arrived.
pub(super) struct HttpReply {
    pub status: u16,
    pub content_type: Option<String>,
    pub disposition: Option<String>,
    /// A content or transfer coding that still lies on the body.
    pub coding: Option<String>,
    pub length: Option<u64>,
    /// Whether the body has an end of its own. Otherwise it ends with the connection.
    pub is_delimited: bool,
    /// Its errors are ours, wrapped.
    pub body: Box<dyn Read + Send>,
}

/// The first coding in these header values that framing does not undo.
pub(super) fn coding<'a>(
    content: impl Iterator<Item = &'a str>,
    transfer: impl Iterator<Item = &'a str>,
) -> Option<String> {
    let names = |value: &'a str| value.split(',').map(str::trim_ascii);
    let transfer = transfer.flat_map(names).filter(|name| !name.eq_ignore_ascii_case("chunked"));
    let mut codings = content.flat_map(names).chain(transfer);
    codings.find(|name| !name.is_empty() && !name.eq_ignore_ascii_case("identity")).map(String::from)
}

impl HttpReply {
    /// Passes on a success whose body is the content itself.
    pub fn into_success(self) -> Result<HttpReply> {
        if !(200..300).contains(&self.status) {
            return Err(self.into_refusal());
        }
        let Some(coding) = &self.coding else { return Ok(self) };
        let message = format!("the reply is encoded as {coding:.32?}, which this client does not decode");
        Err(Error::of(ErrorKind::BadReply, message))
    }

    pub fn into_refusal(self) -> Error {
        let mut body = Vec::new();
        if self.coding.is_none() {
            // The status says enough, even if the text is cut.
            let _ = self.body.take(MAX_ERROR_BODY).read_to_end(&mut body);
        }
        problem::from_reply(self.status, self.content_type.as_deref(), &body)
    }
}

pub(super) fn not_http(problem: &dyn std::fmt::Display) -> Error {
    Error::of(ErrorKind::BadReply, format!("the reply is not valid HTTP: {problem}"))
}

/// `received` is how many bytes have come while the final head, or more of the body, was awaited.
pub(super) fn check_overhead(received: u64) -> Result<()> {
    if received <= MAX_WITHOUT_CONTENT {
        return Ok(());
    }
    let message = format!("the server sent over {MAX_WITHOUT_CONTENT} bytes of interim replies or trailers");
    Err(Error::of(ErrorKind::BadReply, message))
}

/// Wraps an error so that no layer above takes it for the end of the data, as ureq does with a reset.
pub(super) fn opaque(error: Error) -> io::Error {
    io::Error::other(error)
}
