//! Made-up values to give to a `Deserialize`, and what its answer tells.

use std::any::type_name;
use std::fmt::{self, Display};

use serde_core::de::value::{MapDeserializer, SeqDeserializer};
use serde_core::de::{
    self, DeserializeOwned, DeserializeSeed, Deserializer, EnumAccess, Expected, IntoDeserializer, Unexpected,
    VariantAccess, Visitor,
};

use super::reader::MAX_WRAPPERS;
use super::wanted::{Names, Wanted};
use crate::wire::{Encoder, Wire};

#[derive(Clone, Debug)]
pub(super) enum Sample {
    /// Fits no type, so that the type says what it wants.
    Misfit,
    /// A field that was left out.
    Absent,
    Null,
    Bool(bool),
    Integer(u64),
    Text(&'static str),
    List(Vec<Sample>),
    Map(Vec<(Sample, Sample)>),
}

impl Sample {
    pub fn encode(&self, out: &mut Encoder) {
        match self {
            Sample::Misfit | Sample::Absent | Sample::Null => out.raw("null"),
            Sample::Bool(flag) => flag.encode(out),
            Sample::Integer(number) => number.encode(out),
            Sample::Text(text) => out.string(text),
            Sample::List(items) => {
                out.raw("[");
                for item in items {
                    item.encode(out);
                    out.raw(",");
                }
                out.close(b']');
            }
            Sample::Map(members) => out.braces(|out| {
                for (key, value) in members {
                    if let Sample::Text(key) = key {
                        out.member(key, |out| value.encode(out));
                    }
                }
            }),
        }
    }
}

#[derive(Debug)]
pub(super) enum Answer {
    /// With the name of the field that took it, if that came out.
    Accepted(Option<&'static str>),
    Wants(Wanted),
    Missing(&'static str),
    TooShort,
    UnknownVariant(Names),
    UnknownField(Names),
    Refused,
}

impl de::Error for Answer {
    fn custom<T: Display>(_: T) -> Self {
        Answer::Refused
    }

    fn invalid_type(unexpected: Unexpected<'_>, expected: &dyn Expected) -> Self {
        match unexpected {
            Unexpected::Option => {
                Answer::Wants(Wanted { method: "any", expected: expected.to_string(), names: &[], types: None })
            }
            _ => Answer::Refused,
        }
    }

    fn invalid_length(_: usize, expected: &dyn Expected) -> Self {
        // This is how serde says that a tuple has read all of its items, and that there is one more.
        if expected.to_string().ends_with(" in sequence") { Answer::Accepted(None) } else { Answer::TooShort }
    }

    fn unknown_variant(_: &str, names: Names) -> Self {
        Answer::UnknownVariant(names)
    }

    fn unknown_field(_: &str, names: Names) -> Self {
        Answer::UnknownField(names)
    }

    fn missing_field(name: &'static str) -> Self {
        Answer::Missing(name)
    }

    /// A probe repeats a field to stop right after it.
    fn duplicate_field(name: &'static str) -> Self {
        Answer::Accepted(Some(name))
    }
}

impl Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

impl std::error::Error for Answer {}

pub(super) fn offer<T: DeserializeOwned>(sample: &Sample) -> Answer {
    T::deserialize(sample.into_deserializer()).err().unwrap_or(Answer::Accepted(None))
}

/// What serde makes of a field of this type that is left out.
pub(in crate::wire) fn absent<T: DeserializeOwned>() -> Option<T> {
    T::deserialize(Sample::Absent.into_deserializer()).ok()
}

#[derive(Clone, Copy)]
pub(super) struct Offer<'s> {
    sample: &'s Sample,
    wrappers: u8,
}

impl<'s> IntoDeserializer<'_, Answer> for &'s Sample {
    type Deserializer = Offer<'s>;

    fn into_deserializer(self) -> Offer<'s> {
        Offer { sample: self, wrappers: 0 }
    }
}

