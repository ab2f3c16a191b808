//! An HTTP request and its reply, and the limits that both ways of sending keep to.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::pool::Pool;
use crate::endpoint::{ByteStream, Headers};
use crate::error::{Error, ErrorKind, Result};
use crate::http::framing::Framing;
use crate::http::head::ResponseHead;
use crate::http::problem;
use crate::transport::{Connection, Timeouts};

/// A request's body up to this size fits into the sockets even if the server answers without reading it.
pub(super) const SMALL_BODY: usize = 64 << 10;

pub(super) const MAX_HEAD: usize = 128 << 10;

/// The most that is read of an error's body.
const MAX_ERROR_BODY: u64 = 1 << 20;

/// Interim replies and trailers count as progress, so only this ends a call that gets nothing else.
const MAX_WITHOUT_CONTENT: u64 = 4 << 20;

pub(super) struct HttpRequest {
    /// The path and the query.
    pub target: String,
    pub headers: Headers,
    /// With one it is a POST, and otherwise a GET.
    pub body: Option<ByteStream>,
    pub timeouts: Timeouts,
}

impl HttpRequest {
    pub fn method(&self) -> &'static str {
        if self.body.is_some() { "POST" } else { "GET" }
    }

    /// The body, if it can be written whole before the reply is read.
    pub fn small_body(&self) -> Option<&[u8]> {
        self.body.as_ref().map_or(Some(&[]), |body| body.in_memory().filter(|bytes| bytes.len() <= SMALL_BODY))
    }
}

/// A reply's body without its framing. Its errors are ours, wrapped.
pub(super) trait ReplyBody: Read + Send {
    /// Whether the whole exchange is over, with nothing left unread or unsent.
    fn is_complete(&self) -> bool;

    /// Whether it may be longer or shorter than the head says.
    fn may_change_length(&self) -> bool {
        false
    }

    /// What has been read past the head.
    fn buffered(&self) -> &[u8] {
        &[]
    }
}

/// A reply whose head has arrived. It reads as its body, and dropping it before the end of that closes the connection.
pub(super) struct HttpReply {
    pub head: ResponseHead,
    /// `None` if the body ends with the connection.
    pub framing: Option<Framing>,
    body: Box<dyn ReplyBody>,
    connection: Arc<Connection>,
    /// Whether the connection has gone to the pool or to a WebSocket session.
    is_handed_on: bool,
    /// Where the connection goes at the end of the body, if it may be used again.
    pool: Option<Arc<Pool>>,
    has_ended: bool,
}

impl HttpReply {
    pub fn new(
        head: ResponseHead,
        body: Box<dyn ReplyBody>,
        connection: Arc<Connection>,
        pool: Option<Arc<Pool>>,
    ) -> Result<Self> {
        let framing = Framing::of_response(&head).map_err(|error| not_http(&error.message()))?;
        let headers = &head.headers;
        let is_ambiguous = headers.get("content-length").is_some() && headers.get("transfer-encoding").is_some();
        let is_reusable = head.version.keeps_alive(headers) && head.status != 101 && framing.is_some() && !is_ambiguous;
        let pool = pool.filter(|_| is_reusable);
        Ok(HttpReply { head, framing, body, connection, is_handed_on: false, pool, has_ended: false })
    }

    pub fn content_type(&self) -> Option<&str> {
        self.head.headers.get("content-type")
    }

    pub fn length(&self) -> Option<u64> {
        self.framing.and_then(Framing::remaining).filter(|_| !self.body.may_change_length())
    }

    /// The first content or transfer coding that still lies on the body.
    fn coding(&self) -> Option<&str> {
        let headers = &self.head.headers;
        let transfer = headers.elements("transfer-encoding").filter(|name| !name.eq_ignore_ascii_case("chunked"));
        let mut codings = headers.elements("content-encoding").chain(transfer);
        codings.find(|name| !name.is_empty() && !name.eq_ignore_ascii_case("identity"))
    }

    /// Passes on a success whose body is the content itself.
    pub fn into_success(self) -> Result<HttpReply> {
        if !(200..300).contains(&self.head.status) {
            return Err(self.into_refusal());
        }
        let Some(coding) = self.coding() else { return Ok(self) };
        let message = format!("the reply is encoded as {coding:.32?}, which this client does not decode");
        Err(Error::of(ErrorKind::BadReply, message))
    }

    pub fn into_refusal(mut self) -> Error {
        let mut body = Vec::new();
        if self.coding().is_none() {
            // The status says enough, even if the text is cut.
            let _ = self.by_ref().take(MAX_ERROR_BODY).read_to_end(&mut body);
        }
        let ResponseHead { status, headers, .. } = &self.head;
        let error = match (status, headers.get("location")) {
            (300..400, Some(location)) => {
                let message = format!("the server redirects to {location:?}, and this client follows no redirect");
                problem::from_reply(*status, None, message.as_bytes())
            }
            _ => problem::from_reply(*status, self.content_type(), &body),
        };
        error.knowing(headers.get(problem::NOT_RUN_HEADER).is_none()).with_retry_after(retry_after(headers))
    }

    /// After a 101: the connection, and what was read past the head.
    pub fn into_upgraded(mut self) -> (Arc<Connection>, Vec<u8>) {
        self.is_handed_on = true;
        (self.connection.clone(), self.body.buffered().to_vec())
    }
}

impl Read for HttpReply {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.body.read(into)?;
        self.has_ended |= count == 0 && !into.is_empty();
        if let Some(pool) = self.pool.take_if(|_| self.body.is_complete()) {
            self.is_handed_on = true;
            pool.put(self.connection.clone());
        }
        Ok(count)
    }
}

impl Drop for HttpReply {
    fn drop(&mut self) {
        if self.is_handed_on {
            return;
        }
        if self.has_ended || self.body.is_complete() {
            return self.connection.close();
        }
        self.connection.abandon_input();
        self.connection.abort();
    }
}

/// A date counts from the server's own `Date`, since the two clocks need not agree.
fn retry_after(headers: &Headers) -> Option<Duration> {
    let value = headers.get("retry-after")?;
    let date = |text| httpdate::parse_http_date(text).ok();
    let until = || {
        Some(
            date(value)?
                .duration_since(headers.get("date").and_then(date).unwrap_or_else(SystemTime::now))
                .unwrap_or_default(),
        )
    };
    value.parse().ok().map(Duration::from_secs).or_else(until)
}

pub(super) fn not_http(problem: &dyn std::fmt::Display) -> Error {
    Error::of(ErrorKind::BadReply, format!("the reply is not valid HTTP: {problem}"))
}

pub(super) fn head_too_long() -> Error {
    not_http(&format_args!("its head is longer than {MAX_HEAD} bytes"))
}

/// `received` is how many bytes have come while the final head, or more of the body, was awaited.
pub(super) fn check_overhead(received: u64) -> Result<()> {
    if received <= MAX_WITHOUT_CONTENT {
        return Ok(());
    }
    let message = format!("the server sent over {MAX_WITHOUT_CONTENT} bytes of interim replies or trailers");
    Err(Error::of(ErrorKind::BadReply, message))
}

/// Returns whether all was written. A failure is no error if a reply is waiting, since a server that has refused us and
/// closed may have said why.
pub(super) fn write_request(connection: &Connection, parts: &[&[u8]]) -> Result<bool> {
    match connection.write(parts) {
        Err(error) if !connection.transport().has_input().unwrap_or(false) => {
            Err(Error::transport("sending the request", error))
        }
        written => Ok(written.is_ok()),
    }
}
