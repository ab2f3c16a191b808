//! TCP and Unix sockets behind one type, and the few socket calls that differ by platform.
//!
//! A socket never blocks by itself. Each read and write says how long it may wait, and fails with `WouldBlock` if
//! nothing moved. It may also do so sooner, as after a signal, so the caller must keep its own deadline.

use std::io::{self, IoSlice};
use std::net::{Shutdown, TcpStream};
#[cfg(unix)]
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
#[cfg(unix)]
use std::os::unix::net::UnixStream;
use std::time::Duration;

#[cfg(unix)]
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
#[cfg(unix)]
use nix::sys::socket::{MsgFlags, recv, setsockopt, sockopt};

#[cfg(windows)]
use super::winsock::Tcp;

#[cfg(unix)]
type Tcp = TcpStream;

#[derive(Debug)]
pub(crate) enum Socket {
    Tcp(Tcp),
    #[cfg(unix)]
    Unix(UnixStream),
}

macro_rules! either {
    ($socket:expr, $stream:pat => $action:expr) => {
        match $socket {
            Socket::Tcp($stream) => $action,
            #[cfg(unix)]
            Socket::Unix($stream) => $action,
        }
    };
}

impl Socket {
    /// Sends small writes at once, and has the system notice a vanished peer within about twice `timeout`.
    #[allow(clippy::useless_conversion, reason = "Windows has a stream of ours")]
    pub fn tcp(stream: TcpStream, timeout: Duration) -> io::Result<Socket> {
        stream.set_nonblocking(true)?;
        // The options only tune the socket, and macOS refuses them once the peer has left.
        let _ = stream.set_nodelay(true);
        let stream = Tcp::from(stream);
        enable_keep_alive(&stream, timeout);
        Ok(Socket::Tcp(stream))
    }

    /// The user that had connected a Unix socket, on the systems that tell.
    pub fn peer_user_id(&self) -> Option<u32> {
        match self {
            #[cfg(any(target_os = "linux", target_os = "android"))]
            Socket::Unix(stream) => {
                nix::sys::socket::getsockopt(stream, sockopt::PeerCredentials).ok().map(|peer| peer.uid())
            }
            #[cfg(any(target_os = "macos", target_os = "freebsd"))]
            Socket::Unix(stream) => nix::unistd::getpeereid(stream).ok().map(|(user, _)| user.as_raw()),
            _ => None,
        }
    }

    pub fn shutdown(&self, direction: Shutdown) {
        let _ = either!(self, stream => stream.shutdown(direction));
    }

    /// Without waiting: `Ok(true)` if there are bytes to read, and an error if the peer has closed.
    pub fn has_input(&self) -> io::Result<bool> {
        match self.peek() {
            Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(_) => Ok(true),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(false),
            Err(error) => Err(error),
        }
    }
}

#[cfg(target_os = "linux")]
impl Socket {
    /// The size of the kernel's send queue. For a Unix socket it includes the kernel's own overhead.
    #[allow(unsafe_code)]
    pub fn queued(&self) -> Option<u64> {
        let mut bytes: nix::libc::c_int = 0;
        // SAFETY: the descriptor is open, and this request writes one `int`.
        let status = unsafe { nix::libc::ioctl(self.as_fd().as_raw_fd(), nix::libc::TIOCOUTQ, &raw mut bytes) };
        if status == 0 { bytes.try_into().ok() } else { None }
    }

    /// Has the kernel give up on data that is not acknowledged in time, which keep-alive probes do not cover.
    pub fn limit_unacknowledged(&self, limit: Option<Duration>) {
        if let Socket::Tcp(stream) = self {
            let milliseconds = limit.map_or(0, |limit| limit.as_millis().clamp(8000, i32::MAX as u128) as u32);
            let _ = setsockopt(stream, sockopt::TcpUserTimeout, &milliseconds);
        }
    }

    /// std's vectored write can raise SIGPIPE in a program that does not ignore that signal.
    fn send(&self, parts: &[IoSlice<'_>]) -> io::Result<usize> {
        Ok(nix::sys::socket::sendmsg::<()>(self.as_fd().as_raw_fd(), parts, &[], MsgFlags::MSG_NOSIGNAL, None)?)
    }
}

#[cfg(not(target_os = "linux"))]
impl Socket {
    pub fn queued(&self) -> Option<u64> {
        None
    }

    pub fn limit_unacknowledged(&self, _: Option<Duration>) {}

    #[cfg(unix)]
    fn send(&self, parts: &[IoSlice<'_>]) -> io::Result<usize> {
        either!(self, stream => io::Write::write_vectored(&mut &*stream, parts))
    }
}

#[cfg(unix)]
impl Socket {
    pub fn unix(stream: UnixStream) -> io::Result<Socket> {
        stream.set_nonblocking(true)?;
        Ok(Socket::Unix(stream))
    }

    /// Returns whether one of `events` has come, or the connection has ended.
    fn poll(&self, events: PollFlags, limit: Duration) -> bool {
        poll(&mut [PollFd::new(self.as_fd(), events)], poll_timeout(limit)) == Ok(1)
    }

