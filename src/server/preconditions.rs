//! Conditional `GET` and `HEAD` requests for a file, by RFC 9110 section 13.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use crate::endpoint::Context;

/// Whole seconds from 1970 to 9999. httpdate panics outside those years, and devices do start with wild clocks.
pub(super) fn in_http_range(time: SystemTime) -> SystemTime {
    const END_OF_9999: u64 = 253_402_300_799;
    let seconds = time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs());
    UNIX_EPOCH + Duration::from_secs(seconds.min(END_OF_9999))
}

/// What tells one version of a file from another.
pub(super) struct Validators {
    pub tag: String,
    /// In whole seconds, as a caller knows it.
    pub modified: Option<SystemTime>,
}

pub(super) enum Evaluation {
    Passed,
    NotModified,
    Failed { header: &'static str },
}

impl Validators {
    pub fn new(version: &str, modified: Option<SystemTime>) -> Validators {
        let modified = modified.map(|time| in_http_range(time.min(SystemTime::now())));
        Validators { tag: format!("\"{version}\""), modified }
    }

    /// A date counts only where there is no tag, which is more exact.
    pub fn evaluate(&self, context: &Context) -> Evaluation {
        if context.header("If-Match").is_some() {
            if !names_tag(context, "If-Match", |tag| tag == self.tag) {
                return Evaluation::Failed { header: "If-Match" };
            }
        } else if date(context, "If-Unmodified-Since").zip(self.modified).is_some_and(|(date, own)| own > date) {
            return Evaluation::Failed { header: "If-Unmodified-Since" };
        }
        let is_cached = if context.header("If-None-Match").is_some() {
            names_tag(context, "If-None-Match", |tag| tag.strip_prefix("W/").unwrap_or(tag) == self.tag)
        } else {
            date(context, "If-Modified-Since").zip(self.modified).is_some_and(|(date, own)| own <= date)
        };
        if is_cached { Evaluation::NotModified } else { Evaluation::Passed }
    }

    /// A date in `If-Range` never matches, because a file can change twice in a second.
    pub fn allows_range(&self, context: &Context) -> bool {
        context.method() == "GET" && context.header("If-Range").is_none_or(|tag| tag == self.tag)
    }
}

/// Whether a header is `*` or lists a tag that matches. Our tags hold no comma, so no split can cut one.
fn names_tag(context: &Context, header: &str, matches: impl Fn(&str) -> bool) -> bool {
    context.header(header) == Some("*") || context.request_headers().elements(header).any(matches)
}

/// `None` unless the header holds exactly one valid date.
fn date(context: &Context, header: &str) -> Option<SystemTime> {
    match context.request_headers().all(header).collect::<Vec<_>>()[..] {
        [text] => httpdate::parse_http_date(text).ok(),
        _ => None,
    }
}
