//! TLS with the program's own cryptography. `.ci/run` turns on `rustls/ring` for this, as such a program would.
#![cfg(all(feature = "tls-no-provider", not(feature = "tls")))]

use plaincall::{Certificate, Client, Result, Server};

#[test]
fn tls_asks_for_a_provider_and_then_uses_it() -> Result<()> {
    let load =
        || Certificate::from_pem(include_str!("support/tls/certificate.pem"), include_str!("support/tls/key.pem"));
    assert!(load().unwrap_err().message().contains("install_default"));
    #[allow(deprecated)]
    rustls::crypto::ring::default_provider().install_default().unwrap();
    let server = Server::builder().tls(load()?).bind("127.0.0.1:0")?;
    let client = Client::builder(server.url()).root_certificates(include_str!("support/tls/root.pem")).build()?;
    client.wait_for_reply(std::time::Duration::from_secs(30))
}
