//! A connection's TLS, or its lack.

use std::io;
#[cfg(feature = "tls")]
use std::sync::OnceLock;

use crate::os::socket::{Socket, Transport};
use crate::server::settings::Settings;
#[cfg(feature = "tls")]
use crate::transport::tls::{Encrypted, HANDSHAKE_RECORD, UNAVAILABLE};

/// Each method takes the socket underneath.
pub(super) struct Security {
    #[cfg(feature = "tls")]
    is_required: bool,
    #[cfg(feature = "tls")]
    tls: OnceLock<Box<Encrypted>>,
}

#[cfg(feature = "tls")]
impl Security {
    pub fn new(settings: &Settings) -> Security {
        Security { is_required: settings.has_tls(), tls: OnceLock::new() }
    }

    /// On a server with a certificate, waits for the first byte. Returns whether the caller speaks as it must.
    pub fn begin(&self, socket: &Socket, settings: &Settings) -> io::Result<bool> {
        let Some(certificate) = &settings.certificate else { return Ok(true) };
        if socket.peek()? != Some(HANDSHAKE_RECORD) {
            return Ok(false);
        }
        let encrypted = certificate.accept()?;
        Ok(self.tls.set(Box::new(encrypted)).is_ok())
    }

    pub fn is_plain(&self) -> bool {
        self.tls.get().is_none()
    }

    /// `None` if one read of the socket brought nothing that can be used yet.
    #[inline]
    pub fn read_once(&self, socket: &Socket, into: &mut [u8]) -> io::Result<Option<usize>> {
        match self.tls.get() {
            Some(tls) => tls.read_once(socket, into),
            None => socket.read(into).map(Some),
        }
    }

    #[inline]
    pub fn write(&self, socket: &Socket, first: &[u8], second: &[u8]) -> io::Result<()> {
        self.tls.get().map_or_else(|| socket.write(first, second), |tls| tls.write(socket, first, second))
    }

    /// As [`write`](Self::write), at any time. A caller whose handshake has not ended can only be given an alert.
    pub fn write_refusal(&self, socket: &Socket, head: &[u8], body: &[u8]) -> io::Result<()> {
        match self.tls.get() {
            None if self.is_required => socket.write(UNAVAILABLE, &[]),
            Some(tls) if tls.is_handshaking() => Ok(()),
            _ => self.write(socket, head, body),
        }
    }

    pub fn end_output(&self, socket: &Socket) {
        self.tls.get().inspect(|tls| tls.send_close_notify(socket));
    }

    pub fn is_drained(&self, socket: &Socket) -> bool {
        self.tls.get().map_or_else(|| socket.is_drained(), |tls| tls.is_drained(socket))
    }

    /// Whether the peer has said goodbye inside TLS, which the socket shows only as unread input.
    pub fn has_ended(&self, socket: &Socket) -> bool {
        self.tls.get().is_some_and(|tls| tls.has_input(socket).is_err())
    }
}

#[cfg(not(feature = "tls"))]
impl Security {
    pub fn new(_: &Settings) -> Security {
        Security {}
    }

    pub fn begin(&self, _: &Socket, _: &Settings) -> io::Result<bool> {
        Ok(true)
    }

    pub fn is_plain(&self) -> bool {
        true
    }

    #[inline]
    pub fn read_once(&self, socket: &Socket, into: &mut [u8]) -> io::Result<Option<usize>> {
        socket.read(into).map(Some)
    }

    #[inline]
    pub fn write(&self, socket: &Socket, first: &[u8], second: &[u8]) -> io::Result<()> {
        socket.write(first, second)
    }

    pub fn write_refusal(&self, socket: &Socket, head: &[u8], body: &[u8]) -> io::Result<()> {
        socket.write(head, body)
    }

    pub fn end_output(&self, _: &Socket) {}

    pub fn is_drained(&self, socket: &Socket) -> bool {
        socket.is_drained()
    }

    pub fn has_ended(&self, _: &Socket) -> bool {
        false
    }
}
