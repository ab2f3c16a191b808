//! The handle through which calls are made.

use std::any::TypeId;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::capture::{Capture, Captured};
use super::channel::Channel;
use super::dial::{Dial, Dialer};
use super::layout::Layout;
use super::message::HttpRequest;
use super::outgoing::Outgoing;
use super::retry::{Retry, Tries};
use super::settings::ClientSettings;
use super::trail::Trail;
use super::typed_call::TypedCall;
use super::websocket::Upgraded;
use super::{forward, http, websocket};
use crate::endpoint::marshal::{Inbound, ReadValue};
use crate::endpoint::spec::{Method, Spec};
use crate::endpoint::{
    Arguments, ByteStream, CallerCheck, Context, Endpoint, Headers, Reply, WantedDefault, check_header,
};
use crate::error::{EndpointError, Error, ErrorKind, Result};
use crate::http::head::ResponseHead;
use crate::http::url::{push_endpoint_name, push_names};
use crate::sync::lock;
use crate::transport::{Deadline, Timeouts};

/// Calls endpoints on one server. Clones are cheap, share their connections, and can be used from many threads.
///
/// ```no_run
/// use plaincall::{Client, Endpoint};
///
/// const ADD: Endpoint<(i64, i64), i64> = Endpoint::get("add", ["a", "b"]);
///
/// let math = Client::new("http://127.0.0.1:8080")?.with_bearer_token("s3cret")?.service("math");
/// assert_eq!(math.call(&ADD, (1, 2))?, 3);
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// It follows no redirect, and never sends a call twice unless it has a [`Retry`].
#[derive(Clone)]
pub struct Client {
    pub(super) channel: Arc<Channel>,
    /// Escaped, and either empty or with a leading slash.
    prefix: Arc<str>,
    headers: Arc<Headers>,
    timeout: Duration,
    deadline: Option<Duration>,
    inherits_deadline: bool,
    retry: Option<Retry>,
    /// Where a follower is, if this client is one's.
    trail: Option<Trail>,
    /// Where a call goes instead of to the server.
    capture: Option<Capture>,
}

impl Client {
    pub(super) fn on(channel: Channel, timeout: Duration) -> Client {
        Client {
            prefix: channel.dialer.base_path.as_str().into(),
            channel: Arc::new(channel),
            headers: Arc::default(),
            timeout,
            deadline: None,
            inherits_deadline: false,
            retry: None,
            trail: None,
            capture: None,
        }
    }

    /// A client with the default settings, of the server that `dial` reaches.
    pub(crate) fn through(dial: Arc<dyn Dial>) -> Client {
        let ClientSettings { body_limit, timeout, .. } = ClientSettings::new("");
        Client::on(Channel::new(Dialer::through(dial, "localhost"), body_limit, false), timeout)
    }

    /// This client, with `dial` as its way to the same server. No reverse proxy lies on that way to remove a base path.
    pub(crate) fn rerouted(&self, dial: Arc<dyn Dial>) -> Client {
        let Channel { dialer, body_limit, legacy_files, .. } = &*self.channel;
        let channel = Channel::new(Dialer::through(dial, &dialer.authority), *body_limit, *legacy_files);
        Client { channel: Arc::new(channel), prefix: self.prefix[dialer.base_path.len()..].into(), ..self.clone() }
    }

    /// This client, with connections of its own that `dialer` opens.
    #[cfg(feature = "mcp")]
    pub(super) fn with_dialer(&self, dialer: Dialer) -> Client {
        let channel = Channel::new(dialer, self.channel.body_limit, self.channel.legacy_files);
        Client { channel: Arc::new(channel), ..self.clone() }
    }

    /// Opens a WebSocket at a path below the server's root, with this client's headers and one more.
    pub(crate) fn open_websocket(&self, path: &str, header: (&str, &str), timeouts: Timeouts) -> Result<Upgraded> {
        let mut headers = Headers::clone(&self.headers);
        headers.set(header.0, header.1);
        let target = format!("{}{path}", self.channel.dialer.base_path);
        websocket::handshake(&self.channel, HttpRequest { target, headers, body: None, timeouts })
    }

    /// Passes on someone else's request, below this client's path.
    pub(crate) fn forward(
        &self,
        method: &str,
        target: &str,
        headers: Headers,
        body: Option<Vec<u8>>,
    ) -> Result<(ResponseHead, ByteStream)> {
        let target = format!("{}{target}", self.prefix);
        let body = body.map(ByteStream::from);
        forward::send(&self.channel, method, HttpRequest { target, headers, body, timeouts: self.timeouts() })
    }

