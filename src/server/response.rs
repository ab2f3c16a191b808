//! Writes HTTP replies.

use std::io::{BufRead, Write};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::exchange::{Exchange, ReplyFraming};
use super::ranges;
use super::settings::Settings;
use crate::endpoint::origin::Origin;
use crate::endpoint::spec::Spec;
use crate::endpoint::{AskedFraming, ByteStream, Context, File, Response, check_header};
use crate::error::{Error, ErrorKind, Result};
use crate::http::framing::reason;
use crate::http::{disposition, problem};

const BINARY: &str = "application/octet-stream";

/// A body up to this size is copied behind its head, which is cheaper than a vectored write.
const JOINED: usize = 1024;

/// Headers that a handler meant for its result, and that would misdescribe an error document.
const ABOUT_THE_BODY: [&str; 3] = ["content-type", "content-encoding", "content-disposition"];

/// A caller that can still read our reply has closed only its own side, which we cannot tell from leaving.
fn half_closed() -> Error {
    let message = "the call was cancelled because the caller closed its side; keep it open until the reply has ended";
    Error::refusal(400, "half_closed", message)
}

/// Learns each call's route and status before the caller can.
pub(crate) type Observer = Box<dyn Fn(&Context, Option<&str>, u16) + Send + Sync>;

/// Kept from one reply to the next.
pub(super) struct HeadBuffer {
    pub bytes: Vec<u8>,
    date: String,
    date_second: u64,
}

impl HeadBuffer {
    /// Allocates before any body is read. Later it would lie above that in the heap, which then could not shrink.
    pub fn new() -> HeadBuffer {
        HeadBuffer { bytes: Vec::with_capacity(256), date: String::with_capacity(32), date_second: 0 }
    }

    fn push_date(&mut self) {
        // httpdate panics on a clock outside the years 1970 to 9999, and devices do start with wild clocks.
        let second =
            SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs().min(253_402_300_799));
        if second != self.date_second || self.date.is_empty() {
            let now = httpdate::HttpDate::from(UNIX_EPOCH + Duration::from_secs(second));
            self.date.clear();
            let _ = std::fmt::Write::write_fmt(&mut self.date, format_args!("{now}"));
            self.date_second = second;
        }
        push_header(&mut self.bytes, "date", &self.date);
    }

    fn start(&mut self, status: u16) {
        self.bytes.clear();
        if status == 200 {
            self.bytes.extend_from_slice(b"HTTP/1.1 200 OK\r\n");
        } else {
            let _ = write!(self.bytes, "HTTP/1.1 {status} {}\r\n", reason(status));
        }
    }
}

pub(super) fn push_header(head: &mut Vec<u8>, name: &str, value: &str) {
    for part in [name, ": ", value, "\r\n"] {
        head.extend_from_slice(part.as_bytes());
    }
}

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
    pub context: &'a Context,
    pub endpoint: Option<&'a str>,
    pub status: u16,
    pub keep_alive: bool,
    /// The reply is a WebSocket or an event stream, which carries any error itself.
    pub carries_error: bool,
    head: &'a mut HeadBuffer,
    observer: Option<&'a Observer>,
    pub framing: ReplyFraming,
    /// Whether this reply is to be the connection's last.
    closes: bool,
    /// Headers that describe the result, and so are dropped if it fails before its first byte.
    result_headers: Vec<(String, String)>,
}

impl<'a> Responder<'a> {
    pub fn new(
        exchange: &'a mut dyn Exchange,
        context: &'a Context,
        head: &'a mut HeadBuffer,
        observer: Option<&'a Observer>,
    ) -> Self {
        Responder {
            exchange,
            context,
            endpoint: None,
            status: 200,
            keep_alive: false,
            carries_error: false,
            head,
            observer,
            framing: ReplyFraming::NotBegun,
            closes: false,
            result_headers: Vec::new(),
        }
    }

    pub fn add_result_header(&mut self, name: &str, value: &str) {
        self.result_headers.push((name.to_owned(), value.to_owned()));
    }

    pub fn observe(&mut self, status: u16) {
        self.status = status;
        if let Some(observer) = self.observer.take() {
            observer(self.context, self.endpoint, status);
        }
    }

    /// Ends the request, and writes the reply's head into the buffer. Returns whether a body follows.
    #[inline]
    pub fn begin(&mut self, status: u16, content_type: Option<&str>, length: Option<u64>) -> bool {
        self.observe(status);
        let request = self.context.head();
        self.framing = match length {
            Some(_) => ReplyFraming::Sized,
            None if request.is_http_10 => ReplyFraming::UntilClose,
            None => ReplyFraming::Chunked,
        };
        self.closes |= !request.wants_keep_alive() || self.framing == ReplyFraming::UntilClose;
        self.keep_alive = self.exchange.begin_reply() && !self.closes;
        self.write_head(status, content_type, length);
        has_body(status) && request.method() != "HEAD"
    }

    #[inline]
    fn write_head(&mut self, status: u16, content_type: Option<&str>, length: Option<u64>) {
        let mut headers = self.context.take_reply_headers();
        headers.append(&mut self.result_headers);
        let lacks = |name: &str| !headers.iter().any(|(given, _)| given.eq_ignore_ascii_case(name));
        self.head.start(status);
        if lacks("date") {
            self.head.push_date();
        }
        let head = &mut self.head.bytes;
        if let Some(content_type) = content_type
            && lacks("content-type")
        {
            push_header(head, "content-type", content_type);
        }
        match length {
            _ if !has_body(status) => {}
            Some(length) => push_header(head, "content-length", itoa::Buffer::new().format(length)),
            None if self.framing == ReplyFraming::Chunked => push_header(head, "transfer-encoding", "chunked"),
            None => {}
        }
        if !self.keep_alive {
            // After this header Node 20 takes a cut chunked body for a whole one, and a shutdown may cut it.
            if self.closes || self.framing != ReplyFraming::Chunked || !self.context.is_stopping() {
                push_header(head, "connection", "close");
            }
        } else if self.context.head().is_http_10 {
            push_header(head, "connection", "keep-alive");
        }
        for (name, value) in &headers {
            push_header(head, name, value);
        }
        head.extend_from_slice(b"\r\n");
    }

