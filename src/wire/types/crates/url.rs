//! Absolute URLs.

use url::Url;

use crate::wire::rules::kinds::{CHARACTERS, HasScheme, Sealed, Unit};
use crate::wire::{Decoded, Decoder, Encoder, Kind, Length, Schema, Schemas, Wire};

impl Wire for Url {
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        out.string(self.as_str());
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let text = input.string_or("url_type", "a URL")?;
        // Percent-encoding makes up to three bytes of one.
        input.spend(3 * text.len())?;
        Url::parse(&text).map_err(|problem| input.fail("url_parsing", &format!("expected a URL: {problem}")))
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        // A parsed URL may keep characters such as `|`, which RFC 3986 and the format `uri` forbid.
        Schema::string(if schemas.is_for_output() { "whatwg-url" } else { "uri" })
    }
}

impl Sealed for Url {}

impl Length for Url {
    const UNIT: Unit = CHARACTERS;

    fn length(&self) -> Option<usize> {
        Some(self.as_str().len())
    }
}

impl HasScheme for Url {
    fn scheme(&self) -> Option<&str> {
        Some(Url::scheme(self))
    }
}