impl Offer<'_> {
    fn inside(self) -> Result<Self, Answer> {
        if self.wrappers == MAX_WRAPPERS {
            Err(Answer::Refused)
        } else {
            Ok(Offer { wrappers: self.wrappers + 1, ..self })
        }
    }

    fn answer<'de, V: Visitor<'de>>(self, method: &'static str, names: Names, visitor: V) -> Result<V::Value, Answer> {
        if !matches!(self.sample, Sample::Misfit) {
            return self.deserialize_any(visitor);
        }
        let expected = (&visitor as &dyn Expected).to_string();
        Err(Answer::Wants(Wanted { method, expected, names, types: Some((type_name::<V>(), type_name::<V::Value>())) }))
    }
}

macro_rules! answers {
    ($($method:ident($($unused:ty),*))*) => {$(
        fn $method<V: Visitor<'de>>(self, $(_: $unused,)* visitor: V) -> Result<V::Value, Answer> {
            self.answer(&stringify!($method)["deserialize_".len()..], &[], visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for Offer<'_> {
    type Error = Answer;

    answers! {
        deserialize_bool() deserialize_char() deserialize_str() deserialize_string() deserialize_identifier()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128()
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
        deserialize_f32() deserialize_f64() deserialize_bytes() deserialize_byte_buf()
        deserialize_unit() deserialize_unit_struct(&str) deserialize_seq() deserialize_map()
        deserialize_tuple(usize) deserialize_tuple_struct(&str, usize)
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Answer> {
        match self.sample {
            // Nested options outlast serde's buffering, and only an untyped value takes them all.
            Sample::Misfit if self.wrappers < MAX_WRAPPERS => visitor.visit_some(self.inside()?),
            Sample::Misfit | Sample::Null => visitor.visit_unit(),
            Sample::Absent => Err(Answer::Refused),
            Sample::Bool(flag) => visitor.visit_bool(*flag),
            Sample::Integer(number) => visitor.visit_u64(*number),
            Sample::Text(text) => visitor.visit_borrowed_str(text),
            Sample::List(items) => SeqDeserializer::new(items.iter()).deserialize_any(visitor),
            Sample::Map(members) => {
                visitor.visit_map(MapDeserializer::new(members.iter().map(|(key, value)| (key, value))))
            }
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Answer> {
        match self.sample {
            Sample::Null | Sample::Absent => visitor.visit_none(),
            _ => visitor.visit_some(self.inside()?),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Answer> {
        match self.sample {
            Sample::Absent => Err(Answer::Refused),
            _ => visitor.visit_newtype_struct(self.inside()?),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, names: Names, visitor: V) -> Result<V::Value, Answer> {
        self.answer("struct", names, visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, names: Names, visitor: V) -> Result<V::Value, Answer> {
        match self.sample {
            Sample::Text(name) => visitor.visit_enum(name.into_deserializer()),
            Sample::Map(members) if !members.is_empty() => visitor.visit_enum(Variant(&members[0])),
            _ => self.answer("enum", names, visitor),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Answer> {
        self.deserialize_any(visitor)
    }
}

struct Variant<'s>(&'s (Sample, Sample));

impl<'de, 's> EnumAccess<'de> for Variant<'s> {
    type Error = Answer;
    type Variant = Offer<'s>;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Offer<'s>), Answer> {
        let (name, contents) = self.0;
        Ok((seed.deserialize(name.into_deserializer())?, contents.into_deserializer()))
    }
}

impl<'de> VariantAccess<'de> for Offer<'_> {
    type Error = Answer;

    fn unit_variant(self) -> Result<(), Answer> {
        de::Deserialize::deserialize(self)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Answer> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Answer> {
        self.answer("tuple", &[], visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, names: Names, visitor: V) -> Result<V::Value, Answer> {
        self.answer("struct_variant", names, visitor)
    }
}
