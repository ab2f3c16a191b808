//! Declaring a mock, and asking about it.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use super::call::Call;
use super::canned::Typed;
use super::fault::Fault;
use super::matcher::{Condition, Matcher};
use super::mock_table::{Rule, shortfall};
use super::recorder::Control;
use crate::client::{Captured, Client};
use crate::endpoint::spec::{BodyKind, Location, Method};
use crate::endpoint::{Response, is_token, query_pairs};
use crate::error::Result;
use crate::http::multipart::JSON_PART;
use crate::http::url::push_endpoint_name;
use crate::server::intercept::PathPattern;
use crate::wire::{self, ToJson};

/// The requests that one reply is for. [`TestServer::mock`](super::TestServer::mock) adds it to a running server.
///
/// ```
/// use plaincall::Response;
/// use plaincall::testing::{Mock, TestServer};
///
/// let server = TestServer::empty()?;
/// let page = Mock::new("GET", "/issues").query("page", "2").header("authorization", "Bearer t");
/// let second = server.mock(page, Response::new(200).json(&["third", "fourth"]));
/// // Give `server.url()` to the code under test.
/// second.assert_call_count(0);
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// Of the mocks that fit a request the most specific answers, and of those the latest. Each condition, each literal
/// part of the path and an exact method count towards that. A mock goes before a mounted route and its guards.
#[must_use = "a mock does nothing until it is given to a server"]
pub struct Mock<R = Response> {
    pub(super) rule: Rule,
    pub(super) typed: Typed,
    reply: PhantomData<fn(R)>,
}

#[track_caller]
fn expect<T>(outcome: Result<T>) -> T {
    match outcome {
        Ok(value) => value,
        Err(error) => panic!("{}", error.message()),
    }
}

impl Mock {
    /// Requests with this method, or any for `*`, and this path.
    ///
    /// As in a [raw route](crate::guide::calls#raw-routes), the path may hold `{name}` and a final `{*name}`. A query
    /// after it stands for calls of [`query`](Self::query).
    ///
    /// # Panics
    /// If the method or the path is malformed.
    #[track_caller]
    pub fn new(method: &str, path: &str) -> Mock {
        let (path, query) = path.split_once('?').unwrap_or((path, ""));
        assert!(is_token(method), "{method:?} is not a method");
        assert!(!path.contains("://"), "a mock takes a path, and not the whole URL {path}");
        if let Err(problem) = PathPattern::new(path) {
            panic!("cannot mock {path}: {problem}");
        }
        let text = |text: Option<std::borrow::Cow<'_, str>>| text.expect("a mock's query is UTF-8").into_owned();
        let conditions = query_pairs(query).map(|(name, value)| Condition::Query(text(name), Some(text(value))));
        let path = ["/", path.trim_start_matches('/')].concat();
        let matcher = Matcher { method: method.to_ascii_uppercase(), path, conditions: conditions.collect() };
        let rule = Rule { matcher, times: None, sequence: None, is_optional: false, faults: Vec::new() };
        Mock { rule, typed: Typed(None), reply: PhantomData }
    }
}

impl<T, E> Mock<Result<T, E>> {
    /// The typed call that `call` makes with the client that it is given. Nothing is sent.
    ///
    /// ```
    /// # use plaincall::testing::{Mock, TestServer};
    /// plaincall::service! {
    ///     trait Shop, client ShopClient { fn price(&self, item: String) -> plaincall::Result<f64>; }
    /// }
    ///
    /// let server = TestServer::empty()?;
    /// server.mock(Mock::call(|client| ShopClient::from(client).price("tea".into())), Ok(1.5));
    /// assert_eq!(ShopClient::from(server.client()).price("tea".into())?, 1.5);
    /// # Ok::<(), plaincall::Error>(())
    /// ```
    ///
    /// The values among the arguments must be the same; files and streams are not compared.
    ///
    /// # Panics
    /// If it makes no call, or one over WebSocket. Mount such an endpoint instead.
    #[track_caller]
    pub fn call(call: impl FnOnce(Client) -> Result<T, E>) -> Self {
        let captured = expect(Client::new("http://localhost")).capture(|client| drop(call(client)));
        let Captured { spec, mut prefix, target, json } = captured.expect("the closure makes a call that can be sent");
        assert!(
            spec.method != Method::WebSocket,
            "the WebSocket endpoint {} cannot be mocked; mount it instead",
            spec.name
        );
        push_endpoint_name(&mut prefix, spec.name);
        for parameter in spec.in_path() {
            prefix += &format!("/{{{}{}}}", if parameter.place == Location::Rest { "*" } else { "" }, parameter.name);
        }
        let (path, query) = target.split_once('?').unwrap_or((&target, ""));
        let Mock { mut rule, .. } =
            Mock::new(if spec.method == Method::Get { "GET" } else { "POST" }, &format!("{prefix}?{query}"));
        let parameters = rule.matcher.parameters(path).unwrap_or_default();
        let conditions = &mut rule.matcher.conditions;
        conditions.extend(parameters.into_iter().map(|(name, value)| Condition::Parameter(name, value)));
        let is_left_out = |name: &&str| query_pairs(query).all(|(given, _)| given.as_deref() != Some(name));
        let left_out = spec.at(Location::Query).map(|parameter| parameter.name).filter(is_left_out);
        conditions.extend(left_out.map(|name| Condition::Query(name.into(), None)));
        let json = String::from_utf8_lossy(&json).into_owned();
        match spec.body() {
            BodyKind::Json => conditions.push(Condition::Json(json)),
            BodyKind::Multipart if spec.at(Location::Json).next().is_some() => {
                conditions.push(Condition::Form(JSON_PART.into(), json))
            }
            _ => {}
        }
        Mock { rule, typed: Typed(Some(spec)), reply: PhantomData }
    }

