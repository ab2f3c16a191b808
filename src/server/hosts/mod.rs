//! Hosts own the sockets, and feed requests to the router through [`Exchange`](super::exchange::Exchange).

pub(super) mod own;
#[cfg(feature = "tiny-http")]
mod tiny;
