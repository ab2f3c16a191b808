//! ureq on our own connections. That brings Unix sockets, one write per small call, and early refusals.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::time::Duration;
use std::{error, fmt};

use ureq::config::Config;
use ureq::http::Uri;
use ureq::unversioned::resolver::{ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{Buffers, ConnectionDetails, Connector, LazyBuffers, NextTimeout, Transport};

use super::dial::{Dialer, Line};
use crate::endpoint::Head;
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::http::{Body, Framing, read_head};
use crate::protocol::socket::Reader;

/// The most that is read of a reply's head, of an error's body, or of a reply that interrupts its request.
pub(super) const SMALL_REPLY: usize = 1 << 20;

const BUFFER: usize = 128 << 10;

pub(super) fn agent(dialer: Arc<Dialer>) -> ureq::Agent {
    let config = Config::builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(None)
        .user_agent(concat!("plaincall/", env!("CARGO_PKG_VERSION")))
        .accept("")
        .max_idle_connections(32)
        .max_idle_connections_per_host(32)
        // kaia's server drops a connection after 5 s, and a call that meets that moment could not be repeated.
        .max_idle_age(Duration::from_secs(4));
    ureq::Agent::with_parts(config.build(), Dialing(dialer), NoResolver)
}

/// The dialer resolves names, and only when it connects.
#[derive(Debug)]
struct NoResolver;

impl Resolver for NoResolver {
    fn resolve(&self, _: &Uri, _: &Config, _: NextTimeout) -> Result<ResolvedSocketAddrs, ureq::Error> {
        Ok(self.empty())
    }
}

struct Dialing(Arc<Dialer>);

impl Connector for Dialing {
    type Out = Pooled;

    fn connect(&self, _: &ConnectionDetails<'_>, _: Option<()>) -> Result<Option<Pooled>, ureq::Error> {
        let line = self.0.connect(None).map_err(|error| ureq::Error::Io(error.into()))?;
        Ok(Some(Pooled { line, buffers: LazyBuffers::new(BUFFER, BUFFER), held_head: Vec::new(), is_fresh: true }))
    }
}

struct Pooled {
    line: Arc<dyn Line>,
    buffers: LazyBuffers,
    /// The head of a JSON request, which goes out with its body.
    held_head: Vec<u8>,
    /// Nothing of the current request has been written.
    is_fresh: bool,
}

impl Transport for Pooled {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, _: NextTimeout) -> Result<(), ureq::Error> {
        let (bytes, is_head) = (&self.buffers.output()[..amount], std::mem::take(&mut self.is_fresh));
        if is_head && memchr::memmem::find(bytes, b"\ncontent-type: application/json\r").is_some() {
            self.held_head.extend_from_slice(bytes);
            return Ok(());
        }
        // A server that answers before the body has ended wants no more of it.
        let may_be_answered = !is_head && self.held_head.is_empty() && amount > 0;
        let written = if may_be_answered && self.line.has_input().unwrap_or(true) {
            Err(io::ErrorKind::BrokenPipe.into())
        } else if !self.held_head.is_empty() && amount <= 4096 {
            self.held_head.extend_from_slice(bytes);
            self.line.write(&self.held_head, &[])
        } else {
            self.line.write(&self.held_head, bytes)
        };
        self.held_head.clear();
        written.map_err(|error| {
            match self.line.has_input().is_ok_and(|waiting| waiting).then(|| WholeReply::read(&*self.line)) {
                Some(Ok(reply)) => ureq::Error::Other(Box::new(reply)),
                _ => ureq::Error::Io(error),
            }
        })
    }

    fn await_input(&mut self, _: NextTimeout) -> Result<bool, ureq::Error> {
        if !self.held_head.is_empty() {
            self.line.write(&std::mem::take(&mut self.held_head), &[])?;
        }
        let count = self.line.read(self.buffers.input_append_buf())?;
        self.buffers.input_appended(count);
        Ok(count > 0)
    }

    /// ureq asks as it puts a connection into the pool, and again as it takes it out. Only the second matters.
    fn is_open(&mut self) -> bool {
        !std::mem::replace(&mut self.is_fresh, true) || self.line.has_input().is_ok_and(|waiting| !waiting)
    }
}

/// A reply that was read outside ureq.
pub(super) struct WholeReply {
    pub head: Head,
    /// After a 101, what was read past the head.
    pub body: Vec<u8>,
}

impl WholeReply {
    pub fn read(line: &dyn Line) -> Result<WholeReply> {
        let lost = |error| Error::transport("waiting for the reply", error);
        let (mut source, mut head, mut body) = (BufReader::new(Reader(line)), Head::default(), Vec::new());
        let mut next_head = |head: &mut Head| {
            read_head(&mut source, SMALL_REPLY, |_| {}, |bytes| head.parse_response(bytes)).map_err(lost)
        };
        let mut parsed = next_head(&mut head)?;
        if head.status == 100 {
            parsed = next_head(&mut head)?;
        }
        let framing = parsed.and_then(|parsed| parsed.ok().and(Framing::of(&head).ok()));
        match framing.ok_or_else(|| Error::of(ErrorKind::BadReply, "the reply is not HTTP".into()))? {
            _ if matches!(head.status, 101 | 204 | 304) => body.extend_from_slice(source.buffer()),
            Some(framing) => read_small(Body { source, framing }, &mut body).map_err(lost)?,
            None => read_small(&mut source as &mut dyn BufRead, &mut body).map_err(lost)?,
        }
        if head.status < 300 && body.len() > SMALL_REPLY {
            return Err(Error::of(
                ErrorKind::BadReply,
                "the server sent a long reply before the request had ended".into(),
            ));
        }
        Ok(WholeReply { head, body })
    }
}

fn read_small(reader: impl Read, into: &mut Vec<u8>) -> io::Result<()> {
    reader.take(SMALL_REPLY as u64 + 1).read_to_end(into).map(drop)
}

impl error::Error for WholeReply {}

impl fmt::Display for WholeReply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the server answered {} before the request had ended", self.head.status)
    }
}

macro_rules! opaque_debug {
    ($($type:ident),*) => {$(
        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(stringify!($type))
            }
        }
    )*};
}

opaque_debug!(Dialing, Pooled, WholeReply);
