//! Plain HTTP requests and responses, for routes that are not calls.

use std::borrow::Cow;

use super::{Context, File, check_header};
use crate::error::{Error, Result};
use crate::wire::{self, ToJson, Wire};

/// `None` if the bytes are not UTF-8.
pub(crate) fn percent_decode(text: &str) -> Option<Cow<'_, str>> {
    if text.contains('%') { percent_encoding::percent_decode_str(text).decode_utf8().ok() } else { Some(text.into()) }
}

/// The decoded names and values of a query, where `+` is a space.
pub(crate) fn query_pairs(query: &str) -> impl Iterator<Item = (Option<Cow<'_, str>>, Option<Cow<'_, str>>)> {
    fn decode(text: &str) -> Option<Cow<'_, str>> {
        if text.contains('+') {
            Some(percent_decode(&text.replace('+', " "))?.into_owned().into())
        } else {
            percent_decode(text)
        }
    }
    let pairs = query.split('&').filter(|pair| !pair.is_empty()).map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    pairs.map(|(name, value)| (decode(name), decode(value)))
}

impl Context {
    /// Refuses a body with a content coding, which would otherwise pass for the content.
    pub(crate) fn require_identity_coding(&self) -> Result<()> {
        let is_identity = |coding: &str| coding.is_empty() || coding.eq_ignore_ascii_case("identity");
        let Some(coding) = self.request_headers().elements("content-encoding").find(|coding| !is_identity(coding))
        else {
            return Ok(());
        };
        self.add_reply_header("accept-encoding", "identity")?;
        let message = format!("the Content-Encoding {coding:?} is not supported; send the body unencoded");
        Err(Error::refusal(415, "unsupported_media_type", message))
    }
}

/// A request to a raw route. See [`Service::route`](crate::Service::route).
#[derive(Debug)]
pub struct Request {
    pub(crate) context: Context,
    pub(crate) parameters: Vec<(String, String)>,
    pub(crate) body: Vec<u8>,
}

impl Request {
    /// The method, path, headers, peer and identity.
    pub fn context(&self) -> &Context {
        &self.context
    }

    /// The decoded text that stood for `{name}` or `{*name}` in the route's path.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    /// The query as a record or a map, read by [`wire::from_pairs`]. What does not fit is a 400.
    pub fn query<T: Wire>(&self) -> Result<T> {
        let pairs = query_pairs(self.context.query()).map(|(name, value)| name.zip(value));
        let pairs: Option<Vec<_>> = pairs.collect();
        let pairs =
            pairs.ok_or_else(|| Error::refusal(400, "bad_request", "the percent-encoded query is not UTF-8"))?;
        wire::from_pairs(pairs).map_err(|error| Error::invalid_arguments(error.into_fields()))
    }

    /// The whole body, which is at most the body limit. A `Content-Encoding` is the handler's to decode.
    pub fn body(&self) -> &[u8] {
        &self.body
    }

    /// The body as JSON. What does not fit is a 400, or a 415 if it has a `Content-Encoding`.
    pub fn json<T: Wire>(&self) -> Result<T> {
        wire::from_json(&self.body).or_else(|error| {
            self.context.require_identity_coding()?;
            Err(Error::invalid_arguments(error.into_fields()))
        })
    }
}

/// The answer of a raw route. A bad status or header makes it a 500.
#[derive(Debug)]
#[must_use]
pub struct Response {
    pub(crate) status: u16,
    pub(crate) headers: Vec<(String, String)>,
    pub(crate) body: Result<File>,
    pub(crate) is_json: bool,
    pub(crate) sends_head_at_once: bool,
    /// What is to take over the connection in place of a reply. Only the server knows its type.
    pub(crate) takeover: Option<Box<dyn std::any::Any + Send>>,
}

impl Response {
    /// An empty response with a status from 200 to 599.
    pub fn new(status: u16) -> Response {
        Response {
            status,
            headers: Vec::new(),
            body: Ok(File::from_bytes([])),
            is_json: false,
            sends_head_at_once: false,
            takeover: None,
        }
    }

    /// Adds a header.
    ///
    /// `Connection: close` ends the connection. A `Content-Length` must be the body's, but in the answer to a HEAD.
    pub fn header(mut self, name: impl Into<String>, value: impl Into<String>) -> Response {
        self.headers.push((name.into(), value.into()));
        self
    }

    /// Fails unless its head can be sent.
    pub(crate) fn check(&self) -> Result<AskedFraming> {
        if !(200..600).contains(&self.status) {
            return Err(Error::new(format!("a response cannot have the status {}", self.status)));
        }
        let mut asked = AskedFraming::default();
        for (name, value) in &self.headers {
            let is_connection = name.eq_ignore_ascii_case("connection");
            if is_connection && value.eq_ignore_ascii_case("close") {
                asked.closes = true;
            } else if name.eq_ignore_ascii_case("content-length") {
                let malformed = |_| Error::new(format!("a response's Content-Length cannot be {value:?}"));
                asked.length = Some(value.trim().parse().map_err(malformed)?);
            } else if !(is_connection && value.eq_ignore_ascii_case("keep-alive")) {
                check_header(name, value)?;
            }
        }
        if let Some(content_type) = self.body.as_ref().ok().and_then(File::content_type) {
            check_header("Content-Type", content_type)?;
        }
        Ok(asked)
    }

    /// Sets the body to bytes, a [`File`] or a [`ByteStream`](super::ByteStream). Bytes have no content type.
    pub fn body(self, body: impl Into<File>) -> Response {
        Response { body: Ok(body.into()), is_json: false, ..self }
    }

    /// Sends the head without waiting for a streamed body's first bytes. If those fail, the reply is then cut.
    pub fn head_at_once(self) -> Response {
        Response { sends_head_at_once: true, ..self }
    }

    /// Sets the body to plain text.
    pub fn text(self, text: impl Into<String>) -> Response {
        self.body(File::from_bytes(text.into()).with_content_type("text/plain; charset=utf-8"))
    }

    /// Sets the body to JSON.
    pub fn json(self, value: &(impl ToJson + ?Sized)) -> Response {
        let body = wire::json_of(value).map(|json| File::from_bytes(json).with_content_type("application/json"));
        Response { body: body.map_err(Error::from), is_json: true, ..self }
    }
}

/// What a response's `Connection` and `Content-Length` say. The server writes those two itself.
#[derive(Default)]
pub(crate) struct AskedFraming {
    pub closes: bool,
    pub length: Option<u64>,
}

impl AskedFraming {
    pub fn covers(header: &str) -> bool {
        header.eq_ignore_ascii_case("connection") || header.eq_ignore_ascii_case("content-length")
    }
}
