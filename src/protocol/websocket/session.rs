//! An open WebSocket. A thread of its own reads it, so that pings are answered while the handler or caller is busy.

use std::collections::VecDeque;
use std::net::Shutdown;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

use tungstenite::protocol::frame::coding::{Control, Data};

use super::frames::{CloseCode, Event, PIECE, RECEIPT, Receiver, Role, Sender};
use crate::endpoint::Context;
use crate::error::{Error, ErrorKind, Result};
use crate::os::socket::Transport;
use crate::protocol::budget::{Budget, Reservation};
use crate::sync::{lock, wait, wait_until};
use crate::wire::{Allowance, Reading};

/// What a queued event costs beyond its data, so that empty messages cannot pile up without bound.
const EVENT_COST: usize = 128;

/// A write that takes this long means that the peer is not reading.
const BLOCKED_AFTER: Duration = Duration::from_millis(100);

/// The longest that we stay silent while our queue is full.
const LONGEST_SILENCE: Duration = Duration::from_secs(1);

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
}

pub(crate) struct Session {
    pub settings: SessionSettings,
    sender: Arc<Sender>,
    inbox: Mutex<Inbox>,
    arrived: Condvar,
    room: Condvar,
    /// Present when the transport cannot be read and written at once. Whoever wants input then reads it.
    /// It is locked before the inbox.
    on_demand: Option<Mutex<OnDemand>>,
    /// Covers what is queued beyond the window.
    overflow: Reservation,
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

#[derive(Default)]
struct Inbox {
    events: VecDeque<Event>,
    bytes: usize,
    /// Why nothing more will arrive.
    ended: Option<Error>,
    /// No one will read any more, so input is dropped.
    closing: bool,
    last_receipt: Option<Instant>,
    reader_done: bool,
    /// The reader has given up on a peer that showed no life.
    peer_stalled: bool,
    /// Set by a waiting side, so that the other pays for a wake-up only when one is needed.
    consumer_waits: bool,
    reader_waits: bool,
}

impl Inbox {
    fn is_receipt_due(&mut self) -> bool {
        let now = Instant::now();
        let is_due = now - *self.last_receipt.get_or_insert(now) >= RECEIPT_INTERVAL;
        if is_due {
            self.last_receipt = Some(now);
        }
        is_due
    }
}

impl Event {
    fn cost(&self) -> usize {
        let (Event::Text(data, _) | Event::Binary { data, .. }) = self;
        data.len() + EVENT_COST
    }
}

impl Session {
    /// `early` is what was read along with the handshake. Without `duplex`, no thread is started.
    pub fn open(
        transport: Arc<dyn Transport>,
        early: Vec<u8>,
        settings: SessionSettings,
        duplex: bool,
    ) -> Arc<Session> {
        let sender = Arc::new(Sender::new(transport, settings.role));
        let receiver = Receiver::new(sender.clone(), early, settings.budget.clone(), settings.timeout);
        let (for_thread, on_demand) = if duplex {
            (Some(receiver), None)
        } else {
            (None, Some(Mutex::new(OnDemand { receiver, saw_end: false })))
        };
        let session = Arc::new(Session {
            overflow: Reservation::new(settings.budget.clone()),
            settings,
            sender,
            inbox: Mutex::default(),
            arrived: Condvar::new(),
            room: Condvar::new(),
            on_demand,
        });
        if let Some(receiver) = for_thread {
            let reader = session.clone();
            let started =
                std::thread::Builder::new().name("plaincall-websocket".into()).spawn(move || reader.read_all(receiver));
            if let Err(error) = started {
                session.end(Error::refusal(503, "overloaded", format!("cannot start a thread: {error}")));
                lock(&session.inbox).reader_done = true;
            }
        }
        session
    }

    fn window(&self) -> usize {
        (self.settings.budget.each / 8).clamp(PIECE, 8 * PIECE)
    }

