//! Enums: plain ones by name, and those with data by first fit, by key, by tag or by subtype.

use std::any::TypeId;
use std::borrow::Cow;

use super::{Name, ObjectSchema, Taken};
use crate::wire::decoder::Mode;
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Invalid, Schema, Schemas};

/// A union's choice is remembered once making it again would take this many attempts.
const WORTH_REMEMBERING: usize = 32;

/// How many unions, one inside the other, report the errors of each alternative. Each level multiplies the work.
const EXPLAINED_LEVELS: usize = 3;

const SUBTYPE: &str = "@subtype";
const TYPE: &str = "@type";

#[derive(Clone, Copy)]
pub enum Style {
    FirstFit,
    /// `{"Variant": value}`
    Keyed,
    /// The variant's name is in the member with this key.
    Tag(&'static str),
    /// `@subtype` names the variant, and this is the `@type`. The base type's name is empty.
    Family(&'static str),
}

pub struct Union {
    pub style: Style,
    pub variants: &'static [Name],
}

type ReadVariant<'r, T> = &'r mut dyn FnMut(&mut Decoder<'_>, usize, Taken<'_>) -> Decoded<T>;

fn list(names: &[Name]) -> String {
    let quoted = names.iter().filter(|name| !name.text.is_empty()).map(|name| format!("\"{}\"", name.text));
    crate::wire::error::shorten_to(&quoted.collect::<Vec<_>>().join(", "), 300)
}

/// Laxly, a name in another case matches too, if only one variant has it.
fn find(names: &[Name], text: &str, lax: bool) -> Option<usize> {
    Name::find(names, text).or_else(|| {
        let fold = |text: &'_ str| text.chars().flat_map(char::to_lowercase).take(256).collect::<String>();
        let folded = lax.then(|| fold(text))?;
        let mut similar = (0..names.len()).filter(|&at| names[at].spellings().any(|name| fold(name) == folded));
        let first = similar.next();
        if similar.next().is_none() { first } else { None }
    })
}

pub fn encode_name(out: &mut Encoder, name: &Name) {
    out.raw(&name.prefix[..name.prefix.len() - 1]);
}

pub fn decode_name(input: &mut Decoder<'_>, names: &[Name]) -> Decoded<usize> {
    let text = if input.peek() == b'"' { Some(input.scan_string()?) } else { None };
    let index = text.and_then(|text| find(names, &text, input.is_lax()));
    index.ok_or_else(|| {
        if input.tentative { input.invalid() } else { input.fail("enum", &format!("expected one of {}", list(names))) }
    })
}

pub fn describe_names(names: &[Name], doc: &str) -> Schema {
    let spellings: Vec<_> = names.iter().flat_map(Name::spellings).map(Cow::Borrowed).collect();
    Schema::of_type("string").with("enum", spellings).documented(doc)
}

impl Union {
    pub fn encode_unit(&self, out: &mut Encoder, index: usize) {
        match self.style {
            Style::FirstFit | Style::Keyed => encode_name(out, &self.variants[index]),
            _ => self.encode_fields(out, index, |_| false, |_| {}),
        }
    }

    pub fn encode_value(&self, out: &mut Encoder, index: usize, write: impl FnOnce(&mut Encoder)) {
        match self.style {
            Style::Keyed => out.braces(|out| out.member(self.variants[index].text, write)),
            _ => write(out),
        }
    }

    /// `knows` tells whether the variant has a field of some name, in which case it writes the tag itself.
    pub fn encode_fields(
        &self,
        out: &mut Encoder,
        index: usize,
        knows: fn(&str) -> bool,
        write: impl FnOnce(&mut Encoder),
    ) {
        let name = self.variants[index].text;
        self.encode_value(out, index, |out| {
            out.braces(|out| {
                match self.style {
                    Style::Tag(key) if !knows(key) => out.member(key, |out| out.string(name)),
                    _ => {}
                }
                write(out);
                match self.style {
                    Style::Family(kind) if !name.is_empty() => {
                        out.member(TYPE, |out| out.string(kind));
                        out.member(SUBTYPE, |out| out.string(name));
                    }
                    _ => {}
                }
            });
        });
    }

    pub fn decode_unit(&self, input: &mut Decoder<'_>, index: usize) -> Decoded<()> {
        match self.style {
            Style::FirstFit | Style::Keyed => decode_name(input, &self.variants[index..=index]).map(drop),
            _ => input.skip(),
        }
    }

    /// `units` tells which variants hold nothing.
    pub fn decode<T: 'static>(&self, input: &mut Decoder<'_>, units: &[bool], read: ReadVariant<'_, T>) -> Decoded<T> {
        match self.style {
            Style::FirstFit => self.first_fit(input, read),
            Style::Keyed => self.by_key(input, units, read),
            Style::Tag(key) => {
                let index = self.find_tag(input, key)?;
                let value = read(input, index, &|other| other == key);
                value.inspect_err(|&invalid| input.locate(invalid, self.variants[index].text.into()))
            }
            Style::Family(_) => {
                let index = self.find_tag(input, SUBTYPE)?;
                read(input, index, &|other| other == SUBTYPE || other == TYPE)
            }
        }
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
                true if input.peek() == b'"' => tag = Some(Some(input.scan_string()?)),
                true => tag = input.look_past().map(|()| Some(None))?,
                false => input.look_past()?,
            }
            more = input.more(b'}');
        }
        input.rewind(start);
        let (found, code, problem) = match tag {
            Some(text) => {
                let found =
                    text.filter(|text| !text.is_empty()).and_then(|text| find(self.variants, &text, input.is_lax()));
                (found, "union_tag_invalid", "must be")
            }
            None => (Name::find(self.variants, ""), "union_tag_not_found", "is missing; it must be"),
        };
        found.ok_or_else(|| input.fail(code, &format!("\"{key}\" {problem} one of {}", list(self.variants))))
    }

    fn by_key<T>(&self, input: &mut Decoder<'_>, units: &[bool], read: ReadVariant<'_, T>) -> Decoded<T> {
        let wrong = |input: &mut Decoder<'_>| {
            let names = list(self.variants);
            input.fail(
                "union_tag_invalid",
                &format!("expected one of {names}: bare if it has no data, else as an object's only key"),
            )
        };
        let start = input.mark();
        let mut value = None;
        if input.peek() == b'"' {
            let index = find(self.variants, &input.scan_string()?, input.is_lax()).filter(|&index| units[index]);
            input.rewind(start);
            return index.ok_or_else(|| wrong(input)).and_then(|index| read(input, index, &|_| false));
        }
        if input.peek() == b'{' {
            input.object(|key, input| match find(self.variants, key, input.is_lax()) {
                Some(index) if !units[index] && value.is_none() => {
                    read(input, index, &|_| false).map(|read| value = Some(read))
                }
                _ => Err(wrong(input)),
            })?;
        }
        value.ok_or_else(|| wrong(input))
    }

    /// The first alternative that fits strictly, and only then the first that fits laxly.
    fn first_fit<T: 'static>(&self, input: &mut Decoder<'_>, read: ReadVariant<'_, T>) -> Decoded<T> {
        input.peek();
        let key = (input.at, TypeId::of::<T>(), input.is_lax());
        let attempts_before = input.attempts;
        let known = input.fitted.get(&key).copied();
        let modes = &[false, true][..=usize::from(input.is_lax())];
        let choices = modes.iter().flat_map(|&lax| (0..self.variants.len()).map(move |index| (index, lax)));
        let mut fit = None;
        for (index, lax) in choices.filter(|&choice| known.is_none_or(|known| known == Some(choice))) {
            input.attempts += 1;
            let mode =
                Mode { lax, numbers_as_strings: input.mode.numbers_as_strings && lax == input.is_lax(), ..input.mode };
            if let Some(value) = input.with_mode(mode, |input| input.attempt(|input| read(input, index, &|_| false))) {
                fit = Some((value, (index, lax)));
                break;
            }
        }
        if known.is_none() && input.attempts - attempts_before >= WORTH_REMEMBERING {
            input.spend(2 * size_of_val(&(key, known)))?;
            input.fitted.insert(key, fit.as_ref().map(|&(_, choice)| choice));
        }
        fit.map(|(value, _)| value)
            .ok_or_else(|| self.explain(input, &mut |input, index| read(input, index, &|_| false).err()))
    }

    /// Reports why each alternative does not fit, under its name.
    #[cold]
    fn explain(
        &self,
        input: &mut Decoder<'_>,
        try_read: &mut dyn FnMut(&mut Decoder<'_>, usize) -> Option<Invalid>,
    ) -> Invalid {
        let first = input.invalid();
        let start = input.mark();
        if input.tentative {
            return first;
        }
        if input.unions_explained < EXPLAINED_LEVELS {
            input.unions_explained += 1;
            for (index, name) in self.variants.iter().enumerate() {
                input.rewind(start);
                if let Some(invalid) = try_read(input, index) {
                    input.locate(invalid, name.text.into());
                }
            }
            input.unions_explained -= 1;
        }
        if input.errors.len() == first.first {
            let mut error = FieldError::new("union_type", format!("fits none of {}", list(self.variants)));
            error.withhold_input();
            input.reject(error);
        }
        first
    }

    pub fn describe_unit(&self, index: usize, schemas: &mut Schemas) -> Schema {
        match self.style {
            Style::FirstFit | Style::Keyed => describe_names(&self.variants[index..=index], ""),
            _ => self.describe_fields(index, schemas, |_, _| {}),
        }
    }

    pub fn describe_value(&self, index: usize, value: Schema) -> Schema {
        let Style::Keyed = self.style else { return value };
        let mut object = ObjectSchema::default();
        object.field::<bool>(&self.variants[index], value, None, false);
        object.options(true, false);
        object.finish()
    }

    pub fn describe_fields(
        &self,
        index: usize,
        schemas: &mut Schemas,
        fields: impl FnOnce(&mut ObjectSchema, &mut Schemas),
    ) -> Schema {
        let mut object = ObjectSchema::default();
        let name = &self.variants[index..=index];
        fields(&mut object, schemas);
        let mut schema_of_base = None;
        match self.style {
            Style::Tag(key) => object.property(key, describe_names(name, ""), true),
            Style::Family(_) if name[0].text.is_empty() => {
                schema_of_base = Some(Schema::any().with("required", [SUBTYPE.to_owned()]))
            }
            Style::Family(kind) => {
                object.property(TYPE, Schema::any().with_text("default", kind), false);
                object.property(SUBTYPE, describe_names(name, ""), true);
            }
            _ => {}
        }
        let schema = schema_of_base.into_iter().fold(object.finish(), |schema, tagged| schema.with("not", tagged));
        self.describe_value(index, schema)
    }

    /// Each variant comes with its Rust name and its doc comment.
    pub fn describe(&self, variants: Vec<(Schema, &str, &str)>, doc: &str) -> Schema {
        let titled = variants.into_iter().map(|(schema, title, doc)| schema.with_text("title", title).documented(doc));
        let keyword = if matches!(self.style, Style::FirstFit) { "anyOf" } else { "oneOf" };
        Schema::any().with(keyword, titled.collect::<Vec<_>>()).documented(doc)
    }
}
