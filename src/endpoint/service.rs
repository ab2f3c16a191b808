//! A named group of endpoints.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

use super::handler::send_result;
use super::marshal::Outbound;
use super::spec::{Spec, Via};
use super::{Arguments, Endpoint, Guard, Handler, HandlerResult, Incoming, Named, Reply, Request, Response};
use crate::error::Result;
use crate::wire::{Schema, Schemas};

/// Whether this program has any WebSocket endpoint. If nothing sets it, link-time optimization drops the code for them.
pub(crate) static HAS_WEBSOCKETS: AtomicBool = AtomicBool::new(false);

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
}

pub(crate) struct Route {
    pub action: Action,
    /// Whether guards let it be, as they do the explorer page, which a browser fetches without a token.
    pub unguarded: bool,
}

pub(crate) enum Action {
    Typed(Box<TypedRoute>),
    Raw { method: String, path: String, run: Box<dyn Fn(Request) -> Result<Response> + Send + Sync> },
}

/// Decodes, runs the handler, and appends a value result to the buffer.
type Run = dyn Fn(Incoming<'_>, &mut Vec<u8>) -> Result<Outbound> + Send + Sync;
/// The schemas of the arguments and of the result.
type Describe = dyn Fn(&mut Schemas) -> (Vec<Schema>, Schema) + Send + Sync;

pub(crate) struct TypedRoute {
    pub spec: Spec,
    pub run: Box<Run>,
    pub describe: Box<Describe>,
}

macro_rules! shorthands {
    ($($via:ident $text:literal;)*) => {$(
        #[doc = concat!("Adds ", $text, " endpoint. It is short for [`endpoint`](Self::endpoint) with [`Endpoint::", stringify!($via), "`].")]
        pub fn $via<F, A, R, const N: usize>(self, name: &'static str, argument_names: [&'static str; N], handler: F) -> Self
        where
            F: Handler<A, Output: HandlerResult<Value = R>>,
            A: Arguments + Named<N>,
            R: Reply,
        {
            self.endpoint(Endpoint::$via(name, argument_names), handler)
        }
    )*};
}

impl Service {
    /// A service at `/<name>`. With an empty name its endpoints are at the root.
    pub fn new(name: impl Into<String>) -> Self {
        Service { prefix: String::new(), doc: String::new(), routes: Vec::new(), guards: Vec::new() }.at(name)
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

    /// Adds a guard for all of this service's routes. It runs after the server's guards.
    pub fn guard(mut self, guard: Guard) -> Self {
        self.guards.push(guard);
        self
    }

    shorthands! {
        get "a GET";
        post "a POST";
        websocket "a WebSocket";
    }

    /// Adds an endpoint with its handler.
    #[inline(always)]
    pub fn endpoint<F, A, R>(self, endpoint: Endpoint<A, R>, handler: F) -> Self
    where
        F: Handler<A, Output: HandlerResult<Value = R>>,
        A: Arguments,
        R: Reply,
    {
        if endpoint.spec.via == Via::WebSocket {
            HAS_WEBSOCKETS.store(true, Ordering::Relaxed);
        }
        let rules = endpoint.rules;
        self.add(Action::Typed(Box::new(TypedRoute {
            spec: endpoint.spec,
            run: Box::new(move |incoming, json| {
                send_result(handler.call(endpoint.bind(incoming)?).into_result(), json)
            }),
            describe: Box::new(move |schemas| (A::describe(rules, schemas), R::schema(schemas))),
        })))
    }

    /// Adds a raw route, for a webhook or to stand in for someone else's API.
    ///
    /// `method` may be `*` for any. In `path`, `{name}` stands for one segment and a final `{*name}` for all the rest.
    /// A segment may also mix names with text, as `{name}.diff` does. The [manual](crate::guide::calls#raw-routes) says
    /// which route wins.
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
            run: Box::new(handler),
        })
    }

    fn add(mut self, action: Action) -> Self {
        self.routes.push(Route { action, unguarded: false });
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

/// The URL name of a service trait: `IMyService` is `my-service`.
pub fn service_name(name: &str) -> String {
    let name = name.strip_prefix('I').filter(|rest| rest.starts_with(char::is_uppercase)).unwrap_or(name);
    let name = name.strip_suffix("Interface").unwrap_or(name);
    let (mut url_name, mut after_lower) = (String::new(), false);
    for character in name.chars() {
        if after_lower && character.is_uppercase() {
            url_name.push('-');
        }
        url_name.extend(character.to_lowercase());
        after_lower = character.is_lowercase() || character.is_ascii_digit();
    }
    url_name
}
