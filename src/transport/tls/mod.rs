//! TLS, on both sides.

mod certificate;
mod encrypted;
mod generate;
mod provider;
mod trust;

pub use certificate::Certificate;
pub(crate) use encrypted::Encrypted;
pub use generate::test_certificate;
pub(crate) use trust::Setup;

/// The first byte of a record that holds a handshake message.
pub(crate) const HANDSHAKE_RECORD: u8 = 22;

/// A record with the fatal alert `internal_error`, which may come before any handshake.
pub(crate) const UNAVAILABLE: &[u8] = &[21, 3, 3, 0, 2, 2, 80];
