//! TLS, on both sides.

mod certificate;
mod client;
mod client_certificate;
mod encrypted;
mod explain;
#[cfg(feature = "tls")]
mod generate;
mod pem;
mod provider;
mod server;
mod x509;

pub use certificate::Certificate;
#[cfg(feature = "system-roots")]
pub(crate) use client::load_system_roots;
pub(crate) use client::{ClientTls, TlsConnector};
pub use client_certificate::ClientCertificate;
#[cfg(feature = "tls")]
pub use generate::test_certificate;
pub(crate) use server::{ClientRoots, acceptor};