    fn read_all(&self, mut receiver: Receiver) {
        let error = loop {
            match receiver.next() {
                Ok(event) => self.deliver(event),
                Err(error) => break error,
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
        let mut inbox = lock(&self.inbox);
        inbox.reader_done = true;
        inbox.peer_stalled = kind == ErrorKind::Timeout;
        drop(inbox);
        self.arrived.notify_all();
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

    /// Queues an event, then waits until there is room for another.
    fn deliver(&self, event: Event) {
        let (cost, mut inbox) = (event.cost(), lock(&self.inbox));
        if inbox.closing {
            return;
        }
        inbox.bytes += cost;
        inbox.events.push_back(event);
        if std::mem::take(&mut inbox.consumer_waits) {
            drop(inbox);
            self.arrived.notify_all();
            inbox = lock(&self.inbox);
        }
        if inbox.bytes < self.window() {
            return;
        }
        let (mut seen, mut since, mut ponged) = (self.sender.activity(), Instant::now(), Instant::now());
        let pong_every = self
            .settings
            .timeout
            .map_or(LONGEST_SILENCE, |timeout| (timeout / 4).clamp(BLOCKED_AFTER, LONGEST_SILENCE));
        while inbox.bytes >= self.window() && !inbox.closing {
            let activity = self.sender.activity();
            if activity != seen {
                (seen, since) = (activity, Instant::now());
            }
            let blocked =
                activity % 2 == 1 && (since.elapsed() >= BLOCKED_AFTER || inbox.bytes > self.window() + 2 * cost);
            if self.settings.peer_reads_late
                && blocked
                && inbox.bytes < self.settings.budget.each
                && self.overflow.claim(cost)
            {
                return;
            }
            inbox.reader_waits = true;
            inbox =
                wait(&self.room, inbox, Some(if self.settings.peer_reads_late { BLOCKED_AFTER } else { pong_every }));
            // The peer's pings are stuck behind its data, so it is told unasked that we are alive.
            if ponged.elapsed() >= pong_every {
                drop(inbox);
                self.sender.control(Control::Pong, Vec::new());
                (inbox, ponged) = (lock(&self.inbox), Instant::now());
            }
        }
    }

    /// Ends the input. What is queued can still be read, and `error` follows it.
    pub fn end(&self, error: Error) {
        self.settings.context.cancel();
        lock(&self.inbox).ended.get_or_insert(error);
        self.arrived.notify_all();
    }

    /// `Ok(None)` means that nothing came within `timeout`.
    pub(super) fn receive(&self, timeout: Option<Duration>) -> Result<Option<Event>> {
        let mut on_demand = self.on_demand.as_ref().map(lock);
        let (mut inbox, mut start) = (lock(&self.inbox), None);
        loop {
            if let Some(event) = inbox.events.pop_front() {
                inbox.bytes -= event.cost();
                self.overflow.shrink_to(inbox.bytes.saturating_sub(self.window()));
                let wake = inbox.bytes <= self.window() / 2 && std::mem::take(&mut inbox.reader_waits);
                // Our client cannot see this queue, and would take the time spent on it for a late result.
                let serves_our_client = self.settings.role == Role::Server && !self.settings.peer_reads_late;
                let owes_receipt = serves_our_client && !inbox.events.is_empty() && inbox.is_receipt_due();
                drop(inbox);
                if wake {
                    self.room.notify_one();
                }
                if owes_receipt {
                    self.sender.control(Control::Pong, RECEIPT.to_vec());
                }
                return Ok(Some(event));
            }
            if let Some(error) = &inbox.ended {
                return Err(error.clone());
            }
            if let Some(receiver) = &mut on_demand {
                drop(inbox);
                return receiver.next().map(Some).inspect_err(|error| self.end(error.clone()));
            }
            let left = timeout.map(|timeout| timeout.saturating_sub(start.get_or_insert_with(Instant::now).elapsed()));
            if left == Some(Duration::ZERO) {
                return Ok(None);
            }
            inbox.consumer_waits = true;
            inbox = wait(&self.arrived, inbox, left);
        }
    }

    /// Without a reading thread, queues the rest of the input, so that a peer that reads late cannot deadlock with us.
    pub fn read_ahead(&self) -> Result<()> {
        let Some(mut on_demand) = self.on_demand.as_ref().filter(|_| self.settings.peer_reads_late).map(lock) else {
            return Ok(());
        };
        while !on_demand.saw_end && !lock(&self.inbox).closing {
            let (event, mut inbox) = (on_demand.next()?, lock(&self.inbox));
            if inbox.bytes + event.cost() > self.settings.budget.each {
                return Err(self.settings.budget.too_large());
            }
            self.overflow.require(event.cost())?;
            inbox.bytes += event.cost();
            inbox.events.push_back(event);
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
        self.sent(self.sender.data(Data::Text, true, json))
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
        let mut inbox = lock(&self.inbox);
        (inbox.closing, inbox.events, inbox.bytes) = (true, VecDeque::new(), 0);
        self.overflow.release();
        drop(inbox);
        self.room.notify_one();
    }

    /// Runs the close handshake with a peer that has nothing more to read.
    pub fn close(&self) {
        self.begin_closing();
        self.sender.send_close();
        drop(wait_until(&self.arrived, lock(&self.inbox), CLOSE_WAIT, |inbox| inbox.reader_done));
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
            None => {
                let mut inbox = lock(&self.inbox);
                while !inbox.reader_done {
                    inbox = wait(&self.arrived, inbox, None);
                }
                peer_stalled = inbox.peer_stalled;
            }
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
