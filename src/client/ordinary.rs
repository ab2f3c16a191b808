//! Ordinary calls, through ureq: the request is small enough to be written before the reply is read.
//!
//! ureq runs on our own connections, which brings Unix sockets and one write for each call.

use std::cell::Cell;
use std::fmt;
use std::io::{self, Read};
use std::sync::Arc;

use ureq::config::Config;
use ureq::http::uri::{Authority, Parts, Scheme};
use ureq::http::{HeaderName, HeaderValue, Request, Response, Uri, header};
use ureq::unversioned::resolver::{ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::{Buffers, ConnectionDetails, Connector, NextTimeout, Transport};

use super::buffers::{GrowingBuffers, MAX_INPUT};
use super::connection::Connection;
use super::message::{HttpReply, HttpRequest, USER_AGENT, check_overhead, coding, not_http, opaque};
use super::pool::{Pool, Pooled};
use crate::error::{Error, Result};
use crate::os::socket::Transport as _;

/// A body up to this size fits into the sockets even if the server answers without reading it.
pub(super) const MAX_BODY: usize = 64 << 10;

thread_local! {
    /// Bytes read since ureq was last asked for a head or for content. It skips what is neither without a limit, and
    /// gives a reply no way to its transport.
    static RECEIVED_IN_STEP: Cell<u64> = const { Cell::new(0) };
}

pub(super) struct Agent {
    inner: ureq::Agent,
    /// Parsed once, as is the header that ureq would format from it for each call.
    authority: Authority,
    host: HeaderValue,
}

impl Agent {
    pub fn new(authority: &str, pool: Arc<Pool>) -> Result<Agent> {
        let config = Config::builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .proxy(None)
            .accept("")
            // Another crate in the program may have turned on ureq's decoders.
            .accept_encoding("")
            // ureq would count all that follows an interim head as a part of it. Our buffer is the limit.
            .max_response_header_size(usize::MAX)
            // Streamed calls could not use a connection in its pool.
            .max_idle_connections(0);
        Ok(Agent {
            authority: authority.parse()?,
            host: authority.parse()?,
            inner: ureq::Agent::with_parts(config.build(), AgentConnector(pool), NoResolver),
        })
    }

    /// The request's body must be in memory.
    pub fn send(&self, request: HttpRequest) -> Result<HttpReply> {
        let HttpRequest { method, target, mut headers, body } = request;
        headers.entry(header::HOST).or_insert_with(|| self.host.clone());
        headers.entry(header::USER_AGENT).or_insert(const { HeaderValue::from_static(USER_AGENT) });
        let mut head = Request::new(());
        *head.method_mut() = method;
        *head.uri_mut() = self.uri(target)?;
        *head.headers_mut() = headers;
        RECEIVED_IN_STEP.set(0);
        let response = match body {
            Some(body) => {
                let bytes = body.into_bytes()?;
                self.inner.run(head.map(|()| bytes))
            }
            None => self.inner.run(head),
        };
        response.map(reply).map_err(|error| failure("waiting for the server", error))
    }

    /// The dialer knows whether to encrypt, so ureq is always told `http`.
    fn uri(&self, target: String) -> Result<Uri> {
        let mut parts = Parts::default();
        parts.scheme = Some(Scheme::HTTP);
        parts.authority = Some(self.authority.clone());
        parts.path_and_query = Some(target.try_into()?);
        Ok(Uri::from_parts(parts)?)
    }
}

fn reply(response: Response<ureq::Body>) -> HttpReply {
    let (head, body) = response.into_parts();
    let values = |name: HeaderName| head.headers.get_all(name).into_iter().map(|value| value.to_str().unwrap_or("?"));
    let is_success = head.status.is_success();
    HttpReply {
        status: head.status.as_u16(),
        // A value is JSON whatever it is called.
        content_type: if is_success { None } else { values(header::CONTENT_TYPE).next().map(String::from) },
        disposition: None,
        coding: coding(values(header::CONTENT_ENCODING), values(header::TRANSFER_ENCODING)),
        // With its `charset` feature, ureq converts text to UTF-8.
        length: if body.charset().is_some() { None } else { body.content_length() },
        is_delimited: body.content_length().is_some() || head.headers.contains_key(header::TRANSFER_ENCODING),
        body: Box::new(ReplyBody(body.into_reader())),
    }
}

fn failure(doing: &str, error: ureq::Error) -> Error {
    match error {
        ureq::Error::Io(error) => Error::transport(doing, error),
        ureq::Error::BodyStalled => Error::transport(doing, io::ErrorKind::UnexpectedEof.into()),
        ureq::Error::Protocol(_) => not_http(&error),
        _ => Error::new(format!("the request cannot be made: {error}")),
    }
}

struct ReplyBody(ureq::BodyReader<'static>);

impl Read for ReplyBody {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        RECEIVED_IN_STEP.set(0);
        self.0.read(into).map_err(|error| failure("receiving the reply", error.into()).into())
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

struct AgentConnector(Arc<Pool>);

impl Connector for AgentConnector {
    type Out = AgentTransport;

    fn connect(&self, _: &ConnectionDetails<'_>, _: Option<()>) -> Result<Option<AgentTransport>, ureq::Error> {
        let Pooled { connection, buffers } = self.0.take_or_connect().map_err(opaque)?;
        let buffers = buffers.unwrap_or_else(GrowingBuffers::new);
        Ok(Some(AgentTransport { connection, buffers, pool: self.0.clone() }))
    }
}

struct AgentTransport {
    connection: Arc<Connection>,
    buffers: GrowingBuffers,
    pool: Arc<Pool>,
}

impl AgentTransport {
    /// The request leaves only now that ureq asks for the reply.
    fn exchange(&mut self) -> Result<usize> {
        check_overhead(RECEIVED_IN_STEP.get())?;
        let written = self.connection.write(self.buffers.take_gathered(), &[]);
        self.connection.check_written(written)?;
        let room = self.buffers.input_append_buf();
        if room.is_empty() {
            return Err(not_http(&format_args!("its head or a line is longer than {MAX_INPUT} bytes")));
        }
        let read = self.connection.read_unless_stalled(room, || false);
        read.map_err(|error| Error::transport("waiting for the server", error))
    }
}

impl Transport for AgentTransport {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, _: NextTimeout) -> Result<(), ureq::Error> {
        self.buffers.gather(amount);
        Ok(())
    }

    fn await_input(&mut self, _: NextTimeout) -> Result<bool, ureq::Error> {
        let count = self.exchange().map_err(opaque)?;
        self.buffers.input_appended(count);
        RECEIVED_IN_STEP.set(RECEIVED_IN_STEP.get() + count as u64);
        Ok(count > 0)
    }

    /// ureq asks only when a reply is whole and the connection may be used again. Our pool takes it in place of ureq's.
    fn is_open(&mut self) -> bool {
        let buffers = Some(std::mem::take(&mut self.buffers));
        self.pool.put(Pooled { connection: self.connection.clone(), buffers });
        false
    }
}

impl fmt::Debug for AgentConnector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("AgentConnector")
    }
}

impl fmt::Debug for AgentTransport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("AgentTransport")
    }
}
