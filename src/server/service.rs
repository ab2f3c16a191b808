//! A named group of endpoints.

use std::fmt;
use std::sync::Arc;

use super::call::{RawHandler, ServeRaw, TypedHandler, serve_raw};
use super::driver::Driver;
use super::websocket_route;
use crate::endpoint::marshal::Outbound;
use crate::endpoint::spec::{Method, Spec};
use crate::endpoint::{
    Arguments, Context, Described, Endpoint, Guard, Handler, HandlerResult, Named, Reply, Request, Response,
    send_result,
};
use crate::error::{Declaration, EndpointError, Result};
use crate::websocket::WebSocket;
use crate::wire::{Schema, Schemas};

/// Endpoints under one prefix, to mount on a server.
///
/// ```
/// use plaincall::Service;
///
/// let math = Service::new("math")
///     .get("add", ["a", "b"], |a: i64, b: i64| Ok(a + b))
///     .post("sum", ["numbers"], |numbers: Vec<f64>| Ok(numbers.iter().sum::<f64>()));
/// ```
///
/// The closure's types decide where each argument travels; see the [manual](crate::guide::calls).
#[must_use]
pub struct Service {
    pub(crate) prefix: String,
    pub(crate) doc: String,
    pub(crate) routes: Vec<Route>,
    pub(crate) guards: Vec<Guard>,
    /// Whether the server's guards let it be.
    is_public: bool,
    /// What is done to each endpoint that is added. It is a pointer so that it is linked only where it is used.
    adjust: Option<fn(&mut Action)>,
    /// What was wrong with a call of `public_route` or `websocket_route`.
    pub(super) mistake: Option<String>,
}

pub(crate) struct Route {
    pub action: Action,
    /// Whether guards let it be, as they do the explorer page, which a browser fetches without a token.
    pub unguarded: bool,
    /// Whether it is the route before it under a second path, as a folder is for its `index.html`.
    pub is_alias: bool,
}

pub(crate) enum Action {
    Typed(Box<TypedRoute>),
    Raw { method: String, path: String, serve: ServeRaw, run: Box<RawHandler> },
}

impl Route {
    /// Whether `name` is this endpoint's name, or this route's path.
    fn is_at(&self, name: &str) -> bool {
        match &self.action {
            Action::Typed(typed) => typed.spec.url_name() == name.replace('_', "-"),
            Action::Raw { path, .. } => path == name,
        }
    }
}

impl Action {
    pub fn method(&self) -> &str {
        match self {
            Action::Typed(typed) if typed.spec.method == Method::Post => "POST",
            Action::Typed(_) => "GET",
            Action::Raw { method, .. } => method,
        }
    }
}

/// The schemas of the arguments and of the result.
type Describe = dyn Fn(&mut Schemas) -> (Vec<Described>, Schema) + Send + Sync;

pub(crate) struct TypedRoute {
    pub spec: Spec,
    pub driver: Driver,
    pub run: Box<TypedHandler>,
    pub describe: Box<Describe>,
    pub errors: Option<&'static Declaration>,
}

macro_rules! shorthands {
    ($($method:ident $driver:ident $text:literal;)*) => {$(
        #[doc = concat!("Adds ", $text, " endpoint. It is short for [`endpoint`](Self::endpoint) with [`Endpoint::", stringify!($method), "`].")]
        pub fn $method<F, A, R, const N: usize>(self, name: &'static str, argument_names: [&'static str; N], handler: F) -> Self
        where
            F: Handler<A, Output: HandlerResult<Value = R>>,
            A: Arguments + Named<N>,
            R: Reply,
        {
            self.add_typed(Endpoint::<A, R>::$method(name, argument_names), const { Driver::$driver::<A, R>() }, move |arguments| handler.call(arguments).into_result())
        }
    )*};
}

impl Service {
    /// A service at `/<name>`. With an empty name its endpoints are at the root.
    pub fn new(name: impl Into<String>) -> Self {
        Service {
            prefix: String::new(),
            doc: String::new(),
            routes: Vec::new(),
            guards: Vec::new(),
            is_public: false,
            adjust: None,
            mistake: None,
        }
        .at(name)
    }

    /// Moves the service to another prefix, which may hold slashes: `api/v1`.
    pub fn at(mut self, prefix: impl Into<String>) -> Self {
        self.prefix = prefix.into().trim_matches('/').to_owned();
        self
    }

