//! The start line and headers of an HTTP message: reading them, and writing them.

use std::io::{self, BufRead};

use crate::endpoint::{Headers, Metadata};
use crate::error::{Error, Result};

const MAX_REQUEST_HEADERS: usize = 100;

/// As many as ureq takes, which reads some of the replies.
const MAX_RESPONSE_HEADERS: usize = 128;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Version {
    Http10,
    #[default]
    Http11,
}

impl Version {
    fn of(minor: Option<u8>) -> Version {
        if minor == Some(0) { Version::Http10 } else { Version::Http11 }
    }

    /// Whether the sender of these headers would use the connection again.
    pub fn keeps_alive(self, headers: &Headers) -> bool {
        match self {
            Version::Http10 => headers.lists("connection", "keep-alive"),
            Version::Http11 => !headers.lists("connection", "close"),
        }
    }
}

#[derive(Default)]
pub(crate) struct RequestHead {
    pub version: Version,
    pub metadata: Metadata,
}

pub(crate) struct ResponseHead {
    pub version: Version,
    pub status: u16,
    pub headers: Headers,
}

/// Room for the headers of `head`. There cannot be more of them than it has lines.
fn room_for_headers(head: &[u8], limit: usize) -> Vec<httparse::Header<'_>> {
    vec![httparse::EMPTY_HEADER; memchr::memchr_iter(b'\n', head).take(limit).count()]
}

fn own_headers(parsed: &[httparse::Header<'_>]) -> Headers {
    parsed.iter().map(|header| (header.name, String::from_utf8_lossy(header.value))).collect()
}

fn malformed_part(error: Option<httparse::Error>) -> &'static str {
    match error {
        Some(httparse::Error::HeaderName) => "a header's name is malformed",
        Some(httparse::Error::HeaderValue) => "a header's value is malformed",
        _ => "the first line is malformed",
    }
}

impl RequestHead {
    /// Parses a whole head, from its method to its empty line. The error is what a server answers.
    pub fn parse(head: &[u8]) -> Result<RequestHead> {
        let mut room = room_for_headers(head, MAX_REQUEST_HEADERS);
        let mut request = httparse::Request::new(&mut room);
        let problem = match request.parse(head) {
            Ok(httparse::Status::Complete(_)) => return Ok(RequestHead::of(&request)),
            Err(httparse::Error::TooManyHeaders) => {
                let message = format!("the request has more than {MAX_REQUEST_HEADERS} headers");
                return Err(Error::refusal(431, "head_too_large", message));
            }
            Err(httparse::Error::Version) => {
                "the first line must end in HTTP/1.1 or HTTP/1.0; is there a space in the URL?"
            }
            Err(httparse::Error::Token) if request.method.is_some() && str::from_utf8(head).is_err() => {
                "the URL, which is not UTF-8, is malformed"
            }
            outcome => malformed_part(outcome.err()),
        };
        Err(Error::refusal(400, "bad_request", problem))
    }

    fn of(request: &httparse::Request<'_, '_>) -> RequestHead {
        let mut target = request.path.unwrap_or_default();
        // A request that is meant for a proxy has a whole URL, of which the scheme and the host are dropped.
        if !target.starts_with('/')
            && let Some((_, rest)) = target.split_once("://")
        {
            target = rest.find(['/', '?']).map_or("", |at| &rest[at..]);
        }
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let metadata = Metadata {
            method: request.method.unwrap_or_default().to_owned(),
            path: path.to_owned(),
            query: query.to_owned(),
            headers: own_headers(request.headers),
            ..Metadata::default()
        };
        RequestHead { version: Version::of(request.version), metadata }
    }
}

