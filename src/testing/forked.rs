//! Test servers in a child process. The child answers for its spy on a second port.

use std::any::TypeId;
use std::sync::Arc;
use std::time::Duration;

use super::TestServer;
use super::server::{Address, Running, start_spying};
use super::spy::{Control, ControlClient};
use crate::client::Client;
use crate::error::Result;
use crate::fork::{Child, Options, Parent, Process};
use crate::server::{Limits, Server, Setup};
use crate::wire::Wire;

const START_LIMIT: Duration = Duration::from_secs(60);

/// Starts a test server in a child process, and returns a `Result<`[`TestServer`]`>` once it is listening.
///
/// ```
/// use plaincall::{Endpoint, Service, fork_server};
///
/// const PID: Endpoint<(), u32> = Endpoint::get("pid", []);
///
/// let server = fork_server!(|| Service::new("").endpoint(PID, || Ok(std::process::id())))?;
/// assert_ne!(server.client().call(&PID, ())?, std::process::id());
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// The function runs in the child, and returns a [`Service`](crate::Service), a
/// [`ServerBuilder`](crate::ServerBuilder) or a `Result` of one. An argument and options may follow it, as in
/// [`fork!`](crate::fork!).
#[macro_export]
macro_rules! fork_server {
    ($function:expr $(,)?) => {
        $crate::fork_server!(|(): ()| ($function)(), ())
    };
    ($function:expr, $argument:expr $(,)?) => {
        $crate::fork_server!($function, $argument, $crate::fork::Options::new())
    };
    ($function:expr, $argument:expr, $options:expr $(,)?) => {
        $crate::testing::TestServer::__fork(
            $crate::__fork_entry!(|parent| $crate::testing::TestServer::__serve(parent, $function)),
            $function,
            &$argument,
            &$options,
        )
    };
}

/// The server under test with its address, and the server that answers for its spy.
fn start_servers(setup: impl Setup) -> Result<(Server, Address, Server)> {
    let (server, address, spy) = start_spying(setup.into_builder()?)?;
    let limits = Limits::default().body(usize::MAX).buffered(usize::MAX);
    let control = Server::builder().service(spy.into_shared_service()).limits(limits).bind("127.0.0.1:0")?;
    Ok((server, address, control))
}

impl TestServer {
    #[doc(hidden)]
    pub fn __fork<A: Wire, S: Setup>(
        site: TypeId,
        _types: fn(A) -> S,
        argument: &A,
        options: &Options,
    ) -> Result<Self> {
        let child = Child::<(Address, String)>::spawn(site, argument, options)?;
        let (address, control_url) = child.receive(START_LIMIT)??;
        let control = Client::builder(control_url).timeout(None).body_limit(usize::MAX).build()?;
        Ok(Self::new(address, Arc::new(ControlClient::from(control)), Running::Forked(child)))
    }

    #[doc(hidden)]
    pub fn __serve<A: Wire, S: Setup>(parent: &Parent, make: fn(A) -> S) {
        match parent.argument().and_then(|argument| start_servers(make(argument))) {
            Ok((_server, address, control)) => {
                parent.answer(Ok((address, control.url().to_owned())));
                control.wait()
            }
            Err(error) => parent.answer(Err::<(), _>(error)),
        }
    }

    /// The child process, if the server was forked.
    pub fn process(&self) -> Option<&Process> {
        if let Running::Forked(child) = &self.running { Some(child) } else { None }
    }
}
