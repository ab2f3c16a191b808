//! The start line and headers of an HTTP message.

use std::mem::MaybeUninit;
use std::ops::Range;

use crate::error::{Error, Result};

const MAX_HEADERS: usize = 100;

/// As many as ureq takes, which reads the other replies.
const MAX_REPLY_HEADERS: usize = 128;

/// It keeps its buffers from one request to the next.
#[derive(Clone, Default)]
pub(crate) struct Head {
    text: String,
    method: Range<usize>,
    target: Range<usize>,
    pub status: u16,
    pub is_http_10: bool,
    headers: Vec<(Range<usize>, Range<usize>)>,
}

#[derive(Debug, PartialEq)]
pub(crate) enum HeadError {
    TooManyHeaders,
    Version,
    Malformed(&'static str),
}

impl HeadError {
    /// What a server answers.
    #[cold]
    pub fn refusal(self) -> Error {
        let message = match self {
            HeadError::TooManyHeaders => {
                return Error::refusal(
                    431,
                    "head_too_large",
                    format!("the request has more than {MAX_HEADERS} headers"),
                );
            }
            HeadError::Version => {
                "the first line must end in HTTP/1.1 or HTTP/1.0; is there a space in the URL?".to_owned()
            }
            HeadError::Malformed(part) => format!("{part} is malformed"),
        };
        Error::refusal(400, "bad_request", message)
    }

    /// What is wrong with a reply.
    #[cold]
    pub fn in_reply(self) -> String {
        match self {
            HeadError::TooManyHeaders => format!("it has more than {MAX_REPLY_HEADERS} headers"),
            HeadError::Version => "it must begin with HTTP/1.1 or HTTP/1.0".to_owned(),
            HeadError::Malformed(part) => format!("{part} is malformed"),
        }
    }
}

fn span(whole: &str, part: &[u8]) -> Range<usize> {
    let start = (part.as_ptr() as usize).wrapping_sub(whole.as_ptr() as usize);
    if part.is_empty() { 0..0 } else { start..start + part.len() }
}

fn complete(parsed: httparse::Result<usize>) -> Result<(), HeadError> {
    match parsed {
        Ok(httparse::Status::Complete(_)) => Ok(()),
        Err(httparse::Error::TooManyHeaders) => Err(HeadError::TooManyHeaders),
        Err(httparse::Error::Version) => Err(HeadError::Version),
        Err(httparse::Error::HeaderName) => Err(HeadError::Malformed("a header's name")),
        Err(httparse::Error::HeaderValue) => Err(HeadError::Malformed("a header's value")),
        _ => Err(HeadError::Malformed("the first line")),
    }
}

impl Head {
    pub fn clear(&mut self) {
        self.text.clear();
        self.text.shrink_to(2048);
        self.headers.clear();
        self.method = 0..0;
        self.target = 0..0;
        self.is_http_10 = false;
    }

    fn load(&mut self, bytes: &[u8]) {
        self.clear();
        match str::from_utf8(bytes) {
            Ok(text) => self.text.push_str(text),
            Err(_) => self.text.push_str(&String::from_utf8_lossy(bytes)),
        }
    }

    /// Parses a whole head, from its method to its empty line.
    pub fn parse_request(&mut self, bytes: &[u8]) -> Result<(), HeadError> {
        self.load(bytes);
        // Room for all that a long head may hold would cost every connection a page of stack.
        match self.parse_loaded_request(false) {
            Err(HeadError::TooManyHeaders) => self.parse_loaded_request(true)?,
            outcome => outcome?,
        }
        if bytes.get(..self.target.end) != self.text.as_bytes().get(..self.target.end) {
            return Err(HeadError::Malformed("the URL, which is not UTF-8,"));
        }
        Ok(())
    }

    fn parse_loaded_request(&mut self, has_many_headers: bool) -> Result<(), HeadError> {
        let mut few = [const { MaybeUninit::uninit() }; 16];
        let mut many = Vec::new();
        if has_many_headers {
            many.resize_with(MAX_HEADERS, MaybeUninit::uninit);
        }
        let mut request = httparse::Request::new(&mut []);
        complete(
            request
                .parse_with_uninit_headers(self.text.as_bytes(), if has_many_headers { &mut many } else { &mut few }),
        )?;
        let span = |part: &[u8]| span(&self.text, part);
        self.target = span(request.path.unwrap_or_default().as_bytes());
        self.method = 0..request.method.unwrap_or_default().len();
        self.is_http_10 = request.version == Some(0);
        self.headers.extend(request.headers.iter().map(|header| (span(header.name.as_bytes()), span(header.value))));
        Ok(())
    }

