//! The error that passes through a `Deserialize`, and finding its place.

use std::fmt::{self, Display};

use serde_core::de::{self, Expected, Unexpected};

use crate::wire::error::{foreign, shorten, shorten_to};
use crate::wire::{Decoded, Decoder, FieldError, Invalid, Segment, Wire};

/// It is not recorded in the decoder, since a `Deserialize` may swallow it.
#[derive(Debug)]
pub(super) struct Failure {
    pub error: FieldError,
    clue: Option<Clue>,
}

/// What serde says of the bad value. That is all there is to go by once it has buffered the input, as it does for a
/// flattened field or a tag.
#[derive(Debug)]
enum Clue {
    Missing(&'static str),
    Key(String),
    Text(String),
    /// A string where another type was wanted. In serde's buffer every key is a string, so it may be a key.
    TextOrKey(String),
    Number(f64),
    /// A value that starts with this byte.
    Starts(u8),
}

impl Failure {
    pub fn new(code: &'static str, message: impl Into<String>) -> Failure {
        Failure { error: FieldError::new(code, message), clue: None }
    }

    /// Takes back what the decoder recorded.
    #[cold]
    pub fn taken(input: &mut Decoder<'_>, invalid: Invalid) -> Failure {
        let error = input.errors.drain(invalid.first.min(input.errors.len())..).next();
        Failure { error: error.unwrap_or_else(|| FieldError::new("value_error", "the value is not valid")), clue: None }
    }

    fn with_clue(self, clue: Option<Clue>) -> Failure {
        Failure { clue, ..self }
    }

    pub fn at(self, segment: impl Into<Segment>) -> Failure {
        Failure { error: self.error.at(segment), clue: None }
    }

    /// For an error of a struct that was read straight from the input.
    pub fn at_own_field(self) -> Failure {
        match self.clue {
            Some(Clue::Missing(name)) => self.at(name),
            _ => self,
        }
    }

    /// Points into the value that starts here, if just one part of it fits the clue.
    #[cold]
    pub fn pinpoint(&mut self, input: &mut Decoder<'_>) {
        let Some(clue) = self.clue.take().filter(|_| !input.tentative) else { return };
        let mut search = Search { clue: &clue, path: Vec::new(), found: Vec::new(), has_found_key: false };
        input.attempt(|input| search.visit(input));
        if let (Clue::TextOrKey(key), true) = (&clue, search.has_found_key) {
            self.error.details_mut().message += &format!(
                "; inside a tagged or flattened type serde reads the key {:?} only as a string, \
                 so make the keys strings, or declare the type with `union!` or `record!`",
                shorten(key)
            );
        }
        if let [(path, json)] = search.found.as_slice() {
            if let Some(json) = json.filter(|_| input.mode.excerpts) {
                self.error.quote(json);
            }
            self.error.locate(path.iter().cloned());
        } else if let Clue::Missing(name) = clue {
            self.error = FieldError::new("missing", format!("a field \"{name}\" is required in this value"));
        }
    }
}

struct Search<'c, 'a> {
    clue: &'c Clue,
    path: Vec<Segment>,
    /// Places, with the JSON of a scalar.
    found: Vec<(Vec<Segment>, Option<&'a str>)>,
    has_found_key: bool,
}

impl<'a> Search<'_, 'a> {
    fn visit(&mut self, input: &mut Decoder<'a>) -> Decoded<()> {
        let first = input.peek();
        let start = input.at;
        let fits = match (first, self.clue) {
            (b'[', _) => self.visit_items(input).map(|()| false)?,
            (b'{', _) => self.visit_members(input).map(|()| false)?,
            (b'"', Clue::Text(text) | Clue::TextOrKey(text)) => input.string()? == *text,
            (b'-' | b'0'..=b'9', Clue::Number(number)) => f64::decode(input)? == *number,
            _ => input.skip().map(|()| false)?,
        };
        if fits || matches!(self.clue, Clue::Starts(byte) if *byte == first) {
            self.report(None, Some(&input.text[start..input.at]).filter(|_| !matches!(first, b'[' | b'{')));
        }
        // A second find settles that the place is not known.
        if self.found.len() > 1 { Err(input.invalid()) } else { Ok(()) }
    }

