//! HTTP/1.1 framing: where a body ends.

use std::io::{self, BufRead, Read, Write};

use super::head::{RequestHead, ResponseHead, Version};
use crate::endpoint::Headers;
use crate::error::{Error, ErrorKind, Result};

/// The most bytes in a chunk's size line, or in all trailers.
const MAX_CHUNK_LINE: usize = 4096;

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

/// The header may be repeated, if it says the same each time.
fn content_length(headers: &Headers) -> Result<Option<u64>> {
    let plain_number = |text: &str| if text.starts_with('+') { None } else { text.parse().ok() };
    let mut lengths = headers.elements("content-length").map(plain_number);
    match lengths.next() {
        None => Ok(None),
        Some(first @ Some(_)) if lengths.all(|length| length == first) => Ok(first),
        Some(_) => Err(malformed("Content-Length is not one plain number")),
    }
}

impl Framing {
    /// As RFC 9112 section 6.3 says. `None` if the body ends with the connection.
    pub fn of_response(head: &ResponseHead) -> Result<Option<Framing>> {
        let is_chunked = |coding: &str| coding.eq_ignore_ascii_case("chunked");
        match head.headers.elements("transfer-encoding").last() {
            _ if matches!(head.status, 101 | 204 | 304) => Ok(Some(Framing::Length(0))),
            Some(last) if is_chunked(last) => Ok(Some(Framing::Chunked { left: 0, first: true })),
            _ => Ok(content_length(&head.headers)?.map(Framing::Length)),
        }
    }

    pub fn of_request(head: &RequestHead) -> Result<Framing> {
        let headers = &head.metadata.headers;
        let length = content_length(headers)?;
        let mut codings = headers.elements("transfer-encoding");
        match (codings.next(), codings.next()) {
            (None, _) => Ok(Framing::Length(length.unwrap_or(0))),
            _ if length.is_some() => Err(malformed("Content-Length and Transfer-Encoding must not come together")),
            _ if head.version == Version::Http10 => Err(malformed("HTTP/1.0 has no Transfer-Encoding")),
            (Some(only), None) if only.eq_ignore_ascii_case("chunked") => Ok(Framing::Chunked { left: 0, first: true }),
            _ => Err(Error::refusal(501, "not_implemented", "the only Transfer-Encoding supported is chunked")),
        }
    }

    pub fn remaining(self) -> Option<u64> {
        if let Framing::Length(length) = self { Some(length) } else { None }
    }

    /// Reads more of the body. After an error, every later read is one too.
    pub fn read(&mut self, source: &mut impl BufRead, into: &mut [u8]) -> io::Result<usize> {
        self.try_read(source, into).inspect_err(|_| *self = Framing::Broken)
    }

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
fn read_line<'a>(source: &mut impl BufRead, line: &'a mut Vec<u8>, allowed: &mut usize) -> io::Result<&'a [u8]> {
    line.clear();
    *allowed -= source.take(*allowed as u64).read_until(b'\n', line)?;
    match line.strip_suffix(b"\r\n") {
        Some(text) if !text.contains(&b'\r') => Ok(text),
        _ if !line.ends_with(b"\n") && *allowed > 0 => Err(cut()),
        _ => Err(malformed("a line of the chunked body is too long or does not end in CRLF").into()),
    }
}

fn next_chunk(source: &mut impl BufRead, first: bool) -> io::Result<Framing> {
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
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.framing.read(&mut self.source, into)
    }
}

/// One piece of a chunked body. An empty one ends the body.
pub(crate) struct Chunk<'a> {
    size_line: io::Cursor<[u8; 18]>,
    data: &'a [u8],
}

impl Chunk<'_> {
    pub fn new(data: &[u8]) -> Chunk<'_> {
        let mut size_line = io::Cursor::new([0; 18]);
        // Sixteen digits and a line end always fit.
        let _ = write!(size_line, "{:x}\r\n", data.len());
        Chunk { size_line, data }
    }

    /// They belong in one write, since some readers hold a chunk back until its line end has come.
    pub fn parts(&self) -> [&[u8]; 3] {
        [&self.size_line.get_ref()[..self.size_line.position() as usize], self.data, b"\r\n"]
    }
}
