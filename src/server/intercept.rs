//! Lets a test server answer a request ahead of the routes.

use std::io::{Cursor, Read};

use super::call::{RoutedCall, TypedHandler};
use super::driver::Driver;
use super::exchange::RequestBody;
use super::pattern::Pattern;
use super::route_tree::{RouteTree, Search, Step};
use super::{request, throttle};
use crate::endpoint::spec::Spec;
use crate::endpoint::{Context, Response};
use crate::error::Result;

/// `None` leaves the request to its route. The flag is [`Arrival::is_allowed`].
pub(crate) type Intercept = Box<dyn Fn(&mut RoutedCall<'_, '_>, bool) -> Option<Result<()>> + Send + Sync>;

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

    fn answer(&self, arrival: Arrival<'_>, body: &[u8]) -> Option<Result<Answer>>;
}

pub(crate) fn intercept(interceptor: impl Interceptor) -> Intercept {
    Box::new(move |routed, is_allowed| {
        routed.responder.piece_writer = throttle::write_piece;
        let arrival = Arrival { context: &routed.call.context, endpoint: routed.responder.endpoint, is_allowed };
        if !interceptor.wants(arrival) {
            return None;
        }
        let body = match request::whole_body(routed.responder.exchange, &routed.call.reservation) {
            Ok(body) => body,
            Err(error) => return Some(Err(error)),
        };
        let answer = interceptor.answer(arrival, &body);
        routed.read_ahead = Some(Box::new(Cursor::new(body)));
        answer.map(|answer| match answer? {
            Answer::Response(response) => routed.respond(response),
            Answer::Call(spec, handler) => serve_call(routed, &spec, &handler),
        })
    })
}

/// The interceptor has seen the path and the body already, so neither is read into arguments.
fn serve_call(routed: &mut RoutedCall<'_, '_>, spec: &Spec, handler: &TypedHandler) -> Result<()> {
    let routed = RoutedCall {
        settings: routed.settings,
        call: routed.call,
        responder: routed.responder,
        captures: &[],
        read_body: |_, _, _, _, _, _| Ok(None),
        read_ahead: None,
        has_been_endless: None,
    };
    (Driver::of_spec(spec).serve)(routed, spec, handler)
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
