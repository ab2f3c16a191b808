//! The server. It is built in layers, and each imports only from those before it.
//!
//! Settings; then request, response, call and WebSocket; then services and the router; then hosts; then the running
//! server, its handle and the builder.

mod access;
mod builder;
mod call;
mod driver;
mod events;
mod exchange;
mod form;
mod handle;
mod hosts;
pub(crate) mod intercept;
mod keep_alive;
mod limits;
mod pattern;
mod preconditions;
mod ranges;
mod request;
mod response;
mod route_table;
mod route_tree;
mod router;
mod running;
mod service;
mod settings;
#[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd"))]
mod setup;
mod streams;
mod template;
pub(crate) mod throttle;
mod websocket;
pub(crate) mod websocket_route;

pub use builder::ServerBuilder;
pub(crate) use call::{RoutedCall, TypedHandler};
pub(crate) use exchange::{Closable, Gateway};
pub use handle::{KeepRunning, ServerHandle};
pub use limits::Limits;
pub use router::Router;
pub use running::Server;
pub use service::Service;
pub(crate) use service::{Action, TypedRoute};
#[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd"))]
pub(crate) use setup::Setup;
