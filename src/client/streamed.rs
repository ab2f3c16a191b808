//! Calls with a stream, a file or a large body, in our own framing: the reply is read while the request is written.

use std::io::{self, BufReader, Read};
use std::sync::Arc;

use ureq::http::{Method, header};

use super::connection::Connection;
use super::message::{HttpReply, HttpRequest, USER_AGENT, check_overhead, coding, not_http};
use super::ordinary::MAX_BODY;
use super::pool::{Pool, Pooled};
use super::upload::Upload;
use crate::endpoint::{ByteStream, Head};
use crate::error::{Error, ErrorKind, Result};
use crate::http::framing::{Framing, read_head};
use crate::os::socket::Transport;

const MAX_HEAD: usize = 64 << 10;

/// A request that is under way. Dropping it before the end of the reply closes the connection.
pub(super) struct StreamedCall {
    head: Head,
    input: BufReader<Input>,
    /// `None` if the body ends with the connection.
    framing: Option<Framing>,
    /// Where the connection goes at the end of the reply. It is taken then.
    pool: Option<Arc<Pool>>,
    /// Whether the connection has been handed on.
    is_released: bool,
}

struct Input {
    connection: Arc<Connection>,
    upload: Option<Arc<Upload>>,
}

impl Read for Input {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let upload = self.upload.as_deref();
        let outcome = self.connection.read_unless_stalled(into, || upload.is_some_and(Upload::is_running));
        if let (Some(upload), Ok(0) | Err(_)) = (upload, &outcome) {
            upload.check()?;
        }
        outcome
    }
}

fn request_head(authority: &str, request: &HttpRequest) -> Vec<u8> {
    let mut head = format!("{} {} HTTP/1.1\r\n", request.method, request.target).into_bytes();
    let mut push = |name: &str, value: &[u8]| head.extend([name.as_bytes(), b": ", value, b"\r\n"].concat());
    for (name, default) in [(header::HOST, authority), (header::USER_AGENT, USER_AGENT)] {
        if !request.headers.contains_key(&name) {
            push(name.as_str(), default.as_bytes());
        }
    }
    for (name, value) in &request.headers {
        push(name.as_str(), value.as_bytes());
    }
    match request.body.as_ref().map(ByteStream::size) {
        Some(Some(size)) => push("content-length", size.to_string().as_bytes()),
        Some(None) => push("transfer-encoding", b"chunked"),
        None => debug_assert_eq!(request.method, Method::GET),
    }
    head.extend_from_slice(b"\r\n");
    head
}

impl StreamedCall {
    /// Sends the request, and waits for the head of its final reply.
    pub fn begin(connection: Arc<Connection>, authority: &str, mut request: HttpRequest) -> Result<StreamedCall> {
        if let Some(body) = request.body.as_mut().filter(|body| body.size() == Some(0)) {
            // The head alone would be a whole request, so a source that is not empty must show that first.
            body.pending()?;
        }
        let head = request_head(authority, &request);
        let small =
            request.body.as_ref().map_or(Some(&[][..]), |body| body.in_memory().filter(|all| all.len() <= MAX_BODY));
        // The head leaves at once: a refusal must not wait for the source, and a full server closes idle connections.
        let written = connection.write(&head, small.unwrap_or_default());
        let has_more = written.is_ok() && small.is_none();
        let rest = request.body.filter(|_| has_more);
        let upload = rest.map(|body| Upload::start(connection.clone(), body)).transpose()?;
        connection.check_written(written)?;
        let input = BufReader::with_capacity(16 << 10, Input { connection, upload });
        let mut call = StreamedCall { head: Head::default(), input, framing: None, pool: None, is_released: false };
        call.read_final_head()?;
        Ok(call)
    }

    fn read_final_head(&mut self) -> Result<()> {
        let is_interim = |status: u16| status < 200 && status != 101;
        let before = self.received();
        while is_interim(self.head.status) {
            check_overhead(self.received() - before)?;
            match read_head(&mut self.input, MAX_HEAD, |_| {}, |bytes| self.head.parse_response(bytes)) {
                Ok(Some(Ok(()))) => {}
                Ok(Some(Err(error))) => return Err(not_http(&error.in_reply())),
                Ok(None) => return Err(not_http(&format_args!("its head is longer than {MAX_HEAD} bytes"))),
                Err(error) => return Err(Error::transport("waiting for the server", error)),
            }
        }
        self.framing = Framing::of_reply(&self.head).map_err(|error| not_http(&error.message()))?;
        if let (Some(upload), 300..) = (&self.input.get_ref().upload, self.head.status) {
            upload.stop();
        }
        Ok(())
    }

    fn received(&self) -> u64 {
        self.input.get_ref().connection.socket.received()
    }

    pub fn head(&self) -> &Head {
        &self.head
    }

    /// With a `pool`, the connection goes there once the reply has been read.
    pub fn into_reply(mut self, pool: Option<Arc<Pool>>) -> HttpReply {
        let head = &self.head;
        let is_ambiguous = head.header("content-length").is_some() && head.header("transfer-encoding").is_some();
        if head.wants_keep_alive() && head.status != 101 && !is_ambiguous {
            self.pool = pool;
        }
        HttpReply {
            status: head.status,
            content_type: head.header("content-type").map(String::from),
            disposition: head.header("content-disposition").map(String::from),
            coding: coding(head.all("content-encoding"), head.all("transfer-encoding")),
            length: self.framing.and_then(Framing::remaining),
            is_delimited: self.framing.is_some(),
            body: Box::new(self),
        }
    }

    /// After a 101: the connection, and what was read past the head.
    pub fn into_upgraded(mut self) -> (Arc<Connection>, Vec<u8>) {
        self.is_released = true;
        (self.input.get_ref().connection.clone(), self.input.buffer().to_vec())
    }

    fn release(&mut self) {
        let Input { connection, upload } = self.input.get_ref();
        let Some(pool) = self.pool.take() else { return };
        if self.input.buffer().is_empty() && upload.as_deref().is_none_or(Upload::is_complete) {
            pool.put(Pooled { connection: connection.clone(), buffers: None });
            self.is_released = true;
        }
    }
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

impl Read for StreamedCall {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let read = match &mut self.framing {
            Some(framing) => framing.read(&mut self.input, into),
            None => self.input.read(into),
        };
        if self.framing == Some(Framing::Length(0)) {
            self.release();
        }
        read.map_err(|error| body_failure(error).into())
    }
}

impl Drop for StreamedCall {
    fn drop(&mut self) {
        let Input { connection, upload } = self.input.get_ref();
        if let Some(upload) = upload {
            upload.stop();
        }
        if self.is_released {
            return;
        }
        let is_mid_reply = self.head.status >= 200 && self.framing != Some(Framing::Length(0));
        if is_mid_reply {
            connection.abandon_input();
        }
        connection.close();
    }
}
