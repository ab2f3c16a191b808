//! The operating system: sockets, TLS, signals, confined files, and all that differs by platform.

pub(crate) mod clock;
pub(crate) mod confined;
#[cfg(windows)]
mod console;
mod interrupts;
pub(crate) mod listener;
pub(crate) mod metadata;
pub(crate) mod poller;
#[cfg(unix)]
mod signals;
pub(crate) mod socket;
pub(crate) mod stall;
pub(crate) mod threads;
#[cfg(feature = "tls")]
pub(crate) mod tls;
#[cfg(windows)]
mod winsock;

#[cfg(windows)]
pub(crate) use console::wait_for_termination;
#[cfg(unix)]
pub(crate) use signals::wait_for_termination;
