//! An open WebSocket. A thread of its own reads it, so that pings are answered while the handler or caller is busy.

use std::net::Shutdown;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tungstenite::protocol::frame::coding::{Control, Data};

use super::inbox::{Inbox, Pushed, ReaderExit, cost};
use super::receiver::{Event, Receiver};
use super::sender::{CloseCode, RECEIPT, Role, Sender};
use crate::endpoint::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::os::socket::Transport;
use crate::os::threads::ThreadPool;
use crate::protocol::budget::{Budget, Reservation};
use crate::sync::lock;
use crate::wire::Reading;

/// A write that takes this long means that the peer is not reading.
const BLOCKED_AFTER: Duration = Duration::from_millis(100);

/// The longest that we stay silent while our queue is full.
const LONGEST_SILENCE: Duration = Duration::from_secs(1);

/// How long a consumer may leave the lent receiver unused.
const LOAN_INTERVAL: Duration = Duration::from_millis(10);

/// The least time between two receipts.
const RECEIPT_INTERVAL: Duration = Duration::from_millis(100);

/// How long a peer that has nothing more to read gets to answer our close frame.
const CLOSE_WAIT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub(crate) struct SessionSettings {
    pub role: Role,
    pub budget: Arc<Budget>,
    pub reading: Reading,
    pub legacy_files: bool,
    /// With one, a read timeout of the transport leads to a ping, and a second one ends the session.
    pub timeout: Option<Duration>,
    /// Whether the peer may send all of its input before it reads, as kaia's client does.
    pub peer_reads_late: bool,
    /// Cancelled when the connection ends.
    pub context: Context,
    /// What is done to each text message before it is sent.
    pub json_pass: Option<fn(&mut Vec<u8>)>,
}

pub(crate) struct Session {
    pub settings: SessionSettings,
    sender: Arc<Sender>,
    inbox: Inbox,
    /// Present when the transport cannot be read and written at once. Whoever wants input then reads it.
    on_demand: Option<Mutex<OnDemand>>,
    last_receipt: Mutex<Option<Instant>>,
}

struct OnDemand {
    receiver: Receiver,
    saw_end: bool,
}

impl OnDemand {
    fn next(&mut self) -> Result<Event> {
        self.receiver.next().inspect(|event| self.saw_end |= matches!(event, Event::Text(text, _) if ends_input(text)))
    }
}

/// Whether this is the `end` message, or text after which none can be expected.
fn ends_input(text: &[u8]) -> bool {
    let mut is_end = false;
    let read = Reading::new().run(text, None, |input| {
        input.object(
            |key, input| if key == "type" { input.string().map(|kind| is_end = kind == "end") } else { input.skip() },
        )
    });
    is_end || read.is_err()
}

impl Session {
    /// `early` is what was read along with the handshake. Without `threads`, whoever wants input reads it.
    pub fn open(
        transport: Arc<dyn Transport>,
        early: Vec<u8>,
        settings: SessionSettings,
        threads: Option<&ThreadPool>,
    ) -> Arc<Session> {
        let sender = Arc::new(Sender::new(transport, settings.role));
        let receiver = Receiver::new(sender.clone(), early, settings.budget.clone(), settings.timeout);
        let inbox = Inbox::new(Reservation::new(settings.budget.clone()));
        let session = Session { settings, sender, inbox, on_demand: None, last_receipt: Mutex::new(None) };
        let Some(threads) = threads else {
            return Arc::new(Session { on_demand: Some(Mutex::new(OnDemand { receiver, saw_end: false })), ..session });
        };
        let session = Arc::new(session);
        let reader = session.clone();
        if let Err(error) = threads.spawn(Box::new(move || reader.read_all(receiver))) {
            session.end(Error::refusal(503, "overloaded", format!("cannot start a thread: {error}")));
            session.inbox.set_reader_exit(ReaderExit::Other);
        }
        session
    }

