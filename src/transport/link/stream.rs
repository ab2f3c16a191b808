//! One stream of a link, as the transport of a connection.

use std::io::{self, IoSlice};
use std::net::Shutdown;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::shared::{Link, State};
use crate::endpoint::Metadata;
use crate::error::{Error, ErrorKind, Result};
use crate::sync::Signal;
use crate::transport::Transport;

/// What a link's streams belong to. Each of them keeps it alive.
pub(crate) trait StreamOwner: Send + Sync {
    /// See the methods of [`Transport`] with these names.
    fn report_stall(&self) {}
    fn describe_peer(&self, _metadata: &mut Metadata) {}
}

impl StreamOwner for () {}

pub(crate) struct LinkStream {
    link: Arc<Link>,
    id: u32,
    signal: Arc<Signal>,
    resets_on_close: AtomicBool,
    owner: Arc<dyn StreamOwner>,
}

impl LinkStream {
    fn new(link: &Arc<Link>, state: &mut State, id: u32, owner: Arc<dyn StreamOwner>) -> LinkStream {
        let signal = state.signals.entry(id).or_default().clone();
        LinkStream { link: link.clone(), id, signal, resets_on_close: false.into(), owner }
    }

    /// It works while the link is down too. The peer learns of the stream with the first write.
    pub fn open(link: &Arc<Link>, owner: Arc<dyn StreamOwner>) -> Result<LinkStream> {
        let mut state = link.lock();
        let problem = match &state.end {
            Some(reason) => reason.message().to_owned(),
            None if state.mux.is_peer_leaving => "the other end is closing the link".to_owned(),
            None => match state.mux.open() {
                Some(id) => return Ok(LinkStream::new(link, &mut state, id, owner)),
                None => "the link has used up its stream numbers".to_owned(),
            },
        };
        let is_leaving = state.mux.is_peer_leaving;
        drop(state);
        if !is_leaving {
            link.close();
        }
        Err(Error::of(ErrorKind::Connect, problem))
    }

    /// The next stream that the peer has opened, if one is waiting.
    pub fn accept(link: &Arc<Link>, owner: &Arc<dyn StreamOwner>) -> Option<LinkStream> {
        let mut state = link.lock();
        let id = if state.end.is_some() { None } else { state.mux.accept() };
        state.is_accepting = id.is_some();
        let stream = id.map(|id| LinkStream::new(link, &mut state, id, owner.clone()));
        link.flush(state);
        stream
    }

    /// Fails if the stream has been reset or the link has ended.
    fn check(&self, state: &mut State) -> io::Result<()> {
        let stream = state.mux.stream(self.id);
        match (stream.is_reset, stream.is_accepted) {
            (true, true) => Err(io::ErrorKind::ConnectionReset.into()),
            (true, false) => {
                let message = "the other end of the link takes no calls, or has too many waiting";
                Err(Error::of(ErrorKind::Connect, message.into()).into())
            }
            (false, _) => state.end.clone().map_or(Ok(()), |reason| Err(reason.into())),
        }
    }

    /// `None` while a read would wait, and otherwise whether there is input or the clean end.
    fn input(&self, state: &mut State) -> io::Result<Option<bool>> {
        let stream = state.mux.stream(self.id);
        if !stream.input.is_empty() || stream.has_received_fin || stream.is_read_shut {
            return Ok(Some(!stream.input.is_empty()));
        }
        self.check(state).map(|()| None)
    }

    fn room(&self, state: &mut State) -> io::Result<usize> {
        self.check(state)?;
        if state.mux.stream(self.id).has_sent_fin {
            Err(io::ErrorKind::BrokenPipe.into())
        } else {
            Ok(state.mux.room(self.id))
        }
    }
}

impl Transport for LinkStream {
    fn read(&self, into: &mut [u8], limit: Duration) -> io::Result<usize> {
        let mut state = self.signal.wait_until(self.link.lock(), limit, |state| !matches!(self.input(state), Ok(None)));
        self.input(&mut state)?.ok_or(io::ErrorKind::WouldBlock)?;
        let count = state.mux.read(self.id, into);
        self.link.flush(state);
        Ok(count)
    }

    fn write(&self, parts: &[IoSlice<'_>], limit: Duration) -> io::Result<usize> {
        let mut state = self.signal.wait_until(self.link.lock(), limit, |state| !matches!(self.room(state), Ok(0)));
        if self.room(&mut state)? == 0 {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let count = state.mux.write(self.id, parts);
        self.link.flush(state);
        Ok(count)
    }

    fn shutdown(&self, direction: Shutdown) {
        let mut state = self.link.lock();
        state.mux.stream(self.id).is_read_shut |= direction != Shutdown::Write;
        if direction != Shutdown::Read && state.end.is_none() {
            state.mux.finish(self.id);
        }
        self.link.flush(state);
        self.signal.notify_all();
    }

    fn has_input(&self) -> io::Result<bool> {
        match self.input(&mut self.link.lock())? {
            Some(false) => Err(io::ErrorKind::UnexpectedEof.into()),
            input => Ok(input.is_some()),
        }
    }

    fn has_room(&self) -> bool {
        // Enough for a control frame or a refusal.
        self.room(&mut self.link.lock()).map_or(true, |room| room >= 1024)
    }

    fn is_reset(&self) -> bool {
        self.check(&mut self.link.lock()).is_err()
    }

    fn reset_on_close(&self, reset: bool) {
        self.resets_on_close.store(reset, Relaxed);
    }

    fn is_link(&self) -> bool {
        true
    }

    fn paused(&self) -> Option<Duration> {
        self.link.paused()
    }

    fn report_stall(&self) {
        self.owner.report_stall();
    }

    fn describe_peer(&self, metadata: &mut Metadata) {
        self.owner.describe_peer(metadata);
    }
}

impl Drop for LinkStream {
    fn drop(&mut self) {
        let mut state = self.link.lock();
        state.signals.remove(&self.id);
        // After the link's end, a stream that is let go has been cut, and must not seem to end in good order.
        let is_cut = state.end.is_some() && !state.mux.stream(self.id).has_sent_fin;
        state.mux.release(self.id, is_cut || *self.resets_on_close.get_mut());
        self.link.flush(state);
    }
}
