//! Wrappers that let a foreign type travel.

use std::fmt::Display;
use std::str::FromStr;

use serde_core::Serialize;
use serde_core::de::DeserializeOwned;

use super::transparent;
use crate::wire::encoder::render;
use crate::wire::error::{FOREIGN_PARSER, foreign};
use crate::wire::text::with_plus_restored;
use crate::wire::{Decoded, Decoder, Encoder, Kind, Schema, Schemas, Wire, serde};

/// Any `FromStr + Display` type as a string.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AsText<T>(pub T);
transparent!(AsText<T>, T);

impl<T: FromStr<Err: Display> + Display + 'static> Wire for AsText<T> {
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        out.string(&self.0.to_string());
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let text = String::decode(input)?;
        let second_try = || with_plus_restored(&text).filter(|_| input.is_lax())?.parse().ok();
        let parsed = text.parse().or_else(|error| second_try().ok_or(error));
        parsed.map(AsText).map_err(|error| input.reject(foreign(error)))
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::of_type("string")
    }
}

/// Lets each type travel as [`AsText`] does, with this format in its schema.
macro_rules! as_text {
    ($($type:ty, $format:literal;)*) => {$(
        impl $crate::Wire for $type {
            const KIND: $crate::wire::Kind = $crate::wire::Kind::Primitive;

            fn encode(&self, out: &mut $crate::wire::Encoder) {
                out.string(&self.to_string());
            }

            fn decode(input: &mut $crate::wire::Decoder<'_>) -> $crate::wire::Decoded<Self> {
                $crate::wire::AsText::decode(input).map(|text| text.0)
            }

            fn describe(_: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                $crate::wire::Schema::string($format)
            }
        }
    )*};
}
#[cfg(feature = "jiff")]
pub(super) use as_text;

as_text! {
    std::net::Ipv4Addr, "ipv4";
    std::net::Ipv6Addr, "ipv6";
    std::net::IpAddr, "ip";
    std::net::SocketAddr, "socket-address";
}

/// Another crate's serde type, in the form that serde_json gives it. For your own, see [`use_serde!`](crate::use_serde).
///
/// It is no primitive, so as an argument it is in the JSON unless [`in_query`](crate::Endpoint::in_query) moves it. An
/// error inside it has its place, and the code `value_parsing`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AsSerde<T>(pub T);
transparent!(AsSerde<T>, T);

impl<T: Serialize + DeserializeOwned + 'static> Wire for AsSerde<T> {
    fn encode(&self, out: &mut Encoder) {
        serde::write(&self.0, out);
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        serde::read(input).map(AsSerde).inspect_err(|&invalid| input.recode(invalid, FOREIGN_PARSER))
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        serde::trace::<T>(schemas)
    }

    fn absent() -> Option<Self> {
        serde::absent().map(AsSerde)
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
