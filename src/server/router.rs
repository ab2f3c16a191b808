//! Takes one request from its head to its report: access, route, guards, handler, reply.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use super::access::Access;
use super::call::{Buffers, RoutedCall, catch_panic, root_cause};
use super::exchange::Exchange;
use super::intercept::Intercept;
use super::limits::Limits;
use super::request::read_values;
use super::response::{HeadBuffer, Observer, Responder};
use super::route_table::RouteTable;
use super::route_tree::Search;
use super::service::Action;
use super::settings::Settings;
use crate::dispatch::budget::Reservation;
use crate::dispatch::report::{CallReport, Counters, Hook};
use crate::endpoint::{Context, Guard};
use crate::error::{Error, Result};
use crate::http::problem::status_of;
use crate::os::threads::ThreadPool;

/// Routes with their guards and limits, apart from any socket. It is cheap to clone.
///
/// [`ServerBuilder::build`](super::ServerBuilder::build) makes one, for the [tiny_http host](crate::guide::hosts).
#[derive(Clone)]
pub struct Router {
    pub(super) state: Arc<RouterState>,
}

pub(super) struct RouterState {
    pub table: RouteTable,
    /// For requests that match no route, so that a stranger cannot map the server.
    pub guards: Vec<Guard>,
    pub access: Access,
    pub settings: Settings,
    pub hooks: Vec<Hook>,
    pub observer: Option<Observer>,
    pub intercept: Option<Intercept>,
    pub counters: Counters,
}

/// What a connection keeps from one request to the next.
pub(super) struct ConnectionBuffers {
    head: HeadBuffer,
    call: Buffers,
}

impl ConnectionBuffers {
    pub fn new(router: &Router) -> Self {
        let reservation = Reservation::new(router.state.settings.budget.clone());
        let call = Buffers { input: Vec::new(), output: Vec::new(), reservation };
        ConnectionBuffers { head: HeadBuffer::new(), call }
    }

    /// A thread may go on to a connection of another server, which has a budget of its own.
    pub fn attach(&mut self, router: &Router) {
        let budget = &router.state.settings.budget;
        if !Arc::ptr_eq(&self.call.reservation.budget, budget) {
            self.call.reservation = Reservation::new(budget.clone());
        }
    }

    /// Gives back all but small buffers, so that an idle connection is small whatever it carried.
    fn reset(&mut self) {
        for buffer in [&mut self.call.input, &mut self.call.output, &mut self.head.bytes] {
            buffer.clear();
            if buffer.capacity() > 2048 {
                *buffer = Vec::new();
            }
        }
        self.call.reservation.release();
    }
}

impl Router {
    pub(super) fn limits(&self) -> &Limits {
        &self.state.settings.limits
    }

    pub(super) fn settings(&self) -> &Settings {
        &self.state.settings
    }

    pub(super) fn threads(&self) -> &ThreadPool {
        &self.state.settings.threads
    }

    pub(super) fn counters(&self) -> &Counters {
        &self.state.counters
    }

    /// Answers one request, with `refusal` if the host has found fault with it. Returns whether another can follow.
    pub(super) fn serve(
        &self,
        exchange: &mut dyn Exchange,
        context: &Context,
        buffers: &mut ConnectionBuffers,
        refusal: Option<Error>,
    ) -> bool {
        let state = &*self.state;
        let is_watched = !state.hooks.is_empty() || log::log_enabled!(log::Level::Warn);
        let started = is_watched.then(Instant::now);
        let _entered = context.enter();
        let mut responder = Responder::new(exchange, context, &mut buffers.head, state.observer.as_ref());
        let outcome = match refusal {
            Some(refusal) => Err(refusal),
            None => catch_panic(|| state.dispatch(&mut responder, &mut buffers.call)),
        };
        let error = outcome.err().map(|error| root_cause(error, context, &buffers.call.reservation));
        if let Some(error) = &error {
            responder.fail(error, &state.settings, &mut buffers.call.output);
        }
        let status = error.as_ref().map_or(responder.status, status_of);
        state.counters.count(status);
        if let Some(started) = started {
            let (bytes_in, bytes_out) = responder.exchange.traffic();
            state.report(&CallReport {
                endpoint: responder.endpoint,
                status,
                error: error.as_ref(),
                duration: started.elapsed(),
                bytes_in,
                bytes_out,
                context,
            });
        }
        let keep_alive = responder.keep_alive;
        buffers.reset();
        keep_alive
    }
}

