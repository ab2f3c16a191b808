//! One connection's thread: it reads each request head under its deadlines, and hands the rest to the router.

use std::io::{self, BufRead, BufReader, Read};
use std::net::{Shutdown, SocketAddr};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use super::connection::{Connection, discard_input, turn_away};
use super::registry::Registration;
use crate::endpoint::{Context, Head, HeadError, Peer};
use crate::error::{Error, Result};
use crate::os::socket::{Transport, is_timeout};
use crate::protocol::http::{BodyReader, Framing, read_head};
use crate::server::exchange::{Exchange, ReplyFraming, Upgraded};
use crate::server::response::push_header;
use crate::server::router::Buffers;
use crate::sync::lock;

/// For how many stall timeouts unread input is drained after a reply, so that the caller reads that instead of a reset.
const LINGER_STALLS: u32 = 10;

/// A body that comes slower than one byte in this time builds up lag.
const SLOWEST_BYTE: Duration = Duration::from_millis(1);

#[derive(Clone, Copy)]
enum Timeout {
    /// A fixed time from a fixed start, whatever arrives.
    Until(Instant, Duration),
    /// The time starts anew with each read.
    EachRead(Duration),
}

/// The reading side of a connection.
struct TimedReader {
    connection: Arc<Connection>,
    timeout: Timeout,
    /// The timeout that the socket has. It changes only when it must, so that a call costs one read and one write.
    socket_timeout: Duration,
    owes_continue: bool,
    lag: Duration,
}

impl TimedReader {
    fn new(connection: &Arc<Connection>, limit: Duration) -> TimedReader {
        let timeout = Timeout::Until(Instant::now(), limit);
        TimedReader {
            connection: connection.clone(),
            timeout,
            socket_timeout: Duration::MAX,
            owes_continue: false,
            lag: Duration::ZERO,
        }
    }

    #[inline]
    fn read_within(
        &mut self,
        start: Instant,
        mut left: Duration,
        limit: Duration,
        into: &mut [u8],
    ) -> io::Result<usize> {
        let mut woke_early = false;
        while !left.is_zero() {
            if self.socket_timeout > left || woke_early {
                self.connection.socket.set_read_timeout(left)?;
                self.socket_timeout = left;
            }
            match self.connection.read(into) {
                Err(error) if is_timeout(&error) => (left, woke_early) = (limit.saturating_sub(start.elapsed()), true),
                outcome => return outcome,
            }
        }
        Err(io::ErrorKind::TimedOut.into())
    }
}

impl Read for TimedReader {
    #[inline]
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if std::mem::take(&mut self.owes_continue) {
            self.connection.write(b"HTTP/1.1 100 Continue\r\n\r\n", &[])?;
        }
        match self.timeout {
            Timeout::Until(start, limit) => self.read_within(start, limit.saturating_sub(start.elapsed()), limit, into),
            Timeout::EachRead(limit) => {
                let start = Instant::now();
                self.connection.set_awaiting_input(start.checked_sub(self.lag).or(Some(start)));
                let outcome = self.read_within(start, limit, limit, into);
                self.connection.set_awaiting_input(None);
                let earned = SLOWEST_BYTE.saturating_mul(*outcome.as_ref().unwrap_or(&0) as u32);
                self.lag = (self.lag + start.elapsed()).saturating_sub(earned);
                outcome
            }
        }
    }
}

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
    registration: &'a Registration,
    /// `None` while it is lent, or if it could not be taken back.
    input: Option<Input>,
    lent: Option<Arc<Mutex<Option<Input>>>>,
    nothing: io::Empty,
    /// The totals when this request began.
    traffic_before: (u64, u64),
    /// Whether the peer may still be sending when the last reply has gone.
    must_linger: bool,
}

