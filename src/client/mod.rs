//! The client.
//!
//! `typed_call` or `json_call` fills an `outgoing` call, which goes to `http` or `websocket`. Both send their request through `channel`, on
//! a connection from `pool` or `dial`. There `ordinary` (ureq) or `streamed` (our own framing) carries it.

mod address;
#[cfg(unix)]
mod autostart;
mod backoff;
mod buffers;
mod builder;
#[cfg(feature = "mcp")]
mod cancel;
mod capture;
mod channel;
mod dial;
mod download;
mod follow;
mod forward;
mod handle;
mod http;
mod json_call;
mod layout;
mod message;
mod ordinary;
mod outgoing;
mod pool;
mod proxy;
mod resend;
mod retry;
mod settings;
mod streamed;
mod trail;
mod typed_call;
mod upload;
mod websocket;

pub(crate) use address::Url;
pub(crate) use backoff::Backoff;
pub use builder::ClientBuilder;
#[cfg(feature = "mcp")]
pub(crate) use cancel::Canceller;
pub(crate) use capture::Captured;
pub(crate) use dial::Dial;
pub use follow::{ConnectionState, Follower};
pub use handle::Client;
pub use json_call::{JsonArguments, JsonReply};
pub use retry::Retry;
