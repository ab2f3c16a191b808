//! A connection between two threads of this process.
//!
//! Each direction is a bounded queue, which is open or ended. One lock covers both.

use std::collections::VecDeque;
use std::io::{self, IoSlice, Read};
use std::net::Shutdown;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::stream::Transport;
use crate::endpoint::{Context, Metadata};
use crate::sync::{Signal, lock};

/// About what a socket buffers. A small request must fit, so that it can be written before its reply is read.
const CAPACITY: usize = 256 << 10;

#[derive(Default)]
struct Direction {
    bytes: VecDeque<u8>,
    is_writer_done: bool,
    is_reader_done: bool,
    /// Whether the writer has said that its end would not be a clean one.
    resets_on_close: bool,
}

impl Direction {
    fn is_readable(&self) -> bool {
        !self.bytes.is_empty() || self.is_writer_done || self.is_reader_done
    }

    fn is_broken(&self) -> bool {
        self.is_writer_done || self.is_reader_done
    }
}

#[derive(Default)]
struct Pipe {
    directions: Mutex<[Direction; 2]>,
    changed: Signal,
}

pub(crate) struct MemoryStream {
    pipe: Arc<Pipe>,
    /// The indexes of the directions that this end reads and writes.
    input: usize,
    output: usize,
    /// The call on whose behalf the other end calls.
    caller: Option<Context>,
}

impl MemoryStream {
    /// A client's end and a server's. The server sees who `caller` is known to be.
    pub fn pair(caller: Option<Context>) -> (MemoryStream, MemoryStream) {
        let pipe = Arc::new(Pipe::default());
        (
            MemoryStream { pipe: pipe.clone(), input: 0, output: 1, caller: None },
            MemoryStream { pipe, input: 1, output: 0, caller },
        )
    }
}

impl Transport for MemoryStream {
    fn read(&self, into: &mut [u8], limit: Duration) -> io::Result<usize> {
        let Pipe { directions, changed } = &*self.pipe;
        let input = &mut changed.wait_until(lock(directions), limit, |both| both[self.input].is_readable())[self.input];
        if !input.is_readable() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        if input.bytes.is_empty() && input.resets_on_close {
            return Err(io::ErrorKind::ConnectionReset.into());
        }
        changed.notify_all();
        input.bytes.read(into)
    }

    fn write(&self, parts: &[IoSlice<'_>], limit: Duration) -> io::Result<usize> {
        let Pipe { directions, changed } = &*self.pipe;
        let can_write =
            |both: &mut [Direction; 2]| both[self.output].bytes.len() < CAPACITY || both[self.output].is_broken();
        let output = &mut changed.wait_until(lock(directions), limit, can_write)[self.output];
        if output.is_broken() {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        let before = output.bytes.len();
        for part in parts {
            output.bytes.extend(&part[..part.len().min(CAPACITY - output.bytes.len())]);
        }
        changed.notify_all();
        if before == CAPACITY { Err(io::ErrorKind::WouldBlock.into()) } else { Ok(output.bytes.len() - before) }
    }

    fn shutdown(&self, direction: Shutdown) {
        let mut both = lock(&self.pipe.directions);
        both[self.input].is_reader_done |= direction != Shutdown::Write;
        both[self.output].is_writer_done |= direction != Shutdown::Read;
        self.pipe.changed.notify_all();
    }

    fn has_input(&self) -> io::Result<bool> {
        let input = &lock(&self.pipe.directions)[self.input];
        if input.bytes.is_empty() && input.is_broken() {
            Err(io::ErrorKind::UnexpectedEof.into())
        } else {
            Ok(!input.bytes.is_empty())
        }
    }

    fn has_room(&self) -> bool {
        // Enough for a control frame or a refusal.
        lock(&self.pipe.directions)[self.output].bytes.len() + 1024 <= CAPACITY
    }

    fn is_reset(&self) -> bool {
        let both = lock(&self.pipe.directions);
        both[self.input].is_writer_done && both[self.output].is_reader_done
    }

    fn reset_on_close(&self, reset: bool) {
        lock(&self.pipe.directions)[self.output].resets_on_close = reset;
    }

    fn is_link(&self) -> bool {
        true
    }

    fn describe_peer(&self, metadata: &mut Metadata) {
        self.caller.iter().for_each(|caller| caller.pass_on(metadata));
    }
}

impl Drop for MemoryStream {
    fn drop(&mut self) {
        self.shutdown(Shutdown::Both);
    }
}
