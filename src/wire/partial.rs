//! JSON that stops in the middle: closing it, and saying where it stopped.

use std::borrow::Cow;

use super::decoder::{Decoder, Invalid, Mark};
use super::error::Segment;
use super::scan::find_special;

/// What [`Reading::partial`](super::Reading::partial) does with a string that has no closing quote yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Partial {
    /// Leaves it out: `["aa", "bb", "c` has two items.
    DropUnfinished,
    /// Keeps what there is of it: `["aa", "bb", "c` has three items.
    KeepUnfinishedString,
}

/// A container that is still open.
enum Open {
    Array { index: usize },
    Object { key: Option<std::ops::Range<usize>> },
}

/// How far a text got. It checks no syntax: the decoder does that afterwards.
struct Progress {
    open: Vec<Open>,
    /// The end of the last finished value or opening bracket.
    whole_until: usize,
    /// Where a string value that has no end can be cut, clear of any half escape.
    string_until: Option<usize>,
}

fn follow(bytes: &[u8]) -> Progress {
    let mut progress = Progress { open: Vec::new(), whole_until: 0, string_until: None };
    let mut at = 0;
    while let Some(&byte) = bytes.get(at) {
        let start = at;
        at += 1;
        match (byte, progress.open.last_mut()) {
            (b' ' | b'\n' | b'\r' | b'\t' | b':', _) => continue,
            (b',', Some(Open::Array { index })) => {
                *index += 1;
                continue;
            }
            (b',', Some(Open::Object { key })) => {
                *key = None;
                continue;
            }
            (b'[', _) => progress.open.push(Open::Array { index: 0 }),
            (b'{', _) => progress.open.push(Open::Object { key: None }),
            (b']' | b'}', _) => drop(progress.open.pop()),
            (b'"', Some(Open::Object { key: key @ None })) => {
                let Ok(end) = string_end(bytes, at) else { break };
                *key = Some(at..end - 1);
                at = end;
                continue;
            }
            (b'"', _) => match string_end(bytes, at) {
                Ok(end) => at = end,
                Err(usable) => {
                    progress.string_until = Some(usable);
                    break;
                }
            },
            _ => {
                at += bytes[at..].iter().take_while(|byte| !b",]} \n\r\t".contains(byte)).count();
                if at == bytes.len() && may_grow(&bytes[start..]) {
                    break;
                }
            }
        }
        progress.whole_until = at;
    }
    progress
}

/// Whether more text could still change this token. `12` may yet become `125`.
fn may_grow(token: &[u8]) -> bool {
    let words: [&[u8]; 6] = [b"true", b"false", b"null", b"NaN", b"Infinity", b"-Infinity"];
    token.iter().all(|byte| b"0123456789+-.eE".contains(byte))
        || words.iter().any(|word| word.len() > token.len() && word.starts_with(token))
}

/// The index after the closing quote, or else how much of the string is usable.
fn string_end(bytes: &[u8], mut at: usize) -> Result<usize, usize> {
    loop {
        at = find_special(bytes, at);
        let length = match &bytes[at..] {
            [] => return Err(at),
            [b'"', ..] => return Ok(at + 1),
            [b'\\', b'u', b'd' | b'D', b'8' | b'9' | b'a' | b'b' | b'A' | b'B', ..] => 12,
            [b'\\', b'u', ..] => 6,
            [b'\\', ..] => 2,
            _ => 1,
        };
        if at + length > bytes.len() {
            return Err(at);
        }
        at += length;
    }
}

/// Returns `text` made whole, and whether it was cut.
pub(super) fn close(text: &str, partial: Partial) -> (Cow<'_, str>, bool) {
    let progress = follow(text.as_bytes());
    let kept_string = if partial == Partial::KeepUnfinishedString { progress.string_until } else { None };
    let end = kept_string.unwrap_or(progress.whole_until);
    if progress.open.is_empty() && kept_string.is_none() {
        return (text.into(), false);
    }
    let mut closed = text.get(..end).unwrap_or(text).to_owned();
    closed.extend(kept_string.map(|_| '"'));
    closed.extend(progress.open.iter().rev().map(|open| if matches!(open, Open::Array { .. }) { ']' } else { '}' }));
    (closed.into(), true)
}

impl Decoder<'_> {
    /// Whether only closing brackets follow.
    pub(super) fn is_at_last(&self) -> bool {
        let rest = self.text.as_bytes().get(self.at..).unwrap_or_default();
        rest.iter().all(|byte| b"]} \n\r\t".contains(byte))
    }

    /// Moves past the bad value at `mark` and forgets its errors, if it is the last of cut text.
    #[cold]
    pub(super) fn drops_last(&mut self, invalid: Invalid, mark: Mark) -> bool {
        if !self.is_cut {
            return false;
        }
        self.rewind(mark);
        let is_last = self.look_past().is_ok() && self.is_at_last();
        if is_last {
            self.errors.truncate(invalid.first);
        }
        is_last
    }
}

/// The location of the value that would come next in `json`.
pub(super) fn location_at_end(json: &[u8]) -> Vec<Segment> {
    let segment = |open| match open {
        Open::Array { index } => Some(Segment::Index(index)),
        Open::Object { key } => Some(String::from_utf8_lossy(&json[key?]).as_ref().into()),
    };
    follow(json).open.into_iter().filter_map(segment).collect()
}
