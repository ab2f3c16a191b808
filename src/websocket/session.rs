//! An open WebSocket: what a call receives and sends over it, and the ways to end it.
//!
//! Its input ends with the first error, and its output with a close frame or a failed write. `on_demand` is locked
//! before the inbox and the sender.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tungstenite::protocol::frame::coding::Data;

use super::inbox::{Inbox, Popped, ReaderExit};
use super::liveness::PingingReader;
use super::reading_thread::{CLOSE_WAIT, ReadingThread};
use super::receiver::{Event, Receiver};
use super::sender::{CloseCode, Role, Sender};
use super::settings::SessionSettings;
use crate::dispatch::LAST_WRITE;
use crate::dispatch::budget::Reservation;
use crate::endpoint::CallerCheck;
use crate::error::{Error, ErrorKind, Result};
use crate::os::threads::ThreadPool;
use crate::sync::lock;
use crate::transport::Connection;
use crate::transport::stall::StallTimer;
use crate::wire::Reading;

pub(crate) struct Session {
    pub settings: SessionSettings,
    sender: Arc<Sender>,
    inbox: Arc<Inbox>,
    /// Present when the transport cannot be read and written at once. Whoever wants input then reads it.
    on_demand: Option<Mutex<OnDemand>>,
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
    /// `early` is what was read along with the handshake.
    pub fn open(
        connection: Arc<Connection>,
        early: Vec<u8>,
        settings: SessionSettings,
        threads: &ThreadPool,
    ) -> Arc<Session> {
        let sender = Arc::new(Sender::new(connection, settings.role, settings.receipt_interval));
        Session::with_sender(sender, early, settings, threads)
    }

    pub(super) fn with_sender(
        sender: Arc<Sender>,
        early: Vec<u8>,
        settings: SessionSettings,
        threads: &ThreadPool,
    ) -> Arc<Session> {
        let is_duplex = sender.connection.transport().is_duplex();
        let source = Box::new(PingingReader::new(sender.clone(), settings.timeout));
        let receiver = Receiver::new(sender.clone(), early, source, settings.budget.clone());
        let inbox = Arc::new(Inbox::new(Reservation::new(settings.budget.clone())));
        let mut session = Session { settings, sender, inbox, on_demand: None };
        if is_duplex {
            session.start_reading_thread(receiver, threads);
        } else {
            session.on_demand = Some(Mutex::new(OnDemand { receiver, saw_end: false, has_failed: false }));
        }
        Arc::new(session)
    }

