//! Calls over HTTP: arguments into a request, and a reply into the result.

use std::io::Read;
use std::sync::Arc;

use super::channel::{Channel, Expected};
use super::download::Download;
use super::layout::Layout;
use super::message::{HttpReply, HttpRequest};
use super::outgoing::Outgoing;
use super::trail::Trail;
use crate::dispatch::budget::Reservation;
use crate::endpoint::marshal::{Inbound, Outbound, PayloadKind, ReadValue};
use crate::endpoint::spec::{BodyKind, Method};
use crate::endpoint::{ByteStream, File, Headers, Position, check_header};
use crate::error::{Error, ErrorKind, Result};
use crate::http::events::{self, Event};
use crate::http::{disposition, lines, multipart, problem};
use crate::transport::Timeouts;
use crate::wire::{self, FieldError, Reading};

pub(super) fn call(channel: &Arc<Channel>, outgoing: Outgoing<'_>, read: ReadValue<'_>) -> Result<Option<Inbound>> {
    let Outgoing { layout, retry, trail, .. } = outgoing;
    let kind = layout.result;
    let expected = match kind {
        PayloadKind::Value(_) => Expected::Value,
        PayloadKind::File | PayloadKind::OptionalFile => Expected::File,
        PayloadKind::Bytes | PayloadKind::Items => Expected::Stream,
    };
    let mut request = request(outgoing).map_err(|error| error.knowing(false))?;
    if let (Some(trail), PayloadKind::Items) = (trail, kind) {
        ask_for_events(&mut request.headers, trail)?;
    }
    let wants_part = request.headers.get("range").is_some_and(|range| range != "bytes=0-");
    let resumable = retry.filter(|_| request.body.is_none() && expected != Expected::Value).map(|policy| {
        (
            HttpRequest { target: request.target.clone(), headers: request.headers.clone(), body: None, ..request },
            policy,
        )
    });
    let mut reply = channel.send(request, expected)?.into_success()?;
    let reservation = Reservation::new(channel.budget());
    match (kind, trail) {
        (PayloadKind::Value(_), _) => {
            let length = reply.length();
            let json = buffer(&reservation, &mut reply, length)?;
            let is_null = reply.head.status == 204 || (layout.returns_unit && json.trim_ascii().is_empty());
            let outcome = Reading::new().run(if is_null { b"null" } else { &json }, Some(&reservation), read);
            outcome.map(|()| None).map_err(|error| reservation.explain(unreadable(error.into_fields())))
        }
        (PayloadKind::Items, Some(trail)) if disposition::has_type(reply.content_type(), events::CONTENT_TYPE) => {
            Ok(Some(event_items(reservation, reply, trail.clone())))
        }
        (PayloadKind::Items, _) => Ok(Some(items(layout, reservation, reply))),
        _ if wants_part && reply.head.status != 206 => {
            let message = "the server sent the whole file in place of the range, since it has changed or has no ranges";
            Err(Error::of(ErrorKind::BadReply, message.into()))
        }
        _ => {
            let headers = reply.head.headers.clone();
            let length = reply.length();
            let mut body = match resumable {
                Some((request, policy)) => Download::resuming(channel, request, policy, reply),
                None => Box::new(reply),
            };
            let content = match kind {
                PayloadKind::Bytes => ByteStream::from_reader(body).with_known_size(length),
                _ => buffer(&reservation, &mut body, length)?.into(),
            };
            Ok(Some(Inbound::Bytes(File {
                content: content.with_etag(headers.get("etag")),
                name: headers.get("content-disposition").and_then(disposition::file_name),
                content_type: headers.get("content-type").map(String::from),
            })))
        }
    }
}

/// Only events have cursors. A server that has none sends its lines as usual.
fn ask_for_events(headers: &mut Headers, trail: &Trail) -> Result<()> {
    headers.set("accept", "text/event-stream, */*");
    headers.set(events::FOLLOW_HEADER, "1");
    let Some(cursor) = &trail.steps().cursor else { return Ok(()) };
    check_header(events::CURSOR_HEADER, cursor).map(|()| headers.set(events::CURSOR_HEADER, cursor))
}

fn event_items(reservation: Reservation, reply: HttpReply, trail: Trail) -> Inbound {
    let mut source = ByteStream::from_reader(reply);
    let mut line = Vec::new();
    let mut event = Event::default();
    Inbound::Items(Box::new(move |read| {
        while lines::read(&mut source, &reservation.budget, false, &mut line)? {
            if event.data.as_ref().is_some_and(|data| data.len() > reservation.budget.each) {
                return Err(reservation.budget.too_large());
            }
            if !event.add_line(&line) {
                continue;
            }
            let Event { name, data, id } = std::mem::take(&mut event);
            match (&name[..], data) {
                (b"end", _) => return Ok(false),
                (b"error", Some(problem)) => return Err(problem::from_message(&problem)),
                (b"", Some(json)) => {
                    reservation.release();
                    let outcome = Reading::new().run(&json, Some(&reservation), &mut *read);
                    outcome.map_err(|error| reservation.explain(unreadable(error.into_fields())))?;
                    trail.advance(Position { cursor: id, follows_gap: false });
                    return Ok(true);
                }
                (name, _) => trail.advance(Position { cursor: id, follows_gap: name == b"gap" }),
            }
        }
        Err(Error::of(ErrorKind::Disconnected, "the stream was cut before its end".into()))
    }))
}

fn request(mut outgoing: Outgoing<'_>) -> Result<HttpRequest> {
    let mut request = outgoing.take_request()?;
    if outgoing.layout.method == Method::Post {
        request.body = Some(body(outgoing, &mut request.headers)?);
    }
    Ok(request)
}

/// Adds the headers that describe the body.
fn body(mut outgoing: Outgoing<'_>, headers: &mut Headers) -> Result<ByteStream> {
    let file = match (outgoing.layout.body, outgoing.stream.take()) {
        (BodyKind::Json, _) => {
            headers.set("content-type", "application/json");
            return Ok(outgoing.take_json().into());
        }
        (BodyKind::Multipart, _) => {
            let json = outgoing.layout.has_json.then(|| outgoing.take_json());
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

fn buffer(reservation: &Reservation, body: &mut dyn Read, length: Option<u64>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reservation.read_all(body, length, &mut bytes).map(|()| bytes)
}

pub(super) fn unreadable(fields: Vec<FieldError>) -> Error {
    Error::of(ErrorKind::BadReply, "the reply does not fit the endpoint's result: ".into()).listing(fields)
}

/// Whether the reply's lines are bare text, and not JSON.
fn has_text_lines(layout: Layout<'_>, content_type: Option<&str>) -> bool {
    let has_type =
        |wanted: &str| disposition::has_type(content_type, wanted.split(';').next().unwrap_or_default().trim());
    if layout.content_type.is_some_and(has_type) {
        return layout.is_text;
    }
    has_type(lines::TEXT) || (layout.is_text && content_type.is_some_and(|given| given.starts_with("text/")))
}

fn items(layout: Layout<'_>, reservation: Reservation, reply: HttpReply) -> Inbound {
    let as_text = has_text_lines(layout, reply.content_type());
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