    /// Takes a call to that endpoint whatever its arguments are.
    pub fn any_arguments(mut self) -> Self {
        self.rule.matcher.conditions.retain(|condition| matches!(condition, Condition::Header(..)));
        self
    }
}

impl<R> Mock<R> {
    fn with(mut self, condition: Condition) -> Self {
        self.rule.matcher.conditions.push(condition);
        self
    }

    /// The query must have this name with this decoded value.
    pub fn query(self, name: &str, value: impl ToString) -> Self {
        self.with(Condition::Query(name.into(), Some(value.to_string())))
    }

    /// A header with this name, in any case, must have exactly this value.
    pub fn header(self, name: &str, value: impl ToString) -> Self {
        self.with(Condition::Header(name.into(), value.to_string()))
    }

    /// The body must be a URL-encoded or multipart form that has this field.
    pub fn form(self, name: &str, value: impl ToString) -> Self {
        self.with(Condition::Form(name.into(), value.to_string()))
    }

    /// The body must be exactly this text.
    pub fn body(self, text: impl Into<String>) -> Self {
        self.with(Condition::Body(text.into()))
    }

    /// The body must contain this text.
    pub fn body_contains(self, text: impl Into<String>) -> Self {
        self.with(Condition::BodyPart(text.into()))
    }

    /// The body must be this JSON value, in any spacing and order of keys.
    #[track_caller]
    pub fn json(self, value: &(impl ToJson + ?Sized)) -> Self {
        self.with(Condition::Json(expect(wire::json_of(value).map_err(Into::into))))
    }

    /// The body must be JSON that has at least these members and items, at any depth.
    #[track_caller]
    pub fn json_contains(self, value: &(impl ToJson + ?Sized)) -> Self {
        self.with(Condition::JsonPart(expect(wire::json_of(value).map_err(Into::into))))
    }

    /// Answers this many calls, and then fits no more. [`verify`](super::TestServer::verify) expects them all.
    ///
    /// Without it, a mock answers any number and expects one, and a sequence answers and expects one for each reply.
    pub fn times(mut self, calls: usize) -> Self {
        self.rule.times = Some(calls);
        self
    }

    /// [`verify`](super::TestServer::verify) expects no call.
    pub fn optional(mut self) -> Self {
        self.rule.is_optional = true;
        self
    }

    /// Makes its calls go wrong. Several faults take their turns in this order.
    ///
    /// Such a call counts as any other. A status or a dropped connection uses no reply of a sequence.
    pub fn fault(mut self, fault: Fault) -> Self {
        self.rule.faults.push(fault);
        self
    }
}

impl<R> Clone for Mock<R> {
    fn clone(&self) -> Self {
        Mock { rule: self.rule.clone(), typed: Typed(self.typed.0), reply: PhantomData }
    }
}

impl<R> fmt::Debug for Mock<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mock({})", self.rule.matcher)
    }
}

/// A mock that a server has. Dropping this leaves it there.
#[derive(Clone)]
pub struct MockHandle {
    pub(super) control: Arc<dyn Control>,
    pub(super) id: usize,
}

impl MockHandle {
    /// The calls that it has answered so far.
    #[track_caller]
    pub fn calls(&self) -> Vec<Call> {
        self.wait_for_calls(0, Duration::ZERO)
    }

    /// Waits until it has answered at least `count` calls, for code that calls in the background. It panics after `limit`.
    #[track_caller]
    pub fn wait_for_calls(&self, count: usize, limit: Duration) -> Vec<Call> {
        let calls = expect(self.control.mock_calls(self.id, count, limit));
        if calls.len() < count {
            self.fail(count, calls.len());
        }
        calls
    }

    /// Panics unless it has answered exactly `count` calls, and shows the request that came closest.
    #[track_caller]
    pub fn assert_call_count(&self, count: usize) {
        let found = self.calls().len();
        if found != count {
            self.fail(count, found);
        }
    }

    #[track_caller]
    fn fail(&self, expected: usize, found: usize) -> ! {
        panic!("{}", shortfall(expected, found, &expect(self.control.describe_mock(self.id))))
    }

    /// Takes it off the server. Its calls stay.
    #[track_caller]
    pub fn remove(&self) {
        expect(self.control.remove_mock(self.id));
    }
}

impl fmt::Debug for MockHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("MockHandle").field(&self.id).finish()
    }
}
