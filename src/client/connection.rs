//! A client's connection, plain or encrypted.

use std::io;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::os::socket::{Socket, Transport, is_interval_over};
use crate::transport::stall::StallTimer;
#[cfg(feature = "tls")]
use crate::transport::tls::Encrypted;

pub(super) struct Connection {
    pub socket: Socket,
    #[cfg(feature = "tls")]
    pub tls: Option<Box<Encrypted>>,
    /// How long the server may make no progress.
    pub timeout: Duration,
}

impl Connection {
    pub fn plain(mut socket: Socket, timeout: Duration) -> io::Result<Connection> {
        socket.set_stall_timeout(timeout)?;
        socket.set_read_timeout(StallTimer::interval(timeout))?;
        Ok(Connection {
            socket,
            #[cfg(feature = "tls")]
            tls: None,
            timeout,
        })
    }

    /// Passes over a failed write if a reply is waiting: a server that has refused us and closed may have said why.
    pub fn check_written(&self, written: io::Result<()>) -> Result<()> {
        match written {
            Err(error) if !self.socket.has_input().unwrap_or(false) => {
                Err(Error::transport("sending the request", error))
            }
            _ => Ok(()),
        }
    }

    /// Reads, and waits for as long as the server is still taking the request, or `is_excused` says so.
    #[inline]
    pub fn read_unless_stalled(&self, into: &mut [u8], is_excused: impl Fn() -> bool) -> io::Result<usize> {
        let mut timer = StallTimer::new(self.timeout);
        loop {
            match self.read(into) {
                Err(error) if is_interval_over(&error) && is_excused() => timer = StallTimer::new(self.timeout),
                Err(error) if is_interval_over(&error) && !timer.has_run_out(self.socket.progress()) => {}
                outcome => return outcome,
            }
        }
    }
}

impl Transport for Connection {
    #[inline]
    fn read(&self, into: &mut [u8]) -> io::Result<usize> {
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            return tls.read(&self.socket, into);
        }
        self.socket.read(into)
    }

    #[inline]
    fn write(&self, first: &[u8], second: &[u8]) -> io::Result<()> {
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            return tls.write(&self.socket, first, second);
        }
        self.socket.write(first, second)
    }

    fn close(&self) {
        self.socket.close();
    }

    fn socket(&self) -> Option<&Socket> {
        Some(&self.socket)
    }

    fn is_drained(&self) -> bool {
        #[cfg(feature = "tls")]
        if let Some(tls) = &self.tls {
            return tls.is_drained(&self.socket);
        }
        self.socket.is_drained()
    }
}
