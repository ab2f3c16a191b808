//! A serde `Deserializer` over our decoder. It takes what serde_json takes, but for lone surrogates and nesting
//! beyond the limit.

use std::any::type_name;
use std::borrow::Cow;
use std::marker::PhantomData;

use serde_core::de::value::{BorrowedStrDeserializer, MapDeserializer};
use serde_core::de::{
    DeserializeOwned, DeserializeSeed, Deserializer, EnumAccess, MapAccess, SeqAccess, VariantAccess, Visitor,
};

use super::failure::Failure;
use crate::wire::decoder::{Mark, Mode};
use crate::wire::fit::Exactness;
use crate::wire::text::with_plus_restored;
use crate::wire::types::entry_cost;
use crate::wire::{Decoded, Decoder, Wire, to_json};

/// How many options and newtypes may stand around one value. A type that holds only itself would never end.
pub(super) const MAX_WRAPPERS: u8 = 32;

/// The name by which serde_json's `RawValue` asks for a value's text.
const RAW_VALUE: &str = "$serde_json::private::RawValue";

type Read<T> = Result<T, Failure>;

pub fn read<T: DeserializeOwned>(input: &mut Decoder<'_>) -> Decoded<T> {
    let start = input.mark();
    let fit = input.fit;
    let mut outcome = read_value(input, PhantomData);
    // With serde_json's `arbitrary_precision` a number such as `1.50` is passed on as a map, to keep its digits. A
    // float refuses that map, so the value is read again as it would be without the feature.
    if outcome.is_err() && numbers_keep_their_text() {
        input.rewind(start);
        input.fit = fit;
        input.rounds_numbers = true;
        outcome = read_value(input, PhantomData);
        input.rounds_numbers = false;
    }
    outcome.or_else(|failure| read_with_plus(input, start).ok_or_else(|| input.reject(failure.error)))
}

/// Whether some crate in the program has turned on serde_json's `arbitrary_precision`.
fn numbers_keep_their_text() -> bool {
    "1.50".parse().ok() != serde_json::Number::from_f64(1.5)
}

/// A second try for a date-time whose `+` became a space in a query.
#[cold]
fn read_with_plus<T: DeserializeOwned>(input: &mut Decoder<'_>, start: Mark) -> Option<T> {
    if !input.is_lax() {
        return None;
    }
    input.rewind(start);
    input.attempt(|input| {
        let restored = with_plus_restored(&input.string()?).and_then(|text| to_json(&text).ok());
        input.embedded(&restored.ok_or(input.invalid())?, read)
    })
}

/// Moves past exactly one value, whatever `seed` does.
fn read_value<'a, S: DeserializeSeed<'a>>(input: &mut Decoder<'a>, seed: S) -> Read<S::Value> {
    input.peek();
    let start = input.mark();
    match seed.deserialize(Reader { input, counted: size_of::<S::Value>(), wrappers: 0 }) {
        Ok(value) if input.at == start.at => own(input, Decoder::skip).map(|()| value),
        Ok(value) => Ok(value),
        Err(failure) => Err(place(input, start, failure)),
    }
}

#[cold]
fn place(input: &mut Decoder<'_>, start: Mark, mut failure: Failure) -> Failure {
    input.rewind(start);
    failure.pinpoint(input);
    move_past(input, start);
    let json = input.text.get(start.at..input.at).unwrap_or_default();
    if input.mode.excerpts && !input.halted && !json.starts_with(['[', '{']) {
        failure.error.quote(json);
    }
    failure
}

#[cold]
fn move_past(input: &mut Decoder<'_>, start: Mark) {
    input.rewind(start);
    // A syntax error halts the decoder, which then reports it.
    let _ = input.look_past();
}

/// Runs a step of the decoder's own.
#[inline]
fn own<'a, T>(input: &mut Decoder<'a>, step: impl FnOnce(&mut Decoder<'a>) -> Decoded<T>) -> Read<T> {
    step(input).map_err(|invalid| Failure::taken(input, invalid))
}

fn spend(input: &mut Decoder<'_>, bytes: usize) -> Read<()> {
    own(input, |input| input.spend(bytes))
}

