//! One link, as its threads share it.
//!
//! A link is up (it has a carrier), down (it waits for another, if it can be resumed) or ended. Whoever has attached the
//! carrier reads it, and hands the bytes to [`Link::receive`], which never waits. A thread of the link's own writes to
//! the carrier, so that no stream waits for more than its own window.
//!
//! There is one lock. It is not held during I/O or a callback.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use super::replay::{MAX_WRITE, Replay, copy_range};
use super::yamux::{Mux, Side, Violation};
use crate::error::{Error, ErrorKind, Result};
use crate::sync::{Signal, lock};
use crate::transport::deadline::Deadline;

/// The writing half of what a link runs on.
pub(crate) trait Carrier: Send + Sync {
    fn send(&self, bytes: &[u8]) -> io::Result<()>;
    /// Ends the output in good order.
    fn finish(&self);
    /// Ends both directions without waiting.
    fn abort(&self);
}

#[derive(Clone, Copy)]
pub(crate) struct Resumption {
    /// How long a carrier may be silent before it counts as cut.
    pub silence: Duration,
    /// How long the link waits for another carrier.
    pub grace: Duration,
}

/// How many bytes each end had received when a carrier began.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub received: u64,
    pub peer_received: u64,
}

pub(crate) struct LinkSettings {
    pub side: Side,
    pub resumption: Option<Resumption>,
    /// How many of the peer's streams may wait to be accepted.
    pub backlog: usize,
    /// Called when streams begin to wait. It must soon lead to calls of `accept`, until one finds none.
    pub on_streams: OnStreams,
    /// Called once, when the link has ended.
    pub on_end: Box<dyn Fn(&Link) + Send + Sync>,
}

type OnStreams = Box<dyn Fn(&Arc<Link>) + Send + Sync>;

pub(crate) struct Link {
    settings: LinkSettings,
    state: Mutex<State>,
    /// Wakes the writing thread.
    has_work: Signal,
    /// Tells of the end of the link, and of its last carrier.
    has_ended: Signal,
}

pub(super) struct State {
    pub mux: Mux,
    replay: Option<Replay>,
    carrier: Option<Arc<dyn Carrier>>,
    /// Why the last carrier has gone, and when the link ends without another.
    outage: Option<(Error, Deadline)>,
    heartbeat: Duration,
    next_heartbeat: Deadline,
    /// Each open stream's threads wait on its own signal.
    pub signals: HashMap<u32, Arc<Signal>>,
    /// Whether `on_streams` has been called, and `accept` has not yet run dry.
    pub is_accepting: bool,
    /// When the ping that has no answer yet was sent, and the time that earlier ones took.
    probe: Option<Instant>,
    paused: Duration,
    pub end: Option<Error>,
}

fn broken(violation: Violation) -> Error {
    Error::of(ErrorKind::Disconnected, format!("the other end of the link has broken its protocol: {violation}"))
}

fn moved() -> Error {
    Error::of(ErrorKind::Disconnected, "the link has moved to another connection".into())
}

impl State {
    fn is_on(&self, carrier: &Arc<dyn Carrier>) -> bool {
        self.carrier.as_ref().is_some_and(|current| Arc::ptr_eq(current, carrier))
    }

    fn received(&self) -> u64 {
        self.replay.as_ref().map_or(0, |replay| replay.received)
    }

    /// Goes back to the first byte that the other end lacks.
    fn rewind(&mut self, peer_received: u64) -> Result<()> {
        self.end.clone().map_or(Ok(()), Err)?;
        let resume = |State { replay, mux, .. }: &mut State| {
            replay.as_mut().map_or(Ok(()), |replay| replay.resume(peer_received, &mut mux.output))
        };
        self.waking(resume).map_err(broken)
    }

    fn has_unsent(&self) -> bool {
        self.replay.as_ref().map_or(self.mux.output.len(), |replay| replay.unsent(&self.mux.output)) > 0
    }

    fn has_news(&self) -> bool {
        self.replay.as_ref().map_or(self.has_unsent(), |replay| replay.has_news(&self.mux.output))
    }

    fn wake_all_streams(&self) {
        self.signals.values().for_each(|signal| signal.notify_all());
    }

    /// Runs `change`, and wakes the streams that it may have given input or room.
    fn waking<T>(&mut self, change: impl FnOnce(&mut State) -> T) -> T {
        let was_full = self.mux.is_output_full();
        let outcome = change(self);
        for id in self.mux.changed.drain(..) {
            self.signals.get(&id).inspect(|signal| signal.notify_all());
        }
        if was_full && !self.mux.is_output_full() {
            self.wake_all_streams();
        }
        outcome
    }

