//! A server's certificate.

use std::sync::{Arc, Mutex};
use std::{fmt, io};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ServerConfig, ServerConnection};

use super::encrypted::Encrypted;
use super::provider::provider;
use crate::error::{Error, Result};
use crate::sync::lock;
use crate::transport::connection::Connection;

/// The first byte of a TLS handshake.
pub(crate) const HANDSHAKE_RECORD: u8 = 22;

/// A certificate chain with its private key, for [`ServerBuilder::tls`](crate::ServerBuilder::tls). Needs the `tls`
/// feature.
///
/// ```no_run
/// use plaincall::{Certificate, Server};
///
/// let certificate = Certificate::from_pem(std::fs::read("chain.pem")?, std::fs::read("key.pem")?)?;
/// let server = Server::builder().tls(certificate.clone()).bind("0.0.0.0:8443")?;
///
/// certificate.replace(std::fs::read("chain.pem")?, std::fs::read("key.pem")?)?; // once it has been renewed
/// # Ok::<(), plaincall::Error>(())
/// ```
#[derive(Clone)]
pub struct Certificate {
    current: Arc<Mutex<Current>>,
    /// A pointer, so that a program that is only a client does not link a server's handshake.
    accept: fn(Arc<ServerConfig>, &Connection) -> io::Result<()>,
}

struct Current {
    config: Arc<ServerConfig>,
    chain: Vec<CertificateDer<'static>>,
}

pub(super) fn pem(label: &str, der: &[u8]) -> String {
    let text = STANDARD.encode(der);
    let lines: Vec<_> = text.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
    format!("-----BEGIN {label}-----\n{}\n-----END {label}-----\n", lines.join("\n"))
}

fn configure(chain: &[u8], key: &[u8]) -> Result<Current> {
    let chain = CertificateDer::pem_slice_iter(chain).collect::<Result<Vec<_>, _>>();
    let chain = chain.map_err(|error| Error::new(format!("the certificate chain is not valid PEM: {error}")))?;
    if chain.is_empty() {
        return Err(Error::new("the certificate chain holds no PEM certificate"));
    }
    // The parser's own message could quote a line of the key.
    let key =
        PrivateKeyDer::from_pem_slice(key).map_err(|_| Error::new("the key holds no unencrypted PEM private key"))?;
    let builder = ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
    let mut config =
        builder.with_no_client_auth().with_single_cert(chain.clone(), key).map_err(|error| match error {
            rustls::Error::InconsistentKeys(_) => {
                Error::new("the key does not belong to the first certificate of the chain")
            }
            error => Error::new(format!("the certificate or its key cannot be used: {error}")),
        })?;
    config.alpn_protocols = vec![b"http/1.1".to_vec(), b"http/1.0".to_vec()];
    Ok(Current { config: config.into(), chain })
}

impl Certificate {
    /// From PEM texts. The server's own certificate comes first in the chain. It fails unless the key is that one's.
    pub fn from_pem(chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<Certificate> {
        let current = Arc::new(Mutex::new(configure(chain.as_ref(), key.as_ref())?));
        Ok(Certificate { current, accept })
    }

    /// Puts another in its place, in every clone and so in a running server. Open connections go on.
    ///
    /// If it fails, the old one stays.
    pub fn replace(&self, chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<()> {
        configure(chain.as_ref(), key.as_ref()).map(|current| *lock(&self.current) = current)
    }

    /// Each certificate as PEM.
    pub(crate) fn chain(&self) -> Vec<String> {
        lock(&self.current).chain.iter().map(|certificate| pem("CERTIFICATE", certificate)).collect()
    }

    /// For a connection whose first byte has been read. The handshake then runs as part of the next reads.
    pub(crate) fn accept(&self, connection: &Connection) -> io::Result<()> {
        let config = lock(&self.current).config.clone();
        (self.accept)(config, connection)
    }
}

fn accept(config: Arc<ServerConfig>, connection: &Connection) -> io::Result<()> {
    let engine = ServerConnection::new(config).map_err(io::Error::other)?;
    let _ = connection.tls.set(Box::new(Encrypted::new(engine.into(), &[HANDSHAKE_RECORD])));
    Ok(())
}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Certificate").finish_non_exhaustive()
    }
}
