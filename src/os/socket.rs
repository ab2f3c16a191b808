//! TCP and Unix sockets behind one type, and the few socket calls that differ by platform.

use std::io::{self, IoSlice, Read, Write};
use std::net::{Shutdown, TcpStream};
#[cfg(unix)]
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
#[cfg(unix)]
use std::os::unix::net::UnixStream;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

#[cfg(unix)]
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};

use super::interrupts;
#[cfg(windows)]
use super::winsock::Tcp;
#[cfg(target_os = "linux")]
use crate::transport::stall::TIMEOUTS_PER_STEP;
use crate::transport::stall::{Progress, StallTimer};

#[cfg(unix)]
type Tcp = TcpStream;

/// How long a waiting thread may take to learn that its socket was shut down.
#[cfg(unix)]
pub(crate) const WAKE_DELAY: Duration = Duration::ZERO;
#[cfg(windows)]
pub(crate) const WAKE_DELAY: Duration = super::winsock::WAKE_DELAY;

/// A connection that one thread can read while another writes.
pub(crate) trait Transport: Send + Sync {
    fn read(&self, into: &mut [u8]) -> io::Result<usize>;
    /// Writes all of both, which saves joining a frame's head to its data.
    fn write(&self, first: &[u8], second: &[u8]) -> io::Result<()>;
    /// Ends both directions, and wakes whoever waits on them.
    fn close(&self);
    /// The socket underneath, unless the host keeps it to itself.
    fn socket(&self) -> Option<&Socket>;
    /// Tells a peer that may still be writing, once this is dropped, that no one reads.
    ///
    /// `close` alone does not: input that is read after it makes no room, and so the peer's write would go on waiting.
    fn abandon_input(&self) {
        self.socket().inspect(|socket| socket.reset_on_close(true));
    }
    /// Whether it is known to be open, with nothing to read.
    fn is_drained(&self) -> bool {
        self.socket().is_some_and(|socket| matches!(socket.has_input(), Ok(false)))
    }
}

pub(crate) fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
}

/// Whether a wait has only reached its interval. `TimedOut` means that the system gave up the connection.
pub(crate) fn is_interval_over(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::WouldBlock
}

#[derive(Debug)]
pub(crate) struct Socket {
    stream: Inner,
    /// How long a write may wait with no sign of life from the peer.
    stall_timeout: Duration,
    received: AtomicU64,
    sent: AtomicU64,
}

#[derive(Debug)]
enum Inner {
    Tcp(Tcp),
    #[cfg(unix)]
    Unix(UnixStream),
}

macro_rules! either {
    ($socket:expr, $stream:pat => $action:expr) => {
        match &$socket.stream {
            Inner::Tcp($stream) => $action,
            #[cfg(unix)]
            Inner::Unix($stream) => $action,
        }
    };
}

/// The system takes a zero timeout for none at all.
fn positive(timeout: Duration) -> Duration {
    timeout.clamp(Duration::from_millis(1), Duration::from_secs(u32::MAX.into()))
}

/// Only one thread at a time adds to a counter, so it needs no atomic addition.
fn count(counter: &AtomicU64, bytes: usize) {
    counter.store(counter.load(Relaxed) + bytes as u64, Relaxed);
}

impl From<TcpStream> for Socket {
    #[allow(clippy::useless_conversion, reason = "Windows has a stream of ours")]
    fn from(stream: TcpStream) -> Socket {
        Socket::new(Inner::Tcp(Tcp::from(stream)))
    }
}

#[cfg(unix)]
impl From<UnixStream> for Socket {
    fn from(stream: UnixStream) -> Socket {
        Socket::new(Inner::Unix(stream))
    }
}

/// Linux makes a caller wait while the listener's queue is full, for as long as the socket's write timeout.
#[cfg(target_os = "linux")]
pub(crate) fn connect_unix(path: &std::path::Path, timeout: Duration) -> io::Result<UnixStream> {
    use nix::sys::socket::{AddressFamily, SockFlag, SockType, UnixAddr, connect, socket};
    let stream = UnixStream::from(socket(AddressFamily::Unix, SockType::Stream, SockFlag::SOCK_CLOEXEC, None)?);
    stream.set_write_timeout(Some(positive(timeout)))?;
    let address = UnixAddr::new(path)?;
    match interrupts::resume(|| Ok(connect(stream.as_raw_fd(), &address)?), || Some(timeout)) {
        Ok(()) => Ok(stream),
        Err(error) if is_timeout(&error) => Err(io::ErrorKind::TimedOut.into()),
        Err(error) => Err(error),
    }
}

