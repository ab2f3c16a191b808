//! Calls over HTTP.

use std::io::{self, BufRead, Read};
use std::time::Duration;

use ureq::SendBody;
use ureq::http::{HeaderValue, Method, Request, header};

use super::outgoing::Outgoing;
use super::transport::{SMALL_REPLY, WholeReply};
use super::{Client, unreadable};
use crate::endpoint::cargo::{Form, Inflow, Outflow, ReadValue};
use crate::endpoint::spec::{Body, Place, Via};
use crate::endpoint::{ByteStream, File, check_header};
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::budget::Reservation;
use crate::protocol::{disposition, lines, multipart, problem};
use crate::wire::{self, Reading};

const JSON: HeaderValue = HeaderValue::from_static("application/json");

/// A reply whose head has arrived.
struct Answer {
    status: u16,
    content_type: Option<HeaderValue>,
    disposition: Option<HeaderValue>,
    length: Option<u64>,
    body: Box<dyn Read + Send>,
}

fn text(value: &Option<HeaderValue>) -> Option<&str> {
    str::from_utf8(value.as_ref()?.as_bytes()).ok()
}

fn failure(doing: &str, error: ureq::Error) -> Error {
    match error {
        ureq::Error::Io(error) => Error::transport(doing, error),
        ureq::Error::BodyStalled => Error::transport(doing, io::ErrorKind::UnexpectedEof.into()),
        ureq::Error::Protocol(_) | ureq::Error::LargeResponseHeader(..) => {
            Error::of(ErrorKind::BadReply, format!("the reply is not valid HTTP: {error}"))
        }
        _ => Error::new(format!("the request cannot be made: {error}")),
    }
}

struct Download(ureq::BodyReader<'static>);

impl Read for Download {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.0.read(into).map_err(|error| failure("receiving the reply", error.into()).into())
    }
}

struct Upload(ByteStream);

impl Read for Upload {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.0.next_to_send()?.read(into)?;
        self.0.consume(count);
        Ok(count)
    }
}

pub(super) fn call(client: &Client, outgoing: Outgoing<'_>, read: ReadValue<'_>) -> Result<Option<Inflow>> {
    let form = outgoing.spec.result.form;
    let mut answer = match send(client, outgoing)? {
        Ok(response) => {
            let (mut head, body) = response.into_parts();
            let (content_type, disposition) =
                (head.headers.remove(header::CONTENT_TYPE), head.headers.remove(header::CONTENT_DISPOSITION));
            Answer {
                status: head.status.as_u16(),
                content_type,
                disposition,
                length: body.content_length(),
                body: Box::new(Download(body.into_reader())),
            }
        }
        Err(ureq::Error::Other(other)) if other.is::<WholeReply>() => {
            let WholeReply { head, body } = *other.downcast().map_err(|other| Error::new(other.to_string()))?;
            let value = |name| HeaderValue::from_str(head.header(name)?).ok();
            let (content_type, disposition) = (value("content-type"), value("content-disposition"));
            Answer {
                status: head.status,
                content_type,
                disposition,
                length: None,
                body: Box::new(io::Cursor::new(body)),
            }
        }
        Err(error) => return Err(failure("waiting for the server", error)),
    };
    if !(200..300).contains(&answer.status) {
        let mut body = Vec::new();
        // The status says enough, even if the text is cut.
        let _ = answer.body.take(SMALL_REPLY as u64).read_to_end(&mut body);
        return Err(problem::from_reply(answer.status, text(&answer.content_type), &body));
    }
    match form {
        Form::Value(_) => {
            let json = buffer(client, &mut answer)?;
            let json = if answer.status == 204 { b"null" } else { json.as_slice() };
            Reading::new().run(json, None, read).map(|()| None).map_err(|error| unreadable(error.into_fields()))
        }
        Form::Items => Ok(Some(items(client, answer))),
        Form::Bytes => {
            Ok(Some(Inflow::Bytes(ByteStream::from_reader(answer.body).with_known_size(answer.length).into())))
        }
        Form::File | Form::OptionalFile => {
            let content = buffer(client, &mut answer)?.into();
            let name = text(&answer.disposition).and_then(disposition::file_name);
            Ok(Some(Inflow::Bytes(File { content, name, content_type: text(&answer.content_type).map(String::from) })))
        }
    }
}

