//! The operating system: sockets, signals, confined files, and all that differs by platform.

pub(crate) mod clock;
pub(crate) mod confined;
#[cfg(windows)]
mod console;
pub(crate) mod listener;
pub(crate) mod metadata;
pub(crate) mod poller;
#[cfg(unix)]
mod signals;
pub(crate) mod socket;
pub(crate) mod stdio;
pub(crate) mod threads;
#[cfg(windows)]
mod winsock;

#[cfg(windows)]
pub(crate) use console::wait_for_termination;
#[cfg(unix)]
pub(crate) use signals::wait_for_termination;

/// 64 bits that a peer cannot predict, from the keyed hash that `HashMap` relies on for the same.
pub(crate) fn random() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0u8)
}
