//! The thread that reads a session, so that pings are answered while the handler or caller is busy.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tungstenite::protocol::frame::coding::Control;

use super::inbox::{Inbox, ReaderExit, cost};
use super::receiver::Receiver;
use super::sender::{Role, Sender};
use super::settings::SessionSettings;
use crate::error::{Error, ErrorKind};
use crate::transport::Deadline;

/// A write that takes this long means that the peer is not reading.
const BLOCKED_AFTER: Duration = Duration::from_millis(100);

/// The longest that we stay silent while our queue is full.
const LONGEST_SILENCE: Duration = Duration::from_secs(1);

/// How long a peer that has nothing more to read gets to answer our close frame.
pub(super) const CLOSE_WAIT: Duration = Duration::from_secs(2);

pub(super) struct ReadingThread {
    settings: SessionSettings,
    sender: Arc<Sender>,
    inbox: Arc<Inbox>,
    /// It spans the waits, since a slow but steady consumer keeps each of them short.
    last_pong: Instant,
}

impl ReadingThread {
    pub fn new(settings: SessionSettings, sender: Arc<Sender>, inbox: Arc<Inbox>) -> Self {
        ReadingThread { settings, sender, inbox, last_pong: Instant::now() }
    }

    pub fn run(mut self, receiver: Receiver) {
        let error = self.read_until_error(receiver);
        let kind = error.kind();
        self.settings.context.cancel();
        self.inbox.end(error.clone());
        if self.sender.is_raw() && kind != ErrorKind::Timeout {
            self.sender.close_for(&error);
        }
        match (kind, self.settings.role) {
            (ErrorKind::Timeout, _) => self.sender.connection.abort(),
            // Our input stream would otherwise run on until the caller has read up to here.
            (ErrorKind::Disconnected, Role::Client) => self.sender.close_connection(),
            (ErrorKind::Refused, _) => self.drain(),
            _ => {}
        }
        let exit = if kind == ErrorKind::Timeout { ReaderExit::PeerStalled } else { ReaderExit::Other };
        self.inbox.set_reader_exit(exit);
    }

    fn read_until_error(&mut self, mut receiver: Receiver) -> Error {
        loop {
            let event = match receiver.next() {
                Ok(event) => event,
                Err(error) => return error,
            };
            let cost = cost(&event);
            if !self.inbox.push(event) {
                self.wait_for_room(cost);
            }
        }
    }

    /// The peer may still be sending, and must get to read our error before a reset.
    fn drain(&self) {
        let deadline = Deadline::from_now(CLOSE_WAIT);
        while self.sender.connection.discard_input(deadline) && !deadline.has_passed(Instant::now()) {}
    }

    fn pong_interval(&self) -> Duration {
        (self.settings.timeout / 4).clamp(BLOCKED_AFTER, LONGEST_SILENCE)
    }

    /// The peer's pings are stuck behind its data, so it is told unasked that we are alive.
    fn pong_if_due(&mut self) {
        if self.last_pong.elapsed() >= self.pong_interval() {
            self.sender.control(Control::Pong, Vec::new());
            self.last_pong = Instant::now();
        }
    }

    /// Holds the peer back. `cost` is that of the last event, which the next is likely to match.
    fn wait_for_room(&mut self, cost: usize) {
        let interval = if self.settings.peer_reads_late() { BLOCKED_AFTER } else { self.pong_interval() };
        let mut write_before = None;
        loop {
            let write = self.sender.write_under_way();
            // Once it has overflowed, the same wait for each event would only slow the peer down.
            let is_blocked = write.is_some() && (write == write_before || self.inbox.excess() > 2 * cost);
            // A peer that sends all before it reads would never unblock that write.
            if self.settings.peer_reads_late() && is_blocked && self.inbox.overflow_by(cost) {
                return;
            }
            write_before = write;
            let has_room = self.inbox.wait_for_room(interval);
            self.pong_if_due();
            if has_room {
                return;
            }
        }
    }
}
