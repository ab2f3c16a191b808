//! Counts a transport's bytes, and holds its reads to a deadline and its writes to a stall timeout.

use std::io::{self, IoSlice};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::deadline::{Deadline, Timeouts, is_past_deadline};
use super::stall::{Progress, StallTimer};
use super::stream::Transport;
use crate::sync::lock;

/// Enough for a head, and a chunk with its size line and its line end.
pub(super) const MAX_PARTS: usize = 4;

pub(super) struct Metered {
    pub transport: Box<dyn Transport>,
    pub timeouts: Mutex<Timeouts>,
    pub received: AtomicU64,
    pub sent: AtomicU64,
    /// Since when a write has been waiting for room.
    pub blocked_since: Mutex<Option<Instant>>,
    /// From then on, every write fails.
    pub aborted_at: OnceLock<Instant>,
}

impl Metered {
    pub fn new(transport: Box<dyn Transport>, stall_timeout: Duration) -> Metered {
        Metered {
            transport,
            timeouts: Mutex::new(Timeouts { stall: stall_timeout, deadline: Deadline::NEVER }),
            received: 0.into(),
            sent: 0.into(),
            blocked_since: Mutex::new(None),
            aborted_at: OnceLock::new(),
        }
    }

    pub fn progress(&self) -> Progress {
        Progress {
            received: self.received.load(Relaxed),
            sent: self.sent.load(Relaxed),
            backlog: self.transport.backlog(),
            paused: self.transport.paused().unwrap_or_default(),
        }
    }

    pub fn timeouts(&self) -> Timeouts {
        *lock(&self.timeouts)
    }

    /// Fails once the call's own deadline has passed.
    fn time_to_wait(&self, deadline: Deadline) -> io::Result<Duration> {
        let now = Instant::now();
        Ok(self.timeouts().left(now)?.min(deadline.left(now)))
    }

    /// Asks the timer, and tells the transport if it has run out.
    pub fn has_stalled(&self, timer: &mut StallTimer) -> bool {
        let has_stalled = timer.has_run_out(Instant::now(), || self.progress());
        if has_stalled {
            self.transport.report_stall();
        }
        has_stalled
    }

    /// It looks once even if the deadline has passed, since the delay may have been ours.
    pub fn read(&self, into: &mut [u8], deadline: Deadline) -> io::Result<usize> {
        loop {
            match self.transport.read(into, self.time_to_wait(deadline)?) {
                Err(error) if is_past_deadline(&error) && !deadline.has_passed(Instant::now()) => {}
                outcome => return outcome.inspect(|&count| _ = self.received.fetch_add(count as u64, Relaxed)),
            }
        }
    }

    /// Writes all parts, in one system call if there is room.
    pub fn write(&self, parts: &[&[u8]]) -> io::Result<()> {
        let mut slices = [IoSlice::new(&[]); MAX_PARTS];
        slices.iter_mut().zip(parts).for_each(|(slice, part)| *slice = IoSlice::new(part));
        let mut rest = &mut slices[..parts.len()];
        IoSlice::advance_slices(&mut rest, 0);
        let mut timer = None;
        while !rest.is_empty() {
            let count = match self.write_some(rest, Duration::ZERO) {
                Err(error) if is_past_deadline(&error) => self.wait_to_write(rest, &mut timer)?,
                outcome => outcome?,
            };
            IoSlice::advance_slices(&mut rest, count);
        }
        Ok(())
    }

    fn write_some(&self, parts: &[IoSlice<'_>], limit: Duration) -> io::Result<usize> {
        if self.aborted_at.get().is_some() {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        let count = self.transport.write(parts, limit)?;
        self.sent.fetch_add(count as u64, Relaxed);
        if count == 0 { Err(io::ErrorKind::WriteZero.into()) } else { Ok(count) }
    }

    /// The timer spans the whole write, since a kernel buffer that grows takes bytes that the peer has not.
    fn wait_to_write(&self, parts: &[IoSlice<'_>], timer: &mut Option<StallTimer>) -> io::Result<usize> {
        let now = Instant::now();
        let timer = timer.get_or_insert_with(|| StallTimer::new(self.timeouts().stall, now));
        *lock(&self.blocked_since) = Some(now);
        let outcome = loop {
            match self.time_to_wait(timer.next_look()).and_then(|limit| self.write_some(parts, limit)) {
                Err(error) if is_past_deadline(&error) && !self.has_stalled(timer) => {}
                outcome => break outcome,
            }
        };
        *lock(&self.blocked_since) = None;
        outcome
    }
}
