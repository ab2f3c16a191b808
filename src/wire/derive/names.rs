//! Variants without data, which travel as their name or as their integer.

use std::borrow::Cow;

use super::table::{Field, Table};
use crate::wire::error::shorten_to;
use crate::wire::fit::Exactness;
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Invalid, Schema, Schemas, Wire};

/// For a message.
pub(super) fn list(variants: &[Field]) -> String {
    let quoted =
        variants.iter().filter(|variant| !variant.name.is_empty()).map(|variant| format!("\"{}\"", variant.name));
    shorten_to(&quoted.collect::<Vec<_>>().join(", "), 300)
}

/// Laxly, a name in another case matches too, if only one variant has it.
pub(super) fn find(input: &Decoder<'_>, table: &Table, text: &str) -> Option<usize> {
    let exact = table.find(text);
    if exact.is_some() || !input.is_lax() {
        return exact;
    }
    let fold = |text: &'_ str| text.chars().flat_map(char::to_lowercase).take(256).collect::<String>();
    let folded = fold(text);
    let is_similar = |&at: &usize| table.fields[at].spellings().any(|name| fold(name) == folded);
    let mut similar = (0..table.fields.len()).filter(is_similar);
    let first = similar.next();
    if similar.next().is_none() { first } else { None }
}

/// The variant that stands for unknown ones, if there is one. Any type that knows the value fits it better.
pub(super) fn fall_back(input: &mut Decoder<'_>, table: &Table) -> Option<usize> {
    table.other().inspect(|_| input.fit.lower_to(Exactness::Lax))
}

pub(super) fn encode_name(out: &mut Encoder, variant: &Field) {
    match variant.prefix.strip_suffix(':') {
        Some(quoted) => out.raw(quoted),
        None => out.reject(FieldError::new("enum", "this variant is skipped, and so has no name to be written by")),
    }
}

pub(super) fn decode_name(input: &mut Decoder<'_>, table: &Table) -> Decoded<usize> {
    let text = if input.peek() == b'"' { Some(input.scan_string()?) } else { None };
    let index = text.and_then(|text| find(input, table, &text).or_else(|| fall_back(input, table)));
    index.ok_or_else(|| expected(input, &|| list(table.fields)))
}

#[cold]
fn expected(input: &mut Decoder<'_>, choices: &dyn Fn() -> String) -> Invalid {
    if input.tentative { input.invalid() } else { input.fail("enum", &format!("expected one of {}", choices())) }
}

/// An alias is read, and never written.
pub(super) fn describe_names(schemas: &Schemas, variants: &[Field]) -> Schema {
    let mut spellings = Vec::new();
    let mut aliases = Schema::any();
    for variant in variants.iter().filter(|variant| variant.has_name()) {
        spellings.push(Cow::Borrowed(variant.name));
        for alias in variant.aliases().filter(|_| !schemas.is_for_output()) {
            spellings.push(Cow::Borrowed(alias));
            aliases.set(alias, &Cow::Borrowed(variant.name));
        }
    }
    let schema = Schema::of_type("string").with("enum", spellings);
    if schemas.direction().is_some() && aliases != Schema::any() { schema.with("x-aliases", aliases) } else { schema }
}

/// The variants of an `enumeration!`, which it reads and writes by their index.
pub struct Names(pub &'static Table);

impl Names {
    pub fn encode(&self, out: &mut Encoder, index: usize) {
        encode_name(out, &self.0.fields[index]);
    }

    pub fn decode(&self, input: &mut Decoder<'_>) -> Decoded<usize> {
        decode_name(input, self.0)
    }

    pub fn describe(&self, schemas: &Schemas, doc: &str) -> Schema {
        let schema = describe_names(schemas, self.0.fields).documented(doc);
        self.0.other().into_iter().fold(schema, |schema, index| schema.with_text("x-other", self.0.fields[index].name))
    }
}

/// The same for one that travels as its discriminants.
pub struct Integers {
    pub table: &'static Table,
    pub values: &'static [i128],
}

impl Integers {
    /// Those that are not skipped, with their indexes.
    fn travelling(&self) -> impl Iterator<Item = (usize, i128)> {
        self.values.iter().copied().enumerate().filter(|&(index, _)| self.table.fields[index].has_name())
    }

    pub fn encode(&self, out: &mut Encoder, index: usize) {
        let variant = &self.table.fields[index];
        if variant.has_name() { self.values[index].encode(out) } else { encode_name(out, variant) }
    }

    pub fn decode(&self, input: &mut Decoder<'_>) -> Decoded<usize> {
        let number = input.attempt(i128::decode);
        let found = self.travelling().find(|&(_, value)| Some(value) == number);
        let choices = || self.travelling().map(|(_, value)| value.to_string()).collect::<Vec<_>>().join(", ");
        let index = found.map(|(index, _)| index).or_else(|| number.and_then(|_| fall_back(input, self.table)));
        index.ok_or_else(|| expected(input, &|| shorten_to(&choices(), 300)))
    }

    pub fn describe(&self, _: &Schemas, doc: &str) -> Schema {
        let named = self.travelling().map(|(index, value)| (Cow::Borrowed(self.table.fields[index].name), value));
        let (names, values): (Vec<_>, Vec<_>) = named.unzip();
        let schema = Schema::of_type("integer").with("enum", values).with("x-enum-varnames", names).documented(doc);
        self.table.other().into_iter().fold(schema, |schema, index| schema.with("x-other", self.values[index]))
    }
}
