//! Errors as RFC 9457 problem documents.

use super::head::reason;
use crate::dispatch::budget::{Budget, Reservation};
use crate::error::{Details, Error};
use crate::wire::{self, Decoded, Decoder, ObjectEncoder, RawJson, Reading, Wire};

pub(crate) const CONTENT_TYPE: &str = "application/problem+json";

/// A server puts this header on an error if the call's handler has not begun.
pub(crate) const NOT_RUN_HEADER: &str = "plaincall-not-run";

pub(crate) fn status_of(error: &Error) -> u16 {
    error.status().filter(|status| (400..600).contains(status)).unwrap_or(500)
}

/// Appends the document. `first` writes members beside it, such as a WebSocket message's type.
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
                object.with("errors", |out| out.array(error.fields()));
            }
            if let Some(data) = error.raw_data() {
                object.member("data", data);
            }
        });
    });
    debug_assert!(written.is_ok(), "strings and numbers always encode");
}

/// The member that a server adds if it reveals causes.
pub(crate) fn write_causes(object: &mut ObjectEncoder<'_>, causes: &[String]) {
    if !causes.is_empty() {
        object.with("causes", |out| out.array(causes));
    }
}

/// Reads a problem document or a WebSocket error message.
fn parse(json: &[u8], has_run: &mut bool) -> Option<Details> {
    let mut details = Details::default();
    let mut title = String::new();
    let mut message = None;
    let member = |key: &str, input: &mut Decoder<'_>| -> Decoded<()> {
        match key {
            "detail" | "message" => Wire::decode(input).map(|text| message = Some(text)),
            "title" if message.is_none() => Wire::decode(input).map(|text| title = text),
            "status" => Wire::decode(input).map(|status| details.status = status),
            "code" => Wire::decode(input).map(|code| details.code = code),
            "errors" => Wire::decode(input).map(|fields| details.fields = fields),
            "ran" => Wire::decode(input).map(|ran| *has_run = ran),
            "causes" => Wire::decode(input).map(|causes| details.causes = causes),
            "data" => RawJson::decode(input).map(|data| details.data = Some(data)),
            _ => input.skip(),
        }
    };
    let allowance = Reservation::new(Budget::new(0, json.len() + (4 << 20)));
    Reading::new().run(json, Some(&allowance), |input| input.object(member)).ok()?;
    Some(Details { message: message.unwrap_or(title), ..details })
}

fn plain(text: &[u8]) -> Details {
    Details { message: String::from_utf8_lossy(text).trim().to_owned(), ..Details::default() }
}

/// The error that a WebSocket error message stands for.
pub(crate) fn from_message(json: &[u8]) -> Error {
    let mut has_run = true;
    Error::remote(parse(json, &mut has_run).unwrap_or_else(|| plain(json))).knowing(has_run)
}

/// The error that an HTTP reply stands for, whoever sent it.
pub(crate) fn from_reply(status: u16, content_type: Option<&str>, body: &[u8]) -> Error {
    let is_document = content_type.is_some_and(|value| value.starts_with(CONTENT_TYPE));
    let mut details = if is_document { parse(body, &mut true) } else { None }.unwrap_or_else(|| plain(body));
    if details.message.is_empty() {
        details.message = reason(status).to_owned();
    }
    Error::remote(Details { status: Some(status), ..details })
}