    /// The description in the documentation.
    pub fn doc(mut self, text: impl Into<String>) -> Self {
        self.doc = text.into();
        self
    }

    /// Makes each of its endpoints [`by_name`](Endpoint::by_name), whether it is added before this or after.
    ///
    /// A client's [`Endpoint`] must say `by_name` too.
    pub fn by_name(mut self) -> Self {
        let adjust = |action: &mut Action| {
            if let Action::Typed(typed) = action {
                typed.spec.place_by_name();
            }
        };
        self.routes.iter_mut().for_each(|route| adjust(&mut route.action));
        self.adjust = Some(adjust);
        self
    }

    /// Adds a guard for all of this service's routes. It runs after the server's guards.
    pub fn guard(mut self, guard: Guard) -> Self {
        self.guards.push(guard);
        self
    }

    /// Lets anyone call this service, whatever guards the server has. Its own guards stay.
    pub fn public(mut self) -> Self {
        self.is_public = true;
        self
    }

    /// Lets anyone call one endpoint, route or embedded file that has been added, whatever guards there are.
    ///
    /// The server refuses to start if there is none with this name or path. Where several methods share it, say which
    /// is meant: `"GET config"`.
    pub fn public_route(mut self, name: &str) -> Self {
        let (method, path) = name.split_once(' ').map_or((None, name), |(method, path)| (Some(method), path));
        let path = path.trim_matches('/');
        let is_meant = |route: &Route| route.is_at(path) && method.is_none_or(|method| method == route.action.method());
        let meant: Vec<_> = (0..self.routes.len()).filter(|&index| is_meant(&self.routes[index])).collect();
        let [index] = meant[..] else {
            let remedy = match meant.first() {
                None => "add a route of that name first".to_owned(),
                Some(&first) => format!("name the method too, as in \"{} {path}\"", self.routes[first].action.method()),
            };
            self.mistake.get_or_insert(format!("cannot make {name:?} public: {remedy}"));
            return self;
        };
        self.routes[index].unguarded = true;
        for alias in self.routes[index + 1..].iter_mut().take_while(|route| route.is_alias) {
            alias.unguarded = true;
        }
        self
    }

    /// Those that a request to this route must pass, in order.
    pub(crate) fn guards_of(&self, route: &Route, servers: &[Guard]) -> Vec<Guard> {
        match (route.unguarded, self.is_public) {
            (true, _) => Vec::new(),
            (_, true) => self.guards.clone(),
            _ => [servers, &self.guards].concat(),
        }
    }

    shorthands! {
        get http "a GET";
        post http "a POST";
        websocket websocket "a WebSocket";
    }

    /// Adds an endpoint with its handler.
    #[inline(always)]
    pub fn endpoint<F, A, R>(self, endpoint: Endpoint<A, R>, handler: F) -> Self
    where
        F: Handler<A, Output: HandlerResult<Value = R>>,
        A: Arguments,
        R: Reply,
    {
        self.add_typed(endpoint, Driver::of::<A, R>(&endpoint.spec), move |arguments| {
            handler.call(arguments).into_result()
        })
    }

    /// Adds an endpoint that [has an error type of its own](crate::guide::calls#errors-of-your-own), with its handler.
    #[inline(always)]
    pub fn try_endpoint<F, A, R, E>(self, endpoint: Endpoint<A, R, E>, handler: F) -> Self
    where
        F: Handler<A, Output = Result<R, E>>,
        A: Arguments,
        R: Reply,
        E: EndpointError,
    {
        self.add_typed(endpoint, Driver::of::<A, R>(&endpoint.spec), move |arguments| {
            handler.call(arguments).map_err(E::into_error)
        })
    }

    fn add_typed<A: Arguments, R: Reply, E: EndpointError>(
        self,
        endpoint: Endpoint<A, R, E>,
        driver: Driver,
        handler: impl Fn(A) -> Result<R> + Send + Sync + 'static,
    ) -> Self {
        let rules = endpoint.rules;
        self.add(Action::Typed(Box::new(TypedRoute {
            spec: endpoint.spec,
            driver,
            run: Box::new(move |incoming, json| match incoming.bind(rules)? {
                Some(arguments) => {
                    Context::begin_handler()?;
                    send_result(handler(arguments), json)
                }
                None => Ok(Outbound::Absent),
            }),
            describe: Box::new(move |schemas| (A::describe(rules, schemas), R::schema(schemas))),
            errors: E::DECLARATION,
        })))
    }

