//! A certificate that a server or a client shows.

use std::fmt;
use std::sync::{Arc, Mutex};

use rustls::SignatureScheme;
use rustls::client::ResolvesClientCert;
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;

use super::explain::{SUPPORTED_KEYS, certificate_problem};
use super::pem;
use super::provider::provider;
use crate::error::{Error, Result};
use crate::sync::lock;

/// A certificate chain with its private key, for [`ServerBuilder::tls`](crate::ServerBuilder::tls) or
/// [`ClientBuilder::certificate`](crate::ClientBuilder::certificate). Needs the `tls` feature.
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
pub struct Certificate(pub(super) Arc<Current>);

/// What rustls asks for the certificate at each handshake.
#[derive(Debug)]
pub(super) struct Current(Mutex<Arc<CertifiedKey>>);

fn load(chain: &[u8], key: &[u8]) -> Result<Arc<CertifiedKey>> {
    let chain = pem::certificates(chain, "the certificate chain")?.into_iter().map(|(_, der)| der).collect();
    let key = provider()?.key_provider.load_private_key(pem::private_key(key)?);
    let key =
        key.map_err(|error| Error::new(format!("the key cannot be used; it must be {SUPPORTED_KEYS} ({error})")))?;
    let certified = CertifiedKey::new(chain, key);
    let problem = match certified.keys_match() {
        // A provider's key need not be able to tell its public half.
        Ok(()) | Err(rustls::Error::InconsistentKeys(rustls::InconsistentKeys::Unknown)) => return Ok(certified.into()),
        Err(rustls::Error::InconsistentKeys(_)) => {
            "the key does not belong to the first certificate of the chain".into()
        }
        Err(rustls::Error::InvalidCertificate(problem)) => {
            let problem = certificate_problem(&problem).unwrap_or_else(|| format!("cannot be used: {problem}"));
            format!("the first certificate of the chain {problem}")
        }
        Err(error) => format!("the certificate or its key cannot be used: {error}"),
    };
    Err(Error::new(problem))
}

impl Certificate {
    /// From PEM texts. The owner's certificate comes first in the chain. It fails unless the key is that one's.
    ///
    /// Both may be the same text, since blocks of other kinds and text between blocks are passed over. A block that
    /// cannot be read is an error that gives its number.
    pub fn from_pem(chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<Certificate> {
        Ok(Certificate(Arc::new(Current(load(chain.as_ref(), key.as_ref())?.into()))))
    }

    /// Puts another in its place, in every clone and so in a running server or client. Open connections go on.
    ///
    /// If it fails, the old one stays.
    pub fn replace(&self, chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Result<()> {
        load(chain.as_ref(), key.as_ref()).map(|certified| *lock(&self.0.0) = certified)
    }

    /// Each certificate as PEM.
    pub(crate) fn chain(&self) -> Vec<String> {
        lock(&self.0.0).cert.iter().map(|certificate| pem::write("CERTIFICATE", certificate)).collect()
    }
}

impl ResolvesServerCert for Current {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(lock(&self.0).clone())
    }
}

impl ResolvesClientCert for Current {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        Some(lock(&self.0).clone())
    }

    fn has_certs(&self) -> bool {
        true
    }
}

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Certificate").finish_non_exhaustive()
    }
}
