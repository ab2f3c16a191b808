//! Connections, for the server and the client alike.
//!
//! A [`Transport`] moves bytes. `metered` counts them and notices a stall. A [`Connection`] adds TLS and the ways to end.

mod connection;
mod deadline;
pub(crate) mod link;
pub(crate) mod memory;
mod metered;
pub(crate) mod stall;
mod stream;
#[cfg(feature = "tls-no-provider")]
pub(crate) mod tls;

pub(crate) use connection::{AcceptTls, Connection, HANDSHAKE_RECORD};
pub(crate) use deadline::{Deadline, Timeouts, is_past_deadline, is_timeout};
pub(crate) use stream::Transport;
