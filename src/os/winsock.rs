//! A TCP stream on Windows that behaves as one on Unix.
//!
//! On Windows a shutdown wakes no thread that waits on the socket. So waits are short, and look at flags of our own.

use std::io::{self, IoSlice, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::windows::io::AsRawSocket;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use windows_sys::Win32::Networking::WinSock::{
    FIONREAD, LINGER, POLLERR, POLLHUP, POLLRDNORM, POLLWRNORM, SO_KEEPALIVE, SO_LINGER, SOCKET, SOL_SOCKET, WSAPOLLFD,
    WSAPoll, ioctlsocket, setsockopt,
};
use windows_sys::Win32::System::IO::CancelIoEx;

/// How often a waiting thread looks whether its direction has been shut down.
const LONGEST_WAIT: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub struct Tcp {
    stream: TcpStream,
    is_input_shut: AtomicBool,
    is_output_shut: AtomicBool,
    /// How much may still be read. After a close that is what had arrived before it.
    readable: AtomicUsize,
}

impl From<TcpStream> for Tcp {
    fn from(stream: TcpStream) -> Tcp {
        Tcp { stream, is_input_shut: false.into(), is_output_shut: false.into(), readable: usize::MAX.into() }
    }
}

/// Returns the events that have come.
#[allow(unsafe_code)]
fn poll(socket: &impl AsRawSocket, events: i16, limit: Duration) -> i16 {
    let mut entry = WSAPOLLFD { fd: socket.as_raw_socket() as SOCKET, events, revents: 0 };
    // SAFETY: there is one entry, and its socket is open.
    unsafe { WSAPoll(&mut entry, 1, limit.as_micros().div_ceil(1000).try_into().unwrap_or(i32::MAX)) };
    entry.revents
}

pub fn wait_for_caller(listener: &TcpListener, limit: Duration) -> bool {
    poll(listener, POLLRDNORM, limit) & POLLRDNORM != 0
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

    /// Waits for `event`, and then makes one `attempt`. A direction that is shut down moves no bytes.
    fn transfer(
        &self,
        event: i16,
        is_shut: &AtomicBool,
        limit: Duration,
        attempt: impl FnOnce(&TcpStream) -> io::Result<usize>,
    ) -> io::Result<usize> {
        let must_wait = !limit.is_zero() && !is_shut.load(Relaxed);
        // A peer that has closed only its output ends every poll at once, and still reads.
        if must_wait && self.poll(event, limit.min(LONGEST_WAIT)) & (event | POLLHUP) == POLLHUP {
            std::thread::sleep(Duration::from_millis(1));
        }
        attempt(&self.stream).or_else(|error| if is_shut.load(Relaxed) { Ok(0) } else { Err(error) })
    }

    pub fn read(&self, into: &mut [u8], limit: Duration) -> io::Result<usize> {
        self.transfer(POLLRDNORM, &self.is_input_shut, limit, |mut stream| match self.readable.load(Relaxed) {
            usize::MAX => stream.read(into),
            0 => Ok(0),
            readable => {
                let count = stream.take(readable as u64).read(into)?;
                self.readable.store(readable - count, Relaxed);
                Ok(count)
            }
        })
    }

    pub fn write(&self, parts: &[IoSlice<'_>], limit: Duration) -> io::Result<usize> {
        self.transfer(POLLWRNORM, &self.is_output_shut, limit, |mut stream| stream.write_vectored(parts))
    }

    pub fn enable_keep_alive(&self) {
        self.set_option(SO_KEEPALIVE, 1_i32);
    }

    pub fn reset_on_close(&self, reset: bool) {
        self.set_option(SO_LINGER, LINGER { l_onoff: reset.into(), l_linger: 0 });
    }

    /// The system is not told of the input's end, since it would answer any further byte with a reset.
    pub fn shutdown(&self, direction: Shutdown) -> io::Result<()> {
        self.is_input_shut.fetch_or(direction != Shutdown::Write, Relaxed);
        if direction == Shutdown::Read {
            return Ok(());
        }
        self.is_output_shut.store(true, Relaxed);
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

    /// It spares them the rest of [`LONGEST_WAIT`], where the system allows.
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

    pub fn peek(&self) -> io::Result<usize> {
        self.stream.peek(&mut [0])
    }
}
