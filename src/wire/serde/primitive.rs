//! serde types as bare text. One that looks at the value itself, as an untagged enum does, is offered a string first.

use serde_core::Serialize;
use serde_core::de::DeserializeOwned;

use super::reader::read;
use super::write;
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Reading};

pub fn read_primitive<T: DeserializeOwned>(input: &mut Decoder<'_>) -> Decoded<T> {
    if !input.mode.is_bare {
        return read(input);
    }
    let as_token = |input: &mut Decoder<'_>| {
        let token = input.string()?.to_ascii_lowercase();
        if token.starts_with(['"', '[', '{']) { Err(input.invalid()) } else { input.embedded(&token, read) }
    };
    input.attempt(read).or_else(|| input.attempt(as_token)).map_or_else(|| read(input), Ok)
}

pub fn write_primitive<T: Serialize + DeserializeOwned>(value: &T, out: &mut Encoder) {
    let start = out.buffer.len();
    write(value, out);
    let written = &out.buffer[start..];
    if !out.style.is_bare || matches!(written, [b'"' | b'[' | b'{' | b'n', ..]) {
        return;
    }
    let read_back = Reading::new().bare().run(&[b"\"", written, b"\""].concat(), None, read_primitive::<T>);
    if read_back.is_ok_and(|other| serde_json::to_vec(&other).is_ok_and(|json| json.starts_with(b"\""))) {
        out.buffer.truncate(start);
        let message =
            "this would be read back as a string; a URL or a key does not say which it is, so send it as a JSON value";
        out.reject(FieldError::new("union_ambiguous", message));
    }
}
