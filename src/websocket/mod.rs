//! The connection and the messages of a [raw WebSocket route](crate::Service::websocket_route).
//!
//! Such a route speaks a protocol of your own or of someone else. The [manual](crate::guide::streams#raw-websocket-routes) has more.

// The sessions of typed calls and the carrier of a link are here too. tungstenite's `WebSocket` cannot be read and
// written by two threads, and allocates what a frame announces. So all three use only its frame headers, under a sender
// and a receiver that share nothing but the socket.

pub(crate) mod carrier;
pub(crate) mod handshake;
mod inbox;
mod liveness;
pub(crate) mod messages;
mod raw;
mod raw_message;
mod reading_thread;
mod receiver;
mod sender;
mod session;
mod settings;

pub(crate) use raw::BeforeSend;
pub use raw::WebSocket;
pub use raw_message::{CloseFrame, Message};
pub(crate) use sender::Role;
pub(crate) use session::Session;
pub(crate) use settings::SessionSettings;
