//! One tiny_http request as the router sees it.

use std::io::{self, IoSlice, Read, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tiny_http::{Header, ReadWrite, Request, Response};

use crate::endpoint::Peer;
use crate::error::{Error, Result};
use crate::http::framing::{BodyReader, Framing};
use crate::http::head::RequestHead;
use crate::os::listener::canonical;
use crate::server::exchange::{Exchange, ReplyFraming, RequestBody, SharedOutput, Upgraded};
use crate::server::router::Router;
use crate::sync::lock;
use crate::transport::{Connection, Transport};

/// An unwanted body up to this size is read before the reply is sent, and a longer one after it.
const SKIPPED_FIRST: u64 = 1 << 20;

fn head_size(request: &Request) -> usize {
    let headers = request.headers().iter().map(|header| header.field.as_str().len() + header.value.len() + 4);
    request.url().len() + headers.sum::<usize>()
}

/// tiny_http takes a length that does not fit a `usize` for no body at all.
fn has_lost_body(request: &Request) -> bool {
    let lengths = request.headers().iter().filter(|header| header.field.equiv("Content-Length"));
    lengths
        .filter_map(|header| header.value.as_str().parse::<u64>().ok())
        .any(|length| usize::try_from(length).is_err())
}

fn read_head(request: &Request, limit: usize) -> Result<RequestHead> {
    if head_size(request) > limit {
        return Err(Error::refusal(431, "head_too_large", format!("the request's head is larger than {limit} bytes")));
    }
    let mut text = format!("{} {} HTTP/{}\r\n", request.method(), request.url(), request.http_version());
    request.headers().iter().for_each(|header| text += &format!("{header}\r\n"));
    RequestHead::parse((text + "\r\n").as_bytes())
}

fn framing(request: &Request, head: &RequestHead) -> Result<Framing> {
    if has_lost_body(request) {
        return Err(Error::refusal(413, "too_large", "this host takes a body of 4 GiB or more only in chunks"));
    }
    Framing::of_request(head)
}

/// How far the server's shutdown has got.
#[derive(Default)]
pub(super) struct Shutdown {
    pub has_begun: AtomicBool,
    /// The grace has run out, and every read and write fails.
    pub is_cut_off: AtomicBool,
}

impl Peer for Shutdown {
    fn is_gone(&self) -> bool {
        self.is_cut_off.load(Ordering::SeqCst)
    }

    fn is_stopping(&self) -> bool {
        self.has_begun.load(Ordering::SeqCst)
    }

    /// Here a call is cancelled only once its writes fail, so its traffic does not matter.
    fn traffic(&self) -> Option<u64> {
        None
    }
}

/// For such a request tiny_http gives the socket itself as the body, with its framing still on.
fn has_raw_body(request: &Request) -> bool {
    let connection = request.headers().iter().find(|header| header.field.equiv("Connection"));
    connection.is_some_and(|header| header.value.as_str().to_ascii_lowercase().contains("upgrade"))
}

pub(super) fn answer(router: &Router, request: Request, is_loopback: bool, shutdown: &Arc<Shutdown>) {
    let limits = router.limits();
    let head = read_head(&request, limits.head);
    let mut checked = head.as_ref().map_err(Error::clone).and_then(|head| framing(&request, head));
    let RequestHead { version, metadata } = head.unwrap_or_default();
    let peer = request.remote_addr().map(|&address| canonical(address));
    let context = router.context(metadata, peer, Some(Arc::downgrade(shutdown) as _));
    // When it drops or cuts a body, tiny_http allocates all that is left of its length, and aborts if it cannot.
    let is_dangerous = !has_raw_body(&request) && request.body_length().unwrap_or(0) > limits.buffered.max(limits.body);
    if is_dangerous {
        let message = "the Content-Length is too large for this host; send the body chunked";
        checked = Err(Error::refusal(413, "too_large", message));
    }
    let framing = checked.as_ref().map_or(Framing::Broken, |framing| *framing);
    let mut exchange = TinyExchange::new(request, framing, is_loopback, shutdown);
    router.serve(&mut exchange, context, version, checked.err());
    match exchange.output {
        // This loses the connection, and spares the process.
        Output::Early(stream) if is_dangerous => std::mem::forget(stream),
        Output::Early(mut stream) => drop(io::copy(&mut stream, &mut io::sink())),
        _ => {}
    }
}

/// The request, for the exchange and for a body that a handler holds.
struct TinyRequest {
    request: Mutex<Option<Request>>,
    ended: AtomicBool,
    received: AtomicU64,
    sent: AtomicU64,
    shutdown: Arc<Shutdown>,
}

impl TinyRequest {
    fn read(&self, reader: &mut dyn Read, into: &mut [u8]) -> io::Result<usize> {
        self.check_running()?;
        reader.read(into).inspect(|&count| _ = self.received.fetch_add(count as u64, Ordering::Relaxed))
    }

    fn write(&self, writer: &mut dyn Write, parts: &[&[u8]]) -> io::Result<()> {
        self.check_running()?;
        for part in parts {
            self.sent.fetch_add(part.len() as u64, Ordering::Relaxed);
            writer.write_all(part)?;
        }
        writer.flush()
    }

    fn check_running(&self) -> io::Result<()> {
        if self.shutdown.is_gone() { Err(io::Error::other("the server is shutting down")) } else { Ok(()) }
    }
}

fn call_has_ended() -> io::Error {
    io::Error::other("the call has ended")
}

struct TinyBody(Arc<TinyRequest>);

impl Read for TinyBody {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        // tiny_http would take an empty read for the end.
        if into.is_empty() {
            return Ok(0);
        }
        let count = self.0.read(lock(&self.0.request).as_mut().ok_or_else(call_has_ended)?.as_reader(), into)?;
        self.0.ended.fetch_or(count == 0, Ordering::Relaxed);
        Ok(count)
    }
}

