//! What the macros call. It is public only for them, and may change in any release.

mod macros;
mod name;
mod object_schema;
mod record;
mod union;

pub use name::{Case, Name, Spelling, assert_distinct};
pub use object_schema::ObjectSchema;
pub use record::{Members, Slot, write_field};
pub use union::{Style, Union, decode_name, describe_names, encode_name};

use super::{Decoded, Decoder, Encoder, FieldError, Rules, Schema, Schemas, Wire};

/// Tells the keys that belong to someone else: a tag, or the record that this one is flattened into.
pub type Taken<'a> = &'a dyn Fn(&str) -> bool;

/// A type whose members can share an object with others.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no fields to put into the surrounding object",
    note = "a flattened field, a subtype and a variant of a union with a `tag` must be a `record!` or a map"
)]
pub trait Fields: Wire {
    fn takes_unknown() -> bool;
    fn knows(key: &str) -> bool;
    fn encode_fields(&self, out: &mut Encoder);
    fn decode_fields(input: &mut Decoder<'_>, taken: Taken<'_>) -> Decoded<Self>;
    fn describe_fields(object: &mut ObjectSchema, schemas: &mut Schemas);
}

#[inline]
pub fn encode_object(out: &mut Encoder, write_fields: impl FnOnce(&mut Encoder)) {
    out.braces(write_fields);
}

pub fn describe_object<T: Fields>(schemas: &mut Schemas, doc: &str) -> Schema {
    schemas.define::<T>(|schemas| {
        let mut object = ObjectSchema::default();
        T::describe_fields(&mut object, schemas);
        object.finish().documented(doc)
    })
}

/// Reads a `T`, laxly or strictly if `lax` says so.
#[inline]
pub fn decode_as<T: Wire>(input: &mut Decoder<'_>, lax: Option<bool>, numbers_as_strings: bool) -> Decoded<T> {
    if lax.is_none() && !numbers_as_strings {
        return T::decode(input);
    }
    let mut mode = input.mode;
    mode.lax = lax.unwrap_or(mode.lax);
    mode.numbers_as_strings |= numbers_as_strings;
    input.with_mode(mode, T::decode)
}

#[inline]
pub fn apply_rules<T>(input: &mut Decoder<'_>, value: T, declare: impl Fn(&mut Rules<T>)) -> Decoded<T> {
    let mut rules = Rules::new(Some(value));
    declare(&mut rules);
    rules.begin_checking();
    declare(&mut rules);
    match rules.take_broken() {
        Some(error) => Err(input.reject(error)),
        None => rules.value.ok_or(input.invalid()),
    }
}

#[inline]
pub fn apply_check<T>(
    input: &mut Decoder<'_>,
    value: &T,
    check: impl FnOnce(&T) -> Result<(), FieldError>,
) -> Decoded<()> {
    check(value).map_err(|error| input.reject(error))
}

pub fn describe_rules<T: Wire>(schemas: &mut Schemas, doc: &str, declare: impl Fn(&mut Rules<T>)) -> Schema {
    let mut rules = Rules::new(None);
    rules.schema = Some(T::describe(schemas));
    declare(&mut rules);
    rules.schema.unwrap_or_default().documented(doc)
}

/// The text of a doc comment, without the space that follows each `///`.
pub(crate) fn doc_text(doc: &str) -> String {
    let lines: Vec<&str> = doc.lines().map(|line| line.strip_prefix(' ').unwrap_or(line)).collect();
    lines.join("\n").trim().to_owned()
}

/// An identifier without its `r#`.
pub const fn unraw(name: &str) -> &str {
    if let [b'r', b'#', ..] = name.as_bytes() { name.split_at(2).1 } else { name }
}
