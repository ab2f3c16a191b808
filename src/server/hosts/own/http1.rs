//! One connection's thread: it reads each request head under its deadlines, and hands the rest to the router.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use super::accepted::Accepted;
use super::eviction::Phase;
use super::reader::{Awaited, RequestReader};
use super::refusal::refuse;
use super::registry::{Registration, Registry};
use crate::endpoint::Peer;
use crate::error::{Error, Result};
use crate::http::framing::{BodyReader, Framing};
use crate::http::head::{HeadWriter, RequestHead, Version, read_head};
use crate::os::threads::ThreadPool;
use crate::server::exchange::{Closable, Exchange, Gateway, ReplyFraming, RequestBody, SharedOutput, Upgraded};
use crate::server::limits::Limits;
use crate::server::router::Router;
use crate::sync::lock;
use crate::transport::{Connection, Deadline, HANDSHAKE_RECORD, is_timeout};

/// For how many stall timeouts unread input is drained after a reply, so that the caller reads that instead of a reset.
const LINGER_STALLS: u32 = 10;

type Input = BodyReader<BufReader<RequestReader>>;

/// The body while a handler has it.
struct HandlerBody(Weak<Mutex<Option<Input>>>);

impl Read for HandlerBody {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let read = self.0.upgrade().and_then(|lent| Some(lock(&lent).as_mut()?.read(into)));
        read.unwrap_or_else(|| Err(io::Error::other("the call has ended")))
    }
}

struct Http1<'a> {
    accepted: &'a Accepted,
    connection: &'a Arc<Connection>,
    router: &'a Router,
    registry: &'a Arc<Registry>,
    /// `None` while it is lent, or if it could not be taken back.
    input: Option<Input>,
    lent: Option<Arc<Mutex<Option<Input>>>>,
    nothing: io::Empty,
    /// The totals when this request began.
    traffic_before: (u64, u64),
    /// Whether the peer may still be sending when the last reply has gone.
    must_linger: bool,
    /// A peer that never got as far as a whole head is drained for only one stall timeout.
    lingers_briefly: bool,
}

/// Gives a connection a place and a thread. The error is the reason to refuse it with.
pub(super) fn start(
    registry: &Arc<Registry>,
    connection: &Arc<Connection>,
    is_loopback: bool,
) -> Result<(), &'static str> {
    let registration = registry.join(connection, is_loopback).ok_or("the server has too many busy connections")?;
    registry.router.threads().spawn(Box::new(move || serve(&registration))).map_err(|error| {
        log::warn!("cannot start a thread: {error}");
        registry.free_a_descriptor(Duration::ZERO);
        "the server cannot start another thread"
    })
}

impl Gateway for Registry {
    fn limits(&self) -> &Limits {
        self.router.limits()
    }

    fn threads(&self) -> &ThreadPool {
        self.router.threads()
    }

    fn admit(self: Arc<Self>, connection: Connection) {
        let connection = Arc::new(connection);
        // Unlike the listener, a link stays open while the server stops.
        let started =
            if self.is_stopping() { Err("the server is shutting down") } else { start(&self, &connection, false) };
        if let Err(reason) = started {
            self.router.counters().count_shed();
            refuse(&connection, &self.router, reason);
        }
    }

    fn close_at_shutdown(&self, link: Weak<dyn Closable>) -> bool {
        self.add_link(link)
    }
}

fn serve(registration: &Registration) {
    let accepted = registration.accepted();
    let router = &registration.registry.router;
    let mut reader = RequestReader::new(accepted.clone(), router.limits().head_timeout);
    if begin_tls(accepted, router, &mut reader).is_err() {
        return;
    }
    let mut http1 = Http1::new(accepted, &registration.registry, reader);
    while let Some((RequestHead { version, mut metadata }, refusal)) = http1.next_request() {
        accepted.connection.describe_peer(&mut metadata);
        let context = router.context(metadata, accepted.connection.peer(), Some(Arc::downgrade(accepted) as _));
        if !router.serve(&mut http1, context, version, refusal) || !http1.become_idle() {
            break;
        }
    }
    http1.close();
}