    /// The last call that `call` makes with a client like this one. None is sent.
    pub(crate) fn capture(&self, call: impl FnOnce(Client)) -> Option<Captured> {
        let capture = Capture::default();
        call(Client { capture: Some(capture.clone()), ..self.clone() });
        lock(&capture).take()
    }

    /// A client for the service with this name or prefix, below this client's own path.
    #[must_use]
    pub fn service(&self, prefix: &str) -> Client {
        let mut path = self.prefix.to_string();
        push_names(&mut path, prefix);
        Client { prefix: path.into(), ..self.clone() }
    }

    /// A client that sends this header with every call, in place of any with the same name. It fails on a line break.
    pub fn with_header(&self, name: &str, value: &str) -> Result<Client> {
        check_header(name, value)?;
        let mut headers = Headers::clone(&self.headers);
        headers.set(&name.to_ascii_lowercase(), value);
        Ok(Client { headers: Arc::new(headers), ..self.clone() })
    }

    /// A client that sends `Authorization: Bearer <token>`.
    pub fn with_bearer_token(&self, token: &str) -> Result<Client> {
        self.with_header("Authorization", &format!("Bearer {token}"))
    }

    /// A client that sends this user and password, by HTTP Basic.
    pub fn with_basic_auth(&self, user: &str, password: &str) -> Result<Client> {
        self.with_header("Authorization", &format!("Basic {}", STANDARD.encode(format!("{user}:{password}"))))
    }

    /// A client with another [`timeout`](crate::ClientBuilder::timeout).
    #[must_use]
    pub fn with_timeout(&self, time: impl Into<Option<Duration>>) -> Client {
        Client { timeout: time.into().unwrap_or(Duration::MAX), ..self.clone() }
    }

    /// A client whose calls each fail with [`ErrorKind::Timeout`] after this long, however they are going.
    ///
    /// It covers the whole call: looking up the name, every try, and reading a stream to its end. A call that could not
    /// connect in that time fails with [`ErrorKind::Connect`]. The server is told how much time is left, and its
    /// [`Context::is_cancelled`] turns true when that is over.
    #[must_use]
    pub fn with_deadline(&self, time: impl Into<Option<Duration>>) -> Client {
        Client { deadline: time.into(), ..self.clone() }
    }

    /// A client for a handler to call other servers with. Each call ends no later than the deadline of the call that its
    /// thread is serving.
    #[must_use]
    pub fn with_inherited_deadline(&self) -> Client {
        Client { inherits_deadline: true, ..self.clone() }
    }

    /// A client that repeats a failed call where that is safe, as [`Retry`] describes.
    ///
    /// It also goes on with a download that is cut, if the endpoint is a GET and the file has an `ETag` or an earlier
    /// `Last-Modified`. That fails with the code `changed` if the file has. Any other stream is repeated only until it is
    /// open; to go on after that, [`follow`](Self::follow) it.
    #[must_use]
    pub fn with_retry(&self, policy: impl Into<Option<Retry>>) -> Client {
        Client { retry: policy.into(), ..self.clone() }
    }

    /// A client for a follower, which does the repeating itself, and the policy to wait by.
    pub(super) fn following(&self, trail: Trail) -> (Client, Retry) {
        (Client { trail: Some(trail), retry: None, ..self.clone() }, self.retry.unwrap_or_default())
    }

    fn timeouts(&self) -> Timeouts {
        let inherited = self.inherits_deadline.then(|| Context::current().time_left()).flatten();
        let time = self.deadline.into_iter().chain(inherited).min();
        Timeouts { stall: self.timeout, deadline: time.map_or(Deadline::NEVER, Deadline::from_now) }
    }

    /// Makes a call. `arguments` is a tuple: `()`, `(one,)`, `(first, second)`.
    ///
    /// A call that takes a stream and returns one comes back as soon as it is connected, so that its input can depend
    /// on its output. Any error is then the first item.
    pub fn call<A: Arguments, R: Reply>(&self, endpoint: &Endpoint<A, R>, arguments: A) -> Result<R> {
        self.call_as(endpoint, arguments)
    }

    /// Makes a call to an endpoint that [has an error type of its own](crate::guide::calls#errors-of-your-own).
    pub fn try_call<A, R, E>(&self, endpoint: &Endpoint<A, R, E>, arguments: A) -> Result<R, E>
    where
        A: Arguments,
        R: Reply,
        E: EndpointError,
    {
        self.call_as(endpoint, arguments).map_err(E::from_error)
    }

