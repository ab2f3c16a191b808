//! Gathers a call's raw material from an HTTP request.

use std::io::{self, Read};
use std::sync::{Arc, Mutex};

use super::exchange::RequestBody;
use super::form;
use super::template::Capture;
use crate::dispatch::budget::Reservation;
use crate::endpoint::marshal::{Inbound, PayloadKind};
use crate::endpoint::spec::{BodyKind, Parameter, Spec};
use crate::endpoint::texts::{Source, Text};
use crate::endpoint::{ByteStream, Context, File, Incoming, percent_decode};
use crate::error::{Error, ErrorKind, Result};
use crate::http::{disposition, multipart, url};
use crate::sync::lock;
use crate::wire::Reading;

pub(super) fn from_url<'a>(
    spec: &'a Spec,
    context: &'a Context,
    captures: &[&'a str],
    reading: Reading,
    reservation: &'a Reservation,
) -> Incoming<'a> {
    let texts = url::arguments(spec, captures, context.query());
    Incoming {
        spec,
        texts,
        query: context.query(),
        json: &[],
        inbound: Vec::new(),
        reading: if spec.lax { reading.lax() } else { reading },
        allowance: reservation,
        is_url_only: false,
    }
}

/// A body that stalls or breaks off is the caller's fault.
#[cold]
fn blame_caller(error: Error) -> Error {
    match (error.status(), error.kind()) {
        (None, ErrorKind::Timeout) => error.with_status(408).with_code("timeout"),
        (None, _) => error.with_status(400).with_code("incomplete_body"),
        _ => error,
    }
}

fn read_body(source: &mut dyn RequestBody, reservation: &Reservation, buffer: &mut Vec<u8>) -> Result<()> {
    let announced = source.announced();
    reservation.read_all(source.body(), announced, buffer).map_err(blame_caller)
}

/// A body that the handler reads itself.
#[derive(Clone)]
pub(super) struct LentBody {
    source: Arc<Mutex<Box<dyn Read + Send>>>,
    announced: Option<u64>,
}

impl Read for LentBody {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        lock(&self.source)
            .read(into)
            .map_err(|error| blame_caller(Error::transport("receiving the body", error)).into())
    }
}

impl LentBody {
    fn is_held(&self) -> bool {
        Arc::strong_count(&self.source) > 1
    }

    /// Whether the handler still holds it, and it may not fit into a buffer of `limit` bytes.
    pub fn may_exceed(&self, limit: usize) -> bool {
        self.is_held() && self.announced.is_none_or(|size| size > limit as u64)
    }

    /// Takes what the handler may still want off the connection, since many callers read only once they have written.
    pub fn buffer_the_rest(&self, reservation: &Reservation) -> Result<()> {
        if self.is_held() {
            let mut lent = lock(&self.source);
            let mut rest = Vec::new();
            reservation.read_all(&mut *lent, None, &mut rest).map_err(blame_caller)?;
            *lent = Box::new(io::Cursor::new(rest));
        }
        Ok(())
    }
}

/// Adds what a request's body holds to the call. The buffer ends up with the JSON, and a byte stream is returned.
pub(super) type ReadBody = for<'a> fn(
    &mut Incoming<'a>,
    &Spec,
    &mut dyn RequestBody,
    &Context,
    &'a mut Vec<u8>,
    &Reservation,
) -> Result<Option<LentBody>>;

/// For an endpoint that takes no file or stream.
pub(super) fn read_values<'a>(
    incoming: &mut Incoming<'a>,
    spec: &Spec,
    source: &mut dyn RequestBody,
    context: &Context,
    buffer: &'a mut Vec<u8>,
    reservation: &Reservation,
) -> Result<Option<LentBody>> {
    let is_empty = source.announced() == Some(0);
    if !is_empty {
        context.require_identity_coding()?;
    }
    // Even a body that is ignored is read, so that the connection can be used again.
    read_body(source, reservation, buffer)?;
    if is_empty || (spec.body() == BodyKind::Nothing && is_all_in_url(spec, &incoming.texts)) {
        return Ok(None);
    }
    if !buffer.is_empty() && !form::opens_object(buffer) {
        form::unpack(incoming, spec, context.header("content-type"), buffer, reservation)?;
    }
    incoming.json = buffer;
    Ok(None)
}

