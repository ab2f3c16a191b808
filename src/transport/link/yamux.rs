//! yamux: streams with windows of their own, over one byte stream. Bytes go in through [`Mux::receive`] and come out of
//! [`Mux::output`].
//!
//! A stream behaves as a TCP connection does. Each direction ends with FIN. What has arrived can be read even after a
//! reset. A stream that is let go is forgotten, and data that still comes for it draws a reset.

use std::collections::{HashMap, VecDeque};
use std::io::{IoSlice, Read};

use super::frame::*;

/// Every stream begins with this window, and ours never grow beyond it.
const WINDOW: u32 = 256 << 10;

/// A frame is no larger, so that other streams get their turns.
const MAX_FRAME: usize = 64 << 10;

/// Writes wait while this much output has not been delivered.
const MAX_OUTPUT: usize = 1 << 20;

/// Answers to the peer's frames do not wait, so only this stops a peer that asks for them and never reads.
const MAX_OUTPUT_WITH_ANSWERS: usize = 2 * MAX_OUTPUT;

/// The client numbers its streams with odd numbers, and the server with even ones.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Side {
    Client = 1,
    Server = 2,
}

/// How the peer has broken the protocol.
pub(super) type Violation = &'static str;

#[derive(Default)]
pub(super) struct Stream {
    pub input: VecDeque<u8>,
    /// How much each side may still send.
    send_window: u32,
    receive_window: u32,
    /// Whether the peer has taken it up, or was the one to open it.
    pub is_accepted: bool,
    pub has_sent_fin: bool,
    pub has_received_fin: bool,
    /// Our reading has ended.
    pub is_read_shut: bool,
    pub is_reset: bool,
}

pub(super) struct Mux {
    streams: HashMap<u32, Stream>,
    side: Side,
    /// `None` once the numbers have run out.
    next_id: Option<u32>,
    /// The peer's streams that no one has accepted yet, and how many may wait so.
    waiting: VecDeque<u32>,
    max_waiting: usize,
    partial: PartialHeader,
    /// The data frame that is arriving. Its length is what is left of it.
    arriving: Option<Header>,
    pub output: VecDeque<u8>,
    /// The streams that have something new to tell their threads. The driver empties it.
    pub changed: Vec<u32>,
    /// Set when our ping is answered. The driver clears it.
    pub has_pong: bool,
    /// Whether the peer has said that it takes no more streams.
    pub is_peer_leaving: bool,
}

impl Mux {
    pub fn new(side: Side, max_waiting: usize) -> Mux {
        Mux {
            streams: HashMap::new(),
            side,
            next_id: Some(side as u32),
            waiting: VecDeque::new(),
            max_waiting,
            partial: PartialHeader::default(),
            arriving: None,
            output: VecDeque::new(),
            changed: Vec::new(),
            has_pong: false,
            is_peer_leaving: false,
        }
    }

    fn send(&mut self, kind: u8, flags: u16, stream: u32, length: u32) {
        self.output.extend(Header { kind, flags, stream, length }.encode());
    }

    fn insert(&mut self, id: u32, is_accepted: bool) {
        self.streams
            .insert(id, Stream { send_window: WINDOW, receive_window: WINDOW, is_accepted, ..Stream::default() });
    }

    /// It must be one that has been opened or accepted, and not yet released.
    pub fn stream(&mut self, id: u32) -> &mut Stream {
        self.streams.entry(id).or_default()
    }

    /// `None` once the numbers have run out.
    pub fn open(&mut self) -> Option<u32> {
        let id = self.next_id?;
        self.next_id = id.checked_add(2);
        self.insert(id, false);
        self.send(WINDOW_UPDATE, SYN, id, 0);
        Some(id)
    }

    pub fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub fn accept(&mut self) -> Option<u32> {
        let id = self.waiting.pop_front()?;
        self.send(WINDOW_UPDATE, ACK, id, 0);
        Some(id)
    }

    pub fn ping(&mut self) {
        self.send(PING, SYN, 0, 0);
    }

    pub fn go_away(&mut self) {
        self.send(GO_AWAY, 0, 0, 0);
    }

    pub fn is_output_full(&self) -> bool {
        self.output.len() >= MAX_OUTPUT
    }

    /// How many bytes a write would take now.
    pub fn room(&mut self, id: u32) -> usize {
        if self.is_output_full() { 0 } else { MAX_FRAME.min(self.stream(id).send_window as usize) }
    }

