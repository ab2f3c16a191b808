//! One connection's thread: it reads each request head under its deadlines, and hands the rest to the router.

use std::io::{self, BufRead, BufReader, Read};
use std::net::Shutdown;
use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use super::admission::Caller;
use super::connection::{Connection, discard_input, turn_away};
use super::reader::{TimedReader, Timeout};
use super::registry::{Registration, Registry};
use crate::endpoint::{Context, Head, HeadError, Peer};
use crate::error::{Error, Result};
use crate::http::framing::{BodyReader, Framing, read_head};
use crate::os::socket::{Socket, Transport, is_timeout};
use crate::server::exchange::{Exchange, ReplyFraming, RequestBody, SharedOutput, Upgraded};
use crate::server::limits::Limits;
use crate::server::response::push_header;
use crate::server::router::{ConnectionBuffers, Router};
use crate::sync::lock;

/// For how many stall timeouts unread input is drained after a reply, so that the caller reads that instead of a reset.
const LINGER_STALLS: u32 = 10;

type Input = BodyReader<BufReader<TimedReader>>;

/// The body while a handler has it.
struct HandlerBody(Weak<Mutex<Option<Input>>>);

impl Read for HandlerBody {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let read = self.0.upgrade().and_then(|lent| Some(lock(&lent).as_mut()?.read(into)));
        read.unwrap_or_else(|| Err(io::Error::other("the call has ended")))
    }
}

struct Http1<'a> {
    connection: &'a Arc<Connection>,
    registry: &'a Registry,
    limits: &'a Limits,
    /// `None` while it is lent, or if it could not be taken back.
    input: Option<Input>,
    lent: Option<Arc<Mutex<Option<Input>>>>,
    nothing: io::Empty,
    /// The totals when this request began.
    traffic_before: (u64, u64),
    /// Whether the peer may still be sending when the last reply has gone.
    must_linger: bool,
    /// A peer whose head came too slowly has had its time, and is drained only briefly.
    is_head_late: bool,
}

/// Runs on a connection's thread before that reads a request.
pub(super) type BeforeRequest = fn(&Socket);

/// What a thread keeps from one connection to the next, so that it need not allocate for each.
pub(super) struct ThreadMemory {
    context: Context,
    buffers: ConnectionBuffers,
}

impl ThreadMemory {
    pub fn new(router: &Router) -> ThreadMemory {
        ThreadMemory { context: Context::new(None, None), buffers: ConnectionBuffers::new(router) }
    }
}

pub(super) fn run(caller: &Caller, memory: &mut ThreadMemory, before_request: BeforeRequest) {
    let Caller { registration, address } = caller;
    let router = &registration.registry.router;
    let ThreadMemory { context, buffers } = memory;
    buffers.attach(router);
    let mut http1 = Http1::new(registration);
    let connection = &registration.connection;
    let Ok(is_secure_enough) = connection.security.begin(&connection.socket, router.settings()) else { return };
    context.reconnect(*address, Arc::downgrade(&registration.connection) as Weak<dyn Peer>);
    loop {
        before_request(&connection.socket);
        let Some(checked) = context.renew(|head| http1.next_request(head)) else { break };
        let refusal = if is_secure_enough { checked.err() } else { Some(https_required()) };
        let keep_alive = router.serve(&mut http1, context, buffers, refusal);
        if !keep_alive || !http1.become_idle() {
            break;
        }
    }
    context.cancel();
    http1.close();
}

/// Whether the caller waits for `100 Continue`.
#[inline]
fn expects_continue(head: &Head) -> Result<bool> {
    match head.header("expect") {
        Some(_) if head.is_http_10 => Ok(false),
        Some(expected) if expected.eq_ignore_ascii_case("100-continue") => Ok(true),
        Some(_) => Err(Error::refusal(417, "expectation_failed", "the only expectation supported is 100-continue")),
        None => Ok(false),
    }
}

#[cold]
fn https_required() -> Error {
    Error::refusal(400, "https_required", "this port speaks TLS; use https:// or wss://")
}

#[cold]
fn head_too_large(limit: usize) -> Error {
    let message = format!("the request's head is larger than {limit} bytes; a long argument needs force_json");
    Error::refusal(431, "head_too_large", message)
}

