//! Takes one request from its head to its report: access, route, guards, handler, reply.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use super::access::Access;
use super::builder::Hook;
use super::exchange::Exchange;
use super::pattern::Capture;
use super::report::Counters;
use super::response::{HeadBuffer, Responder};
use super::route_tree::{RouteTree, Search};
use super::{CallReport, Limits, request, websocket};
use crate::endpoint::spec::Via;
use crate::endpoint::{Action, Context, Guard, HAS_WEBSOCKETS};
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::budget::{Budget, Reservation};
use crate::protocol::problem::status_of;
use crate::wire::Reading;

/// Routes with their guards and limits, apart from any socket. It is cheap to clone.
///
/// [`ServerBuilder::build`](super::ServerBuilder::build) makes one, for the [tiny_http host](crate::guide::hosts).
#[derive(Clone)]
pub struct Router(pub(super) Arc<RouterState>);

/// Learns each call's route and status before the caller can.
pub(crate) type Observer = Box<dyn Fn(&Context, Option<&str>, u16) + Send + Sync>;

pub(super) struct RouterState {
    pub routes: RouteTree,
    /// Endpoints with path arguments left off. They get only requests that no route takes.
    pub short_routes: RouteTree,
    pub mounted: Vec<Mounted>,
    /// For requests that match no route, so that a stranger cannot map the server.
    pub guards: Vec<Guard>,
    pub access: Access,
    pub limits: Limits,
    pub budget: Arc<Budget>,
    pub reading: Reading,
    pub legacy_files: bool,
    pub hooks: Vec<Hook>,
    pub observer: Option<Observer>,
    pub counters: Counters,
}

pub(super) struct Mounted {
    pub name: String,
    pub guards: Vec<Guard>,
    pub parameters: Vec<Capture>,
    pub target: Target,
}

pub(super) enum Target {
    Heartbeat,
    Action(Action),
}

/// What a connection keeps from one request to the next.
pub(super) struct Buffers {
    body: Vec<u8>,
    json: Vec<u8>,
    scratch: HeadBuffer,
    reservation: Reservation,
}

impl Buffers {
    pub fn new(router: &RouterState) -> Self {
        Buffers {
            body: Vec::new(),
            json: Vec::new(),
            scratch: HeadBuffer::default(),
            reservation: Reservation::new(router.budget.clone()),
        }
    }

    /// Gives back all but small buffers, so that an idle connection is small whatever it carried.
    fn reset(&mut self) {
        for buffer in [&mut self.body, &mut self.json, &mut self.scratch.head] {
            buffer.clear();
            if buffer.capacity() > 2048 {
                *buffer = Vec::new();
            }
        }
        self.reservation.release();
    }
}

/// Runs user code. A panic becomes an error that does not tell its text.
pub(super) fn catch_panic<T>(run: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|_| Err(Error::refusal(500, "panic", "the handler panicked")))
}

/// A failure that comes from the budget, from another server or from the caller's leaving is reported as that.
#[cold]
pub(super) fn root_cause(error: Error, context: &Context, reservation: &Reservation) -> Error {
    if error.is_remote() {
        return Error::refusal(502, "upstream_error", format!("a call to another server failed: {error}"));
    }
    let is_lost = error.status().is_none() && matches!(error.kind(), ErrorKind::Disconnected | ErrorKind::Timeout);
    reservation.denial().unwrap_or(if is_lost && context.is_cancelled() { error.with_status(499) } else { error })
}