/// The outer error is for a request that cannot be made.
fn send(client: &Client, mut outgoing: Outgoing<'_>) -> Result<Result<ureq::http::Response<ureq::Body>, ureq::Error>> {
    let (spec, [path, query]) = (outgoing.spec, outgoing.target());
    let mut request = Request::new(());
    *request.method_mut() = if spec.via == Via::Get { Method::GET } else { Method::POST };
    // The dialer knows whether to encrypt, so ureq is always told `http`.
    let uri = ["http://", &client.shared.dialer.authority, path, query].concat().try_into();
    *request.uri_mut() =
        uri.map_err(|error| Error::new(format!("the arguments do not fit in a URL ({error}); use force_json")))?;
    let (headers, agent) = (request.headers_mut(), &client.shared.agent);
    headers.extend(client.headers.iter().cloned());
    let file = match (spec.body(), outgoing.stream.take()) {
        (Body::Nothing, _) if spec.via == Via::Get => return Ok(agent.run(request)),
        (Body::Json, _) => {
            headers.insert(header::CONTENT_TYPE, JSON);
            return Ok(agent.run(request.map(|()| outgoing.take_json())));
        }
        (Body::Multipart, _) => {
            let json = spec.at(Place::Json).next().map(|_| outgoing.take_json());
            let (content_type, content) = multipart::compose(json, outgoing.files)?;
            Some(File::from(content).with_content_type(content_type))
        }
        (_, Some((_, Outflow::Bytes(stream)))) => Some(stream),
        // With this type, the server would take the file apart.
        _ => outgoing.files.pop().map(|(_, file)| {
            let is_multipart = disposition::has_type(file.content_type(), multipart::CONTENT_TYPE);
            File { content_type: file.content_type.filter(|_| !is_multipart), ..file }
        }),
    };
    let Some(File { content, name, content_type }) = file else { return Ok(agent.run(request.map(|()| &[] as &[u8]))) };
    let content_type = content_type.as_deref().unwrap_or("application/octet-stream");
    check_header("Content-Type", content_type)?;
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_bytes(content_type.as_bytes())?);
    if let Some(name) = name {
        headers.insert(
            header::CONTENT_DISPOSITION,
            format!("attachment{}", disposition::file_name_parameters(&name)).try_into()?,
        );
    }
    let mut upload = Upload(content);
    if let Some(size) = upload.0.size() {
        headers.insert(header::CONTENT_LENGTH, size.into());
        // ureq reads nothing of a body that is announced as empty, so a source that is not would go unnoticed.
        (size == 0).then(|| upload.0.pending().map(drop)).transpose()?;
    }
    Ok(agent.run(request.map(|()| SendBody::from_reader(&mut upload))))
}

fn buffer(client: &Client, answer: &mut Answer) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = Reservation::new(client.shared.budget.clone()).read_all(&mut answer.body, answer.length, &mut bytes);
    read.map(|()| bytes).map_err(own_limit)
}

/// The client's own limit is no refusal by the server.
pub(super) fn own_limit(error: Error) -> Error {
    if error.code() == Some("too_large") {
        Error::of(ErrorKind::BadReply, format!("{}; raise the client's `body_limit`", error.message()))
    } else {
        error
    }
}

fn items(client: &Client, answer: Answer) -> Inflow {
    let (as_text, limit) = (disposition::has_type(text(&answer.content_type), lines::TEXT), client.shared.budget.each);
    let (mut source, mut line, mut count) = (ByteStream::from_reader(answer.body), Vec::new(), 0usize);
    Inflow::Items(Box::new(move |read| {
        loop {
            if !lines::read(&mut source, limit, &mut line)? {
                return Ok(false);
            }
            let outcome = match str::from_utf8(&line) {
                Ok(text) if as_text => wire::text::read(Reading::new(), text, read),
                _ if line.trim_ascii().is_empty() => continue,
                _ => Reading::new().run(&line, None, &mut *read),
            };
            count += 1;
            return outcome.map(|()| true).map_err(|error| {
                unreadable(error.into_fields().into_iter().map(|field| field.at(count - 1)).collect())
            });
        }
    }))
}

/// Sends a GET on a connection of its own, with these extra header lines.
pub(super) fn ask(client: &Client, line: &dyn super::dial::Line, target: &str, extra: &str) -> Result<WholeReply> {
    let mut head = format!("GET {target} HTTP/1.1\r\n{extra}").into_bytes();
    if !client.headers.iter().any(|(name, _)| name == header::HOST) {
        head.extend(format!("host: {}\r\n", client.shared.dialer.authority).bytes());
    }
    for (name, value) in client.headers.iter() {
        head.extend([name.as_str().as_bytes(), b": ", value.as_bytes(), b"\r\n"].concat());
    }
    head.extend(b"\r\n");
    line.write(&head, &[]).map_err(|error| Error::transport("sending the request", error))?;
    WholeReply::read(line)
}

impl WholeReply {
    pub(super) fn into_refusal(self) -> Error {
        problem::from_reply(self.head.status, self.head.header("content-type"), &self.body)
    }
}

/// Any answer shows that the server is up, but for one that a proxy gives when it is not.
pub(super) fn heartbeat(client: &Client, limit: Duration) -> Result<()> {
    let dialer = &client.shared.dialer;
    let reply = ask(
        client,
        &*dialer.connect(Some(limit))?,
        &format!("{}/heartbeat", dialer.base_path),
        "connection: close\r\n",
    )?;
    if reply.head.status < 500 { Ok(()) } else { Err(reply.into_refusal()) }
}
