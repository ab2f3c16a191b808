//! The end of a link that dials: a thread that opens the WebSocket, reads it, and opens another when it is cut.
//!
//! It is dialling, reading, waiting to dial again, or stopped. Its state is locked before any link.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::handshake::{Greeting, HEADER};
use super::options::LinkOptions;
use super::serving::{Serving, connection, start_link};
use crate::client::{Client, ConnectionState, Dial};
use crate::endpoint::Feed;
use crate::error::{Error, ErrorKind, Result};
use crate::sync::{Signal, lock};
use crate::transport::link::{Counts, Link, Side, StreamOwner};
use crate::transport::{Connection, Deadline, Timeouts};
use crate::websocket::Role;
use crate::websocket::carrier::WebSocketCarrier;

pub(super) struct Redialer {
    client: Client,
    path: &'static str,
    options: LinkOptions,
    /// With one it never gives up. Without, it stops when there is no link left to resume.
    serving: Option<Serving>,
    state: Mutex<State>,
    changed: Signal,
    pub states: Feed<ConnectionState>,
}

struct State {
    /// The link and its secret.
    link: Option<(Arc<Link>, String)>,
    status: ConnectionState,
    is_stopped: bool,
}

impl State {
    fn live_link(&self) -> Option<&(Arc<Link>, String)> {
        self.link.as_ref().filter(|(link, _)| link.end_reason().is_none())
    }

    /// Why a call cannot be made. A refusal keeps its status.
    fn why_down(&self) -> Error {
        match &self.status {
            ConnectionState::Down(cause) if cause.status().is_some() => cause.clone(),
            ConnectionState::Down(cause) => Error::of(ErrorKind::Connect, format!("the link is down: {cause}")),
            ConnectionState::Up => Error::of(ErrorKind::Connect, "the link has just ended".into()),
        }
    }
}

impl Redialer {
    pub fn start(
        client: Client,
        path: &'static str,
        options: LinkOptions,
        serving: Option<Serving>,
    ) -> Result<Arc<Redialer>> {
        let status =
            ConnectionState::Down(Error::of(ErrorKind::Connect, "it is being dialled for the first time".into()));
        let states = Feed::skipping(64);
        states.publish(status.clone());
        let state = Mutex::new(State { link: None, status, is_stopped: false });
        let redialer = Arc::new(Redialer { client, path, options, serving, state, changed: Signal::default(), states });
        let dialling = redialer.clone();
        std::thread::Builder::new().name("plaincall-dial".into()).spawn(move || dialling.run())?;
        Ok(redialer)
    }

    /// Dials no more. The link stays on its connection, if it has one.
    pub fn stop(&self) {
        lock(&self.state).is_stopped = true;
        self.changed.notify_all();
    }

    pub fn status(&self) -> ConnectionState {
        lock(&self.state).status.clone()
    }

    /// The link, even while it is down and may come back.
    pub fn link(&self) -> Result<Arc<Link>> {
        self.wait_for_link(Duration::ZERO)
    }

    fn wait_for_link(&self, limit: Duration) -> Result<Arc<Link>> {
        let state =
            self.changed.wait_until(lock(&self.state), limit, |state| state.is_stopped || state.live_link().is_some());
        state.live_link().map(|(link, _)| link.clone()).ok_or_else(|| state.why_down())
    }

    pub fn wait_until_up(&self, limit: Duration) -> Result<()> {
        let is_up = |state: &mut State| matches!(state.status, ConnectionState::Up);
        let mut state = self.changed.wait_until(lock(&self.state), limit, is_up);
        if is_up(&mut state) { Ok(()) } else { Err(state.why_down()) }
    }

    fn set_status(&self, status: ConnectionState) {
        let mut state = lock(&self.state);
        if let (ConnectionState::Down(before), ConnectionState::Down(now)) = (&state.status, &status)
            && before.message() == now.message()
        {
            return;
        }
        state.status = status.clone();
        let is_expected = state.is_stopped;
        drop(state);
        match &status {
            ConnectionState::Down(cause) if !is_expected => log::warn!("the link is down: {cause}"),
            ConnectionState::Down(_) => {}
            ConnectionState::Up => log::info!("the link is up"),
        }
        self.states.publish(status);
        self.changed.notify_all();
    }

    fn run(&self) {
        let mut failures = 0;
        loop {
            let started = Instant::now();
            let cause = self.dial().map_or_else(
                |error| error,
                |(link, socket, is_resumed)| {
                    link.greet();
                    let cause = socket.run(&link, || self.set_status(ConnectionState::Up));
                    // A new link that ends at once is a failure too, as when two devices keep replacing each other.
                    if is_resumed || started.elapsed() > self.options.backoff.longest {
                        failures = 0;
                    }
                    cause
                },
            );
            self.set_status(ConnectionState::Down(cause));
            let mut state = lock(&self.state);
            state.is_stopped |= self.serving.is_none() && state.live_link().is_none();
            if self.changed.wait_until(state, self.options.backoff.delay(failures), |state| state.is_stopped).is_stopped
            {
                self.states.close();
                return self.changed.notify_all();
            }
            failures = failures.saturating_add(1);
        }
    }

