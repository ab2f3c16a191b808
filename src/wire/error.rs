//! What was wrong with a value, and where.

use std::borrow::Cow;
use std::fmt::{self, Write};

/// Everything that was wrong with one input, up to 100 entries.
#[derive(Clone, Debug, PartialEq)]
pub struct Error {
    fields: Vec<FieldError>,
}

impl Error {
    pub(crate) fn new(fields: Vec<FieldError>) -> Self {
        Error { fields }
    }

    /// The entries. There is at least one.
    pub fn fields(&self) -> &[FieldError] {
        &self.fields
    }

    pub(crate) fn into_fields(self) -> Vec<FieldError> {
        self.fields
    }
}

impl From<FieldError> for Error {
    fn from(error: FieldError) -> Self {
        Error { fields: vec![error] }
    }
}

/// One line per entry.
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, field) in self.fields.iter().enumerate() {
            write!(f, "{}{field}", if index == 0 { "" } else { "\n" })?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

/// One step on the way to a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Segment {
    /// A member of an object, an argument, or the alternative of a union.
    Key(String),
    /// An item of an array.
    Index(usize),
}

impl From<&str> for Segment {
    fn from(key: &str) -> Self {
        Segment::Key(shorten(key))
    }
}

impl From<usize> for Segment {
    fn from(index: usize) -> Self {
        Segment::Index(index)
    }
}

/// One thing that is wrong with one value. Custom checks return it too.
#[derive(Clone, Debug, PartialEq)]
pub struct FieldError(Box<Details>);

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Details {
    pub code: Cow<'static, str>,
    pub message: String,
    pub location: Vec<Segment>,
    /// Names with JSON texts.
    pub context: Vec<(Cow<'static, str>, String)>,
    pub excerpt: Option<String>,
    pub confidential: bool,
}

impl FieldError {
    /// An error with a code for programs and a message for people.
    pub fn new(code: impl Into<Cow<'static, str>>, message: impl Into<String>) -> Self {
        Self::from_parts(code.into(), message.into())
    }

    fn from_parts(code: Cow<'static, str>, message: String) -> Self {
        let location = Vec::new();
        let context = Vec::new();
        FieldError(Box::new(Details { code, message, location, context, excerpt: None, confidential: false }))
    }

    /// Puts a step in front of the location, as a check on a whole record does to blame one field.
    ///
    /// Give the field's name as it travels: `hostName` for `host_name` under `rename_all = "camelCase"`.
    #[must_use]
    pub fn at(mut self, segment: impl Into<Segment>) -> Self {
        self.0.location.insert(0, segment.into());
        self
    }

    pub(super) fn with_context(mut self, name: &'static str, json: impl ToString) -> Self {
        self.0.context.push((name.into(), json.to_string()));
        self
    }

    /// The code, which is pydantic's wherever pydantic has one: `missing`, `int_type`, `greater_than`.
    pub fn code(&self) -> &str {
        &self.0.code
    }

    /// What is wrong, without the location.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The steps from the outermost value to the bad one.
    pub fn location(&self) -> &[Segment] {
        &self.0.location
    }

    /// The location as text, such as `points[0].x`.
    pub fn path(&self) -> String {
        let mut path = String::new();
        for segment in self.location() {
            let _ = match segment {
                Segment::Key(key) if path.is_empty() => write!(path, "{}", key.escape_debug()),
                Segment::Key(key) => write!(path, ".{}", key.escape_debug()),
                Segment::Index(index) => write!(path, "[{index}]"),
            };
        }
        path
    }

    /// A figure behind the error, as JSON text: the bound that was missed (`gt`, `max_length`, ...),
    /// or the `line` and `column` of a syntax error.
    pub fn context(&self, name: &str) -> Option<&str> {
        self.0.context.iter().find(|(key, _)| key == name).map(|(_, json)| json.as_str())
    }

    /// The start of the bad value as JSON text. Arrays, objects and secrets are never quoted.
    pub fn excerpt(&self) -> Option<&str> {
        self.0.excerpt.as_deref()
    }

    /// Sets the excerpt from the value's JSON.
    pub(crate) fn quoting(mut self, json: Option<String>) -> Self {
        self.0.excerpt = json.as_deref().map(shorten);
        self
    }

    pub(crate) fn without_first_step(mut self) -> Self {
        self.0.location.drain(..self.0.location.len().min(1));
        self
    }

    /// Puts these steps in front of the location.
    pub(super) fn locate(&mut self, steps: impl IntoIterator<Item = Segment>) {
        self.0.location.splice(0..0, steps);
    }

    /// Sets the excerpt, if this error is about the value itself and may show it.
    pub(super) fn quote(&mut self, json: &str) {
        if self.0.location.is_empty() && self.0.excerpt.is_none() && !self.0.confidential {
            self.0.excerpt = Some(shorten(json));
        }
    }

    pub(super) fn details(&self) -> &Details {
        &self.0
    }

    pub(super) fn details_mut(&mut self) -> &mut Details {
        &mut self.0
    }

    pub(super) fn withhold_input(&mut self) {
        self.0.excerpt = None;
        self.0.confidential = true;
        // This message comes from a foreign parser, which may have quoted its input.
        if self.0.code == FOREIGN_PARSER {
            self.0.message = "the value is not valid".into();
        }
    }
}

/// The code of an error that `FromStr` or serde gave.
pub(super) const FOREIGN_PARSER: &str = "value_parsing";

pub(super) fn foreign(error: impl fmt::Display) -> FieldError {
    FieldError::new(FOREIGN_PARSER, shorten_to(&error.to_string(), 200))
}

impl fmt::Display for FieldError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.location().is_empty() {
            write!(f, "{}: ", self.path())?;
        }
        f.write_str(self.message())?;
        self.excerpt().map_or(Ok(()), |excerpt| write!(f, " (got {excerpt})"))
    }
}

impl std::error::Error for FieldError {}

/// Cuts text that comes from the input, so that a report stays small.
pub(super) fn shorten(text: &str) -> String {
    shorten_to(text, 64)
}

pub(super) fn shorten_to(text: &str, characters: usize) -> String {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
