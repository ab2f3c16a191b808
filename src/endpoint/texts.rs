//! Arguments that came as text, and which of several texts counts.

use std::borrow::Cow;

use super::marshal::ReadValue;
use super::spec::Location;
use crate::wire::text::Reader;
use crate::wire::{Error, FieldError};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Source {
    Path,
    Query,
    Form,
    /// A part of the path that is empty, and so may as well have been left out.
    EmptyPath,
    /// The query names the argument as null, which differs from leaving it out if it has a default.
    Null,
    /// It came under a name that resembles the argument's. Its value is never read.
    Misspelt,
}

/// The query key whose value is the name of an argument that is null.
pub(crate) const NULL_KEY: &str = "@null";

impl Source {
    /// Where to look, in order, for an argument that is neither in its usual place nor in the JSON.
    pub const FALLBACKS: [Source; 4] = [Source::Form, Source::Query, Source::Null, Source::EmptyPath];

    pub fn usual(place: Location) -> Option<Source> {
        match place {
            Location::Segment | Location::Rest => Some(Source::Path),
            Location::Query => Some(Source::Query),
            Location::Json | Location::File | Location::Stream => None,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Text<'a> {
    /// The argument's index.
    pub index: usize,
    pub source: Source,
    /// `None` stands for text that is not UTF-8.
    pub value: Option<Cow<'a, str>>,
    /// It is a field with nothing after its `=`, as a browser sends for an input that was left empty.
    pub is_blank: bool,
}

impl Text<'_> {
    pub fn misspelt(index: usize) -> Self {
        Text { index, source: Source::Misspelt, value: None, is_blank: false }
    }

    fn as_str(&self) -> Result<&str, Error> {
        let problem = match self.source {
            Source::Form => "the form field is not UTF-8",
            _ => "the percent-encoded text is not UTF-8",
        };
        self.value.as_deref().ok_or_else(|| FieldError::new("string_unicode", problem).into())
    }
}

/// All the texts of one call.
pub(crate) struct Texts<'a> {
    pub all: &'a [Text<'a>],
    pub reader: Reader<'a>,
}

impl Texts<'_> {
    /// Reads one argument from one source. `None` if that has no value for it.
    pub fn read(
        &self,
        index: usize,
        source: Source,
        is_structured: bool,
        read: ReadValue<'_>,
    ) -> Option<Result<(), Error>> {
        let own = self.all.iter().filter(|text| text.index == index && text.source == source);
        let mut earlier = own.clone().rev();
        // Of a primitive's repeated name the last one counts, as with kaia's server.
        let last = earlier.next()?;
        if source == Source::Null {
            return Some(self.reader.json(b"null", read));
        }
        if is_structured && earlier.next().is_some() {
            return Some(self.read_list(own, read));
        }
        let outcome = self.read_one(last, is_structured, read);
        if outcome.is_ok() || !last.is_blank {
            return Some(outcome);
        }
        // The type has no empty value, so a blank field is none.
        let filled = earlier.find(|text| !text.is_blank)?;
        Some(self.read_one(filled, is_structured, read))
    }

    fn read_one(&self, text: &Text<'_>, is_structured: bool, read: ReadValue<'_>) -> Result<(), Error> {
        let text = text.as_str()?;
        if is_structured { self.reader.structured(text, read) } else { self.reader.primitive(text, read) }
    }

    fn read_list<'t>(&self, texts: impl Iterator<Item = &'t Text<'t>>, read: ReadValue<'_>) -> Result<(), Error> {
        let mut items = Vec::new();
        for text in texts {
            items.push(text.as_str()?);
        }
        self.reader.list(&items, read)
    }
}
