//! What a handler can know about its call beyond the arguments.

use std::any::Any;
use std::cell::RefCell;
use std::fmt;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::headers::{Headers, check_header};
use super::resumption::Resumption;
use crate::error::{Error, Result};
use crate::sync::lock;

/// How many milliseconds the caller will still wait. It is no time of day, so the two clocks need not agree.
pub(crate) const DEADLINE_HEADER: &str = "plaincall-deadline";

thread_local! {
    static CURRENT: RefCell<Option<Context>> = const { RefCell::new(None) };
}

/// The other end of a connection.
pub(crate) trait Peer: Send + Sync {
    /// Whether it is known to have left. It must not block.
    fn is_gone(&self) -> bool;
    /// Whether the server has begun to shut down.
    fn is_stopping(&self) -> bool;
    /// How many bytes have moved so far, in both directions. `None` if no more can.
    fn traffic(&self) -> Option<u64>;
}

/// What a call says about itself, apart from its arguments.
#[derive(Default)]
pub(crate) struct Metadata {
    pub method: String,
    /// The path and the query are still escaped.
    pub path: String,
    pub query: String,
    pub headers: Headers,
    /// What its connection has proved, such as a certificate. No guard can put another value of the same type in its place.
    pub identities: Vec<Identity>,
    /// The running server that has taken the call. Only the server knows its type.
    pub server: Option<ServerLink>,
}

pub(crate) type ServerLink = Weak<dyn Any + Send + Sync>;

/// The identity of the process at the other end of a Unix socket.
pub(crate) struct UnixUser(pub u32);

pub(crate) type Identity = Arc<dyn Any + Send + Sync>;

/// The call that this thread is serving: its headers, its peer, and whether anyone still waits for the result.
///
/// ```
/// use plaincall::{Context, Service};
///
/// let service = Service::new("").get("agent", [], || {
///     let context = Context::current();
///     context.add_reply_header("Cache-Control", "no-store")?;
///     Ok(context.header("User-Agent").map(String::from))
/// });
/// ```
///
/// It is not a parameter, so a [`service!`](crate::service) trait is the same for the server and the client. To use it
/// on another thread, move a clone there.
#[derive(Clone)]
pub struct Context {
    call: Arc<CallState>,
    /// Set in a [`child`](Self::child), which is cancelled through this alone.
    child_cancelled: Option<Arc<AtomicBool>>,
}

#[derive(Default)]
struct CallState {
    metadata: Metadata,
    address: Option<SocketAddr>,
    /// Weak, so that a context that a handler keeps does not hold the socket open.
    peer: Option<Weak<dyn Peer>>,
    deadline: Option<Instant>,
    cancelled: AtomicBool,
    extras: Mutex<Extras>,
}

/// How far a call has got.
#[derive(Clone, Copy, Default)]
pub(crate) struct Milestones {
    /// Its handler has been entered, so a caller cannot safely repeat it.
    pub has_run: bool,
    /// It may stay open without end.
    pub is_streaming: bool,
    /// One of its streams was stopped because the caller had left.
    pub is_abandoned: bool,
}

#[derive(Default)]
struct Extras {
    milestones: Milestones,
    resumption: Resumption,
    reply_headers: Vec<(String, String)>,
    identities: Vec<Identity>,
    on_panic: Option<PanicListener>,
}

type PanicListener = Arc<dyn Fn(&(dyn Any + Send)) + Send + Sync>;

impl Context {
    /// The context of the call on this thread. Outside a call it is empty, with no headers and no identity.
    pub fn current() -> Context {
        Context::of_this_thread().unwrap_or_else(Context::empty)
    }

    pub(crate) fn of_this_thread() -> Option<Context> {
        CURRENT.try_with(|current| current.borrow().clone()).ok().flatten()
    }

    pub(crate) fn empty() -> Context {
        Context::new(Metadata::default(), None, None)
    }

    pub(crate) fn new(metadata: Metadata, address: Option<SocketAddr>, peer: Option<Weak<dyn Peer>>) -> Context {
        let left = metadata.headers.get(DEADLINE_HEADER).and_then(|text| text.parse().ok());
        let deadline = left.and_then(|left| Instant::now().checked_add(Duration::from_millis(left)));
        let call = CallState { metadata, address, peer, deadline, ..CallState::default() };
        Context { call: Arc::new(call), child_cancelled: None }
    }

