//! JSON Schema 2020-12.

use std::any::{TypeId, type_name};
use std::fmt;

use super::encoder::{Style, render};
use super::{Decoded, Decoder, Encoder, FieldError, NonFinite, RawJson, Wire};

/// The JSON Schema of `T`, as a whole document with its `$defs`.
pub fn schema<T: Wire>() -> Schema {
    let mut schemas = Schemas::new("#/$defs/");
    let root = T::describe(&mut schemas);
    let mut document = Schema::any().with_text("$schema", "https://json-schema.org/draft/2020-12/schema");
    document.keywords.extend(root.keywords);
    if schemas.definitions.is_empty() { document } else { document.with("$defs", schemas.into_definitions()) }
}

/// A JSON Schema: keywords with their values, in the order they were added.
///
/// It displays as JSON, serde can serialize it, and [`to_value`](super::to_value) turns it into a `Value` to inspect.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Schema {
    keywords: Vec<(String, RawJson)>,
}

impl Schema {
    /// The schema that every value fits.
    pub fn any() -> Self {
        Self::default()
    }

    /// The schema of one JSON type, such as `"string"`.
    pub fn of_type(name: &str) -> Self {
        Self::any().with_text("type", name)
    }

    /// Sets a keyword. A value that JSON cannot hold, such as an infinite bound, sets nothing.
    pub fn with(mut self, keyword: &str, value: impl Wire) -> Self {
        self.set(keyword, &value);
        self
    }

    /// Sets a keyword to a string.
    pub fn with_text(self, keyword: &str, text: &str) -> Self {
        self.with(keyword, text.to_owned())
    }

    pub(crate) fn set(&mut self, keyword: &str, value: &impl Wire) {
        self.set_encoded(keyword, &|out| value.encode(out));
    }

    pub(super) fn set_encoded(&mut self, keyword: &str, encode: &dyn Fn(&mut Encoder)) {
        // A schema is public, and a default value may hold a secret.
        let style = Style { non_finite: NonFinite::Error, mask_secrets: true, ..Style::default() };
        let Ok(json) = render(style, encode).map(RawJson) else { return };
        match self.keywords.iter_mut().find(|(known, _)| known == keyword) {
            Some((_, value)) => *value = json,
            None => self.keywords.push((keyword.to_owned(), json)),
        }
    }

    /// Adds a keyword that is not there yet.
    pub(super) fn push(&mut self, keyword: &str, json: &str) {
        self.keywords.push((keyword.to_owned(), RawJson(json.to_owned())));
    }

    pub(super) fn keywords(&self) -> impl Iterator<Item = &str> {
        self.keywords.iter().map(|(keyword, _)| keyword.as_str())
    }

    pub(crate) fn get<T: Wire>(&self, keyword: &str) -> Option<T> {
        self.keywords.iter().find(|(known, _)| known == keyword).and_then(|(_, json)| super::from_json(&json.0).ok())
    }

    /// Adds the lines of a doc comment as the description.
    pub(crate) fn documented(self, doc: &str) -> Self {
        let text = super::derive::doc_text(doc);
        if text.is_empty() { self } else { self.with("description", text) }
    }

    /// Adds rules to the schema of what is written. Only reading applies them, so they stand apart, in `x-rules`.
    pub(super) fn with_reading_rules(mut self, rules: Schema) -> Self {
        let mut applied: Schema = self.get("x-rules").unwrap_or_default();
        for (keyword, value) in &rules.keywords {
            let is_note = ["title", "description", "examples"].contains(&keyword.as_str());
            if is_note { self.set(keyword, value) } else { applied.set(keyword, value) }
        }
        if applied.keywords.is_empty() { self } else { self.with("x-rules", applied) }
    }

    pub(super) fn or_null(self) -> Self {
        Schema::any().with("anyOf", vec![self, Schema::of_type("null")])
    }

    pub(super) fn string(format: &str) -> Self {
        Self::of_type("string").with_text("format", format)
    }
}

impl fmt::Display for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&super::to_json(self).map_err(|_| fmt::Error)?)
    }
}