enum Output {
    Unused,
    Plain(Arc<Mutex<Box<dyn Write + Send>>>),
    /// The reply goes out while the request's body is still unread.
    Early(Box<dyn ReadWrite + Send>),
}

struct TinyExchange {
    shared: Arc<TinyRequest>,
    body: Box<dyn Read + Send>,
    announced: Option<u64>,
    /// The length as tiny_http understood it.
    length: usize,
    output: Output,
    is_loopback: bool,
    skip_first: bool,
}

impl TinyExchange {
    fn new(request: Request, framing: Framing, is_loopback: bool, shutdown: &Arc<Shutdown>) -> TinyExchange {
        let is_raw = has_raw_body(&request);
        let length = request.body_length().unwrap_or(0);
        let has_expectation = request.headers().iter().any(|header| header.field.equiv("Expect"));
        let skip_first = length as u64 <= SKIPPED_FIRST && !has_expectation && !has_lost_body(&request);
        let shared = Arc::new(TinyRequest {
            received: (head_size(&request) as u64).into(),
            request: Mutex::new(Some(request)),
            ended: is_raw.into(),
            sent: 0.into(),
            shutdown: shutdown.clone(),
        });
        let body: Box<dyn Read + Send> = match framing {
            Framing::Chunked { .. } if !is_raw => Box::new(TinyBody(shared.clone())),
            // Our framing on top notices a body that ends early.
            _ => Box::new(BodyReader { source: io::BufReader::new(TinyBody(shared.clone())), framing }),
        };
        TinyExchange {
            shared,
            body,
            announced: framing.remaining(),
            length,
            output: Output::Unused,
            is_loopback,
            skip_first,
        }
    }
}

impl RequestBody for TinyExchange {
    fn announced(&self) -> Option<u64> {
        self.announced
    }

    fn body(&mut self) -> &mut dyn Read {
        &mut self.body
    }

    fn lend_body(&mut self) -> Box<dyn Read + Send> {
        std::mem::replace(&mut self.body, Box::new(io::empty()))
    }
}

impl Exchange for TinyExchange {
    fn is_loopback(&self) -> bool {
        self.is_loopback
    }

    fn can_close(&self) -> bool {
        false
    }

