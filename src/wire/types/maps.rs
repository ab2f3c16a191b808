//! Maps. Their keys are primitives, in their URL form.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};

use serde_json::{Map, Value};

use super::collections::entry_cost;
use crate::wire::decoder::{Mark, Mode};
use crate::wire::derive::{Fields, Key, ObjectSchema, Reserved};
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Invalid, Kind, Schema, Schemas, Wire, from_json};

pub(super) fn write_entry<K: Wire>(out: &mut Encoder, key: &K, value: &impl Wire, reserved: Reserved<'_>) {
    const {
        assert!(
            matches!(K::KIND, Kind::Primitive),
            "a map's key must be a string, number, boolean, date or plain enum; in `use_serde!`, list it `as primitive`"
        )
    };
    let start = out.buffer.len();
    out.bare(key);
    match &out.buffer[start..] {
        [b'"', ..] => {}
        [b'[' | b'{' | b'n', ..] => {
            out.buffer.truncate(start);
            return out.reject(FieldError::new("invalid_key", "a key must be written as a string, number or boolean"));
        }
        word => {
            if matches!(word, b"true" | b"false") {
                out.buffer[start].make_ascii_uppercase();
            }
            out.buffer.insert(start, b'"');
            out.raw("\"");
        }
    }
    if !reserved.is_none() {
        check_key(out, start, reserved);
    }
    out.raw(":");
    value.encode(out);
    out.raw(",");
}

/// A flattened map must not repeat a key of its neighbours, nor share the rest with another map.
fn check_key(out: &mut Encoder, start: usize, reserved: Reserved<'_>) {
    let Ok(name) = from_json::<String>(&out.buffer[start..]) else { return };
    if reserved.has_name(&name) || reserved.has(Key::ANY) {
        out.buffer.truncate(start);
        out.reject_key(&name);
    }
}

/// Gives each member that is not reserved to `insert`, which returns the map's new length.
#[inline]
pub(super) fn read_entries<K: Wire, V: Wire>(
    input: &mut Decoder<'_>,
    reserved: Reserved<'_>,
    mut insert: impl FnMut(K, V) -> usize,
) -> Decoded<()> {
    let mut length = 0;
    input.members(|name, key_at, input| {
        if reserved.has_name(name) {
            return input.look_past();
        }
        let key = read_key::<K>(input, key_at);
        let value = input.discreetly(V::SECRET, V::decode);
        input.spend(entry_cost::<(K, V)>(length))?;
        length = insert(key?, value?);
        Ok(())
    })?;
    if !reserved.is_none() {
        input.fit.count_record(length);
    }
    Ok(())
}

/// Reads the key that starts at `key_at` as a `K`, and comes back.
fn read_key<K: Wire>(input: &mut Decoder<'_>, key_at: usize) -> Decoded<K> {
    let value = input.mark();
    input.rewind(Mark { at: key_at, ..value });
    let key = input.with_mode(Mode { lax: true, is_bare: true, ..input.mode }, K::decode);
    input.rewind(value);
    key.inspect_err(|&invalid: &Invalid| input.locate(invalid, "[key]".into()))
}

macro_rules! flattens {
    ([$($bounds:tt)*] $type:ty, $value:ty) => {
        impl<$($bounds)*> Fields for $type {
            fn has_key(key: Key<'_>) -> bool {
                key.name().is_none()
            }

            fn encode_fields(&self, out: &mut Encoder, reserved: Reserved<'_>) {
                self.iter().for_each(|(key, value)| write_entry(out, key, value, reserved));
            }

            fn decode_fields(input: &mut Decoder<'_>, reserved: Reserved<'_>) -> Decoded<Self> {
                let mut map = Self::default();
                read_entries(input, reserved, |key, value| {
                    map.insert(key, value);
                    map.len()
                })?;
                Ok(map)
            }

            fn describe_fields(object: &mut ObjectSchema, schemas: &mut Schemas) {
                object.others(<$value>::describe(schemas));
            }
        }
    };
}

flattens!([] Map<String, Value>, Value);

macro_rules! maps {
    ($([$($bounds:tt)*] $type:ty;)*) => {$(
        impl<V: Wire, $($bounds)*> Wire for $type {
            const SECRET: bool = V::SECRET;

            fn encode(&self, out: &mut Encoder) {
                out.braces(|out| self.encode_fields(out, Reserved::NONE));
            }

            fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
                Self::decode_fields(input, Reserved::NONE)
            }

            fn describe(schemas: &mut Schemas) -> Schema {
                let values = V::describe(schemas);
                let keys = K::describe(schemas);
                map_schema(schemas, keys, values)
            }
        }

        flattens!([V: Wire, $($bounds)*] $type, V);
    )*};
}

#[cfg(feature = "indexmap")]
pub(super) use {flattens, maps};

maps! {
    [K: Wire + Ord] BTreeMap<K, V>;
    [K: Wire + Eq + Hash, S: BuildHasher + Default + 'static] HashMap<K, V, S>;
}

pub(in crate::wire) fn map_schema(schemas: &Schemas, keys: Schema, values: Schema) -> Schema {
    let mut schema = Schema::of_type("object").with("additionalProperties", values);
    let key_type = schemas.resolve(&keys).get::<String>("type");
    if schemas.direction().is_some() && key_type.as_deref() != Some("string") && keys != Schema::any() {
        schema.set("x-key", &keys);
        // No pattern covers the text of a union, and a float may be written as `NaN`.
        if key_type.is_none() || (key_type.as_deref() == Some("number") && schemas.is_for_output()) {
            return schema;
        }
    }
    match key_schema(schemas, keys) {
        Some(keys) => schema.with("propertyNames", keys),
        None => schema,
    }
}

/// What the keys look like as text, unless any text will do.
fn key_schema(schemas: &Schemas, schema: Schema) -> Option<Schema> {
    let text = Schema::of_type("string");
    match schemas.resolve(&schema).get::<String>("type").as_deref() {
        Some("integer") => Some(text.with_text("pattern", "^-?[0-9]+$")),
        Some("number") => Some(text.with_text("pattern", r"^-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?$")),
        Some("boolean") => Some(text.with("enum", ["True", "False", "true", "false"].map(String::from))),
        _ => (schema != text && schema != Schema::any()).then_some(schema),
    }
}