/// On a server with a certificate, the first byte shows whether the caller speaks TLS.
fn begin_tls(accepted: &Accepted, router: &Router, reader: &mut RequestReader) -> io::Result<()> {
    let Some(accept_tls) = router.settings().tls_for(&accepted.connection) else { return Ok(()) };
    let mut first = [0];
    reader.read_exact(&mut first)?;
    if first != [HANDSHAKE_RECORD] {
        reader.put_back = Some(first[0]);
        return Ok(());
    }
    accept_tls(&accepted.connection)
}

/// Whether the caller waits for `100 Continue`.
fn expects_continue(head: &RequestHead) -> Result<bool> {
    match head.metadata.headers.get("expect") {
        Some(_) if head.version == Version::Http10 => Ok(false),
        Some(expected) if expected.eq_ignore_ascii_case("100-continue") => Ok(true),
        Some(_) => Err(Error::refusal(417, "expectation_failed", "the only expectation supported is 100-continue")),
        None => Ok(false),
    }
}

fn head_too_large(limit: usize) -> Error {
    let message = format!("the request's head is larger than {limit} bytes; a long argument needs force_json");
    Error::refusal(431, "head_too_large", message)
}

impl<'a> Http1<'a> {
    fn new(accepted: &'a Accepted, registry: &'a Arc<Registry>, reader: RequestReader) -> Self {
        let router = &registry.router;
        let connection = &accepted.connection;
        connection.transport().watch_delivery(Some(router.limits().stall_timeout));
        Http1 {
            accepted,
            connection,
            router,
            registry,
            input: Some(BodyReader { source: BufReader::with_capacity(2048, reader), framing: Framing::Length(0) }),
            lent: None,
            nothing: io::empty(),
            traffic_before: (0, 0),
            must_linger: false,
            lingers_briefly: false,
        }
    }

    /// The next head, and the error that is to be the reply if it is at fault. `None` ends the connection.
    fn next_request(&mut self) -> Option<(RequestHead, Option<Error>)> {
        self.traffic_before = self.total_traffic();
        let parsed = self.read_head()?;
        if !self.accepted.enter(Phase::Busy) {
            self.refuse_latecomer();
            return None;
        }
        let input = self.input.as_mut()?;
        input.source.get_mut().awaited = Awaited::Body { lag: Duration::ZERO };
        // After a bad head, nothing more can be read.
        input.framing = Framing::Broken;
        let checked = parsed.as_ref().map_err(Error::clone).and_then(|head| {
            input.source.get_mut().owes_continue = expects_continue(head)?;
            input.framing = Framing::of_request(head)?;
            Ok(())
        });
        let lacks_tls = self.router.settings().tls_for(self.connection).is_some() && !self.connection.is_encrypted();
        let https_required = || Error::refusal(400, "https_required", "this port speaks TLS; use https:// or wss://");
        Some((parsed.unwrap_or_default(), lacks_tls.then(https_required).or(checked.err())))
    }