    /// The caller is always told to close, because an idle connection can keep tiny_http from serving a new one.
    fn begin_reply(&mut self) -> bool {
        let has_ended = |shared: &TinyRequest| shared.ended.load(Ordering::Relaxed);
        if self.skip_first && !has_ended(&self.shared) {
            let _ = io::copy(&mut TinyBody(self.shared.clone()).take(SKIPPED_FIRST + 1), &mut io::sink());
        }
        if let Some(request) = lock(&self.shared.request).take() {
            let body_bytes = self.shared.received.load(Ordering::Relaxed) - head_size(&request) as u64;
            // `upgrade` is the one way to the writer that does not first drain the body. Its 100 is harmless.
            self.output = match has_ended(&self.shared) || (self.length > 0 && body_bytes == self.length as u64) {
                true => Output::Plain(Arc::new(Mutex::new(request.into_writer()))),
                false => Output::Early(request.upgrade("HTTP/1.1", Response::empty(100))),
            };
        }
        false
    }

    fn send(&mut self, parts: &[&[u8]]) -> io::Result<()> {
        match &mut self.output {
            Output::Unused => Err(call_has_ended()),
            Output::Plain(writer) => self.shared.write(&mut *lock(writer), parts),
            Output::Early(stream) => self.shared.write(stream, parts),
        }
    }

    /// The connection cannot be closed from here, so this sends what no client takes for a head or a chunk.
    fn cut(&mut self, framing: ReplyFraming) {
        self.begin_reply();
        let write = |writer: &mut dyn Write| drop(writer.write_all(b"!cut\r\n\r\n").and_then(|()| writer.flush()));
        match (&mut self.output, framing) {
            (Output::Unused, _) | (_, ReplyFraming::Sized | ReplyFraming::UntilClose) => {}
            (Output::Plain(writer), _) => write(&mut *lock(writer)),
            (Output::Early(stream), _) => write(stream),
        }
    }

    fn share_output(&mut self) -> Option<SharedOutput> {
        let Output::Plain(writer) = &self.output else { return None };
        let writer = writer.clone();
        let shared = self.shared.clone();
        Some(Box::new(move |bytes| shared.write(&mut *lock(&writer), &[bytes])))
    }

    fn upgrade(&mut self, headers: &[(String, String)]) -> io::Result<Upgraded> {
        let request = lock(&self.shared.request).take().ok_or_else(call_has_ended)?;
        let headers =
            headers.iter().filter_map(|(name, value)| Header::from_bytes(name.as_bytes(), value.as_bytes()).ok());
        let stream = request.upgrade("websocket", headers.fold(Response::empty(101), Response::with_header));
        let transport = TinyTransport(Mutex::new(Some(stream)), self.shared.clone());
        Ok(Upgraded { connection: Arc::new(Connection::new(transport, None, Duration::MAX)), early: Vec::new() })
    }

    fn traffic(&self) -> (u64, u64) {
        (self.shared.received.load(Ordering::Relaxed), self.shared.sent.load(Ordering::Relaxed))
    }
}

/// An upgraded stream. It cannot be read and written at once, and it keeps to no time limit.
struct TinyTransport(Mutex<Option<Box<dyn ReadWrite + Send>>>, Arc<TinyRequest>);

impl Transport for TinyTransport {
    fn read(&self, into: &mut [u8], _: Duration) -> io::Result<usize> {
        self.1.read(lock(&self.0).as_mut().ok_or_else(call_has_ended)?, into)
    }

    fn write(&self, parts: &[IoSlice<'_>], _: Duration) -> io::Result<usize> {
        let parts: Vec<&[u8]> = parts.iter().map(|part| &**part).collect();
        self.1.write(lock(&self.0).as_mut().ok_or_else(call_has_ended)?, &parts)?;
        Ok(parts.iter().map(|part| part.len()).sum())
    }

    fn shutdown(&self, direction: std::net::Shutdown) {
        if direction == std::net::Shutdown::Both {
            drop(self.0.try_lock().map(|mut stream| stream.take()));
        }
    }

    fn is_duplex(&self) -> bool {
        false
    }
}
