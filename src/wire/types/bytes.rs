//! Bytes inside JSON.

use base64::Engine;
use base64::alphabet::{STANDARD, URL_SAFE};
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

use super::transparent;
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Kind, Schema, Schemas, Wire};

const ANY_PADDING: GeneralPurposeConfig =
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
const PLAIN: GeneralPurpose = GeneralPurpose::new(&STANDARD, ANY_PADDING);
const FOR_URLS: GeneralPurpose = GeneralPurpose::new(&URL_SAFE, ANY_PADDING);

fn write(out: &mut Encoder, engine: &GeneralPurpose, bytes: &[u8]) {
    out.string(&engine.encode(bytes));
}

fn read(input: &mut Decoder<'_>, engine: &GeneralPurpose) -> Decoded<Vec<u8>> {
    let mut text = input.string_or("bytes_type", "a base64 string")?;
    // The `base64` command and MIME break their output into lines.
    if memchr::memchr(b'\n', text.as_bytes()).is_some() {
        text.to_mut().retain(|c| c != '\n' && c != '\r');
    }
    input.spend(text.len())?;
    engine.decode(text.trim_end_matches('=')).map_err(|error| {
        let message = match error {
            base64::DecodeError::InvalidByte(at, _) => format!("character {} is not in this base64 alphabet", at + 1),
            _ => "the base64 text is cut short or badly padded".into(),
        };
        input.reject(FieldError::new("base64_decode", message))
    })
}

macro_rules! base64_strings {
    ($($(#[$doc:meta])* $name:ident $engine:ident $encoding:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub Vec<u8>);
        transparent!($name, Vec<u8>);

        impl Wire for $name {
            const KIND: Kind = Kind::Primitive;

            fn encode(&self, out: &mut Encoder) {
                write(out, &$engine, self);
            }

            fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
                read(input, &$engine).map($name)
            }

            fn describe(_: &mut Schemas) -> Schema {
                Schema::of_type("string").with_text("contentEncoding", $encoding)
            }
        }
    )*};
}

base64_strings! {
    /// Bytes as a plain base64 string.
    Base64 PLAIN "base64";
    /// Bytes as a URL-safe base64 string.
    Base64Url FOR_URLS "base64url";
}

fn read_tagged(input: &mut Decoder<'_>, tag: &str, member: &str) -> Decoded<Vec<u8>> {
    let expected = || format!(r#"{{"@type": "{tag}", "{member}": "<base64>"}}"#);
    if input.peek() != b'{' {
        return Err(input.mismatch("bytes_type", &expected()));
    }
    let mut tagged = false;
    let mut bytes = None;
    input.object(|key, input| match key {
        "@type" => input.string().map(|found| tagged = found == tag),
        _ if key == member => read(input, &PLAIN).map(|found| bytes = Some(found)),
        _ => input.skip(),
    })?;
    match bytes {
        Some(bytes) if tagged => Ok(bytes),
        _ => Err(input.fail("bytes_type", &format!("expected {}", expected()))),
    }
}

macro_rules! tagged_bytes {
    ($($(#[$doc:meta])* $name:ident $tag:literal $member:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub Vec<u8>);
        transparent!($name, Vec<u8>);

        impl Wire for $name {
            fn encode(&self, out: &mut Encoder) {
                out.object(|object| {
                    object.text("@type", $tag);
                    object.with($member, |out| write(out, &PLAIN, self));
                });
            }

            fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
                read_tagged(input, $tag, $member).map($name)
            }

            fn describe(schemas: &mut Schemas) -> Schema {
                schemas.define::<Self>(|schemas| {
                    let tag = Schema::any().with_text("const", $tag);
                    Schema::of_type("object")
                        .with("properties", Schema::any().with("@type", tag).with($member, Base64::describe(schemas)))
                        .with("required", ["@type", $member].map(String::from))
                })
            }
        }
    )*};
}

tagged_bytes! {
    /// Python's `bytes` inside JSON: `{"@type": "bytes", "value": "<base64>"}`. A `Vec<u8>` is an array of numbers.
    Bytes "bytes" "value";
    /// A value that only the other side understands, such as a Python pickle. It passes through and is never run.
    Opaque "@base64" "@content";
}
