//! An open WebSocket: what a call receives and sends over it, and the ways to end it.

use std::net::Shutdown;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tungstenite::protocol::frame::coding::{Control, Data};

use super::inbox::{Inbox, ReaderExit};
use super::reading_thread::{CLOSE_WAIT, ReadingThread};
use super::receiver::{Event, Receiver};
use super::sender::{CloseCode, RECEIPT, Role, Sender};
use super::settings::SessionSettings;
use crate::dispatch::budget::Reservation;
use crate::error::{Error, ErrorKind, Result};
use crate::os::socket::Transport;
use crate::os::threads::ThreadPool;
use crate::sync::lock;
use crate::wire::Reading;

/// The least time between two receipts.
const RECEIPT_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Session {
    pub settings: SessionSettings,
    sender: Arc<Sender>,
    inbox: Arc<Inbox>,
    /// Present when the transport cannot be read and written at once. Whoever wants input then reads it.
    on_demand: Option<Mutex<OnDemand>>,
    last_receipt: Mutex<Option<Instant>>,
}

struct OnDemand {
    receiver: Receiver,
    saw_end: bool,
    has_failed: bool,
}

impl OnDemand {
    fn next(&mut self) -> Result<Event> {
        if self.has_failed {
            return Err(Error::of(ErrorKind::Disconnected, "the connection has failed".into()));
        }
        let event = self.receiver.next();
        self.has_failed = event.is_err();
        self.saw_end |= matches!(&event, Ok(Event::Text(text, _)) if ends_input(text));
        event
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
        let inbox = Arc::new(Inbox::new(Reservation::new(settings.budget.clone())));
        let session = Session { settings, sender, inbox, on_demand: None, last_receipt: Mutex::new(None) };
        let Some(threads) = threads else {
            return Arc::new(Session {
                on_demand: Some(Mutex::new(OnDemand { receiver, saw_end: false, has_failed: false })),
                ..session
            });
        };
        let reader = ReadingThread::new(session.settings.clone(), session.sender.clone(), session.inbox.clone());
        if let Err(error) = threads.spawn(Box::new(move || reader.run(receiver))) {
            session.end(Error::refusal(503, "overloaded", format!("cannot start a thread: {error}")));
            session.inbox.set_reader_exit(ReaderExit::Other);
        }
        Arc::new(session)
    }

    /// The error for a peer whose messages break the protocol.
    pub fn violation(&self, message: String) -> Error {
        self.sender.violation(CloseCode::ProtocolError, message)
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

    /// To be called before leaving a peer that may still be writing.
    pub fn abandon_input(&self) {
        self.sender.transport.abandon_input();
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