pub(super) fn read_files<'a>(
    incoming: &mut Incoming<'a>,
    spec: &Spec,
    source: &mut dyn RequestBody,
    context: &Context,
    buffer: &'a mut Vec<u8>,
    reservation: &Reservation,
) -> Result<Option<LentBody>> {
    if source.announced() != Some(0) {
        context.require_identity_coding()?;
    }
    if let BodyKind::Raw(index) = spec.body()
        && spec.payloads[index].kind == PayloadKind::Bytes
    {
        return lend(incoming, index, source, context).map(Some);
    }
    add_files(incoming, spec, source, context, buffer, reservation)?;
    incoming.json = buffer;
    Ok(None)
}

fn wrong_type<T>(message: &str) -> Result<T> {
    Err(Error::refusal(415, "unsupported_media_type", message))
}

fn lend(
    incoming: &mut Incoming<'_>,
    index: usize,
    source: &mut dyn RequestBody,
    context: &Context,
) -> Result<LentBody> {
    if disposition::has_type(context.header("content-type"), multipart::CONTENT_TYPE) {
        return wrong_type(
            "send the bytes themselves as the body, not a multipart form; with curl, use -X POST -T FILE",
        );
    }
    let announced = source.announced();
    let body = LentBody { source: Arc::new(Mutex::new(source.lend_body())), announced };
    let stream = ByteStream::from_reader(body.clone()).with_known_size(announced);
    incoming.inbound.push((index, Inbound::Bytes(stream.into())));
    Ok(body)
}

/// Whether each argument has a value in its usual place, so that nothing in a body could count.
fn is_all_in_url(spec: &Spec, texts: &[Text<'_>]) -> bool {
    let fills = |text: &Text<'_>, parameter: Parameter| {
        text.index == parameter.index && Some(text.source) == Source::usual(parameter.place) && !text.is_blank
    };
    spec.parameters().all(|parameter| texts.iter().any(|text| fills(text, parameter)))
}

fn add_files(
    incoming: &mut Incoming<'_>,
    spec: &Spec,
    source: &mut dyn RequestBody,
    context: &Context,
    json: &mut Vec<u8>,
    reservation: &Reservation,
) -> Result<()> {
    let content_type = context.header("content-type");
    let is_multipart = disposition::has_type(content_type, multipart::CONTENT_TYPE);
    let needs_form = || wrong_type("send multipart/form-data, with a part for each file and one named json_arguments");
    let may_be_text = content_type.is_none()
        || [form::URL_ENCODED, "text/plain"].iter().any(|text| disposition::has_type(content_type, text));
    match spec.body() {
        BodyKind::Raw(index) if !is_multipart => {
            let mut bytes = Vec::new();
            read_body(source, reservation, &mut bytes)?;
            if !(bytes.is_empty() && content_type.is_none() && spec.payloads[index].kind == PayloadKind::OptionalFile) {
                let name = context.header("content-disposition").and_then(disposition::file_name);
                let file = File { content: bytes.into(), name, content_type: content_type.map(String::from) };
                incoming.inbound.push((index, Inbound::Bytes(file)));
            }
        }
        _ if is_multipart => {
            read_body(source, reservation, json)?;
            form::unpack(incoming, spec, content_type, json, reservation)?;
        }
        // With no file to send, the other arguments may come alone.
        _ if disposition::has_type(content_type, "application/json") || source.announced() == Some(0) => {
            read_body(source, reservation, json)?;
        }
        _ if may_be_text => {
            read_body(source, reservation, json)?;
            if !form::opens_object(json) && !form::unpack(incoming, spec, content_type, json, reservation)? {
                return needs_form();
            }
        }
        _ => return needs_form(),
    }
    Ok(())
}

pub(super) fn whole_body(source: &mut dyn RequestBody, reservation: &Reservation) -> Result<Vec<u8>> {
    let mut body = Vec::new();
    read_body(source, reservation, &mut body).map(|()| body)
}

/// A raw route's parameters, from the parts of the path that stood for them.
pub(super) fn parameters(captures: &[Capture], texts: &[&str]) -> Result<Vec<(String, String)>> {
    let mut parameters = Vec::new();
    for (capture, text) in captures.iter().zip(texts) {
        // Only the rest of a path can end in a slash, which a raw route ignores.
        let text = percent_decode(text.strip_suffix('/').unwrap_or(text))
            .ok_or_else(|| Error::refusal(400, "bad_request", "the percent-encoded path is not UTF-8"))?;
        match capture {
            Capture::Whole(name) => parameters.push((name.clone(), text.into_owned())),
            Capture::Split(template, names) => {
                for (name, value) in names.iter().zip(template.split(&text).unwrap_or_default()) {
                    parameters.push((name.clone(), value.to_owned()));
                }
            }
        }
    }
    Ok(parameters)
}
