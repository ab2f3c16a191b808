//! Writes HTTP replies.

use std::io::BufRead;
use std::time::SystemTime;

use super::exchange::{Exchange, ReplyFraming, RequestBody};
use super::preconditions::in_http_range;
use super::ranges;
use super::settings::ServerSettings;
use crate::dispatch::{Call, LAST_WRITE};
use crate::endpoint::origin::Origin;
use crate::endpoint::spec::Spec;
use crate::endpoint::{AskedFraming, ByteStream, Context, File, Response, check_header};
use crate::error::{Error, ErrorKind, Result};
use crate::http::framing::Chunk;
use crate::http::head::{HeadWriter, Version};
use crate::http::{disposition, problem};

const BINARY: &str = "application/octet-stream";

/// Whether a handler meant this header for its result. On an error it would be false, or have a cache keep the error.
fn is_about_the_result(name: &str, value: &str) -> bool {
    const NAMES: [&str; 6] = ["etag", "last-modified", "expires", "age", "accept-ranges", "surrogate-control"];
    let name = name.to_ascii_lowercase();
    match name.strip_prefix("content-") {
        // A handler's own 416 needs its range, and a policy holds for any page.
        Some("range") => !value.starts_with("bytes */"),
        Some(rest) => !rest.starts_with("security-policy"),
        None if name.ends_with("cache-control") => !value.to_ascii_lowercase().contains("no-store"),
        None => NAMES.contains(&name.as_str()),
    }
}

/// A caller that can still read our reply has closed only its own side, which we cannot tell from leaving.
fn half_closed() -> Error {
    let message = "the call was cancelled because the caller closed its side; keep it open until the reply has ended";
    Error::refusal(400, "half_closed", message)
}

/// Learns each call's route and status before the caller can.
pub(crate) type Observer = Box<dyn Fn(&Context, Option<&str>, u16) + Send + Sync>;

#[cold]
fn lost(error: std::io::Error) -> Error {
    Error::transport("sending the reply", error).with_status(499)
}

fn has_body(status: u16) -> bool {
    !matches!(status, 204 | 304)
}

/// The reply to one request.
pub(super) struct Responder<'a> {
    pub exchange: &'a mut dyn Exchange,
    pub call: &'a Call,
    pub endpoint: Option<&'a str>,
    pub status: u16,
    pub keep_alive: bool,
    /// The reply is a WebSocket or an event stream, which carries any error itself.
    pub carries_error: bool,
    pub version: Version,
    /// From `begin` until it leaves with the body's first bytes.
    head: Vec<u8>,
    observer: Option<&'a Observer>,
    pub framing: ReplyFraming,
    /// Whether this reply is to be the connection's last.
    closes: bool,
    /// Headers that describe the result, and so are dropped if it fails before its first byte.
    result_headers: Vec<(String, String)>,
    /// The request's body, if a test server has taken it off the connection already.
    pub read_ahead: Option<Box<dyn RequestBody>>,
    /// What sends each piece of the body. A test server puts its faults here.
    pub piece_writer: fn(&mut Responder<'a>, &[u8]) -> Result<()>,
}

impl<'a> Responder<'a> {
    pub fn new(
        exchange: &'a mut dyn Exchange,
        call: &'a Call,
        version: Version,
        observer: Option<&'a Observer>,
    ) -> Self {
        Responder {
            exchange,
            call,
            endpoint: None,
            status: 200,
            keep_alive: false,
            carries_error: false,
            version,
            head: Vec::new(),
            observer,
            framing: ReplyFraming::NotBegun,
            closes: false,
            result_headers: Vec::new(),
            read_ahead: None,
            piece_writer: Responder::write_piece,
        }
    }

    pub fn request_body(&mut self) -> &mut dyn RequestBody {
        match &mut self.read_ahead {
            Some(body) => body.as_mut(),
            None => self.exchange,
        }
    }

    pub fn add_result_header(&mut self, name: &str, value: &str) {
        self.result_headers.push((name.to_owned(), value.to_owned()));
    }

    pub fn observe(&mut self, status: u16) {
        self.status = status;
        if let Some(observer) = self.observer.take() {
            observer(&self.call.context, self.endpoint, status);
        }
    }