    fn read_all(&self, mut receiver: Receiver) {
        // It spans the waits, since a slow but steady consumer keeps each of them short.
        let mut last_pong = Instant::now();
        let error = loop {
            let event = match receiver.next() {
                Ok(event) => event,
                Err(error) => break error,
            };
            let cost = cost(&event);
            let is_bulk = event.is_bulk();
            match self.inbox.push(event) {
                Pushed::Awaited if is_bulk => receiver = self.lend(receiver, &mut last_pong),
                Pushed::Full => self.wait_for_room(cost, &mut last_pong),
                Pushed::Awaited | Pushed::Queued => {}
            }
        };
        let kind = error.kind();
        self.end(error);
        match (kind, self.settings.role) {
            (ErrorKind::Timeout, _) => self.sender.transport.close(),
            // Our input stream would otherwise run on until the caller has read up to here.
            (ErrorKind::Disconnected, Role::Client) => self.sender.transport.close(),
            (ErrorKind::Refused, _) => self.drain(),
            _ => {}
        }
        self.inbox.set_reader_exit(if kind == ErrorKind::Timeout {
            ReaderExit::PeerStalled
        } else {
            ReaderExit::Other
        });
    }

    /// The peer may still be sending, and must get to read our error before a reset.
    fn drain(&self) {
        let start = Instant::now();
        let mut unwanted = [0; 4096];
        while start.elapsed() < CLOSE_WAIT && self.sender.transport.read(&mut unwanted).is_ok_and(|count| count > 0) {}
    }

    /// The error for a peer whose messages break the protocol.
    pub fn violation(&self, message: String) -> Error {
        self.sender.violation(CloseCode::ProtocolError, message)
    }

    /// Leaves the reading to the consumer for as long as that keeps up.
    fn lend(&self, receiver: Receiver, last_pong: &mut Instant) -> Receiver {
        self.inbox.lend(receiver);
        loop {
            if let Some(receiver) = self.inbox.reclaim(LOAN_INTERVAL) {
                return receiver;
            }
            self.pong_if_due(last_pong);
        }
    }

    fn pong_interval(&self) -> Duration {
        (self.settings.timeout.unwrap_or(Duration::MAX) / 4).clamp(BLOCKED_AFTER, LONGEST_SILENCE)
    }

    /// The peer's pings are stuck behind its data, so it is told unasked that we are alive.
    fn pong_if_due(&self, last_pong: &mut Instant) {
        if last_pong.elapsed() >= self.pong_interval() {
            self.sender.control(Control::Pong, Vec::new());
            *last_pong = Instant::now();
        }
    }

    /// Holds the peer back. `cost` is that of the last event, which the next is likely to match.
    fn wait_for_room(&self, cost: usize, last_pong: &mut Instant) {
        let interval = if self.settings.peer_reads_late { BLOCKED_AFTER } else { self.pong_interval() };
        let mut write_before = None;
        loop {
            let write = self.sender.write_under_way();
            // Once it has overflowed, the same wait for each event would only slow the peer down.
            let is_blocked = write.is_some() && (write == write_before || self.inbox.excess() > 2 * cost);
            // A peer that sends all before it reads would never unblock that write.
            if self.settings.peer_reads_late && is_blocked && self.inbox.overflow_by(cost) {
                return;
            }
            write_before = write;
            let has_room = self.inbox.wait_for_room(interval);
            self.pong_if_due(last_pong);
            if has_room {
                return;
            }
        }
    }

    /// Ends the input. What is queued can still be read, and `error` follows it.
    fn end(&self, error: Error) {
        self.settings.context.cancel();
        self.inbox.end(error);
    }

    /// `Ok(None)` means that nothing came within `timeout`.
    pub(super) fn receive(&self, timeout: Option<Duration>) -> Result<Option<Event>> {
        if let Some(on_demand) = &self.on_demand {
            return self.receive_on_demand(&mut lock(on_demand)).map(Some);
        }
        let Some(popped) = self.inbox.pop(timeout)? else { return Ok(None) };
        if popped.has_backlog && self.settings.role == Role::Server && !self.settings.peer_reads_late {
            self.send_receipt_if_due();
        }
        Ok(Some(popped.event))
    }

    fn receive_on_demand(&self, on_demand: &mut OnDemand) -> Result<Event> {
        match self.inbox.pop(Some(Duration::ZERO))? {
            Some(popped) => Ok(popped.event),
            None => on_demand.next().inspect_err(|error| self.end(error.clone())),
        }
    }

    /// Our client cannot see our queue, and would take the time spent on it for a late result.
    fn send_receipt_if_due(&self) {
        let now = Instant::now();
        let mut last = lock(&self.last_receipt);
        if now - *last.get_or_insert(now) >= RECEIPT_INTERVAL {
            *last = Some(now);
            self.sender.control(Control::Pong, RECEIPT.to_vec());
        }
    }

