//! Arguments into a URL, and out of one.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::endpoint::spec::{Place, Spec};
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

/// Appends an argument to the path, or says why it cannot arrive unchanged.
pub(crate) fn push_argument(url: &mut String, text: &str, place: Place) -> Result<(), &'static str> {
    // A final slash is escaped, because the server tolerates one that means nothing.
    let (text, slash) =
        text.strip_suffix('/').filter(|_| place == Place::Rest).map_or((text, ""), |text| (text, "%2F"));
    for segment in text.splitn(if place == Place::Rest { usize::MAX } else { 1 }, '/') {
        url.push('/');
        match segment {
            ".." => return Err("`..` cannot travel in a URL's path, where a proxy would resolve it; use force_json"),
            "." => url.push_str("%2E"),
            _ => push_escaped(url, segment),
        }
    }
    url.push_str(slash);
    Ok(())
}

/// The arguments in a URL by their index. `captures` are the path's parts that the router matched.
pub(crate) fn arguments<'a>(spec: &Spec, captures: &[&'a str], query: &'a str) -> Vec<(usize, Option<Cow<'a, str>>)> {
    let mut texts = Vec::new();
    if !captures.is_empty() {
        texts.extend(spec.in_path().zip(captures).map(|(parameter, text)| (parameter.index, percent_decode(text))));
    }
    for (name, value) in query_pairs(query) {
        if let Some(parameter) = spec.at(Place::Query).find(|parameter| name.as_deref() == Some(parameter.name)) {
            // Of a repeated name the last one counts, as with kaia's server.
            texts.retain(|(index, _)| *index != parameter.index);
            texts.push((parameter.index, value));
        }
    }
    texts
}
