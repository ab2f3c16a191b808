//! The wire form of a [`FieldError`], which is pydantic's.

use super::RawJson;
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Schema, Schemas, Segment, Wire};

impl Wire for Segment {
    fn encode(&self, out: &mut Encoder) {
        match self {
            Segment::Key(key) => out.string(key),
            Segment::Index(index) => index.encode(out),
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        if input.peek() == b'"' {
            String::decode(input).map(Segment::Key)
        } else {
            usize::decode(input).map(Segment::Index)
        }
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::any().with("anyOf", vec![Schema::of_type("string"), Schema::of_type("integer")])
    }
}

impl Wire for FieldError {
    fn encode(&self, out: &mut Encoder) {
        out.object(|object| {
            object.text("type", self.code());
            object.member("loc", &self.details().location);
            object.text("msg", self.message());
            if !self.details().context.is_empty() {
                object.with("ctx", |out| {
                    out.object(|context| {
                        self.details().context.iter().for_each(|(name, json)| context.with(name, |out| out.raw(json)))
                    });
                });
            }
            if let Some(excerpt) = self.excerpt() {
                object.text("input", excerpt);
            }
        });
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let mut error = FieldError::new("", "");
        let details = error.details_mut();
        input.spend(size_of_val(details))?;
        input.object(|key, input| match key {
            "type" => Wire::decode(input).map(|code| details.code = code),
            "loc" => Wire::decode(input).map(|location| details.location = location),
            "msg" => Wire::decode(input).map(|message| details.message = message),
            "input" if input.peek() == b'"' => Wire::decode(input).map(|excerpt| details.excerpt = excerpt),
            "ctx" => input.object(|name, input| {
                input.spend(2 * size_of::<(String, String)>())?;
                RawJson::decode(input).map(|json| details.context.push((name.to_owned().into(), json.0)))
            }),
            _ => input.skip(),
        })?;
        Ok(error)
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        schemas.define::<Self>(|schemas| {
            let text = Schema::of_type("string");
            let properties = Schema::any().with("type", text.clone()).with("loc", Vec::<Segment>::describe(schemas));
            let properties =
                properties.with("msg", text.clone()).with("ctx", Schema::of_type("object")).with("input", text);
            Schema::of_type("object")
                .with("properties", properties)
                .with("required", ["type", "loc", "msg"].map(String::from))
        })
    }
}
