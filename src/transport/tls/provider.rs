//! The cryptography.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;

use crate::error::Result;

/// The provider that the program has installed goes first.
pub(super) fn provider() -> Result<Arc<CryptoProvider>> {
    CryptoProvider::get_default().cloned().map_or_else(fallback, Ok)
}

/// ring has no post-quantum key exchange, but is small and easy to cross-compile.
#[cfg(feature = "tls")]
#[allow(deprecated)]
fn fallback() -> Result<Arc<CryptoProvider>> {
    Ok(rustls::crypto::ring::default_provider().into())
}

#[cfg(not(feature = "tls"))]
fn fallback() -> Result<Arc<CryptoProvider>> {
    Err(crate::error::Error::new(
        "TLS has no cryptography; call `install_default` on a rustls provider first, or use plaincall's `tls` feature",
    ))
}
