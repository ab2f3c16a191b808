//! Other crates' types, each behind the feature of its name.

#[cfg(feature = "chrono")]
mod chrono;
#[cfg(feature = "indexmap")]
mod indexmap;
#[cfg(feature = "jiff")]
mod jiff;
#[cfg(feature = "rust_decimal")]
mod rust_decimal;
#[cfg(feature = "url")]
mod url;
#[cfg(feature = "uuid")]
mod uuid;

/// Lets each type travel as one of ours. Both conversions give `None` for a value that the other cannot hold.
#[cfg(any(feature = "chrono", feature = "jiff"))]
macro_rules! by_way_of {
    ($($type:ty as $ours:ty, $code:literal, to $to:expr, from $from:expr;)*) => {$(
        impl $crate::Wire for $type {
            const KIND: $crate::wire::Kind = $crate::wire::Kind::Primitive;

            fn encode(&self, out: &mut $crate::wire::Encoder) {
                let convert: fn(Self) -> Option<$ours> = $to;
                match convert(*self) {
                    Some(value) => value.encode(out),
                    None => out.reject($crate::wire::FieldError::new($code, "the value is out of range, or a leap second")),
                }
            }

            fn decode(input: &mut $crate::wire::Decoder<'_>) -> $crate::wire::Decoded<Self> {
                let convert: fn($ours) -> Option<Self> = $from;
                convert(<$ours>::decode(input)?).ok_or_else(|| input.fail($code, "the value is out of range"))
            }

            fn describe(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                <$ours>::describe(schemas)
            }
        }
    )*};
}
#[cfg(any(feature = "chrono", feature = "jiff"))]
use by_way_of;
