//! The server that `tests/interop` drives with kaia-foundation's client.

mod behaviour;
mod contract;

use std::time::Duration;

use plaincall::services::{FolderStorage, Storage};
use plaincall::{Error, Limits, Result};

const USAGE: &str = "usage: interop_server PORT DIR [--legacy-files] [--timeout-ms N] [--device] [--tiny-http] \
    [--tls CERTIFICATE KEY]";

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let mut next = || arguments.next().ok_or_else(|| Error::new(USAGE));
    let address = ("127.0.0.1", next()?.parse::<u16>()?);
    let mut builder = behaviour::builder().service(FolderStorage::new(next()?)?.into_service()).documentation();
    let mut limits = Limits::default();
    let mut timeout = None;
    let mut on_tiny_http = false;
    while let Ok(flag) = next() {
        match flag.as_str() {
            "--legacy-files" => builder = builder.legacy_files(true),
            "--timeout-ms" => timeout = Some(Duration::from_millis(next()?.parse()?)),
            "--device" => limits = Limits::device(),
            "--tiny-http" => on_tiny_http = true,
            #[cfg(feature = "tls")]
            "--tls" => {
                builder =
                    builder.tls(plaincall::Certificate::from_pem(std::fs::read(next()?)?, std::fs::read(next()?)?)?)
            }
            #[cfg(not(feature = "tls"))]
            "--tls" => return Err(Error::new("--tls needs a build with `--features tls`")),
            _ => return Err(Error::new(USAGE)),
        }
    }
    let builder = builder.limits(timeout.map_or(limits, |timeout| limits.head_timeout(timeout).stall_timeout(timeout)));
    if on_tiny_http {
        let host = plaincall::tiny_http::Server::http(address).map_err(|error| Error::new(error.to_string()))?;
        builder.build()?.serve_tiny_http(host)?.wait();
    }
    builder.bind(address)?.wait()
}
