//! Answers a GET for a file with all of it, a part of it, or the news that it has not changed.

use std::hash::{DefaultHasher, Hasher};
use std::io::Read;
use std::ops::Range;

use super::preconditions::{Evaluation, Validators};
use crate::endpoint::origin::Origin;
use crate::endpoint::{ByteStream, Context, percent_decode};
use crate::error::{Error, Result};
use crate::os::metadata;

/// A handler that sets one of these sees to all of this itself.
const OWN_HANDLING: [&str; 4] = ["etag", "last-modified", "content-range", "accept-ranges"];

pub(super) type Headers = Vec<(String, String)>;

/// Returns the status and what is to be sent. `headers` are the reply's so far, and get those that belong here.
///
/// Without an `origin`, only content that is in memory is eligible.
pub(super) fn select(
    context: &Context,
    mut content: ByteStream,
    origin: Option<Origin>,
    headers: &mut Headers,
) -> Result<(u16, ByteStream)> {
    let is_set = |name: &str| {
        context.has_reply_header(name) || headers.iter().any(|(given, _)| given.eq_ignore_ascii_case(name))
    };
    let is_eligible = matches!(context.method(), "GET" | "HEAD") && !OWN_HANDLING.into_iter().any(is_set);
    let Some((validators, size)) = is_eligible.then(|| identify(&content, origin.as_ref())).flatten() else {
        return Ok((200, content));
    };
    let has_cache_policy = is_set("cache-control");
    let mut add = |name: &str, value: &str| headers.push((name.into(), value.into()));
    add("etag", &validators.tag);
    validators.modified.inspect(|&date| add("last-modified", &httpdate::fmt_http_date(date)));
    add("accept-ranges", "bytes");
    if !has_cache_policy {
        add("cache-control", "no-cache");
    }
    match validators.evaluate(context) {
        Evaluation::Passed => {}
        Evaluation::NotModified => return Ok((304, Vec::new().into())),
        Evaluation::Failed { header } => {
            let name = context.path().rsplit('/').next().and_then(percent_decode).unwrap_or_default();
            let message = format!("{name:?} does not meet the request's {header}");
            return Err(Error::refusal(412, "precondition_failed", message));
        }
    }
    // Players and download tools always ask for `bytes=0-`. No 206 can describe an empty file, and a 416 fails them.
    let asked = context.header("range").filter(|_| size > 0 && validators.allows_range(context));
    let (status, range) = match asked.and_then(|range| parse_range(range, size)) {
        None => (200, 0..size),
        Some(range) if range.is_empty() => {
            add("content-range", &format!("bytes */{size}"));
            return Ok((416, Vec::new().into()));
        }
        Some(range) => {
            add("content-range", &format!("bytes {}-{}/{size}", range.start, range.end - 1));
            (206, range)
        }
    };
    let Some(origin) = origin else {
        content.narrow(range.start as usize..range.end as usize);
        return Ok((status, content));
    };
    let length = range.end - range.start;
    Ok((status, ByteStream::from_reader(origin.read_from(range.start).take(length)).with_size(length)))
}

/// The validators and the size.
fn identify(content: &ByteStream, origin: Option<&Origin>) -> Option<(Validators, u64)> {
    let Some(origin) = origin else {
        let bytes = content.in_memory()?;
        let mut hasher = DefaultHasher::new();
        hasher.write(bytes);
        return Some((Validators::new(&format!("{:x}-{:x}", bytes.len(), hasher.finish()), None), bytes.len() as u64));
    };
    let (validators, whole) = match origin {
        Origin::Disk { metadata, .. } => {
            (Validators::new(&metadata::version(metadata), metadata.modified().ok()), metadata.len())
        }
        Origin::Embedded { version, bytes } => (Validators::new(version, None), bytes.len() as u64),
    };
    // The handler may have announced another size, which is then its own to answer for.
    let size = content.size().or_else(|| origin.verified_size()).filter(|&size| size == whole)?;
    Some((validators, size))
}

/// One range of bytes, which is empty if the file has none of it. `None` for a header that is to be ignored.
fn parse_range(header: &str, size: u64) -> Option<Range<u64>> {
    let number = |text: &str| {
        (!text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())).then(|| text.parse().unwrap_or(u64::MAX))
    };
    match header.strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", last) => Some(size.saturating_sub(number(last)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => number(first)
            .zip(number(last))
            .filter(|(first, last)| first <= last)
            .map(|(first, last)| first..last.saturating_add(1).min(size)),
    }
}
