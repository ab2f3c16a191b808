//! Lets a byte stream go on where it stopped, on another carrier.
//!
//! Each end counts the bytes that it has received. A record tells that count, and then carries more bytes. The sender
//! keeps what has not been counted. When the carrier changes, the two exchange their counts and send the rest again.

use std::collections::VecDeque;

use super::frame::{HEADER_SIZE, PartialHeader, take_front};
use super::yamux::Violation;

/// The most that one write to a carrier holds.
pub(super) const MAX_WRITE: usize = 128 << 10;

/// After this many bytes we tell our count even with nothing to send, so that the peer can let go of them.
const TELL_AFTER: u64 = 128 << 10;

/// The methods' `output` holds all bytes from `acknowledged` on.
#[derive(Default)]
pub(super) struct Replay {
    acknowledged: u64,
    /// How far the output has gone on this carrier.
    sent: u64,
    pub received: u64,
    /// The count that the peer has last been told.
    told: u64,
    partial: PartialHeader,
    /// What is left of the record that is arriving.
    arriving: usize,
}

/// Appends a part of `bytes`.
pub(super) fn copy_range(bytes: &VecDeque<u8>, start: usize, count: usize, into: &mut Vec<u8>) {
    let (mut front, mut back) = bytes.as_slices();
    let skipped = take_front(&mut front, start).len();
    take_front(&mut back, start - skipped);
    let first = take_front(&mut front, count);
    into.extend_from_slice(first);
    into.extend_from_slice(take_front(&mut back, count - first.len()));
}

impl Replay {
    pub fn unsent(&self, output: &VecDeque<u8>) -> usize {
        output.len() - (self.sent - self.acknowledged) as usize
    }

    pub fn has_news(&self, output: &VecDeque<u8>) -> bool {
        self.unsent(output) > 0 || self.received - self.told >= TELL_AFTER
    }

    /// With nothing to send, the record is a heartbeat.
    pub fn next_record(&mut self, output: &VecDeque<u8>) -> Vec<u8> {
        let count = self.unsent(output).min(MAX_WRITE);
        let mut record = Vec::with_capacity(HEADER_SIZE + count);
        record.extend(self.received.to_be_bytes());
        record.extend((count as u32).to_be_bytes());
        copy_range(output, (self.sent - self.acknowledged) as usize, count, &mut record);
        self.sent += count as u64;
        self.told = self.received;
        record
    }

    /// Takes a header or a piece of a record off the front of `input`, and returns the bytes that it carried.
    pub fn receive<'a>(&mut self, input: &mut &'a [u8], output: &mut VecDeque<u8>) -> Result<&'a [u8], Violation> {
        if self.arriving == 0 {
            if let Some([count @ .., l0, l1, l2, l3]) = self.partial.fill(input) {
                self.acknowledge(u64::from_be_bytes(count), self.sent, output)?;
                self.arriving = u32::from_be_bytes([l0, l1, l2, l3]) as usize;
            }
            return Ok(&[]);
        }
        let piece = take_front(input, self.arriving);
        self.arriving -= piece.len();
        self.received += piece.len() as u64;
        Ok(piece)
    }

    fn acknowledge(&mut self, count: u64, most: u64, output: &mut VecDeque<u8>) -> Result<(), Violation> {
        if !(self.acknowledged..=most).contains(&count) {
            return Err("its count of received bytes does not fit what was sent");
        }
        output.drain(..(count - self.acknowledged) as usize);
        self.acknowledged = count;
        Ok(())
    }

    /// Begins on a new carrier, whose other end has received `count` bytes. On an error nothing has changed.
    pub fn resume(&mut self, count: u64, output: &mut VecDeque<u8>) -> Result<(), Violation> {
        self.acknowledge(count, self.acknowledged + output.len() as u64, output)?;
        *self = Replay {
            acknowledged: count,
            sent: count,
            received: self.received,
            told: self.received,
            ..Replay::default()
        };
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Default)]
    struct End {
        replay: Replay,
        output: VecDeque<u8>,
        got: Vec<u8>,
    }

    impl End {
        fn take(&mut self, mut bytes: &[u8]) {
            while !bytes.is_empty() {
                self.got.extend(self.replay.receive(&mut bytes, &mut self.output).unwrap());
            }
        }
    }

    #[test]
    fn a_cut_at_any_byte_loses_and_doubles_nothing() {
        for cut in 0..=2 * (HEADER_SIZE + 5) {
            let (mut near, mut far) = (End::default(), End::default());
            let records = [b"first", b"later"].map(|text| {
                near.output.extend(text);
                near.replay.next_record(&near.output)
            });
            far.take(&records.concat()[..cut]);
            near.replay.resume(far.replay.received, &mut near.output).unwrap();
            far.replay.resume(near.replay.received, &mut far.output).unwrap();
            far.take(&near.replay.next_record(&near.output));
            assert_eq!(far.got, b"firstlater");
            near.take(&far.replay.next_record(&far.output));
            assert!(near.output.is_empty());
        }
    }

    #[test]
    fn a_count_that_goes_back_or_beyond_what_was_sent_is_refused() {
        let mut end = End { output: [0; 10].into(), ..End::default() };
        end.replay.resume(4, &mut end.output).unwrap();
        assert!(end.replay.resume(3, &mut end.output).is_err() && end.replay.resume(11, &mut end.output).is_err());
        assert!(end.replay.receive(&mut &[0, 0, 0, 0, 0, 0, 0, 5, 0, 0, 0, 0][..], &mut end.output).is_err());
        assert_eq!(end.output.len(), 6);
    }
}
