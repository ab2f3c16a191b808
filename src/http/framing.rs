//! HTTP/1.1 framing: where a head ends, and where a body does.

use std::io::{self, BufRead, Read};

use crate::endpoint::Head;
use crate::error::{Error, ErrorKind, Result};

/// The most bytes in a chunk's size line, or in all trailers.
const MAX_CHUNK_LINE: usize = 4096;

/// The length of the head that `bytes` starts with, if it is all there. The first `searched` bytes hold no end.
#[inline]
fn head_length(bytes: &[u8], searched: usize) -> Option<usize> {
    let from = searched.saturating_sub(2);
    memchr::memchr_iter(b'\n', &bytes[from..]).find_map(|at| match &bytes[from + at + 1..] {
        [b'\n', ..] => Some(from + at + 2),
        [b'\r', b'\n', ..] => Some(from + at + 3),
        _ => None,
    })
}

/// Gives the next head to `parse`. `Ok(None)` means that it, or the blank before it, is longer than `limit`.
///
/// `incomplete` is called before each wait for more of a head that has begun.
#[inline]
pub(crate) fn read_head<S: BufRead, T>(
    source: &mut S,
    limit: usize,
    mut incomplete: impl FnMut(&mut S),
    parse: impl FnOnce(&[u8]) -> T,
) -> io::Result<Option<T>> {
    let mut gathered = Vec::new();
    let mut blank = 0;
    loop {
        let fresh = source.fill_buf()?;
        let searched = gathered.len();
        if fresh.is_empty() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        // Some clients send a line end after a body.
        if searched == 0 && matches!(fresh[0], b'\r' | b'\n') {
            source.consume(1);
            blank += 1;
            if blank > limit {
                return Ok(None);
            }
            continue;
        }
        let count = fresh.len();
        if searched > 0 {
            gathered.extend_from_slice(fresh);
        }
        let bytes = if searched > 0 { &gathered } else { fresh };
        match head_length(bytes, searched) {
            Some(length) if length <= limit => {
                let parsed = parse(&bytes[..length]);
                source.consume(length - searched);
                return Ok(Some(parsed));
            }
            None if bytes.len() <= limit => {}
            _ => return Ok(None),
        }
        if searched == 0 {
            gathered.extend_from_slice(fresh);
        }
        source.consume(count);
        incomplete(source);
    }
}

/// How much of a body is left.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Framing {
    /// With 0 the body has ended, however it was framed.
    Length(u64),
    /// `left` bytes of this chunk remain. `first` is before any chunk.
    Chunked {
        left: u64,
        first: bool,
    },
    Broken,
}

fn malformed(message: &str) -> Error {
    Error::refusal(400, "bad_request", message)
}

fn cut() -> io::Error {
    Error::of(ErrorKind::Disconnected, "the body was cut short".into())
        .with_status(400)
        .with_code("incomplete_body")
        .into()
}

#[inline]
fn content_length(head: &Head) -> Result<Option<u64>> {
    let mut values = head.all("content-length");
    let Some(first) = values.next() else { return Ok(None) };
    match plain_number(first) {
        Some(length) if values.next().is_none() => Ok(Some(length)),
        _ => repeated_length(head).map(Some).ok_or_else(|| malformed("Content-Length is not one plain number")),
    }
}

fn plain_number(text: &str) -> Option<u64> {
    if text.starts_with('+') { None } else { text.parse().ok() }
}

#[cold]
fn repeated_length(head: &Head) -> Option<u64> {
    let mut lengths = head.elements("content-length").map(plain_number);
    let first = lengths.next()?;
    if lengths.all(|length| length == first) { first } else { None }
}

impl Framing {
    /// As RFC 9112 section 6.3 says. `None` if the body ends with the connection.
    pub fn of_reply(head: &Head) -> Result<Option<Framing>> {
        let is_chunked = |coding: &str| coding.eq_ignore_ascii_case("chunked");
        match head.elements("transfer-encoding").last() {
            _ if matches!(head.status, 101 | 204 | 304) => Ok(Some(Framing::Length(0))),
            Some(last) if is_chunked(last) => Ok(Some(Framing::Chunked { left: 0, first: true })),
            _ => Ok(content_length(head)?.map(Framing::Length)),
        }
    }