fn mismatch<T>(input: &mut Decoder<'_>, code: &'static str, expected: &str) -> Read<T> {
    own(input, |input| Err(input.mismatch(code, expected)))
}

struct Reader<'r, 'a> {
    input: &'r mut Decoder<'a>,
    /// The bytes that the container holds for this value. A larger value is behind a pointer.
    counted: usize,
    wrappers: u8,
}

impl<'a> Reader<'_, 'a> {
    /// The value is passed even on failure, since a `Deserialize` may carry on with a default.
    #[inline]
    fn whole<T>(self, read: impl FnOnce(&mut Decoder<'a>) -> Read<T>) -> Read<T> {
        self.input.peek();
        let start = self.input.mark();
        let spent = spend(self.input, size_of::<T>().saturating_sub(self.counted));
        spent.and_then(|()| read(self.input)).inspect_err(|_| move_past(self.input, start))
    }

    fn inside(self) -> Read<Self> {
        if self.wrappers == MAX_WRAPPERS {
            return Err(Failure::new("recursion_loop", "the type holds only itself"));
        }
        Ok(Reader { wrappers: self.wrappers + 1, ..self })
    }
}

fn visit_text<'a, V: Visitor<'a>>(text: Cow<'a, str>, visitor: V) -> Read<V::Value> {
    match text {
        Cow::Borrowed(text) => visitor.visit_borrowed_str(text),
        Cow::Owned(text) => visitor.visit_string(text),
    }
}

fn read_text<'a, V: Visitor<'a>>(input: &mut Decoder<'a>, visitor: V) -> Read<V::Value> {
    visit_text(own(input, Decoder::counted_string)?, visitor)
}

/// By way of serde_json's own number, whose form depends on that crate's features.
fn read_number<'a, V: Visitor<'a>>(input: &mut Decoder<'a>, visitor: V) -> Read<V::Value> {
    let token = own(input, Decoder::number_token)?;
    match (token.parse::<u64>(), token.parse::<i64>(), token.parse::<f64>()) {
        (Ok(number), ..) => visitor.visit_u64(number),
        (_, Ok(number @ ..0), _) => visitor.visit_i64(number),
        (.., Ok(number)) if token.contains(['N', 'I']) => visitor.visit_f64(number),
        _ => {
            let number = if input.rounds_numbers {
                token.parse().ok().and_then(serde_json::Number::from_f64)
            } else {
                token.parse().ok()
            };
            let number = number.ok_or_else(|| Failure::new("finite_number", "the number is too large for a float"))?;
            match number.as_f64().filter(|&float| serde_json::Number::from_f64(float).as_ref() == Some(&number)) {
                Some(float) => visitor.visit_f64(float),
                None => number.deserialize_any(visitor).map_err(serde_core::de::Error::custom),
            }
        }
    }
}

/// What a container's elements are to the value that is being made.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    /// Its fields, which take no memory of their own.
    Fixed,
    Growing,
}

fn read_array<'a, V: Visitor<'a>>(input: &mut Decoder<'a>, layout: Layout, visitor: V) -> Read<V::Value> {
    if input.peek() != b'[' {
        return mismatch(input, if layout == Layout::Fixed { "tuple_type" } else { "list_type" }, "an array");
    }
    let mut items = Elements::open(input, b']', layout);
    let value = visitor.visit_seq(&mut items)?;
    items.finish().map(|()| value)
}

fn read_object<'a, V: Visitor<'a>>(input: &mut Decoder<'a>, layout: Layout, visitor: V) -> Read<V::Value> {
    if input.peek() != b'{' {
        return mismatch(input, if layout == Layout::Fixed { "model_type" } else { "dict_type" }, "an object");
    }
    let mut members = Elements::open(input, b'}', layout);
    let value = visitor.visit_map(&mut members)?;
    members.finish().map(|()| value)
}

fn read_struct<'a, V: Visitor<'a>>(input: &mut Decoder<'a>, visitor: V) -> Read<V::Value> {
    if input.peek() == b'[' {
        return read_array(input, Layout::Fixed, visitor);
    }
    input.fit.count_record(0);
    read_object(input, Layout::Fixed, visitor).map_err(Failure::at_own_field)
}