impl Wire for Schema {
    fn encode(&self, out: &mut Encoder) {
        out.object(|object| self.keywords.iter().for_each(|(keyword, value)| object.member(keyword, value)));
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let mut keywords = Vec::new();
        input.object(|keyword, input| {
            input.spend(size_of::<(String, RawJson)>())?;
            RawJson::decode(input).map(|json| keywords.push((keyword.to_owned(), json)))
        })?;
        Ok(Schema { keywords })
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::of_type("object")
    }
}

impl serde_core::Serialize for Schema {
    fn serialize<S: serde_core::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let tree: super::Json = super::Json::READING.convert(self).map_err(serde_core::ser::Error::custom)?;
        tree.serialize(serializer)
    }
}

/// A type, for code that is not generic.
#[derive(Clone, Copy)]
pub(super) struct Identity {
    id: TypeId,
    name: &'static str,
}

impl Identity {
    pub fn of<T: 'static>() -> Identity {
        Identity { id: TypeId::of::<T>(), name: type_name::<T>() }
    }
}

/// The named types met while describing. They become the `$defs`.
pub struct Schemas {
    reference_prefix: &'static str,
    definitions: Vec<Definition>,
    /// Present while a whole API is being described, and absent for [`schema`].
    pub(crate) purpose: Option<&'static Purpose>,
    /// The first rule that cannot work.
    pub(super) flaw: Option<FieldError>,
    /// Only that is wanted, so as little of the user's code as possible is run.
    pub(super) is_for_flaws: bool,
}

/// Whether a schema is of what a type reads, or of what it writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Direction {
    Input,
    Output,
}

/// What the description of an API asks of the types in it.
pub(crate) struct Purpose {
    pub direction: Direction,
    /// Checks and adopts a serde type's schema. It is a pointer so that only a program that describes its API links it.
    pub adopt: fn(&mut Schemas, &SerdeType) -> Schema,
}

/// A type that serde reads and writes.
pub(crate) struct SerdeType {
    pub name: &'static str,
    /// Gives its schema, and the JSON of a value that it accepts if one is known.
    pub describe: fn(&mut Schemas) -> (Schema, Option<String>),
    /// Present if the schema was traced, which sees only how the type is read.
    pub rewrite: Option<Rewrite>,
}

/// Reads JSON as some type, and writes that value again.
pub(crate) type Rewrite = fn(&str) -> Option<String>;

struct Definition {
    owner: Owner,
    name: String,
    /// The type's name with its path, where that is known.
    full_name: String,
    schema: Schema,
}

/// What a definition describes. The parts of a serde type have no `TypeId` that we could ask for.
#[derive(PartialEq)]
enum Owner {
    Type(TypeId),
    Named(String),
}

impl Schemas {
    pub(crate) fn new(reference_prefix: &'static str) -> Self {
        Schemas { reference_prefix, definitions: Vec::new(), purpose: None, flaw: None, is_for_flaws: false }
    }

    /// Whether the schema is to say what [`Wire::encode`] writes, instead of what [`Wire::decode`] accepts.
    ///
    /// An API's [description](crate::api::Description) asks so for results. A hand-written type needs this only if it
    /// writes something that it would not read.
    pub fn is_for_output(&self) -> bool {
        self.direction() == Some(Direction::Output)
    }

    pub(super) fn direction(&self) -> Option<Direction> {
        self.purpose.map(|purpose| purpose.direction)
    }

    pub(super) fn describe_serde(&mut self, serde_type: &SerdeType) -> Schema {
        match self.purpose {
            Some(purpose) => (purpose.adopt)(self, serde_type),
            None => (serde_type.describe)(self).0,
        }
    }

