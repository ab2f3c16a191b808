//! TCP and Unix sockets behind one type, and the few socket calls that differ by platform.

use std::io::{self, IoSlice, Read, Write};
use std::net::{Shutdown, TcpStream};
#[cfg(unix)]
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::time::Duration;

#[cfg(unix)]
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

/// A connection that one thread can read while another writes.
pub(crate) trait Link: Send + Sync {
    fn read(&self, into: &mut [u8]) -> io::Result<usize>;
    /// Writes all of both, which saves joining a frame's head to its data.
    fn write(&self, first: &[u8], second: &[u8]) -> io::Result<()>;
    /// Whether a small write would not wait, as far as can be told.
    fn has_room(&self) -> bool {
        true
    }
    /// Ends both directions, and wakes whoever waits on them.
    fn close(&self);
}

/// Reads from a [`Link`].
pub(crate) struct Reader<'a>(pub &'a dyn Link);

impl Read for Reader<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.0.read(into)
    }
}

pub(crate) fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
}

#[derive(Debug)]
pub(crate) enum Socket {
    Tcp(TcpStream),
    #[cfg(unix)]
    Unix(std::os::unix::net::UnixStream),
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

/// The system takes a zero timeout for none at all.
fn positive(timeout: Option<Duration>) -> Option<Duration> {
    timeout.map(|timeout| timeout.clamp(Duration::from_millis(1), Duration::from_secs(u32::MAX.into())))
}

impl Socket {
    pub fn set_read_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
        either!(self, stream => stream.set_read_timeout(positive(timeout)))
    }

    pub fn set_write_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
        either!(self, stream => stream.set_write_timeout(positive(timeout)))
    }

    pub fn shutdown(&self, direction: Shutdown) {
        let _ = either!(self, stream => stream.shutdown(direction));
    }

    /// Sends small writes at once, and has the system notice a peer that vanishes within about twice `patience`.
    pub fn tune(&self, patience: Duration) {
        #[allow(irrefutable_let_patterns)]
        let Socket::Tcp(stream) = self else { return };
        let _ = (stream.set_nodelay(true), patience);
        #[cfg(unix)]
        let _ = nix::sys::socket::setsockopt(stream, nix::sys::socket::sockopt::KeepAlive, &true);
        #[cfg(target_os = "linux")]
        {
            use nix::sys::socket::{setsockopt, sockopt};
            let seconds = patience.as_secs().clamp(4, 7200) as u32;
            let _ = setsockopt(stream, sockopt::TcpKeepIdle, &seconds);
            let _ = setsockopt(stream, sockopt::TcpKeepInterval, &(seconds / 4));
            let _ = setsockopt(stream, sockopt::TcpKeepCount, &4);
        }
    }

    /// Has the system give up on data that stays unacknowledged, which keep-alive probes do not cover.
    pub fn limit_unacknowledged(&self, _patience: Duration) {
        #[cfg(target_os = "linux")]
        if let Socket::Tcp(stream) = self {
            let milliseconds = _patience.as_millis().saturating_mul(2).clamp(8000, i32::MAX as u128) as u32;
            let _ = nix::sys::socket::setsockopt(stream, nix::sys::socket::sockopt::TcpUserTimeout, &milliseconds);
        }
    }

    /// Makes closing send a reset, which is the only sign of failure in a body that ends with the connection.
    pub fn reset_on_close(&self, _reset: bool) {
        #[cfg(unix)]
        let _ = nix::sys::socket::setsockopt(
            self,
            nix::sys::socket::sockopt::Linger,
            &nix::libc::linger { l_onoff: _reset.into(), l_linger: 0 },
        );
    }

    /// Without waiting: `Ok(true)` if there are bytes to read, and an error if the peer has closed.
    pub fn has_input(&self) -> io::Result<bool> {
        match self.peek_now() {
            Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(_) => Ok(true),
            Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => Ok(false),
            Err(error) => Err(error),
        }
    }

    #[cfg(unix)]
    fn peek_now(&self) -> io::Result<usize> {
        use nix::sys::socket::{MsgFlags, recv};
        Ok(recv(self.as_fd().as_raw_fd(), &mut [0], MsgFlags::MSG_PEEK | MsgFlags::MSG_DONTWAIT)?)
    }

    #[cfg(not(unix))]
    fn peek_now(&self) -> io::Result<usize> {
        let Socket::Tcp(stream) = self;
        stream.set_nonblocking(true)?;
        let peeked = stream.peek(&mut [0]);
        stream.set_nonblocking(false).and(peeked)
    }

    /// Whether the peer has closed or reset the connection. Unread input can hide a plain close, but not a reset.
    #[cfg(unix)]
    pub fn is_closed(&self) -> bool {
        poll(&mut [PollFd::new(self.as_fd(), PollFlags::empty())], PollTimeout::ZERO) == Ok(1)
            || self.has_input().is_err()
    }

    /// Here peeking would switch the socket's mode under a thread that is reading it.
    #[cfg(not(unix))]
    pub fn is_closed(&self) -> bool {
        false
    }

    fn write_some(&self, first: &[u8], second: &[u8]) -> io::Result<usize> {
        let slices = [IoSlice::new(first), IoSlice::new(second)];
        // std's vectored write, and any write to a Unix socket, can raise SIGPIPE in a program that does not ignore it.
        #[cfg(target_os = "linux")]
        if !second.is_empty() || matches!(self, Socket::Unix(_)) {
            use nix::sys::socket::{MsgFlags, sendmsg};
            return Ok(sendmsg::<()>(self.as_fd().as_raw_fd(), &slices, &[], MsgFlags::MSG_NOSIGNAL, None)?);
        }
        either!(self, stream => if second.is_empty() { (&mut &*stream).write(first) } else { (&mut &*stream).write_vectored(&slices) })
    }
}

#[cfg(unix)]
impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        either!(self, stream => stream.as_fd())
    }
}

impl Link for Socket {
    #[inline]
    fn read(&self, into: &mut [u8]) -> io::Result<usize> {
        loop {
            match either!(self, stream => (&mut &*stream).read(into)) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
    }

    #[inline]
    fn write(&self, first: &[u8], second: &[u8]) -> io::Result<()> {
        let (mut first, mut second) = (first, second);
        while !(first.is_empty() && second.is_empty()) {
            match self.write_some(first, second) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(count) if count < first.len() => first = &first[count..],
                Ok(count) => (first, second) = (&second[count - first.len()..], &[]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    #[cfg(unix)]
    fn has_room(&self) -> bool {
        poll(&mut [PollFd::new(self.as_fd(), PollFlags::POLLOUT)], PollTimeout::ZERO) != Ok(0)
    }

    fn close(&self) {
        self.shutdown(Shutdown::Both);
    }
}
