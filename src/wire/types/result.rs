//! A `Result` as a value, in the form that serde gives it: `{"Ok": 1}` or `{"Err": "why"}`.

use crate::wire::derive::ObjectSchema;
use crate::wire::{Decoded, Decoder, Encoder, Schema, Schemas, Wire};

const EXPECTED: &str = "expected an object whose only key is \"Ok\" or \"Err\"";

impl<T: Wire, E: Wire> Wire for Result<T, E> {
    const SECRET: bool = T::SECRET || E::SECRET;

    fn encode(&self, out: &mut Encoder) {
        out.object(|object| match self {
            Ok(value) => object.member("Ok", value),
            Err(error) => object.member("Err", error),
        });
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let mut result = None;
        input.object(|key, input| {
            result = Some(match (key, &result) {
                ("Ok", None) => Ok(T::decode(input)?),
                ("Err", None) => Err(E::decode(input)?),
                _ => return Err(input.fail("union_tag_invalid", EXPECTED)),
            });
            Ok(())
        })?;
        input.fit.count_record(1);
        result.ok_or_else(|| input.fail("union_tag_invalid", EXPECTED))
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        let variants = [("Ok", T::describe(schemas)), ("Err", E::describe(schemas))];
        Schema::any().with("oneOf", variants.map(|(name, contents)| ObjectSchema::keyed(name, contents)))
    }
}