pub(super) fn run(registration: &Registration, address: Option<SocketAddr>) {
    let (router, connection) = (&*registration.registry.router.0, &registration.connection);
    let limits = &router.limits;
    connection.socket.tune(limits.stall_timeout);
    connection.socket.limit_unacknowledged(Some(limits.stall_timeout));
    let reader = TimedReader::new(connection, limits.head_timeout);
    let input = Some(BodyReader { source: BufReader::with_capacity(2048, reader), framing: Framing::Length(0) });
    let mut http1 =
        Http1 { registration, input, lent: None, nothing: io::empty(), traffic_before: (0, 0), must_linger: false };
    let mut context = Context::new(address, Some(Arc::downgrade(connection) as Weak<dyn Peer>));
    let mut buffers = Buffers::new(router);
    while let Some(head) = context.renew(|head| http1.next_request(head)) {
        if !router.serve(&mut http1, &context, &mut buffers, head.err()) {
            break;
        }
        let now = Instant::now();
        let Some(input) = http1.input.as_mut() else { break };
        if !connection.become_idle(now) || registration.registry.is_stopping() {
            break;
        }
        input.source.get_mut().timeout = Timeout::Until(now, limits.idle_timeout);
    }
    context.cancel();
    http1.linger();
}

#[cold]
fn bad_head(problem: HeadError) -> Error {
    match problem {
        HeadError::TooManyHeaders => Error::refusal(431, "head_too_large", "the request has more than 100 headers"),
        HeadError::Version => Error::refusal(
            400,
            "bad_request",
            "the first line must end in HTTP/1.1 or HTTP/1.0; is there a space in the URL?",
        ),
        HeadError::Malformed(part) => Error::refusal(400, "bad_request", format!("{part} is malformed")),
    }
}

impl Http1<'_> {
    /// `None` ends the connection with no reply.
    #[inline]
    fn next_request(&mut self, head: &mut Head) -> Option<Result<()>> {
        let (connection, limits) = (&self.registration.connection, &self.registration.registry.router.0.limits);
        let input = self.input.as_mut()?;
        self.traffic_before =
            (connection.socket.received() - input.source.buffer().len() as u64, connection.socket.sent());
        let mut begun = false;
        let incomplete = |source: &mut BufReader<TimedReader>| {
            if !std::mem::replace(&mut begun, true) {
                connection.set_head_begun(true);
                source.get_mut().timeout = Timeout::Until(Instant::now(), limits.head_timeout);
            }
        };
        head.clear();
        let parsed = match read_head(&mut input.source, limits.head, incomplete, |bytes| head.parse_request(bytes)) {
            Ok(Some(parsed)) => parsed.map_err(bad_head),
            Ok(None) => Err(Error::refusal(
                431,
                "head_too_large",
                format!("the request's head is larger than {} bytes; a long argument needs force_json", limits.head),
            )),
            Err(error) if begun && is_timeout(&error) => {
                Err(Error::refusal(408, "timeout", "the request's head did not arrive in time"))
            }
            Err(_) if begun && connection.is_closed() => return self.turn_away(),
            Err(_) => return None,
        };
        let reader = input.source.get_mut();
        let framing = parsed.and_then(|()| {
            reader.owes_continue = match head.header("expect").filter(|_| !head.is_http_10) {
                Some(expected) if expected.eq_ignore_ascii_case("100-continue") => true,
                Some(_) => {
                    return Err(Error::refusal(
                        417,
                        "expectation_failed",
                        "the only expectation supported is 100-continue",
                    ));
                }
                None => false,
            };
            Framing::of(head)
        });
        (reader.timeout, reader.lag) = (Timeout::EachRead(limits.stall_timeout), Duration::ZERO);
        input.framing = framing.as_ref().map_or(Framing::Broken, |framing| framing.unwrap_or(Framing::Length(0)));
        if !connection.become_busy() {
            return self.turn_away();
        }
        connection.set_head_begun(false);
        Some(framing.map(drop))
    }

    /// For a request whose connection was closed as it arrived.
    #[cold]
    fn turn_away(&self) -> Option<Result<()>> {
        let is_stopping = self.registration.registry.is_stopping();
        let socket = &self.registration.connection.socket;
        turn_away(
            socket,
            if is_stopping { "the server is shutting down" } else { "the server has too many connections" },
        );
        discard_input(socket);
        None
    }

    /// Takes back a lent body. If another thread is in the middle of a read, that is its last, and the body is lost.
    fn reclaim(&mut self) {
        if let Some(lent) = self.lent.take() {
            self.input = lent.try_lock().ok().and_then(|mut input| input.take());
            self.must_linger |= self.input.is_none();
        }
    }

    fn linger(&mut self) {
        let connection = &self.registration.connection;
        // An idle connection can be shed, so draining keeps no one out.
        if self.must_linger && connection.become_idle(Instant::now()) && !self.registration.registry.is_stopping() {
            connection.socket.shutdown(Shutdown::Write);
            let stall_timeout = self.registration.registry.router.0.limits.stall_timeout;
            let start = Instant::now();
            let mut unwanted = vec![0; 32 << 10];
            let mut drains = connection.socket.set_read_timeout(stall_timeout).is_ok();
            while drains && start.elapsed() < stall_timeout.saturating_mul(LINGER_STALLS) {
                drains = connection.read(&mut unwanted).is_ok_and(|count| count > 0) && !connection.is_closed();
            }
        }
        // Whoever else holds the connection must not keep it open.
        if self.input.is_none() {
            connection.close();
        }
    }
}

