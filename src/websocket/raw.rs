//! A WebSocket that carries whole messages of someone else's protocol.
//!
//! It shares a call's session, and so its reading thread, its bounded queue and its pings. `sending` is locked before
//! `receiving`, and both before any lock of the session.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::{Duration, Instant};

use tungstenite::protocol::frame::coding::Data;

use super::raw_message::{CloseFrame, Message};
use super::receiver::Event;
use super::sender::{CloseCode, Sender};
use super::session::Session;
use super::settings::SessionSettings;
use crate::dispatch::budget::Reservation;
use crate::error::{Error, ErrorKind, Result};
use crate::os::threads::ThreadPool;
use crate::sync::lock;
use crate::transport::{Connection, Deadline};

/// How often a thread that waits for a message looks whether the server is shutting down.
const SHUTDOWN_CHECK: Duration = Duration::from_millis(250);

/// Gets the size of each message before it is sent. A test server's faults wait or fail there.
pub(crate) type BeforeSend = Box<dyn Fn(usize) -> Result<()> + Send + Sync>;

/// The server's end of a WebSocket. [`Service::websocket_route`](crate::Service::websocket_route) gives it to a handler.
///
/// Clones are cheap and share the connection, so other threads can send while the handler receives. The connection
/// ends when the handler returns, and after that a clone's `send` fails.
///
/// The tiny_http host cannot read and write a connection at the same time. There
/// [`receive_timeout`](Self::receive_timeout) always fails, and so does sending while another thread is receiving.
#[derive(Clone)]
pub struct WebSocket(Arc<Shared>);

struct Shared {
    session: Arc<Session>,
    sender: Arc<Sender>,
    subprotocol: Option<String>,
    before_send: Option<BeforeSend>,
    sending: Mutex<()>,
    receiving: Mutex<Assembly>,
    /// Set before our close frame waits for its turn, so that no later message can overtake it.
    is_closing: AtomicBool,
}

/// The binary message that is arriving. It is kept here so that a timeout loses none of it.
struct Assembly {
    bytes: Vec<u8>,
    reservation: Reservation,
    /// Once a message has been refused, its later pieces must not pass for a message.
    failure: Option<Error>,
}

impl Assembly {
    /// Returns the message that this event completes, if any.
    fn add(&mut self, event: Event) -> Result<Option<Message>> {
        let (data, ends_message) = match event {
            Event::Text(text, _) => return Ok(Some(Message::Text(String::from_utf8(text)?))),
            Event::Binary { data, ends_message } => (data, ends_message),
        };
        self.reservation.grow(&mut self.bytes, data.len(), usize::MAX)?;
        self.bytes.extend_from_slice(&data);
        Ok(ends_message.then(|| Message::Binary(self.take())))
    }

    fn take(&mut self) -> Vec<u8> {
        self.reservation.release();
        std::mem::take(&mut self.bytes)
    }
}

fn closed() -> Error {
    Error::of(ErrorKind::Disconnected, "the WebSocket is closed".into())
}

/// The session's own messages speak of a call, which a raw route does not have.
fn explain(error: Error) -> Error {
    let message = match error.kind() {
        ErrorKind::Disconnected => "the WebSocket ended without a close frame",
        ErrorKind::Timeout => "the client has stopped answering pings",
        _ => return error,
    };
    Error::of(ErrorKind::Disconnected, message.into())
}

fn beyond_tiny_http(action: &str) -> Error {
    Error::new(format!("a WebSocket on the tiny_http host cannot {action}; start the server with `bind`"))
}

impl WebSocket {
    /// `early` is what was read along with the handshake.
    pub(crate) fn open(
        (connection, early): (Arc<Connection>, Vec<u8>),
        settings: SessionSettings,
        threads: &ThreadPool,
        subprotocol: Option<String>,
        before_send: Option<BeforeSend>,
    ) -> WebSocket {
        let sender = Arc::new(Sender::raw(connection, settings.role));
        let reservation = Reservation::new(settings.budget.clone());
        WebSocket(Arc::new(Shared {
            session: Session::with_sender(sender.clone(), early, settings, threads),
            sender,
            subprotocol,
            before_send,
            sending: Mutex::default(),
            receiving: Mutex::new(Assembly { bytes: Vec::new(), reservation, failure: None }),
            is_closing: false.into(),
        }))
    }

