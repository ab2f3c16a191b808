//! One call over one WebSocket, in full duplex.
//!
//! tungstenite's `WebSocket` cannot be read and written by two threads, and allocates what a frame announces. So this
//! uses its frame headers, under a sender and a receiver that share nothing but the socket.

pub(crate) mod carrier;
pub(crate) mod handshake;
mod inbox;
mod liveness;
pub(crate) mod messages;
mod reading_thread;
mod receiver;
mod sender;
mod session;
mod settings;

pub(crate) use sender::Role;
pub(crate) use session::Session;
pub(crate) use settings::SessionSettings;
