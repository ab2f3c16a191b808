//! Takes one request from its head to its report: access, route, guards, handler, reply.

use std::fmt;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};

use super::access::Access;
use super::call::RoutedCall;
use super::exchange::Exchange;
use super::limits::Limits;
use super::request::read_values;
use super::response::{Observer, Responder};
use super::route_table::RouteTable;
use super::route_tree::Search;
use super::service::Action;
use super::settings::ServerSettings;
use crate::dispatch::report::Counters;
use crate::dispatch::{Call, Dispatcher};
use crate::endpoint::{Context, Guard, Metadata, Peer, ServerLink};
use crate::error::{Error, Result};
use crate::http::head::Version;
use crate::http::problem::status_of;
use crate::os::threads::ThreadPool;

/// Routes with their guards and limits, apart from any socket. It is cheap to clone.
///
/// [`ServerBuilder::build`](super::ServerBuilder::build) makes one, for the [tiny_http host](crate::guide::hosts) or for
/// [calls within this process](Self::client).
#[derive(Clone)]
pub struct Router {
    pub(super) state: Arc<RouterState>,
    /// Set in the clone that a running server has.
    pub(super) server: Option<ServerLink>,
}

pub(super) struct RouterState {
    pub table: RouteTable,
    /// For requests that match no route, so that a stranger cannot map the server.
    pub guards: Vec<Guard>,
    pub access: Access,
    pub settings: ServerSettings,
    pub dispatcher: Arc<Dispatcher>,
    pub intercept: Option<Intercept>,
}

/// A test server's part in each request.
pub(crate) struct Intercept {
    /// Takes the place of the access check and [`RouterState::dispatch`].
    pub(super) route: Box<Route>,
    pub(super) observer: Observer,
}

type Route = dyn for<'a> Fn(&'a RouterState, &mut Responder<'a>) -> Result<()> + Send + Sync;

impl Router {
    pub(super) fn limits(&self) -> &Limits {
        &self.state.settings.limits
    }

    pub(super) fn settings(&self) -> &ServerSettings {
        &self.state.settings
    }

    pub(super) fn threads(&self) -> &ThreadPool {
        &self.state.settings.threads
    }

    pub(super) fn counters(&self) -> &Counters {
        &self.state.dispatcher.counters
    }

    /// The context of a request that a host has read.
    pub(super) fn context(
        &self,
        mut metadata: Metadata,
        address: Option<SocketAddr>,
        peer: Option<Weak<dyn Peer>>,
    ) -> Context {
        // A generated client that appends `/path` to the server URL `/` sends `//path`. The path is corrected here,
        // before any guard sees it, so that the other spelling cannot get past a guard that goes by the path.
        let has_route = |path| self.state.table.find(&metadata.method, path, &mut Search::default()).is_some();
        if metadata.path.starts_with("//") && !has_route(&metadata.path) && has_route(&metadata.path[1..]) {
            metadata.path.remove(0);
        }
        metadata.server = metadata.server.or_else(|| self.server.clone());
        Context::new(metadata, address, peer)
    }

    /// Answers one request, with `refusal` if the host has found fault with it. Returns whether another can follow.
    pub(super) fn serve(
        &self,
        exchange: &mut dyn Exchange,
        context: Context,
        version: Version,
        refusal: Option<Error>,
    ) -> bool {
        let state = &*self.state;
        let call = Call::begin(&state.dispatcher, context);
        let mut responder =
            Responder::new(exchange, &call, version, state.intercept.as_ref().map(|intercept| &intercept.observer));
        let error = refusal.or_else(|| call.run(|| state.route(&mut responder, version)).err());
        if let Some(error) = &error {
            responder.fail(error, &state.settings);
        }
        let status = error.as_ref().map_or(responder.status, status_of);
        call.finish(responder.endpoint, status, error.as_ref(), responder.exchange.traffic());
        responder.keep_alive
    }
}

impl RouterState {
    fn route<'a>(&'a self, responder: &mut Responder<'a>, version: Version) -> Result<()> {
        let context = &responder.call.context;
        require_one_host(context, version)?;
        if let Some(Intercept { route, .. }) = &self.intercept {
            return route(self, responder);
        }
        if self.access.check(context, responder.exchange.is_loopback())? {
            return responder.whole(204, None, Vec::new());
        }
        self.dispatch(responder)
    }

    /// Serves a request that has passed the access check.
    pub fn dispatch<'a>(&'a self, responder: &mut Responder<'a>) -> Result<()> {
        let call = responder.call;
        let context = &call.context;
        let mut search = Search::default();
        let mounted = self.table.find(context.method(), context.path(), &mut search);
        responder.endpoint = mounted.map(|mounted| mounted.name.as_str());
        let captures = &search.captures;
        let routed = RoutedCall {
            settings: &self.settings,
            call,
            responder,
            captures,
            read_body: read_values,
            has_been_endless: mounted.map(|mounted| &mounted.has_been_endless),
        };
        call.admit(mounted.map_or(&self.guards, |mounted| &mounted.guards))?;
        let Some(mounted) = mounted else { return Err(no_route(context, &self.table, search.other_methods)) };
        match &mounted.action {
            None => routed.responder.whole(200, Some("text/plain; charset=utf-8"), b"OK".into()),
            Some(Action::Raw { serve, run, .. }) => serve(routed, &mounted.pattern.parameters, run),
            Some(Action::Typed(route)) => {
                self.access.check_fetch_metadata(context)?;
                (route.driver.serve)(
                    RoutedCall { read_body: route.driver.read_body, ..routed },
                    &route.spec,
                    &route.run,
                )
            }
        }
    }
}

fn require_one_host(context: &Context, version: Version) -> Result<()> {
    match (context.request_headers().all("host").count(), version) {
        (1, _) | (0, Version::Http10) => Ok(()),
        _ => Err(Error::refusal(400, "bad_request", "a request must have exactly one Host header")),
    }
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
