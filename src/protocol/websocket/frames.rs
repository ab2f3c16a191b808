//! RFC 6455 frames: a sender that threads share, and a receiver that never holds more than it was sent.

use std::io::{self, BufReader, Cursor, Read};
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::{Control, Data, OpCode};

use crate::error::{Error, ErrorKind, Result};
use crate::os::socket::{Socket, Transport, is_interval_over};
use crate::os::stall::{Progress, TIMEOUTS_PER_STEP, WINDOW_STEP};
use crate::protocol::budget::{Budget, Reservation, UNCOUNTED};
use crate::protocol::random;
use crate::sync::lock;

/// Binary data is sent and handed on in pieces of at most this size.
pub(super) const PIECE: usize = 64 << 10;

/// How many steps of a TCP window a caller gets the time for, when it is reading from its own buffers.
const MAX_UNSEEN_STEPS: u64 = 3;

/// The payload of a pong with which a server says that its handler is working through queued input.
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
    ProtocolError = 1002,
    InvalidText = 1007,
    TooBig = 1009,
    InternalError = 1011,
}

fn apply_mask(bytes: &mut [u8], mask: [u8; 4]) {
    let (words, tail) = bytes.as_chunks_mut::<4>();
    for word in words {
        *word = (u32::from_ne_bytes(*word) ^ u32::from_ne_bytes(mask)).to_ne_bytes();
    }
    tail.iter_mut().zip(mask).for_each(|(byte, mask)| *byte ^= mask);
}

pub(super) struct Sender {
    pub transport: Arc<dyn Transport>,
    role: Role,
    /// Held for the whole of a frame.
    output: Mutex<Vec<u8>>,
    closed: AtomicBool,
    /// What our close frame is to say.
    close_code: AtomicU16,
    /// A control frame that waits for the frame being written, so that the receiver never waits for the sender.
    queued: Mutex<Option<(Control, Vec<u8>)>>,
    has_queued: AtomicBool,
    /// Rises before and after each data frame, so it is odd while one is being written.
    activity: AtomicU64,
    /// How many receipts the peer has sent for our data.
    pub receipts: AtomicU64,
}

impl Sender {
    pub fn new(transport: Arc<dyn Transport>, role: Role) -> Self {
        Sender {
            transport,
            role,
            output: Mutex::default(),
            closed: false.into(),
            close_code: (CloseCode::Normal as u16).into(),
            queued: Mutex::default(),
            has_queued: false.into(),
            activity: 0.into(),
            receipts: 0.into(),
        }
    }

    pub fn activity(&self) -> u64 {
        self.activity.load(Ordering::Relaxed)
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Ordering::SeqCst)
    }

    pub fn progress(&self) -> Progress {
        self.transport.socket().map(Socket::progress).unwrap_or_default()
    }

    /// The first reason counts.
    pub fn set_close_code(&self, code: CloseCode) {
        let _ =
            self.close_code.compare_exchange(CloseCode::Normal as u16, code as u16, Ordering::SeqCst, Ordering::SeqCst);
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

    pub fn data(&self, kind: Data, is_final: bool, payload: &[u8]) -> io::Result<()> {
        let mut output = lock(&self.output);
        self.activity.fetch_add(1, Ordering::Relaxed);
        let written = self.write(&mut output, OpCode::Data(kind), is_final, payload);
        self.activity.fetch_add(1, Ordering::Relaxed);
        drop(output);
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
            if kind == Control::Close || self.transport.socket().is_none_or(Socket::has_room) {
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
            self.transport.write(buffer, payload)
        } else {
            let start = buffer.len();
            buffer.extend_from_slice(payload);
            mask.inspect(|&mask| apply_mask(&mut buffer[start..], mask));
            self.transport.write(buffer, &[])
        };
        if buffer.capacity() > 4 * PIECE {
            *buffer = Vec::new();
        }
        // After a failure the frame may be half out, and nothing can follow it.
        if written.is_err() || opcode == OpCode::Control(Control::Close) {
            self.closed.store(true, Ordering::SeqCst);
        }
        written
    }
}

pub(super) enum Event {
    /// A whole message, and its share of the budget if it is large.
    Text(Vec<u8>, Option<Reservation>),
    /// A piece of a message.
    Binary { data: Vec<u8>, ends_message: bool },
}

