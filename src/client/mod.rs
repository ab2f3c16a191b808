//! The client. Each file imports only from those above it here.
//!
//! `settings`, `connection`, `dial`, `message`, `buffers`, `pool`, `ordinary`, `upload`, `streamed`, `channel`,
//! `outgoing`, `http`, `websocket`, `handle`, `builder`.

mod buffers;
mod builder;
mod capture;
mod channel;
mod connection;
mod dial;
mod handle;
mod http;
mod message;
mod ordinary;
mod outgoing;
mod pool;
mod settings;
mod streamed;
mod upload;
mod websocket;

pub use builder::ClientBuilder;
pub(crate) use capture::Captured;
pub use handle::Client;
