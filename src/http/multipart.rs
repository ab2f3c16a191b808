//! `multipart/form-data`, as RFC 7578 defines it. A body is parsed once it is whole.

use std::borrow::Cow;

use super::disposition::{file_name, file_name_parameters, parameter};
use crate::endpoint::{ByteStream, File, Stream, check_header};
use crate::error::{Error, Result};

pub(crate) const CONTENT_TYPE: &str = "multipart/form-data";
pub(crate) const JSON_PART: &str = "json_arguments";
const MAX_PART_HEAD: usize = 16 << 10;

pub(crate) struct Part<'a> {
    pub name: String,
    pub file_name: Option<String>,
    pub content_type: Option<String>,
    pub content: &'a [u8],
    /// It has `filename=""` and no content.
    is_blank_file: bool,
}

fn malformed(problem: &str) -> Error {
    Error::refusal(400, "invalid_multipart", format!("the multipart body {problem}"))
}

/// Gives each part to `visit`, but for a browser's untouched file inputs. A body without its closing boundary is an error.
pub(crate) fn parse<'a>(
    content_type: &str,
    body: &'a [u8],
    mut visit: impl FnMut(Part<'a>) -> Result<()>,
) -> Result<()> {
    let boundary = parameter(content_type, "boundary").filter(|boundary| (1..=200).contains(&boundary.len()));
    let boundary = boundary.ok_or_else(|| malformed("has no usable boundary in its Content-Type"))?;
    let delimiter = format!("\r\n--{boundary}");
    // Splits at the next delimiter line. What follows is `None` after the closing one.
    let split = |bytes: &'a [u8]| {
        let found = occurrences(bytes, delimiter.as_bytes())
            .find_map(|at| Some((&bytes[..at], after_delimiter(&bytes[at + delimiter.len()..])?)));
        found.ok_or_else(|| malformed("ends before its closing boundary"))
    };
    let mut rest = match body.strip_prefix(&delimiter.as_bytes()[2..]).and_then(after_delimiter) {
        Some(rest) => rest,
        None => split(body)?.1,
    };
    while let Some(bytes) = rest {
        let (part, after) = split(bytes)?;
        let part = parse_part(part)?;
        if !part.is_blank_file || is_our_boundary(&boundary) {
            visit(part)?;
        }
        rest = after;
    }
    Ok(())
}

/// Each place of `wanted`, which begins with a line break. A boundary holds no other, so this takes linear time, and a
/// general substring search would only add to every program's size.
fn occurrences<'a>(bytes: &'a [u8], wanted: &'a [u8]) -> impl Iterator<Item = usize> {
    memchr::memchr_iter(b'\r', bytes).filter(move |&at| bytes[at..].starts_with(wanted))
}

/// Our client writes an empty file without a name just as a browser writes no file. Only the boundary differs.
fn is_our_boundary(boundary: &str) -> bool {
    boundary.len() == 32 && boundary.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// `None` if the boundary is only the start of a longer line, and so is content.
fn after_delimiter(bytes: &[u8]) -> Option<Option<&[u8]>> {
    let (closing, bytes) = bytes.strip_prefix(b"--").map_or((false, bytes), |rest| (true, rest));
    match &bytes[bytes.iter().take_while(|byte| b" \t".contains(byte)).count()..] {
        [] | [b'\r'] | [b'\r', b'\n', ..] | [b'\n', ..] if closing => Some(None),
        [b'\r', b'\n', rest @ ..] => Some(Some(rest)),
        _ => None,
    }
}

fn parse_part(part: &[u8]) -> Result<Part<'_>> {
    let (head, content) = match occurrences(&part[..part.len().min(MAX_PART_HEAD)], b"\r\n\r\n").next() {
        Some(at) => (&part[..at], &part[at + 4..]),
        None if part.ends_with(b"\r\n") && part.len() <= MAX_PART_HEAD => (part, &[][..]),
        None => return Err(malformed("has a part whose headers do not end")),
    };
    let head = String::from_utf8_lossy(head);
    let header = |name: &str| {
        let mut headers = head.split("\r\n").filter_map(|line| line.split_once(':'));
        headers.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    };
    let plain = |coding: &str| ["binary", "8bit", "7bit"].iter().any(|plain| coding.eq_ignore_ascii_case(plain));
    if !header("content-transfer-encoding").is_none_or(plain) {
        return Err(malformed("has a part with a Content-Transfer-Encoding; send the bytes as they are"));
    }
    let disposition = header("content-disposition").unwrap_or_default();
    let name = parameter(disposition, "name").ok_or_else(|| malformed("has a part with no name"))?;
    let file_name = file_name(disposition);
    let is_blank_file = content.is_empty() && file_name.is_none() && parameter(disposition, "filename").is_some();
    Ok(Part { name, file_name, content_type: header("content-type").map(String::from), content, is_blank_file })
}

/// The content type and body for these parts. Files are read only as the body is.
pub(crate) fn compose(json: Option<Vec<u8>>, files: Vec<(Cow<'_, str>, File)>) -> Result<(String, ByteStream)> {
    let boundary = format!("{:016x}{:016x}", crate::os::random(), crate::os::random());
    let open = |name: &str| format!("--{boundary}\r\nContent-Disposition: form-data; name=\"{name}\"");
    let text = |text: String| ByteStream::from(text.into_bytes());
    let mut pieces = Vec::new();
    if let Some(json) = json {
        pieces.extend([
            text(format!("{}\r\nContent-Type: application/json\r\n\r\n", open(JSON_PART))),
            json.into(),
            text("\r\n".into()),
        ]);
    }
    for (name, file) in files {
        let content_type = file.content_type().unwrap_or("application/octet-stream");
        check_header("Content-Type", content_type)?;
        let file_name = file_name_parameters(file.name().unwrap_or_default());
        let head = format!("{}{file_name}\r\nContent-Type: {content_type}\r\n\r\n", open(&name));
        pieces.extend([text(head), file.content, text("\r\n".into())]);
    }
    pieces.push(text(format!("--{boundary}--\r\n")));
    let size = pieces.iter().map(ByteStream::size).sum();
    let body = ByteStream::from(Stream::new(pieces.into_iter().flat_map(ByteStream::chunks))).with_known_size(size);
    Ok((format!("{CONTENT_TYPE}; boundary={boundary}"), body))
}
