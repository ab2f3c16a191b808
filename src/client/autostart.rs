//! Starts a daemon when a call finds none on its socket.
//!
//! Callers take turns through a lock file, so that of many at once only the first starts one.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::dial::Dial;
use super::handle::Client;
use crate::error::{Error, ErrorKind, Result};
use crate::os::daemon::detach;
use crate::os::lock_file::{LockFile, open_private};
use crate::os::socket::{Socket, connect_unix};
use crate::sync::lock;
use crate::transport::{Connection, Deadline, Timeouts};

/// How long a daemon may take until it listens.
const START_LIMIT: Duration = Duration::from_secs(30);
const LOOK_AGAIN: Duration = Duration::from_millis(2);

/// A log that has grown beyond this is emptied at the next start.
const MAX_LOG: u64 = 1 << 20;
/// How much of the log an error quotes.
const QUOTED_LOG: u64 = 2000;

struct Autostart {
    socket: PathBuf,
    command: Mutex<Command>,
}

impl Client {
    /// A client of the daemon on this Unix socket. Whenever a call finds no one listening there, it runs `command` first.
    ///
    /// ```no_run
    /// let mut serve = std::process::Command::new(std::env::current_exe()?);
    /// serve.arg("serve");
    /// let client = plaincall::Client::for_daemon("/run/user/1000/jobs.sock", serve);
    /// # Ok::<(), plaincall::Error>(())
    /// ```
    ///
    /// The daemon gets a session of its own, and outlives this program. Its output goes to the socket's path with `.log`
    /// added. If it fails, or does not listen within 30 s, the call fails with [`ErrorKind::Connect`] and the end of that
    /// output. Of many programs that call at once, only one starts it.
    pub fn for_daemon(socket: impl Into<PathBuf>, mut command: Command) -> Client {
        detach(&mut command);
        Client::through(Arc::new(Autostart { socket: socket.into(), command: Mutex::new(command) }))
    }
}

impl Dial for Autostart {
    fn connect(&self, timeouts: Timeouts) -> Result<Connection> {
        let deadline = timeouts.deadline.earlier(Deadline::from_now(START_LIMIT));
        let failed = |doing: &str, error: io::Error| {
            Error::of(ErrorKind::Connect, format!("cannot {doing} {}: {error}", self.socket.display()))
        };
        let socket = match self.try_connect(deadline).map_err(|error| failed("connect to", error))? {
            Some(socket) => socket,
            None => self.start(deadline).map_err(|error| failed("start the daemon for", error))?,
        };
        Ok(Connection::new(socket, None, timeouts.stall))
    }
}

impl Autostart {
    /// `None` if no one listens.
    fn try_connect(&self, deadline: Deadline) -> io::Result<Option<Socket>> {
        match connect_unix(&self.socket, deadline.left(Instant::now()).max(LOOK_AGAIN)) {
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused) => {
                Ok(None)
            }
            outcome => Socket::unix(outcome?).map(Some),
        }
    }

    fn start(&self, deadline: Deadline) -> io::Result<Socket> {
        let _turn = LockFile::beside(&self.socket, "plaincall-start", deadline.left(Instant::now()))?;
        if let Some(socket) = self.try_connect(deadline)? {
            return Ok(socket);
        }
        let (log, log_start) = open_log(&self.socket)?;
        let mut child = {
            let mut command = lock(&self.command);
            let spawned = command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log.try_clone()?).spawn();
            spawned.map_err(|error| io::Error::other(format!("cannot run {:?}: {error}", command.get_program())))?
        };
        let outcome = loop {
            // The status is read first: a daemon that has ended because another one listens is no failure.
            let status = child.try_wait()?;
            let problem = match (self.try_connect(deadline).transpose(), status) {
                (Some(connected), _) => break connected,
                // A command that succeeds may have left the daemon running in the background.
                (None, Some(status)) if !status.success() => format!("it ended with {status}"),
                (None, _) if deadline.has_passed(Instant::now()) => "it did not listen there in time".to_owned(),
                (None, _) => {
                    std::thread::sleep(LOOK_AGAIN);
                    continue;
                }
            };
            break Err(io::Error::other(problem + &quote_log(&log, log_start)));
        };
        // A program that outlives its daemon must not be left with a zombie.
        let _ = std::thread::Builder::new().name("plaincall-daemon".into()).spawn(move || child.wait());
        outcome
    }
}

/// A pipe would break when this program ends, so the daemon writes to a file. This also returns the file's length.
fn open_log(socket: &Path) -> io::Result<(File, u64)> {
    let mut path = socket.as_os_str().to_owned();
    path.push(".log");
    let log =
        open_private(path.as_ref()).map_err(|error| io::Error::other(format!("cannot open {path:?}: {error}")))?;
    if log.metadata()?.len() > MAX_LOG {
        log.set_len(0)?;
    }
    let length = log.metadata()?.len();
    Ok((log, length))
}

fn quote_log(mut log: &File, start: u64) -> String {
    let mut said = Vec::new();
    let end = log.metadata().map_or(start, |metadata| metadata.len());
    let start = SeekFrom::Start(start.max(end.saturating_sub(QUOTED_LOG)));
    let _ = log.seek(start).and_then(|_| log.take(QUOTED_LOG).read_to_end(&mut said));
    match String::from_utf8_lossy(&said).trim() {
        "" => String::new(),
        said => format!("; it said: {said}"),
    }
}
