//! TLS that one thread can read while another writes: rustls is locked only while it computes, never during I/O.

use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, ClientConnection, RootCertStore};

use super::socket::{Socket, Transport};
use crate::error::{Error, Result};
use crate::sync::lock;

const RECORD: usize = 16 << 10;

pub(crate) struct Setup {
    config: Arc<ClientConfig>,
    name: ServerName<'static>,
}

impl Setup {
    pub fn new(host: &str, roots: &[Vec<u8>]) -> Result<Setup> {
        let mut store = RootCertStore::empty();
        for pem in roots {
            let before = store.len();
            for certificate in CertificateDer::pem_slice_iter(pem) {
                store.add(
                    certificate.map_err(|error| Error::new(format!("a root certificate is not valid PEM: {error}")))?,
                )?;
            }
            if store.len() == before {
                return Err(Error::new("the root certificates hold no PEM certificate"));
            }
        }
        if roots.is_empty() {
            store.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
        }
        // ring has no post-quantum key exchange, but is small and easy to cross-compile. A program can install another.
        #[allow(deprecated)]
        let ring = || rustls::crypto::ring::default_provider().into();
        let builder = ClientConfig::builder_with_provider(CryptoProvider::get_default().cloned().unwrap_or_else(ring));
        let config = builder.with_safe_default_protocol_versions()?.with_root_certificates(store).with_no_client_auth();
        Ok(Setup { config: config.into(), name: host.to_owned().try_into()? })
    }

    pub fn handshake(&self, socket: &mut Socket, timeout: Duration) -> io::Result<Encrypted> {
        socket.set_read_timeout(timeout)?;
        socket.set_stall_timeout(timeout)?;
        let mut engine = ClientConnection::new(self.config.clone(), self.name.clone()).map_err(io::Error::other)?;
        loop {
            socket.write(&take_output(&mut engine)?, &[])?;
            if !engine.is_handshaking() {
                return Ok(Encrypted {
                    engine: Mutex::new(engine),
                    unprocessed: Mutex::default(),
                    writing: Mutex::default(),
                });
            }
            if engine.read_tls(&mut Reader(socket))? == 0 {
                return Err(io::Error::other("the server closed the connection during the TLS handshake"));
            }
            engine.process_new_packets().map_err(io::Error::other)?;
        }
    }
}

struct Reader<'a>(&'a Socket);

impl Read for Reader<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.0.read(into)
    }
}

fn take_output(engine: &mut ClientConnection) -> io::Result<Vec<u8>> {
    let mut output = Vec::new();
    while engine.wants_write() {
        engine.write_tls(&mut output)?;
    }
    Ok(output)
}

pub(crate) struct Encrypted {
    engine: Mutex<ClientConnection>,
    /// Bytes from the socket that rustls has not taken yet. Its lock admits one reader.
    unprocessed: Mutex<Vec<u8>>,
    /// Keeps records in the order that they were made in.
    writing: Mutex<()>,
}

impl Encrypted {
    /// Gives rustls more input, which it waits for if none is at hand.
    fn advance(&self, socket: &Socket, unprocessed: &mut Vec<u8>) -> io::Result<()> {
        if unprocessed.is_empty() {
            unprocessed.resize(2 * RECORD, 0);
            let outcome = socket.read(unprocessed);
            unprocessed.truncate(*outcome.as_ref().unwrap_or(&0));
            outcome?;
        }
        let mut engine = lock(&self.engine);
        let taken = engine.read_tls(&mut unprocessed.as_slice())?;
        unprocessed.drain(..taken);
        engine.process_new_packets().map(drop).map_err(io::Error::other)
    }

    pub fn read(&self, socket: &Socket, into: &mut [u8]) -> io::Result<usize> {
        let mut unprocessed = lock(&self.unprocessed);
        loop {
            let outcome = lock(&self.engine).reader().read(into);
            match outcome {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.advance(socket, &mut unprocessed)?,
                outcome => return outcome,
            }
        }
    }

    pub fn write(&self, socket: &Socket, first: &[u8], second: &[u8]) -> io::Result<()> {
        let _in_order = lock(&self.writing);
        for piece in first.chunks(2 * RECORD).chain(second.chunks(2 * RECORD)) {
            let mut engine = lock(&self.engine);
            engine.writer().write_all(piece)?;
            let records = take_output(&mut engine)?;
            drop(engine);
            socket.write(&records, &[])?;
        }
        Ok(())
    }

    /// Session tickets arrive unasked, so bytes on the socket need not be input.
    pub fn has_input(&self, socket: &Socket) -> io::Result<bool> {
        let mut unprocessed = lock(&self.unprocessed);
        loop {
            let state = lock(&self.engine).process_new_packets().map_err(io::Error::other)?;
            if state.plaintext_bytes_to_read() > 0 {
                return Ok(true);
            }
            if state.peer_has_closed() {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            if unprocessed.is_empty() && !socket.has_input()? {
                return Ok(false);
            }
            self.advance(socket, &mut unprocessed)?;
        }
    }
}
