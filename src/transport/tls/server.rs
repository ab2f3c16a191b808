//! A server's side of the handshake.

use std::io;
use std::sync::Arc;

use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::{RootCertStore, ServerConfig, ServerConnection};

use super::certificate::Certificate;
use super::encrypted::Encrypted;
use super::pem;
use super::provider::provider;
use crate::error::Result;
use crate::transport::connection::{AcceptTls, HANDSHAKE_RECORD};

/// The authorities that may sign a caller's certificate.
pub(crate) struct ClientRoots {
    pub pem: Vec<u8>,
    /// Whether a caller without a certificate is refused.
    pub is_required: bool,
}

pub(crate) fn acceptor(certificate: &Certificate, clients: Option<&ClientRoots>) -> Result<AcceptTls> {
    let verifier = match clients {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(ClientRoots { pem, is_required }) => {
            let mut store = RootCertStore::empty();
            pem::add_roots(&mut store, pem, "the roots for client certificates")?;
            let verifier = WebPkiClientVerifier::builder_with_provider(store.into(), provider()?);
            if *is_required { verifier } else { verifier.allow_unauthenticated() }.build()?
        }
    };
    let builder = ServerConfig::builder_with_provider(provider()?).with_safe_default_protocol_versions()?;
    let mut config = builder.with_client_cert_verifier(verifier).with_cert_resolver(certificate.0.clone());
    config.alpn_protocols = vec![b"http/1.1".to_vec(), b"http/1.0".to_vec()];
    if clients.is_some() {
        // A resumed session would keep a caller's identity without checking its certificate again.
        config.session_storage = Arc::new(NoServerSessionStorage {});
    }
    let config = Arc::new(config);
    Ok(Box::new(move |connection| {
        let engine = ServerConnection::new(config.clone()).map_err(io::Error::other)?;
        let _ = connection.tls.set(Box::new(Encrypted::new(engine.into(), &[HANDSHAKE_RECORD])));
        Ok(())
    }))
}
