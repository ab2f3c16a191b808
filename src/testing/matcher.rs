//! What one value must be like: a header, a parameter, a body or a WebSocket message.

use std::fmt;
use std::sync::Arc;

use memchr::memmem;
use serde_json::Value;

use super::closure::Closure;
use super::json_difference::{Comparison, shown};
use crate::wire::{self, Base64, ToJson};

/// What a header, a query parameter, a form field, a body or a WebSocket message must be like.
///
/// ```
/// use plaincall::testing::{Matcher, Mock};
///
/// let search = Mock::new("GET", "/search")
///     .header_matches("authorization", Matcher::wildcard("Bearer *"))
///     .query_matches("q", Matcher::any())
///     .query_matches("debug", Matcher::missing());
/// ```
///
/// Where a name has several values, one that fits is enough. All but a [`predicate`](Self::predicate) work on a forked
/// server too.
#[derive(Clone, Debug)]
#[must_use]
pub struct Matcher(pub(super) Test);

type Predicate = dyn Fn(&[u8]) -> bool + Send + Sync;

crate::union! {
    #[derive(Clone, Debug)]
    #[wire(keyed)]
    pub(super) enum Test {
        Any,
        Missing,
        Text(String),
        Bytes(Base64),
        Contains(String),
        Wildcard(String),
        Regex(String),
        Json(String),
        JsonPart(String),
        Predicate(String, Closure<Predicate>),
    }
}

#[track_caller]
fn json_text(value: &(impl ToJson + ?Sized)) -> String {
    match wire::json_of(value) {
        Ok(json) => json,
        Err(error) => panic!("this value cannot be written as JSON: {error}"),
    }
}

impl Matcher {
    /// It must be there, with any value.
    pub fn any() -> Matcher {
        Matcher(Test::Any)
    }

    /// It must not be there.
    pub fn missing() -> Matcher {
        Matcher(Test::Missing)
    }

    /// Exactly this text. A WebSocket message must be a text message.
    pub fn text(text: impl Into<String>) -> Matcher {
        Matcher(Test::Text(text.into()))
    }

    /// Exactly these bytes. A WebSocket message must be a binary message.
    pub fn bytes(bytes: impl Into<Vec<u8>>) -> Matcher {
        Matcher(Test::Bytes(Base64(bytes.into())))
    }

    /// It must contain this text.
    pub fn contains(text: impl Into<String>) -> Matcher {
        Matcher(Test::Contains(text.into()))
    }

    /// All of it must fit this pattern, in which each `*` stands for any text or none. No other character is special.
    pub fn wildcard(pattern: impl Into<String>) -> Matcher {
        Matcher(Test::Wildcard(pattern.into()))
    }

    /// It must contain a match of this regular expression. Use `^` and `$` to match all of it. Needs the `pattern` feature.
    ///
    /// # Panics
    /// If the regex-lite crate cannot compile the expression.
    #[cfg(feature = "pattern")]
    #[track_caller]
    pub fn regex(pattern: &str) -> Matcher {
        if let Err(error) = regex_lite::Regex::new(pattern) {
            panic!("the pattern {pattern} is not valid: {error}");
        }
        Matcher(Test::Regex(pattern.into()))
    }

    /// It must be this JSON value, in any spacing and order of keys.
    #[track_caller]
    pub fn json(value: &(impl ToJson + ?Sized)) -> Matcher {
        Matcher(Test::Json(json_text(value)))
    }

    /// It must be JSON that has at least these members and items, at any depth.
    ///
    /// Items may come in any order, and each wanted item needs an item of its own.
    #[track_caller]
    pub fn json_contains(value: &(impl ToJson + ?Sized)) -> Matcher {
        Matcher(Test::JsonPart(json_text(value)))
    }

    /// Its bytes must pass `predicate`, which may be asked more than once. A failure names it by its `label`.
    pub fn predicate(label: &str, predicate: impl Fn(&[u8]) -> bool + Send + Sync + 'static) -> Matcher {
        Matcher(Test::Predicate(label.into(), Closure::new(Arc::new(predicate))))
    }
}

/// As [`Matcher::text`].
impl From<&str> for Matcher {
    fn from(text: &str) -> Matcher {
        Matcher::text(text)
    }
}

/// As [`Matcher::text`].
impl From<String> for Matcher {
    fn from(text: String) -> Matcher {
        Matcher::text(text)
    }
}

/// As [`Matcher::json`].
impl From<Value> for Matcher {
    fn from(value: Value) -> Matcher {
        Matcher::json(&value)
    }
}

