//! A link over any reader and writer.

use std::fmt;
use std::io::{Read, Write};
use std::sync::Arc;

use super::serving::{Serving, connection, start_link};
use crate::client::{Client, Dial};
use crate::error::{Error, Result};
use crate::server::{Server, ServerBuilder};
use crate::transport::link::{Link, Side, attach_pipe, read_pipe};
use crate::transport::{Connection, Deadline, Timeouts};

/// Calls in both directions over a reader and a writer, such as a serial port or a pair of pipes.
///
/// One end [connects](Self::connect) and the other [accepts](Self::accept). Either may serve and call. The link ends
/// with its reader and cannot be resumed, and the bytes must arrive unchanged.
///
/// ```
/// use plaincall::link::PipeLink;
/// use plaincall::{Endpoint, Server, Service};
///
/// const DOUBLE: Endpoint<(u32,), u32> = Endpoint::get("double", ["n"]);
///
/// let (far_input, near_output) = std::io::pipe()?;
/// let (near_input, far_output) = std::io::pipe()?;
/// let _far = PipeLink::accept(far_input, far_output, Service::new("").endpoint(DOUBLE, |n| Ok(2 * n)))?;
/// let near = PipeLink::connect(near_input, near_output, Server::builder())?;
/// assert_eq!(near.client().call(&DOUBLE, (21,))?, 42);
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// Dropping it gives running calls a second to finish, and then drops the writer. A thread stays in the reader until that
/// ends too.
#[must_use = "the link ends when this is dropped; call `wait` to keep it up"]
pub struct PipeLink {
    link: Arc<Link>,
    client: Client,
    _server: Server,
}

struct LinkDial(Arc<Link>);

impl Dial for LinkDial {
    fn connect(&self, _: Timeouts) -> Result<Connection> {
        connection(&self.0, Arc::new(()))
    }
}

impl PipeLink {
    /// Starts one end of a link. The other end must call [`accept`](Self::accept), and then both can make calls.
    ///
    /// This end serves a [`Service`](crate::Service) or a [`ServerBuilder`], which may be empty.
    pub fn connect(
        reader: impl Read + Send + 'static,
        writer: impl Write + Send + 'static,
        services: impl Into<ServerBuilder>,
    ) -> Result<PipeLink> {
        PipeLink::start(Side::Client, Box::new(reader), writer, services.into())
    }

    /// As [`connect`](Self::connect), for the other end.
    pub fn accept(
        reader: impl Read + Send + 'static,
        writer: impl Write + Send + 'static,
        services: impl Into<ServerBuilder>,
    ) -> Result<PipeLink> {
        PipeLink::start(Side::Server, Box::new(reader), writer, services.into())
    }

    fn start(
        side: Side,
        mut reader: Box<dyn Read + Send>,
        writer: impl Write + Send + 'static,
        services: ServerBuilder,
    ) -> Result<PipeLink> {
        let server = Server::without_listener(services.into_router()?);
        let link = start_link(side, None, server.gateway().map(Serving::anonymous), |_| {})?;
        let carrier = attach_pipe(&link, writer)?;
        let reading = link.clone();
        let read = move || reading.detach(&carrier, read_pipe(&reading, &carrier, &mut reader));
        std::thread::Builder::new().name("plaincall-link".into()).spawn(read)?;
        Ok(PipeLink { client: Client::through(Arc::new(LinkDial(link.clone()))), link, _server: server })
    }

    /// A client of the other end.
    pub fn client(&self) -> Client {
        self.client.clone()
    }

    /// Serves until the link ends, and returns why it has.
    pub fn wait(self) -> Error {
        self.link.wait_until_gone(Deadline::NEVER);
        self.link.end_reason().unwrap_or_else(|| Error::new("the link has ended"))
    }
}

impl fmt::Debug for PipeLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PipeLink").finish_non_exhaustive()
    }
}