    fn call_as<A: Arguments, R: Reply, E>(&self, endpoint: &Endpoint<A, R, E>, arguments: A) -> Result<R> {
        let has_default = |index| endpoint.rules.is_some_and(|declare| A::has_default(declare, index));
        let returns_unit = TypeId::of::<R>() == TypeId::of::<()>();
        let mut call = self.begin_typed(&endpoint.spec, returns_unit, &has_default)?;
        arguments.send(&mut call).map_err(|error| error.knowing(false))?;
        let mut value = None;
        let inbound = self.perform_typed(call, &mut |input| R::read(input).map(|read| value = Some(read)))?;
        value
            .or_else(|| R::receive(inbound?))
            .ok_or_else(|| Error::of(ErrorKind::BadReply, "the reply holds no result".into()))
    }

    fn begin_typed<'a>(
        &'a self,
        spec: &'a Spec,
        returns_unit: bool,
        has_default: &'a dyn Fn(WantedDefault) -> bool,
    ) -> Result<TypedCall<'a>> {
        spec.check().map_err(|problem| Error::new(format!("cannot call {}: {problem}", spec.name)).knowing(false))?;
        let mut path = String::with_capacity(self.prefix.len() + 64);
        path.push_str(&self.prefix);
        push_endpoint_name(&mut path, spec.name);
        Ok(TypedCall { outgoing: self.begin(path, Layout::of(spec, returns_unit)), spec, has_default })
    }

    fn perform_typed(&self, call: TypedCall<'_>, read: ReadValue<'_>) -> Result<Option<Inbound>> {
        let Some(capture) = &self.capture else { return self.perform(call.outgoing, read) };
        *lock(capture) = Some(Captured::of(&self.prefix, call)?);
        Err(Error::new("this call only names what is to be mocked"))
    }

    pub(super) fn begin<'a>(&'a self, path: String, layout: Layout<'a>) -> Outgoing<'a> {
        let mut outgoing = Outgoing::new(path, &self.headers, self.timeouts(), layout);
        outgoing.retry = self.retry;
        outgoing.trail = self.trail.as_ref();
        outgoing
    }

    /// A value goes to `read`. A file or stream is returned.
    pub(super) fn perform(&self, outgoing: Outgoing<'_>, read: ReadValue<'_>) -> Result<Option<Inbound>> {
        let Some(policy) = self.retry else { return self.try_once(outgoing, read) };
        let is_idempotent = outgoing.layout.is_idempotent;
        let mut tries = Tries::new(policy, outgoing.timeouts.deadline);
        let mut make_call = outgoing.into_repeatable();
        let mut next = make_call();
        while let Some(outgoing) = next {
            let error = match self.try_once(outgoing, read) {
                Err(error) => error,
                outcome => return outcome,
            };
            next = (is_idempotent || !error.may_have_run()).then(&mut make_call).flatten();
            CallerCheck::sleep(tries.after(error, next.is_some(), Instant::now())?)?;
        }
        Err(Error::new("an argument cannot be sent").knowing(false))
    }

    fn try_once(&self, outgoing: Outgoing<'_>, read: ReadValue<'_>) -> Result<Option<Inbound>> {
        match outgoing.layout.method {
            Method::WebSocket => websocket::call(&self.channel, outgoing, read),
            Method::Get | Method::Post => http::call(&self.channel, outgoing, read),
        }
    }

    /// Asks for the heartbeat until the server answers, or fails with [`ErrorKind::Timeout`] after `limit`.
    pub fn wait_for_reply(&self, limit: Duration) -> Result<()> {
        // Even with no time at all there is one try.
        let deadline = Deadline::from_now(limit.max(Duration::from_millis(1)));
        let mut pause = Duration::from_millis(1);
        let mut cause = None;
        while let Err(error) =
            http::heartbeat(&self.channel, &self.headers, Timeouts { stall: Duration::MAX, deadline })
        {
            let left = deadline.left(Instant::now());
            if left.is_zero() {
                // A try that the limit has cut short says less than the one before it.
                let message = format!("the server did not answer within {limit:?}: {}", cause.unwrap_or(error));
                return Err(Error::of(ErrorKind::Timeout, message));
            }
            cause = Some(error);
            std::thread::sleep(pause.min(left));
            pause = (pause * 2).min(Duration::from_millis(100));
        }
        Ok(())
    }
}

/// Without the headers, which may hold credentials.
impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("server", &self.channel.dialer.authority)
            .field("prefix", &self.prefix)
            .finish_non_exhaustive()
    }
}
