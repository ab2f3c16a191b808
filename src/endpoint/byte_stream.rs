//! Streams of bytes.

use std::fmt;
use std::io::{self, BufRead, Read};
use std::sync::Arc;

use super::Stream;
use super::caller_check::CallerCheck;
use super::origin::Origin;
use crate::error::{Error, ErrorKind, Result};

const READ_SIZE: usize = 64 << 10;

/// Bytes of any length that travel in constant memory, as an argument or a result.
///
/// Read it with [`Read`] or [`BufRead`], or by [`chunks`](Self::chunks). Make one from a reader, from bytes, or from a
/// `Stream<Vec<u8>>` with `into`. If it is cut, reading gives an error and never a clean end.
///
/// Chunks may be split or joined on the way. A handler can read its argument only until its call ends.
///
/// The client reads an upload's source on another thread, and reads the reply meanwhile. So an early answer of any size
/// arrives even if the source is silent. The upload stops at an error reply, or at the end of the reply.
#[must_use = "dropping a stream cancels it"]
pub struct ByteStream {
    source: Producer,
    /// `buffer[start..end]` is yet to be read.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    size: Option<u64>,
    produced: u64,
    origin: Option<Box<Origin>>,
    etag: Option<Box<str>>,
}

enum Producer {
    Reader(Box<dyn Read + Send>, CallerCheck),
    Chunks(Stream<Vec<u8>>),
    Ended,
    Failed(Error),
}

impl ByteStream {
    fn of(source: Producer) -> Self {
        ByteStream { source, buffer: Vec::new(), start: 0, end: 0, size: None, produced: 0, origin: None, etag: None }
    }

    /// From a reader. What each `read` gives leaves at once.
    pub fn from_reader(reader: impl Read + Send + 'static) -> Self {
        Self::of(Producer::Reader(Box::new(reader), CallerCheck::default()))
    }

    /// From a regular file. With a `size`, one that grows meanwhile is sent as long as it was.
    pub(crate) fn from_disk(
        file: std::fs::File,
        metadata: std::fs::Metadata,
        size: Option<u64>,
        media_type: Option<&'static str>,
    ) -> Self {
        let file = Arc::new(file);
        let stream = Self::from_reader(file.clone().take(size.unwrap_or(u64::MAX))).with_known_size(size);
        ByteStream { origin: Some(Box::new(Origin::Disk { file, metadata, media_type })), ..stream }
    }

    pub(crate) fn embedded(bytes: &'static [u8], version: String) -> Self {
        let stream = Self::from_reader(bytes).with_size(bytes.len() as u64);
        ByteStream { origin: Some(Box::new(Origin::Embedded { bytes, version })), ..stream }
    }

    /// Where the bytes lie, as long as none has been read.
    pub(crate) fn take_origin(&mut self) -> Option<Origin> {
        self.origin.take().filter(|_| self.produced == 0).map(|origin| *origin)
    }

    /// Whether [`repeat`](Self::repeat) can give its bytes again.
    pub(crate) fn is_repeatable(&self) -> bool {
        self.in_memory().is_some() || (self.origin.is_some() && self.produced == 0)
    }

    /// Another stream of the same bytes, if they are in memory or on disk. This one is not read.
    pub(crate) fn repeat(&self) -> Option<ByteStream> {
        if let Some(bytes) = self.in_memory() {
            return Some(bytes.to_vec().into());
        }
        let reader = self.origin.as_ref().filter(|_| self.produced == 0)?.read_from(0);
        Some(Self::from_reader(reader.take(self.size.unwrap_or(u64::MAX))).with_known_size(self.size))
    }

    pub(crate) fn with_etag(self, etag: Option<&str>) -> Self {
        ByteStream { etag: etag.map(Into::into), ..self }
    }

    /// The `ETag` of the HTTP reply that it came in, which names this version of a file.
    ///
    /// Send it as `If-Match` to change the file [only if no one else has](crate::services::FolderStorage#two-writers).
    pub fn etag(&self) -> Option<&str> {
        self.etag.as_deref()
    }

    /// Keeps only this part of bytes that are [in memory](Self::in_memory).
    pub(crate) fn narrow(&mut self, part: std::ops::Range<usize>) {
        self.end = self.start + part.end;
        self.start += part.start;
    }

    /// Announces the length, so that the other side can show progress. Any other length is then an error.
    pub fn with_size(mut self, size: u64) -> Self {
        self.size = Some(size + self.produced - (self.end - self.start) as u64);
        if matches!(self.source, Producer::Ended) {
            // No later read would notice a wrong size.
            let _ = self.account(Ok(0));
        }
        self
    }

    pub(crate) fn with_known_size(self, size: Option<u64>) -> Self {
        size.into_iter().fold(self, Self::with_size)
    }

    /// How many bytes are left, if that is known.
    pub fn size(&self) -> Option<u64> {
        let size = if matches!(self.source, Producer::Ended) { Some(self.produced) } else { self.size };
        size.map(|size| size.saturating_sub(self.produced) + (self.end - self.start) as u64)
    }

    /// The bytes in the pieces they arrive in. No piece is empty.
    pub fn chunks(mut self) -> Stream<Vec<u8>> {
        Stream::new(std::iter::from_fn(move || self.take_chunk().transpose()))
    }

