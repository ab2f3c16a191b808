//! Writes RFC 6455 frames, and keeps count of the data in both directions. Threads share one sender.
//!
//! It is open until a write fails or a close frame has gone out. `output` is locked before `queued`.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::{Control, Data, OpCode};

use super::raw_message::CloseFrame;
use crate::dispatch::budget::UNCOUNTED;
use crate::error::{Error, ErrorKind};
use crate::os::random;
use crate::sync::lock;
use crate::transport::Connection;
use crate::transport::stall::Progress;

/// Binary data is sent and handed on in pieces of at most this size.
pub(super) const PIECE: usize = 64 << 10;

/// The payload of a pong that says that data is being taken. A proxy or a queue may hide that from its sender.
pub(super) const RECEIPT: &[u8] = b"taken";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Server,
    Client,
}

/// The status codes of RFC 6455 section 7.4.1 that we send.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum CloseCode {
    Normal = 1000,
    GoingAway = 1001,
    ProtocolError = 1002,
    InvalidText = 1007,
    PolicyViolation = 1008,
    TooBig = 1009,
    InternalError = 1011,
    TryAgainLater = 1013,
}

impl CloseCode {
    /// The code that says most nearly what this error's status would say over HTTP.
    pub fn of(error: &Error) -> CloseCode {
        match error.status() {
            Some(413) => CloseCode::TooBig,
            Some(429 | 503) => CloseCode::TryAgainLater,
            Some(400..500) => CloseCode::PolicyViolation,
            _ => CloseCode::InternalError,
        }
    }
}

pub(super) fn apply_mask(bytes: &mut [u8], mask: [u8; 4]) {
    let (words, tail) = bytes.as_chunks_mut::<4>();
    for word in words {
        *word = (u32::from_ne_bytes(*word) ^ u32::from_ne_bytes(mask)).to_ne_bytes();
    }
    tail.iter_mut().zip(mask).for_each(|(byte, mask)| *byte ^= mask);
}

pub(super) struct Sender {
    pub connection: Arc<Connection>,
    pub role: Role,
    /// Held for the whole of a frame.
    output: Mutex<Vec<u8>>,
    closed: AtomicBool,
    /// Whether it was a failed write that closed it.
    failed: AtomicBool,
    /// What our close frame is to say.
    close_code: AtomicU16,
    /// A control frame that waits for the frame being written, so that the receiver never waits for the sender.
    queued: Mutex<Option<(Control, Vec<u8>)>>,
    has_queued: AtomicBool,
    /// Rises before and after each data frame, so it is odd while one is being written.
    activity: AtomicU64,
    /// Where our last data frame ends among the bytes sent. While one is being written, it has no end.
    data_end: AtomicU64,
    /// How many of the bytes received were pings and pongs, which show life but not progress.
    pub overhead_received: AtomicU64,
    /// Receipts do show progress. They are counted one by one, since one read can bring a receipt along with a pong.
    pub receipts_received: AtomicU64,
    /// How often the peer wants a receipt, and when it last got one.
    receipts: Option<(Duration, Mutex<Instant>)>,
    /// Only a raw WebSocket has this place for the peer's close frame.
    peer_close: Option<OnceLock<CloseFrame>>,
}

impl Sender {
    pub fn new(connection: Arc<Connection>, role: Role, receipt_interval: Option<Duration>) -> Self {
        Sender {
            data_end: connection.sent().into(),
            connection,
            role,
            output: Mutex::default(),
            closed: false.into(),
            failed: false.into(),
            close_code: (CloseCode::Normal as u16).into(),
            queued: Mutex::default(),
            has_queued: false.into(),
            activity: 0.into(),
            overhead_received: 0.into(),
            receipts_received: 0.into(),
            receipts: receipt_interval.map(|interval| (interval, Mutex::new(Instant::now()))),
            peer_close: None,
        }
    }

