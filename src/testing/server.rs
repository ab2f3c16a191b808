//! The handle of a test server.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::recorder::{Control, Recorder};
use super::{Call, Fault};
use crate::client::Client;
use crate::error::Result;
use crate::server::{Server, ServerBuilder};

/// A server on a free loopback port that records its calls. It stops when it is dropped.
///
/// [`start`](Self::start) runs it in this process, and [`fork_server!`](crate::fork_server) in a child.
///
/// An endpoint is named by its path or by the end of that: `"/math/add"` or `"add"`. A name that fits no path or
/// several is a panic; methods that share a path count together. A call is recorded just before its reply is sent, so a
/// test that has the reply need not wait. One that gave up on it needs [`wait_for_calls`](Self::wait_for_calls).
#[must_use = "the server stops when this is dropped"]
pub struct TestServer {
    url: String,
    client: Client,
    control: Arc<dyn Control>,
    pub(super) running: Running,
}

pub(super) enum Running {
    Here(Server),
    #[cfg(target_os = "linux")]
    Forked(crate::fork::Child<(String, String)>),
}

pub(super) fn bind(mut builder: ServerBuilder) -> Result<(Server, Arc<Recorder>)> {
    let recorder = Recorder::attach(&mut builder);
    Ok((builder.bind("127.0.0.1:0")?, recorder))
}

impl TestServer {
    /// Starts a [`Service`](crate::Service) or a [`ServerBuilder`] in this process.
    pub fn start(services: impl Into<ServerBuilder>) -> Result<TestServer> {
        let (server, recorder) = bind(services.into())?;
        Self::new(server.url().to_owned(), recorder, Running::Here(server))
    }

    pub(super) fn new(url: String, control: Arc<dyn Control>, running: Running) -> Result<TestServer> {
        Ok(TestServer { client: Client::new(&url)?, url, control, running })
    }

    /// Such as `http://127.0.0.1:40123`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// A client at the server's root. `MyServiceClient::from` makes a typed one of it.
    pub fn client(&self) -> Client {
        self.client.clone()
    }

    #[track_caller]
    fn expect<T>(&self, answer: Result<T>) -> T {
        let error = match answer {
            Ok(value) => return value,
            Err(error) => error,
        };
        #[cfg(target_os = "linux")]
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
        match &self.all_calls()[..] {
            [] => "; nothing arrived".into(),
            calls => calls.iter().fold("; these arrived:".into(), |text, call| format!("{text}\n  {call:?}")),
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
}

impl fmt::Debug for TestServer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.running {
            Running::Here(server) => f.debug_tuple("TestServer").field(server).finish(),
            #[cfg(target_os = "linux")]
            Running::Forked(child) => f.debug_tuple("TestServer").field(&self.url).field(child).finish(),
        }
    }
}
