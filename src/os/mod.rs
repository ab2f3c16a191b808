//! The operating system: sockets, TLS, signals, confined files, and all that differs by platform.

#[cfg(unix)]
pub(crate) mod clock;
#[cfg(unix)]
pub(crate) mod confined;
pub(crate) mod listener;
pub(crate) mod metadata;
pub(crate) mod poller;
#[cfg(unix)]
pub(crate) mod signals;
pub(crate) mod socket;
pub(crate) mod stall;
pub(crate) mod threads;
#[cfg(feature = "tls")]
pub(crate) mod tls;
