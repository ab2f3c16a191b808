//! The macros that declare types, and the code that they call. It is public only for them, and may change in any release.
//!
//! A macro generates a constant [`Table`] and a few functions that list the fields. The loops are here.

mod advice;
mod best_fit;
mod case;
mod keys;
mod macros;
mod names;
mod object_schema;
mod read;
mod slot;
mod table;
mod union_schema;
mod variants;
mod write;

pub use advice::{derives_default, has_twins, is_like_derived_default, is_serde_attribute, is_word_in};
pub(crate) use case::snake_case;
pub use keys::{Key, Reserved};
pub use names::{Integers, Names};
pub use object_schema::ObjectSchema;
pub use read::read_fields;
pub use slot::{Literal, Plain, Slot, computed_by, is_string_literal};
pub(crate) use table::same;
pub use table::{Declared, Field, Setting, Spellings, Table, TypeSettings};
pub use union_schema::{describe_union, describe_union_fields};
pub use variants::{
    Data, DescribeVariants, Described, Description, Union, VariantKind, Variants, WriteVariant, decode_union,
    encode_union, encode_union_fields,
};
pub use write::{encode_values, write_fields};

pub use super::serde::{
    Input, Output, OwnSchema, Traced, read as serde_read, read_primitive, refuse_output, write as serde_write,
    write_primitive,
};
use super::{Decoded, Decoder, Encoder, FieldError, Schema, Schemas, Wire};

/// A type whose members can share an object with others.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no fields to put into the surrounding object",
    note = "this must be a `record!`, a `union!` with a `tag`, a map, or an `Option` of one",
    note = "for a tagged union whose variants hold other values, add `content = \"...\"` beside its `tag`"
)]
pub trait Fields: Wire {
    fn has_key(key: Key<'_>) -> bool;
    fn encode_fields(&self, out: &mut Encoder, reserved: Reserved<'_>);
    fn decode_fields(input: &mut Decoder<'_>, reserved: Reserved<'_>) -> Decoded<Self>;
    fn describe_fields(object: &mut ObjectSchema, schemas: &mut Schemas);
}

#[inline]
pub fn encode_object<T: Fields>(value: &T, out: &mut Encoder) {
    out.buffer.push(b'{');
    value.encode_fields(out, Reserved::NONE);
    out.close(b'}');
}

pub fn describe_object<T: Fields>(schemas: &mut Schemas, doc: &str) -> Schema {
    define_object(schemas, super::schema::Identity::of::<T>(), T::describe_fields, doc)
}

fn define_object(
    schemas: &mut Schemas,
    identity: super::schema::Identity,
    describe_fields: fn(&mut ObjectSchema, &mut Schemas),
    doc: &str,
) -> Schema {
    schemas.define_as(identity, &mut |schemas| {
        let mut object = ObjectSchema::default();
        describe_fields(&mut object, schemas);
        object.finish().documented(doc)
    })
}

#[inline]
pub fn apply_check<T>(
    input: &mut Decoder<'_>,
    value: Decoded<T>,
    check: impl FnOnce(&T) -> Result<(), FieldError>,
) -> Decoded<T> {
    let value = value?;
    check(&value).map(|()| value).map_err(|error| input.reject(error))
}

/// The text of a doc comment, without the space that follows each `///`.
///
/// An attribute that a user's macro has forwarded is opaque to ours, and stands here as its source between two NULs.
pub(crate) fn doc_text(doc: &str) -> String {
    let parts = doc.split('\0').enumerate();
    let text: String = parts.map(|(index, part)| if index % 2 == 0 { part.into() } else { forwarded(part) }).collect();
    let lines: Vec<&str> = text.lines().map(|line| line.strip_prefix(' ').unwrap_or(line)).collect();
    lines.join("\n").trim().to_owned()
}

/// The line in `doc = r" text"`, or nothing for another attribute.
fn forwarded(attribute: &str) -> String {
    let literal = attribute.strip_prefix("doc").and_then(|rest| rest.trim_start().strip_prefix('='));
    let line = literal.map(str::trim).and_then(|literal| match literal.strip_prefix('r') {
        Some(raw) => Some(raw.trim_matches('#').strip_prefix('"')?.strip_suffix('"')?.to_owned()),
        None => super::from_json(literal).ok(),
    });
    line.map_or(String::new(), |line| line + "\n")
}

/// An identifier without its `r#`.
pub const fn unraw(name: &str) -> &str {
    if let [b'r', b'#', ..] = name.as_bytes() { name.split_at(2).1 } else { name }
}