/// Other systems refuse at once when the listener's queue is full.
#[cfg(all(unix, not(target_os = "linux")))]
pub(crate) fn connect_unix(path: &std::path::Path, _: Duration) -> io::Result<UnixStream> {
    UnixStream::connect(path)
}

impl Socket {
    fn new(stream: Inner) -> Socket {
        Socket { stream, stall_timeout: Duration::MAX, received: 0.into(), sent: 0.into() }
    }

    fn tcp(&self) -> Option<&Tcp> {
        match &self.stream {
            Inner::Tcp(stream) => Some(stream),
            #[cfg(unix)]
            Inner::Unix(_) => None,
        }
    }

    pub fn set_read_timeout(&self, timeout: Duration) -> io::Result<()> {
        either!(self, stream => stream.set_read_timeout(Some(positive(timeout))))
    }

    /// Only for waits that a signal has interrupted, and Windows has no such.
    #[cold]
    fn read_timeout(&self) -> Option<Duration> {
        #[cfg(unix)]
        return either!(self, stream => stream.read_timeout().ok().flatten());
        #[cfg(not(unix))]
        None
    }

    pub fn set_stall_timeout(&mut self, timeout: Duration) -> io::Result<()> {
        self.stall_timeout = timeout;
        either!(self, stream => stream.set_write_timeout(Some(positive(StallTimer::interval(timeout)))))
    }

    /// For a socket that has inherited the option.
    pub fn assume_stall_timeout(&mut self, timeout: Duration) {
        self.stall_timeout = timeout;
    }

    pub fn shutdown(&self, direction: Shutdown) {
        let _ = either!(self, stream => stream.shutdown(direction));
    }

    /// Sends small writes at once, and has the system notice a peer that vanishes within about twice `timeout`.
    pub fn tune(&self, timeout: Duration) {
        let Some(stream) = self.tcp() else { return };
        let _ = (stream.set_nodelay(true), timeout);
        #[cfg(windows)]
        stream.set_keep_alive();
        #[cfg(unix)]
        let _ = nix::sys::socket::setsockopt(stream, nix::sys::socket::sockopt::KeepAlive, &true);
        #[cfg(target_os = "linux")]
        {
            use nix::sys::socket::{setsockopt, sockopt};
            let seconds = timeout.as_secs().clamp(4, 7200) as u32;
            let _ = setsockopt(stream, sockopt::TcpKeepIdle, &seconds);
            let _ = setsockopt(stream, sockopt::TcpKeepInterval, &(seconds / 4));
            let _ = setsockopt(stream, sockopt::TcpKeepCount, &4);
        }
    }

    /// Has the system give up on data that is not taken within a few of these timeouts, which keep-alive probes do not
    /// cover. It does so even if the peer is sending.
    pub fn limit_unacknowledged(&self, _timeout: Option<Duration>) {
        #[cfg(target_os = "linux")]
        if let Some(stream) = self.tcp() {
            let allowed = |timeout: Duration| {
                timeout.saturating_mul(TIMEOUTS_PER_STEP).as_millis().clamp(8000, i32::MAX as u128) as u32
            };
            let milliseconds = _timeout.map_or(0, allowed);
            let _ = nix::sys::socket::setsockopt(stream, nix::sys::socket::sockopt::TcpUserTimeout, &milliseconds);
        }
    }

    /// Makes closing send a reset, which is the only sign of failure in a body that ends with the connection.
    pub fn reset_on_close(&self, reset: bool) {
        #[cfg(windows)]
        either!(self, stream => stream.reset_on_close(reset));
        #[cfg(unix)]
        let _ = nix::sys::socket::setsockopt(
            self,
            nix::sys::socket::sockopt::Linger,
            &nix::libc::linger { l_onoff: reset.into(), l_linger: 0 },
        );
    }

    pub fn received(&self) -> u64 {
        self.received.load(Relaxed)
    }

    pub fn sent(&self) -> u64 {
        self.sent.load(Relaxed)
    }

    pub fn progress(&self) -> Progress {
        let queued = self.queued();
        Progress {
            received: self.received(),
            sent: self.sent(),
            queued: queued.unwrap_or(0),
            // For a Unix socket the system counts its own overhead too.
            is_exact: queued.is_some() && self.tcp().is_some(),
        }
    }

    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    fn queued(&self) -> Option<u64> {
        let mut bytes: nix::libc::c_int = 0;
        // SAFETY: the descriptor is open, and this request writes one `int`.
        let status = unsafe { nix::libc::ioctl(self.as_fd().as_raw_fd(), nix::libc::TIOCOUTQ, &raw mut bytes) };
        if status == 0 { bytes.try_into().ok() } else { None }
    }

