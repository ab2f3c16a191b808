//! The child's side: it is entered before `main`, finishes loading, runs one function, and exits.

use std::any::TypeId;
use std::fmt::Display;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::libc;
use nix::sys::signal::{SigHandler, Signal, killpg, signal};
use nix::unistd::{dup2_stdin, getpgrp};

use super::constructors_after;
use super::position::Position;
use crate::error::{Details, Error, ErrorKind, Result};
use crate::wire::{self, FieldError, RawJson, Wire};

/// Holds the key of the call site that a process is to run.
pub(super) const VARIABLE: &str = "PLAINCALL_FORK";

/// The exit code of a Rust program that panics.
const FAILED: i32 = 101;

static IS_LOADING: AtomicBool = AtomicBool::new(false);

pub(super) fn key(site: TypeId) -> String {
    format!("{site:?}")
}

crate::union! {
    #[wire(keyed)]
    pub(super) enum Outcome {
        Value(RawJson),
        Failure { message: String, status: Option<u16>, code: Option<String>, fields: Vec<FieldError>, data: Option<RawJson>, causes: Vec<String> },
    }
}

impl Outcome {
    fn of(result: Result<impl Wire>) -> Outcome {
        match result.and_then(|value| Ok(RawJson::of(&value)?)) {
            Ok(json) => Outcome::Value(json),
            Err(error) => Outcome::Failure {
                message: error.message().to_owned(),
                status: error.status(),
                code: error.code().map(String::from),
                fields: error.fields().to_vec(),
                data: error.raw_data().cloned(),
                causes: error.causes(),
            },
        }
    }

    pub fn into_result<R: Wire>(self) -> Result<R> {
        match self {
            Outcome::Value(json) => Ok(wire::from_json(json.0)?),
            Outcome::Failure { message, status, code, fields, data, causes } => {
                let kind = if status.is_some() { ErrorKind::Refused } else { ErrorKind::Other };
                Err(Error::from_details(kind, Details { message, status, code, fields, data, causes }))
            }
        }
    }
}

pub(super) fn send(mut channel: &UnixStream, json: &str) -> io::Result<()> {
    channel.write_all(&(json.len() as u64).to_le_bytes())?;
    channel.write_all(json.as_bytes())
}

pub(super) fn receive(mut channel: &UnixStream) -> io::Result<Vec<u8>> {
    let mut length = [0; 8];
    channel.read_exact(&mut length)?;
    let length = u64::from_le_bytes(length);
    let mut json = Vec::new();
    let count = channel.take(length).read_to_end(&mut json)?;
    if count as u64 == length { Ok(json) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

/// Any byte after the argument asks the child to stop.
pub(super) fn request_stop(mut channel: &UnixStream) -> io::Result<()> {
    channel.set_nonblocking(true)?;
    channel.write_all(&[0])
}

/// The child's connection to its parent.
pub struct Parent {
    channel: UnixStream,
    argument: Vec<u8>,
}

impl Parent {
    #[doc(hidden)]
    pub fn run<A: Wire, R: Wire>(&self, function: fn(A) -> Result<R>) {
        self.answer(self.argument().and_then(function));
    }

    pub(crate) fn argument<A: Wire>(&self) -> Result<A> {
        Ok(wire::from_json(&self.argument)?)
    }

    pub(crate) fn answer(&self, result: Result<impl Wire>) {
        let _ = io::stdout().flush();
        if let Ok(json) = wire::to_json(&Outcome::of(result)) {
            let _ = send(&self.channel, &json);
        }
    }

    fn connect() -> io::Result<Parent> {
        let channel = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
        dup2_stdin(std::fs::File::open("/dev/null")?)?;
        let argument = receive(&channel)?;
        Ok(Parent { channel, argument })
    }

    fn watch(&self) -> io::Result<()> {
        let mut channel = self.channel.try_clone()?;
        // The channel ends only with the parent. `PR_SET_PDEATHSIG` would end with the thread that spawned us.
        std::thread::Builder::new().name("plaincall-watchdog".into()).spawn(move || {
            while channel.read_exact(&mut [0]).is_ok() {
                stop();
            }
            let _ = killpg(getpgrp(), Signal::SIGKILL);
        })?;
        Ok(())
    }
}

/// Exits where SIGTERM would kill, so that exit handlers run. One of them writes the coverage profile.
fn stop() {
    // A handler may hang, and this thread must keep watching.
    let is_exiting = has_default_sigterm() && std::thread::Builder::new().spawn(|| std::process::exit(0)).is_ok();
    if !is_exiting {
        let _ = killpg(getpgrp(), Signal::SIGTERM);
    }
}

#[allow(unsafe_code)]
fn has_default_sigterm() -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only reads the current one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGTERM, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_DFL
    }
}

/// Whether this is a child that has not begun its function. If it forked, so would its child, without end.
pub(super) fn is_before_function() -> bool {
    IS_LOADING.load(Ordering::SeqCst) || std::env::var_os(VARIABLE).is_some()
}

/// Returns at once unless this process was started to run `site`. Then it never returns.
///
/// # Safety
///
/// The loader must be calling `position.entry`.
#[allow(unsafe_code)]
pub unsafe fn enter(site: TypeId, position: &Position, run: fn(&Parent)) {
    if std::env::var(VARIABLE).ok().is_none_or(|wanted| wanted != key(site)) {
        return;
    }
    // Such a program takes no orders from its environment. Returning would run its `main` a second time.
    if has_raised_privileges() {
        refuse("it has raised privileges (set-user-ID, set-group-ID or file capabilities)");
    }
    IS_LOADING.store(true, Ordering::SeqCst);
    // SAFETY: `main` has not begun, so no other thread reads the environment.
    unsafe { std::env::remove_var(VARIABLE) };
    let parent = Parent::connect().unwrap_or_else(|error| refuse(format_args!("it cannot reach its parent: {error}")));
    // We never return to the loader, and no entry can ask to come last: linkers sort prioritized ones first.
    // SAFETY: the loader is calling this entry.
    for constructor in unsafe { constructors_after(position) }.unwrap_or_else(|reason| refuse(reason)) {
        let (count, arguments, environment) = position.arguments;
        constructor(count, arguments, environment);
    }
    IS_LOADING.store(false, Ordering::SeqCst);

    // SAFETY: ignoring a signal installs no code. The runtime would do the same before `main`.
    let _ = unsafe { signal(Signal::SIGPIPE, SigHandler::SigIgn) };
    // Constructors may count on being alone, so our thread starts after them.
    parent.watch().unwrap_or_else(|error| refuse(format_args!("it cannot watch its parent: {error}")));
    let finished = std::panic::catch_unwind(|| run(&parent));
    std::process::exit(if finished.is_ok() { 0 } else { FAILED });
}

/// The kernel's verdict at `exec`.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn has_raised_privileges() -> bool {
    // SAFETY: this only reads the auxiliary vector.
    unsafe { libc::getauxval(libc::AT_SECURE) != 0 }
}

#[cfg(not(target_os = "linux"))]
#[allow(unsafe_code)]
fn has_raised_privileges() -> bool {
    unsafe extern "C" {
        safe fn issetugid() -> libc::c_int;
    }
    issetugid() != 0
}

/// The parent reports this text, as the end of our stderr.
fn refuse(reason: impl Display) -> ! {
    let _ = writeln!(io::stderr(), "this process cannot run a forked function: {reason}");
    std::process::exit(FAILED)
}