    /// Ends the request, and prepares the reply's head. Returns whether a body follows.
    pub fn begin(&mut self, status: u16, content_type: Option<&str>, length: Option<u64>) -> bool {
        self.observe(status);
        let context = &self.call.context;
        self.framing = match length {
            Some(_) => ReplyFraming::Sized,
            None if self.version == Version::Http10 => ReplyFraming::UntilClose,
            None => ReplyFraming::Chunked,
        };
        self.closes |= !self.version.keeps_alive(context.request_headers()) || self.framing == ReplyFraming::UntilClose;
        self.keep_alive = self.exchange.begin_reply() && !self.closes;
        self.head = self.write_head(status, content_type, length);
        let has_body = has_body(status) && context.method() != "HEAD";
        if !has_body {
            self.framing = ReplyFraming::Sized;
        } else if self.framing == ReplyFraming::UntilClose {
            self.exchange.begin_undelimited_body();
        }
        has_body
    }

    fn write_head(&mut self, status: u16, content_type: Option<&str>, length: Option<u64>) -> Vec<u8> {
        let mut headers = self.call.context.take_reply_headers();
        headers.append(&mut self.result_headers);
        let lacks = |name: &str| !headers.iter().any(|(given, _)| given.eq_ignore_ascii_case(name));
        let mut head = HeadWriter::response(status);
        if lacks("date") {
            head.header("date", &httpdate::fmt_http_date(in_http_range(SystemTime::now())));
        }
        if let Some(content_type) = content_type.filter(|_| lacks("content-type")) {
            head.header("content-type", content_type);
        }
        if has_body(status) && self.framing != ReplyFraming::UntilClose {
            head.body_length(length);
        }
        if !self.keep_alive {
            // After this header Node 20 takes a cut chunked body for a whole one, and a shutdown may cut it.
            if self.closes || self.framing != ReplyFraming::Chunked || !self.call.context.is_stopping() {
                head.header("connection", "close");
            }
        } else if self.version == Version::Http10 {
            head.header("connection", "keep-alive");
        }
        for (name, value) in &headers {
            head.header(name, value);
        }
        head.finish()
    }

    /// Sends the head if it is still waiting, and then `parts`.
    fn send(&mut self, [first, second, third]: [&[u8]; 3]) -> Result<()> {
        self.exchange.send(&[&std::mem::take(&mut self.head), first, second, third]).map_err(lost)
    }

    pub fn send_head(&mut self) -> Result<()> {
        if self.head.is_empty() { Ok(()) } else { self.send([&[]; 3]) }
    }

    /// Sends a piece of the body that is not its last. In a chunked body it must not be empty.
    pub fn piece(&mut self, bytes: &[u8]) -> Result<()> {
        (self.piece_writer)(self, bytes)
    }

    pub fn write_piece(&mut self, bytes: &[u8]) -> Result<()> {
        match self.framing {
            ReplyFraming::Chunked => self.send(Chunk::new(bytes).parts()),
            _ => self.send([bytes, &[], &[]]),
        }
    }

    /// To be called just before the last write, so that the caller's next call finds room.
    pub fn release(&self) {
        self.call.release();
        self.exchange.begin_ending();
    }

    /// Sends the last piece of the body. In a chunked body that is the empty one.
    pub fn end(&mut self, bytes: &[u8]) -> Result<()> {
        self.release();
        self.piece(bytes)?;
        if !self.keep_alive {
            self.exchange.finish();
        }
        Ok(())
    }

    pub fn whole(&mut self, status: u16, content_type: Option<&str>, mut body: Vec<u8>) -> Result<()> {
        if !self.begin(status, content_type, Some(body.len() as u64)) {
            return self.end(&[]);
        }
        if body.len() > LAST_WRITE {
            let tail = body.split_off(body.len() - LAST_WRITE);
            self.piece(&std::mem::replace(&mut body, tail))?;
        }
        self.end(&body)
    }

