//! Calls with a stream, a file or a large body, in our own framing: the reply is read while the request is written.

use std::io::{self, BufReader, Read};
use std::sync::Arc;
use std::time::Duration;

use super::message::{HttpRequest, MAX_HEAD, ReplyBody, check_overhead, head_too_long, not_http, write_request};
use super::upload::Upload;
use crate::endpoint::CallerCheck;
use crate::error::{Error, ErrorKind, Result};
use crate::http::framing::Framing;
use crate::http::head::{HeadWriter, ResponseHead, read_head};
use crate::transport::Connection;

/// The reply as it arrives. Dropping it stops the upload.
struct Input {
    connection: Arc<Connection>,
    upload: Option<Arc<Upload>>,
    ends_with_caller: bool,
}

impl Read for Input {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let upload = self.upload.as_deref();
        let interval = if self.ends_with_caller { CallerCheck::interval() } else { Duration::MAX };
        let mut caller = CallerCheck::default();
        let outcome = self.connection.read_while_asking(into, interval, &mut || {
            if self.ends_with_caller {
                caller.check()?;
            }
            Ok(upload.is_some_and(Upload::is_running))
        });
        if let (Some(upload), Ok(0) | Err(_)) = (upload, &outcome) {
            upload.check()?;
        }
        outcome
    }
}

impl Drop for Input {
    fn drop(&mut self) {
        self.upload.as_deref().inspect(|upload| upload.stop());
    }
}

/// With `ends_with_caller`, a thread stops waiting for the reply once the caller that it works for has left.
pub(super) fn send(
    connection: &Arc<Connection>,
    request: HttpRequest,
    ends_with_caller: bool,
) -> Result<(ResponseHead, Box<dyn ReplyBody>)> {
    send_as(request.method(), connection, request, ends_with_caller)
}

pub(super) fn send_as(
    method: &str,
    connection: &Arc<Connection>,
    mut request: HttpRequest,
    ends_with_caller: bool,
) -> Result<(ResponseHead, Box<dyn ReplyBody>)> {
    let mut head = HeadWriter::request(method, &request.target);
    for (name, value) in request.headers.iter() {
        head.header(name, value);
    }
    if let Some(body) = &mut request.body {
        if body.size() == Some(0) {
            // The head alone would be a whole request, so a source that is not empty must show that first.
            body.pending()?;
        }
        head.body_length(body.size());
    }
    // The head leaves at once: a refusal must not wait for the source, and a full server closes idle connections.
    let is_written = write_request(connection, &[&head.finish(), request.small_body().unwrap_or_default()])?;
    let has_more = is_written && request.small_body().is_none();
    let upload = request.body.filter(|_| has_more).map(|body| Upload::start(connection.clone(), body)).transpose()?;
    let mut input =
        BufReader::with_capacity(16 << 10, Input { connection: connection.clone(), upload, ends_with_caller });
    let head = read_final_head(&mut input)?;
    if let (Some(upload), 300..) = (&input.get_ref().upload, head.status) {
        upload.stop();
    }
    let framing = Framing::of_response(&head).map_err(|error| not_http(&error.message()))?;
    Ok((head, Box::new(Body { input, framing })))
}

fn read_final_head(input: &mut BufReader<Input>) -> Result<ResponseHead> {
    let received_before = input.get_ref().connection.received();
    loop {
        check_overhead(input.get_ref().connection.received() - received_before)?;
        let text =
            read_head(input, MAX_HEAD, |_| {}).map_err(|error| Error::transport("waiting for the server", error))?;
        let text = text.ok_or_else(head_too_long)?;
        let head = ResponseHead::parse(&text).map_err(|problem| not_http(&problem))?;
        if head.status >= 200 || head.status == 101 {
            return Ok(head);
        }
    }
}

struct Body {
    input: BufReader<Input>,
    /// `None` if the body ends with the connection.
    framing: Option<Framing>,
}

/// Framing blames a caller with a status, which means nothing in a reply.
fn body_failure(error: io::Error) -> Error {
    let error = Error::transport("receiving the reply", error);
    match error.code() {
        Some("incomplete_body") => Error::of(ErrorKind::Disconnected, "the reply was cut short".into()),
        Some("bad_request") => not_http(&error.message()),
        _ => error,
    }
}

impl Read for Body {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let read = match &mut self.framing {
            Some(framing) => framing.read(&mut self.input, into),
            None => self.input.read(into),
        };
        read.map_err(|error| body_failure(error).into())
    }
}

impl ReplyBody for Body {
    fn is_complete(&self) -> bool {
        let is_read = self.framing == Some(Framing::Length(0)) && self.input.buffer().is_empty();
        is_read && self.input.get_ref().upload.as_deref().is_none_or(Upload::is_complete)
    }

    fn buffered(&self) -> &[u8] {
        self.input.buffer()
    }
}