    /// The same call, for a part of its work that can be cancelled without the rest.
    pub(crate) fn child(&self) -> Context {
        Context { call: self.call.clone(), child_cancelled: Some(Arc::default()) }
    }

    /// Makes this the current context until the guard drops.
    pub(crate) fn enter(&self) -> impl Drop + use<> {
        struct Entered(Option<Context>);
        impl Drop for Entered {
            fn drop(&mut self) {
                CURRENT.set(self.0.take());
            }
        }
        Entered(CURRENT.replace(Some(self.clone())))
    }

    pub(crate) fn request_headers(&self) -> &Headers {
        &self.call.metadata.headers
    }

    pub(crate) fn metadata(&self) -> &Metadata {
        &self.call.metadata
    }

    pub(crate) fn query(&self) -> &str {
        &self.call.metadata.query
    }

    /// The request's method, such as `POST`.
    pub fn method(&self) -> &str {
        &self.call.metadata.method
    }

    /// The request's path without the query, still percent-encoded.
    pub fn path(&self) -> &str {
        if self.call.metadata.path.is_empty() { "/" } else { &self.call.metadata.path }
    }

    /// The first request header with this name, in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.request_headers().get(name)
    }

    /// All request headers, as they came.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.request_headers().iter()
    }

    /// The token of `Authorization: Bearer`.
    ///
    /// A browser cannot set that header on a WebSocket. It offers the subprotocols `plaincall` and
    /// `bearer.<token in URL-safe base64 without padding>` instead, and this reads those too.
    pub fn bearer_token(&self) -> Option<String> {
        if let Some((scheme, token)) = self.header("authorization").and_then(|value| value.split_once(' ')) {
            return scheme.eq_ignore_ascii_case("bearer").then(|| token.trim().to_owned());
        }
        let encoded =
            self.request_headers().elements("sec-websocket-protocol").find_map(|name| name.strip_prefix("bearer."))?;
        String::from_utf8(URL_SAFE_NO_PAD.decode(encoded).ok()?).ok()
    }

    /// The caller's address. A Unix socket has none.
    pub fn peer(&self) -> Option<SocketAddr> {
        self.call.address
    }

    /// The user id of a caller on a Unix socket, as the kernel vouches for it. Other callers have none.
    ///
    /// It is known on Linux, Android, macOS and FreeBSD, and not on the tiny_http host.
    pub fn peer_user_id(&self) -> Option<u32> {
        self.identity::<UnixUser>().map(|user| user.0)
    }

    /// The time until the caller's [deadline](crate::Client::with_deadline), if it has one.
    pub fn time_left(&self) -> Option<Duration> {
        self.call.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }

    /// The cursor that the caller wants this stream to go on after, for a handler that has a log of its own. It is one that
    /// [`Stream::with_cursors`](crate::Stream::with_cursors) has sent, but as a caller's input it may be any text.
    pub fn cursor(&self) -> Option<String> {
        self.resumption(Resumption::take_own_cursor)
    }

    pub(crate) fn resumption<T>(&self, access: impl FnOnce(&mut Resumption) -> T) -> T {
        access(&mut self.extras().resumption)
    }

    pub(super) fn is_same_call(&self, other: &Context) -> bool {
        Arc::ptr_eq(&self.call, &other.call)
    }

    /// Whether the caller has gone, its deadline has passed, or the server is closing the connection. Long work should ask
    /// now and then.
    ///
    /// TCP cannot tell a caller that has closed only its sending side from one that has left, so this is true for both.
    /// Such a caller still gets its result. But a stream that falls silent is cancelled, since every abandoned feed would
    /// otherwise keep running: with 400 `half_closed` before its first item, and with a cut after it.
    pub fn is_cancelled(&self) -> bool {
        self.call.cancelled.load(Ordering::Relaxed)
            || self.is_cancelled_child()
            || self.time_left() == Some(Duration::ZERO)
            || self.call.peer.as_ref().is_some_and(|peer| peer.upgrade().is_none_or(|peer| peer.is_gone()))
    }

    pub(super) fn is_cancelled_child(&self) -> bool {
        self.child_cancelled.as_ref().is_some_and(|cancelled| cancelled.load(Ordering::Relaxed))
    }

    pub(super) fn traffic(&self) -> Option<u64> {
        self.call.peer.as_ref()?.upgrade()?.traffic()
    }

    pub(crate) fn milestones(&self) -> Milestones {
        self.extras().milestones
    }

    pub(crate) fn reach(&self, milestone: impl FnOnce(&mut Milestones)) {
        milestone(&mut self.extras().milestones);
    }

    /// Notes that the handler of this thread's call is about to run.
    ///
    /// It fails if a caller with a deadline has given up. A link delivers such a call when an outage ends, minutes late.
    pub(crate) fn begin_handler() -> Result<()> {
        let context = Context::current();
        if context.call.deadline.is_some() && context.is_cancelled() {
            return Err(Error::deadline_exceeded());
        }
        context.reach(|milestones| milestones.has_run = true);
        Ok(())
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.call.peer.as_ref().and_then(Weak::upgrade).is_some_and(|peer| peer.is_stopping())
    }

    pub(crate) fn cancel(&self) {
        self.child_cancelled.as_deref().unwrap_or(&self.call.cancelled).store(true, Ordering::Relaxed);
    }

    fn extras(&self) -> MutexGuard<'_, Extras> {
        lock(&self.call.extras)
    }

    /// Adds a header to the reply, be that a result or an error.
    ///
    /// It fails on a line break and on the headers that frame a message. Once the reply has begun it has no effect;
    /// over WebSocket that is before the handler runs. An error leaves out the headers that describe a result: its
    /// content, its validators and its cache lifetime.
    pub fn add_reply_header(&self, name: &str, value: &str) -> Result<()> {
        check_header(name, value)?;
        self.add_own_reply_header(name, value);
        Ok(())
    }

    /// For a header that is known to be valid, and may be one that only we set.
    pub(crate) fn add_own_reply_header(&self, name: &str, value: &str) {
        self.extras().reply_headers.push((name.to_owned(), value.to_owned()));
    }

    pub(crate) fn has_reply_header(&self, name: &str) -> bool {
        self.extras().reply_headers.iter().any(|(given, _)| given.eq_ignore_ascii_case(name))
    }

    pub(crate) fn take_reply_headers(&self) -> Vec<(String, String)> {
        std::mem::take(&mut self.extras().reply_headers)
    }

    #[cold]
    pub(crate) fn report_panic(&self, payload: &(dyn Any + Send)) {
        let listener = self.extras().on_panic.clone();
        listener.inspect(|listener| listener(payload));
    }

    /// Has `listener` told of a panic in this call's handler, guards or streams, before the caller is.
    pub(crate) fn on_panic(&self, listener: PanicListener) {
        self.extras().on_panic = Some(listener);
    }

    /// Notes who is calling, as a [`Guard`](crate::Guard) does for the handler. There is one value per type.
    pub fn set_identity<T: Any + Send + Sync>(&self, identity: T) {
        self.extras().identities.push(Arc::new(identity));
    }

    /// Makes a call that this process makes for this one look as if it came from the same caller, to the same server.
    pub(crate) fn pass_on(&self, metadata: &mut Metadata) {
        // These describe a message or its route, and not its sender.
        const OWN: [&str; 14] = [
            "accept",
            "connection",
            "content-",
            "expect",
            "host",
            "if-",
            "last-event-id",
            "mcp-",
            "origin",
            "plaincall-",
            "range",
            "sec-",
            "transfer-",
            "upgrade",
        ];
        let is_about_caller = |name: &str| !OWN.iter().any(|own| name.to_ascii_lowercase().starts_with(own));
        let own = metadata.headers.iter().filter(|(name, _)| !is_about_caller(name));
        metadata.headers = own.chain(self.headers().filter(|(name, _)| is_about_caller(name))).collect();
        let extras = self.extras();
        metadata.identities =
            self.call.metadata.identities.iter().chain(extras.identities.iter().rev()).cloned().collect();
        metadata.server.clone_from(&self.call.metadata.server);
    }

    /// The `T` that a guard has set.
    pub fn identity<T: Any + Send + Sync>(&self) -> Option<Arc<T>> {
        let extras = self.extras();
        let mut identities = self.call.metadata.identities.iter().chain(extras.identities.iter().rev());
        identities.find_map(|identity| identity.clone().downcast().ok())
    }
}

/// Without the headers, which may hold credentials.
impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").field("method", &self.method()).field("path", &self.path()).finish_non_exhaustive()
    }
}
