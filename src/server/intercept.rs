//! Lets a test server answer a request ahead of the routes.

use std::io::{Cursor, Read};

use super::call::{RoutedCall, TypedHandler};
use super::driver::Driver;
use super::exchange::RequestBody;
use super::pattern::Pattern;
use super::response::{Observer, Responder};
use super::route_tree::{RouteTree, Search, Step};
use super::router::{Intercept, RouterState};
use super::{request, throttle};
use crate::endpoint::spec::Spec;
use crate::endpoint::{Context, Response};
use crate::error::Result;

/// A request whose head has been read.
#[derive(Clone, Copy)]
pub(crate) struct Arrival<'a> {
    pub context: &'a Context,
    /// The mounted route that is to get it.
    pub endpoint: Option<&'a str>,
    /// Whether it has passed the checks of its Host and its Origin.
    pub is_allowed: bool,
}

pub(crate) enum Answer {
    Response(Response),
    /// The request is served as a call to this endpoint, by the code that serves a mounted one.
    Call(Spec, Box<TypedHandler>),
}

pub(crate) trait Interceptor: Send + Sync + 'static {
    /// Whether the body is to be read and shown to [`answer`](Self::answer). It is asked first for every request.
    fn wants(&self, arrival: Arrival<'_>) -> bool;

    /// `None` leaves the request to its route, or to its refusal.
    fn answer(&self, arrival: Arrival<'_>, body: &[u8]) -> Option<Result<Answer>>;
}

pub(crate) fn intercept(interceptor: impl Interceptor, observer: Observer) -> Intercept {
    Intercept { route: Box::new(move |router, responder| route(&interceptor, router, responder)), observer }
}

fn route<'a>(interceptor: &dyn Interceptor, router: &'a RouterState, responder: &mut Responder<'a>) -> Result<()> {
    responder.piece_writer = throttle::write_piece;
    let call = responder.call;
    let context = &call.context;
    // A mock may ask for a request that is refused here.
    let access = router.access.check(context, responder.exchange.is_loopback());
    if let Ok(true) = access {
        return responder.whole(204, None, Vec::new());
    }
    let mounted = router.table.find(context.method(), context.path(), &mut Search::default());
    responder.endpoint = mounted.filter(|_| access.is_ok()).map(|mounted| mounted.name.as_str());
    let arrival = Arrival { context, endpoint: responder.endpoint, is_allowed: access.is_ok() };
    let body =
        interceptor.wants(arrival).then(|| request::whole_body(responder.exchange, &call.reservation)).transpose()?;
    let Some(answer) = body.as_ref().and_then(|body| interceptor.answer(arrival, body)) else {
        access?;
        responder.read_ahead = body.map(|body| Box::new(Cursor::new(body)) as Box<dyn RequestBody>);
        return router.dispatch(responder);
    };
    // The interceptor has seen the path and the body already, so neither is read into arguments.
    let mut routed = RoutedCall {
        settings: &router.settings,
        call,
        responder,
        captures: &[],
        read_body: |_, _, _, _, _, _| Ok(None),
        has_been_endless: None,
    };
    match answer? {
        Answer::Response(response) => routed.respond(response),
        Answer::Call(spec, handler) => (Driver::of_spec(&spec).serve)(routed, &spec, &handler),
    }
}

impl RequestBody for Cursor<Vec<u8>> {
    fn announced(&self) -> Option<u64> {
        Some(self.get_ref().len() as u64)
    }

    fn body(&mut self) -> &mut dyn Read {
        self
    }

    fn lend_body(&mut self) -> Box<dyn Read + Send> {
        Box::new(std::mem::take(self))
    }
}

/// A raw route's path, apart from any router.
pub(crate) struct PathPattern(Pattern);

impl PathPattern {
    pub fn new(path: &str) -> Result<PathPattern, &'static str> {
        let mut pattern = Pattern::of_path(path, false)?;
        pattern.unescape();
        Ok(PathPattern(pattern))
    }

    /// `None` unless a request's path fits.
    pub fn parameters(&self, path: &str) -> Option<Vec<(String, String)>> {
        let mut tree = RouteTree::default();
        tree.insert(&self.0.steps, "*", 0).ok()?;
        let mut search = Search::default();
        tree.find("*", path, &mut search)?;
        request::parameters(&self.0.parameters, &search.captures).ok()
    }

    /// More for a path that fewer requests fit.
    pub fn specificity(&self) -> usize {
        let weight = |step: &Step| match step {
            Step::Literal(_) => 3,
            Step::Template(_) => 2,
            Step::One => 1,
            Step::Rest => 0,
        };
        self.0.steps.iter().map(weight).sum::<usize>() + usize::from(self.0.steps.last() != Some(&Step::Rest))
    }
}
