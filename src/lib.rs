// These come first, so that in rustdoc they replace the README's links to files.
//! [start]: guide::start
//! [tools]: guide::tools
//! [calls]: guide::calls
//! [types]: guide::types
//! [existing]: guide::existing_code
//! [validation]: guide::validation
//! [streams]: guide::streams
//! [devices]: guide::devices
//! [fleet]: guide::fleet
//! [retries]: guide::retries
//! [workers]: guide::workers
//! [versions]: guide::versions
//! [testing]: guide::testing
//! [mocks]: guide::mocks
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

pub mod api;
#[cfg(feature = "cli")]
pub mod cli;
mod client;
mod dispatch;
mod endpoint;
mod error;
#[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd"))]
pub mod fork;
#[cfg(feature = "generate")]
pub mod generate;
#[cfg(any(doc, doctest))]
pub mod guide;
mod http;
pub mod link;
mod local;
#[cfg(feature = "mcp")]
pub mod mcp;
mod os;
#[cfg(feature = "prompter")]
mod prompter;
mod server;
pub mod services;
mod sync;
#[cfg(unix)]
pub mod systemd;
pub mod testing;
mod transport;
pub mod websocket;
pub mod wire;
pub mod worker;

pub use client::{Client, ClientBuilder, ConnectionState, Follower, JsonArguments, JsonReply, Retry};
pub use dispatch::report::{CallReport, Stats};
pub use endpoint::{
    Argument, Arguments, ByteStream, Change, Context, Endpoint, Feed, File, Guard, Handler, HandlerResult, Named,
    Reply, Request, Response, Sink, StateFeed, Stream,
};
#[doc(hidden)]
pub use endpoint::{ServiceClient as __ServiceClient, service_name as __service_name};
pub use error::{CallError, DeclaredError, EndpointError, Error, ErrorKind, Result};
#[doc(hidden)]
pub use error::{MethodResult as __MethodResult, check_status as __check_status};
pub use os::listener::Listener;
#[cfg(feature = "prompter")]
pub use prompter::Prompter;
pub use server::{KeepRunning, Limits, Router, Server, ServerBuilder, ServerHandle, Service};
#[cfg(feature = "tiny-http")]
pub use tiny_http;
#[cfg(feature = "tls-no-provider")]
pub use transport::tls::{Certificate, ClientCertificate};
pub use wire::Wire;
/// The crates whose types are part of this API, at the versions that it uses.
pub use {serde_json, time};