    /// Unless it leaves `at_once`, the head waits for the first bytes, so that an early failure is an ordinary error.
    fn bytes(&mut self, status: u16, content_type: Option<&str>, mut content: ByteStream, at_once: bool) -> Result<()> {
        // Only closing can cut a reply that has a length.
        let may_announce = self.exchange.can_close() || content.in_memory().is_some();
        let size = if may_announce { content.size() } else { None };
        // With a length of 0 the head alone would be the whole reply.
        if self.call.context.method() != "HEAD" && (!at_once || size == Some(0)) {
            content.next_to_send()?;
        }
        if !self.begin(status, content_type, size) {
            return self.end(&[]);
        }
        if at_once {
            self.send_head()?;
        }
        loop {
            let left = size.and(content.size());
            let bytes = content.next_to_send()?;
            let is_rest = left == Some(bytes.len() as u64);
            if bytes.is_empty() || (is_rest && bytes.len() <= LAST_WRITE) {
                let last = bytes.to_vec();
                drop(content);
                return self.end(&last);
            }
            let count = if is_rest { bytes.len() - LAST_WRITE } else { bytes.len() };
            self.piece(&bytes[..count])?;
            content.consume(count);
        }
    }

    /// A typed endpoint's file or byte stream.
    pub fn file(&mut self, spec: &Spec, file: File) -> Result<()> {
        let File { mut content, name, content_type } = file;
        let origin = content.take_origin();
        let media_type = if let Some(Origin::Disk { media_type, .. }) = origin { media_type } else { None };
        let content_type = content_type.as_deref().or(spec.content_type).or(media_type).unwrap_or(BINARY);
        check_header("Content-Type", content_type)?;
        self.add_result_header("x-content-type-options", "nosniff");
        if let Some(name) = name {
            self.add_result_header(
                "content-disposition",
                &format!("attachment{}", disposition::file_name_parameters(&name)),
            );
        }
        let (status, content) = ranges::select(&self.call.context, content, origin, &mut self.result_headers)?;
        self.bytes(status, Some(content_type), content, false)
    }

    pub fn raw(&mut self, response: Response) -> Result<()> {
        let AskedFraming { closes, length } = response.check()?;
        let File { mut content, content_type, .. } = response.body?;
        let mut status = response.status;
        self.closes |= closes;
        self.result_headers.extend(response.headers.into_iter().filter(|(name, _)| !AskedFraming::covers(name)));
        if length.is_some() && (self.call.context.method() == "HEAD" || !has_body(status)) {
            self.begin(status, content_type.as_deref(), length);
            return self.end(&[]);
        }
        if let (Some(length), Some(size)) = (length, content.size())
            && length != size
        {
            return Err(Error::new(format!("a response of {size} bytes cannot have the Content-Length {length}")));
        }
        content = content.with_known_size(length);
        if let (200, Some(origin)) = (status, content.take_origin()) {
            (status, content) = ranges::select(&self.call.context, content, Some(origin), &mut self.result_headers)?;
        }
        self.bytes(status, content_type.as_deref(), content, response.sends_head_at_once)
    }

    /// Sends the error as the reply or, if that has begun, cuts it.
    #[cold]
    pub fn fail(&mut self, error: &Error, settings: &ServerSettings) {
        self.call.context.cancel();
        if self.carries_error {
            return;
        }
        if self.framing != ReplyFraming::NotBegun || error.hangs_up() {
            self.observe(problem::status_of(error));
            self.keep_alive = false;
            return self.exchange.cut(self.framing);
        }
        self.result_headers = self.call.context.take_reply_headers();
        self.result_headers.retain(|(name, value)| !is_about_the_result(name, value));
        let half_closed = (error.status() == Some(499) && error.kind() == ErrorKind::Disconnected).then(half_closed);
        let error = half_closed.as_ref().unwrap_or(error);
        if !self.call.context.milestones().has_run {
            self.add_result_header(problem::NOT_RUN_HEADER, "1");
        }
        if error.is_overload() {
            self.add_result_header("retry-after", "1");
        }
        if self.whole(problem::status_of(error), Some(problem::CONTENT_TYPE), settings.problem(error)).is_err() {
            self.keep_alive = false;
        }
    }
}
