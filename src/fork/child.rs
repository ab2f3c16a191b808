//! The parent's side of a forked function.

use std::any::TypeId;
use std::ffi::OsString;
use std::marker::PhantomData;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{fmt, io};

use super::entry::{self, Outcome, VARIABLE};
use super::process::{Process, describe};
use crate::error::{Error, ErrorKind, Result};
use crate::wire::{self, Wire};

/// The environment and working folder of a forked child. By default it inherits both.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    inherits_nothing: bool,
    variables: Vec<(OsString, Option<OsString>)>,
    folder: Option<PathBuf>,
}

impl Options {
    /// Inherits everything.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets an environment variable.
    pub fn env(mut self, name: impl Into<OsString>, value: impl Into<OsString>) -> Self {
        self.variables.push((name.into(), Some(value.into())));
        self
    }

    /// Removes an environment variable.
    pub fn env_remove(mut self, name: impl Into<OsString>) -> Self {
        self.variables.push((name.into(), None));
        self
    }

    /// Inherits no environment variables. Those that [`env`](Self::env) sets remain.
    pub fn env_clear(mut self) -> Self {
        self.inherits_nothing = true;
        self
    }

    /// Sets the working folder.
    pub fn current_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folder = Some(folder.into());
        self
    }

    fn command(&self, site: TypeId) -> Result<Command> {
        let mut command = Command::new(executable()?);
        command.arg0(std::env::args_os().next().unwrap_or_default());
        // Should the child ever reach `main`, a test harness refuses this flag instead of running every test again.
        command.arg("--plaincall-fork");
        if self.inherits_nothing {
            command.env_clear();
        }
        for (name, value) in &self.variables {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        if let Some(folder) = &self.folder {
            command.current_dir(folder);
        }
        command.env(VARIABLE, entry::key(site));
        Ok(command)
    }
}

/// A function that runs in a child process. It derefs to its [`Process`], so dropping it stops the child.
#[must_use = "dropping this stops the child"]
pub struct Child<R> {
    // The process drops first, because the end of the channel kills the child with no grace.
    process: Process,
    channel: UnixStream,
    result: PhantomData<fn() -> R>,
}

impl<R: Wire> Child<R> {
    #[doc(hidden)]
    pub fn __spawn<A: Wire>(site: TypeId, _types: fn(A) -> Result<R>, argument: &A, options: &Options) -> Result<Self> {
        Self::spawn(site, argument, options)
    }

    pub(crate) fn spawn(site: TypeId, argument: &impl Wire, options: &Options) -> Result<Self> {
        Self::spawn_with(site, &wire::to_json(argument)?, options, Stdio::piped())
    }

    /// `json` is the argument.
    pub(crate) fn spawn_with(site: TypeId, json: &str, options: &Options, stdout: Stdio) -> Result<Self> {
        if entry::is_before_function() {
            return Err(Error::new(
                "this process was forked but has not reached its function; \
                 `fork!` must be in the executable itself, and cannot be called from a constructor",
            ));
        }
        let (channel, child_end) = UnixStream::pair()?;
        let process = Process::start(options.command(site)?.stdin(OwnedFd::from(child_end)).stdout(stdout), true)?;
        // If this fails the child has died, which `result` reports with the reason.
        let _ = entry::send(&channel, json);
        Ok(Child { process, channel, result: PhantomData })
    }

    /// Waits for the function's result, and stops the child.
    ///
    /// If the child panics, aborts or exits first, the error comes at once, with its status and the end of its stderr.
    pub fn result(self, timeout: Duration) -> Result<R> {
        let start = Instant::now();
        let result = self.receive(timeout)?;
        self.process.wait(timeout.saturating_sub(start.elapsed()));
        result
    }

    /// The outer error is the process's, and the inner one the function's.
    pub(crate) fn receive(&self, timeout: Duration) -> Result<Result<R>> {
        let limit = timeout.clamp(Duration::from_millis(1), Duration::from_secs(u32::MAX.into()));
        match self.channel.set_read_timeout(Some(limit)) {
            // macOS refuses once the child has ended, and then the read cannot wait.
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => {}
            outcome => outcome?,
        }
        match entry::receive(&self.channel) {
            Ok(json) => Ok(wire::from_json::<Outcome>(json)?.into_result()),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                Err(Error::of(ErrorKind::Timeout, format!("the child gave no result within {timeout:?}")))
            }
            Err(_) => {
                let ending = self
                    .process
                    .wait(timeout)
                    .map_or("closed its channel".into(), |status| format!("ended with {}", describe(status)));
                let message = format!(
                    "the child {ending} before it gave a result; its stderr ends with:\n{}",
                    self.process.stderr_tail()
                );
                Err(Error::of(ErrorKind::Disconnected, message))
            }
        }
    }
}

impl<R> Drop for Child<R> {
    fn drop(&mut self) {
        if entry::request_stop(&self.channel).is_ok() {
            self.process.kill_after_grace();
        }
    }
}

impl<R> std::ops::Deref for Child<R> {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl<R> fmt::Debug for Child<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.process.fmt(f)
    }
}

/// On Linux this path works even after the executable's file has been replaced.
fn executable() -> Result<PathBuf> {
    if cfg!(target_os = "linux") {
        return Ok("/proc/self/exe".into());
    }
    std::env::current_exe().map_err(|error| Error::new(format!("cannot find this program's executable: {error}")))
}
