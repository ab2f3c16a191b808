//! Whom a client trusts, and its handshake.

use std::io;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct, RootCertStore, SignatureScheme};

use super::certificate::Certificate;
use super::encrypted::Encrypted;
use super::pem;
use super::provider::provider;
use crate::error::Result;
use crate::transport::connection::Connection;
use crate::transport::deadline::{Deadline, is_timeout};

/// A client's settings for TLS.
#[derive(Clone, Default)]
pub(crate) struct ClientTls {
    /// PEM texts.
    pub roots: Vec<Vec<u8>>,
    pub load_system_roots: Option<fn(&mut RootCertStore) -> Result<()>>,
    pub certificate: Option<Certificate>,
}

/// A system's store often holds a few certificates that rustls cannot read, so those are passed over.
#[cfg(feature = "system-roots")]
pub(crate) fn load_system_roots(store: &mut RootCertStore) -> Result<()> {
    let found = rustls_native_certs::load_native_certs();
    if store.add_parsable_certificates(found.certs).0 > 0 {
        return Ok(());
    }
    let cause = found.errors.first().map_or_else(|| "there are none".to_owned(), ToString::to_string);
    Err(crate::error::Error::new(format!("cannot load the system's root certificates: {cause}")))
}

impl ClientTls {
    pub fn connector(&self, host: &str) -> Result<TlsConnector> {
        let mut store = RootCertStore::empty();
        let mut given = Vec::new();
        for text in &self.roots {
            given.extend(pem::add_roots(&mut store, text, "the text of root certificates")?);
        }
        match self.load_system_roots {
            Some(load) => load(&mut store)?,
            None if given.is_empty() => store.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned()),
            None => {}
        }
        let usual = WebPkiServerVerifier::builder_with_provider(store.into(), provider()?).build()?;
        let builder = ClientConfig::builder_with_provider(provider()?).with_safe_default_protocol_versions()?;
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(Verifier { usual, given }));
        let mut config = builder.with_no_client_auth();
        if let Some(certificate) = &self.certificate {
            config.client_auth_cert_resolver = certificate.0.clone();
            // A resumed session would go on under a certificate that has been replaced.
            config.resumption = rustls::client::Resumption::disabled();
        }
        Ok(TlsConnector { config: config.into(), name: host.to_owned().try_into()? })
    }
}

pub(crate) struct TlsConnector {
    config: Arc<ClientConfig>,
    name: ServerName<'static>,
}

impl TlsConnector {
    pub fn handshake(&self, connection: &Connection, deadline: Deadline) -> io::Result<()> {
        let engine = ClientConnection::new(self.config.clone(), self.name.clone()).map_err(io::Error::other)?;
        let encrypted = Encrypted::new(engine.into(), &[]);
        encrypted.handshake(&connection.stream, deadline).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                io::Error::other("the server closed the connection during the TLS handshake")
            }
            _ if is_timeout(&error) => {
                io::Error::other("the TLS handshake timed out; if the server speaks plain HTTP, use http://")
            }
            _ => error,
        })?;
        let _ = connection.tls.set(Box::new(encrypted));
        Ok(())
    }
}

/// The usual checks, and also takes a server whose own certificate is one of those given.
#[derive(Debug)]
struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    given: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let problem = match self.usual.verify_server_cert(certificate, chain, name, ocsp, now) {
            Err(rustls::Error::InvalidCertificate(problem)) if self.given.contains(certificate) => problem,
            outcome => return outcome,
        };
        // `openssl req -x509` marks its certificate as an authority. webpki objects to that, or to an issuer that was not
        // given too, only once it has checked the dates.
        let is_current = match &problem {
            CertificateError::Other(other) => format!("{other:?}").contains("CaUsedAsEndEntity"),
            problem => *problem == CertificateError::UnknownIssuer,
        };
        let named = if is_current {
            verify_server_name(&ParsedCertificate::try_from(certificate)?, name)
        } else {
            Err(problem.into())
        };
        match named {
            // Unless it is told to, openssl lists no names. The certificate itself then says who the server is.
            Err(rustls::Error::InvalidCertificate(CertificateError::NotValidForNameContext { presented, .. }))
                if presented.is_empty() => {}
            named => named?,
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls12_signature(message, certificate, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.usual.verify_tls13_signature(message, certificate, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
