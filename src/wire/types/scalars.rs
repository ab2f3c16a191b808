//! Numbers, booleans, strings, paths and unit.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use crate::wire::fit::Exactness;
use crate::wire::number::{NotWhole, Whole, parse_whole, tidy};
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Invalid, Kind, NonFinite, Schema, Schemas, Wire};

impl<'a> Decoder<'a> {
    /// The text of a number, or laxly of a string or boolean that stands for one. The flag marks a string.
    fn numeric_text(&mut self, code: &'static str, expected: &str) -> Decoded<(Cow<'a, str>, bool)> {
        match self.peek() {
            _ if self.at_number() => Ok((self.number_token()?.into(), false)),
            b'"' if self.is_lax() => match self.scan_string()? {
                Cow::Borrowed(text) => Ok((tidy(text), true)),
                Cow::Owned(text) => Ok((tidy(&text).into_owned().into(), true)),
            },
            _ if self.is_lax() && self.eat("true") => Ok(("1".into(), false)),
            _ if self.is_lax() && self.eat("false") => Ok(("0".into(), false)),
            _ => Err(self.mismatch(code, expected)),
        }
    }

    /// Any integer from `least` to `most`, in any spelling.
    fn whole(&mut self, least: i128, most: u128) -> Decoded<Whole> {
        let (text, quoted) = self.numeric_text("int_type", "an integer")?;
        if text.contains(['.', 'e', 'E']) {
            self.fit.lower_to(Exactness::Narrowed);
        }
        let negative = match parse_whole(&text, 0) {
            Ok(whole) if whole.size <= if whole.negative { least.unsigned_abs() } else { most } => return Ok(whole),
            Ok(Whole { negative, .. }) | Err(NotWhole::TooLarge { negative }) => negative,
            Err(_) if quoted => return Err(self.fail("int_parsing", "expected an integer, found other text")),
            Err(problem) => {
                let (lax_code, message) = match problem {
                    NotWhole::Fraction => ("int_from_float", "expected an integer, found a number with a fraction"),
                    _ => ("finite_number", "expected an integer, found a number that is not finite"),
                };
                return Err(self.fail(if self.is_lax() { lax_code } else { "int_type" }, message));
            }
        };
        Err(self.reject(if negative {
            FieldError::new("greater_than_equal", format!("must be at least {least}")).with_context("ge", least)
        } else {
            FieldError::new("less_than_equal", format!("must be at most {most}")).with_context("le", most)
        }))
    }

    /// Any float, in any spelling. One that is too large to hold is an error, not infinity.
    fn float<T: std::str::FromStr + Into<f64> + Copy>(&mut self) -> Decoded<T> {
        let (text, _) = self.numeric_text("float_type", "a number")?;
        if text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-') {
            self.fit.lower_to(Exactness::Widened);
        }
        match text.parse::<T>() {
            Ok(value) if value.into().is_finite() || !text.contains(|c: char| c.is_ascii_digit()) => Ok(value),
            Ok(_) => Err(self.fail("finite_number", "the number is too large for a float")),
            Err(_) => Err(self.fail("float_parsing", "expected a number, found other text")),
        }
    }

    #[cold]
    fn loose_boolean(&mut self) -> Decoded<bool> {
        if !self.is_lax() || !(self.peek() == b'"' || self.at_number()) {
            return Err(self.mismatch("bool_type", "a boolean"));
        }
        let (text, quoted) = self.numeric_text("bool_type", "a boolean")?;
        let is_one_of = |words: [&str; 6]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
        match parse_whole(&text, 0).map(Whole::to::<u8>) {
            Ok(Some(number @ (0 | 1))) if !quoted => Ok(number == 1),
            Err(NotWhole::Fraction) if !quoted => Err(self.fail("bool_type", "expected a boolean, found a number")),
            _ if is_one_of(["true", "1", "yes", "on", "t", "y"]) => Ok(true),
            _ if is_one_of(["false", "0", "no", "off", "f", "n"]) => Ok(false),
            _ => Err(self.fail("bool_parsing", "expected a boolean: true, false, yes, no, on, off, 1 or 0")),
        }
    }

    /// Reads a string that is about to be copied into a value.
    #[inline(always)]
    pub(in crate::wire) fn counted_string(&mut self) -> Decoded<Cow<'a, str>> {
        let text = if self.peek() == b'"' { self.scan_string()? } else { self.number_as_string()? };
        self.spend(text.len() + 16)?;
        Ok(text)
    }

    #[cold]
    fn number_as_string(&mut self) -> Decoded<Cow<'a, str>> {
        if self.mode.numbers_as_strings && self.at_number() {
            self.fit.lower_to(Exactness::Lax);
            return self.number_token().map(Cow::Borrowed);
        }
        Err(self.mismatch("string_type", "a string"))
    }

    #[cold]
    fn out_of_range(&mut self) -> Invalid {
        self.fail("int_type", "the integer is out of range")
    }
}