impl<'a> Http1<'a> {
    fn new(registration: &'a Registration) -> Self {
        let connection = &registration.connection;
        let limits = registration.registry.router.limits();
        let source = BufReader::with_capacity(2048, TimedReader::new(connection, limits.head_timeout));
        Http1 {
            connection,
            registry: &registration.registry,
            limits,
            input: Some(BodyReader { source, framing: Framing::Length(0) }),
            lent: None,
            nothing: io::empty(),
            traffic_before: (0, 0),
            must_linger: false,
            is_head_late: false,
        }
    }

    /// `None` ends the connection, and an error is to be the reply.
    #[inline]
    fn next_request(&mut self, head: &mut Head) -> Option<Result<()>> {
        self.traffic_before = self.total_traffic();
        let parsed = self.read_head(head)?;
        let checked = self.begin_body(head, parsed)?;
        if !self.connection.become_busy() {
            self.turn_away();
            return None;
        }
        Some(checked)
    }

    #[inline]
    fn read_head(&mut self, head: &mut Head) -> Option<Result<()>> {
        let Http1 { connection, limits, .. } = *self;
        let start_head_timeout = |source: &mut BufReader<TimedReader>| {
            if !connection.is_head_begun() {
                connection.begin_head();
                source.get_mut().timeout = Timeout::Until(Instant::now(), limits.head_timeout);
            }
        };
        head.clear();
        let source = &mut self.input.as_mut()?.source;
        match read_head(source, limits.head, start_head_timeout, |bytes| head.parse_request(bytes)) {
            Ok(Some(parsed)) => Some(parsed.map_err(HeadError::refusal)),
            Ok(None) => Some(Err(head_too_large(limits.head))),
            Err(_) if !connection.is_head_begun() => None,
            Err(error) if is_timeout(&error) => {
                self.is_head_late = true;
                Some(Err(Error::refusal(408, "timeout", "the request's head did not arrive in time")))
            }
            Err(_) => {
                if connection.is_closed() {
                    self.turn_away();
                }
                None
            }
        }
    }

    /// Sets the input up for the body that follows `head`. After a bad head, nothing more can be read.
    #[inline]
    fn begin_body(&mut self, head: &Head, parsed: Result<()>) -> Option<Result<()>> {
        let input = self.input.as_mut()?;
        input.source.get_mut().begin_body(self.limits.stall_timeout);
        input.framing = Framing::Broken;
        Some(parsed.and_then(|()| {
            input.source.get_mut().owes_continue = expects_continue(head)?;
            input.framing = Framing::of(head)?.unwrap_or(Framing::Length(0));
            Ok(())
        }))
    }

    /// For a request whose connection was closed as it arrived.
    #[cold]
    fn turn_away(&self) {
        let is_stopping = self.registry.is_stopping();
        let reason = if is_stopping { "the server is shutting down" } else { "the server has too many connections" };
        turn_away(&self.connection.socket, &self.connection.security, reason);
        discard_input(&self.connection.socket);
    }

    /// Returns whether to wait for another request.
    #[inline]
    fn become_idle(&mut self) -> bool {
        let now = Instant::now();
        let Some(input) = &mut self.input else { return false };
        input.source.get_mut().timeout = Timeout::Until(now, self.limits.idle_timeout);
        self.connection.become_idle(now) && !self.registry.is_stopping()
    }

    /// The bytes that requests have used so far, and those sent.
    fn total_traffic(&self) -> (u64, u64) {
        let unread = self.input.as_ref().map_or(0, |input| input.source.buffer().len() as u64);
        (self.connection.socket.received().saturating_sub(unread), self.connection.socket.sent())
    }

    /// Takes back a lent body. If another thread is in the middle of a read, that is its last, and the body is lost.
    fn reclaim(&mut self) {
        if let Some(lent) = self.lent.take() {
            self.input = lent.try_lock().ok().and_then(|mut input| input.take());
            self.must_linger |= self.input.is_none();
        }
    }

    fn close(self) {
        self.connection.end_output();
        // An idle connection can be shed, so draining keeps no one out.
        if self.must_linger && self.connection.become_idle(Instant::now()) && !self.registry.is_stopping() {
            self.linger();
        }
        // Whoever else holds the connection must not keep it open.
        if self.input.is_none() {
            self.connection.close();
        }
    }