fn read_any<'a, V: Visitor<'a>>(input: &mut Decoder<'a>, visitor: V) -> Read<V::Value> {
    input.fit.lower_to(Exactness::Widened);
    match input.peek() {
        b'"' => read_text(input, visitor),
        b'[' => read_array(input, Layout::Growing, visitor),
        b'{' => read_object(input, Layout::Growing, visitor),
        b't' | b'f' => visitor.visit_bool(own(input, bool::decode)?),
        _ if input.at_number() => read_number(input, visitor),
        _ => own(input, Decoder::skip).and_then(|()| visitor.visit_unit()),
    }
}

/// A type that holds itself has serde copy its buffer at each level, out of our sight. The container counts two copies.
fn read_into_buffer<'a, V: Visitor<'a>>(input: &mut Decoder<'a>, visitor: V) -> Read<V::Value> {
    spend(input, size_of::<V::Value>() * input.buffered_depth.saturating_sub(2))?;
    input.buffered_depth += 1;
    let value = read_any(input, visitor);
    input.buffered_depth -= 1;
    value
}

/// Reads a number that was asked for as a `T`.
///
/// One that is written as serde_json would pass it on goes to the visitor that way, since a visitor may know only
/// `visit_u64`, or take more than it asked for. Our own reading gives the conversions and the better message.
fn read_asked<'a, T: Wire, V: Visitor<'a>>(
    input: &mut Decoder<'a>,
    visit: fn(V, T) -> Read<V::Value>,
    visitor: V,
) -> Read<V::Value> {
    let start = input.mark();
    let asked = own(input, T::decode);
    let end = input.mark();
    input.rewind(start);
    match asked {
        // serde's own `f32` would take a number that is too large as infinity.
        Err(failure) if input.at_number() && !matches!(type_name::<T>(), "f32" | "f64") => {
            read_number(input, visitor).map_err(|_| failure)
        }
        Err(failure) => Err(failure),
        Ok(value) => {
            input.rewind(end);
            let text = input.text.get(start.at..end.at).unwrap_or_default().trim_matches('"');
            match (text.parse::<u64>(), text.parse::<i64>()) {
                (Ok(number), _) => visitor.visit_u64(number),
                (_, Ok(number @ ..0)) => visitor.visit_i64(number),
                _ => visit(visitor, value),
            }
        }
    }
}

macro_rules! exactly {
    ($($method:ident $visit:ident $type:ty,)*) => {$(
        fn $method<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
            self.whole(|input| visitor.$visit(own(input, <$type>::decode)?))
        }
    )*};
}

macro_rules! numbers {
    ($($method:ident $visit:ident,)*) => {$(
        fn $method<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
            self.whole(|input| read_asked(input, V::$visit, visitor))
        }
    )*};
}

impl<'a> Deserializer<'a> for Reader<'_, 'a> {
    type Error = Failure;

    exactly! {
        deserialize_bool visit_bool bool, deserialize_u128 visit_u128 u128, deserialize_i128 visit_i128 i128,
    }

    numbers! {
        deserialize_u8 visit_u8, deserialize_u16 visit_u16, deserialize_u32 visit_u32, deserialize_u64 visit_u64,
        deserialize_i8 visit_i8, deserialize_i16 visit_i16, deserialize_i32 visit_i32, deserialize_i64 visit_i64,
        deserialize_f32 visit_f32, deserialize_f64 visit_f64,
    }