    pub fn read(&self, into: &mut [u8], limit: Duration) -> io::Result<usize> {
        if !limit.is_zero() {
            self.poll(PollFlags::POLLIN, limit);
        }
        Ok(recv(self.as_fd().as_raw_fd(), into, MsgFlags::empty())?)
    }

    pub fn write(&self, parts: &[IoSlice<'_>], limit: Duration) -> io::Result<usize> {
        if !limit.is_zero() {
            self.poll(PollFlags::POLLOUT, limit);
        }
        self.send(parts)
    }

    fn peek(&self) -> io::Result<usize> {
        Ok(recv(self.as_fd().as_raw_fd(), &mut [0], MsgFlags::MSG_PEEK)?)
    }

    /// Whether a small write would not wait.
    pub fn has_room(&self) -> bool {
        self.poll(PollFlags::POLLOUT, Duration::ZERO)
    }

    /// Whether the peer has reset the connection. Unread input does not hide that, as it does a plain close.
    pub fn is_reset(&self) -> bool {
        self.poll(PollFlags::empty(), Duration::ZERO)
    }

    pub fn reset_on_close(&self, reset: bool) {
        let _ = setsockopt(self, sockopt::Linger, &nix::libc::linger { l_onoff: reset.into(), l_linger: 0 });
    }
}

#[cfg(unix)]
impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        either!(self, stream => stream.as_fd())
    }
}

/// Rounds up, since a wait that ends just short of its deadline would be repeated at once.
#[cfg(unix)]
pub(super) fn poll_timeout(limit: Duration) -> PollTimeout {
    limit.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(PollTimeout::MAX)
}

#[cfg(unix)]
fn enable_keep_alive(stream: &Tcp, _timeout: Duration) {
    let _ = setsockopt(stream, sockopt::KeepAlive, &true);
    #[cfg(target_os = "linux")]
    {
        let seconds = _timeout.as_secs().clamp(4, 7200) as u32;
        let _ = setsockopt(stream, sockopt::TcpKeepIdle, &seconds);
        let _ = setsockopt(stream, sockopt::TcpKeepInterval, &(seconds / 4));
        let _ = setsockopt(stream, sockopt::TcpKeepCount, &4);
    }
}

/// A stream socket that is neither bound nor connected, and that no child inherits.
#[cfg(unix)]
pub(super) fn unix_socket() -> io::Result<std::os::fd::OwnedFd> {
    use nix::sys::socket::{AddressFamily, SockFlag, SockType, socket};
    #[cfg(target_os = "linux")]
    let socket = socket(AddressFamily::Unix, SockType::Stream, SockFlag::SOCK_CLOEXEC, None)?;
    // std's clone is closed on `exec`, whatever flags this system's `socket` lacks.
    #[cfg(not(target_os = "linux"))]
    let socket = socket(AddressFamily::Unix, SockType::Stream, SockFlag::empty(), None)?.try_clone()?;
    Ok(socket)
}

/// Linux makes a caller wait while the listener's queue is full, for as long as the socket's write timeout.
#[cfg(target_os = "linux")]
pub(crate) fn connect_unix(path: &std::path::Path, timeout: Duration) -> io::Result<UnixStream> {
    use nix::errno::Errno;
    use nix::sys::socket::{UnixAddr, connect};
    let stream = UnixStream::from(unix_socket()?);
    let address = UnixAddr::new(path)?;
    let start = std::time::Instant::now();
    while let Some(left) = timeout.checked_sub(start.elapsed()) {
        // The kernel takes a zero timeout for none at all.
        stream.set_write_timeout(Some(left.clamp(Duration::from_millis(1), Duration::from_secs(3600))))?;
        match connect(stream.as_raw_fd(), &address) {
            Err(Errno::EINTR | Errno::EAGAIN) => {}
            outcome => return Ok(outcome.map(|()| stream)?),
        }
    }
    Err(io::ErrorKind::TimedOut.into())
}

/// Other systems refuse at once when the listener's queue is full.
#[cfg(all(unix, not(target_os = "linux")))]
pub(crate) fn connect_unix(path: &std::path::Path, _: Duration) -> io::Result<UnixStream> {
    UnixStream::connect(path)
}

#[cfg(windows)]
impl Socket {
    pub fn read(&self, into: &mut [u8], limit: Duration) -> io::Result<usize> {
        either!(self, stream => stream.read(into, limit))
    }

    pub fn write(&self, parts: &[IoSlice<'_>], limit: Duration) -> io::Result<usize> {
        either!(self, stream => stream.write(parts, limit))
    }

    fn peek(&self) -> io::Result<usize> {
        either!(self, stream => stream.peek())
    }

    pub fn has_room(&self) -> bool {
        either!(self, stream => stream.has_room())
    }

    pub fn is_reset(&self) -> bool {
        either!(self, stream => stream.is_reset())
    }

    pub fn reset_on_close(&self, reset: bool) {
        either!(self, stream => stream.reset_on_close(reset));
    }
}

#[cfg(windows)]
fn enable_keep_alive(stream: &Tcp, _: Duration) {
    stream.enable_keep_alive();
}