    /// The subprotocol that was agreed. It is `None` if the client offered none of those that the route speaks.
    pub fn subprotocol(&self) -> Option<&str> {
        self.0.subprotocol.as_deref()
    }

    /// Waits for the next message, and returns `None` once the client has sent its close frame.
    ///
    /// It fails if the connection is cut without a close frame, if the client stops answering pings, if it breaks the
    /// protocol, or if a message is larger than the [body limit](crate::Limits::body). All messages that came before
    /// are returned first.
    ///
    /// When the server begins to shut down, a handler that waits here closes its connection with the code 1001.
    pub fn receive(&self) -> Result<Option<Message>> {
        self.receive_until(Deadline::NEVER)?.ok_or_else(closed)
    }

    /// As [`receive`](Self::receive), but fails with [`ErrorKind::Timeout`] if no whole message comes within `limit`.
    /// The connection stays open after that, and nothing is lost.
    pub fn receive_timeout(&self, limit: Duration) -> Result<Option<Message>> {
        if !self.is_duplex() {
            return Err(beyond_tiny_http("receive with a timeout"));
        }
        let timed_out = || Error::of(ErrorKind::Timeout, format!("no WebSocket message came within {limit:?}"));
        self.receive_until(Deadline::from_now(limit))?.ok_or_else(timed_out)
    }

    /// The outer `None` means that the deadline has passed.
    pub(crate) fn receive_until(&self, deadline: Deadline) -> Result<Option<Option<Message>>> {
        let Some(mut assembly) = self.lock_receiving(deadline) else { return Ok(None) };
        if let Some(failure) = &assembly.failure {
            return Err(failure.clone());
        }
        loop {
            let event = match self.0.session.poll(deadline.left(Instant::now()).min(SHUTDOWN_CHECK)) {
                Ok(event) => event,
                // A client may close between two fragments. It has then withdrawn that message, and no part is handed on.
                Err(_) if self.close_frame().is_some() => return Ok(Some(None)),
                Err(error) => return Err(explain(error)),
            };
            let is_idle = event.is_none();
            match event.map_or(Ok(None), |event| assembly.add(event)) {
                Ok(None) => {}
                Ok(message) => return Ok(Some(message)),
                Err(error) => {
                    assembly.take();
                    self.0.session.discard_input();
                    self.0.sender.close_for(&error);
                    return Err(assembly.failure.insert(error).clone());
                }
            }
            if is_idle && self.0.session.settings.context.is_stopping() {
                self.send_close(&CloseFrame::truncated(CloseCode::GoingAway as u16, "the server is shutting down"));
            }
            if deadline.has_passed(Instant::now()) {
                return Ok(None);
            }
        }
    }

