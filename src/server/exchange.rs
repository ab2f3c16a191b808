//! What the router needs from a host.

use std::io::{self, Read};
use std::sync::{Arc, Weak};

use super::limits::Limits;
use crate::os::threads::ThreadPool;
use crate::transport::{Connection, Deadline};

/// A request's body.
pub(super) trait RequestBody {
    /// The body's length, unless it is chunked.
    fn announced(&self) -> Option<u64>;

    /// The body. If it is cut, that is an error.
    fn body(&mut self) -> &mut dyn Read;

    /// The body, for a handler to keep. Reading fails once the reply has begun.
    fn lend_body(&mut self) -> Box<dyn Read + Send>;
}

/// One request's connection, from the end of the head to the end of the reply.
pub(super) trait Exchange: RequestBody {
    /// Whether only this machine can reach the listener.
    fn is_loopback(&self) -> bool;

    /// Whether the host can close the connection, which is the only way to cut a reply that has a length.
    fn can_close(&self) -> bool {
        true
    }

    /// Ends the request. Returns whether the connection can carry another.
    fn begin_reply(&mut self) -> bool;

    fn send(&mut self, parts: &[&[u8]]) -> io::Result<()>;

    /// Notes that only the last bytes of the reply are left to send.
    fn begin_ending(&self) {}

    /// Ends the output after a whole reply that is the connection's last.
    fn finish(&self) {}

    /// A way for another thread to send a few bytes of the reply, at a time when this one is not sending.
    fn share_output(&mut self) -> Option<SharedOutput>;

    /// For a body that ends with the connection. Until [`finish`](Self::finish), any close must be a reset.
    fn begin_undelimited_body(&self) {}

    /// Ends the reply in a way that the caller cannot take for its proper end.
    fn cut(&mut self, framing: ReplyFraming);

    /// Sends the 101 reply, which has these headers beside `Connection` and `Upgrade`.
    fn upgrade(&mut self, headers: &[(String, String)]) -> io::Result<Upgraded>;

    /// Notes that this connection carries a link, and gives the way in for that link's streams if the host has one.
    fn carry_link(&self) -> Option<Arc<dyn Gateway>> {
        None
    }

    /// Notes that the call is held up by the peer, which matters when connections run short.
    fn set_waiting(&self, _waiting: bool) {}

    /// Bytes received and sent for this request.
    fn traffic(&self) -> (u64, u64);
}

pub(super) type SharedOutput = Box<dyn FnMut(&[u8]) -> io::Result<()> + Send>;

/// How the reply that has begun is framed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ReplyFraming {
    NotBegun,
    Sized,
    Chunked,
    UntilClose,
}

pub(crate) struct Upgraded {
    pub connection: Arc<Connection>,
    /// What was read past the handshake.
    pub early: Vec<u8>,
}

/// A host's way in for connections that its listener has not accepted.
pub(crate) trait Gateway: Send + Sync {
    fn limits(&self) -> &Limits;

    fn threads(&self) -> &ThreadPool;

    /// Gives the connection a thread or a refusal. On a full server it may wait a moment for room.
    fn admit(self: Arc<Self>, connection: Connection);

    /// Has a link closed at shutdown, once the calls that it carries have ended. It returns false if that is past.
    fn close_at_shutdown(&self, link: Weak<dyn Closable>) -> bool;
}

pub(crate) trait Closable: Send + Sync {
    /// It must not wait.
    fn close(&self);

    /// Waits until all output has been delivered.
    fn wait_until_closed(&self, deadline: Deadline);
}