/// Reads the transport. Each read timeout brings a ping, and it gives up on a peer that then shows no life.
struct PingingReader {
    sender: Arc<Sender>,
    /// Without one it waits for ever.
    timeout: Option<Duration>,
    /// How much had been sent when input last came.
    sent_at_last_input: u64,
}

/// A ping that has had no answer.
struct Unanswered {
    at: Instant,
    activity: u64,
    /// Whether data was still on its way before the ping.
    follows_data: bool,
    /// Just after the ping.
    progress: Progress,
}

impl PingingReader {
    fn ping(&self) -> Unanswered {
        let activity = self.sender.activity();
        let follows_data = self.sender.progress().queued > 0;
        self.sender.control(Control::Ping, Vec::new());
        Unanswered { at: Instant::now(), activity, follows_data, progress: self.sender.progress() }
    }

    /// A peer that takes our data is alive, though its pong may be far behind. Taking the ping alone proves nothing.
    fn has_taken_data(&self, ping: &Unanswered) -> bool {
        let activity = self.sender.activity();
        // A write that is waiting has a timeout of its own.
        let is_writing = activity % 2 == 1;
        let had_data = activity != ping.activity || ping.follows_data;
        is_writing || (had_data && self.sender.progress().has_delivered_since(&ping.progress))
    }

    /// Whether the ping may lie behind so much data, in either side's buffers, that a slow reader has not reached it.
    fn may_be_behind(&self, ping: &Unanswered, timeout: Duration) -> bool {
        let ahead = ping.progress.queued.max(ping.progress.sent - self.sent_at_last_input);
        // Once its system has taken all, nothing more shows until it reaches the ping. Servers read promptly.
        let is_out_of_sight = self.sender.role == Role::Server && self.sender.progress().queued == 0;
        let steps = if is_out_of_sight { (ahead / WINDOW_STEP).min(MAX_UNSEEN_STEPS) } else { 1 };
        ahead >= WINDOW_STEP && ping.at.elapsed() < timeout.saturating_mul(TIMEOUTS_PER_STEP * steps as u32)
    }
}

impl Read for PingingReader {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let mut unanswered = None;
        loop {
            let error = match self.sender.transport.read(into) {
                Err(error) if is_interval_over(&error) => error,
                outcome => {
                    self.sent_at_last_input = self.sender.transport.socket().map_or(0, Socket::sent);
                    return outcome;
                }
            };
            let Some(timeout) = self.timeout else { continue };
            match &unanswered {
                Some(ping) if self.has_taken_data(ping) => unanswered = Some(self.ping()),
                Some(ping) if self.may_be_behind(ping, timeout) => {}
                Some(_) => return Err(error),
                None => unanswered = Some(self.ping()),
            }
        }
    }
}

pub(super) struct Receiver {
    source: BufReader<io::Chain<Cursor<Vec<u8>>, PingingReader>>,
    sender: Arc<Sender>,
    budget: Arc<Budget>,
    /// The kind of the message that is under way.
    message: Option<Data>,
    /// The frame that is under way.
    left: u64,
    mask: Option<[u8; 4]>,
    is_final: bool,
}

fn lost(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            Error::of(ErrorKind::Disconnected, "the connection closed before the call ended".into())
        }
        _ => Error::transport("waiting for a WebSocket message or pong", error),
    }
}

impl Receiver {
    /// `early` is what was read along with the handshake.
    pub fn new(sender: Arc<Sender>, early: Vec<u8>, budget: Arc<Budget>, timeout: Option<Duration>) -> Self {
        let reader = PingingReader { sender: sender.clone(), timeout, sent_at_last_input: 0 };
        let source = BufReader::with_capacity(16 << 10, Cursor::new(early).chain(reader));
        Receiver { source, sender, budget, message: None, left: 0, mask: None, is_final: false }
    }

    /// The next data. It answers pings on the way, and a close frame is an error.
    pub fn next(&mut self) -> Result<Event> {
        let (mut data, mut reservation) = (Vec::new(), None);
        loop {
            if self.left == 0 {
                self.next_data_frame()?;
            }
            let count = self.left.min(PIECE as u64) as usize;
            let is_text = self.message == Some(Data::Text);
            if is_text && self.left > self.budget.each.saturating_sub(data.len()) as u64 {
                self.sender.set_close_code(CloseCode::TooBig);
                return Err(self.budget.too_large());
            }
            if is_text && data.len() + count > UNCOUNTED {
                reservation.get_or_insert_with(|| Reservation::new(self.budget.clone())).grow(
                    &mut data,
                    count,
                    usize::MAX,
                )?;
            }
            self.read_payload(&mut data, count)?;
            self.left -= count as u64;
            let ends_message = self.left == 0 && self.is_final;
            if ends_message {
                self.message = None;
            }
            match is_text {
                false => return Ok(Event::Binary { data, ends_message }),
                true if ends_message && str::from_utf8(&data).is_err() => return Err(self.not_text()),
                true if ends_message => return Ok(Event::Text(data, reservation)),
                true => {}
            }
        }
    }