    /// For a raw WebSocket. It has no error messages of ours, so its close frames must say what has happened.
    pub fn raw(connection: Arc<Connection>, role: Role) -> Self {
        Sender { peer_close: Some(OnceLock::new()), ..Sender::new(connection, role, None) }
    }

    pub fn is_raw(&self) -> bool {
        self.peer_close.is_some()
    }

    pub fn peer_close(&self) -> Option<&CloseFrame> {
        self.peer_close.as_ref()?.get()
    }

    /// Tells the write that is under way, if any, from all others.
    pub fn write_under_way(&self) -> Option<u64> {
        Some(self.activity.load(Ordering::Relaxed)).filter(|activity| activity % 2 == 1)
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Ordering::SeqCst)
    }

    pub fn has_failed(&self) -> bool {
        self.failed.load(Ordering::SeqCst)
    }

    pub fn data_sent(&self) -> u64 {
        self.connection.sent().min(self.data_end.load(Ordering::Relaxed))
    }

    /// The connection's progress without pings and pongs. A receipt counts as one byte received.
    pub fn data_progress(&self) -> Progress {
        let mut progress = self.connection.progress();
        let control_sent = progress.sent.saturating_sub(self.data_end.load(Ordering::Relaxed));
        progress.sent -= control_sent;
        progress.backlog.bytes = progress.backlog.bytes.saturating_sub(control_sent);
        progress.received = progress.received.saturating_sub(self.overhead_received.load(Ordering::Relaxed));
        progress.received += self.receipts_received.load(Ordering::Relaxed);
        progress
    }

    /// To be called when some of the peer's data has been taken.
    pub fn send_receipt_if_due(&self) {
        let Some((interval, last)) = &self.receipts else { return };
        let now = Instant::now();
        let mut last = lock(last);
        if now.saturating_duration_since(*last) >= *interval {
            *last = now;
            drop(last);
            self.control(Control::Pong, RECEIPT.to_vec());
        }
    }

    /// The first reason counts.
    pub fn set_close_code(&self, code: CloseCode) {
        let _ =
            self.close_code.compare_exchange(CloseCode::Normal as u16, code as u16, Ordering::SeqCst, Ordering::SeqCst);
    }

    /// The code for what the peer has done wrong, if anything, and otherwise `usual`.
    pub fn close_code_or(&self, usual: CloseCode) -> u16 {
        Some(self.close_code.load(Ordering::SeqCst))
            .filter(|&code| code != CloseCode::Normal as u16)
            .unwrap_or(usual as u16)
    }

    /// The error for a peer that has broken the protocol. Our close frame will carry `code`.
    pub fn violation(&self, code: CloseCode, message: String) -> Error {
        self.set_close_code(code);
        match self.role {
            Role::Server => Error::refusal(400, "protocol_error", message),
            Role::Client => Error::of(ErrorKind::BadReply, message),
        }
    }

    pub fn send_close(&self) {
        self.control(Control::Close, self.close_code.load(Ordering::SeqCst).to_be_bytes().to_vec());
    }

    pub fn close_with(&self, frame: &CloseFrame) {
        self.control(Control::Close, frame.payload());
    }

    /// A raw WebSocket keeps the peer's close frame, and sends the same back.
    pub fn answer_close(&self, frame: CloseFrame) {
        match &self.peer_close {
            Some(kept) => self.close_with(kept.get_or_init(|| frame)),
            None => self.send_close(),
        }
    }

    /// Ends the output of a raw WebSocket whose input has ended with `error`. The handler may be busy, or may only
    /// send, so the peer is not left to wait for it.
    pub fn close_for(&self, error: &Error) {
        if error.kind() == ErrorKind::Refused {
            self.close_with(&CloseFrame::truncated(self.close_code_or(CloseCode::of(error)), error.message()));
        }
        self.end_output();
    }

    /// Waits for the frame that is being written and sends a close frame that is queued. Nothing can be sent after it.
    pub fn end_output(&self) {
        let mut output = lock(&self.output);
        let queued = lock(&self.queued).take();
        if let Some((Control::Close, payload)) = queued {
            let _ = self.write(&mut output, OpCode::Control(Control::Close), true, &payload);
        }
        self.closed.store(true, Ordering::SeqCst);
        self.connection.end_output();
    }

    /// Ends the connection. A control frame that another thread is writing goes first, so that TLS can say goodbye.
    pub fn close_connection(&self) {
        let is_brief = self.write_under_way().is_none() && self.connection.transport().has_room();
        let _output = is_brief.then(|| lock(&self.output));
        self.connection.close();
    }

    pub fn data(&self, kind: Data, is_final: bool, payload: &[u8]) -> io::Result<()> {
        let mut output = lock(&self.output);
        self.activity.fetch_add(1, Ordering::Relaxed);
        self.data_end.store(u64::MAX, Ordering::Relaxed);
        let written = self.write(&mut output, OpCode::Data(kind), is_final, payload);
        self.data_end.store(self.connection.sent(), Ordering::Relaxed);
        self.activity.fetch_add(1, Ordering::Relaxed);
        drop(output);
        self.flush_queued();
        written
    }

    /// Sends a text message unless that would mean waiting. Like a ping, it does not count as data that the peer takes.
    pub fn heartbeat(&self, message: &[u8]) -> io::Result<()> {
        let written = match self.output.try_lock() {
            Ok(mut output) if self.connection.transport().has_room() => {
                self.write(&mut output, OpCode::Data(Data::Text), true, message)
            }
            _ => Ok(()),
        };
        self.flush_queued();
        written
    }

    /// Sends now if no frame is being written, or else right after that one.
    pub fn control(&self, kind: Control, payload: Vec<u8>) {
        let mut queued = lock(&self.queued);
        // A close outranks a pong, which outranks a ping.
        if !matches!((&*queued, kind), (Some((Control::Close, _)), _) | (Some((Control::Pong, _)), Control::Ping)) {
            *queued = Some((kind, payload));
        }
        drop(queued);
        self.has_queued.store(true, Ordering::SeqCst);
        self.flush_queued();
    }

    fn flush_queued(&self) {
        std::sync::atomic::fence(Ordering::SeqCst);
        while self.has_queued.load(Ordering::SeqCst) {
            let Ok(mut output) = self.output.try_lock() else { return };
            self.has_queued.store(false, Ordering::SeqCst);
            let queued = lock(&self.queued).take();
            let Some((kind, payload)) = queued else { continue };
            // The receiver must not block on a peer that is not reading, and such a peer would not see a pong anyway.
            if kind == Control::Close || self.connection.transport().has_room() {
                let _ = self.write(&mut output, OpCode::Control(kind), true, &payload);
            }
        }
    }

    fn write(&self, buffer: &mut Vec<u8>, opcode: OpCode, is_final: bool, payload: &[u8]) -> io::Result<()> {
        if self.is_closed() {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        let mask = (self.role == Role::Client).then(|| (random() as u32).to_ne_bytes());
        buffer.clear();
        FrameHeader { is_final, opcode, mask, ..FrameHeader::default() }
            .format(payload.len() as u64, buffer)
            .map_err(io::Error::other)?;
        let written = if mask.is_none() && payload.len() > UNCOUNTED {
            self.connection.write(&[buffer, payload])
        } else {
            let start = buffer.len();
            buffer.extend_from_slice(payload);
            mask.inspect(|&mask| apply_mask(&mut buffer[start..], mask));
            self.connection.write(&[buffer])
        };
        if buffer.capacity() > 4 * PIECE {
            *buffer = Vec::new();
        }
        // After a failure the frame may be half out, and nothing can follow it.
        if written.is_err() || opcode == OpCode::Control(Control::Close) {
            self.failed.store(written.is_err(), Ordering::SeqCst);
            self.closed.store(true, Ordering::SeqCst);
        }
        written
    }
}
