//! A greenhouse controller with a web page: a live plot, settings with rules, a firmware upload and a log folder.
//!
//! `cargo run --example device [ADDRESS]` prints the page's URL.
//!
//! | Variable | Effect |
//! |---|---|
//! | `DEVICE_PASSWORD` | callers need it, with the user `admin` |
//! | `DEVICE_TOKEN` | callers need this bearer token instead |
//! | `DEVICE_CERTIFICATE`, `DEVICE_KEY` | PEM files to serve https with; it needs `--features tls` |

mod greenhouse;

use std::env;
use std::time::Duration;

use greenhouse::{Controller, Greenhouse};
use plaincall::services::{FolderStorage, Storage};
use plaincall::{Error, Guard, Limits, Result, Server, ServerBuilder, Service};

fn with_access(builder: ServerBuilder, page: Service) -> ServerBuilder {
    match (env::var("DEVICE_PASSWORD"), env::var("DEVICE_TOKEN")) {
        (Ok(password), _) => builder.guard(Guard::basic("admin", &password)).service(page),
        // A browser does not ask for a token, so the page has to load without one and ask by itself.
        (_, Ok(token)) => builder.guard(Guard::bearer(token)).service(page.public()),
        _ => builder.service(page),
    }
}

fn with_tls(builder: ServerBuilder) -> Result<ServerBuilder> {
    match (env::var_os("DEVICE_CERTIFICATE"), env::var_os("DEVICE_KEY")) {
        (None, None) => Ok(builder),
        #[cfg(feature = "tls")]
        (Some(chain), Some(key)) => {
            Ok(builder.tls(plaincall::Certificate::from_pem(std::fs::read(chain)?, std::fs::read(key)?)?))
        }
        _ => Err(Error::new("https needs DEVICE_CERTIFICATE, DEVICE_KEY and a build with `--features tls`")),
    }
}

fn main() -> Result<()> {
    let folder = env::temp_dir().join("plaincall-greenhouse");
    let logs = FolderStorage::new(&folder)?.read_only().into_service().at("logs");
    let page = Service::new("")
        .embed("index.html", include_bytes!("index.html"))
        .embed("dashboard.js", include_bytes!("dashboard.js"))
        .embed("plot.js", include_bytes!("plot.js"));
    let builder = Server::builder()
        .service(Controller::start(&folder)?.into_shared_service())
        .service(logs)
        .documentation()
        .limits(Limits::device())
        .non_finite_as_null();
    let server = with_tls(with_access(builder, page))?.bind(env::args().nth(1).unwrap_or("127.0.0.1:0".into()))?;
    println!("Explorer: {}/documentation-service/html", server.url());
    println!("Dashboard: {}/", server.url());
    server.wait_for_signal(Duration::from_secs(2)).map(drop)
}