    /// All of the bytes. There is no limit: use [`Read::take`] if the sender is not trusted.
    pub fn into_bytes(mut self) -> Result<Vec<u8>> {
        let mut bytes = self.take_chunk()?.unwrap_or_default();
        while !self.pending()?.is_empty() {
            bytes.extend_from_slice(&self.buffer[self.start..self.end]);
            self.start = self.end;
        }
        Ok(bytes)
    }

    fn take_chunk(&mut self) -> Result<Option<Vec<u8>>> {
        let length = self.pending()?.len();
        if length > 0 && length == self.buffer.len() {
            self.start = 0;
            self.end = 0;
            return Ok(Some(std::mem::take(&mut self.buffer)));
        }
        let chunk = self.buffer[self.start..self.end].to_vec();
        self.start = self.end;
        Ok((length > 0).then_some(chunk))
    }

    /// The unread bytes if all of them are in memory already.
    pub(crate) fn in_memory(&self) -> Option<&[u8]> {
        matches!(self.source, Producer::Ended).then(|| &self.buffer[self.start..self.end])
    }

    /// The next bytes, which are empty only at the end. [`BufRead::consume`] moves past them.
    pub(crate) fn pending(&mut self) -> Result<&[u8]> {
        if self.start == self.end {
            let mut buffer = std::mem::take(&mut self.buffer);
            self.start = 0;
            self.end = 0;
            let outcome = match &mut self.source {
                Producer::Chunks(chunks) => {
                    let chunk = chunks.find(|chunk| !chunk.as_ref().is_ok_and(Vec::is_empty)).transpose();
                    chunk.map(|chunk| buffer = chunk.unwrap_or_default()).map(|()| buffer.len())
                }
                Producer::Reader(reader, caller) => {
                    let wanted =
                        self.size.map_or(READ_SIZE, |size| size.saturating_add(1).min(READ_SIZE as u64) as usize);
                    buffer.resize(wanted, 0);
                    read_once(reader, caller, &mut buffer)
                }
                Producer::Ended => return Ok(&[]),
                Producer::Failed(error) => return Err(error.clone()),
            };
            self.buffer = buffer;
            self.end = self.account(outcome)?;
        }
        Ok(&self.buffer[self.start..self.end])
    }

    /// Holds the source to its announced size, and keeps an error for every later read.
    fn account(&mut self, outcome: Result<usize>) -> Result<usize> {
        let outcome = outcome.and_then(|count| {
            self.produced += count as u64;
            match self.size {
                Some(size) if self.produced > size => {
                    Err(Error::new(format!("the stream is longer than its {size} bytes")))
                }
                Some(size) if count == 0 && self.produced < size => Err(Error::of(
                    ErrorKind::Disconnected,
                    format!("the stream ended after {} of {size} bytes", self.produced),
                )),
                _ => Ok(count),
            }
        });
        match &outcome {
            Ok(0) => self.source = Producer::Ended,
            Ok(_) => {}
            Err(error) => self.source = Producer::Failed(error.clone()),
        }
        outcome
    }

    /// As [`pending`](Self::pending), for a sender. The piece that completes an announced size comes only once the
    /// source has ended, since the receiver would take it for the whole and miss a later error.
    pub(crate) fn next_to_send(&mut self) -> Result<&[u8]> {
        if !self.pending()?.is_empty()
            && self.size.is_some_and(|size| size <= self.produced)
            && !matches!(self.source, Producer::Ended)
        {
            let last = (std::mem::take(&mut self.buffer), self.start, self.end);
            self.start = 0;
            self.end = 0;
            self.pending()?;
            (self.buffer, self.start, self.end) = last;
        }
        Ok(&self.buffer[self.start..self.end])
    }
}

fn read_once(reader: &mut dyn Read, caller: &mut CallerCheck, into: &mut [u8]) -> Result<usize> {
    caller.check()?;
    loop {
        match reader.read(into) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return Ok(outcome?),
        }
    }
}

impl Read for ByteStream {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if let (Producer::Reader(reader, caller), true) =
            (&mut self.source, self.start == self.end && into.len() >= READ_SIZE)
        {
            let outcome = read_once(reader, caller, into);
            return Ok(self.account(outcome)?);
        }
        let count = self.pending()?.read(into)?;
        self.start += count;
        Ok(count)
    }
}

impl BufRead for ByteStream {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        Ok(self.pending()?)
    }

    fn consume(&mut self, count: usize) {
        self.start = self.end.min(self.start + count);
    }
}

impl From<Vec<u8>> for ByteStream {
    fn from(bytes: Vec<u8>) -> Self {
        let size = bytes.len() as u64;
        ByteStream {
            source: Producer::Ended,
            start: 0,
            end: bytes.len(),
            buffer: bytes,
            size: Some(size),
            produced: size,
            origin: None,
            etag: None,
        }
    }
}

impl From<Stream<Vec<u8>>> for ByteStream {
    fn from(chunks: Stream<Vec<u8>>) -> Self {
        Self::of(Producer::Chunks(chunks))
    }
}

impl fmt::Debug for ByteStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ByteStream").field("size", &self.size()).finish_non_exhaustive()
    }
}