    /// Of a request. `None` if the head has no framing header.
    #[inline]
    pub fn of(head: &Head) -> Result<Option<Framing>> {
        let length = content_length(head)?;
        if head.header("transfer-encoding").is_none() {
            return Ok(length.map(Framing::Length));
        }
        let mut codings = head.elements("transfer-encoding");
        match (codings.next(), codings.next()) {
            _ if length.is_some() => Err(malformed("Content-Length and Transfer-Encoding must not come together")),
            _ if head.is_http_10 => Err(malformed("HTTP/1.0 has no Transfer-Encoding")),
            (Some(only), None) if only.eq_ignore_ascii_case("chunked") => {
                Ok(Some(Framing::Chunked { left: 0, first: true }))
            }
            _ => Err(Error::refusal(501, "not_implemented", "the only Transfer-Encoding supported is chunked")),
        }
    }

    pub fn remaining(self) -> Option<u64> {
        if let Framing::Length(length) = self { Some(length) } else { None }
    }

    /// Reads more of the body. After an error, every later read is one too.
    #[inline]
    pub fn read(&mut self, source: &mut impl BufRead, into: &mut [u8]) -> io::Result<usize> {
        self.try_read(source, into).inspect_err(|_| *self = Framing::Broken)
    }

    #[inline]
    fn try_read(&mut self, source: &mut impl BufRead, into: &mut [u8]) -> io::Result<usize> {
        if let Framing::Chunked { left: 0, first } = *self {
            *self = next_chunk(source, first)?;
        }
        let left = match self {
            Framing::Length(0) => return Ok(0),
            Framing::Length(left) | Framing::Chunked { left, .. } => left,
            Framing::Broken => return Err(cut()),
        };
        let wanted = into.len().min(usize::try_from(*left).unwrap_or(usize::MAX));
        let count = source.read(&mut into[..wanted])?;
        *left -= count as u64;
        if count == 0 && wanted > 0 { Err(cut()) } else { Ok(count) }
    }
}

/// Reads a line that ends in CRLF, and returns it without. `allowed` is how many more bytes lines may take.
fn read_line<'a>(source: &mut dyn BufRead, line: &'a mut Vec<u8>, allowed: &mut usize) -> io::Result<&'a [u8]> {
    line.clear();
    *allowed -= source.take(*allowed as u64).read_until(b'\n', line)?;
    match line.strip_suffix(b"\r\n") {
        Some(text) if !text.contains(&b'\r') => Ok(text),
        _ if !line.ends_with(b"\n") && *allowed > 0 => Err(cut()),
        _ => Err(malformed("a line of the chunked body is too long or does not end in CRLF").into()),
    }
}

fn next_chunk(source: &mut dyn BufRead, first: bool) -> io::Result<Framing> {
    let mut line = Vec::new();
    let mut allowed = MAX_CHUNK_LINE;
    if !first && !read_line(source, &mut line, &mut allowed)?.is_empty() {
        return Err(malformed("a chunk is longer than its size").into());
    }
    let text = read_line(source, &mut line, &mut allowed)?;
    let (digits, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_hexdigit()).count());
    let size = str::from_utf8(digits).ok().and_then(|digits| u64::from_str_radix(digits, 16).ok());
    match (size, rest.trim_ascii_start()) {
        (Some(0), [] | [b';', ..]) => {
            while !read_line(source, &mut line, &mut allowed)?.is_empty() {}
            Ok(Framing::Length(0))
        }
        (Some(left), [] | [b';', ..]) => Ok(Framing::Chunked { left, first: false }),
        _ => Err(malformed("a chunk's size is not a hexadecimal number").into()),
    }
}

/// A body as a reader.
pub(crate) struct BodyReader<S> {
    pub source: S,
    pub framing: Framing,
}

impl<S: BufRead> Read for BodyReader<S> {
    #[inline]
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.framing.read(&mut self.source, into)
    }
}

pub(crate) fn reason(status: u16) -> &'static str {
    ureq::http::StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason()).unwrap_or("Unknown")
}
