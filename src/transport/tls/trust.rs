//! Whom a client trusts, and its handshake.

use std::io;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct, RootCertStore, SignatureScheme};

use super::encrypted::Encrypted;
use super::provider::provider;
use crate::error::{Error, Result};
use crate::transport::connection::Connection;
use crate::transport::deadline::{Deadline, is_timeout};

pub(crate) struct TlsConnector {
    config: Arc<ClientConfig>,
    name: ServerName<'static>,
}

impl TlsConnector {
    pub fn new(host: &str, roots: &[Vec<u8>]) -> Result<TlsConnector> {
        let mut given = Vec::new();
        for pem in roots {
            let before = given.len();
            for certificate in CertificateDer::pem_slice_iter(pem) {
                given.push(
                    certificate.map_err(|error| Error::new(format!("a root certificate is not valid PEM: {error}")))?,
                );
            }
            if given.len() == before {
                return Err(Error::new("the root certificates hold no PEM certificate"));
            }
        }
        let mut store = RootCertStore::empty();
        given.iter().try_for_each(|certificate| store.add(certificate.clone()))?;
        if roots.is_empty() {
            store.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
        }
        let usual = WebPkiServerVerifier::builder_with_provider(store.into(), provider()).build()?;
        let builder = ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
        let config = builder.dangerous().with_custom_certificate_verifier(Arc::new(Verifier { usual, given }));
        Ok(TlsConnector { config: config.with_no_client_auth().into(), name: host.to_owned().try_into()? })
    }

    pub fn handshake(&self, connection: &Connection, deadline: Deadline) -> io::Result<()> {
        let engine = ClientConnection::new(self.config.clone(), self.name.clone()).map_err(io::Error::other)?;
        let encrypted = Encrypted::new(engine.into(), &[]);
        encrypted.handshake(&connection.stream, deadline).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                io::Error::other("the server closed the connection during the TLS handshake")
            }
            _ if is_timeout(&error) => io::Error::other("the TLS handshake timed out"),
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
