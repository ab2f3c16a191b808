//! Values as bare text, the form they have in URLs, forms and map keys.

use super::encoder::append;
use super::{Allowance, Decoded, Decoder, Error, FieldError, Reading};

/// Text is copied into JSON to be read. A copy of up to this size is not claimed from the allowance.
const UNCLAIMED: usize = 8 << 10;

type Read<'a> = &'a mut dyn FnMut(&mut Decoder<'_>) -> Decoded<()>;

/// The bare text of one JSON value, or `None` for null. A container stays JSON.
pub(crate) fn from_json(json: &str) -> Option<String> {
    match json {
        "null" => None,
        // Python spells them so, and kaia's server takes nothing else.
        "true" => Some("True".into()),
        "false" => Some("False".into()),
        _ if json.starts_with('"') => super::from_json(json).ok(),
        _ => Some(json.into()),
    }
}

/// In a query an unescaped `+` arrives as a space. This gives a date-time with each such `+` put back, or `None` if
/// there is no place for one. It is for a second try, after the text as it came was refused.
pub(super) fn with_plus_restored(text: &str) -> Option<String> {
    // The longest spelling is JavaScript's, with a zone's full name. The bound keeps the copy small.
    const LONGEST: usize = 200;
    let is_digit_at = |at: usize| text.as_bytes().get(at).is_some_and(u8::is_ascii_digit);
    // A space before the time of day separates it from the date. .NET's form has a number in place of both.
    let is_time_at = |(at, character)| match character {
        ':' => at > 0 && is_digit_at(at - 1),
        'T' | 't' | '(' => is_digit_at(at + 1),
        _ => false,
    };
    let time = text.char_indices().find(|&place| is_time_at(place)).filter(|_| text.len() <= LONGEST)?.0;
    // A year of six digits begins with a sign.
    let is_plus_at = |at: usize| (at == 0 || at > time) && is_digit_at(at + 1);
    let restore = |(at, character)| if character == ' ' && is_plus_at(at) { '+' } else { character };
    Some(text.char_indices().map(restore).collect()).filter(|restored| restored != text)
}

/// Reads bare text with `read`, as the lax form of a JSON string.
pub(crate) fn read(reading: Reading, text: &str, read: Read<'_>) -> Result<(), Error> {
    Reader { reading, allowance: None }.primitive(text, read)
}

/// Reads bare text, always laxly.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub reading: Reading,
    pub allowance: Option<&'a dyn Allowance>,
}

impl Reader<'_> {
    pub fn primitive(&self, text: &str, read: Read<'_>) -> Result<(), Error> {
        self.reading.bare().run(&self.quote("", &[text], "")?, self.allowance, read)
    }

    pub fn list(&self, texts: &[&str], read: Read<'_>) -> Result<(), Error> {
        self.reading.bare().run(&self.quote("[", texts, "]")?, self.allowance, read)
    }

    /// One text for any type. Only the type knows whether it is a string, JSON, or the one item of a list.
    pub fn structured(&self, text: &str, read: Read<'_>) -> Result<(), Error> {
        let as_primitive = self.primitive(text, read);
        let empty_container = match text.trim_ascii_start().as_bytes() {
            _ if text.is_empty() => return as_primitive,
            [b'[', ..] => b"[]",
            [b'{', ..] => b"{}",
            _ if as_primitive.as_ref().is_err_and(wants_list) => return self.list(&[text], read),
            _ => return as_primitive,
        };
        // A password may begin with a bracket. For a type that takes both, broken JSON must not pass as a string.
        if as_primitive.is_ok() && self.json(empty_container, read).is_err() {
            return Ok(());
        }
        self.json(text.as_bytes(), read)
    }

    pub fn json(&self, json: &[u8], read: Read<'_>) -> Result<(), Error> {
        self.reading.lax().run(json, self.allowance, read)
    }

    fn quote(&self, opening: &str, texts: &[&str], closing: &str) -> Result<Vec<u8>, Error> {
        let size = texts.iter().map(|text| quoted_size(text) + 1).sum::<usize>() + 1;
        if size > UNCLAIMED && self.allowance.is_some_and(|allowance| !allowance.claim(size)) {
            return Err(FieldError::new("too_large", "the text needs more memory than is allowed").into());
        }
        let mut json = Vec::with_capacity(size);
        json.extend_from_slice(opening.as_bytes());
        for (index, text) in texts.iter().enumerate() {
            if index > 0 {
                json.push(b',');
            }
            append(&mut json, |out| out.string(text))?;
        }
        json.extend_from_slice(closing.as_bytes());
        Ok(json)
    }
}

/// The most that `text` can take as a JSON string.
fn quoted_size(text: &str) -> usize {
    let size = |byte| match byte {
        0..0x20 => 6,
        b'"' | b'\\' => 2,
        _ => 1,
    };
    text.bytes().map(size).sum::<usize>() + 2
}

fn wants_list(error: &Error) -> bool {
    error.fields().iter().any(|field| ["list_type", "set_type", "tuple_type"].contains(&field.code()))
}