/// Whether `text` fits a pattern in which each `wildcard` stands for anything.
pub(super) fn fits_pattern(text: &[u8], pattern: &str, wildcard: &str) -> bool {
    let parts: Vec<&[u8]> = pattern.split(wildcard).map(str::as_bytes).collect();
    let [first, middle @ .., last] = &parts[..] else { return text == pattern.as_bytes() };
    let inner = text.strip_prefix(*first).and_then(|rest| rest.strip_suffix(*last));
    // The earliest place for each part leaves the most room for those after it.
    let rest =
        |inner| middle.iter().try_fold(inner, |rest: &[u8], part| rest.get(memmem::find(rest, part)? + part.len()..));
    inner.and_then(rest).is_some()
}

#[cfg(feature = "pattern")]
fn fits_regex(text: &[u8], pattern: &str) -> bool {
    regex_lite::Regex::new(pattern).is_ok_and(|regex| regex.is_match(&String::from_utf8_lossy(text)))
}

/// Without the feature, no matcher holds a regular expression.
#[cfg(not(feature = "pattern"))]
fn fits_regex(_: &[u8], _: &str) -> bool {
    false
}

/// A value as a message shows it.
pub(super) fn quoted(value: &[u8]) -> String {
    match str::from_utf8(value) {
        Ok(text) => format!("{:?}", shown(text)),
        Err(_) => format!("b\"{}\"", shown(value[..value.len().min(201)].escape_ascii())),
    }
}

impl Test {
    pub fn is_closure(&self) -> bool {
        matches!(self, Test::Predicate(..))
    }

    /// Whether only one value fits.
    pub fn is_exact(&self) -> bool {
        matches!(self, Test::Text(_) | Test::Bytes(_) | Test::Json(_))
    }

    /// As [`difference`](Self::difference), for a name that may have any number of values.
    pub fn difference_among<'a>(&self, subject: &str, values: impl Iterator<Item = &'a [u8]>) -> Option<String> {
        let mut first = None;
        for value in values {
            first.get_or_insert(self.difference(subject, value)?);
        }
        first.or_else(|| (!matches!(self, Test::Missing)).then(|| format!("{subject} is missing, not {self}")))
    }

    /// Why a value does not fit. `subject` names it, as `the body` does.
    pub fn difference(&self, subject: &str, value: &[u8]) -> Option<String> {
        let fits = match self {
            Test::Any => true,
            Test::Missing => false,
            Test::Text(text) => value == text.as_bytes(),
            Test::Bytes(bytes) => value == &bytes[..],
            Test::Wildcard(pattern) => fits_pattern(value, pattern, "*"),
            Test::Regex(pattern) => fits_regex(value, pattern),
            Test::Predicate(_, predicate) => predicate.run(|predicate| predicate(value)) == Some(true),
            Test::Contains(part) => {
                let is_lacking = memmem::find(value, part.as_bytes()).is_none();
                return is_lacking.then(|| format!("{subject} does not contain {:?}", shown(part)));
            }
            Test::Json(json) => return json_difference(subject, value, json, Comparison::WHOLE),
            Test::JsonPart(json) => return json_difference(subject, value, json, Comparison::PART),
        };
        (!fits).then(|| format!("{subject} is {}, not {self}", quoted(value)))
    }
}

fn json_difference(subject: &str, found: &[u8], wanted: &str, comparison: Comparison) -> Option<String> {
    if found == wanted.as_bytes() {
        return None;
    }
    match (wire::from_json(found), wire::from_json(wanted)) {
        (Ok(found), Ok(wanted)) => {
            comparison.difference(subject.rsplit(' ').next().unwrap_or(subject), &found, &wanted)
        }
        (Err(error), _) | (_, Err(error)) => Some(format!("{subject} cannot be compared as JSON: {error}")),
    }
}

/// What is wanted, in words that can follow "is" or "not".
impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Test::Any => f.write_str("any value"),
            Test::Missing => f.write_str("missing"),
            Test::Text(text) => f.write_str(&quoted(text.as_bytes())),
            Test::Bytes(bytes) => f.write_str(&quoted(bytes)),
            Test::Wildcard(pattern) => write!(f, "like {:?}", shown(pattern)),
            Test::Regex(pattern) => write!(f, "like /{}/", shown(pattern)),
            Test::Json(json) => f.write_str(&shown(json)),
            Test::Contains(part) | Test::JsonPart(part) => write!(f, "… {} …", shown(part)),
            Test::Predicate(label, _) => write!(f, "`{label}`"),
        }
    }
}
