//! The conditions of compile-time warnings, which `__advise!` turns into uses of a deprecated function.

use super::table::{hash, same};
use super::variants::{Style, Union};

const fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

pub const fn is_word_in(word: &str, text: &str) -> bool {
    let bytes = text.as_bytes();
    let mut start = 0;
    let mut at = 0;
    while at <= bytes.len() {
        if at == bytes.len() || !is_in_word(bytes[at]) {
            if at - start == word.len() && same(word, text.split_at(at).0.split_at(start).1) {
                return true;
            }
            start = at + 1;
        }
        at += 1;
    }
    false
}

const fn starts_with(text: &str, start: &str) -> bool {
    matches!(text.split_at_checked(start.len()), Some((first, _)) if same(first, start))
}

/// Whether an attribute's source is `name(...)`, or that under a condition.
const fn is_attribute(name: &str, source: &str) -> bool {
    (starts_with(source, name) || starts_with(source, "cfg_attr")) && is_word_in(name, source)
}

pub const fn is_serde_attribute(source: &str) -> bool {
    is_attribute("serde", source)
}

pub const fn derives_default(mut attributes: &[&str]) -> bool {
    while let [source, rest @ ..] = attributes {
        if is_attribute("derive", source) && is_word_in("Default", source) {
            return true;
        }
        attributes = rest;
    }
    false
}

/// Whether the source of a declared default looks like what `Default` gives.
pub const fn is_like_derived_default(source: &str) -> bool {
    let is_zero =
        matches!(source.as_bytes(), b"0" | b"0.0" | b"0." | b"false" | b"None" | b"vec![]" | b"Duration::ZERO");
    is_zero
        || matches!(source.as_bytes(), [.., b':', b'n', b'e', b'w', b'(', b')'] | [b'"', b'"'] | [b'"', b'"', b'.', ..])
        || matches!(source.as_bytes(), [.., b':', b'd', b'e', b'f', b'a', b'u', b'l', b't', b'(', b')'])
}

/// The source of each field or value of one variant.
type Signature = &'static [&'static str];

/// Whether two variants of a union without a tag are declared alike, so that reading cannot tell them apart.
pub const fn has_twins<const N: usize>(union: &Union, signatures: [Option<Signature>; N]) -> bool {
    if !matches!(union.style(), Style::Untagged) || union.table.settings.is_intended {
        return false;
    }
    let mut sums = [0u64; N];
    let mut count = 0;
    let mut rest: &[_] = &signatures;
    while let [first, tail @ ..] = rest {
        rest = tail;
        let Some(mut parts) = *first else { continue };
        // The order of fields makes no difference, nor does it to a sum.
        while let [part, others @ ..] = parts {
            sums[count] = sums[count].wrapping_add(hash(part));
            parts = others;
        }
        let mut earlier = 0;
        while earlier < count {
            if sums[earlier] == sums[count] {
                return true;
            }
            earlier += 1;
        }
        count += 1;
    }
    false
}
