//! Declaring a mock, and asking about it.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use super::call::Call;
use super::closure::Closure;
use super::fault::Fault;
use super::matcher::{Matcher, Test};
use super::mock_table::{Rule, shortfall};
use super::request_matcher::{Condition, RequestMatcher};
use super::script::Script;
use super::signature::Signature;
use super::spy::Control;
use crate::client::{Captured, Client};
use crate::endpoint::spec::{BodyKind, Location, Method};
use crate::endpoint::{Response, is_token, query_pairs};
use crate::error::Result;
use crate::http::multipart::JSON_PART;
use crate::http::url::push_endpoint_name;
use crate::server::intercept::PathPattern;
use crate::wire::ToJson;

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
/// part of the path and an exact method count towards that, and an exact value counts for more than a pattern. A mock
/// goes before a mounted route and its guards.
///
/// A trailing slash is ignored, unless both `/items` and `/items/` are mocked. Like any server, a test server refuses
/// a request with a foreign `Origin` or `Host`. A mock gets such a request if it has a condition on one of those headers,
/// or a [predicate](Self::matching).
#[must_use = "a mock does nothing until it is given to a server"]
pub struct Mock<R = Response> {
    pub(super) rule: Rule,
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
        let conditions = query_pairs(query).map(|(name, value)| Condition::Query(text(name), Test::Text(text(value))));
        let path = ["/", path.trim_start_matches('/')].concat();
        let method = method.to_ascii_uppercase();
        let matcher = RequestMatcher { method, path, conditions: conditions.collect(), is_websocket_call: false };
        let rule =
            Rule { matcher, signature: None, times: None, sequence: None, is_optional: false, faults: Vec::new() };
        Mock { rule, reply: PhantomData }
    }
}

impl Mock<Script> {
    /// WebSocket handshakes at this path, which is written as for [`new`](Mock::new). Its reply is a [`Script`].
    #[track_caller]
    pub fn websocket(path: &str) -> Self {
        Mock { rule: Mock::new("GET", path).rule, reply: PhantomData }.with(Condition::Handshake)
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
    /// The values among the arguments must be the same; files and streams are not compared. The result is sent by the
    /// code that serves a mounted endpoint, over HTTP or WebSocket.
    ///
    /// Some arguments of a WebSocket call come only after its handshake. So if that endpoint is mounted as well, its guards
    /// run before the mock is chosen.
    ///
    /// # Panics
    /// If it makes no call.
    #[track_caller]
    pub fn call(call: impl FnOnce(Client) -> Result<T, E>) -> Self {
        let captured = expect(Client::new("http://localhost")).capture(|client| drop(call(client)));
        let Captured { spec, mut prefix, target, json } = captured.expect("the closure makes a call that can be sent");
        push_endpoint_name(&mut prefix, spec.name);
        for parameter in spec.in_path() {
            prefix += &format!("/{{{}{}}}", if parameter.place == Location::Rest { "*" } else { "" }, parameter.name);
        }
        let (path, query) = target.split_once('?').unwrap_or((&target, ""));
        let Mock { mut rule, .. } =
            Mock::new(if spec.method == Method::Post { "POST" } else { "GET" }, &format!("{prefix}?{query}"));
        let parameters = rule.matcher.parameters(path).unwrap_or_default();
        let conditions = &mut rule.matcher.conditions;
        conditions.extend(parameters.into_iter().map(|(name, value)| Condition::Parameter(name, value)));
        let is_left_out = |name: &&str| query_pairs(query).all(|(given, _)| given.as_deref() != Some(name));
        let left_out = spec.at(Location::Query).map(|parameter| parameter.name).filter(is_left_out);
        conditions.extend(left_out.map(|name| Condition::LeftOut(name.into())));
        let json = String::from_utf8_lossy(&json).into_owned();
        let has_json = spec.at(Location::Json).next().is_some();
        match (spec.method, spec.body()) {
            (Method::WebSocket, _) => conditions.extend(has_json.then_some(Condition::Body(Test::Json(json)))),
            (_, BodyKind::Json) => conditions.push(Condition::Body(Test::Json(json))),
            (_, BodyKind::Multipart) if has_json => {
                conditions.push(Condition::Form(JSON_PART.into(), Test::Json(json)))
            }
            _ => {}
        }
        rule.matcher.is_websocket_call = spec.method == Method::WebSocket;
        rule.signature = Some(Signature::of(&spec));
        Mock { rule, reply: PhantomData }
    }

    /// Takes a call to that endpoint whatever its arguments are.
    pub fn any_arguments(mut self) -> Self {
        self.rule
            .matcher
            .conditions
            .retain(|condition| matches!(condition, Condition::Header(..) | Condition::Predicate(..)));
        self
    }
}

impl<R> Mock<R> {
    fn with(mut self, condition: Condition) -> Self {
        self.rule.matcher.conditions.push(condition);
        self
    }

