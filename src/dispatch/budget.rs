//! The bound on memory that peers can make us hold.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};

use crate::error::{Error, ErrorKind, Result};
use crate::wire::Allowance;

/// A buffer of this size is not counted, so that small calls go on while large ones hold the whole budget.
pub(crate) const UNCOUNTED: usize = 8 << 10;

/// How many times its body limit a client lets one decoded value take. Real documents need less than ten.
const DECODED_MULTIPLE: usize = 32;

#[derive(Debug)]
pub(crate) struct Budget {
    /// The most for one body, file or message.
    pub each: usize,
    total: usize,
    used: AtomicUsize,
    /// A client's own limit is no refusal by the server.
    is_for_reply: bool,
}

impl Budget {
    pub fn new(each: usize, total: usize) -> Arc<Budget> {
        Arc::new(Budget { each, total, used: AtomicUsize::new(0), is_for_reply: false })
    }

    /// For one call of a client.
    pub fn for_reply(body_limit: usize) -> Arc<Budget> {
        let total = body_limit.saturating_mul(DECODED_MULTIPLE);
        Arc::new(Budget { each: body_limit, total, used: AtomicUsize::new(0), is_for_reply: true })
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn too_large(&self) -> Error {
        self.exceeded(format!("the data is larger than the body limit of {} bytes", self.each))
    }

    fn out_of_memory(&self) -> Error {
        let message = "there is no memory for the data";
        if self.is_for_reply { Error::new(message) } else { Error::overloaded(message) }
    }

    fn exceeded(&self, message: String) -> Error {
        match self.is_for_reply {
            true => Error::of(ErrorKind::BadReply, message + "; raise the client's `body_limit`"),
            false => Error::refusal(413, "too_large", message),
        }
    }
}

const BUSY: u8 = 1;
const NEVER: u8 = 2;

/// One holder's share of a budget, given back on drop.
pub(crate) struct Reservation {
    pub budget: Arc<Budget>,
    held: AtomicUsize,
    denied: AtomicU8,
}

impl Reservation {
    pub fn new(budget: Arc<Budget>) -> Self {
        Reservation { budget, held: AtomicUsize::new(0), denied: AtomicU8::new(0) }
    }

    pub fn release(&self) {
        self.denied.store(0, Relaxed);
        self.shrink_to(0);
    }

    /// Gives back what is held beyond `bytes`. It must not race with a claim.
    pub fn shrink_to(&self, bytes: usize) {
        if self.held.load(Relaxed) > bytes {
            self.budget.used.fetch_sub(self.held.swap(bytes, Relaxed) - bytes, Relaxed);
        }
    }

    /// The reason for the last failed claim.
    pub fn denial(&self) -> Option<Error> {
        match self.denied.load(Relaxed) {
            0 => None,
            BUSY if !self.budget.is_for_reply => Some(Error::overloaded("too much data is being buffered")),
            _ => {
                let total = self.budget.total;
                Some(
                    self.budget
                        .exceeded(format!("the call needs more memory than the limit of {total} buffered bytes")),
                )
            }
        }
    }

    /// The failed claim behind `error`, if there is one, or else `error` itself.
    pub fn explain(&self, error: Error) -> Error {
        self.denial().unwrap_or(error)
    }

    pub fn require(&self, bytes: usize) -> Result<()> {
        if self.claim(bytes) { Ok(()) } else { Err(self.denial().unwrap_or_else(|| self.budget.too_large())) }
    }

    /// Makes room in `buffer` for `more` bytes, and for at most `most` in all.
    pub fn grow(&self, buffer: &mut Vec<u8>, more: usize, most: usize) -> Result<()> {
        let needed = buffer.len().saturating_add(more);
        if needed > self.budget.each {
            return Err(self.budget.too_large());
        }
        if needed > buffer.capacity() {
            let capacity = buffer.capacity().saturating_mul(2).min(most).min(self.budget.each).max(needed);
            if capacity > UNCOUNTED {
                self.require(capacity - buffer.capacity().max(UNCOUNTED))?;
            }
            buffer.try_reserve_exact(capacity - buffer.len()).map_err(|_| self.budget.out_of_memory())?;
        }
        Ok(())
    }

    /// Appends all that `reader` gives. Memory follows the bytes that arrive, not the `announced` ones.
    pub fn read_all(&self, reader: &mut dyn Read, announced: Option<u64>, buffer: &mut Vec<u8>) -> Result<()> {
        const STEP: usize = 64 << 10;
        let most = announced.map_or(self.budget.each, |size| usize::try_from(size).unwrap_or(usize::MAX));
        if most > self.budget.each {
            return Err(self.budget.too_large());
        }
        let mut filled = buffer.len();
        loop {
            if filled == buffer.len() && filled < most {
                let step = (most - filled).min(if announced.is_some() { STEP } else { filled.clamp(1024, STEP) });
                self.grow(buffer, step, most)?;
                buffer.resize(filled + step, 0);
            }
            // Once the buffer is full, one more read tells the end from an excess.
            let room = if filled < buffer.len() { &mut buffer[filled..] } else { &mut [0][..] };
            match reader.read(room) {
                Ok(0) => break,
                Ok(count) if filled + count > most => return Err(self.budget.too_large()),
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::transport("receiving the body", error)),
            }
        }
        buffer.truncate(filled);
        Ok(())
    }
}

impl Allowance for Reservation {
    fn claim(&self, bytes: usize) -> bool {
        let fits = |used: usize| used.checked_add(bytes).filter(|&used| used <= self.budget.total);
        let granted = self.budget.used.fetch_update(Relaxed, Relaxed, fits).is_ok();
        if granted {
            self.held.fetch_add(bytes, Relaxed);
        } else {
            self.denied.store(if fits(self.held.load(Relaxed)).is_some() { BUSY } else { NEVER }, Relaxed);
        }
        granted
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.release();
    }
}