    /// Adds a raw route, for a webhook or to stand in for someone else's API.
    ///
    /// `method` may be `*` for any. The body is buffered as it came, so the handler must decode any `Content-Encoding`.
    ///
    /// | In `path` | Matches |
    /// |---|---|
    /// | `/a b` or `/a%20b` | `/a%20b` |
    /// | `/{n}.diff`, `/{a}-{b}` | one segment, after percent-decoding. Each name matches at least one character, and is greedy: `1-2-3` gives `1-2` and `3` |
    /// | `/{name}` | any one segment |
    /// | a final `/{*name}`, alone in its segment | all the rest, which may be nothing |
    ///
    /// Where several routes match, the one higher in this table wins. Of two segments that mix names with text, the one
    /// with more text wins, and then the one that was mounted first.
    ///
    /// ```
    /// use plaincall::{Response, Service};
    ///
    /// let hooks = Service::new("").route("PUT", "/hooks/{id}", |request| {
    ///     let id = request.parameter("id").unwrap_or_default();
    ///     Ok(Response::new(201).header("X-Hook", id).text(format!("{} bytes", request.body().len())))
    /// });
    /// ```
    pub fn route(
        self,
        method: &str,
        path: &str,
        handler: impl Fn(Request) -> Result<Response> + Send + Sync + 'static,
    ) -> Self {
        self.add(Action::Raw {
            method: method.to_ascii_uppercase(),
            path: path.trim_matches('/').to_owned(),
            serve: serve_raw,
            run: Box::new(handler),
        })
    }

    /// Adds a raw WebSocket route, whose handler exchanges whole text and binary messages in a protocol of its own.
    ///
    /// `path` is written as for a [`route`](Self::route). The server agrees to the first of `subprotocols` that the client
    /// offers. The connection stays open until the handler returns, and the [manual](crate::guide::streams#raw-websocket-routes) says
    /// which close code the client gets.
    ///
    /// ```
    /// let echo = plaincall::Service::new("").websocket_route("/echo", &[], |_request, socket| {
    ///     while let Some(message) = socket.receive()? {
    ///         socket.send(message)?;
    ///     }
    ///     Ok(())
    /// });
    /// ```
    pub fn websocket_route(
        mut self,
        path: &str,
        subprotocols: &[&str],
        handler: impl Fn(Request, WebSocket) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        if let Err(problem) = websocket_route::check_subprotocols(subprotocols) {
            self.mistake.get_or_insert(format!("cannot mount {path}: {problem}"));
        }
        let subprotocols: Arc<[String]> = subprotocols.iter().map(|&name| name.to_owned()).collect();
        let handler = Arc::new(handler);
        let run = Box::new(move |request| {
            let handler = handler.clone();
            Ok(Response::websocket(subprotocols.clone(), move |socket| handler(request, socket)))
        });
        let path = path.trim_matches('/').to_owned();
        self.add(Action::Raw { method: "GET".into(), path, serve: websocket_route::serve, run })
    }

    /// For `service!`: adds a base's endpoints, but for those that this service has itself.
    #[doc(hidden)]
    pub fn __inherit(mut self, base: Service) -> Self {
        let taken: Vec<_> = self.routes.iter().map(|own| self.path_of(own)).collect();
        for route in base.routes {
            if !taken.contains(&self.path_of(&route)) {
                self.routes.push(route);
            }
        }
        self
    }

    fn add(mut self, mut action: Action) -> Self {
        self.adjust.inspect(|adjust| adjust(&mut action));
        self.routes.push(Route { action, unguarded: false, is_alias: false });
        self
    }

    /// The path of a route up to its arguments, such as `/math/add`.
    pub(crate) fn path_of(&self, route: &Route) -> String {
        let own = match &route.action {
            Action::Typed(typed) => typed.spec.url_name(),
            Action::Raw { path, .. } => path.clone(),
        };
        let separator = if self.prefix.is_empty() || own.is_empty() { "" } else { "/" };
        format!("/{}{separator}{own}", self.prefix)
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.routes.iter().map(|route| self.path_of(route))).finish()
    }
}