    fn read_head(&mut self) -> Option<Result<RequestHead>> {
        let limits = self.router.limits();
        let start_head_timeout = |source: &mut BufReader<RequestReader>| {
            if self.accepted.begin_head() {
                source.get_mut().awaited = Awaited::Head(Deadline::from_now(limits.head_timeout));
            }
        };
        match read_head(&mut self.input.as_mut()?.source, limits.head, start_head_timeout) {
            Ok(Some(head)) => Some(RequestHead::parse(&head)),
            Ok(None) => Some(Err(head_too_large(limits.head))),
            // TLS has failed. A reset could destroy the alert that tells the caller why.
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                self.must_linger = true;
                self.lingers_briefly = true;
                None
            }
            Err(_) if !self.accepted.is_head_begun() => None,
            Err(error) if is_timeout(&error) => {
                self.lingers_briefly = true;
                Some(Err(Error::refusal(408, "timeout", "the request's head did not arrive in time")))
            }
            Err(_) => {
                if self.accepted.is_closed() {
                    self.refuse_latecomer();
                }
                None
            }
        }
    }

    /// For a request whose connection was closed as it arrived.
    fn refuse_latecomer(&self) {
        let is_stopping = self.accepted.is_stopping();
        let reason = if is_stopping { "the server is shutting down" } else { "the server has too many connections" };
        refuse(self.connection, self.router, reason);
        self.connection.discard_input(Deadline::from_now(Duration::ZERO));
    }

    /// Returns whether to wait for another request.
    fn become_idle(&mut self) -> bool {
        let Some(input) = &mut self.input else { return false };
        input.source.get_mut().awaited = Awaited::Head(Deadline::from_now(self.router.limits().idle_timeout));
        self.accepted.enter(Phase::Idle) && !self.accepted.is_stopping()
    }

    /// The bytes that requests have used so far, and those sent.
    fn total_traffic(&self) -> (u64, u64) {
        let unread = self.input.as_ref().map_or(0, |input| input.source.buffer().len() as u64);
        (self.connection.received().saturating_sub(unread), self.connection.sent())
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
        if self.must_linger && self.accepted.enter(Phase::Idle) && !self.accepted.is_stopping() {
            self.linger();
        }
        // Whoever else holds the connection must not keep it open.
        if self.input.is_none() {
            self.connection.abort();
        }
    }

    fn linger(&self) {
        let stall_timeout = self.router.limits().stall_timeout;
        let end =
            Deadline::from_now(stall_timeout.saturating_mul(if self.lingers_briefly { 1 } else { LINGER_STALLS }));
        let may_go_on = || !end.has_passed(Instant::now()) && !self.accepted.is_closed();
        while may_go_on() && self.connection.discard_input(Deadline::from_now(stall_timeout)) {}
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
        self.accepted.is_loopback
    }

    fn begin_reply(&mut self) -> bool {
        self.reclaim();
        let Some(input) = &mut self.input else { return false };
        input.source.get_mut().owes_continue = false;
        if input.framing != Framing::Length(0) {
            skip_if_buffered(input);
        }
        self.must_linger = input.framing != Framing::Length(0) || !input.source.buffer().is_empty();
        input.framing == Framing::Length(0) && !self.accepted.is_stopping()
    }

    fn send(&mut self, parts: &[&[u8]]) -> io::Result<()> {
        self.connection.write(parts)
    }

    fn begin_ending(&self) {
        self.accepted.enter(Phase::Ending);
    }

    fn finish(&self) {
        self.connection.finish();
    }

    fn cut(&mut self, framing: ReplyFraming) {
        self.reclaim();
        self.must_linger &= framing != ReplyFraming::UntilClose;
    }

    fn share_output(&mut self) -> Option<SharedOutput> {
        let connection = self.connection.clone();
        Some(Box::new(move |bytes| if connection.transport().has_room() { connection.write(&[bytes]) } else { Ok(()) }))
    }

    fn begin_undelimited_body(&self) {
        self.connection.begin_undelimited_body();
    }

    fn upgrade(&mut self, headers: &[(String, String)]) -> io::Result<Upgraded> {
        let mut head = HeadWriter::response(101);
        head.header("connection", "Upgrade");
        head.header("upgrade", "websocket");
        for (name, value) in headers {
            head.header(name, value);
        }
        self.connection.write(&[&head.finish()])?;
        // The system would cut off a slow reader whose pongs show that it is alive.
        self.connection.transport().watch_delivery(None);
        let early = self.input.take().map(|input| input.source.buffer().to_vec()).unwrap_or_default();
        Ok(Upgraded { connection: self.connection.clone(), early })
    }

    fn carry_link(&self) -> Option<Arc<dyn Gateway>> {
        self.accepted.carries_link.store(true, std::sync::atomic::Ordering::SeqCst);
        Some(self.registry.clone())
    }

    fn set_waiting(&self, waiting: bool) {
        self.accepted.set_awaiting_input(waiting.then(Instant::now));
    }

    fn traffic(&self) -> (u64, u64) {
        let (received, sent) = self.total_traffic();
        (received.saturating_sub(self.traffic_before.0), sent - self.traffic_before.1)
    }
}
