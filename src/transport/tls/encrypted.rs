//! TLS that one thread can read while another writes: rustls is locked only while it computes, never during I/O.

use std::io::{self, IoSlice, Read, Write};
use std::sync::Mutex;

use crate::os::socket::{Socket, Transport};
use crate::sync::lock;

/// The most plain text in two records.
const TWO_RECORDS: usize = 32 << 10;

/// The room for input that a connection starts with, and for output that it keeps.
const SMALL: usize = 2 << 10;

pub(crate) struct Encrypted {
    engine: Mutex<rustls::Connection>,
    /// Its lock admits one reader.
    input: Mutex<Input>,
    /// Its lock keeps records in the order that they were made in.
    output: Mutex<Vec<u8>>,
}

/// Bytes from the socket, of which rustls has yet to take `start..end`.
#[derive(Default)]
struct Input {
    bytes: Vec<u8>,
    start: usize,
    end: usize,
}

impl Input {
    fn is_empty(&self) -> bool {
        self.start == self.end
    }

    fn refill(&mut self, socket: &Socket) -> io::Result<()> {
        let was_full = self.end == self.bytes.len() && self.end > 0;
        if was_full || self.bytes.is_empty() {
            self.bytes.resize(if was_full { TWO_RECORDS } else { SMALL }, 0);
        }
        self.end = socket.read(&mut self.bytes)?;
        self.start = 0;
        Ok(())
    }
}

impl Encrypted {
    pub(super) fn new(engine: rustls::Connection) -> Encrypted {
        Encrypted { engine: Mutex::new(engine), input: Mutex::default(), output: Mutex::default() }
    }

    pub fn is_handshaking(&self) -> bool {
        lock(&self.engine).is_handshaking()
    }

    /// Takes one step, which reads once at most. Returns whether the handshake is over.
    pub(super) fn continue_handshake(&self, socket: &Socket) -> io::Result<bool> {
        self.send(socket, &mut lock(&self.output), |_| Ok(()))?;
        let mut input = lock(&self.input);
        self.advance(socket, &mut input)?;
        if input.end == 0 {
            return Err(io::Error::other("the server closed the connection during the TLS handshake"));
        }
        Ok(!self.is_handshaking())
    }

    /// Gives rustls more input, which it waits for if none is at hand, and sends what the handshake answers.
    fn advance(&self, socket: &Socket, input: &mut Input) -> io::Result<()> {
        if input.is_empty() {
            input.refill(socket)?;
        }
        let mut engine = lock(&self.engine);
        let was_handshaking = engine.is_handshaking();
        input.start += engine.read_tls(&mut &input.bytes[input.start..input.end])?;
        let processed = engine.process_new_packets().map(drop).map_err(io::Error::other);
        drop(engine);
        // Any other answer leaves with the next write, since a reader that waited for the writer could deadlock.
        let sent = if was_handshaking { self.send(socket, &mut lock(&self.output), |_| Ok(())) } else { Ok(()) };
        processed.and(sent)
    }

    /// Reads the socket once at most, so that a caller's deadline holds. `None` if that brought no whole record.
    pub fn read_once(&self, socket: &Socket, into: &mut [u8]) -> io::Result<Option<usize>> {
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
            self.advance(socket, &mut input)?;
        }
    }

    pub fn read(&self, socket: &Socket, into: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(count) = self.read_once(socket, into)? {
                return Ok(count);
            }
        }
    }

    /// Sends the records that `make` leads to, after any that were waiting.
    fn send(
        &self,
        socket: &Socket,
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
        socket.write(records, &[])
    }

    pub fn write(&self, socket: &Socket, first: &[u8], second: &[u8]) -> io::Result<()> {
        let mut records = lock(&self.output);
        let mut parts = [first, second];
        while parts.iter().any(|part| !part.is_empty()) {
            let (front, rest) = parts[0].split_at(parts[0].len().min(TWO_RECORDS));
            let (back, later) = parts[1].split_at(parts[1].len().min(TWO_RECORDS - front.len()));
            self.send(socket, &mut records, |engine| {
                let taken = engine.writer().write_vectored(&[IoSlice::new(front), IoSlice::new(back)])?;
                if taken == front.len() + back.len() { Ok(()) } else { Err(io::ErrorKind::WriteZero.into()) }
            })?;
            parts = [rest, later];
        }
        if records.capacity() > SMALL {
            *records = Vec::new();
        }
        Ok(())
    }

    /// Tells the peer that nothing was cut off.
    pub fn send_close_notify(&self, socket: &Socket) {
        if let Ok(mut records) = self.output.try_lock() {
            let _ = self.send(socket, &mut records, |engine| {
                engine.send_close_notify();
                Ok(())
            });
        }
    }

    pub fn is_drained(&self, socket: &Socket) -> bool {
        matches!(self.has_input(socket), Ok(false))
    }

    /// Without waiting. Bytes on the socket need not be input: they may be a session ticket, or the peer's goodbye.
    pub fn has_input(&self, socket: &Socket) -> io::Result<bool> {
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
            if input.is_empty() && !(socket.has_input()? && std::mem::take(&mut may_read)) {
                return Ok(false);
            }
            self.advance(socket, &mut input)?;
        }
    }
}