impl RouterState {
    fn report(&self, report: &CallReport<'_>) {
        // The path is left out, since arguments are in it.
        let CallReport { status, duration, .. } = report;
        let method = report.context.method();
        let endpoint = report.endpoint.unwrap_or("(no route)");
        match report.error {
            Some(error) if *status >= 500 => {
                log::warn!("{method} {endpoint}: {status} after {duration:?}: {:?}", with_causes(error))
            }
            _ => log::debug!("{method} {endpoint}: {status} after {duration:?}"),
        }
        for hook in &self.hooks {
            let _ = catch_unwind(AssertUnwindSafe(|| hook(report)));
        }
    }

    fn dispatch<'a>(&'a self, responder: &mut Responder<'a>, buffers: &mut Buffers) -> Result<()> {
        let context = responder.context;
        if self.access.check(context, responder.exchange.is_loopback())? {
            return responder.whole(204, None, &[]);
        }
        let mut search = Search::default();
        let mounted = self.table.find(context.method(), context.path(), &mut search);
        responder.endpoint = mounted.map(|mounted| mounted.name.as_str());
        let captures = &search.captures;
        let mut call = RoutedCall {
            settings: &self.settings,
            responder,
            buffers,
            captures,
            read_body: read_values,
            read_ahead: None,
        };
        if let Some(outcome) = self.intercept.as_ref().and_then(|intercept| intercept(&mut call, mounted.is_some())) {
            return outcome;
        }
        mounted.map_or(&self.guards, |mounted| &mounted.guards).iter().try_for_each(|guard| guard.admit(context))?;
        let Some(mounted) = mounted else { return Err(no_route(context, &self.table, search.other_methods)) };
        match &mounted.action {
            None => call.responder.whole(200, Some("text/plain; charset=utf-8"), b"OK"),
            Some(Action::Raw { serve, run, .. }) => serve(call, &mounted.pattern.parameters, run),
            Some(Action::Typed(route)) => {
                self.access.check_fetch_metadata(context)?;
                (route.way.serve)(RoutedCall { read_body: route.way.read_body, ..call }, &route.spec, &route.run)
            }
        }
    }
}

#[cold]
fn with_causes(error: &Error) -> String {
    error.causes().iter().fold(error.message().to_owned(), |text, cause| text + ": " + cause)
}

#[cold]
fn no_route(context: &Context, table: &RouteTable, other_methods: Vec<&str>) -> Error {
    let mut allowed = Vec::new();
    for method in other_methods.into_iter().flat_map(|method| [method, if method == "GET" { "HEAD" } else { method }]) {
        if !allowed.contains(&method) {
            allowed.push(method);
        }
    }
    if allowed.is_empty() {
        let mut message =
            format!("no endpoint is at {:.200}; check its name and its number of path arguments", context.path());
        if let Some(name) = table.spelt_with_hyphens(context.path()).filter(|name| !context.path().starts_with(name)) {
            message += &format!("; there is one at {name}");
        }
        return Error::refusal(404, "not_found", message);
    }
    let allowed = allowed.join(", ");
    let refusal = Error::refusal(405, "method_not_allowed", format!("this endpoint takes {allowed}"));
    context.add_reply_header("allow", &allowed).err().unwrap_or(refusal)
}

impl fmt::Debug for Router {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.state.table.mounted.iter().map(|mounted| &mounted.name)).finish()
    }
}
