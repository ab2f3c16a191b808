//! The operating system: sockets, signals, confined files, and all that differs by platform.

pub(crate) mod clock;
pub(crate) mod confined;
#[cfg(windows)]
mod console;
#[cfg(unix)]
pub(crate) mod daemon;
pub(crate) mod listener;
#[cfg(unix)]
pub(crate) mod lock_file;
pub(crate) mod metadata;
pub(crate) mod poller;
#[cfg(unix)]
mod signals;
pub(crate) mod socket;
pub(crate) mod stdio;
pub(crate) mod termination;
pub(crate) mod threads;
#[cfg(windows)]
mod winsock;

/// 64 bits that a peer cannot predict, from the keyed hash that `HashMap` relies on for the same.
pub(crate) fn random() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0u8)
}
