//! The ways out: JSON text, writers, `Value`s and string maps.

use std::io::Write;

use serde_json::Value;

use super::encoder::{Style, append_styled, render};
use super::error::{Error, FieldError};
use super::reformat::Layout;
use super::{RawJson, Reading, Wire, text};

/// Writes compact JSON. `into_bytes` on the result costs nothing.
pub fn to_json(value: &impl Wire) -> Result<String, Error> {
    render(Style::default(), |out| value.encode(out))
}

/// Writes compact JSON to `writer`, in one piece and only if the whole value can be encoded.
pub fn to_writer(writer: impl Write, value: &impl Wire) -> Result<(), Error> {
    let mut json = Vec::with_capacity(128);
    append_styled(&mut json, Style::default(), |out| value.encode(out))?;
    write_all(writer, &json)
}

/// Makes a `Value`, for any other serde format to write.
pub fn to_value(value: &impl Wire) -> Result<Value, Error> {
    Reading::new().convert(value)
}

/// Writes a record or map as names and texts, which [`from_pairs`](super::from_pairs) reads back.
///
/// Nulls are left out, and a container becomes JSON text. Text has no types, so a union without a tag is read back as
/// the variant that best fits a string.
pub fn to_pairs(value: &impl Wire) -> Result<Vec<(String, String)>, Error> {
    let mut pairs = Vec::new();
    Reading::new().run(to_json(value)?.as_bytes(), None, |input| {
        input.object(|name, input| {
            pairs.extend(text::from_json(&RawJson::decode(input)?.0).map(|text| (name.to_owned(), text)));
            Ok(())
        })
    })?;
    Ok(pairs)
}

fn write_all(mut writer: impl Write, json: &[u8]) -> Result<(), Error> {
    writer.write_all(json).map_err(|error| FieldError::new("io", format!("cannot write: {error}")).into())
}

/// How to write floats that JSON has no form for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum NonFinite {
    /// `NaN`, `Infinity` and `-Infinity`, as Python does.
    #[default]
    Constants,
    /// `null`.
    Null,
    /// `"NaN"`, `"Infinity"` and `"-Infinity"`, which lax reading takes back.
    Strings,
    /// An error that names the place.
    Error,
}

/// Options for writing.
///
/// ```
/// use plaincall::{serde_json::json, wire::Writing};
///
/// let value = json!({"users": [{"name": "Zoë", "hash": "f3a1"}]});
/// let text = Writing::new().ascii().exclude("users.*.hash").json(&value)?;
/// assert_eq!(text, r#"{"users":[{"name":"Zo\u00eb"}]}"#);
/// # Ok::<(), plaincall::wire::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Writing {
    style: Style,
    layout: Layout,
}

impl Writing {
    /// Compact output with every field.
    pub fn new() -> Self {
        Self::default()
    }

    /// Puts each element on its own line, indented by this many spaces per level.
    pub fn indent(mut self, spaces: usize) -> Self {
        self.layout.indent = Some(spaces);
        self
    }

    /// Escapes every character outside ASCII.
    pub fn ascii(mut self) -> Self {
        self.layout.ascii = true;
        self
    }

    /// Leaves out the fields of records that are null. Maps and arrays keep their nulls.
    pub fn omit_nulls(mut self) -> Self {
        self.style.omit_nulls = true;
        self
    }

    /// Leaves out the fields of records that would get the same value if they were missing.
    pub fn omit_defaults(mut self) -> Self {
        self.style.omit_defaults = true;
        self
    }

    /// Writes each [`Secret`](super::Secret) as asterisks, for output that goes to a log.
    pub fn mask_secrets(mut self) -> Self {
        self.style.mask_secrets = true;
        self
    }

    /// Chooses how NaN and the infinities are written.
    pub fn non_finite(mut self, form: NonFinite) -> Self {
        self.style.non_finite = form;
        self
    }

    /// Writes only this path and the others that are included.
    ///
    /// A path is wire names and indexes joined by dots, with `*` for any: `users.*.name`.
    pub fn include(mut self, path: &str) -> Self {
        self.layout.include.push(path.to_owned());
        self
    }

    /// Leaves out this path, even if it is included.
    pub fn exclude(mut self, path: &str) -> Self {
        self.layout.exclude.push(path.to_owned());
        self
    }

    /// Writes JSON text.
    pub fn json(&self, value: &impl Wire) -> Result<String, Error> {
        self.layout.apply(render(self.style, |out| value.encode(out))?)
    }

    /// Writes JSON to `writer`, in one piece and only if the whole value can be encoded.
    pub fn writer(&self, writer: impl Write, value: &impl Wire) -> Result<(), Error> {
        write_all(writer, self.json(value)?.as_bytes())
    }
}