    /// Sends what is in the head buffer, then `bytes`.
    #[inline]
    pub fn flush(&mut self, bytes: &[u8]) -> Result<()> {
        let (joined, apart) = if bytes.len() <= JOINED { (bytes, &[][..]) } else { (&[][..], bytes) };
        self.head.bytes.extend_from_slice(joined);
        let sent = self.exchange.send(&self.head.bytes, apart);
        self.head.bytes.clear();
        sent.map_err(lost)
    }

    #[inline]
    pub fn whole(&mut self, status: u16, content_type: Option<&str>, body: &[u8]) -> Result<()> {
        let has_body = self.begin(status, content_type, Some(body.len() as u64));
        let body = if has_body { body } else { &[] };
        if self.keep_alive || body.len() > JOINED {
            return self.flush(body);
        }
        self.head.bytes.extend_from_slice(body);
        self.exchange.send_last(&self.head.bytes).map_err(lost)
    }

    /// Sends one piece of a streamed body. An empty one ends it.
    pub fn piece(&mut self, bytes: &[u8]) -> Result<()> {
        if self.framing != ReplyFraming::Chunked {
            if self.framing == ReplyFraming::UntilClose {
                self.exchange.set_unfinished(!bytes.is_empty());
            }
            return self.flush(bytes);
        }
        let _ = write!(self.head.bytes, "{:x}\r\n", bytes.len());
        if bytes.len() > 16 * JOINED {
            // Some readers hold a chunk back until its line end has come, so that cannot wait for the next chunk.
            return self.flush(bytes).and_then(|()| self.flush(b"\r\n"));
        }
        self.head.bytes.extend_from_slice(bytes);
        self.flush(b"\r\n")
    }

    /// Unless it leaves `at_once`, the head waits for the first bytes, so that an early failure is an ordinary error.
    fn bytes(&mut self, status: u16, content_type: Option<&str>, mut content: ByteStream, at_once: bool) -> Result<()> {
        // Only closing can cut a reply that has a length.
        let may_announce = self.exchange.can_close() || content.in_memory().is_some();
        let size = if may_announce { content.size() } else { None };
        // With a length of 0 the head alone would be the whole reply.
        if self.context.method() != "HEAD" && (!at_once || size == Some(0)) {
            content.next_to_send()?;
        }
        if !self.begin(status, content_type, size) {
            return self.flush(&[]);
        }
        if at_once {
            self.exchange.set_unfinished(self.framing == ReplyFraming::UntilClose);
            self.flush(&[])?;
        }
        loop {
            let bytes = content.next_to_send()?;
            let count = bytes.len();
            if self.framing == ReplyFraming::Chunked {
                let _ = write!(self.head.bytes, "{count:x}\r\n");
                self.flush(content.with_line_end())?;
            } else {
                self.piece(bytes)?;
            }
            if count == 0 {
                return Ok(());
            }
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
        let (status, content) = ranges::select(self.context, content, origin, &mut self.result_headers)?;
        self.bytes(status, Some(content_type), content, false)
    }

    pub fn raw(&mut self, response: Response) -> Result<()> {
        let AskedFraming { closes, length } = response.check()?;
        let File { mut content, content_type, .. } = response.body?;
        let mut status = response.status;
        self.closes |= closes;
        self.result_headers.extend(response.headers.into_iter().filter(|(name, _)| !AskedFraming::covers(name)));
        if length.is_some() && (self.context.method() == "HEAD" || !has_body(status)) {
            self.begin(status, content_type.as_deref(), length);
            return self.flush(&[]);
        }
        if let (Some(length), Some(size)) = (length, content.size())
            && length != size
        {
            return Err(Error::new(format!("a response of {size} bytes cannot have the Content-Length {length}")));
        }
        content = content.with_known_size(length);
        if let (200, Some(origin)) = (status, content.take_origin()) {
            (status, content) = ranges::select(self.context, content, Some(origin), &mut self.result_headers)?;
        }
        self.bytes(status, content_type.as_deref(), content, response.sends_head_at_once)
    }

    /// Sends the error as the reply or, if that has begun, cuts it.
    #[cold]
    pub fn fail(&mut self, error: &Error, settings: &Settings, json: &mut Vec<u8>) {
        self.context.cancel();
        if self.carries_error {
            return;
        }
        if self.framing != ReplyFraming::NotBegun || error.hangs_up() {
            self.observe(problem::status_of(error));
            self.keep_alive = false;
            return self.exchange.cut(self.framing);
        }
        json.clear();
        self.result_headers.clear();
        for (name, value) in self.context.take_reply_headers() {
            if !ABOUT_THE_BODY.iter().any(|known| name.eq_ignore_ascii_case(known)) {
                self.result_headers.push((name, value));
            }
        }
        let half_closed = (error.status() == Some(499) && error.kind() == ErrorKind::Disconnected).then(half_closed);
        let error = half_closed.as_ref().unwrap_or(error);
        settings.write_problem(error, json);
        if self.whole(problem::status_of(error), Some(problem::CONTENT_TYPE), json).is_err() {
            self.keep_alive = false;
        }
    }
}
