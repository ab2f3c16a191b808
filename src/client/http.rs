//! Calls over HTTP: arguments into a request, and a reply into the result.

use super::channel::{Channel, Expected};
use super::message::{HttpReply, HttpRequest};
use super::outgoing::Outgoing;
use crate::dispatch::budget::Reservation;
use crate::endpoint::marshal::{Inbound, Outbound, PayloadKind, ReadValue};
use crate::endpoint::spec::{BodyKind, Place, Spec, Via};
use crate::endpoint::{ByteStream, File, Headers, check_header};
use crate::error::{Error, ErrorKind, Result};
use crate::http::{disposition, lines, multipart};
use crate::transport::Timeouts;
use crate::wire::{self, FieldError, Reading};

pub(super) fn call(channel: &Channel, outgoing: Outgoing<'_>, read: ReadValue<'_>) -> Result<Option<Inbound>> {
    let kind = outgoing.spec.result.kind;
    let returns_unit = outgoing.returns_unit;
    let spec = outgoing.spec;
    let expected = match kind {
        PayloadKind::Value(_) => Expected::Value,
        PayloadKind::File | PayloadKind::OptionalFile => Expected::File,
        PayloadKind::Bytes | PayloadKind::Items => Expected::Stream,
    };
    let mut reply = channel.send(request(outgoing)?, expected)?.into_success()?;
    let reservation = Reservation::new(channel.budget());
    match kind {
        PayloadKind::Value(_) => {
            let json = buffer(&reservation, &mut reply)?;
            let is_null = reply.head.status == 204 || (returns_unit && json.trim_ascii().is_empty());
            let outcome = Reading::new().run(if is_null { b"null" } else { &json }, Some(&reservation), read);
            outcome.map(|()| None).map_err(|error| reservation.explain(unreadable(error.into_fields())))
        }
        PayloadKind::Items => Ok(Some(items(spec, reservation, reply))),
        PayloadKind::Bytes => {
            let length = reply.length();
            Ok(Some(Inbound::Bytes(ByteStream::from_reader(reply).with_known_size(length).into())))
        }
        PayloadKind::File | PayloadKind::OptionalFile => {
            let content = buffer(&reservation, &mut reply)?.into();
            let name = reply.head.headers.get("content-disposition").and_then(disposition::file_name);
            Ok(Some(Inbound::Bytes(File { content, name, content_type: reply.content_type().map(String::from) })))
        }
    }
}

fn request(mut outgoing: Outgoing<'_>) -> Result<HttpRequest> {
    let mut request = outgoing.take_request()?;
    if outgoing.spec.via == Via::Post {
        request.body = Some(body(outgoing, &mut request.headers)?);
    }
    Ok(request)
}

/// Adds the headers that describe the body.
fn body(mut outgoing: Outgoing<'_>, headers: &mut Headers) -> Result<ByteStream> {
    let file = match (outgoing.spec.body(), outgoing.stream.take()) {
        (BodyKind::Json, _) => {
            headers.set("content-type", "application/json");
            return Ok(outgoing.take_json().into());
        }
        (BodyKind::Multipart, _) => {
            let json = outgoing.spec.at(Place::Json).next().map(|_| outgoing.take_json());
            let (content_type, content) = multipart::compose(json, outgoing.files)?;
            File::from(content).with_content_type(content_type)
        }
        (_, Some((_, Outbound::Bytes(stream)))) => stream,
        _ => {
            let Some((_, mut file)) = outgoing.files.pop() else { return Ok(Vec::new().into()) };
            // With this type, the server would take the file apart.
            if disposition::has_type(file.content_type(), multipart::CONTENT_TYPE) {
                file.content_type = None;
            }
            file
        }
    };
    let content_type = file.content_type().unwrap_or("application/octet-stream");
    check_header("Content-Type", content_type)?;
    headers.set("content-type", content_type);
    if let Some(name) = file.name() {
        let value = format!("attachment{}", disposition::file_name_parameters(name));
        headers.set("content-disposition", &value);
    }
    Ok(file.content)
}

fn buffer(reservation: &Reservation, reply: &mut HttpReply) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let length = reply.length();
    reservation.read_all(reply, length, &mut bytes)?;
    Ok(bytes)
}

pub(super) fn unreadable(fields: Vec<FieldError>) -> Error {
    Error::of(ErrorKind::BadReply, "the reply does not fit the endpoint's result: ".into()).listing(fields)
}

/// Whether the reply's lines are bare text, and not JSON.
fn has_text_lines(spec: &Spec, content_type: Option<&str>) -> bool {
    let has_type =
        |wanted: &str| disposition::has_type(content_type, wanted.split(';').next().unwrap_or_default().trim());
    if spec.content_type.is_some_and(has_type) {
        return (spec.result.is_text)();
    }
    has_type(lines::TEXT) || ((spec.result.is_text)() && content_type.is_some_and(|given| given.starts_with("text/")))
}

fn items(spec: &Spec, reservation: Reservation, reply: HttpReply) -> Inbound {
    let as_text = has_text_lines(spec, reply.content_type());
    let is_delimited = reply.framing.is_some();
    let mut source = ByteStream::from_reader(reply);
    let mut line = Vec::new();
    let mut count = 0usize;
    Inbound::Items(Box::new(move |read| {
        loop {
            if !lines::read(&mut source, &reservation.budget, is_delimited, &mut line)? {
                return Ok(false);
            }
            reservation.release();
            let outcome = match str::from_utf8(&line) {
                Ok(text) if as_text => wire::text::read(Reading::new(), text, read),
                _ if line.trim_ascii().is_empty() => continue,
                _ => Reading::new().run(&line, Some(&reservation), &mut *read),
            };
            count += 1;
            return outcome.map(|()| true).map_err(|error| {
                let located = error.into_fields().into_iter().map(|field| field.at(count - 1));
                reservation.explain(unreadable(located.collect()))
            });
        }
    }))
}

/// Any answer shows that the server is up, but for one that a proxy gives when it is not.
pub(super) fn heartbeat(channel: &Channel, headers: &Headers, timeouts: Timeouts) -> Result<()> {
    let target = format!("{}/heartbeat", channel.dialer.base_path);
    let mut request = HttpRequest { target, headers: headers.clone(), body: None, timeouts };
    request.headers.set("connection", "close");
    let reply = channel.send(request, Expected::Last)?;
    // Reading the body spares the server a reset.
    let status = reply.head.status;
    let refusal = reply.into_refusal();
    if status < 500 { Ok(()) } else { Err(refusal) }
}
