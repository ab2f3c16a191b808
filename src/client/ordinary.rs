//! Ordinary calls, through ureq: the request is small enough to be written before the reply is read.
//!
//! Each call has an agent of its own, which runs on the connection that we give it. So ureq keeps nothing from one call
//! to the next, whatever features other crates have turned on.

use std::fmt;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use ureq::config::Config;
use ureq::http::uri::{Authority, Scheme};
use ureq::http::{self, Uri};
use ureq::unversioned::resolver::{ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{Buffers, ConnectionDetails, Connector, NextTimeout, Transport};

use super::buffers::GrowingBuffers;
use super::message::{HttpRequest, ReplyBody, check_overhead, head_too_long, not_http, write_request};
use crate::error::{Error, Result};
use crate::http::head::{ResponseHead, Version};
use crate::transport::Connection;

/// What one call shares with ureq's view of its connection.
struct Exchange {
    connection: Arc<Connection>,
    request_size: usize,
    /// Bytes read since ureq was last asked for a head or for content. It skips what is neither without a limit.
    overhead: AtomicU64,
    /// Whether ureq has let go of the connection with no input left over.
    is_drained: AtomicBool,
}

pub(super) fn send(
    connection: &Arc<Connection>,
    request: HttpRequest,
    config: &Config,
) -> Result<(ResponseHead, Box<dyn ReplyBody>)> {
    // The connection is ours, so the scheme and the host in the URL mean nothing.
    let url = Uri::builder().scheme(Scheme::HTTP).authority(const { Authority::from_static("server") });
    let mut head = http::Request::builder().method(request.method()).uri(url.path_and_query(&request.target).build()?);
    let mut request_size = request.target.len() + request.small_body().map_or(0, <[u8]>::len);
    for (name, value) in request.headers.iter() {
        head = head.header(name, value.as_bytes());
        request_size += name.len() + value.len() + ": \r\n".len();
    }
    let exchange =
        Exchange { connection: connection.clone(), request_size, overhead: 0.into(), is_drained: false.into() };
    let exchange = Arc::new(exchange);
    let agent = ureq::Agent::with_parts(config.clone(), OwnConnector(exchange.clone()), NoResolver);
    let response = match request.small_body().filter(|_| request.body.is_some()) {
        Some(body) => agent.run(head.body(body)?),
        None => agent.run(head.body(())?),
    };
    let (head, body) = response.map_err(|error| failure("waiting for the server", error))?.into_parts();
    let headers = head.headers.iter().map(|(name, value)| (name, String::from_utf8_lossy(value.as_bytes())));
    let head = ResponseHead {
        version: if head.version == http::Version::HTTP_10 { Version::Http10 } else { Version::Http11 },
        status: head.status.as_u16(),
        headers: headers.collect(),
    };
    let is_converted = body.charset().is_some();
    Ok((head, Box::new(Body { reader: body.into_reader(), exchange, is_converted, has_failed: false })))
}

pub(super) fn config() -> Config {
    let config = Config::builder()
        .http_status_as_error(false)
        .max_redirects(0)
        .proxy(None)
        .accept("")
        // Another crate in the program may have turned on ureq's decoders.
        .accept_encoding("")
        // ureq would count all that follows an interim head as a part of it. Our buffer is the limit.
        .max_response_header_size(usize::MAX);
    config.build()
}

fn failure(doing: &str, error: ureq::Error) -> Error {
    match error {
        ureq::Error::Io(error) => Error::transport(doing, error),
        ureq::Error::BodyStalled => Error::transport(doing, io::ErrorKind::UnexpectedEof.into()),
        ureq::Error::Protocol(_) => not_http(&error),
        _ => Error::new(format!("the request cannot be made: {error}")),
    }
}

struct Body {
    reader: ureq::BodyReader<'static>,
    exchange: Arc<Exchange>,
    /// With its `charset` feature, ureq converts text to UTF-8.
    is_converted: bool,
    has_failed: bool,
}

impl Read for Body {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.exchange.overhead.store(0, Relaxed);
        let outcome = self.reader.read(into).inspect_err(|_| self.has_failed = true);
        outcome.map_err(|error| failure("receiving the reply", error.into()).into())
    }
}

impl ReplyBody for Body {
    fn is_complete(&self) -> bool {
        self.exchange.is_drained.load(Relaxed) && !self.has_failed
    }

    fn may_change_length(&self) -> bool {
        self.is_converted
    }
}

/// The dialer resolves names, and only when it connects.
#[derive(Debug)]
struct NoResolver;

impl Resolver for NoResolver {
    fn resolve(&self, _: &Uri, _: &Config, _: NextTimeout) -> Result<ResolvedSocketAddrs, ureq::Error> {
        Ok(self.empty())
    }
}

#[derive(Debug)]
struct OwnConnector(Arc<Exchange>);

impl Connector for OwnConnector {
    type Out = OwnTransport;

    fn connect(&self, _: &ConnectionDetails<'_>, _: Option<()>) -> Result<Option<OwnTransport>, ureq::Error> {
        Ok(Some(OwnTransport { exchange: self.0.clone(), buffers: GrowingBuffers::new(self.0.request_size) }))
    }
}

struct OwnTransport {
    exchange: Arc<Exchange>,
    buffers: GrowingBuffers,
}

impl OwnTransport {
    /// The request leaves only now that ureq asks for the reply, so that its head and its body take one write.
    fn send_and_receive(&mut self) -> Result<usize> {
        let Exchange { connection, overhead, .. } = &*self.exchange;
        check_overhead(overhead.load(Relaxed))?;
        write_request(connection, &[self.buffers.take_gathered()])?;
        let room = self.buffers.input_append_buf();
        if room.is_empty() {
            return Err(head_too_long());
        }
        let count =
            connection.read_unless_stalled(room).map_err(|error| Error::transport("waiting for the server", error))?;
        self.buffers.input_appended(count);
        overhead.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}

impl Transport for OwnTransport {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, _: NextTimeout) -> Result<(), ureq::Error> {
        self.buffers.gather(amount);
        Ok(())
    }

    fn await_input(&mut self, _: NextTimeout) -> Result<bool, ureq::Error> {
        // Wrapped like this, ureq cannot take a reset for the end of the data.
        Ok(self.send_and_receive().map_err(io::Error::other)? > 0)
    }

    /// Keeps the connection out of the agent's pool.
    fn is_open(&mut self) -> bool {
        false
    }
}

impl Drop for OwnTransport {
    fn drop(&mut self) {
        self.exchange.is_drained.store(self.buffers.input().is_empty(), Relaxed);
    }
}

impl fmt::Debug for Exchange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Exchange")
    }
}

impl fmt::Debug for OwnTransport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.exchange.fmt(f)
    }
}