/// Many JSON tools cannot hold a bound of 128 bits, so such a bound is left out.
fn integer_schema(least: Option<i64>, most: Option<u64>) -> Schema {
    // Every endpoint links its types' schemas. Written without the encoder, this one takes less room.
    let mut schema = Schema::any();
    schema.push("type", "\"integer\"");
    least.inspect(|&least| schema.push("minimum", itoa::Buffer::new().format(least)));
    most.inspect(|&most| schema.push("maximum", itoa::Buffer::new().format(most)));
    schema
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl Wire for $type {
            const KIND: Kind = Kind::Primitive;

            #[inline]
            fn encode(&self, out: &mut Encoder) {
                out.raw(itoa::Buffer::new().format(*self));
            }

            #[inline]
            fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
                #[inline(never)]
                fn in_any_spelling(input: &mut Decoder<'_>) -> Decoded<$type> {
                    input.whole(<$type>::MIN as i128, <$type>::MAX as u128)?.to().ok_or_else(|| input.out_of_range())
                }
                input.short_integer().map_or_else(|| in_any_spelling(input), Ok)
            }

            fn describe(schemas: &mut Schemas) -> Schema {
                // Many readers of JSON cannot hold these bounds, but two versions of an API are compared by them.
                if Self::BITS > 64 && schemas.direction().is_some() {
                    return Schema::of_type("integer").with("minimum", Self::MIN).with("maximum", Self::MAX);
                }
                integer_schema(i64::try_from(Self::MIN).ok(), u64::try_from(Self::MAX).ok())
            }
        }
    )*};
}

integers!(i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);

impl Encoder {
    #[cold]
    fn non_finite(&mut self, value: f64) {
        let word = match value {
            f64::INFINITY => "Infinity",
            f64::NEG_INFINITY => "-Infinity",
            _ => "NaN",
        };
        match self.style.non_finite {
            NonFinite::Constants => self.raw(word),
            NonFinite::Null => self.raw("null"),
            NonFinite::Strings => self.string(word),
            NonFinite::Error => self.reject(FieldError::new("finite_number", format!("{word} has no form in JSON"))),
        }
    }
}

macro_rules! floats {
    ($($type:ty, $format:literal, $shortcut:expr;)*) => {$(
        impl Wire for $type {
            const KIND: Kind = Kind::Primitive;

            #[inline]
            fn encode(&self, out: &mut Encoder) {
                if self.is_finite() {
                    out.raw(zmij::Buffer::new().format_finite(*self));
                } else {
                    out.non_finite((*self).into());
                }
            }

            #[inline]
            fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
                $shortcut(&mut *input).map_or_else(|| input.float(), Ok)
            }

            fn describe(_: &mut Schemas) -> Schema {
                Schema::of_type("number").with_text("format", $format)
            }
        }
    )*};
}

floats! {
    f64, "double", Decoder::short_float;
    // By way of an f64 it would be rounded twice.
    f32, "float", |_| None;
}

impl Wire for bool {
    const KIND: Kind = Kind::Primitive;

    #[inline]
    fn encode(&self, out: &mut Encoder) {
        if *self { out.raw("true") } else { out.raw("false") }
    }

    #[inline]
    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        match input.peek() {
            b't' if input.eat("true") => Ok(true),
            b'f' if input.eat("false") => Ok(false),
            _ => input.loose_boolean(),
        }
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::of_type("boolean")
    }
}

impl Wire for () {
    fn encode(&self, out: &mut Encoder) {
        out.raw("null");
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        if input.eat_null() { Ok(()) } else { Err(input.mismatch("none_required", "null")) }
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::of_type("null")
    }
}

#[cold]
fn stripped(text: &str) -> String {
    text.trim().to_owned()
}

macro_rules! strings {
    ($($type:ty),*) => {$(
        impl Wire for $type {
            const KIND: Kind = Kind::Primitive;

            #[inline]
            fn encode(&self, out: &mut Encoder) {
                out.string(self);
            }

            #[inline]
            fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
                let text = input.counted_string()?;
                Ok(if input.mode.strips { stripped(&text) } else { text.into_owned() }.into())
            }

            fn describe(_: &mut Schemas) -> Schema {
                Schema::of_type("string")
            }
        }
    )*};
}

strings!(String, Box<str>, Arc<str>, Cow<'static, str>);

impl Wire for char {
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        out.string(self.encode_utf8(&mut [0; 4]));
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let text = input.string()?;
        let code = if text.is_empty() { "string_too_short" } else { "string_too_long" };
        text.parse().map_err(|_| input.fail(code, "expected exactly one character"))
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::of_type("string").with("minLength", 1).with("maxLength", 1)
    }
}

impl Wire for PathBuf {
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        match self.to_str() {
            Some(text) => out.string(text),
            None => out.reject(FieldError::new("string_unicode", "the path is not valid Unicode")),
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        String::decode(input).map(PathBuf::from)
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::string("path")
    }
}