    /// A thread with a deadline must not wait without end behind another thread that is receiving.
    fn lock_receiving(&self, deadline: Deadline) -> Option<MutexGuard<'_, Assembly>> {
        if deadline == Deadline::NEVER {
            return Some(lock(&self.0.receiving));
        }
        loop {
            match self.try_lock_receiving() {
                None if !deadline.has_passed(Instant::now()) => std::thread::sleep(Duration::from_millis(1)),
                outcome => return outcome,
            }
        }
    }

    fn try_lock_receiving(&self) -> Option<MutexGuard<'_, Assembly>> {
        match self.0.receiving.try_lock() {
            Ok(assembly) => Some(assembly),
            Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => None,
        }
    }

    fn is_duplex(&self) -> bool {
        self.0.sender.connection.transport().is_duplex()
    }

    /// Runs `write`, unless it would have to wait for another thread's read to end.
    fn writing(&self, write: impl FnOnce() -> Result<()>) -> Result<()> {
        if self.is_duplex() {
            return write();
        }
        let _sending = lock(&self.0.sending);
        let _receiving = self.try_lock_receiving().ok_or_else(|| beyond_tiny_http("send while it is receiving"))?;
        write()
    }

    /// Sends text or bytes as one message. Messages from several threads never mix.
    ///
    /// It waits while the client is behind with reading. It fails once either end has closed the connection, or when the
    /// client has read nothing for the [stall timeout](crate::Limits::stall_timeout).
    pub fn send(&self, message: impl Into<Message>) -> Result<()> {
        self.send_message(&message.into())
    }

    pub(crate) fn send_message(&self, message: &Message) -> Result<()> {
        let Shared { sender, before_send, is_closing, .. } = &*self.0;
        if is_closing.load(SeqCst) || sender.is_closed() {
            return Err(closed());
        }
        if let Some(Err(error)) = before_send.as_ref().map(|before_send| before_send(message.as_bytes().len())) {
            self.cut();
            return Err(error);
        }
        let kind = if message.as_text().is_some() { Data::Text } else { Data::Binary };
        self.writing(|| {
            sender.data(kind, true, message.as_bytes()).map_err(|error| {
                // The frame may be half out, so the connection is of no more use. This also wakes whoever is receiving.
                if sender.has_failed() {
                    sender.connection.abort();
                }
                Error::transport("sending a WebSocket message", error)
            })
        })
    }

    /// Sends a close frame. [`receive`](Self::receive) then returns the messages that were still on their way, and `None`
    /// when the client has answered. It does nothing if the connection is closed already.
    ///
    /// It fails unless `code` is 1000 to 1003, 1007 to 1014 or 3000 to 4999, and `reason` has at most 123 bytes.
    pub fn close(&self, code: u16, reason: &str) -> Result<()> {
        let frame = CloseFrame::new(code, reason).map_err(Error::new)?;
        self.writing(|| {
            self.send_close(&frame);
            Ok(())
        })
    }

    fn send_close(&self, frame: &CloseFrame) {
        if !self.0.is_closing.swap(true, SeqCst) {
            self.0.sender.close_with(frame);
        }
    }

    /// The code and the reason that the client has closed with, once its close frame has arrived.
    pub fn close_frame(&self) -> Option<&CloseFrame> {
        self.0.sender.peer_close()
    }

    /// Ends the output with no close frame, as a broken network would. What was sent before still arrives.
    pub(crate) fn cut(&self) {
        self.0.is_closing.store(true, SeqCst);
        self.0.sender.end_output();
    }

    /// Drops the connection without waiting for the client.
    pub(crate) fn abort(&self) {
        self.0.session.abort();
    }

    /// Tells the client how the handler has ended, and stays until the client has read all.
    pub(crate) fn finish(&self, outcome: &Result<()>) {
        let (code, reason) = match outcome {
            Ok(()) => (CloseCode::Normal, ""),
            Err(error) => (CloseCode::of(error), error.message()),
        };
        // A handler that a bad frame has woken may get here before the reading thread has closed for that frame.
        let frame = CloseFrame::truncated(self.0.sender.close_code_or(code), reason);
        let told = self.writing(|| {
            if outcome.as_ref().is_err_and(Error::hangs_up) {
                self.cut()
            } else {
                self.send_close(&frame)
            }
            Ok(())
        });
        if told.is_ok() {
            drop(self.0.session.leave())
        } else {
            self.0.session.abort()
        }
        self.0.is_closing.store(true, SeqCst);
        // A clone may live on, and must not keep a share of the server's memory budget.
        self.try_lock_receiving().map(|mut assembly| assembly.take());
    }
}

impl fmt::Debug for WebSocket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WebSocket").field("subprotocol", &self.0.subprotocol).finish_non_exhaustive()
    }
}
