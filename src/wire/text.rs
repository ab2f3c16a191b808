//! Primitives as bare text, the form they have in URLs and map keys.

use super::encoder::append;
use super::{Decoded, Decoder, Error, Reading};

/// The bare text of one JSON value, or `None` for null. A container stays JSON.
pub(crate) fn from_json(json: &str) -> Option<String> {
    match json {
        "null" => None,
        // Python spells them so, and kaia's server takes nothing else.
        "true" => Some("True".into()),
        "false" => Some("False".into()),
        _ if json.starts_with('"') => super::from_json(json).ok(),
        _ => Some(json.into()),
    }
}

/// Reads bare text with `read`, as the lax form of a JSON string.
pub(crate) fn read(
    reading: Reading,
    text: &str,
    read: &mut dyn FnMut(&mut Decoder<'_>) -> Decoded<()>,
) -> Result<(), Error> {
    let mut quoted = Vec::new();
    append(&mut quoted, |out| out.string(text))?;
    reading.lax().run(&quoted, None, read)
}
