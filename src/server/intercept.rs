//! Lets a test server answer a request ahead of the routes.

use std::io::{Cursor, Read};

use super::call::RoutedCall;
use super::exchange::RequestBody;
use super::pattern::Pattern;
use super::request;
use super::route_tree::{RouteTree, Search, Step};
use crate::endpoint::{Context, Response};
use crate::error::Result;

/// `None` leaves the request to its route. The flag says whether it has one.
pub(crate) type Intercept = Box<dyn Fn(&mut RoutedCall<'_, '_>, bool) -> Option<Result<()>> + Send + Sync>;

pub(crate) trait Interceptor: Send + Sync + 'static {
    /// Whether the body is to be read and shown to [`answer`](Self::answer). It is asked first for every request.
    fn wants(&self, context: &Context, has_route: bool) -> bool;

    fn answer(&self, context: &Context, body: &[u8], has_route: bool) -> Option<Result<Response>>;
}

pub(crate) fn intercept(interceptor: impl Interceptor) -> Intercept {
    Box::new(move |routed, has_route| {
        let context = &routed.call.context;
        if !interceptor.wants(context, has_route) {
            return None;
        }
        let body = match request::whole_body(routed.responder.exchange, &routed.call.reservation) {
            Ok(body) => body,
            Err(error) => return Some(Err(error)),
        };
        let answer = interceptor.answer(context, &body, has_route);
        routed.read_ahead = Some(Box::new(Cursor::new(body)));
        answer.map(|response| routed.respond(response?))
    })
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