    fn take_input(&mut self, mut bytes: &[u8]) -> Result<(), Violation> {
        let Some(replay) = &mut self.replay else { return self.mux.receive(bytes) };
        while !bytes.is_empty() {
            let carried = replay.receive(&mut bytes, &mut self.mux.output)?;
            self.mux.receive(carried)?;
        }
        Ok(())
    }

    fn take_output(&mut self, now: Instant) -> Vec<u8> {
        let output = &mut self.mux.output;
        let Some(replay) = &mut self.replay else {
            let mut bytes = Vec::new();
            copy_range(output, 0, MAX_WRITE, &mut bytes);
            output.drain(..bytes.len());
            return bytes;
        };
        // An idle link gives back the room that a transfer has left.
        if output.is_empty() && self.next_heartbeat.has_passed(now) {
            output.shrink_to_fit();
        }
        self.next_heartbeat = Deadline::after(now, self.heartbeat);
        replay.next_record(output)
    }
}

impl Link {
    /// The link is down until it gets a carrier.
    pub fn start(settings: LinkSettings) -> Result<Arc<Link>> {
        let never_up = Error::of(ErrorKind::Disconnected, "it never came up".into());
        let state = State {
            mux: Mux::new(settings.side, settings.backlog),
            replay: settings.resumption.map(|_| Replay::default()),
            carrier: None,
            outage: settings.resumption.map(|resumption| (never_up, Deadline::from_now(resumption.silence))),
            heartbeat: Duration::MAX,
            next_heartbeat: Deadline::NEVER,
            signals: HashMap::new(),
            is_accepting: false,
            probe: None,
            paused: Duration::ZERO,
            end: None,
        };
        let link =
            Arc::new(Link { settings, state: state.into(), has_work: Signal::default(), has_ended: Signal::default() });
        let writer = link.clone();
        std::thread::Builder::new().name("plaincall-link".into()).spawn(move || writer.write_until_ended())?;
        Ok(link)
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// Lets go of the lock, and has any new output sent.
    pub(super) fn flush(&self, state: MutexGuard<'_, State>) {
        let has_news = state.has_news();
        drop(state);
        if has_news {
            self.has_work.notify_all();
        }
    }

    /// How many bytes have come from the peer. It stands still while the link is down.
    pub fn received(&self) -> u64 {
        self.lock().received()
    }

    /// While the link is down, how long it will still wait.
    pub fn grace_left(&self) -> Option<Duration> {
        self.lock().outage.as_ref().map(|(_, end)| end.left(Instant::now()))
    }

    /// Why it has no carrier, while it waits for another.
    pub fn outage_cause(&self) -> Option<Error> {
        self.lock().outage.as_ref().map(|(cause, _)| cause.clone())
    }

    /// Why it has ended, if it has.
    pub fn end_reason(&self) -> Option<Error> {
        self.lock().end.clone()
    }

    /// Takes the link off any carrier, for the sake of one whose other end has received `peer_received` bytes. Returns
    /// how many this end has.
    pub fn prepare_to_resume(&self, peer_received: u64) -> Result<u64> {
        let mut state = self.lock();
        state.rewind(peer_received)?;
        let received = state.received();
        if let Some((replaced, resumption)) = state.carrier.take().zip(self.settings.resumption) {
            state.outage = Some((moved(), Deadline::from_now(resumption.grace)));
            drop(state);
            replaced.abort();
            self.has_work.notify_all();
        }
        Ok(received)
    }

    /// Puts the link on a carrier. The other end wants to hear from us once in each `heartbeat`.
    pub fn attach(&self, carrier: &Arc<dyn Carrier>, agreed: Counts, heartbeat: Duration) -> Result<()> {
        let mut state = self.lock();
        // Another handshake has overtaken the one that agreed on these counts.
        if state.carrier.is_some() || state.received() != agreed.received {
            return Err(moved());
        }
        state.rewind(agreed.peer_received)?;
        state.carrier = Some(carrier.clone());
        state.outage = None;
        state.heartbeat = heartbeat;
        // A device takes its collector's first record to mean that it has joined, so none may leave before `greet`.
        state.next_heartbeat = Deadline::NEVER;
        drop(state);
        self.has_work.notify_all();
        Ok(())
    }

    /// Has a record sent now, so that the other end knows that this one is there.
    pub fn greet(&self) {
        self.lock().next_heartbeat = Deadline::from_now(Duration::ZERO);
        self.has_work.notify_all();
    }

    /// Takes bytes that have come over `carrier`. After an error that carrier is to be detached.
    pub fn receive(self: &Arc<Self>, carrier: &Arc<dyn Carrier>, bytes: &[u8]) -> Result<()> {
        let mut state = self.lock();
        if !state.is_on(carrier) {
            return Err(moved());
        }
        if state.end.is_some() {
            return Ok(());
        }
        if let Err(violation) = state.waking(|state| state.take_input(bytes)) {
            self.end_locked(state, broken(violation));
            return Err(broken(violation));
        }
        if std::mem::take(&mut state.mux.has_pong) {
            state.paused = self.paused_so_far(&state);
            state.probe = None;
        }
        let begins_accepting = state.mux.has_waiting() && !std::mem::replace(&mut state.is_accepting, true);
        self.flush(state);
        if begins_accepting {
            (self.settings.on_streams)(self);
        }
        Ok(())
    }

    /// Notes that `carrier` has ended. Returns why the link is down or has ended.
    pub fn detach(&self, carrier: &Arc<dyn Carrier>, cause: Error) -> Error {
        carrier.abort();
        let mut state = self.lock();
        if !state.is_on(carrier) {
            return cause;
        }
        state.carrier = None;
        let reason = match self.settings.resumption {
            _ if state.end.is_some() => state.end.clone().unwrap_or(cause),
            Some(_) if state.mux.is_peer_leaving => {
                Error::of(ErrorKind::Disconnected, "the other end has closed the link".into())
            }
            Some(resumption) => {
                state.outage = Some((cause.clone(), Deadline::from_now(resumption.grace)));
                drop(state);
                self.has_work.notify_all();
                return cause;
            }
            None => cause,
        };
        self.end_locked(state, reason.clone());
        reason
    }

    /// Fails all streams with `reason`. What they have written is still sent, and then the peer is told of the end.
    pub fn end(&self, reason: Error) {
        self.end_locked(self.lock(), reason);
    }

    pub fn close(&self) {
        self.end(Error::of(ErrorKind::Disconnected, "the link has been closed".into()));
    }

    fn end_locked(&self, mut state: MutexGuard<'_, State>, reason: Error) {
        let is_news = state.end.is_none();
        if is_news {
            state.end = Some(reason);
            state.mux.go_away();
            state.wake_all_streams();
        }
        drop(state);
        self.has_work.notify_all();
        self.has_ended.notify_all();
        if is_news {
            (self.settings.on_end)(self);
        }
    }

    /// Waits until the link has ended and let go of its carrier, and cuts that if the deadline comes first.
    pub fn wait_until_gone(&self, deadline: Deadline) {
        let is_gone = |state: &mut State| state.end.is_some() && state.carrier.is_none();
        let carrier = self.has_ended.wait_until(self.lock(), deadline.left(Instant::now()), is_gone).carrier.clone();
        carrier.inspect(|carrier| carrier.abort());
    }

    /// See [`Transport::paused`](crate::transport::Transport::paused).
    ///
    /// An outage shows only after a time, if at all. So the clock stands still whenever a ping is waiting for its answer,
    /// and asking for the time sends one.
    pub(super) fn paused(&self) -> Option<Duration> {
        self.settings.resumption?;
        let mut state = self.lock();
        let paused = self.paused_so_far(&state);
        if state.probe.is_none() && state.end.is_none() {
            state.probe = Some(Instant::now());
            state.mux.ping();
        }
        self.flush(state);
        Some(paused)
    }

    /// An outage would have ended the link by the limit, so beyond that the peer is merely not answering.
    fn paused_so_far(&self, state: &State) -> Duration {
        let limit = self.settings.resumption.map_or(Duration::ZERO, |it| it.silence.saturating_add(it.grace));
        state.paused + state.probe.map_or(Duration::ZERO, |sent| sent.elapsed().min(limit))
    }

    fn write_until_ended(&self) {
        loop {
            let mut state = self.lock();
            let now = Instant::now();
            match (state.carrier.clone(), state.outage.clone()) {
                (carrier, _) if state.end.is_some() && (carrier.is_none() || !state.has_unsent()) => {
                    drop(state);
                    return carrier.iter().for_each(|carrier| carrier.finish());
                }
                (Some(carrier), _) if state.has_news() || state.next_heartbeat.has_passed(now) => {
                    let bytes = state.waking(|state| state.take_output(now));
                    drop(state);
                    // The carrier's reader then finds out, and knows better why.
                    if carrier.send(&bytes).is_err() {
                        carrier.abort();
                    }
                }
                (None, Some((cause, end))) if end.has_passed(now) => {
                    let message = format!("the link did not come back in time; {}", cause.message());
                    self.end_locked(state, Error::of(ErrorKind::Disconnected, message));
                }
                (Some(_), _) => {
                    let limit = state.next_heartbeat.left(now);
                    drop(self.has_work.wait(state, limit));
                }
                (None, outage) => {
                    drop(self.has_work.wait(state, outage.map_or(Duration::MAX, |(_, end)| end.left(now))))
                }
            }
        }
    }
}