    fn deserialize_char<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        self.deserialize_str(visitor)
    }

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        self.whole(|input| {
            let is_buffer = type_name::<V::Value>().starts_with("serde") && type_name::<V::Value>().contains("Content");
            if is_buffer { read_into_buffer(input, visitor) } else { read_any(input, visitor) }
        })
    }

    fn deserialize_str<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        self.whole(|input| read_text(input, visitor))
    }

    fn deserialize_string<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        self.deserialize_str(visitor)
    }

    fn deserialize_identifier<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        self.whole(|input| visit_text(own(input, Decoder::string)?, visitor))
    }

    fn deserialize_bytes<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        self.whole(|input| match input.peek() {
            b'"' => visitor.visit_bytes(own(input, Decoder::counted_string)?.as_bytes()),
            _ => read_array(input, Layout::Growing, visitor),
        })
    }

    fn deserialize_byte_buf<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        self.deserialize_bytes(visitor)
    }

    fn deserialize_option<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        if self.input.eat_null() { visitor.visit_none() } else { visitor.visit_some(self.inside()?) }
    }

    fn deserialize_unit<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        self.whole(|input| own(input, <()>::decode).and_then(|()| visitor.visit_unit()))
    }

    fn deserialize_unit_struct<V: Visitor<'a>>(self, _: &str, visitor: V) -> Read<V::Value> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'a>>(self, name: &str, visitor: V) -> Read<V::Value> {
        if name != RAW_VALUE {
            return visitor.visit_newtype_struct(self.inside()?);
        }
        self.whole(|input| {
            let json = own(input, Decoder::raw)?;
            spend(input, json.len())?;
            visitor.visit_map(MapDeserializer::new([(RAW_VALUE, json)].into_iter()))
        })
    }

    fn deserialize_seq<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        self.whole(|input| read_array(input, Layout::Growing, visitor))
    }

    fn deserialize_tuple<V: Visitor<'a>>(self, _: usize, visitor: V) -> Read<V::Value> {
        self.whole(|input| read_array(input, Layout::Fixed, visitor))
    }

    fn deserialize_tuple_struct<V: Visitor<'a>>(self, _: &str, length: usize, visitor: V) -> Read<V::Value> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_map<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        self.whole(|input| read_object(input, Layout::Growing, visitor))
    }

    fn deserialize_struct<V: Visitor<'a>>(self, _: &str, _: &[&str], visitor: V) -> Read<V::Value> {
        self.whole(|input| read_struct(input, visitor))
    }

    fn deserialize_enum<V: Visitor<'a>>(self, _: &str, _: &[&str], visitor: V) -> Read<V::Value> {
        self.whole(|input| match input.peek() {
            b'"' => match own(input, Decoder::string)? {
                Cow::Borrowed(name) => visitor.visit_enum(BorrowedStrDeserializer::new(name)),
                Cow::Owned(name) => visitor.visit_enum(serde_core::de::value::StringDeserializer::new(name)),
            },
            b'{' => {
                let mut members = Elements::open(input, b'}', Layout::Fixed);
                let value = visitor.visit_enum(&mut members)?;
                members.finish().map(|()| value)
            }
            _ => mismatch(input, "enum", "a variant's name, or an object with it as the only key"),
        })
    }

    fn deserialize_ignored_any<V: Visitor<'a>>(self, visitor: V) -> Read<V::Value> {
        self.input.fit.ignores_fields = true;
        own(self.input, Decoder::skip).and_then(|()| visitor.visit_unit())
    }
}

/// The items of an array, the members of an object, or the one member that is an enum's variant.
struct Elements<'r, 'a> {
    input: &'r mut Decoder<'a>,
    closer: u8,
    layout: Layout,
    has_more: bool,
    count: usize,
    key: Cow<'a, str>,
}

impl<'r, 'a> Elements<'r, 'a> {
    fn open(input: &'r mut Decoder<'a>, closer: u8, layout: Layout) -> Self {
        let has_more = input.open(closer);
        Elements { input, closer, layout, has_more, count: 0, key: "".into() }
    }

    /// Ends one element, of which the container now holds a `T`.
    fn advance<T>(&mut self) -> Read<()> {
        if self.layout == Layout::Growing {
            let is_list = self.closer == b']';
            // A list starts with room for four, and doubles.
            let in_list = size_of::<T>() * if self.count == 0 { 4 } else { 2 };
            spend(self.input, if is_list { in_list } else { entry_cost::<T>(self.count) })?;
        }
        self.count += 1;
        self.has_more = self.input.more(self.closer);
        Ok(())
    }

