//! UUIDs, written with hyphens and in lower case.

use uuid::Uuid;

use crate::wire::{Decoded, Decoder, Encoder, Kind, Schema, Schemas, Wire};

impl Wire for Uuid {
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        out.string(self.hyphenated().encode_lower(&mut Uuid::encode_buffer()));
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let text = input.string_or("uuid_type", "a UUID")?;
        Uuid::try_parse(&text)
            .map_err(|_| input.fail("uuid_parsing", "expected a UUID, such as 67e55044-10b1-426f-9247-bb680e5fe0c8"))
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::string("uuid")
    }
}
