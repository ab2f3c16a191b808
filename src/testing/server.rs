//! The handle of a test server.

use std::fmt;
use std::net::SocketAddr;
use std::panic::Location;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::canned::{Canned, CannedReplies};
use super::closure::Closure;
use super::spy::{Control, Spy};
use super::{Call, Fault, Mock, MockHandle, MockReply, Recording};
use crate::client::Client;
use crate::endpoint::{Request, Response};
use crate::error::{Error, Result};
use crate::server::{Server, ServerBuilder};

/// A server on a free loopback port that records its calls. It stops when it is dropped.
///
/// [`start`](Self::start) runs it in this process, and [`fork_server!`](crate::fork_server) in a child.
///
/// An endpoint is named by its path or by the end of that: `"/math/add"` or `"add"`. A name that fits no path or
/// several is a panic; methods that share a path count together. A mock's calls are asked of its [`MockHandle`].
///
/// A call is recorded just before its reply is sent, so a test that has the reply need not wait. One that gave up on it
/// needs [`wait_for_calls`](Self::wait_for_calls).
#[must_use = "the server stops when this is dropped"]
pub struct TestServer {
    address: Address,
    client: OnceLock<Client>,
    control: Arc<dyn Control>,
    pub(super) running: Running,
    /// Where the test asked for that.
    verifies_on_drop: Option<&'static Location<'static>>,
    has_unfinished_recording: bool,
}

pub(super) enum Running {
    Here(Server, #[expect(dead_code, reason = "it is only dropped")] OwnSpy),
    #[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd"))]
    Forked(crate::fork::Child<(Address, String)>),
}

/// Drops the mocks' closures once the server has stopped. A handle or a thread may keep the spy for longer.
pub(super) struct OwnSpy(Arc<Spy>);

impl Drop for OwnSpy {
    fn drop(&mut self) {
        self.0.mocks.drop_replies();
    }
}

crate::record! {
    /// Where a server is, and the PEM certificates that it shows.
    pub(super) struct Address {
        url: String,
        socket: SocketAddr,
        chain: Vec<String>,
    }
}

pub(super) fn start_spying(mut builder: ServerBuilder) -> Result<(Server, Address, Arc<Spy>)> {
    let spy = Spy::attach(&mut builder);
    #[cfg(feature = "tls-no-provider")]
    let chain = builder.certificate.as_ref().map(|certificate| certificate.chain()).unwrap_or_default();
    #[cfg(not(feature = "tls-no-provider"))]
    let chain = Vec::new();
    let server = builder.bind("127.0.0.1:0")?;
    let socket = server.address().ok_or_else(|| Error::new("the test server has no TCP address"))?;
    let address = Address { url: server.url().to_owned(), socket, chain };
    Ok((server, address, spy))
}

impl TestServer {
    /// Starts a [`Service`](crate::Service) or a [`ServerBuilder`] in this process.
    pub fn start(services: impl Into<ServerBuilder>) -> Result<TestServer> {
        let (server, address, spy) = start_spying(services.into())?;
        Ok(Self::new(address, spy.clone(), Running::Here(server, OwnSpy(spy))))
    }

    /// Starts a server in this process that has only `/heartbeat` and the [mocks](Self::mock) that it is given.
    pub fn empty() -> Result<TestServer> {
        Self::start(ServerBuilder::without_root_heartbeat())
    }

    pub(super) fn new(address: Address, control: Arc<dyn Control>, running: Running) -> TestServer {
        TestServer {
            address,
            client: OnceLock::new(),
            control,
            running,
            verifies_on_drop: None,
            has_unfinished_recording: false,
        }
    }

    /// The PEM certificate that a client must trust, if the server has TLS. It is the last of the server's chain.
    pub fn root_certificate(&self) -> Option<&str> {
        self.address.chain.last().map(String::as_str)
    }

    /// Such as `http://127.0.0.1:40123`.
    pub fn url(&self) -> &str {
        &self.address.url
    }

    /// The address that it listens on, for code that takes a host and a port.
    pub fn address(&self) -> SocketAddr {
        self.address.socket
    }

    /// A client at the server's root. `MyServiceClient::from` makes a typed one of it.
    pub fn client(&self) -> Client {
        let build = || {
            let client = Client::builder(self.url());
            #[cfg(feature = "tls-no-provider")]
            let client = self.address.chain.iter().fold(client, |client, pem| client.root_certificates(pem.as_str()));
            self.expect(client.build())
        };
        self.client.get_or_init(build).clone()
    }

    #[track_caller]
    fn expect<T>(&self, answer: Result<T>) -> T {
        let error = match answer {
            Ok(value) => return value,
            Err(error) => error,
        };
        #[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd"))]
        if let Running::Forked(child) = &self.running
            && let Some(status) = child.wait(Duration::from_millis(100))
        {
            panic!("the forked server has ended with {status}; its stderr ends with:\n{}", child.stderr_tail());
        }
        panic!("{}", error.message())
    }

    /// Every request so far, in the order of the replies, those that matched no route included.
    #[track_caller]
    pub fn all_calls(&self) -> Vec<Call> {
        self.expect(self.control.calls(0, Duration::ZERO, None))
    }

    /// The calls to one endpoint so far.
    #[track_caller]
    pub fn calls(&self, endpoint: &str) -> Vec<Call> {
        self.wait_for_calls(endpoint, 0, Duration::ZERO)
    }

    /// Waits until an endpoint has had at least `count` calls, for code that calls in the background. It panics after `limit`.
    #[track_caller]
    pub fn wait_for_calls(&self, endpoint: &str, count: usize, limit: Duration) -> Vec<Call> {
        let calls = self.expect(self.control.calls(count, limit, Some(endpoint.to_owned())));
        assert!(
            calls.len() >= count,
            "expected {count} calls to {endpoint} within {limit:?}, and got {}{}",
            calls.len(),
            self.arrivals()
        );
        calls
    }

