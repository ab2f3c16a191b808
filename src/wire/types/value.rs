//! Values of no fixed type.

use serde_json::{Map, Number, Value};

use super::collections::entry_cost;
use crate::wire::fit::Exactness;
use crate::wire::{Decoded, Decoder, Encoder, Error, Schema, Schemas, Wire, to_json};

impl Wire for Value {
    fn encode(&self, out: &mut Encoder) {
        match self {
            Value::Null => out.raw("null"),
            Value::Bool(flag) => flag.encode(out),
            Value::Number(number) => match (number.as_i64(), number.as_f64()) {
                (Some(integer), _) if *number == integer.into() => integer.encode(out),
                (_, Some(float)) if Number::from_f64(float).as_ref() == Some(number) => float.encode(out),
                // With serde_json's `arbitrary_precision`, a number may hold digits that a conversion would lose.
                _ => out.raw(&number.to_string()),
            },
            Value::String(text) => out.string(text),
            Value::Array(items) => out.array(items),
            Value::Object(members) => members.encode(out),
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        input.fit.lower_to(Exactness::Widened);
        match input.peek() {
            b'"' => input.counted_string().map(|text| Value::String(text.into_owned())),
            b'[' => Vec::decode(input).map(Value::Array),
            b'{' => Map::decode(input).map(Value::Object),
            b't' | b'f' => bool::decode(input).map(Value::Bool),
            _ if input.at_number() => number(input).map(Value::Number),
            _ => input.skip().map(|()| Value::Null),
        }
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::any()
    }
}

fn number(input: &mut Decoder<'_>) -> Decoded<Number> {
    let token = input.number_token()?;
    if token == "-0" || token.contains(['.', 'e', 'E', 'N', 'I']) {
        let float = token.parse().ok().and_then(Number::from_f64);
        return float.ok_or_else(|| input.fail("finite_number", "an untyped value holds finite numbers only"));
    }
    let integer = token.parse::<i64>().map(Number::from).or_else(|_| token.parse::<u64>().map(Number::from));
    integer.map_err(|_| input.fail("int_parsing_size", "an untyped value holds integers of up to 64 bits"))
}

impl Wire for Map<String, Value> {
    fn encode(&self, out: &mut Encoder) {
        out.object(|object| self.iter().for_each(|(key, value)| object.member(key, value)));
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let mut members = Map::new();
        input.object(|key, input| {
            input.spend(key.len() + entry_cost::<(String, Value)>(members.len()))?;
            members.insert(key.to_owned(), Value::decode(input)?);
            Ok(())
        })?;
        Ok(members)
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::of_type("object")
    }
}

/// The text of one JSON value, passed through as it is.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RawJson(pub String);

impl RawJson {
    pub fn of(value: &impl Wire) -> Result<Self, Error> {
        to_json(value).map(RawJson)
    }
}

impl Wire for RawJson {
    fn encode(&self, out: &mut Encoder) {
        out.raw(&self.0);
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let json = input.raw()?;
        input.spend(json.len())?;
        Ok(RawJson(json.to_owned()))
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::any()
    }
}