impl RouterState {
    /// Answers one request, with `refusal` if the host has found fault with it. Returns whether another can follow.
    pub fn serve(
        &self,
        exchange: &mut dyn Exchange,
        context: &Context,
        buffers: &mut Buffers,
        refusal: Option<Error>,
    ) -> bool {
        let is_watched = !self.hooks.is_empty() || log::log_enabled!(log::Level::Warn);
        let (started, _entered) = (is_watched.then(Instant::now), context.enter());
        let Buffers { body, json, scratch, reservation } = buffers;
        let mut responder = Responder::new(exchange, context, scratch, self.observer.as_ref());
        let outcome = match refusal {
            Some(refusal) => Err(refusal),
            None => catch_panic(|| self.dispatch(&mut responder, body, json, reservation)),
        };
        let error = outcome.err().map(|error| root_cause(error, context, reservation));
        if let Some(error) = &error {
            responder.fail(error, json);
        }
        let (endpoint, keep_alive) = (responder.endpoint, responder.keep_alive);
        let status = error.as_ref().map_or(responder.status, status_of);
        self.counters.count(status);
        if let Some(started) = started {
            let (bytes_in, bytes_out) = exchange.traffic();
            self.report(&CallReport {
                endpoint,
                status,
                error: error.as_ref(),
                duration: started.elapsed(),
                bytes_in,
                bytes_out,
                context,
            });
        }
        buffers.reset();
        keep_alive
    }

    fn report(&self, report: &CallReport<'_>) {
        // The path is left out, since arguments are in it.
        let CallReport { status, duration, .. } = report;
        let (method, endpoint) = (report.context.method(), report.endpoint.unwrap_or("(no route)"));
        match report.error {
            Some(error) if *status >= 500 => {
                log::warn!("{method} {endpoint}: {status} after {duration:?}: {:?}", error.message())
            }
            _ => log::debug!("{method} {endpoint}: {status} after {duration:?}"),
        }
        for hook in &self.hooks {
            let _ = catch_unwind(AssertUnwindSafe(|| hook(report)));
        }
    }

    fn dispatch<'a>(
        &'a self,
        responder: &mut Responder<'a, '_>,
        body: &mut Vec<u8>,
        json: &mut Vec<u8>,
        reservation: &Reservation,
    ) -> Result<()> {
        let context = responder.context;
        if self.access.check(context, responder.exchange.is_loopback())? {
            return responder.whole(204, None, &[]);
        }
        let mut search = Search::default();
        let mut find = |routes: &'a RouteTree| routes.find(context.method(), context.path(), &mut search);
        let mounted = find(&self.routes).or_else(|| find(&self.short_routes)).map(|number| &self.mounted[number]);
        responder.endpoint = mounted.map(|mounted| mounted.name.as_str());
        mounted.map_or(&self.guards, |mounted| &mounted.guards).iter().try_for_each(|guard| guard.admit(context))?;
        let Some(mounted) = mounted else { return Err(no_route(context, search.other_methods)) };
        match &mounted.target {
            Target::Heartbeat => responder.whole(200, Some("text/plain; charset=utf-8"), b"OK"),
            Target::Action(Action::Raw { run, .. }) => {
                let request =
                    request::raw(responder.exchange, context, &mounted.parameters, &search.captures, reservation)?;
                responder.raw(run(request)?)
            }
            Target::Action(Action::Typed(route)) => {
                self.access.check_fetch_metadata(context)?;
                let mut incoming = request::from_url(&route.spec, context, &search.captures, self.reading, reservation);
                if route.spec.via == Via::WebSocket && HAS_WEBSOCKETS.load(Ordering::Relaxed) {
                    return websocket::serve(self, responder, route, incoming, reservation);
                }
                request::add_body(&mut incoming, &route.spec, responder.exchange, context, body, reservation)?;
                let outbound = (route.run)(incoming, json)?;
                responder.result(&route.spec, outbound, json)
            }
        }
    }
}

#[cold]
fn no_route(context: &Context, other_methods: Vec<&str>) -> Error {
    let mut allowed = Vec::new();
    for method in other_methods.into_iter().flat_map(|method| [method, if method == "GET" { "HEAD" } else { method }]) {
        if !allowed.contains(&method) {
            allowed.push(method);
        }
    }
    if allowed.is_empty() {
        return Error::refusal(
            404,
            "not_found",
            format!("no endpoint is at {:.200}; check its name and its number of path arguments", context.path()),
        );
    }
    let allowed = allowed.join(", ");
    let refusal = Error::refusal(405, "method_not_allowed", format!("this endpoint takes {allowed}"));
    context.add_reply_header("allow", &allowed).err().unwrap_or(refusal)
}

impl fmt::Debug for Router {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.mounted.iter().map(|mounted| &mounted.name)).finish()
    }
}
