//! Writes compact JSON into a byte buffer.
//!
//! Every element of a container is followed by a comma, and the closer overwrites the last one.

use super::error::{Error, FieldError};
use super::scan::find_special;
use super::{NonFinite, Wire, partial};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Style {
    pub omit_nulls: bool,
    pub omit_defaults: bool,
    pub mask_secrets: bool,
    pub non_finite: NonFinite,
    /// The value will lose its quotes, in a URL or as a key.
    pub is_bare: bool,
}

/// Writes values as JSON. Only a hand-written [`Wire::encode`] needs it.
pub struct Encoder {
    pub(super) buffer: Vec<u8>,
    pub(super) style: Style,
    start: usize,
    failure: Option<FieldError>,
}

/// Writes the members of one object. See [`Encoder::object`].
pub struct ObjectEncoder<'a>(&'a mut Encoder);

impl ObjectEncoder<'_> {
    /// Writes one member.
    pub fn member(&mut self, key: &str, value: &impl Wire) {
        self.0.member(key, |out| value.encode(out));
    }

    pub(crate) fn text(&mut self, key: &str, text: &str) {
        self.0.member(key, |out| out.string(text));
    }

    pub(crate) fn with(&mut self, key: &str, write: impl FnOnce(&mut Encoder)) {
        self.0.member(key, write);
    }
}

/// Appends what `write` encodes to `buffer`, which is left as it was on failure.
#[inline]
pub(crate) fn append(buffer: &mut Vec<u8>, write: impl FnOnce(&mut Encoder)) -> Result<(), Error> {
    append_styled(buffer, Style::default(), write)
}

#[inline]
pub(super) fn append_styled(buffer: &mut Vec<u8>, style: Style, write: impl FnOnce(&mut Encoder)) -> Result<(), Error> {
    let mut out = Encoder { start: buffer.len(), buffer: std::mem::take(buffer), style, failure: None };
    write(&mut out);
    *buffer = out.buffer;
    out.failure.map_or(Ok(()), |failure| {
        buffer.truncate(out.start);
        Err(failure.into())
    })
}

/// What `write` encodes, as text.
pub(super) fn render(style: Style, write: impl FnOnce(&mut Encoder)) -> Result<String, Error> {
    let mut buffer = Vec::with_capacity(128);
    append_styled(&mut buffer, style, write)?;
    String::from_utf8(buffer).map_err(|_| FieldError::new("string_unicode", "the output is not UTF-8").into())
}

impl Encoder {
    /// Writes a value that is to become bare text.
    #[inline]
    pub(crate) fn bare(&mut self, value: &impl Wire) {
        let outer = std::mem::replace(&mut self.style.is_bare, true);
        value.encode(self);
        self.style.is_bare = outer;
    }

    /// Writes a string.
    #[inline]
    pub fn string(&mut self, text: &str) {
        let bytes = text.as_bytes();
        self.buffer.reserve(bytes.len() + 3);
        self.buffer.push(b'"');
        let mut start = 0;
        loop {
            let end = find_special(bytes, start);
            self.buffer.extend_from_slice(&bytes[start..end]);
            let Some(&special) = bytes.get(end) else { break };
            self.escape(special);
            start = end + 1;
        }
        self.buffer.push(b'"');
    }

    fn escape(&mut self, byte: u8) {
        const HEX: &[u8; 16] = b"0123456789abcdef";
        let letter = match byte {
            b'"' | b'\\' => byte,
            b'\n' => b'n',
            b'\r' => b'r',
            b'\t' => b't',
            8 => b'b',
            12 => b'f',
            _ => {
                let high = HEX[usize::from(byte >> 4)];
                let low = HEX[usize::from(byte & 15)];
                return self.buffer.extend_from_slice(&[b'\\', b'u', b'0', b'0', high, low]);
            }
        };
        self.buffer.extend_from_slice(&[b'\\', letter]);
    }

    /// Writes an array.
    #[inline]
    pub fn array<'a, T: Wire>(&mut self, items: impl IntoIterator<Item = &'a T>) {
        self.buffer.push(b'[');
        for item in items {
            item.encode(self);
            self.buffer.push(b',');
        }
        self.close(b']');
    }

    /// Writes an object with the members that `write` gives.
    pub fn object(&mut self, write: impl FnOnce(&mut ObjectEncoder<'_>)) {
        self.braces(|out| write(&mut ObjectEncoder(out)));
    }

    /// Reports that the current value cannot be written, which fails the whole output. The location is added for you.
    #[cold]
    pub fn reject(&mut self, mut error: FieldError) {
        if self.failure.is_none() {
            error.locate(partial::location_at_end(&self.buffer[self.start..]));
            self.failure = Some(error);
        }
        self.raw("null");
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Writes text that is already JSON.
    #[inline]
    pub(crate) fn raw(&mut self, json: &str) {
        self.buffer.extend_from_slice(json.as_bytes());
    }

    #[inline]
    pub(super) fn braces(&mut self, write_members: impl FnOnce(&mut Self)) {
        self.buffer.push(b'{');
        write_members(self);
        self.close(b'}');
    }

    pub(super) fn member(&mut self, key: &str, write: impl FnOnce(&mut Self)) {
        self.string(key);
        self.buffer.push(b':');
        write(self);
        self.buffer.push(b',');
    }

    #[inline]
    pub(super) fn close(&mut self, closer: u8) {
        match self.buffer.last_mut() {
            Some(last) if *last == b',' => *last = closer,
            _ => self.buffer.push(closer),
        }
    }
}