    /// Every piece but a frame's last is a multiple of four long, so the mask starts anew with each.
    fn read_payload(&mut self, data: &mut Vec<u8>, count: usize) -> Result<()> {
        let start = data.len();
        data.resize(start + count, 0);
        self.source.read_exact(&mut data[start..]).map_err(lost)?;
        self.mask.inspect(|&mask| apply_mask(&mut data[start..], mask));
        Ok(())
    }

    fn violation(&self, problem: &str) -> Error {
        self.sender.violation(CloseCode::ProtocolError, format!("bad WebSocket frame: {problem}"))
    }

    fn not_text(&self) -> Error {
        self.sender.violation(CloseCode::InvalidText, "bad WebSocket frame: its text is not UTF-8".into())
    }

    fn header(&mut self) -> Result<(FrameHeader, u64)> {
        let mut bytes = [0; 14];
        self.source.read_exact(&mut bytes[..2]).map_err(lost)?;
        let length_bytes =
            [(126, 2), (127, 8)].iter().find(|(mark, _)| bytes[1] & 0x7F == *mark).map_or(0, |(_, extra)| *extra);
        let size = 2 + length_bytes + usize::from(bytes[1] >> 7) * 4;
        self.source.read_exact(&mut bytes[2..size]).map_err(lost)?;
        FrameHeader::parse(&mut Cursor::new(&bytes[..size]))
            .ok()
            .flatten()
            .ok_or_else(|| self.violation("unknown opcode"))
    }

    fn next_data_frame(&mut self) -> Result<()> {
        loop {
            let (header, length) = self.header()?;
            if header.rsv1 || header.rsv2 || header.rsv3 {
                return Err(self.violation("no extension was agreed"));
            }
            if length > i64::MAX as u64 {
                return Err(self.violation("its length has the highest bit set"));
            }
            if header.mask.is_some() != (self.sender.role == Role::Server) {
                return Err(self.violation("a client must mask its frames, and a server must not"));
            }
            self.mask = header.mask;
            match (header.opcode, self.message) {
                (OpCode::Data(Data::Continue), Some(_)) => {}
                (OpCode::Data(kind @ (Data::Text | Data::Binary)), None) => self.message = Some(kind),
                (OpCode::Data(_), _) => return Err(self.violation("the fragments are out of order")),
                (OpCode::Control(kind), _) if header.is_final && length <= 125 => {
                    self.answer(kind, length as usize)?;
                    continue;
                }
                (OpCode::Control(_), _) => return Err(self.violation("a control frame must be short and whole")),
            }
            (self.left, self.is_final) = (length, header.is_final);
            return Ok(());
        }
    }

    fn answer(&mut self, kind: Control, length: usize) -> Result<()> {
        let mut payload = Vec::new();
        self.read_payload(&mut payload, length)?;
        match kind {
            Control::Ping => self.sender.control(Control::Pong, payload),
            Control::Pong if payload == RECEIPT => _ = self.sender.receipts.fetch_add(1, Ordering::Relaxed),
            Control::Close => return Err(self.answer_close(&payload)),
            _ => {}
        }
        Ok(())
    }

    fn answer_close(&self, payload: &[u8]) -> Error {
        let (code, reason) = match payload.split_first_chunk() {
            Some((&code, reason)) => (u16::from_be_bytes(code), reason),
            None if payload.is_empty() => (CloseCode::Normal as u16, payload),
            None => return self.violation("a close frame has half a code"),
        };
        let Ok(reason) = str::from_utf8(reason) else { return self.not_text() };
        if !matches!(code, 1000..=1003 | 1007..=1014 | 3000..=4999) {
            return self.violation(&format!("{code} is not a code that a close frame may have"));
        }
        self.sender.send_close();
        let why = if code == CloseCode::Normal as u16 { String::new() } else { format!(" (code {code} {reason:?})") };
        Error::of(ErrorKind::Disconnected, format!("the other side closed the WebSocket before the call ended{why}"))
    }
}
