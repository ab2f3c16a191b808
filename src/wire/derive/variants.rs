//! Reads and writes enums with data: by best fit, by key, by tag or by subtype.

use std::any::TypeId;

use super::best_fit::{Candidates, choose};
use super::keys::{Key, Reserved, SUBTYPE, TYPE};
use super::names::{decode_name, encode_name, fall_back, find, list};
use super::object_schema::ObjectSchema;
use super::read::read_fields;
use super::table::{FieldRole, Table, TypeSettings};
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Invalid, Kind, Reading, Schema, Schemas};

#[derive(Clone, Copy)]
pub(super) enum Style {
    Untagged,
    /// `{"Variant": value}`
    Keyed,
    /// The variant's name is in the member with this key, beside its fields.
    Tag(&'static str),
    /// The variant's name and its value are in two members.
    Adjacent {
        tag: &'static str,
        content: &'static str,
    },
    /// `@subtype` names the variant, and this is the `@type`. The base type's name is empty.
    Family(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
pub enum VariantKind {
    Unit,
    Data,
}

pub struct Union {
    pub table: &'static Table,
    pub shapes: &'static [VariantKind],
}

/// What a variant holds, for writing.
pub enum Data<'a> {
    Unit,
    Value(&'a dyn Fn(&mut Encoder)),
    Fields { has_key: fn(Key<'_>) -> bool, write: &'a dyn Fn(&mut Encoder, Reserved<'_>) },
}

/// What a variant holds, for describing.
pub enum Described {
    Unit,
    Value(fn(&mut Schemas) -> Schema),
    Fields(fn(&mut ObjectSchema, &mut Schemas)),
}

pub struct Description {
    /// The variant's name in Rust.
    pub title: &'static str,
    pub doc: &'static str,
    pub data: Described,
}

/// What `union!` generates.
pub trait Variants: Sized + 'static {
    const UNION: &'static Union;
    /// Reads the data of one variant. For one without data it reads nothing.
    fn read(input: &mut Decoder<'_>, index: usize, reserved: Reserved<'_>) -> Decoded<Self>;
    /// Applies the union's own checks.
    fn check(input: &mut Decoder<'_>, value: Decoded<Self>) -> Decoded<Self>;
    /// Gives `write` this variant's index and data.
    fn with_data(&self, write: WriteVariant<'_>);
    fn with_descriptions(describe: DescribeVariants<'_>);
}

pub type DescribeVariants<'a> = &'a mut dyn FnMut(&[Description]);
pub type WriteVariant<'a> = &'a mut dyn FnMut(usize, Data<'_>);

type ReadVariant<'a> = &'a mut dyn FnMut(&mut Decoder<'_>, usize, Reserved<'_>) -> Decoded<()>;

struct Values<T> {
    last: Option<T>,
    kept: Option<T>,
}

impl<T: Variants> Candidates for Values<T> {
    fn try_variant(&mut self, input: &mut Decoder<'_>, index: usize) -> Decoded<()> {
        T::UNION.read_unit_name(input, index)?;
        T::read(input, index, Reserved::NONE).map(|value| self.last = Some(value))
    }

    fn keep_last(&mut self) {
        self.kept = self.last.take();
    }
}

pub fn decode_union<T: Variants>(input: &mut Decoder<'_>, reserved: Reserved<'_>) -> Decoded<T> {
    let mut values = Values { last: None, kept: None };
    if const { T::UNION.is_untagged() } {
        choose(input, T::UNION.table, TypeId::of::<T>(), &mut values)?;
    } else {
        let read = &mut |input: &mut Decoder<'_>, index, reserved: Reserved<'_>| {
            T::read(input, index, reserved).map(|value| values.kept = Some(value))
        };
        T::UNION.read_tagged(input, reserved, read)?;
    }
    let value = values.kept.ok_or(input.invalid());
    T::check(input, value)
}

pub fn encode_union<T: Variants>(value: &T, out: &mut Encoder) {
    value.with_data(&mut |index, data| {
        if !T::UNION.travels(out, index) {
            return;
        }
        let start = out.buffer.len();
        T::UNION.write(out, index, &data);
        if const { T::UNION.is_untagged() && !T::UNION.table.settings.is_intended } {
            T::UNION.check_reads_back(
                out,
                start,
                index,
                TypeId::of::<T>(),
                &mut Values::<T> { last: None, kept: None },
            );
        }
    });
}

pub fn encode_union_fields<T: Variants>(value: &T, out: &mut Encoder, reserved: Reserved<'_>) {
    value.with_data(&mut |index, data| {
        if T::UNION.travels(out, index) {
            T::UNION.write_members(out, index, &data, reserved);
        }
    });
}

impl Data<'_> {
    fn write_value(&self, out: &mut Encoder) {
        match self {
            Data::Unit => {}
            Data::Value(write) => write(out),
            Data::Fields { write, .. } => out.braces(|out| write(out, Reserved::NONE)),
        }
    }

    fn has_name(&self, name: &str) -> bool {
        matches!(self, Data::Fields { has_key, .. } if has_key(Key::declared(name)))
    }

    fn write_fields(&self, out: &mut Encoder, reserved: Reserved<'_>) {
        if let Data::Fields { write, .. } = self {
            write(out, reserved);
        }
    }
}

impl Union {
    pub(super) const fn style(&self) -> Style {
        match self.table.settings {
            TypeSettings { tag: Some(tag), content: Some(content), .. } => Style::Adjacent { tag, content },
            TypeSettings { tag: Some(tag), .. } => Style::Tag(tag),
            TypeSettings { family: Some(kind), .. } => Style::Family(kind),
            TypeSettings { is_keyed: true, .. } => Style::Keyed,
            _ => Style::Untagged,
        }
    }

    /// Refuses at compile time an `other` variant that could not be read.
    pub const fn check_other(&self) {
        let mut index = 0;
        while index < self.shapes.len() {
            if self.table.fields[index].is_other {
                let has_names = matches!(self.style(), Style::Keyed | Style::Tag(_) | Style::Adjacent { .. });
                assert!(has_names, "`other` needs a union with a `tag`, or one that is `keyed`");
                assert!(matches!(self.shapes[index], VariantKind::Unit), "`other` goes on a variant without data");
            }
            index += 1;
        }
    }

    pub const fn kind(&self) -> Kind {
        if self.table.settings.is_primitive { Kind::Primitive } else { Kind::Structured }
    }

    const fn is_untagged(&self) -> bool {
        matches!(self.style(), Style::Untagged)
    }

    /// The keys that the union has itself, whatever its variant.
    pub fn has_key(&self, key: Key<'_>) -> bool {
        let Some(name) = key.name() else { return false };
        match self.style() {
            Style::Untagged | Style::Keyed => false,
            Style::Tag(tag) => name == tag,
            Style::Adjacent { tag, content } => name == tag || name == content,
            Style::Family(_) => name == SUBTYPE || name == TYPE,
        }
    }

    /// Fails the output for a variant that is not listed, is skipped, or has no name to be read by.
    fn travels(&self, out: &mut Encoder, index: usize) -> bool {
        let needs_name = matches!(self.style(), Style::Tag(_) | Style::Adjacent { .. });
        let travels = self.table.fields.get(index).is_some_and(|variant| {
            variant.place != FieldRole::Skipped
                && (variant.has_name() || self.is_untagged())
                && !(needs_name && variant.name.is_empty())
        });
        if !travels {
            out.reject(FieldError::new(
                "enum",
                "this variant does not travel: it is skipped, not listed, or has no name",
            ));
        }
        travels
    }

    fn write(&self, out: &mut Encoder, index: usize, data: &Data<'_>) {
        let variant = &self.table.fields[index];
        match (self.style(), data) {
            (Style::Untagged | Style::Keyed, Data::Unit) => encode_name(out, variant),
            (Style::Untagged, _) => data.write_value(out),
            (Style::Keyed, _) => out.braces(|out| out.member(variant.name, |out| data.write_value(out))),
            _ => out.braces(|out| self.write_members(out, index, data, Reserved::NONE)),
        }
    }

    fn write_members(&self, out: &mut Encoder, index: usize, data: &Data<'_>, outer: Reserved<'_>) {
        let name = self.table.fields[index].name;
        let with_own = |key: Key<'_>| outer.has(key) || self.has_key(key);
        let write_own = |out: &mut Encoder, key: &str, write: &dyn Fn(&mut Encoder)| match outer.has_name(key) {
            true => out.reject_key(key),
            false => out.member(key, write),
        };
        match self.style() {
            Style::Tag(tag) if data.has_name(tag) => {
                let start = out.buffer.len();
                data.write_fields(out, outer);
                self.check_own_tag(out, start, tag, index);
            }
            Style::Tag(tag) => {
                write_own(out, tag, &|out| out.string(name));
                data.write_fields(out, Reserved::by(&with_own));
            }
            Style::Adjacent { tag, content } => {
                write_own(out, tag, &|out| out.string(name));
                if !matches!(data, Data::Unit) {
                    write_own(out, content, &|out| data.write_value(out));
                }
            }
            // The base type writes no tags, so a field of its own may be called `@type`.
            Style::Family(_) if name.is_empty() && data.has_name(TYPE) && !data.has_name(SUBTYPE) => {
                data.write_fields(out, Reserved::by(&|key| outer.has(key) || key.name() == Some(SUBTYPE)));
            }
            Style::Family(kind) => {
                data.write_fields(out, Reserved::by(&with_own));
                if !name.is_empty() {
                    write_own(out, TYPE, &|out| out.string(kind));
                    write_own(out, SUBTYPE, &|out| out.string(name));
                }
            }
            Style::Untagged | Style::Keyed => {}
        }
    }

    /// A variant may have a field that is its tag, as pydantic's do. That must then name this variant.
    fn check_own_tag(&self, out: &mut Encoder, start: usize, tag: &str, index: usize) {
        let members = &out.buffer[start..];
        let object = [b"{", members.strip_suffix(b",").unwrap_or(members), b"}"].concat();
        let named = Reading::new().max_depth(usize::MAX).run(&object, None, |input| {
            let found = self.find_tag(input, tag)?;
            input.skip().map(|()| found)
        });
        if named != Ok(index) {
            let name = self.table.fields[index].name;
            let message =
                format!("this field is also its union's tag, so it must be \"{name}\"; rename the field or the tag");
            out.reject(FieldError::new("duplicate_key", message).at(tag));
        }
    }

    /// Fails the output if what was written from `start` on would be read as another variant.
    fn check_reads_back(
        &self,
        out: &mut Encoder,
        start: usize,
        index: usize,
        union: TypeId,
        values: &mut dyn Candidates,
    ) {
        if self.shapes.len() == 1 || out.style.mask_secrets || out.has_failed() {
            return;
        }
        let Ok(json) = str::from_utf8(&out.buffer[start..]) else { return };
        let quoted;
        let (reading, json) = match out.style.is_bare && self.table.settings.is_primitive {
            true if json.starts_with('"') => (Reading::new().bare(), json),
            true => {
                quoted = format!("\"{json}\"");
                (Reading::new().bare(), quoted.as_str())
            }
            false => (Reading::new(), json),
        };
        let mut input = reading.decoder(json);
        // The others mostly fail at once, which spares reading this variant at all.
        let mut others = (0..self.shapes.len()).filter(|&other| other != index);
        if !others.any(|other| input.attempt(|input| values.try_variant(input, other)).is_some()) {
            return;
        }
        let chosen = reading.decoder(json).attempt(|input| choose(input, self.table, union, values));
        if let Some(other) = chosen.filter(|&chosen| chosen != index) {
            let [own, other] = [index, other].map(|index| self.table.fields[index].name);
            let remedy = match out.style.is_bare {
                true => "a URL or a key does not say which it is, so send it as a JSON value",
                false => "give the union `#[wire(tag = \"kind\")]` or `#[wire(keyed)]`",
            };
            let message = format!("this {own} would be read back as {other}; {remedy}");
            out.buffer.truncate(start);
            out.reject(FieldError::new("union_ambiguous", message));
        }
    }

    /// Without a tag, a variant that has no data is its name.
    fn read_unit_name(&self, input: &mut Decoder<'_>, index: usize) -> Decoded<()> {
        if self.shapes[index] == VariantKind::Unit {
            decode_name(input, &Table { fields: &self.table.fields[index..=index], settings: self.table.settings })?;
        }
        Ok(())
    }

    fn read_tagged(&self, input: &mut Decoder<'_>, outer: Reserved<'_>, read: ReadVariant<'_>) -> Decoded<()> {
        let with_own = |key: Key<'_>| outer.has(key) || self.has_key(key);
        let tag = match self.style() {
            Style::Untagged | Style::Keyed => return self.read_keyed(input, read),
            Style::Tag(tag) | Style::Adjacent { tag, .. } => tag,
            Style::Family(_) => SUBTYPE,
        };
        if outer.has_name(tag) {
            return Err(
                input.fail("duplicate_key", &format!("\"{tag}\" is a tag, and also another key of the same object"))
            );
        }
        let index = self.find_tag(input, tag)?;
        input.fit.count_record(1);
        let outcome = match self.style() {
            Style::Adjacent { content, .. } => {
                return self.read_content(input, index, content, Reserved::by(&with_own), read);
            }
            _ if self.shapes[index] == VariantKind::Unit => {
                read_fields(input, Table::EMPTY, Reserved::by(&with_own), &mut [])
                    .and_then(|()| read(input, index, outer))
            }
            _ => read(input, index, Reserved::by(&with_own)),
        };
        if let (Err(invalid), Style::Tag(_)) = (outcome, self.style()) {
            input.locate(invalid, self.table.fields[index].name.into());
        }
        outcome
    }

    /// Looks ahead for the tag and comes back.
    fn find_tag(&self, input: &mut Decoder<'_>, key: &str) -> Decoded<usize> {
        if input.peek() != b'{' {
            return Err(input.mismatch("dict_type", "an object"));
        }
        let start = input.mark();
        let mut tag = None;
        let mut more = input.open(b'}');
        while more {
            match input.key()? == key {
                true if input.peek() == b'"' => tag = Some(input.scan_string()?),
                true => tag = input.look_past().map(|()| Some("".into()))?,
                false => input.look_past()?,
            }
            more = input.more(b'}');
        }
        input.rewind(start);
        let (found, code, problem) = match tag {
            Some(text) if text.is_empty() => (None, "union_tag_invalid", "must be"),
            Some(text) => {
                let found = find(input, self.table, &text).or_else(|| fall_back(input, self.table));
                (found, "union_tag_invalid", "must be")
            }
            None => (self.table.find(""), "union_tag_not_found", "is missing; it must be"),
        };
        found.ok_or_else(|| input.fail(code, &format!("\"{key}\" {problem} one of {}", list(self.table.fields))))
    }

    fn read_content(
        &self,
        input: &mut Decoder<'_>,
        index: usize,
        content: &str,
        known: Reserved<'_>,
        read: ReadVariant<'_>,
    ) -> Decoded<()> {
        let has_data = self.shapes[index] == VariantKind::Data;
        let mut has_content = false;
        input.object(|key, input| {
            if key == content && has_data {
                has_content = true;
                return read(input, index, Reserved::NONE);
            }
            if !known.has_name(key) && self.table.settings.forbids_unknown {
                let invalid = input.fail("extra_forbidden", "this field is not known");
                return Err(input.withhold_input(invalid));
            }
            input.fit.ignores_fields |= !known.has_name(key);
            input.look_past()
        })?;
        match (has_data, has_content) {
            (false, _) => read(input, index, Reserved::NONE),
            (true, true) => Ok(()),
            (true, false) => Err(input.reject(FieldError::new("missing", "this field is required").at(content))),
        }
    }

    fn read_keyed(&self, input: &mut Decoder<'_>, read: ReadVariant<'_>) -> Decoded<()> {
        let named = |input: &mut Decoder<'_>, name: &str, shape| match find(input, self.table, name) {
            Some(index) => (self.shapes[index] == shape).then_some(index),
            None => fall_back(input, self.table),
        };
        if input.peek() == b'"' {
            let name = input.scan_string()?;
            let index = named(input, &name, VariantKind::Unit).ok_or_else(|| self.wrong_key(input))?;
            return read(input, index, Reserved::NONE);
        }
        let mut has_key = false;
        if input.peek() == b'{' {
            input.object(|key, input| match named(input, key, VariantKind::Data) {
                Some(index) if !has_key => {
                    if self.shapes[index] == VariantKind::Unit {
                        input.skip()?;
                    }
                    read(input, index, Reserved::NONE).map(|()| has_key = true)
                }
                _ => Err(self.wrong_key(input)),
            })?;
            input.fit.count_record(1);
        }
        if has_key { Ok(()) } else { Err(self.wrong_key(input)) }
    }

    #[cold]
    fn wrong_key(&self, input: &mut Decoder<'_>) -> Invalid {
        let names = list(self.table.fields);
        input.fail(
            "union_tag_invalid",
            &format!("expected one of {names}: bare if it has no data, else as an object's only key"),
        )
    }
}
