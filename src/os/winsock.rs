//! A TCP stream on Windows that behaves as one on Unix.
//!
//! There a timeout leaves a blocking socket in an unknown state, and a shutdown wakes no one. So the socket does not
//! block, and the waiting is ours.

use std::io::{self, IoSlice, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::windows::io::AsRawSocket;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use windows_sys::Win32::Networking::WinSock::{
    FIONREAD, LINGER, POLLERR, POLLHUP, POLLRDNORM, POLLWRNORM, SO_KEEPALIVE, SO_LINGER, SOCKET, SOL_SOCKET, WSAPOLLFD,
    WSAPoll, ioctlsocket, setsockopt,
};
use windows_sys::Win32::System::IO::CancelIoEx;

/// How often a waiting thread looks whether its direction has been shut down.
pub const WAKE_DELAY: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub struct Tcp {
    stream: TcpStream,
    input: Direction,
    output: Direction,
    /// How much may still be read. After a close that is what had arrived before it.
    readable: AtomicUsize,
}

#[derive(Debug)]
struct Direction {
    event: i16,
    timeout_in_milliseconds: AtomicU64,
    is_shut: AtomicBool,
}

impl Direction {
    fn new(event: i16) -> Direction {
        Direction { event, timeout_in_milliseconds: u64::MAX.into(), is_shut: false.into() }
    }

    fn set_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
        let milliseconds = timeout.and_then(|timeout| timeout.as_millis().try_into().ok());
        self.timeout_in_milliseconds.store(milliseconds.unwrap_or(u64::MAX), Relaxed);
        Ok(())
    }
}

impl From<TcpStream> for Tcp {
    fn from(stream: TcpStream) -> Tcp {
        // It fails only for a socket on which every other call fails too.
        let _ = stream.set_nonblocking(true);
        Tcp {
            stream,
            input: Direction::new(POLLRDNORM),
            output: Direction::new(POLLWRNORM),
            readable: usize::MAX.into(),
        }
    }
}

/// Returns the events that have come.
#[allow(unsafe_code)]
fn poll(socket: &impl AsRawSocket, events: i16, limit: Duration) -> i16 {
    let mut entry = WSAPOLLFD { fd: socket.as_raw_socket() as SOCKET, events, revents: 0 };
    // SAFETY: there is one entry, and its socket is open.
    unsafe { WSAPoll(&mut entry, 1, limit.as_micros().div_ceil(1000) as i32) };
    entry.revents
}

pub fn has_caller(listener: &TcpListener) -> bool {
    poll(listener, POLLRDNORM, Duration::ZERO) & POLLRDNORM != 0
}

impl Tcp {
    fn poll(&self, events: i16, limit: Duration) -> i16 {
        poll(&self.stream, events, limit)
    }

    #[allow(unsafe_code)]
    fn set_option<T>(&self, name: i32, value: T) {
        let socket = self.stream.as_raw_socket() as SOCKET;
        // SAFETY: the socket is open, and the value has the size that is given.
        unsafe { setsockopt(socket, SOL_SOCKET, name, (&raw const value).cast(), size_of::<T>() as i32) };
    }

    /// Repeats `attempt` until it moves bytes. A direction that is shut down moves none.
    fn wait_for(
        &self,
        direction: &Direction,
        mut attempt: impl FnMut(&TcpStream) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let start = Instant::now();
        let timeout = Duration::from_millis(direction.timeout_in_milliseconds.load(Relaxed));
        loop {
            let outcome = attempt(&self.stream);
            let left = timeout.saturating_sub(start.elapsed());
            match outcome {
                Err(_) if direction.is_shut.load(Relaxed) => return Ok(0),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock && !left.is_zero() => {}
                outcome => return outcome,
            }
            // A peer that has closed only its output ends every poll at once, and still reads.
            if self.poll(direction.event, left.min(WAKE_DELAY)) & (direction.event | POLLHUP) == POLLHUP {
                std::thread::sleep(Duration::from_millis(1));
            }
        }
    }

    pub fn set_read_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
        self.input.set_timeout(timeout)
    }

    pub fn set_write_timeout(&self, timeout: Option<Duration>) -> io::Result<()> {
        self.output.set_timeout(timeout)
    }

    pub fn set_nodelay(&self, is_on: bool) -> io::Result<()> {
        self.stream.set_nodelay(is_on)
    }

    pub fn set_keep_alive(&self) {
        self.set_option(SO_KEEPALIVE, 1_i32);
    }

    pub fn reset_on_close(&self, reset: bool) {
        self.set_option(SO_LINGER, LINGER { l_onoff: reset.into(), l_linger: 0 });
    }

    /// The system is not told of the input's end, since it would answer any further byte with a reset.
    pub fn shutdown(&self, direction: Shutdown) -> io::Result<()> {
        self.input.is_shut.fetch_or(direction != Shutdown::Write, Relaxed);
        if direction == Shutdown::Read {
            return Ok(());
        }
        self.output.is_shut.store(true, Relaxed);
        if direction == Shutdown::Both {
            self.readable.fetch_min(self.arrived(), Relaxed);
            self.interrupt_waits();
        }
        self.stream.shutdown(Shutdown::Write)
    }

    #[allow(unsafe_code)]
    fn arrived(&self) -> usize {
        let mut bytes = 0;
        // SAFETY: the socket is open, and this request writes one `u32`.
        unsafe { ioctlsocket(self.stream.as_raw_socket() as SOCKET, FIONREAD, &mut bytes) };
        bytes as usize
    }

    /// It spares them the rest of [`WAKE_DELAY`], where the system allows.
    #[allow(unsafe_code)]
    fn interrupt_waits(&self) {
        // SAFETY: the socket is open, and a null pointer stands for all of its requests.
        unsafe { CancelIoEx(self.stream.as_raw_socket() as _, std::ptr::null()) };
    }

    pub fn has_room(&self) -> bool {
        self.poll(POLLWRNORM, Duration::ZERO) & (POLLWRNORM | POLLERR) != 0
    }

    pub fn is_reset(&self) -> bool {
        self.poll(POLLRDNORM, Duration::ZERO) & POLLERR != 0
    }

    pub fn peek_now(&self) -> io::Result<usize> {
        self.stream.peek(&mut [0])
    }

    #[cfg(feature = "tls")]
    pub fn peek(&self, into: &mut [u8]) -> io::Result<usize> {
        self.wait_for(&self.input, |stream| stream.peek(into))
    }
}

impl Read for &Tcp {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.wait_for(&self.input, |mut stream| match self.readable.load(Relaxed) {
            usize::MAX => stream.read(into),
            0 => Ok(0),
            readable => {
                let count = stream.take(readable as u64).read(into)?;
                self.readable.store(readable - count, Relaxed);
                Ok(count)
            }
        })
    }
}

impl Write for &Tcp {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.wait_for(&self.output, |mut stream| stream.write(bytes))
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.wait_for(&self.output, |mut stream| stream.write_vectored(slices))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