    /// The first rule that cannot work, in the types that `describe` visits.
    #[cfg(feature = "pattern")]
    pub(crate) fn find_flaw(describe: impl FnOnce(&mut Schemas)) -> Option<FieldError> {
        let mut schemas = Schemas { is_for_flaws: true, ..Schemas::new("") };
        // A hand-written `describe` that was never needed may well panic.
        let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| describe(&mut schemas)));
        schemas.flaw
    }

    /// Returns a `$ref` to `T`, and calls `describe` only the first time. That lets a type contain itself.
    pub fn define<T: 'static>(&mut self, describe: impl FnOnce(&mut Schemas) -> Schema) -> Schema {
        let mut describe = Some(describe);
        self.define_as(Identity::of::<T>(), &mut |schemas| describe.take().map_or_else(Schema::any, |run| run(schemas)))
    }

    pub(super) fn define_as(&mut self, identity: Identity, describe: &mut dyn FnMut(&mut Schemas) -> Schema) -> Schema {
        let (index, new) = self.reserve(Owner::Type(identity.id), identity.name);
        if new {
            self.definitions[index].schema = describe(self);
        }
        self.reference(index)
    }

    /// The index of a definition that is to be [`fill`](Self::fill)ed. Equal identities share one.
    pub(crate) fn reserve_named(&mut self, identity: String, full_name: &str) -> usize {
        self.reserve(Owner::Named(identity), full_name).0
    }

    pub(crate) fn fill(&mut self, index: usize, schema: Schema) {
        self.definitions[index].schema = schema;
    }

    pub(crate) fn path_of(&self, index: usize) -> String {
        format!("{}{}", self.reference_prefix, self.definitions[index].name)
    }

    pub(super) fn reference(&self, index: usize) -> Schema {
        Schema::any().with("$ref", self.path_of(index))
    }

    fn reserve(&mut self, id: Owner, full_name: &str) -> (usize, bool) {
        if let Some(index) = self.definitions.iter().position(|known| known.owner == id) {
            return (index, false);
        }
        let short = short_name(full_name, 1);
        let mut name = short.clone();
        let mut number = 1;
        while self.definitions.iter().any(|known| known.name == name) {
            number += 1;
            name = format!("{short}{number}");
        }
        self.definitions.push(Definition { owner: id, name, full_name: full_name.to_owned(), schema: Schema::any() });
        (self.definitions.len() - 1, true)
    }

    /// What `schema` refers to, or `schema` itself.
    pub(crate) fn resolve<'a>(&'a self, schema: &'a Schema) -> &'a Schema {
        let reference = schema.get::<String>("$ref").unwrap_or_default();
        let name = reference.strip_prefix(self.reference_prefix);
        self.definitions.iter().find(|known| name == Some(&known.name)).map_or(schema, |target| &target.schema)
    }

    /// An object of the definitions by name.
    pub(crate) fn into_definitions(self) -> Schema {
        self.definitions.into_iter().fold(Schema::any(), |all, known| all.with(&known.name, known.schema))
    }

    /// Each definition's `$ref`, the full name of its type, and its schema.
    pub(crate) fn into_list(self) -> impl Iterator<Item = (String, String, Schema)> {
        let prefix = self.reference_prefix;
        self.definitions
            .into_iter()
            .map(move |known| (format!("{prefix}{}", known.name), known.full_name, known.schema))
    }
}

/// `app::Page<app::Row>` becomes `Page_Row`, in the characters that a `$ref` and OpenAPI allow.
///
/// `depth` says how many segments of each path stay. With 2, it becomes `app_Page_app_Row`.
pub(crate) fn short_name(full: &str, depth: usize) -> String {
    let mut names = Vec::new();
    for path in full.split(|c: char| !c.is_alphanumeric() && !"_:{}".contains(c)) {
        let segments: Vec<&str> = path.split(':').filter(|segment| !segment.is_empty()).collect();
        names.extend_from_slice(&segments[segments.len().saturating_sub(depth)..]);
    }
    names.join("_").chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect()
}

/// What a field or argument is when it is left out, if it has no declared default.
#[derive(Clone, Copy, PartialEq)]
pub enum Absence {
    /// It must not be left out.
    Refused,
    /// The same as `null`, as with an `Option`.
    Null,
    /// A value that is left out again when it is written, as with a `Maybe`.
    Kept,
    /// Some other value.
    Value,
}

impl Absence {
    #[inline]
    pub(crate) fn of<T: Wire>() -> Absence {
        match T::absent() {
            None => Absence::Refused,
            Some(value) if value.is_absent() => Absence::Kept,
            Some(value) if super::to_json(&value).is_ok_and(|json| json == "null") => Absence::Null,
            Some(_) => Absence::Value,
        }
    }
}
