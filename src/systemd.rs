//! Running under systemd: socket activation, readiness and the watchdog. Without systemd, nothing here has an effect.
//!
//! ```no_run
//! use std::time::Duration;
//! use plaincall::{Server, systemd};
//!
//! let builder = Server::builder();
//! let server = match systemd::listener()? {
//!     Some(listener) => builder.listen(listener)?,
//!     None => builder.bind("127.0.0.1:8080")?,
//! };
//! systemd::notify(&server)?;
//! server.wait_for_signal(Duration::from_secs(5))?;
//! # Ok::<(), plaincall::Error>(())
//! ```

use std::io;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::os::daemon::take_inherited_listener;
use crate::os::listener::Listener;
use crate::server::Server;

fn number(variable: &str) -> Option<u64> {
    std::env::var(variable).ok()?.parse().ok()
}

fn own_pid() -> u64 {
    std::process::id().into()
}

/// The socket that systemd has opened for this process, if it has. Give it to [`listen`](crate::ServerBuilder::listen).
///
/// It fails if the unit passes more than one socket, or if it is called a second time.
pub fn listener() -> Result<Option<Listener>> {
    // A child inherits the variables, but not the socket.
    let problem = match number("LISTEN_FDS").filter(|_| number("LISTEN_PID") == Some(own_pid())) {
        None | Some(0) => return Ok(None),
        Some(1) => match take_inherited_listener() {
            Ok(listener) => return Ok(Some(listener)),
            Err(error) => error.to_string(),
        },
        Some(count) => format!("there are {count}, and a server listens on one"),
    };
    Err(Error::new(format!("cannot use the socket from systemd: {problem}")))
}

/// Tells systemd that the server is ready, for `Type=notify`, and later that it is stopping.
///
/// With `WatchdogSec=`, a thread keeps telling systemd that the server is alive, for as long as it takes new callers.
/// The watchdog does not notice a single handler that hangs.
pub fn notify(server: &Server) -> Result<()> {
    let Ok(path) = std::env::var("NOTIFY_SOCKET") else { return Ok(()) };
    let failed = |error: io::Error| Error::new(format!("cannot notify systemd at {path}: {error}"));
    let socket = connect(&path).map_err(failed)?;
    socket.send(b"READY=1").map_err(failed)?;
    let is_watched = number("WATCHDOG_PID").is_none_or(|pid| pid == own_pid());
    // systemd asks for a sign of life at half of its limit.
    let interval =
        number("WATCHDOG_USEC").filter(|&limit| is_watched && limit > 0).map(|limit| Duration::from_micros(limit / 2));
    let server = server.handle();
    let report = move || {
        while !server.wait_for_stop(interval.unwrap_or(Duration::MAX)) {
            if server.is_alive() {
                let _ = socket.send(b"WATCHDOG=1");
            }
        }
        let _ = socket.send(b"STOPPING=1");
    };
    std::thread::Builder::new().name("plaincall-systemd".into()).spawn(report)?;
    Ok(())
}

fn connect(path: &str) -> io::Result<UnixDatagram> {
    let address = match path.strip_prefix('@') {
        #[cfg(target_os = "linux")]
        Some(name) => <SocketAddr as std::os::linux::net::SocketAddrExt>::from_abstract_name(name)?,
        _ => SocketAddr::from_pathname(path)?,
    };
    let socket = UnixDatagram::unbound()?;
    socket.connect_addr(&address)?;
    Ok(socket)
}
