//! TLS that one thread can read while another writes: rustls is locked only while it computes, never during I/O.
//!
//! The locks are taken in the order `input`, `output`, `engine`.

use std::io::{self, IoSlice, Read, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::client_certificate::ClientCertificate;
use super::explain;
use crate::endpoint::Metadata;
use crate::sync::lock;
use crate::transport::connection::Encryption;
use crate::transport::deadline::Deadline;
use crate::transport::metered::{MAX_PARTS, Metered};

/// The most plain text in two records.
const TWO_RECORDS: usize = 32 << 10;

/// The room for input that a connection starts with, and for output that it keeps.
const SMALL: usize = 2 << 10;

pub(super) struct Encrypted {
    engine: Mutex<rustls::Connection>,
    /// Its lock admits one reader.
    input: Mutex<Input>,
    /// Its lock keeps records in the order that they were made in.
    output: Mutex<Vec<u8>>,
}

/// Bytes from the stream, of which rustls has yet to take `start..end`.
struct Input {
    bytes: Vec<u8>,
    start: usize,
    end: usize,
}

impl Input {
    fn is_empty(&self) -> bool {
        self.start == self.end
    }

    fn refill(&mut self, stream: &Metered, deadline: Deadline) -> io::Result<()> {
        let was_full = self.end == self.bytes.len() && self.end >= SMALL;
        self.bytes.resize(if was_full { TWO_RECORDS } else { self.bytes.len().max(SMALL) }, 0);
        self.end = stream.read(&mut self.bytes, deadline)?;
        self.start = 0;
        Ok(())
    }
}

impl Encrypted {
    /// `early` is what has been read of the handshake already.
    pub fn new(engine: rustls::Connection, early: &[u8]) -> Encrypted {
        let input = Input { bytes: early.to_vec(), start: 0, end: early.len() };
        Encrypted { engine: Mutex::new(engine), input: Mutex::new(input), output: Mutex::default() }
    }

    /// Runs a client's handshake to its end.
    pub fn handshake(&self, stream: &Metered, deadline: Deadline) -> io::Result<()> {
        self.send(stream, &mut lock(&self.output), |_| Ok(()))?;
        let mut input = lock(&self.input);
        while self.is_handshaking() {
            self.advance(stream, &mut input, deadline)?;
            if input.end == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            if self.is_handshaking() && input.is_empty() && deadline.has_passed(std::time::Instant::now()) {
                return Err(io::ErrorKind::TimedOut.into());
            }
        }
        Ok(())
    }

    /// Gives rustls more input, which it waits for if none is at hand, and sends what the handshake answers.
    fn advance(&self, stream: &Metered, input: &mut Input, deadline: Deadline) -> io::Result<()> {
        if input.is_empty() {
            input.refill(stream, deadline)?;
        }
        let mut engine = lock(&self.engine);
        let was_handshaking = engine.is_handshaking();
        input.start += engine.read_tls(&mut &input.bytes[input.start..input.end])?;
        let processed = engine.process_new_packets().map(drop).map_err(|error| match *engine {
            rustls::Connection::Client(_) => explain::for_client(error, was_handshaking),
            rustls::Connection::Server(_) => {
                log::debug!("a caller's TLS failed: {error}");
                io::Error::new(io::ErrorKind::InvalidData, error)
            }
        });
        drop(engine);
        // Any other answer leaves with the next write, since a reader that waited for the writer could deadlock.
        let sent = if was_handshaking { self.send(stream, &mut lock(&self.output), |_| Ok(())) } else { Ok(()) };
        processed.and(sent)
    }

    /// Sends the records that `make` leads to, after any that were waiting.
    fn send(
        &self,
        stream: &Metered,
        records: &mut Vec<u8>,
        make: impl FnOnce(&mut rustls::Connection) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut engine = lock(&self.engine);
        make(&mut engine)?;
        records.clear();
        while engine.wants_write() {
            engine.write_tls(records)?;
        }
        drop(engine);
        stream.write(&[records])
    }
}

/// Takes up to `room` bytes off the front of `parts`.
fn take_front<'a>(parts: &mut [&'a [u8]; MAX_PARTS], mut room: usize) -> [IoSlice<'a>; MAX_PARTS] {
    parts.each_mut().map(|part| {
        let (front, rest) = part.split_at(part.len().min(room));
        room -= front.len();
        *part = rest;
        IoSlice::new(front)
    })
}

impl Encryption for Encrypted {
    fn read(&self, stream: &Metered, into: &mut [u8], deadline: Deadline) -> io::Result<Option<usize>> {
        let mut input = lock(&self.input);
        let mut may_read = true;
        loop {
            let outcome = lock(&self.engine).reader().read(into);
            match outcome {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                outcome => return outcome.map(Some),
            }
            if input.is_empty() && !std::mem::take(&mut may_read) {
                return Ok(None);
            }
            self.advance(stream, &mut input, deadline)?;
        }
    }

    fn write(&self, stream: &Metered, parts: &[&[u8]]) -> io::Result<()> {
        let mut records = lock(&self.output);
        let mut rest = [&[][..]; MAX_PARTS];
        rest[..parts.len()].copy_from_slice(parts);
        while rest.iter().any(|part| !part.is_empty()) {
            let front = take_front(&mut rest, TWO_RECORDS);
            let size: usize = front.iter().map(|part| part.len()).sum();
            self.send(stream, &mut records, |engine| {
                let taken = engine.writer().write_vectored(&front)?;
                if taken == size { Ok(()) } else { Err(io::ErrorKind::WriteZero.into()) }
            })?;
        }
        if records.capacity() > SMALL {
            *records = Vec::new();
        }
        Ok(())
    }

    fn send_close_notify(&self, stream: &Metered) {
        // A write that is under way has not ended, and so neither has the output.
        if let Ok(mut records) = self.output.try_lock() {
            let _ = self.send(stream, &mut records, |engine| {
                engine.send_close_notify();
                Ok(())
            });
        }
    }

    /// Bytes on the stream need not be input: they may be a session ticket, or the peer's goodbye.
    fn has_input(&self, stream: &Metered) -> io::Result<bool> {
        // Whoever is reading will find out.
        let Ok(mut input) = self.input.try_lock() else { return Ok(false) };
        let mut may_read = true;
        loop {
            let state = lock(&self.engine).process_new_packets().map_err(io::Error::other)?;
            if state.plaintext_bytes_to_read() > 0 {
                return Ok(true);
            }
            if state.peer_has_closed() {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            if input.is_empty() && !(stream.transport.has_input()? && std::mem::take(&mut may_read)) {
                return Ok(false);
            }
            self.advance(stream, &mut input, Deadline::from_now(Duration::ZERO))?;
        }
    }

    fn describe_peer(&self, metadata: &mut Metadata) {
        if let Some([certificate, ..]) = lock(&self.engine).peer_certificates() {
            metadata.identities.push(Arc::new(ClientCertificate(certificate.to_vec())));
        }
    }

    fn is_handshaking(&self) -> bool {
        lock(&self.engine).is_handshaking()
    }
}
