//! Arguments into a URL, and out of one.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::endpoint::spec::{Location, Spec};
use crate::endpoint::texts::{NULL_KEY, Source, Text};
use crate::endpoint::{percent_decode, query_pairs};

/// Everything but the unreserved characters of RFC 3986.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(crate) fn push_escaped(url: &mut String, text: &str) {
    url.extend(utf8_percent_encode(text, RESERVED));
}

/// Appends each of the slash-separated names in `path`.
pub(crate) fn push_names(url: &mut String, path: &str) {
    for name in path.split('/').filter(|name| !name.is_empty()) {
        url.push('/');
        push_escaped(url, name);
    }
}

/// As [`push_names`] with the name that [`Spec::url_name`] gives, and without making that.
pub(crate) fn push_endpoint_name(url: &mut String, name: &str) {
    for segment in name.split('/').filter(|segment| !segment.is_empty()) {
        let mut separator = '/';
        for word in segment.split('_') {
            url.push(std::mem::replace(&mut separator, '-'));
            push_escaped(url, word);
        }
    }
}

/// Appends an argument to the path, or says why it cannot arrive unchanged.
pub(crate) fn push_argument(url: &mut String, text: &str, place: Location) -> Result<(), &'static str> {
    // A final slash is escaped, because proxies and older servers drop one.
    let has_final_slash = place == Location::Rest && text.ends_with('/');
    let text = &text[..text.len() - usize::from(has_final_slash)];
    for segment in text.splitn(if place == Location::Rest { usize::MAX } else { 1 }, '/') {
        url.push('/');
        match segment {
            ".." => return Err("`..` cannot travel in a URL's path, where a proxy would resolve it; use force_json"),
            "." => url.push_str("%2E"),
            _ => push_escaped(url, segment),
        }
    }
    if has_final_slash {
        url.push_str("%2F");
    }
    Ok(())
}

/// A name and its value in a query or a URL-encoded form.
pub(crate) struct Field<'a> {
    pub name: Cow<'a, str>,
    /// `None` stands for text that is not UTF-8.
    pub value: Option<Cow<'a, str>>,
    /// Nothing follows its `=`. A name alone, as in `?dry_run`, is not blank: it is meant to say something.
    pub is_blank: bool,
}

impl<'a> Field<'a> {
    /// Reads what stands between two `&`. `None` if it has no name.
    pub fn parse(pair: &'a [u8]) -> Option<Field<'a>> {
        let chunk = pair.utf8_chunks().next()?;
        let (name, value) = query_pairs(chunk.valid()).next()?;
        let value = if chunk.invalid().is_empty() { value } else { None };
        let is_blank = value.as_deref() == Some("") && pair.ends_with(b"=");
        Some(Field { name: name?, value, is_blank })
    }
}

/// The arguments in a URL. `captures` are the path's parts that the router matched.
pub(crate) fn arguments<'a>(spec: &Spec, captures: &[&'a str], query: &'a str) -> Vec<Text<'a>> {
    let mut texts = Vec::new();
    if !captures.is_empty() {
        for (parameter, text) in spec.in_path().zip(captures) {
            let source = if text.is_empty() { Source::EmptyPath } else { Source::Path };
            texts.push(Text { index: parameter.index, source, value: percent_decode(text), is_blank: false });
        }
    }
    if !query.is_empty() {
        for Field { name, value, is_blank } in query.as_bytes().split(|&byte| byte == b'&').filter_map(Field::parse) {
            let (name, source) = match &value {
                Some(null) if name == NULL_KEY => (null, Source::Null),
                _ => (&name, Source::Query),
            };
            if let Some(parameter) = spec.named(name) {
                texts.push(Text { index: parameter.index, source, value, is_blank });
            } else if !is_blank && let Some(index) = spec.resembling(name) {
                texts.push(Text::misspelt(index));
            }
        }
    }
    texts
}
