//! Writes HTTP replies.

use std::io::{BufRead, Write};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::exchange::{Exchange, ReplyFraming};
use crate::endpoint::marshal::{ItemWriter, Outbound};
use crate::endpoint::spec::Spec;
use crate::endpoint::{ByteStream, Context, File, Response, check_header};
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::http::reason;
use crate::protocol::{disposition, lines, problem};
use crate::wire;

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

/// Runs before the head of a streamed reply leaves.
type EndRequest<'a> = &'a dyn Fn() -> Result<()>;

/// Kept from one reply to the next.
#[derive(Default)]
pub(super) struct HeadBuffer {
    pub bytes: Vec<u8>,
    date: String,
    date_second: u64,
}

impl HeadBuffer {
    fn push_date(&mut self) {
        // httpdate panics on a clock outside the years 1970 to 9999, and devices do start with wild clocks.
        let second =
            SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs().min(253_402_300_799));
        if second != self.date_second || self.date.is_empty() {
            self.date = httpdate::fmt_http_date(UNIX_EPOCH + Duration::from_secs(second));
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
    /// The connection has become a WebSocket, which carries any error itself.
    pub upgraded: bool,
    head: &'a mut HeadBuffer,
    observer: Option<&'a Observer>,
    framing: ReplyFraming,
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
            upgraded: false,
            head,
            observer,
            framing: ReplyFraming::NotBegun,
            result_headers: Vec::new(),
        }
    }

    pub fn observe(&mut self, status: u16) {
        self.status = status;
        if let Some(observer) = self.observer.take() {
            observer(self.context, self.endpoint, status);
        }
    }

    /// Ends the request, and writes the reply's head into the buffer. Returns whether a body follows.
    #[inline]
    fn begin(&mut self, status: u16, content_type: Option<&str>, length: Option<u64>) -> bool {
        self.observe(status);
        let request = self.context.head();
        self.framing = match length {
            Some(_) => ReplyFraming::Sized,
            None if request.is_http_10 => ReplyFraming::UntilClose,
            None => ReplyFraming::Chunked,
        };
        self.keep_alive =
            self.exchange.begin_reply() && request.wants_keep_alive() && self.framing != ReplyFraming::UntilClose;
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
            push_header(head, "connection", "close");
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
    fn flush(&mut self, bytes: &[u8]) -> Result<()> {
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
    fn piece(&mut self, bytes: &[u8]) -> Result<()> {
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

    /// The head waits for the first bytes, so that an early failure is an ordinary error reply.
    fn bytes(&mut self, status: u16, content_type: Option<&str>, mut content: ByteStream) -> Result<()> {
        // Only closing can cut a reply that has a length.
        let may_announce = self.exchange.can_close() || content.in_memory().is_some();
        let size = if may_announce { content.size() } else { None };
        if self.context.method() != "HEAD" {
            content.next_to_send()?;
        }
        if !self.begin(status, content_type, size) {
            return self.flush(&[]);
        }
        loop {
            let bytes = content.next_to_send()?;
            let count = bytes.len();
            self.piece(bytes)?;
            if count == 0 {
                return Ok(());
            }
            content.consume(count);
        }
    }

    fn items(
        &mut self,
        spec: &Spec,
        mut items: ItemWriter,
        line: &mut Vec<u8>,
        end_request: EndRequest<'_>,
    ) -> Result<()> {
        let as_text = (spec.result.is_text)();
        let usual_type = if as_text { "text/plain; charset=utf-8" } else { lines::JSON };
        let mut more = self.context.method() != "HEAD" && lines::write(&mut items, as_text, line)?;
        if more {
            end_request()?;
        }
        if !self.begin(200, spec.content_type.or(Some(usual_type)), None) {
            return self.flush(&[]);
        }
        while more {
            self.piece(line)?;
            more = lines::write(&mut items, as_text, line)?;
        }
        self.piece(&[])
    }

    /// A string goes bare to a caller that asks for its declared type.
    #[cold]
    fn typed_value(&mut self, content_type: &str, json: &[u8]) -> Result<()> {
        self.result_headers.push(("vary".into(), "Accept".into()));
        match wire::from_json::<String>(json) {
            Ok(text) if self.context.head().accepts(content_type) && !content_type.starts_with("application/json") => {
                self.whole(200, Some(content_type), text.as_bytes())
            }
            _ => self.whole(200, Some("application/json"), json),
        }
    }

    #[inline]
    pub fn result(
        &mut self,
        spec: &Spec,
        outbound: Outbound,
        json: &mut Vec<u8>,
        end_request: EndRequest<'_>,
    ) -> Result<()> {
        match outbound {
            Outbound::Json if spec.content_type.is_some() => {
                self.typed_value(spec.content_type.unwrap_or_default(), json)
            }
            Outbound::Json | Outbound::Absent => self.whole(200, Some("application/json"), json),
            Outbound::Items(items) => self.items(spec, items, json, end_request),
            Outbound::Bytes(File { content, name, content_type }) => {
                let content_type = content_type.as_deref().or(spec.content_type).unwrap_or("application/octet-stream");
                check_header("Content-Type", content_type)?;
                self.result_headers.push(("x-content-type-options".into(), "nosniff".into()));
                if let Some(name) = name {
                    let value = format!("attachment{}", disposition::file_name_parameters(&name));
                    self.result_headers.push(("content-disposition".into(), value));
                }
                self.bytes(200, Some(content_type), content)
            }
        }
    }

    pub fn raw(&mut self, response: Response) -> Result<()> {
        let File { content, content_type, .. } = response.body?;
        if !(200..600).contains(&response.status) {
            return Err(Error::new(format!("a response cannot have the status {}", response.status)));
        }
        response.headers.iter().try_for_each(|(name, value)| check_header(name, value))?;
        content_type.iter().try_for_each(|value| check_header("Content-Type", value))?;
        self.result_headers = response.headers;
        self.bytes(response.status, content_type.as_deref(), content)
    }

    /// Sends the error as the reply or, if that has begun, cuts it.
    #[cold]
    pub fn fail(&mut self, error: &Error, causes: &[String], json: &mut Vec<u8>) {
        self.context.cancel();
        if self.upgraded {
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
        problem::write(error, json, &|object| problem::write_causes(object, causes));
        if self.whole(problem::status_of(error), Some(problem::CONTENT_TYPE), json).is_err() {
            self.keep_alive = false;
        }
    }
}
