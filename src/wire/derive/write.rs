//! Writes the fields of a record.

use super::keys::{Key, Reserved};
use super::table::{Field, FieldRole, SHORT, Table};
use crate::wire::encoder::render;
use crate::wire::{Encoder, FieldError, Wire};

/// One field of a record that is being written. Each kind of field has only some of these.
pub trait WriteField {
    fn write(&self, _: &mut Encoder, _: &Field) {}

    fn has_key(&self, _: Key<'_>) -> bool {
        false
    }

    fn write_flattened(&self, _: &mut Encoder, _: Reserved<'_>) {}
}

/// A field with no options.
#[diagnostic::do_not_recommend]
impl<T: Wire> WriteField for T {
    #[inline]
    fn write(&self, out: &mut Encoder, field: &Field) {
        write_named(self, out, field, &T::absent);
    }
}

/// `values` has one for each of the table's fields.
#[inline]
pub fn write_fields(out: &mut Encoder, table: &Table, reserved: Reserved<'_>, values: &[&dyn WriteField]) {
    if !reserved.is_none() {
        check_names(out, table, reserved);
    }
    for (index, (value, field)) in values.iter().zip(table.fields).enumerate() {
        if field.place == FieldRole::Flattened {
            write_flattened(out, table, reserved, values, index);
        } else {
            value.write(out, field);
        }
    }
}

#[inline(never)]
fn write_flattened(out: &mut Encoder, table: &Table, reserved: Reserved<'_>, values: &[&dyn WriteField], index: usize) {
    let others = |key: Key<'_>| {
        let mut siblings = values[..index].iter().chain(&values[index + 1..]);
        reserved.has(key) || table.has_key(key) || siblings.any(|sibling| sibling.has_key(key))
    };
    values[index].write_flattened(out, Reserved::by(&others));
}

#[inline(never)]
fn check_names(out: &mut Encoder, table: &Table, reserved: Reserved<'_>) {
    if let Some(name) = table.fields.iter().flat_map(Field::spellings).find(|name| reserved.has_name(name)) {
        out.reject_key(name);
    }
}

impl Encoder {
    /// Reports a key that two parts of one object would share.
    #[cold]
    pub(in crate::wire) fn reject_key(&mut self, key: &str) {
        let message = "this key also belongs to a tag or to another field of the same object; rename one of them";
        self.reject(FieldError::new("duplicate_key", message).at(key));
    }

    #[inline]
    fn key_of(&mut self, field: &Field) {
        if field.prefix.len() <= SHORT {
            let end = self.buffer.len() + field.prefix.len();
            self.buffer.extend_from_slice(&field.short.to_le_bytes());
            self.buffer.truncate(end);
        } else {
            self.raw(field.prefix);
        }
    }
}

/// `when_missing` gives the value that the field would be read as if it were left out.
#[inline]
pub(super) fn write_named<T: Wire>(value: &T, out: &mut Encoder, field: &Field, when_missing: &dyn Fn() -> Option<T>) {
    if value.is_absent() {
        return;
    }
    let start = out.buffer.len();
    out.key_of(field);
    value.encode(out);
    out.buffer.push(b',');
    if out.style.omit_nulls || out.style.omit_defaults {
        let write_default = |out: &mut Encoder| when_missing().into_iter().for_each(|default| default.encode(out));
        omit_if_asked(out, start, field, &write_default);
    }
}

#[cold]
fn omit_if_asked(out: &mut Encoder, start: usize, field: &Field, write_default: &dyn Fn(&mut Encoder)) {
    let written = &out.buffer[start + field.prefix.len()..out.buffer.len() - 1];
    let is_default = || render(out.style, write_default).is_ok_and(|json| json.as_bytes() == written);
    if (out.style.omit_nulls && written == b"null") || (out.style.omit_defaults && is_default()) {
        out.buffer.truncate(start);
    }
}

/// One of several values in a variant.
pub trait WriteValue {
    fn write(&self, out: &mut Encoder);
}

#[diagnostic::do_not_recommend]
impl<T: Wire> WriteValue for T {
    fn write(&self, out: &mut Encoder) {
        self.encode(out);
    }
}

pub fn encode_values(out: &mut Encoder, values: &[&dyn WriteValue]) {
    out.raw("[");
    for value in values {
        value.write(out);
        out.raw(",");
    }
    out.close(b']');
}