    #[cfg(not(target_os = "linux"))]
    fn queued(&self) -> Option<u64> {
        None
    }

    /// Whether a small write would not wait, as far as can be told.
    pub fn has_room(&self) -> bool {
        #[cfg(unix)]
        return poll(&mut [PollFd::new(self.as_fd(), PollFlags::POLLOUT)], PollTimeout::ZERO) != Ok(0);
        #[cfg(windows)]
        return either!(self, stream => stream.has_room());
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

    /// Waits for the next byte, and leaves it to be read.
    #[cfg(feature = "tls")]
    pub fn peek(&self) -> io::Result<Option<u8>> {
        let mut byte = [0];
        let stream = self.tcp().ok_or(io::ErrorKind::Unsupported)?;
        let count = interrupts::resume(|| stream.peek(&mut byte), || self.read_timeout())?;
        Ok((count > 0).then_some(byte[0]))
    }

    #[cfg(unix)]
    fn peek_now(&self) -> io::Result<usize> {
        use nix::sys::socket::{MsgFlags, recv};
        Ok(recv(self.as_fd().as_raw_fd(), &mut [0], MsgFlags::MSG_PEEK | MsgFlags::MSG_DONTWAIT)?)
    }

    #[cfg(windows)]
    fn peek_now(&self) -> io::Result<usize> {
        either!(self, stream => stream.peek_now())
    }

    /// Whether the peer has closed or reset the connection. Unread input can hide a plain close, but not a reset.
    #[cfg(unix)]
    pub fn is_closed(&self) -> bool {
        poll(&mut [PollFd::new(self.as_fd(), PollFlags::empty())], PollTimeout::ZERO) == Ok(1)
            || self.has_input().is_err()
    }

    #[cfg(windows)]
    pub fn is_closed(&self) -> bool {
        either!(self, stream => stream.is_reset()) || self.has_input().is_err()
    }

    /// Gives the system what it takes at once, to leave in one packet with what follows. Returns how much that was.
    pub fn hold(&self, _bytes: &[u8]) -> usize {
        #[cfg(target_os = "linux")]
        {
            use nix::sys::socket::{MsgFlags, send};
            let flags =
                MsgFlags::MSG_NOSIGNAL | MsgFlags::MSG_DONTWAIT | MsgFlags::from_bits_retain(nix::libc::MSG_MORE);
            let held = send(self.as_fd().as_raw_fd(), _bytes, flags).unwrap_or(0);
            count(&self.sent, held);
            held
        }
        #[cfg(not(target_os = "linux"))]
        0
    }

    fn write_some(&self, first: &[u8], second: &[u8]) -> io::Result<usize> {
        let slices = [IoSlice::new(first), IoSlice::new(second)];
        // std's vectored write, and any write to a Unix socket, can raise SIGPIPE in a program that does not ignore it.
        #[cfg(target_os = "linux")]
        if !second.is_empty() || self.tcp().is_none() {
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

impl Transport for Socket {
    #[inline]
    fn read(&self, into: &mut [u8]) -> io::Result<usize> {
        let read = || either!(self, stream => (&mut &*stream).read(into));
        interrupts::resume(read, || self.read_timeout()).inspect(|&bytes| count(&self.received, bytes))
    }

    fn write(&self, first: &[u8], second: &[u8]) -> io::Result<()> {
        let mut first = first;
        let mut second = second;
        let mut timer = StallTimer::new(self.stall_timeout);
        while !(first.is_empty() && second.is_empty()) {
            let interval = || Some(StallTimer::interval(self.stall_timeout));
            let written = match interrupts::resume(|| self.write_some(first, second), interval) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(written) => written,
                Err(error) if is_interval_over(&error) && !timer.has_run_out(self.progress()) => continue,
                Err(error) => return Err(error),
            };
            count(&self.sent, written);
            match written.checked_sub(first.len()) {
                None => first = &first[written..],
                Some(of_second) => {
                    first = &second[of_second..];
                    second = &[];
                }
            }
        }
        Ok(())
    }

    fn close(&self) {
        self.shutdown(Shutdown::Both);
    }

    fn socket(&self) -> Option<&Socket> {
        Some(self)
    }
}