    /// Returns how many bytes there was room for.
    pub fn write(&mut self, id: u32, parts: &[IoSlice<'_>]) -> usize {
        let count = self.room(id).min(parts.iter().map(|part| part.len()).sum());
        if count > 0 {
            self.stream(id).send_window -= count as u32;
            self.send(DATA, 0, id, count as u32);
            let mut left = count;
            for part in parts {
                let piece = take_front(&mut &**part, left);
                self.output.extend(piece);
                left -= piece.len();
            }
        }
        count
    }

    /// Gives the peer more room once half of the window has been read.
    pub fn read(&mut self, id: u32, into: &mut [u8]) -> usize {
        let stream = self.stream(id);
        let count = stream.input.read(into).unwrap_or(0);
        let freed = WINDOW - stream.receive_window - stream.input.len() as u32;
        if freed >= WINDOW / 2 && !stream.has_received_fin && !stream.is_reset {
            stream.receive_window += freed;
            self.send(WINDOW_UPDATE, 0, id, freed);
        }
        count
    }

    pub fn finish(&mut self, id: u32) {
        let stream = self.stream(id);
        if !std::mem::replace(&mut stream.has_sent_fin, true) && !stream.is_reset {
            self.send(WINDOW_UPDATE, FIN, id, 0);
        }
    }

    /// Forgets a stream. Unless `reset` is set, its output ends in good order.
    pub fn release(&mut self, id: u32, reset: bool) {
        if !reset {
            self.finish(id);
        }
        // With input unread, the peer may be waiting for room that would never come.
        let stream = self.streams.remove(&id).unwrap_or_default();
        if !stream.is_reset && (reset || (!stream.input.is_empty() && !stream.has_received_fin)) {
            self.send(WINDOW_UPDATE, RST, id, 0);
        }
    }

    pub fn receive(&mut self, mut bytes: &[u8]) -> Result<(), Violation> {
        while !bytes.is_empty() {
            if let Some(frame) = self.arriving.take() {
                self.receive_data(frame, take_front(&mut bytes, frame.length as usize));
            } else if let Some(header) = self.partial.fill(&mut bytes) {
                self.begin_frame(Header::decode(header).ok_or("a frame is not of yamux's version 0")?)?;
            }
            if self.output.len() > MAX_OUTPUT_WITH_ANSWERS {
                return Err("it keeps asking for answers that it does not read");
            }
        }
        Ok(())
    }

    fn begin_frame(&mut self, frame: Header) -> Result<(), Violation> {
        match frame.kind {
            DATA | WINDOW_UPDATE if frame.stream == 0 => return Err("a stream has the number 0"),
            DATA | WINDOW_UPDATE => return self.begin_stream_frame(frame),
            PING if frame.has(SYN) => self.send(PING, ACK, 0, frame.length),
            PING => self.has_pong = true,
            GO_AWAY => self.is_peer_leaving = true,
            _ => return Err("a frame is of an unknown type"),
        }
        Ok(())
    }

    fn begin_stream_frame(&mut self, frame: Header) -> Result<(), Violation> {
        let id = frame.stream;
        if frame.has(SYN) {
            if id % 2 == self.side as u32 % 2 || self.streams.contains_key(&id) {
                return Err("it opens a stream under a number that is not its to use");
            }
            if self.waiting.len() < self.max_waiting {
                self.insert(id, true);
                self.waiting.push_back(id);
            }
        }
        let is_data = frame.kind == DATA;
        let stream = self.streams.get_mut(&id);
        if is_data && frame.length > stream.as_ref().map_or(WINDOW, |stream| stream.receive_window) {
            return Err("it sends more than a stream's window allows");
        }
        match stream {
            Some(stream) if is_data && stream.has_received_fin && frame.length > 0 => {
                return Err("it sends data after the end of a stream");
            }
            Some(stream) if is_data => stream.is_accepted |= frame.has(ACK) || frame.length > 0,
            Some(stream) => {
                stream.is_accepted |= frame.has(ACK);
                stream.send_window = stream.send_window.saturating_add(frame.length);
            }
            None if (is_data || frame.has(SYN)) && !frame.has(RST) => self.send(WINDOW_UPDATE, RST, id, 0),
            None => {}
        }
        self.receive_data(Header { length: if is_data { frame.length } else { 0 }, ..frame }, &[]);
        Ok(())
    }

    /// Takes a piece of a frame's data. The frame's flags take effect with its last piece.
    fn receive_data(&mut self, frame: Header, piece: &[u8]) {
        let left = frame.length - piece.len() as u32;
        self.arriving = (left > 0).then_some(Header { length: left, ..frame });
        let Some(stream) = self.streams.get_mut(&frame.stream) else { return };
        stream.receive_window -= piece.len() as u32;
        stream.input.extend(piece);
        if left == 0 {
            stream.has_received_fin |= frame.has(FIN) && !frame.has(RST) && !stream.is_reset;
            stream.is_reset |= frame.has(RST);
        }
        if self.changed.last() != Some(&frame.stream) {
            self.changed.push(frame.stream);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Carries all output across, in pieces of this size.
    fn carry(from: &mut Mux, to: &mut Mux, piece: usize) {
        Vec::from(std::mem::take(&mut from.output)).chunks(piece).for_each(|piece| to.receive(piece).unwrap());
    }

    fn connected() -> (Mux, Mux, u32) {
        let (mut client, mut server) = (Mux::new(Side::Client, 0), Mux::new(Side::Server, 2));
        let id = client.open().unwrap();
        carry(&mut client, &mut server, 1);
        assert_eq!(server.accept(), Some(id));
        carry(&mut server, &mut client, 5);
        (client, server, id)
    }

    fn fill(mux: &mut Mux, id: u32) -> usize {
        std::iter::repeat_with(|| mux.write(id, &[IoSlice::new(&[7; 50_000])])).take_while(|&count| count > 0).sum()
    }

    fn frame(kind: u8, flags: u16, stream: u32, length: u32) -> Vec<u8> {
        Header { kind, flags, stream, length }.encode().collect()
    }

    #[test]
    fn a_full_stream_waits_for_its_reader_and_holds_up_no_other() {
        let (mut client, mut server, id) = connected();
        let other = client.open().unwrap();
        assert_eq!((fill(&mut client, id), fill(&mut client, other)), (256 << 10, 256 << 10));
        carry(&mut client, &mut server, 1000);
        assert_eq!(server.read(id, &mut vec![0; 200_000]), 200_000);
        carry(&mut server, &mut client, 7);
        assert_eq!((fill(&mut client, id), fill(&mut client, other)), (200_000, 0));
    }

    #[test]
    fn a_released_stream_ends_in_good_order_and_resets_a_peer_that_goes_on() {
        let (mut client, mut server, id) = connected();
        server.write(id, &[IoSlice::new(b"an"), IoSlice::new(b"swer")]);
        server.release(id, false);
        client.write(id, &[IoSlice::new(b"more")]);
        carry(&mut client, &mut server, 3);
        carry(&mut server, &mut client, 3);
        let stream = client.stream(id);
        assert!(stream.input == b"answer" && stream.has_received_fin && stream.is_reset);
    }

    #[test]
    fn a_reset_is_never_taken_for_an_end() {
        for frames in [frame(DATA, FIN | RST, 1, 0), [frame(DATA, RST, 1, 0), frame(DATA, FIN, 1, 0)].concat()] {
            let (mut client, _, id) = connected();
            client.receive(&frames).unwrap();
            assert!(client.stream(id).is_reset && !client.stream(id).has_received_fin);
        }
    }

    #[test]
    fn streams_beyond_the_backlog_are_refused() {
        let (mut client, mut server, _) = connected();
        let ids = [(); 3].map(|()| client.open().unwrap());
        carry(&mut client, &mut server, 100);
        carry(&mut server, &mut client, 100);
        assert_eq!(ids.map(|id| client.stream(id).is_reset), [false, false, true]);
    }

    #[test]
    fn a_hostile_peer_is_stopped() {
        for (bytes, problem) in [
            (frame(DATA, 0, 1, WINDOW + 1), "window"),
            (frame(DATA, 0, 99, u32::MAX), "window"),
            (frame(DATA, SYN, 1, 0), "number"),
            (frame(DATA, SYN, 2, 0), "number"),
            (frame(WINDOW_UPDATE, 0, 0, 0), "number 0"),
            ([frame(DATA, FIN, 1, 0), frame(DATA, 0, 1, 1)].concat(), "after the end"),
            (frame(9, 0, 0, 0), "unknown type"),
            (vec![1; 12], "version"),
            (frame(PING, SYN, 0, 0).repeat(200_000), "does not read"),
        ] {
            assert!(connected().1.receive(&bytes).unwrap_err().contains(problem), "{problem}");
        }
    }
}
