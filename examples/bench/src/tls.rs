//! The server's CPU time for a call over TLS, against axum with rustls.

use std::net::SocketAddr;
use std::sync::Arc;

use plaincall::{Certificate, Client, Result, Server};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::calls::{load, write_script};
use crate::measure::*;
use crate::servers::{ECHO_POINTS, axum_router, points, probe};

const CHAIN: &str = include_str!("../../../tests/support/tls/certificate.pem");
const KEY: &str = include_str!("../../../tests/support/tls/key.pem");
const ROOT_CERTIFICATE: &str = include_str!("../../../tests/support/tls/root.pem");

pub fn serve_plaincall(address: SocketAddr) -> Result<()> {
    Server::builder().service(probe()).tls(Certificate::from_pem(CHAIN, KEY)?).bind(address)?.wait()
}

/// It does one handshake at a time, which costs no CPU, and wrk's few are all at the start.
struct TlsListener(TcpListener, TlsAcceptor);

impl axum::serve::Listener for TlsListener {
    type Io = tokio_rustls::server::TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            if let Ok((socket, address)) = self.0.accept().await
                && socket.set_nodelay(true).is_ok()
                && let Ok(stream) = self.1.accept(socket).await
            {
                return (stream, address);
            }
        }
    }

    fn local_addr(&self) -> std::io::Result<SocketAddr> {
        self.0.local_addr()
    }
}

pub fn serve_axum(address: SocketAddr) -> Result<()> {
    let chain = CertificateDer::pem_slice_iter(CHAIN.as_bytes()).collect::<Result<_, _>>()?;
    let key = PrivateKeyDer::from_pem_slice(KEY.as_bytes())?;
    #[allow(deprecated, reason = "both sides use the same provider")]
    let provider = tokio_rustls::rustls::crypto::ring::default_provider();
    let versions = ServerConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions()?;
    let config = versions.with_no_client_auth().with_single_cert(chain, key)?;
    tokio::runtime::Builder::new_multi_thread().enable_io().build()?.block_on(async {
        let listener = TlsListener(TcpListener::bind(address).await?, Arc::new(config).into());
        Ok(axum::serve(listener, axum_router()).await?)
    })
}

pub fn run() -> Result<()> {
    let servers = [Running::named("plaincall-tls")?, Running::named("axum-tls")?];
    let urls = servers.each_ref().map(|server| format!("https://{}", server.address));
    for count in [8, 1000] {
        for url in &urls {
            let client = Client::builder(url).root_certificates(ROOT_CERTIFICATE).build()?.service("probe");
            assert_eq!(client.call(&ECHO_POINTS, (points(count),))?, points(count));
        }
        let script = write_script(count)?;
        let [ours, axum] = interleave(9, |index| load(&servers[index], &urls[index], &script, "Accept: */*"))?;
        let ratio = ours.ratio(&axum);
        println!(
            "{count} points: plaincall {:.1} us, axum with rustls {:.1} us; {ratio:.2}x",
            ours.median(),
            axum.median()
        );
        std::fs::remove_file(script)?;
    }
    Ok(())
}
