//! Servers and clients, over real sockets on loopback.

mod abandoned;
mod access;
mod bulk;
mod by_name;
mod causes;
mod client;
mod cuts;
#[cfg(unix)]
mod daemons;
mod declared_errors;
mod documentation;
mod endpoints;
mod errors;
mod events;
mod feeds;
mod files;
#[path = "../support/folder.rs"]
mod folder;
mod following;
mod frames;
mod http;
mod json_calls;
mod lifecycle;
mod limits;
mod links;
mod load;
mod media;
mod pages;
#[cfg(feature = "prompter")]
mod prompter;
#[path = "../support/random.rs"]
mod random;
mod raw_websocket;
mod real_timeouts;
#[cfg(unix)] // It also runs over Unix sockets.
mod relay;
mod replies;
mod retries;
mod serde_calls;
#[allow(dead_code)]
#[path = "../support/serde_types.rs"]
mod serde_types;
mod service_macro;
#[cfg(unix)]
mod signals;
mod signatures;
mod slow_peers;
mod static_files;
mod storage;
mod streams;
mod support;
#[cfg(feature = "tiny-http")]
mod tiny_host;
#[cfg(feature = "tls")]
mod tls;
mod uploads;
mod websocket;
#[cfg(windows)]
mod windows;
