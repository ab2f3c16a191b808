//! A server that wants client certificates, and a client that is set up by its environment.

use plaincall::{Certificate, Client, ClientCertificate, Context, Result, Server, Service};

pub fn serve_known_clients(port: u16) -> Result<()> {
    let who = || {
        Ok(Context::current().identity::<ClientCertificate>().and_then(|shown| shown.common_name().map(String::from)))
    };
    let certificate = Certificate::from_pem(
        include_str!("../../support/tls/certificate.pem"),
        include_str!("../../support/tls/key.pem"),
    )?;
    let builder = Server::builder().service(Service::new("").get("who", [], who)).tls(certificate);
    let server = builder
        .require_client_certificates(include_str!("../../support/tls/client-root.pem"))
        .bind(("127.0.0.1", port))?;
    println!("{}", server.url());
    server.wait()
}

/// Makes every kind of call, with the proxy and the roots that the environment names.
#[cfg(target_os = "linux")]
pub fn call_by_environment(url: &str) -> Result<()> {
    let client = Client::builder(url).proxy_from_env().system_roots().build()?;
    client.wait_for_reply(std::time::Duration::from_secs(2))?;
    crate::proxy::calls_and_streams(&client)
}
