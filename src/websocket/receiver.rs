//! Reads RFC 6455 frames, and never holds more than it was sent.

use std::io::{self, BufReader, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use tungstenite::protocol::frame::FrameHeader;
use tungstenite::protocol::frame::coding::{Control, Data, OpCode};

use super::raw_message::CloseFrame;
use super::sender::{CloseCode, PIECE, RECEIPT, Role, Sender, apply_mask};
use crate::dispatch::budget::{Budget, Reservation, UNCOUNTED};
use crate::error::{Error, ErrorKind, Result};

pub(super) enum Event {
    /// A whole message, and its share of the budget if it is large.
    Text(Vec<u8>, Option<Reservation>),
    /// A piece of a message.
    Binary { data: Vec<u8>, ends_message: bool },
}

impl Event {
    pub fn size(&self) -> usize {
        let (Event::Text(data, _) | Event::Binary { data, .. }) = self;
        data.len()
    }
}

/// The bytes that came with the handshake, and then the connection.
type Source = io::Chain<Cursor<Vec<u8>>, Box<dyn Read + Send>>;

pub(super) struct Receiver {
    source: BufReader<Source>,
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
    /// `early` is what was read along with the handshake, and `reader` gives the rest.
    pub fn new(sender: Arc<Sender>, early: Vec<u8>, reader: Box<dyn Read + Send>, budget: Arc<Budget>) -> Self {
        let source = BufReader::with_capacity(16 << 10, Cursor::new(early).chain(reader));
        Receiver { source, sender, budget, message: None, left: 0, mask: None, is_final: false }
    }

    /// The next data. It answers pings on the way. A close frame is an error. After an error it must not be asked again.
    pub fn next(&mut self) -> Result<Event> {
        let mut data = Vec::new();
        let mut reservation = None;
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
            self.read_payload(&mut data, count, Sender::send_receipt_if_due)?;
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
    fn read_payload(&mut self, data: &mut Vec<u8>, count: usize, on_progress: fn(&Sender)) -> Result<()> {
        let start = data.len();
        data.resize(start + count, 0);
        let mut filled = start;
        while filled < data.len() {
            match self.source.read(&mut data[filled..]).map_err(lost)? {
                0 => return Err(lost(io::ErrorKind::UnexpectedEof.into())),
                read => filled += read,
            }
            on_progress(&self.sender);
        }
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
        let length_bytes = match bytes[1] & 0x7F {
            126 => 2,
            127 => 8,
            _ => 0,
        };
        let size = 2 + length_bytes + usize::from(bytes[1] >> 7) * 4;
        self.source.read_exact(&mut bytes[2..size]).map_err(lost)?;
        FrameHeader::parse(&mut Cursor::new(&bytes[..size]))
            .ok()
            .flatten()
            .ok_or_else(|| self.violation("unknown opcode"))
    }

    fn next_data_frame(&mut self) -> Result<()> {
        loop {
            let received_before = self.sender.connection.received();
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
                    self.answer(kind, length as usize, received_before)?;
                    continue;
                }
                (OpCode::Control(_), _) => return Err(self.violation("a control frame must be short and whole")),
            }
            self.left = length;
            self.is_final = header.is_final;
            return Ok(());
        }
    }

    fn answer(&mut self, kind: Control, length: usize, received_before: u64) -> Result<()> {
        let mut payload = Vec::new();
        self.read_payload(&mut payload, length, |_| {})?;
        let size = self.sender.connection.received() - received_before;
        self.sender.overhead_received.fetch_add(size, Ordering::Relaxed);
        if kind == Control::Pong && payload == RECEIPT {
            self.sender.receipts_received.fetch_add(1, Ordering::Relaxed);
        }
        match kind {
            Control::Ping => self.sender.control(Control::Pong, payload),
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
        if !CloseFrame::is_valid_code(code) {
            return self.violation(&format!("{code} is not a code that a close frame may have"));
        }
        let given = if payload.is_empty() { CloseFrame::NO_CODE } else { code };
        self.sender.answer_close(CloseFrame { code: given, reason: reason.to_owned() });
        let why = if code == CloseCode::Normal as u16 { String::new() } else { format!(" (code {code} {reason:?})") };
        Error::of(ErrorKind::Disconnected, format!("the other side closed the WebSocket before the call ended{why}"))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::super::liveness::PingingReader;
    use super::*;
    use crate::transport::Connection;
    use crate::transport::memory::MemoryStream;

    const TIMEOUT: Duration = Duration::from_secs(60);

    /// Whether a client sees progress in these pongs, when they all come in one read.
    fn shows_progress(pongs: &[&[u8]]) -> bool {
        let (ours, theirs) = MemoryStream::pair(None);
        let server = Sender::new(Arc::new(Connection::new(theirs, None, TIMEOUT)), Role::Server, None);
        pongs.iter().for_each(|payload| server.control(Control::Pong, payload.to_vec()));
        server.end_output();

        let client = Arc::new(Sender::new(Arc::new(Connection::new(ours, None, TIMEOUT)), Role::Client, None));
        let before = client.data_progress().received;
        let reader = Box::new(PingingReader::new(client.clone(), TIMEOUT));
        let end = Receiver::new(client.clone(), Vec::new(), reader, Budget::new(0, 0)).next().err().unwrap();
        assert_eq!(end.kind(), ErrorKind::Disconnected);
        client.data_progress().received != before
    }

    #[test]
    fn a_receipt_is_progress_whatever_arrives_with_it_and_a_plain_pong_is_not() {
        assert!(!shows_progress(&[b"", b"ping"]));
        assert!(shows_progress(&[RECEIPT]));
        assert!(shows_progress(&[RECEIPT, b""]));
        assert!(shows_progress(&[b"", RECEIPT]));
    }
}
