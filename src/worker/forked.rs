//! A worker that is a function of this program.

use std::any::TypeId;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;

use super::process::Started;
use super::stdio::serve;
use super::supervisor::Worker;
use crate::error::Result;
use crate::fork::{Child, Options, Parent};
use crate::os::stdio::take_stdout;
use crate::server::Setup;
use crate::wire::{self, Wire};

/// Runs a service in a child process, and returns a `Result<`[`Worker`]`>` once it is ready.
///
/// ```
/// use plaincall::{Endpoint, ErrorKind, Service, fork_worker};
///
/// const PARSE: Endpoint<(String,), usize> = Endpoint::post("parse", ["text"]);
///
/// fn parse(text: String) -> plaincall::Result<usize> {
///     if text == "bomb" { std::process::abort() } else { Ok(text.len()) }
/// }
///
/// let parser = fork_worker!(|| Service::new("").endpoint(PARSE, parse))?.client();
/// assert_eq!(parser.call(&PARSE, ("bomb".into(),)).unwrap_err().kind(), ErrorKind::Disconnected);
/// assert_eq!(parser.call(&PARSE, ("fine".into(),))?, 4);
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// The function runs in each new child, and returns a [`Service`](crate::Service), a
/// [`ServerBuilder`](crate::ServerBuilder) or a `Result` of one. An argument and options may follow it, as in
/// [`fork!`](crate::fork!).
#[macro_export]
macro_rules! fork_worker {
    ($function:expr $(,)?) => {
        $crate::fork_worker!(|(): ()| ($function)(), ())
    };
    ($function:expr, $argument:expr $(,)?) => {
        $crate::fork_worker!($function, $argument, $crate::fork::Options::new())
    };
    ($function:expr, $argument:expr, $options:expr $(,)?) => {
        $crate::worker::Worker::__fork(
            $crate::__fork_entry!(|parent| $crate::worker::Worker::__serve(parent, $function)),
            $function,
            &$argument,
            &$options,
        )
    };
}

impl Worker {
    /// A forked child's stdin is taken, so its stdout is a socket that carries both directions of the link.
    #[doc(hidden)]
    pub fn __fork<A: Wire, S: Setup>(
        site: TypeId,
        _types: fn(A) -> S,
        argument: &A,
        options: &Options,
    ) -> Result<Worker> {
        let json = wire::to_json(argument)?;
        let options = options.clone();
        Worker::start(Box::new(move || {
            let (socket, child_end) = UnixStream::pair()?;
            let child = Child::<()>::spawn_with(site, &json, &options, OwnedFd::from(child_end).into())?;
            Ok(Started { process: Box::new(child), input: Box::new(socket.try_clone()?), output: Box::new(socket) })
        }))
    }

    #[doc(hidden)]
    pub fn __serve<A: Wire, S: Setup>(parent: &Parent, make: fn(A) -> S) {
        let run = || -> Result<()> {
            let socket = take_stdout()?;
            serve(make(parent.argument()?).into_builder()?, socket.try_clone()?, socket)
        };
        if let Err(error) = run() {
            eprintln!("{error:?}");
            std::process::exit(1);
        }
    }
}
