//! What a server knows of a caller that has shown a certificate.

use std::fmt;

use super::x509;

/// The certificate that a caller has shown, and that the server has verified. Needs the `tls` feature.
///
/// A guard or a handler finds it among the call's [identities](crate::Context::identity):
///
/// ```
/// use plaincall::{ClientCertificate, Error, Guard};
///
/// let only_the_operator = Guard::new(|context| match context.identity::<ClientCertificate>() {
///     Some(certificate) if certificate.common_name() == Some("operator") => Ok(()),
///     _ => Err(Error::new("this is for the operator")),
/// });
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct ClientCertificate(pub(super) Vec<u8>);

impl ClientCertificate {
    /// The `CN` of its subject. It is `None` if the subject has none, or more than one.
    pub fn common_name(&self) -> Option<&str> {
        x509::common_name(&self.0)
    }

    /// The DNS names in its `subjectAltName`.
    pub fn dns_names(&self) -> impl Iterator<Item = &str> {
        x509::dns_names(&self.0)
    }

    /// The whole certificate in DER, for a fingerprint or another parser.
    pub fn der(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for ClientCertificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientCertificate").field("common_name", &self.common_name()).finish_non_exhaustive()
    }
}
