//! Errors as RFC 9457 problem documents.

use super::http::reason;
use crate::error::{Error, ErrorKind};
use crate::wire::{self, Decoded, Decoder, ObjectEncoder, RawJson, Reading, Wire};

pub(crate) const CONTENT_TYPE: &str = "application/problem+json";

pub(crate) fn status_of(error: &Error) -> u16 {
    error.status().filter(|status| (400..600).contains(status)).unwrap_or(500)
}

/// Appends the document. `first` writes the members that a WebSocket message has beside it.
pub(crate) fn write(error: &Error, buffer: &mut Vec<u8>, first: &dyn Fn(&mut ObjectEncoder<'_>)) {
    let status = status_of(error);
    let written = wire::append(buffer, |out| {
        out.object(|object| {
            first(object);
            object.member("status", &status);
            object.text("title", reason(status));
            object.text("code", error.code().unwrap_or("handler_error"));
            object.text("detail", error.message());
            if !error.fields().is_empty() {
                object.member("errors", &error.0.fields);
            }
            if let Some(data) = &error.0.data {
                object.member("data", data);
            }
        });
    });
    debug_assert!(written.is_ok(), "strings and numbers always encode");
}

/// The error in a problem document or a WebSocket error message.
pub(crate) fn parse(json: &[u8]) -> Option<Error> {
    let (mut error, mut described) = (Error::of(ErrorKind::Refused, String::new()), false);
    let failure = &mut *error.0;
    failure.is_remote = true;
    let member = |key: &str, input: &mut Decoder<'_>| -> Decoded<()> {
        match key {
            "detail" | "message" => Wire::decode(input).map(|text| (failure.message, described) = (text, true)),
            "title" if !described => Wire::decode(input).map(|text| failure.message = text),
            "status" => Wire::decode(input).map(|status| failure.status = status),
            "code" => Wire::decode(input).map(|code| failure.code = code),
            "errors" => Wire::decode(input).map(|fields| failure.fields = fields),
            "data" => RawJson::decode(input).map(|data| failure.data = Some(data)),
            _ => input.skip(),
        }
    };
    let allowance = super::budget::Reservation::new(super::budget::Budget::new(0, json.len() + (4 << 20)));
    Reading::new().run(json, Some(&allowance), |input| input.object(member)).ok()?;
    Some(error)
}

/// The error that an HTTP reply stands for, whoever sent it.
pub(crate) fn from_reply(status: u16, content_type: Option<&str>, body: &[u8]) -> Error {
    let document = content_type.filter(|value| value.starts_with(CONTENT_TYPE)).and_then(|_| parse(body));
    let mut error =
        document.unwrap_or_else(|| Error::of(ErrorKind::Refused, String::from_utf8_lossy(body).trim().to_owned()));
    if error.message().is_empty() {
        error.0.message = reason(status).to_owned();
    }
    (error.0.status, error.0.is_remote) = (Some(status), true);
    error
}