impl ResponseHead {
    /// Parses a whole head. The error says what is wrong with it.
    pub fn parse(head: &[u8]) -> Result<ResponseHead, String> {
        let mut room = room_for_headers(head, MAX_RESPONSE_HEADERS);
        let mut response = httparse::Response::new(&mut room);
        match response.parse(head) {
            Ok(httparse::Status::Complete(_)) => Ok(ResponseHead {
                version: Version::of(response.version),
                status: response.code.unwrap_or_default(),
                headers: own_headers(response.headers),
            }),
            Err(httparse::Error::TooManyHeaders) => Err(format!("it has more than {MAX_RESPONSE_HEADERS} headers")),
            Err(httparse::Error::Version) => Err("it must begin with HTTP/1.1 or HTTP/1.0".into()),
            outcome => Err(malformed_part(outcome.err()).into()),
        }
    }
}

/// The length of the head that `bytes` starts with, if it is all there. The first `searched` bytes hold no end.
fn head_length(bytes: &[u8], searched: usize) -> Option<usize> {
    let from = searched.saturating_sub(2);
    memchr::memchr_iter(b'\n', &bytes[from..]).find_map(|at| match &bytes[from + at + 1..] {
        [b'\n', ..] => Some(from + at + 2),
        [b'\r', b'\n', ..] => Some(from + at + 3),
        _ => None,
    })
}

/// Reads the next head. `Ok(None)` means that it, or the blank before it, is longer than `limit`.
///
/// `on_incomplete` is called before each wait for more of a head that has begun.
pub(crate) fn read_head<S: BufRead>(
    source: &mut S,
    limit: usize,
    mut on_incomplete: impl FnMut(&mut S),
) -> io::Result<Option<Vec<u8>>> {
    let mut head = Vec::new();
    let mut blank = 0;
    while head.len() <= limit && blank <= limit {
        if !head.is_empty() {
            on_incomplete(source);
        }
        let fresh = source.fill_buf()?;
        let searched = head.len();
        match fresh.first() {
            None => return Err(io::ErrorKind::UnexpectedEof.into()),
            // Some clients send a line end after a body.
            Some(b'\r' | b'\n') if searched == 0 => {
                source.consume(1);
                blank += 1;
                continue;
            }
            Some(_) => head.extend_from_slice(fresh),
        }
        // No empty line need ever follow what is not HTTP, such as the start of a TLS handshake.
        let end = if head[0].is_ascii_graphic() { head_length(&head, searched) } else { Some(head.len()) };
        head.truncate(end.unwrap_or(head.len()));
        source.consume(head.len() - searched);
        if end.is_some() {
            return Ok((head.len() <= limit).then_some(head));
        }
    }
    Ok(None)
}

pub(crate) fn reason(status: u16) -> &'static str {
    ureq::http::StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason()).unwrap_or("Unknown")
}

/// Writes a head. Whatever it is given must have been checked for line breaks.
pub(crate) struct HeadWriter(Vec<u8>);

impl HeadWriter {
    pub fn request(method: &str, target: &str) -> HeadWriter {
        HeadWriter::starting_with(&[method, " ", target, " HTTP/1.1\r\n"])
    }

    pub fn response(status: u16) -> HeadWriter {
        HeadWriter::starting_with(&["HTTP/1.1 ", itoa::Buffer::new().format(status), " ", reason(status), "\r\n"])
    }

    fn starting_with(line: &[&str]) -> HeadWriter {
        let mut writer = HeadWriter(Vec::with_capacity(256));
        writer.append(line);
        writer
    }

    fn append(&mut self, parts: &[&str]) {
        for part in parts {
            self.0.extend_from_slice(part.as_bytes());
        }
    }

    pub fn header(&mut self, name: &str, value: &str) {
        self.append(&[name, ": ", value, "\r\n"]);
    }

    /// Announces a body of this length, or a chunked one.
    pub fn body_length(&mut self, length: Option<u64>) {
        match length {
            Some(length) => self.header("content-length", itoa::Buffer::new().format(length)),
            None => self.header("transfer-encoding", "chunked"),
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.append(&["\r\n"]);
        self.0
    }
}
