//! A service in a child process, which is started again after a crash.
//!
//! [`fork_worker!`](crate::fork_worker) runs a function of this program, and [`Worker::spawn`] any command that calls
//! [`ServerBuilder::serve_stdio`](crate::ServerBuilder::serve_stdio). The [manual](crate::guide::workers) has examples.

mod child;
#[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd"))]
mod forked;
mod process;
mod stdio;
mod supervisor;

pub use supervisor::Worker;
