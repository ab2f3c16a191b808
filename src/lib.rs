// These come first, so that in rustdoc they replace the README's links to files.
//! [calls]: guide::calls
//! [types]: guide::types
//! [validation]: guide::validation
//! [streams]: guide::streams
//! [testing]: guide::testing
//! [services]: guide::services
//! [operating]: guide::operating
//! [hosts]: guide::hosts
//! [deployment]: guide::deployment
//! [kaia]: guide::kaia
//! [protocol]: guide::protocol
//! [performance]: guide::performance
//! [architecture]: guide::architecture
//!
#![doc = include_str!("../README.md")]
#![warn(missing_docs)]

mod client;
mod endpoint;
mod error;
#[cfg(target_os = "linux")]
pub mod fork;
#[cfg(any(doc, doctest))]
pub mod guide;
#[cfg(feature = "prompter")]
mod prompter;
mod protocol;
mod server;
mod service_macro;
pub mod services;
// It lives with the other code that needs `unsafe`, and works on more systems than that does.
#[cfg(unix)]
#[path = "fork/signals.rs"]
mod signals;
mod sync;
pub mod testing;
pub mod wire;

pub use client::{Client, ClientBuilder};
#[doc(hidden)]
pub use endpoint::service_name as __service_name;
pub use endpoint::{
    Argument, Arguments, ByteStream, Context, Endpoint, File, Guard, Handler, HandlerResult, Named, Reply, Request,
    Response, Service, Sink, Stream,
};
pub use error::{Error, ErrorKind, Result};
#[cfg(feature = "prompter")]
pub use prompter::Prompter;
pub use server::{CallReport, Limits, Listener, Router, Server, ServerBuilder, Stats};
#[cfg(feature = "tiny-http")]
pub use tiny_http;
pub use wire::Wire;
/// The crates whose types are part of this API, at the versions that it uses.
pub use {serde_json, time};
