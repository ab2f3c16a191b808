//! Calls in both directions over one connection, which survive when that is cut.
//!
//! | To | Use |
//! |---|---|
//! | serve a device's endpoints from behind NAT | [`ServerBuilder::dial_out`](crate::ServerBuilder::dial_out), and [`Peers`] on the collector |
//! | make an ordinary client's calls outlast a cut | [`Client::with_link`](crate::Client::with_link), and [`ServerBuilder::allow_links`](crate::ServerBuilder::allow_links) |
//! | call over any reader and writer | [`PipeLink`] |
//!
//! The [manual](crate::guide::fleet) has a whole program.

mod handshake;
mod options;
mod peers;
mod pipe;
mod redial;
mod route;
mod serving;
mod uplink;

pub use options::LinkOptions;
pub use peers::{PeerEvent, Peers};
pub use pipe::PipeLink;
pub use route::PeerName;
pub(crate) use serving::{connection, start_link};
pub use uplink::Uplink;