    pub fn parse_response(&mut self, bytes: &[u8]) -> Result<(), HeadError> {
        self.load(bytes);
        let mut room = [httparse::EMPTY_HEADER; MAX_REPLY_HEADERS];
        let mut response = httparse::Response::new(&mut room);
        complete(response.parse(self.text.as_bytes()))?;
        let span = |part: &[u8]| span(&self.text, part);
        self.status = response.code.unwrap_or_default();
        self.is_http_10 = response.version == Some(0);
        self.headers.extend(response.headers.iter().map(|header| (span(header.name.as_bytes()), span(header.value))));
        Ok(())
    }

    fn part(&self, range: &Range<usize>) -> &str {
        self.text.get(range.clone()).unwrap_or_default()
    }

    pub fn method(&self) -> &str {
        self.part(&self.method)
    }

    /// The path and the query, still escaped. Of a proxy's absolute form, the scheme and host are dropped.
    pub fn path_and_query(&self) -> (&str, &str) {
        let mut target = self.part(&self.target);
        if let Some((_, rest)) =
            Some(target).filter(|target| !target.starts_with('/')).and_then(|url| url.split_once("://"))
        {
            target = rest.find(['/', '?']).map_or("", |at| &rest[at..]);
        }
        let (path, query) =
            memchr::memchr(b'?', target.as_bytes()).map_or((target, ""), |at| (&target[..at], &target[at + 1..]));
        (if path.is_empty() { "/" } else { path }, query)
    }

    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.headers.iter().map(|(name, value)| (self.part(name), self.part(value)))
    }

    #[inline]
    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        let named =
            self.headers.iter().filter(|(key, _)| key.len() == name.len() && self.part(key).eq_ignore_ascii_case(name));
        named.map(|(_, value)| self.part(value))
    }

    #[inline]
    pub fn header(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    /// The comma-separated elements of all headers with this name.
    #[inline]
    pub fn elements<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.all(name).flat_map(|value| value.split(',')).map(str::trim_ascii)
    }

    /// Whether `Accept` names this type itself, and does not refuse it with `q=0`.
    pub fn accepts(&self, content_type: &str) -> bool {
        let wanted = content_type.split(';').next().unwrap_or_default().trim();
        let is_refusal =
            |parameter: &str| parameter.strip_prefix("q=").is_some_and(|q| q.trim_matches(['0', '.']).is_empty());
        self.elements("accept").any(|element| {
            let mut parts = element.split(';').map(str::trim_ascii);
            parts.next().is_some_and(|offered| offered.eq_ignore_ascii_case(wanted)) && !parts.any(is_refusal)
        })
    }

    /// Whether the sender would use the connection again.
    #[inline]
    pub fn wants_keep_alive(&self) -> bool {
        if self.is_http_10 { self.lists("connection", "keep-alive") } else { !self.lists("connection", "close") }
    }

    #[inline]
    pub fn lists(&self, name: &str, element: &str) -> bool {
        self.header(name).is_some() && self.elements(name).any(|listed| listed.eq_ignore_ascii_case(element))
    }
}

pub(crate) fn is_token(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte))
}

pub(super) const fn is_header_value(value: &str) -> bool {
    let mut rest = value.as_bytes();
    while let [b'\t' | b' '..=b'~' | 0x80.., tail @ ..] = rest {
        rest = tail;
    }
    rest.is_empty()
}

/// Refuses a header that could split a message or change its framing.
pub(crate) fn check_header(name: &str, value: &str) -> Result<()> {
    const OURS: [&str; 5] = ["content-length", "transfer-encoding", "connection", "upgrade", "expect"];
    if !is_token(name) {
        Err(Error::new(format!("{name:?} is not a valid header name")))
    } else if !is_header_value(value) {
        Err(Error::new(format!("the value of the header {name} holds a line break or a control character")))
    } else if OURS.iter().any(|ours| name.eq_ignore_ascii_case(ours)) {
        Err(Error::new(format!("the header {name} is set by plaincall itself")))
    } else {
        Ok(())
    }
}
