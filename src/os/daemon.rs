//! What a daemon needs of the system: a start apart from its caller, and a socket that it has inherited.

use std::io;
use std::net::TcpListener;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::os::unix::net::UnixListener;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::sys::socket::{AddressFamily, SockType, SockaddrLike, SockaddrStorage, getsockname, getsockopt, sockopt};

use super::listener::Listener;

/// Where a service manager puts the first socket.
const FIRST_DESCRIPTOR: i32 = 3;

/// Gives the command a session of its own, so that neither Ctrl-C nor the end of its caller's terminal reaches it.
#[allow(unsafe_code)]
pub(crate) fn detach(command: &mut Command) {
    // SAFETY: `setsid` is async-signal-safe. It fails only for a group's leader, which is apart from its caller already.
    unsafe { command.pre_exec(|| nix::unistd::setsid().map(drop).or(Ok(()))) };
}

/// Call this only if the environment says that this process was given a socket. It succeeds once at most.
#[allow(unsafe_code)]
pub(crate) fn take_inherited_listener() -> io::Result<Listener> {
    static IS_TAKEN: AtomicBool = AtomicBool::new(false);
    if IS_TAKEN.swap(true, Ordering::SeqCst) {
        return Err(io::Error::other("it has been taken already"));
    }
    // SAFETY: if the descriptor is not open, the calls below only fail.
    let borrowed = unsafe { BorrowedFd::borrow_raw(FIRST_DESCRIPTOR) };
    if getsockopt(&borrowed, sockopt::SockType)? != SockType::Stream
        || getsockopt(&borrowed, sockopt::AcceptConn) == Ok(false)
    {
        return Err(io::Error::other("it is not a listening stream socket; use ListenStream= with Accept=no"));
    }
    fcntl(borrowed, FcntlArg::F_SETFD(FdFlag::FD_CLOEXEC))?;
    // SAFETY: the service manager has passed it for this purpose, and the flag above lets only one caller own it.
    let socket = unsafe { OwnedFd::from_raw_fd(FIRST_DESCRIPTOR) };
    match getsockname::<SockaddrStorage>(socket.as_raw_fd())?.family() {
        Some(AddressFamily::Unix) => Ok(UnixListener::from(socket).into()),
        _ => Ok(TcpListener::from(socket).into()),
    }
}
