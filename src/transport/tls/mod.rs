//! TLS, on both sides.

mod certificate;
mod encrypted;
mod generate;
mod provider;
mod trust;

pub use certificate::Certificate;
pub(crate) use certificate::HANDSHAKE_RECORD;
pub use generate::test_certificate;
pub(crate) use trust::TlsConnector;