    /// Without a reading thread, queues the rest of the input, so that a peer that reads late cannot deadlock with us.
    pub fn read_ahead(&self) -> Result<()> {
        if let Some(on_demand) = &self.on_demand
            && self.settings.peer_reads_late
        {
            let mut on_demand = lock(on_demand);
            while !on_demand.saw_end && !self.inbox.is_discarding() {
                self.inbox.push_ahead(on_demand.next()?)?;
            }
        }
        Ok(())
    }

    fn sent(&self, outcome: std::io::Result<()>) -> Result<()> {
        outcome.map_err(|error| {
            self.settings.context.cancel();
            Error::transport("sending a WebSocket message", error)
        })
    }

    pub fn send_text(&self, json: &[u8]) -> Result<()> {
        let Some(pass) = self.settings.json_pass else { return self.sent(self.sender.data(Data::Text, true, json)) };
        let mut json = json.to_vec();
        pass(&mut json);
        self.sent(self.sender.data(Data::Text, true, &json))
    }

    /// Sends one fragment of a binary message.
    pub(super) fn send_binary(&self, bytes: &[u8], first: bool, last: bool) -> Result<()> {
        self.sent(self.sender.data(if first { Data::Binary } else { Data::Continue }, last, bytes))
    }

    /// Returns a test of whether the peer has taken more of the data that was sent before now.
    pub fn watch_delivery(&self) -> impl Fn() -> bool {
        let receipts = || self.sender.receipts.load(Ordering::Relaxed);
        let receipts_before = receipts();
        let before = self.sender.progress();
        move || receipts() != receipts_before || self.sender.progress().queued < before.queued
    }

    /// Whether a write has failed or a close frame has gone out.
    pub fn is_output_closed(&self) -> bool {
        self.sender.is_closed()
    }

    fn begin_closing(&self) {
        self.end(Error::of(ErrorKind::Disconnected, "the call has ended".into()));
        self.discard_input();
    }

    /// Drops input from now on, so that the peer's pings and its close are still seen.
    pub fn discard_input(&self) {
        self.inbox.discard();
    }

    /// Runs the close handshake with a peer that has nothing more to read.
    pub fn close(&self) {
        self.begin_closing();
        self.sender.send_close();
        self.inbox.wait_for_reader(CLOSE_WAIT);
        self.sender.transport.close();
    }

    /// Runs the close handshake with a peer that may be far behind. It fails if that peer stalls short of the end.
    pub fn close_after_output(&self) -> Result<()> {
        self.begin_closing();
        self.sender.send_close();
        self.linger()
    }

    /// Ends the connection as if it had broken right after what was sent so far.
    pub fn cut_after_output(&self) {
        self.begin_closing();
        match self.sender.transport.socket() {
            Some(socket) => socket.shutdown(Shutdown::Write),
            None => {
                self.sender.set_close_code(CloseCode::InternalError);
                self.sender.send_close();
            }
        }
        let _ = self.linger();
    }

    /// Drops input until the peer leaves or shows no more life. Once we have left, anything that it sends draws a
    /// reset, which takes from it what it has not read yet.
    fn linger(&self) -> Result<()> {
        let mut peer_stalled = false;
        match self.on_demand.as_ref().map(Mutex::try_lock) {
            Some(Ok(mut on_demand)) => {
                let start = Instant::now();
                let limit = self.settings.timeout.unwrap_or(CLOSE_WAIT);
                while start.elapsed() < limit && on_demand.next().is_ok() {}
            }
            Some(Err(_)) => {}
            None => peer_stalled = self.inbox.wait_for_reader(Duration::MAX) == Some(ReaderExit::PeerStalled),
        }
        // The end of the output counts as one byte.
        let is_undelivered = peer_stalled && self.sender.progress().queued > 1;
        self.sender.transport.close();
        match is_undelivered {
            true => Err(Error::of(ErrorKind::Timeout, "the caller stopped reading before the end".into())),
            false => Ok(()),
        }
    }

    /// Ends the call with `error`, which follows what has arrived already.
    pub fn fail(&self, error: Error) {
        self.end(error);
        self.sender.transport.close();
    }

    /// Says goodbye and leaves without waiting for the answer.
    pub fn cancel(&self) {
        self.sender.send_close();
        self.abort();
    }

    /// Drops the connection at once, which the peer sees as a cut.
    pub fn abort(&self) {
        self.begin_closing();
        self.sender.transport.close();
    }
}
