//! Integers that are not zero.

use std::num::NonZero;

use crate::wire::rules::kinds::Sealed;
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Kind, Numeric, Ordered, Schema, Schemas, Wire};

fn zero(is_signed: bool) -> FieldError {
    if is_signed {
        FieldError::new("value_error", "must not be 0")
    } else {
        FieldError::new("greater_than", "must be greater than 0").with_context("gt", 0)
    }
}

macro_rules! non_zero {
    ($($type:ty),*) => {$(
        impl Wire for NonZero<$type> {
            const KIND: Kind = Kind::Primitive;

            fn encode(&self, out: &mut Encoder) {
                self.get().encode(out);
            }

            fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
                NonZero::new(<$type>::decode(input)?).ok_or_else(|| input.reject(zero(<$type>::MIN != 0)))
            }

            fn describe(schemas: &mut Schemas) -> Schema {
                match <$type>::MIN {
                    0 => <$type>::describe(schemas).with("minimum", 1),
                    _ => <$type>::describe(schemas).with("not", Schema::any().with("const", 0)),
                }
            }
        }

        impl Sealed for NonZero<$type> {}

        impl Ordered for NonZero<$type> {
            type Bound = $type;
            const IS_NUMBER: bool = true;

            fn comparable(&self) -> Option<$type> {
                Some(self.get())
            }
        }

        impl Numeric for NonZero<$type> {
            fn divides(step: $type, value: $type) -> bool {
                <$type>::divides(step, value)
            }

            fn is_finite(_: $type) -> bool {
                true
            }
        }
    )*};
}

non_zero!(i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);
