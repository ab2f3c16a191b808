//! Decimals, written as strings so that no reader takes them for floats. They are never rounded.

use rust_decimal::Decimal;

use crate::wire::fit::Exactness;
use crate::wire::number::{NotWhole, parse_whole, tidy};
use crate::wire::rules::kinds::{Digits, ordered};
use crate::wire::{Decoded, Decoder, Encoder, Kind, Numeric, Schema, Schemas, Wire};

const MAX_SCALE: i64 = 28;

/// How many places the text has after its point, once the exponent has moved that.
fn written_scale(text: &str) -> i64 {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let places = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i64);
    places.saturating_sub(exponent.parse().unwrap_or(0)).clamp(0, MAX_SCALE)
}

/// Trailing zeros are kept as far as they fit.
fn parse(text: &str) -> Result<Decimal, (&'static str, &'static str)> {
    for scale in (0..=written_scale(text)).rev() {
        match parse_whole(text, scale).map(|whole| Decimal::try_from_i128_with_scale(whole.to()?, scale as u32).ok()) {
            Ok(Some(decimal)) => return Ok(decimal),
            Err(NotWhole::Malformed) => return Err(("decimal_parsing", "expected a finite decimal number")),
            Err(NotWhole::Fraction) => break,
            Ok(None) | Err(NotWhole::TooLarge { .. }) => {}
        }
    }
    Err(("decimal_max_digits", "the number has more digits than a decimal holds, which is about 28"))
}

impl Wire for Decimal {
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        out.string(&self.to_string());
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let text = if input.at_number() {
            input.fit.lower_to(Exactness::Widened);
            input.number_token()?.into()
        } else {
            input.string_or("decimal_type", "a decimal number")?
        };
        parse(&tidy(&text)).map_err(|(code, message)| input.fail(code, message))
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        if schemas.is_for_output() {
            return Schema::string("decimal");
        }
        Schema::any().with("type", ["string", "number"].map(String::from)).with_text("format", "decimal")
    }
}

ordered!(false: Decimal);

impl Numeric for Decimal {
    fn divides(step: Self, value: Self) -> bool {
        value.checked_rem(step).unwrap_or(value).is_zero()
    }

    fn is_finite(_: Self) -> bool {
        true
    }
}

impl Digits for Decimal {
    fn digits(&self) -> Option<(u32, u32)> {
        let shortest = self.normalize();
        let significant = shortest.mantissa().unsigned_abs().checked_ilog10().map_or(0, |power| power + 1);
        Some((significant.saturating_sub(shortest.scale()), shortest.scale()))
    }
}