    fn visit_items(&mut self, input: &mut Decoder<'a>) -> Decoded<()> {
        let mut index = 0;
        input.array(|input| {
            index += 1;
            self.descend(Segment::Index(index - 1), input)
        })
    }

    fn visit_members(&mut self, input: &mut Decoder<'a>) -> Decoded<()> {
        let mut has_key = false;
        input.object(|key, input| {
            has_key |= matches!(self.clue, Clue::Missing(name) if *name == key);
            if matches!(self.clue, Clue::Key(name) if name == key) {
                self.report(Some(key), None);
            }
            if matches!(self.clue, Clue::TextOrKey(text) if text == key) {
                self.has_found_key = true;
                self.found.push(([&self.path[..], &[key.into(), "[key]".into()]].concat(), None));
            }
            self.descend(key.into(), input)
        })?;
        match self.clue {
            Clue::Missing(name) if !has_key => self.report(Some(name), None),
            _ => {}
        }
        Ok(())
    }

    fn descend(&mut self, segment: Segment, input: &mut Decoder<'a>) -> Decoded<()> {
        self.path.push(segment);
        let outcome = self.visit(input);
        self.path.pop();
        outcome
    }

    fn report(&mut self, key: Option<&str>, json: Option<&'a str>) {
        self.found.push((self.path.iter().cloned().chain(key.map(Segment::from)).collect(), json));
    }
}

/// What was found, in words that do not quote it.
fn found(unexpected: Unexpected<'_>) -> (&'static str, Option<Clue>) {
    match unexpected {
        Unexpected::Bool(flag) => ("a boolean", Some(Clue::Starts(if flag { b't' } else { b'f' }))),
        Unexpected::Unsigned(number) => ("a number", Some(Clue::Number(number as f64))),
        Unexpected::Signed(number) => ("a number", Some(Clue::Number(number as f64))),
        Unexpected::Float(number) => ("a number", Some(Clue::Number(number))),
        Unexpected::Str(text) => ("a string", Some(Clue::Text(text.into()))),
        Unexpected::Unit => ("null", Some(Clue::Starts(b'n'))),
        Unexpected::Seq => ("an array", Some(Clue::Starts(b'['))),
        Unexpected::Map => ("an object", Some(Clue::Starts(b'{'))),
        _ => ("another kind of value", None),
    }
}

impl de::Error for Failure {
    fn custom<T: Display>(message: T) -> Self {
        Failure { error: foreign(message), clue: None }
    }

    fn invalid_type(unexpected: Unexpected<'_>, expected: &dyn Expected) -> Self {
        let (found, clue) = match found(unexpected) {
            (found, Some(Clue::Text(text))) => (found, Some(Clue::TextOrKey(text))),
            other => other,
        };
        Failure::new("wrong_type", format!("expected {expected}, found {found}")).with_clue(clue)
    }

    fn invalid_value(unexpected: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Failure::new("value_error", format!("expected {expected}")).with_clue(found(unexpected).1)
    }

    fn invalid_length(length: usize, expected: &dyn Expected) -> Self {
        Failure::new("wrong_length", format!("expected {expected}, found a length of {length}"))
    }

    fn unknown_variant(variant: &str, names: &'static [&'static str]) -> Self {
        let names = shorten_to(&names.join("\", \""), 300);
        Failure::new("enum", format!("expected one of \"{names}\"")).with_clue(Some(Clue::Text(variant.into())))
    }

    fn unknown_field(field: &str, _: &'static [&'static str]) -> Self {
        Failure::new("extra_forbidden", "this field is not known").with_clue(Some(Clue::Key(field.into())))
    }

    fn missing_field(field: &'static str) -> Self {
        Failure::new("missing", "this field is required").with_clue(Some(Clue::Missing(field)))
    }

    fn duplicate_field(field: &'static str) -> Self {
        Failure::new("duplicate_key", format!("the field \"{field}\" is given twice"))
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl std::error::Error for Failure {}