/// Drops the rest of a body if all of it has arrived already.
#[cold]
fn skip_if_buffered(input: &mut Input) {
    let mut rest = BodyReader { source: input.source.buffer(), framing: input.framing };
    let mut unwanted = [0; 512];
    while rest.read(&mut unwanted).is_ok_and(|count| count > 0) {}
    let (framing, used) = (rest.framing, input.source.buffer().len() - rest.source.len());
    input.source.consume(used);
    input.framing = framing;
}

impl Exchange for Http1<'_> {
    fn is_loopback(&self) -> bool {
        self.registration.registry.is_loopback
    }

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

    #[inline]
    fn begin_reply(&mut self) -> bool {
        self.reclaim();
        let Some(input) = &mut self.input else { return false };
        input.source.get_mut().owes_continue = false;
        if input.framing != Framing::Length(0) {
            skip_if_buffered(input);
        }
        self.must_linger = input.framing != Framing::Length(0) || !input.source.buffer().is_empty();
        input.framing == Framing::Length(0) && !self.registration.registry.is_stopping()
    }

    #[inline]
    fn send(&mut self, first: &[u8], second: &[u8]) -> io::Result<()> {
        self.registration.connection.write(first, second)
    }

    fn cut(&mut self, framing: ReplyFraming) {
        self.reclaim();
        self.must_linger &= framing != ReplyFraming::UntilClose;
    }

    fn set_unfinished(&mut self, unfinished: bool) {
        self.registration.connection.set_unfinished(unfinished);
    }

    fn upgrade(&mut self, headers: &[(String, String)]) -> io::Result<Upgraded> {
        let (connection, stall_timeout) =
            (&self.registration.connection, self.registration.registry.router.0.limits.stall_timeout);
        let mut head = b"HTTP/1.1 101 Switching Protocols\r\nconnection: Upgrade\r\nupgrade: websocket\r\n".to_vec();
        headers.iter().for_each(|(name, value)| push_header(&mut head, name, value));
        head.extend_from_slice(b"\r\n");
        connection.write(&head, &[])?;
        // One timeout brings a ping, and the next ends the call.
        connection.socket.set_read_timeout(stall_timeout / 2)?;
        // The system would cut off a slow reader whose pongs show that it is alive.
        connection.socket.limit_unacknowledged(None);
        let early = self.input.take().map(|input| input.source.buffer().to_vec()).unwrap_or_default();
        Ok(Upgraded { transport: connection.clone(), early, duplex: true })
    }

    fn set_waiting(&self, waiting: bool) {
        self.registration.connection.set_awaiting_input(waiting.then(Instant::now));
    }

    fn traffic(&self) -> (u64, u64) {
        let connection = &self.registration.connection;
        let unread = self.input.as_ref().map_or(0, |input| input.source.buffer().len() as u64);
        (
            connection.socket.received() - unread - self.traffic_before.0,
            connection.socket.sent() - self.traffic_before.1,
        )
    }
}
