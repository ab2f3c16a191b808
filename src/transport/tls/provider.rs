//! The cryptography.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;

/// ring has no post-quantum key exchange, but is small and easy to cross-compile. A program can install another.
pub(super) fn provider() -> Arc<CryptoProvider> {
    #[allow(deprecated)]
    let ring = || rustls::crypto::ring::default_provider().into();
    CryptoProvider::get_default().cloned().unwrap_or_else(ring)
}