    /// Reads the current member's value.
    fn member<T>(&mut self, read: impl FnOnce(&mut Decoder<'a>) -> Read<T>) -> Read<T> {
        let value = read(self.input).map_err(|failure| failure.at(self.key.as_ref()));
        self.advance::<T>().and(value)
    }

    fn finish(self) -> Read<()> {
        own(self.input, |input| input.outcome(None))?;
        match self.count {
            _ if !self.has_more => Ok(()),
            1 => Err(Failure::new("too_long", "expected no more than 1 item")),
            count => Err(Failure::new("too_long", format!("expected no more than {count} items"))),
        }
    }
}

impl<'a> SeqAccess<'a> for Elements<'_, 'a> {
    type Error = Failure;

    fn next_element_seed<S: DeserializeSeed<'a>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        if !self.has_more {
            return Ok(None);
        }
        let item = read_value(self.input, seed).map_err(|failure| failure.at(self.count));
        self.advance::<S::Value>().and(item).map(Some)
    }
}

impl<'a> MapAccess<'a> for Elements<'_, 'a> {
    type Error = Failure;

    fn next_key_seed<S: DeserializeSeed<'a>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        if !self.has_more {
            return Ok(None);
        }
        let key_start = self.input.mark();
        self.key = own(self.input, Decoder::key)?;
        // With serde_json's `raw_value`, a `Value` would parse the string under this key as JSON, beyond our limits.
        if self.key == RAW_VALUE {
            return Err(Failure::new("invalid_key", "this key is reserved by serde_json").at(RAW_VALUE));
        }
        let value_start = self.input.mark();
        if self.layout == Layout::Growing {
            spend(self.input, entry_cost::<S::Value>(self.count))?;
        }
        self.input.rewind(key_start);
        // Numbers and booleans stand in quotes here.
        let mode = Mode { lax: true, excerpts: false, ..self.input.mode };
        let key = self.input.with_mode(mode, |input| read_value(input, seed));
        self.input.rewind(value_start);
        key.map(Some).map_err(|failure| match self.layout {
            Layout::Fixed => failure.at(self.key.as_ref()),
            Layout::Growing => failure.at("[key]").at(self.key.as_ref()),
        })
    }

    fn next_value_seed<S: DeserializeSeed<'a>>(&mut self, seed: S) -> Read<S::Value> {
        // What a struct ignores has no size.
        if self.layout == Layout::Fixed && size_of::<S::Value>() > 0 {
            self.input.fit.count_record(1);
        }
        self.member(|input| read_value(input, seed))
    }
}

impl<'a> EnumAccess<'a> for &mut Elements<'_, 'a> {
    type Error = Failure;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'a>>(self, seed: S) -> Read<(S::Value, Self)> {
        let variant = self.next_key_seed(seed)?;
        Ok((variant.ok_or_else(|| Failure::new("enum", "expected a variant's name as the object's key"))?, self))
    }
}

impl<'a> VariantAccess<'a> for &mut Elements<'_, 'a> {
    type Error = Failure;

    fn unit_variant(self) -> Read<()> {
        self.next_value()
    }

    fn newtype_variant_seed<S: DeserializeSeed<'a>>(self, seed: S) -> Read<S::Value> {
        self.next_value_seed(seed)
    }

    fn tuple_variant<V: Visitor<'a>>(self, _: usize, visitor: V) -> Read<V::Value> {
        self.next_value_seed(Contents::Values(visitor))
    }

    fn struct_variant<V: Visitor<'a>>(self, _: &[&str], visitor: V) -> Read<V::Value> {
        self.next_value_seed(Contents::Fields(visitor))
    }
}

/// What a variant holds, to be read as any other value is.
enum Contents<V> {
    Values(V),
    Fields(V),
}

impl<'a, V: Visitor<'a>> DeserializeSeed<'a> for Contents<V> {
    type Value = V::Value;

    fn deserialize<D: Deserializer<'a>>(self, reader: D) -> Result<V::Value, D::Error> {
        match self {
            Contents::Values(visitor) => reader.deserialize_tuple(0, visitor),
            Contents::Fields(visitor) => reader.deserialize_struct("", &[], visitor),
        }
    }
}
