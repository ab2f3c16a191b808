//! The child's side: it is entered before `main`, runs one function, and exits.

use std::any::TypeId;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use nix::sys::signal::{SigHandler, Signal, killpg, signal};
use nix::unistd::{Uid, dup2_stdin, getpgrp};

use crate::error::{Error, ErrorKind, Result};
use crate::wire::{self, FieldError, RawJson, Wire};

/// Holds the key of the call site that a process is to run.
pub(super) const VARIABLE: &str = "PLAINCALL_FORK";

pub(super) fn key(site: TypeId) -> String {
    format!("{site:?}")
}

crate::union! {
    #[wire(keyed)]
    pub(super) enum Outcome {
        Value(RawJson),
        Failure { message: String, status: Option<u16>, code: Option<String>, fields: Vec<FieldError>, data: Option<RawJson> },
    }
}

impl Outcome {
    fn of(result: Result<impl Wire>) -> Outcome {
        match result.and_then(|value| Ok(RawJson::of(&value)?)) {
            Ok(json) => Outcome::Value(json),
            Err(Error(error)) => {
                let code = error.code.map(Into::into);
                Outcome::Failure {
                    message: error.message,
                    status: error.status,
                    code,
                    fields: error.fields,
                    data: error.data,
                }
            }
        }
    }

    pub fn into_result<R: Wire>(self) -> Result<R> {
        match self {
            Outcome::Value(json) => Ok(wire::from_json(json.0)?),
            Outcome::Failure { message, status, code, fields, data } => {
                let mut error =
                    Error::of(if status.is_some() { ErrorKind::Refused } else { ErrorKind::Other }, message);
                error.0.status = status;
                error.0.code = code.map(Into::into);
                error.0.fields = fields;
                error.0.data = data;
                Err(error)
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
        let mut watched = channel.try_clone()?;
        // The parent sends nothing more, so this read ends only with the parent. `PR_SET_PDEATHSIG` would end with the
        // thread that spawned us.
        std::thread::Builder::new().name("plaincall-watchdog".into()).spawn(move || {
            let _ = io::copy(&mut watched, &mut io::sink());
            let _ = killpg(getpgrp(), Signal::SIGKILL);
        })?;
        Ok(Parent { channel, argument })
    }
}

/// Returns at once unless this process was started to run `site`. Then it never returns.
#[allow(unsafe_code)]
pub fn enter(site: TypeId, run: fn(&Parent)) {
    // A set-user-ID program takes no orders from its environment.
    if std::env::var(VARIABLE).ok().is_none_or(|wanted| wanted != key(site)) || Uid::current() != Uid::effective() {
        return;
    }
    // SAFETY: `main` has not begun, so no other thread reads the environment. Ignoring a signal installs no code; the
    // runtime would do the same before `main`.
    unsafe {
        std::env::remove_var(VARIABLE);
        let _ = signal(Signal::SIGPIPE, SigHandler::SigIgn);
    }
    let finished = std::panic::catch_unwind(|| run(&Parent::connect().expect("a forked child reaches its parent")));
    std::process::exit(if finished.is_ok() { 0 } else { 101 });
}
