//! The server: a builder, a router that knows no sockets, and the hosts that feed it.

mod access;
mod builder;
mod exchange;
mod form;
mod handle;
mod hosts;
mod limits;
mod pattern;
mod report;
mod request;
mod response;
mod route_tree;
mod router;
mod template;
mod websocket;

pub use builder::ServerBuilder;
pub use handle::Server;
pub use limits::Limits;
pub use report::{CallReport, Stats};
pub use router::Router;
