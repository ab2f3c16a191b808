//! Bytes to text, as people's tools save it: UTF-8, with or without a mark, or UTF-16 with one.

use std::borrow::Cow;

use super::decoder::syntax_error;
use super::error::FieldError;

/// With `cut`, a character that the end of the input splits is dropped.
#[inline]
pub(super) fn decode(bytes: &[u8], cut: bool) -> Result<Cow<'_, str>, FieldError> {
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            Err(syntax_error(b"", "the text is UTF-32; save it as UTF-8"))
        }
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes).map(Cow::Owned),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes).map(Cow::Owned),
        [0, _, ..] | [_, 0, ..] => {
            Err(syntax_error(b"", "this looks like UTF-16 without a byte-order mark; save it as UTF-8"))
        }
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => utf8(rest, cut).map(Cow::Borrowed),
    }
}

#[inline]
fn utf8(bytes: &[u8], cut: bool) -> Result<&str, FieldError> {
    str::from_utf8(bytes).or_else(|error| {
        let valid = &bytes[..error.valid_up_to()];
        match str::from_utf8(valid) {
            Ok(text) if cut && error.error_len().is_none() => Ok(text),
            _ => Err(syntax_error(valid, "the text is not UTF-8; save it as UTF-8")),
        }
    })
}

#[cold]
fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, FieldError> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| syntax_error(text.as_bytes(), "the text is not valid UTF-16"))?);
    }
    if odd.is_empty() {
        Ok(text)
    } else {
        Err(syntax_error(text.as_bytes(), "the UTF-16 text ends inside a character"))
    }
}
