//! Connections, for the server and the client alike.

pub(crate) mod stall;
#[cfg(feature = "tls")]
pub(crate) mod tls;