    /// Panics unless the endpoint has had exactly `count` calls.
    #[track_caller]
    pub fn assert_call_count(&self, endpoint: &str, count: usize) {
        let found = self.calls(endpoint).len();
        assert!(found == count, "expected {count} calls to {endpoint}, and got {found}{}", self.arrivals());
    }

    /// Panics unless some call to the endpoint passes `test`.
    #[track_caller]
    pub fn assert_called(&self, endpoint: &str, test: impl FnMut(&Call) -> bool) {
        assert!(self.calls(endpoint).iter().any(test), "no call to {endpoint} is as expected{}", self.arrivals());
    }

    fn arrivals(&self) -> String {
        match &self.expect(self.control.arrivals())[..] {
            [] => "; nothing arrived".into(),
            lines => format!("; these arrived:\n  {}", lines.join("\n  ")),
        }
    }

    /// Makes calls to an endpoint go wrong. Several faults take their turns in the order of injection.
    #[track_caller]
    pub fn inject(&self, endpoint: &str, fault: Fault) {
        self.expect(self.control.inject(endpoint.to_owned(), fault));
    }

    /// Removes all faults.
    #[track_caller]
    pub fn clear_faults(&self) {
        self.expect(self.control.clear_faults());
    }

    /// Answers the requests that fit `mock` with `reply`, from now on.
    ///
    /// # Panics
    /// If the reply cannot be sent, or if a forked server is given a closure.
    #[track_caller]
    pub fn mock<R, Reply: MockReply<R>>(&self, mut mock: Mock<R>, reply: Reply) -> MockHandle {
        let CannedReplies(replies) = self.expect(reply.into_canned());
        mock.rule.sequence = Reply::IS_SEQUENCE.then_some(replies.len());
        self.add_mock(mock, replies)
    }

    #[track_caller]
    fn add_mock<R>(&self, mock: Mock<R>, replies: Vec<Canned>) -> MockHandle {
        MockHandle { id: self.expect(self.control.add_mock(mock.rule, replies)), control: self.control.clone() }
    }

    /// As [`mock`](Self::mock), with a closure that makes each reply.
    ///
    /// # Panics
    /// On a forked server, which cannot be given a closure.
    #[track_caller]
    pub fn mock_with<R>(
        &self,
        mock: Mock<R>,
        respond: impl Fn(Request) -> Result<Response> + Send + Sync + 'static,
    ) -> MockHandle {
        self.add_mock(mock, vec![Canned::Closure(Closure::new(Arc::new(respond)))])
    }

    /// Leaves to `recording` each request that no mock or route takes. The test must end with [`finish`](Self::finish).
    ///
    /// It fails if the file is to be replayed and cannot be read. If the test leaves before `finish`, as `?` does after a
    /// 404, what `finish` would have found is printed.
    pub fn with_recording(mut self, recording: Recording) -> Result<Self> {
        self.control.use_recording(recording.into_settings()?, self.url().to_owned())?;
        self.has_unfinished_recording = true;
        Ok(self)
    }

    /// Ends a test that has passed so far: it [verifies](Self::verify), saves what has been recorded, and stops the server.
    ///
    /// Nothing else writes a [`Recording`]'s file, so a test that fails leaves the old one whole.
    #[track_caller]
    pub fn finish(mut self) -> Result<()> {
        self.verifies_on_drop = None;
        self.has_unfinished_recording = false;
        self.verify();
        self.control.save_recording()
    }

    /// Panics if a handler has panicked, a request matched nothing, a mock has not had the calls that it expects, or a
    /// WebSocket client has not kept to its [`Script`](super::Script). The requests of a [`Recording`] that is replayed are
    /// all expected too.
    ///
    /// It waits for a script that still expects a message, for at most that script's timeout.
    #[track_caller]
    pub fn verify(&self) {
        let problems = self.expect(self.control.problems(true));
        assert!(problems.is_empty(), "{}", problems.join("\n"));
    }

    /// Has [`verify`](Self::verify) run when this is dropped.
    ///
    /// If the test is failing already, as it is after unwrapping a call that matched nothing, the findings are printed.
    /// A drop cannot tell that the test is leaving by `?`, so its panic hides that error. Unwrap in such a test, or end it
    /// with `verify`.
    #[track_caller]
    pub fn verify_on_drop(mut self) -> Self {
        self.verifies_on_drop = Some(Location::caller());
        self
    }
}

impl Drop for TestServer {
    fn drop(&mut self) {
        if self.has_unfinished_recording {
            eprintln!("the test did not reach `TestServer::finish`, which checks a replay and saves a recording");
        }
        if let Some(place) = self.verifies_on_drop.filter(|_| !std::thread::panicking()) {
            let problems = self.expect(self.control.problems(true));
            assert!(problems.is_empty(), "verify_on_drop at {place}:\n{}", problems.join("\n"));
        } else if self.verifies_on_drop.is_some() || self.has_unfinished_recording {
            self.control.problems(false).into_iter().flatten().for_each(|problem| eprintln!("{problem}"));
        }
    }
}

impl fmt::Debug for TestServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.running {
            Running::Here(server, _) => f.debug_tuple("TestServer").field(server).finish(),
            #[cfg(any(target_os = "linux", target_os = "macos", target_os = "freebsd", target_os = "netbsd"))]
            Running::Forked(child) => f.debug_tuple("TestServer").field(&self.url()).field(child).finish(),
        }
    }
}