    fn start_reading_thread(&self, receiver: Receiver, threads: &ThreadPool) {
        let reader = ReadingThread::new(self.settings.clone(), self.sender.clone(), self.inbox.clone());
        if let Err(error) = threads.spawn(Box::new(move || reader.run(receiver))) {
            let message = format!("cannot start a thread: {error}");
            self.end(if self.settings.role == Role::Server { Error::overloaded(message) } else { Error::new(message) });
            self.inbox.set_reader_exit(ReaderExit::Other);
        }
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

    /// `Ok(None)` means that no data has moved, in either direction, for `timeout`.
    pub(super) fn receive(&self, timeout: Duration) -> Result<Option<Event>> {
        // Another thread may be reading ahead, so the queue is looked at only with that lock held.
        let on_demand = self.on_demand.as_ref().map(lock);
        let popped = match (self.inbox.pop(Duration::ZERO)?, on_demand) {
            (None, Some(mut on_demand)) => {
                return on_demand.next().map(Some).inspect_err(|error| self.end(error.clone()));
            }
            (None, None) => self.wait_for_input(timeout)?,
            (popped, _) => popped,
        };
        // The peer cannot see our queue, and would take the time that we spend on it for a stall.
        if popped.as_ref().is_some_and(|popped| popped.has_backlog) {
            self.sender.send_receipt_if_due();
        }
        Ok(popped.map(|popped| popped.event))
    }

    /// For a raw WebSocket: waits once for input, and for at most `limit` if there is a reading thread.
    pub(super) fn poll(&self, limit: Duration) -> Result<Option<Event>> {
        match self.on_demand {
            Some(_) => self.receive(limit).inspect_err(|error| self.sender.close_for(error)),
            None => Ok(self.inbox.pop(limit)?.map(|popped| popped.event)),
        }
    }

    fn wait_for_input(&self, timeout: Duration) -> Result<Option<Popped>> {
        let interval = if self.settings.ends_with_caller { CallerCheck::interval() } else { Duration::MAX };
        let mut caller = CallerCheck::default();
        let mut now = Instant::now();
        let mut timer = StallTimer::new(timeout, now);
        loop {
            if let Some(popped) = self.inbox.pop(timer.next_look().left(now).min(interval))? {
                return Ok(Some(popped));
            }
            if self.settings.ends_with_caller {
                caller.check()?;
            }
            now = Instant::now();
            if timer.has_run_out(now, || self.sender.data_progress()) {
                return Ok(None);
            }
        }
    }

    /// Without a reading thread, queues the rest of the input, so that a peer that reads late cannot deadlock with us.
    pub fn read_ahead(&self) -> Result<()> {
        if let Some(on_demand) = &self.on_demand
            && self.settings.peer_reads_late()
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

    pub fn send_heartbeat(&self, message: &[u8]) -> std::io::Result<()> {
        self.sender.heartbeat(message)
    }

    /// Sends a call's result, and calls `release` once little of it is left.
    pub fn send_last_text(&self, mut json: Vec<u8>, release: impl FnOnce()) -> Result<()> {
        self.settings.json_pass.inspect(|pass| pass(&mut json));
        let mut kind = Data::Text;
        if json.len() > LAST_WRITE {
            let tail = json.split_off(json.len() - LAST_WRITE);
            self.sent(self.sender.data(kind, false, &std::mem::replace(&mut json, tail)))?;
            kind = Data::Continue;
        }
        release();
        self.sent(self.sender.data(kind, true, &json))
    }

    /// Sends one fragment of a binary message.
    pub(super) fn send_binary(&self, bytes: &[u8], first: bool, last: bool) -> Result<()> {
        self.sent(self.sender.data(if first { Data::Binary } else { Data::Continue }, last, bytes))
    }

    pub fn report_stall(&self) {
        self.sender.connection.transport().report_stall();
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
        self.sender.close_connection();
    }

    /// Runs the close handshake with a peer that may be far behind. It fails if that peer stalls short of the end.
    pub fn close_after_output(&self) -> Result<()> {
        self.begin_closing();
        self.sender.send_close();
        self.linger()
    }

    /// As [`close_after_output`](Self::close_after_output), once the output has been ended in another way.
    pub(super) fn leave(&self) -> Result<()> {
        self.begin_closing();
        self.linger()
    }

    /// Ends the connection as if it had broken right after what was sent so far.
    pub fn cut_after_output(&self) {
        self.begin_closing();
        if self.on_demand.is_none() {
            self.sender.connection.end_output();
        } else {
            self.sender.set_close_code(CloseCode::InternalError);
            self.sender.send_close();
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
                while start.elapsed() < self.settings.timeout && on_demand.next().is_ok() {}
            }
            Some(Err(_)) => {}
            None => peer_stalled = self.inbox.wait_for_reader(Duration::MAX) == Some(ReaderExit::PeerStalled),
        }
        // The end of the output counts as one byte.
        let is_undelivered = peer_stalled && self.sender.connection.progress().backlog.bytes > 1;
        self.sender.close_connection();
        match is_undelivered {
            true => Err(Error::of(ErrorKind::Timeout, "the caller stopped reading before the end".into())),
            false => Ok(()),
        }
    }

    /// Ends the call with `error`, which follows what has arrived already.
    pub fn fail(&self, error: Error) {
        self.end(error);
        self.sender.connection.abort();
    }

    /// To be called before leaving a peer that may still be writing.
    pub fn abandon_input(&self) {
        self.sender.connection.abandon_input();
    }

    /// Says goodbye and leaves without waiting for the answer.
    pub fn cancel(&self) {
        self.sender.send_close();
        self.begin_closing();
        self.sender.close_connection();
    }

    /// Drops the connection at once, which the peer sees as a cut.
    pub fn abort(&self) {
        self.begin_closing();
        self.sender.connection.abort();
    }
}