    fn linger(&self) {
        let socket = &self.connection.socket;
        socket.shutdown(Shutdown::Write);
        let stalls = if self.is_head_late { 1 } else { LINGER_STALLS };
        let limit = self.limits.stall_timeout.saturating_mul(stalls);
        let start = Instant::now();
        let mut unwanted = vec![0; 32 << 10];
        let mut is_arriving = socket.set_read_timeout(self.limits.stall_timeout).is_ok();
        while is_arriving && start.elapsed() < limit && !self.connection.is_closed() {
            is_arriving = socket.read(&mut unwanted).is_ok_and(|count| count > 0);
        }
    }
}

/// Drops the rest of a body if all of it has arrived already.
#[cold]
fn skip_if_buffered(input: &mut Input) {
    let mut rest = BodyReader { source: input.source.buffer(), framing: input.framing };
    let mut unwanted = [0; 512];
    while rest.read(&mut unwanted).is_ok_and(|count| count > 0) {}
    let framing = rest.framing;
    let used = input.source.buffer().len() - rest.source.len();
    input.source.consume(used);
    input.framing = framing;
}

impl RequestBody for Http1<'_> {
    fn announced(&self) -> Option<u64> {
        self.input.as_ref()?.framing.remaining()
    }

    fn body(&mut self) -> &mut dyn Read {
        match &mut self.input {
            Some(input) => input,
            None => &mut self.nothing,
        }
    }

    fn lend_body(&mut self) -> Box<dyn Read + Send> {
        Box::new(HandlerBody(Arc::downgrade(self.lent.insert(Arc::new(Mutex::new(self.input.take()))))))
    }
}

impl Exchange for Http1<'_> {
    fn is_loopback(&self) -> bool {
        self.registry.is_loopback
    }

    #[inline]
    fn begin_reply(&mut self) -> bool {
        self.reclaim();
        let Some(input) = &mut self.input else { return false };
        input.source.get_mut().owes_continue = false;
        if input.framing != Framing::Length(0) {
            skip_if_buffered(input);
        }
        self.must_linger = input.framing != Framing::Length(0) || !input.source.buffer().is_empty();
        input.framing == Framing::Length(0) && !self.registry.is_stopping()
    }

    #[inline]
    fn send(&mut self, first: &[u8], second: &[u8]) -> io::Result<()> {
        self.connection.write(first, second)
    }

    fn send_last(&mut self, bytes: &[u8]) -> io::Result<()> {
        let socket = &self.connection.socket;
        let can_hold = self.connection.security.is_plain() && !self.connection.is_closed();
        let rest = if can_hold { &bytes[socket.hold(bytes)..] } else { bytes };
        if !rest.is_empty() {
            self.connection.write(rest, &[])?;
        }
        self.connection.end_output();
        socket.shutdown(Shutdown::Write);
        Ok(())
    }

    fn cut(&mut self, framing: ReplyFraming) {
        self.reclaim();
        self.must_linger &= framing != ReplyFraming::UntilClose;
    }

    fn share_output(&mut self) -> Option<SharedOutput> {
        let connection = self.connection.clone();
        Some(Box::new(move |bytes| if connection.socket.has_room() { connection.write(bytes, &[]) } else { Ok(()) }))
    }

    fn set_unfinished(&mut self, unfinished: bool) {
        self.connection.set_unfinished(unfinished);
    }

    fn upgrade(&mut self, headers: &[(String, String)]) -> io::Result<Upgraded> {
        let connection = self.connection;
        let mut head = b"HTTP/1.1 101 Switching Protocols\r\nconnection: Upgrade\r\nupgrade: websocket\r\n".to_vec();
        headers.iter().for_each(|(name, value)| push_header(&mut head, name, value));
        head.extend_from_slice(b"\r\n");
        connection.write(&head, &[])?;
        // One timeout brings a ping, and the next ends the call.
        connection.socket.set_read_timeout(self.limits.stall_timeout / 2)?;
        // The system would cut off a slow reader whose pongs show that it is alive.
        connection.socket.limit_unacknowledged(None);
        let early = self.input.take().map(|input| input.source.buffer().to_vec()).unwrap_or_default();
        Ok(Upgraded { transport: connection.clone(), early, duplex: true })
    }

    fn set_waiting(&self, waiting: bool) {
        self.connection.set_awaiting_input(waiting.then(Instant::now));
    }

    fn traffic(&self) -> (u64, u64) {
        let (received, sent) = self.total_traffic();
        (received.saturating_sub(self.traffic_before.0), sent - self.traffic_before.1)
    }
}
