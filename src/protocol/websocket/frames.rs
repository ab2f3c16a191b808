//! RFC 6455 frames: a sender that threads share, and a receiver that never holds more than it was sent.

use std::io::{self, BufReader, Cursor, Read};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::{Control, Data, OpCode};

use crate::error::{Error, ErrorKind, Result};
use crate::protocol::budget::{Budget, Reservation, UNCOUNTED};
use crate::protocol::random;
use crate::protocol::socket::{Link, is_timeout};
use crate::sync::lock;

/// Binary data is sent and handed on in pieces of at most this size.
pub(super) const PIECE: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Server,
    Client,
}

impl Role {
    /// The peer has broken the protocol.
    pub(crate) fn violation(self, message: String) -> Error {
        match self {
            Role::Server => Error::refusal(400, "protocol_error", message),
            Role::Client => Error::of(ErrorKind::BadReply, message),
        }
    }
}

fn apply_mask(bytes: &mut [u8], mask: [u8; 4]) {
    let (words, tail) = bytes.as_chunks_mut::<4>();
    for word in words {
        *word = (u32::from_ne_bytes(*word) ^ u32::from_ne_bytes(mask)).to_ne_bytes();
    }
    tail.iter_mut().zip(mask).for_each(|(byte, mask)| *byte ^= mask);
}

pub(super) struct Sender {
    pub link: Arc<dyn Link>,
    role: Role,
    /// Held for the whole of a frame.
    output: Mutex<Vec<u8>>,
    closed: AtomicBool,
    /// A control frame that waits for the frame being written, so that the receiver never waits for the sender.
    queued: Mutex<Option<(Control, Vec<u8>)>>,
    has_queued: AtomicBool,
    /// Rises before and after each data frame, so it is odd while one is being written.
    activity: AtomicU64,
}

impl Sender {
    pub fn new(link: Arc<dyn Link>, role: Role) -> Self {
        Sender {
            link,
            role,
            output: Mutex::default(),
            closed: false.into(),
            queued: Mutex::default(),
            has_queued: false.into(),
            activity: 0.into(),
        }
    }

    pub fn activity(&self) -> u64 {
        self.activity.load(Ordering::Relaxed)
    }

    pub fn is_closed(&self) -> bool {
        self.closed.load(Ordering::SeqCst)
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
            // The receiver must not block on a peer that is not reading, and such a peer would not see a pong anyway.
            if let Some((kind, payload)) = queued.filter(|(kind, _)| *kind == Control::Close || self.link.has_room()) {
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
            self.link.write(buffer, payload)
        } else {
            let start = buffer.len();
            buffer.extend_from_slice(payload);
            mask.inspect(|&mask| apply_mask(&mut buffer[start..], mask));
            self.link.write(buffer, &[])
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

/// Reads the link. After one timeout it pings, and after a second with no sign of life it gives up.
struct Listening {
    sender: Arc<Sender>,
    pings: bool,
}

impl Read for Listening {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let mut pinged_at = None;
        loop {
            match self.sender.link.read(into) {
                Err(error) if is_timeout(&error) && self.pings => {
                    // A peer that takes our output is alive, though its pong may be far behind.
                    let activity = self.sender.activity();
                    if pinged_at == Some(activity) && activity.is_multiple_of(2) {
                        return Err(error);
                    }
                    pinged_at = Some(activity);
                    self.sender.control(Control::Ping, Vec::new());
                }
                Err(error) if is_timeout(&error) => {}
                outcome => return outcome,
            }
        }
    }
}

pub(super) struct Receiver {
    source: BufReader<io::Chain<Cursor<Vec<u8>>, Listening>>,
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
    pub fn new(sender: Arc<Sender>, early: Vec<u8>, budget: Arc<Budget>, pings: bool) -> Self {
        let source =
            BufReader::with_capacity(16 << 10, Cursor::new(early).chain(Listening { sender: sender.clone(), pings }));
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
        self.sender.role.violation(format!("bad WebSocket frame: {problem}"))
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
            Control::Close => {
                self.sender.control(Control::Close, NORMAL_CLOSURE.to_vec());
                let why = match payload.split_first_chunk() {
                    Some((&code, reason)) if code != NORMAL_CLOSURE => {
                        format!(" (code {} {:?})", u16::from_be_bytes(code), String::from_utf8_lossy(reason))
                    }
                    _ => String::new(),
                };
                return Err(Error::of(
                    ErrorKind::Disconnected,
                    format!("the other side closed the WebSocket before the call ended{why}"),
                ));
            }
            _ => {}
        }
        Ok(())
    }
}

pub(super) const NORMAL_CLOSURE: [u8; 2] = 1000u16.to_be_bytes();
