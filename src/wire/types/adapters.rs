//! Wrappers that let a foreign type travel.

use std::fmt::Display;
use std::str::FromStr;

use serde_core::Serialize;
use serde_core::de::DeserializeOwned;

use super::transparent;
use crate::wire::encoder::render;
use crate::wire::error::{FOREIGN_PARSER, shorten_to};
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Kind, Schema, Schemas, Wire};

fn foreign(error: impl Display) -> FieldError {
    FieldError::new(FOREIGN_PARSER, shorten_to(&error.to_string(), 200))
}

/// Any `FromStr + Display` type as a string: a UUID, a decimal, a URL.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AsText<T>(pub T);
transparent!(AsText<T>, T);

impl<T: FromStr<Err: Display> + Display + 'static> Wire for AsText<T> {
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        out.string(&self.0.to_string());
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        String::decode(input)?.parse().map(AsText).map_err(|error| input.reject(foreign(error)))
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::of_type("string")
    }
}

macro_rules! addresses {
    ($($type:ident $format:literal),*) => {$(
        impl Wire for std::net::$type {
            const KIND: Kind = Kind::Primitive;

            fn encode(&self, out: &mut Encoder) {
                AsText(*self).encode(out);
            }

            fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
                AsText::decode(input).map(|text| text.0)
            }

            fn describe(_: &mut Schemas) -> Schema {
                Schema::string($format)
            }
        }
    )*};
}

addresses!(Ipv4Addr "ipv4", Ipv6Addr "ipv6", IpAddr "ip", SocketAddr "socket-address");

/// Any serde type, in the form that serde_json gives it.
///
/// serde_json's ways hold inside: it stops at the first error, and writes NaN as `null`. The schema allows any value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AsSerde<T>(pub T);
transparent!(AsSerde<T>, T);

impl<T: Serialize + DeserializeOwned + 'static> Wire for AsSerde<T> {
    fn encode(&self, out: &mut Encoder) {
        let start = out.buffer.len();
        if let Err(error) = serde_json::to_writer(&mut out.buffer, &self.0) {
            out.buffer.truncate(start);
            out.reject(foreign(error));
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        serde_json::from_str(input.raw()?).map(AsSerde).map_err(|error| input.reject(foreign(error)))
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::any()
    }
}

/// A value as JSON text inside a string, such as `"{\"x\":1}"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AsJson<T>(pub T);
transparent!(AsJson<T>, T);

impl<T: Wire> Wire for AsJson<T> {
    const SECRET: bool = T::SECRET;

    fn encode(&self, out: &mut Encoder) {
        match render(out.style, |out| self.0.encode(out)) {
            Ok(json) => out.string(&json),
            Err(error) => error.into_fields().into_iter().take(1).for_each(|field| out.reject(field)),
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let json = input.string_or("json_type", "a string that holds JSON")?;
        input.embedded(&json, T::decode).map(AsJson)
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        Schema::of_type("string")
            .with_text("contentMediaType", "application/json")
            .with("contentSchema", T::describe(schemas))
    }
}
