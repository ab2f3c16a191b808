//! Sizes such as "1.5 GiB".

use std::fmt;
use std::str::FromStr;

use super::transparent;
use crate::wire::number::{NotWhole, parse_whole};
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Kind, Schema, Schemas, Wire};

const PREFIXES: &str = "KMGTPE";

/// A number of bytes. It reads an integer or text such as `"1.5 GiB"` or `"10MB"`, and is written as an integer.
///
/// `K`, `KB` and so on count in thousands; `KiB` and so on in 1,024s; `Mbit` and the like in bits. A fraction of a byte is an error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ByteSize(pub u64);
transparent!(ByteSize, u64);

/// How many bytes or bits the unit has, and how many of those make a byte.
fn unit_size(unit: &str) -> Option<(u128, u128)> {
    let unit = unit.to_ascii_uppercase();
    let (prefix, per_byte) = match unit.strip_suffix("BIT") {
        Some(prefix) => (prefix, 8),
        None => (unit.strip_suffix('B').unwrap_or(&unit), 1),
    };
    let Some((letter, rest)) = prefix.split_at_checked(1) else { return prefix.is_empty().then_some((1, per_byte)) };
    let base: u128 = match rest {
        "" => 1000,
        "I" => 1024,
        _ => return None,
    };
    Some((base.pow(PREFIXES.find(letter)? as u32 + 1), per_byte))
}

impl FromStr for ByteSize {
    type Err = FieldError;

    fn from_str(text: &str) -> Result<Self, FieldError> {
        let bad = |message| FieldError::new("byte_size", message);
        let text = text.trim();
        let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
        let decimals = number.split_once('.').map_or(0, |(_, fraction)| fraction.len().min(30) as u32);
        let digits = parse_whole(number, decimals.into()).map_err(|problem| match problem {
            NotWhole::TooLarge { .. } => bad("the size is too large"),
            _ => bad("expected a size such as \"1.5 GiB\""),
        })?;
        let unknown = || {
            FieldError::new(
                "byte_size_unit",
                "the unit must be B, KB to EB, KiB to EiB, or one of those with bit for B",
            )
        };
        let (size, per_byte) = unit_size(unit.trim_start()).ok_or_else(unknown)?;
        let divisor = per_byte * 10u128.pow(decimals);
        match digits.size.checked_mul(size).map(|scaled| (u64::try_from(scaled / divisor), scaled % divisor)) {
            Some((Ok(bytes), 0)) => Ok(ByteSize(bytes)),
            Some((Ok(_), _)) => Err(bad("the size is not a whole number of bytes")),
            _ => Err(bad("the size is too large")),
        }
    }
}

/// For people: in the largest binary unit, cut to one decimal.
impl fmt::Display for ByteSize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = self.0.max(1).ilog2() as usize / 10;
        let tenths = (u128::from(self.0) * 10) >> (10 * power);
        match (power, tenths % 10) {
            (0, _) => write!(f, "{} B", self.0),
            (_, 0) => write!(f, "{} {}iB", tenths / 10, &PREFIXES[power - 1..power]),
            (_, tenth) => write!(f, "{}.{tenth} {}iB", tenths / 10, &PREFIXES[power - 1..power]),
        }
    }
}

impl Wire for ByteSize {
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        self.0.encode(out);
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        if input.at_number() {
            return u64::decode(input).map(ByteSize);
        }
        input
            .string_or("byte_size", "a number of bytes or a size as text")?
            .parse()
            .map_err(|error| input.reject(error))
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        if schemas.is_for_output() {
            return u64::describe(schemas);
        }
        let pattern = r"^\s*([0-9]+\.?[0-9]*|\.[0-9]+)\s*([KMGTPEkmgtpe][iI]?)?([bB]([iI][tT])?)?\s*$";
        Schema::any()
            .with("anyOf", vec![u64::describe(schemas), Schema::of_type("string").with_text("pattern", pattern)])
    }
}