    /// Returns the link on its new carrier, and whether it is the one from before.
    fn dial(&self) -> Result<(Arc<Link>, WebSocketCarrier, bool)> {
        let known = lock(&self.state).live_link().cloned();
        let received = known.as_ref().map_or(0, |(link, _)| link.received());
        let greeting = Greeting::new(known.as_ref().map(|(_, secret)| secret.clone()), received, &self.options);
        let timeouts = Timeouts {
            stall: self.options.silence,
            deadline: Deadline::from_now(self.options.silence.saturating_mul(2)),
        };
        let upgraded =
            self.client.open_websocket(self.path, (HEADER, &greeting.to_string()), timeouts).map_err(explain)?;
        upgraded.connection.set_timeouts(Timeouts { deadline: Deadline::NEVER, ..timeouts });
        let answer = Greeting::read(&upgraded.headers).map_err(|problem| Error::of(ErrorKind::BadReply, problem))?;
        let secret =
            answer.secret.ok_or_else(|| Error::of(ErrorKind::BadReply, "the server gave the link no secret".into()))?;
        let (link, received, is_resumed) = match known {
            Some((link, known_secret)) if known_secret == secret => (link, received, true),
            _ => (self.begin_anew(secret)?, 0, false),
        };
        let socket = WebSocketCarrier::new(upgraded.connection, upgraded.early, Role::Client, self.options.silence);
        link.attach(&socket.carrier, Counts { received, peer_received: answer.received }, answer.heartbeat)?;
        Ok((link, socket, is_resumed))
    }

    fn begin_anew(&self, secret: String) -> Result<Arc<Link>> {
        let link = start_link(Side::Client, Some(self.options.resumption()), self.serving.clone(), |_| {})?;
        let mut state = lock(&self.state);
        if let Some((forgotten, _)) = state.link.replace((link.clone(), secret)) {
            forgotten.end(Error::of(
                ErrorKind::Disconnected,
                "the other end has restarted, or has given up on the link".into(),
            ));
        }
        if state.is_stopped {
            link.close();
        }
        drop(state);
        self.changed.notify_all();
        Ok(link)
    }
}

fn explain(refusal: Error) -> Error {
    if refusal.status() != Some(404) {
        return refusal;
    }
    let remedy = "it needs `allow_links` for a client, or `Peers::service` for a device, and the URL must be its root";
    Error::of(ErrorKind::Connect, format!("the server takes no such link; {remedy}"))
}

/// Closes the link once neither a client nor a call uses it.
struct Lease(Arc<Redialer>);

impl StreamOwner for Lease {}

impl Drop for Lease {
    fn drop(&mut self) {
        self.0.stop();
        self.0.link().iter().for_each(|link| link.close());
    }
}

/// Opens a link when a call needs one.
struct OnDemand {
    client: Client,
    options: LinkOptions,
    current: Mutex<Option<Arc<Lease>>>,
}

impl Dial for OnDemand {
    fn connect(&self, timeouts: Timeouts) -> Result<Connection> {
        let mut current = lock(&self.current);
        let is_usable = |lease: &Arc<Lease>| {
            let state = lock(&lease.0.state);
            !state.is_stopped && (state.link.is_none() || state.live_link().is_some())
        };
        let lease = match current.clone().filter(is_usable) {
            Some(lease) => lease,
            None => {
                let redialer = Redialer::start(self.client.clone(), super::handshake::CLIENT_PATH, self.options, None)?;
                current.insert(Arc::new(Lease(redialer))).clone()
            }
        };
        drop(current);
        connection(&lease.0.wait_for_link(timeouts.deadline.left(Instant::now()))?, lease)
    }
}

impl Client {
    /// A client whose calls go over one link, so that a cut only pauses them. The server must
    /// [allow links](crate::ServerBuilder::allow_links).
    ///
    /// The first call opens the link, with the headers that this client has now. So add any token before this.
    /// A [timeout](Self::with_timeout) does not run while the link is down, but a deadline does. If the link is not back
    /// within its grace period, or the server has restarted, the calls on it fail as
    /// [`Disconnected`](ErrorKind::Disconnected), and the next call opens a new one.
    #[must_use]
    pub fn with_link(&self, options: LinkOptions) -> Client {
        self.rerouted(Arc::new(OnDemand { client: self.clone(), options, current: Mutex::new(None) }))
    }
}
