//! Servers and clients, over real sockets on loopback.

mod access;
mod client;
mod documentation;
mod endpoints;
mod files;
#[path = "../support/folder.rs"]
mod folder;
mod http;
mod lifecycle;
mod limits;
#[cfg(feature = "prompter")]
mod prompter;
mod service_macro;
#[cfg(unix)]
mod static_files;
#[cfg(unix)]
mod storage;
mod streams;
mod support;
#[cfg(feature = "tiny-http")]
mod tiny_host;
mod websocket;