    /// The query must have this name with this decoded value. It may have other parameters too.
    pub fn query(self, name: &str, value: impl ToString) -> Self {
        self.query_matches(name, Matcher::text(value.to_string()))
    }

    /// A decoded value of this name in the query must fit `matcher`.
    pub fn query_matches(self, name: &str, matcher: Matcher) -> Self {
        self.with(Condition::Query(name.into(), matcher.0))
    }

    /// The query must have exactly the parameters of this one, such as `page=2&tag=a%20b`. An empty one allows none.
    ///
    /// Both are decoded before they are compared. Order matters only among the values of one name.
    pub fn exact_query(self, query: &str) -> Self {
        self.with(Condition::ExactQuery(query.strip_prefix('?').unwrap_or(query).into()))
    }

    /// The path must also fit `matcher`. It is compared as it was sent, still percent-encoded and without the query.
    pub fn path_matches(self, matcher: Matcher) -> Self {
        self.with(Condition::Path(matcher.0))
    }

    /// A header with this name, in any case, must have exactly this value.
    pub fn header(self, name: &str, value: impl ToString) -> Self {
        self.header_matches(name, Matcher::text(value.to_string()))
    }

    /// A header with this name, in any case, must fit `matcher`.
    pub fn header_matches(self, name: &str, matcher: Matcher) -> Self {
        self.with(Condition::Header(name.to_ascii_lowercase(), matcher.0))
    }

    /// The body must be a URL-encoded or multipart form that has this field.
    pub fn form(self, name: &str, value: impl ToString) -> Self {
        self.form_matches(name, Matcher::text(value.to_string()))
    }

    /// A field of this name in a URL-encoded or multipart form must fit `matcher`.
    pub fn form_matches(self, name: &str, matcher: Matcher) -> Self {
        self.with(Condition::Form(name.into(), matcher.0))
    }

    /// The body must be exactly this text.
    pub fn body(self, text: impl Into<String>) -> Self {
        self.body_matches(Matcher::text(text))
    }

    /// The body must contain this text.
    pub fn body_contains(self, text: impl Into<String>) -> Self {
        self.body_matches(Matcher::contains(text))
    }

    /// The body must fit `matcher`. An empty body counts as [missing](Matcher::missing).
    pub fn body_matches(self, matcher: Matcher) -> Self {
        self.with(Condition::Body(matcher.0))
    }

    /// The body must be this JSON value, in any spacing and order of keys.
    #[track_caller]
    pub fn json(self, value: &(impl ToJson + ?Sized)) -> Self {
        self.body_matches(Matcher::json(value))
    }

    /// The body must be JSON that has at least these members and items. See [`Matcher::json_contains`].
    #[track_caller]
    pub fn json_contains(self, value: &(impl ToJson + ?Sized)) -> Self {
        self.body_matches(Matcher::json_contains(value))
    }

    /// The request must pass `predicate`. A failure names it by its `label`.
    ///
    /// ```
    /// # use plaincall::testing::Mock;
    /// let large = Mock::new("GET", "/orders/{id}").matching("an id over 100", |call| call.argument::<u32>("id") > 100);
    /// ```
    ///
    /// It is asked only about requests that meet the other conditions, and may be asked more than once. If it panics, the
    /// request does not fit and [`verify`](super::TestServer::verify) fails. A forked server cannot be given a closure.
    pub fn matching(self, label: &str, predicate: impl Fn(&Call) -> bool + Send + Sync + 'static) -> Self {
        self.with(Condition::Predicate(label.into(), Closure::new(Arc::new(predicate))))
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
        Mock { rule: self.rule.clone(), reply: PhantomData }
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
