//! The header of a yamux frame, and the gathering of a header that arrives in pieces.

pub(super) const DATA: u8 = 0;
pub(super) const WINDOW_UPDATE: u8 = 1;
pub(super) const PING: u8 = 2;
pub(super) const GO_AWAY: u8 = 3;

pub(super) const SYN: u16 = 1;
pub(super) const ACK: u16 = 2;
pub(super) const FIN: u16 = 4;
pub(super) const RST: u16 = 8;

/// A frame's header and a record's have the same size.
pub(super) const HEADER_SIZE: usize = 12;

#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    pub kind: u8,
    pub flags: u16,
    pub stream: u32,
    /// The size of the data, the growth of the window, a ping's number or the reason for going away.
    pub length: u32,
}

impl Header {
    /// `None` for another version than 0.
    pub fn decode(bytes: [u8; HEADER_SIZE]) -> Option<Header> {
        let [0, kind, f0, f1, s0, s1, s2, s3, length @ ..] = bytes else { return None };
        Some(Header {
            kind,
            flags: u16::from_be_bytes([f0, f1]),
            stream: u32::from_be_bytes([s0, s1, s2, s3]),
            length: u32::from_be_bytes(length),
        })
    }

    pub fn encode(self) -> impl Iterator<Item = u8> {
        let start = [0, self.kind].into_iter().chain(self.flags.to_be_bytes());
        start.chain(self.stream.to_be_bytes()).chain(self.length.to_be_bytes())
    }

    pub fn has(self, flag: u16) -> bool {
        self.flags & flag != 0
    }
}

#[derive(Default)]
pub(super) struct PartialHeader {
    bytes: [u8; HEADER_SIZE],
    filled: usize,
}

impl PartialHeader {
    /// Takes what it lacks off the front of `input`, and returns the header once that is whole.
    pub fn fill(&mut self, input: &mut &[u8]) -> Option<[u8; HEADER_SIZE]> {
        let piece = take_front(input, HEADER_SIZE - self.filled);
        self.bytes[self.filled..][..piece.len()].copy_from_slice(piece);
        self.filled = (self.filled + piece.len()) % HEADER_SIZE;
        (self.filled == 0 && !piece.is_empty()).then_some(self.bytes)
    }
}

/// Takes up to `count` bytes.
pub(super) fn take_front<'a>(input: &mut &'a [u8], count: usize) -> &'a [u8] {
    let (front, rest) = input.split_at(count.min(input.len()));
    *input = rest;
    front
}
