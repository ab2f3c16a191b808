//! The ways in: JSON text, readers, `Value`s, string maps and other types.

use std::collections::BTreeMap;
use std::io::Read;

use serde_json::Value;

use super::decoder::{Allowance, Decoded, Decoder, Mode};
use super::encoder::append;
use super::error::{Error, FieldError, Segment};
use super::{Partial, RawJson, Wire, charset, partial};

/// Reads JSON from text or bytes, strictly.
pub fn from_json<T: Wire>(json: impl AsRef<[u8]>) -> Result<T, Error> {
    Reading::new().json(json)
}

/// Reads JSON from all that `reader` gives, strictly. Bound it with [`Read::take`] if it is not trusted.
pub fn from_reader<T: Wire>(reader: impl Read) -> Result<T, Error> {
    Reading::new().reader(reader)
}

/// Reads a `Value`, strictly. TOML, YAML or any other serde format can be read into one first.
pub fn from_value<T: Wire>(value: &Value) -> Result<T, Error> {
    Reading::new().convert(value)
}

/// Reads a record or map from names and texts, such as a query or the environment. See [`Reading::pairs`].
pub fn from_pairs<T: Wire>(pairs: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Result<T, Error> {
    Reading::new().pairs(pairs)
}

/// Makes a `T` from any value that has matching fields, strictly, applying `T`'s defaults and rules.
pub fn convert<T: Wire>(value: &impl Wire) -> Result<T, Error> {
    Reading::new().convert(value)
}

/// Checks a value that was built in code: would it be accepted if it arrived as JSON?
pub fn check<T: Wire>(value: &T) -> Result<(), Error> {
    convert::<T>(value).map(drop)
}

/// Options for reading.
///
/// ```
/// use plaincall::wire::Reading;
///
/// assert_eq!(Reading::new().lax().json::<Vec<u8>>(r#"["1", 2.0]"#), Ok(vec![1, 2]));
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Reading {
    mode: Mode,
    max_depth: usize,
    partial: Option<Partial>,
}

impl Default for Reading {
    fn default() -> Self {
        Self::new()
    }
}

impl Reading {
    /// Strict reading, with excerpts in errors and a depth of up to 128.
    pub const fn new() -> Self {
        let mode = Mode { lax: false, numbers_as_strings: false, excerpts: true, strips: false, is_bare: false };
        Reading { mode, max_depth: 128, partial: None }
    }

    /// Converts between JSON types wherever nothing is lost, such as `"123"` to an integer.
    pub const fn lax(mut self) -> Self {
        self.mode.lax = true;
        self
    }

    /// Takes a number, as it was written, where a string is expected.
    pub const fn numbers_as_strings(mut self) -> Self {
        self.mode.numbers_as_strings = true;
        self
    }

    /// Keeps excerpts of the input out of errors.
    pub const fn without_excerpts(mut self) -> Self {
        self.mode.excerpts = false;
        self
    }

    /// How deeply arrays and objects may nest. Each level takes stack.
    pub const fn max_depth(mut self, depth: usize) -> Self {
        self.max_depth = depth;
        self
    }

    /// Takes JSON that stops in the middle, and gives what is there so far.
    ///
    /// A number at the very end is left out, since it may go on. So is a last item or optional field that is not valid.
    pub const fn partial(mut self, partial: Partial) -> Self {
        self.partial = Some(partial);
        self
    }

    /// Reads JSON from text or bytes.
    pub fn json<T: Wire>(&self, json: impl AsRef<[u8]>) -> Result<T, Error> {
        let read = |input: &mut Decoder<'_>| input.discreetly(T::SECRET, T::decode);
        let Some(partial) = self.partial else { return self.run(json.as_ref(), None, read) };
        let text = charset::decode(json.as_ref(), true)?;
        let (closed, is_cut) = partial::close(&text, partial);
        let mut input = Decoder::new(&closed, self.mode, self.max_depth);
        input.partial = Some(partial);
        input.is_cut = is_cut;
        input.run(read)
    }

    /// Reads JSON from all that `reader` gives.
    pub fn reader<T: Wire>(&self, mut reader: impl Read) -> Result<T, Error> {
        let mut json = Vec::new();
        reader.read_to_end(&mut json).map_err(|error| FieldError::new("io", format!("cannot read: {error}")))?;
        self.json(json)
    }

    /// Makes a `T` from a `serde_json::Value`, or from any other value that has matching fields.
    pub fn convert<T: Wire>(&self, value: &impl Wire) -> Result<T, Error> {
        let mut json = Vec::new();
        append(&mut json, |out| value.encode(out))?;
        self.json(json)
    }

    /// Reads a record or map from names and texts, always laxly.
    ///
    /// A list is a repeated name or a JSON array. A nested record or map is a JSON object.
    pub fn pairs<T: Wire>(
        &self,
        pairs: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Result<T, Error> {
        let mut places = BTreeMap::new();
        let mut texts = Vec::<(String, Vec<String>)>::new();
        for (name, text) in pairs {
            let place = *places.entry(name.as_ref().to_owned()).or_insert(texts.len());
            if place == texts.len() {
                texts.push((name.as_ref().to_owned(), Vec::new()));
            }
            texts[place].1.push(text.as_ref().to_owned());
        }
        // Only the type knows which texts stand for containers, and its first errors tell.
        let read = |texts: &[(String, Vec<String>)], containers: &[&Segment]| {
            let mut members = Vec::new();
            for (name, texts) in texts {
                members.push((name, pair_as_json(texts, containers.contains(&&name.as_str().into()))?));
            }
            let mut json = Vec::new();
            append(&mut json, |out| {
                out.object(|object| members.iter().for_each(|(name, json)| object.member(name, json)))
            })?;
            self.bare().json::<T>(json)
        };
        read(&texts, &[]).or_else(|error| {
            let codes = ["list_type", "set_type", "tuple_type", "dict_type", "model_type"];
            let containers = error.fields().iter().filter(|field| codes.contains(&field.code()));
            let containers: Vec<_> = containers.filter_map(|field| field.location().first()).collect();
            read(&texts, &containers).or_else(|_| {
                // The environment has no order of its own, so errors come in that of the names.
                texts.sort();
                read(&texts, &containers)
            })
        })
    }

    #[inline]
    pub(crate) fn run<T>(
        &self,
        json: &[u8],
        allowance: Option<&dyn Allowance>,
        read: impl FnOnce(&mut Decoder<'_>) -> Decoded<T>,
    ) -> Result<T, Error> {
        let text = charset::decode(json, false)?;
        let mut input = Decoder::new(&text, self.mode, self.max_depth);
        input.allowance = allowance;
        input.run(read)
    }

    pub(super) fn decoder<'a>(&self, json: &'a str) -> Decoder<'a> {
        Decoder::new(json, self.mode, self.max_depth)
    }

    /// For strings that stand for bare text.
    pub(super) const fn bare(mut self) -> Self {
        self.mode.is_bare = true;
        self.lax()
    }

    pub(crate) fn has_excerpts(&self) -> bool {
        self.mode.excerpts
    }
}

fn pair_as_json(texts: &Vec<String>, container: bool) -> Result<RawJson, Error> {
    match texts.as_slice() {
        [text] if !container => RawJson::of(text),
        [text] if text.trim_start().starts_with(['[', '{']) => from_json(text).or_else(|_| RawJson::of(text)),
        _ => RawJson::of(texts),
    }
}
