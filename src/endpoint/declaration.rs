//! The typed declaration of one endpoint.

use std::fmt;
use std::marker::PhantomData;

use super::spec::{Location, Method, Spec};
use super::{Arguments, Named, Reply};
use crate::error::{EndpointError, Error};
use crate::wire::derive::same;

/// One endpoint's name, arguments, result and options. A constant of this type serves the server and the client alike.
///
/// ```
/// use plaincall::{Client, Endpoint, Server, Service};
///
/// const ADD: Endpoint<(i64, i64), i64> = Endpoint::get("add", ["a", "b"]).doc("Adds two integers.");
///
/// let server = Server::builder().service(Service::new("math").endpoint(ADD, |a, b| Ok(a + b))).bind("127.0.0.1:0")?;
/// assert_eq!(Client::new(server.url())?.service("math").call(&ADD, (1, 2))?, 3);
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// `A` is the tuple of argument types: `()`, `(String,)`, `(i64, i64)`. An endpoint with another
/// [`EndpointError`] than the default goes with [`try_endpoint`](crate::Service::try_endpoint) and
/// [`try_call`](crate::Client::try_call).
#[must_use]
pub struct Endpoint<A: Arguments, R, E = Error> {
    pub(crate) spec: Spec,
    pub(crate) rules: Option<fn(&mut A::Rules)>,
    result: PhantomData<fn() -> (R, E)>,
}

impl<A: Arguments, R: Reply, E: EndpointError> Endpoint<A, R, E> {
    const fn new(method: Method, name: &'static str, names: &[&'static str]) -> Self {
        Endpoint {
            spec: Spec::new(method, name, names, A::PAYLOAD_TYPES, R::PAYLOAD_TYPE),
            rules: None,
            result: PhantomData,
        }
    }

    /// A POST endpoint. In the URL, each `_` of its name becomes `-`.
    pub const fn post<const N: usize>(name: &'static str, argument_names: [&'static str; N]) -> Self
    where
        A: Named<N>,
    {
        Self::new(Method::Post, name, &argument_names)
    }

    /// A GET endpoint, which answers HEAD too. Its arguments must be primitives.
    pub const fn get<const N: usize>(name: &'static str, argument_names: [&'static str; N]) -> Self
    where
        A: Named<N>,
    {
        Self::new(Method::Get, name, &argument_names)
    }

    /// A WebSocket endpoint, which can take and return streams at the same time.
    pub const fn websocket<const N: usize>(name: &'static str, argument_names: [&'static str; N]) -> Self
    where
        A: Named<N>,
    {
        Self::new(Method::WebSocket, name, &argument_names)
    }

    /// Sends each value under its name, so that a caller and a server of [different versions](crate::guide::versions)
    /// cannot mistake one for another.
    ///
    /// Values go in the JSON object, or in the query for a GET and beside a POST's byte stream. One that is at its
    /// default is not sent. The server refuses a call with an argument that it does not know, before the handler runs.
    /// An argument that is given a place of its own keeps it.
    pub const fn by_name(mut self) -> Self {
        self.spec.place_by_name();
        self
    }

    /// Sends primitives in the JSON object instead of the URL. Beside [`by_name`](Self::by_name) it has no effect.
    pub const fn force_json(mut self) -> Self {
        if !self.spec.is_by_name() {
            self.spec.common_place = Some(Location::Json);
            self.spec.resolve();
        }
        self
    }

    /// Sends this argument in the JSON object, whatever its type.
    pub const fn in_json(mut self, argument: &'static str) -> Self {
        self.spec.choose(argument, Location::Json);
        self
    }

    /// Sends this argument in the query. A list or record stands there as JSON.
    pub const fn in_query(mut self, argument: &'static str) -> Self {
        self.spec.choose(argument, Location::Query);
        self
    }

    /// Sends this argument as a segment of the path.
    pub const fn in_path(mut self, argument: &'static str) -> Self {
        self.spec.choose(argument, Location::Segment);
        self
    }

    /// Lets this argument take the rest of the path, slashes included.
    pub const fn path_like(mut self, argument: &'static str) -> Self {
        self.spec.path_like = Some(argument);
        self.spec.resolve();
        self
    }

    /// Reads the JSON arguments laxly, so that `"123"` passes for an integer.
    pub const fn lax(mut self) -> Self {
        self.spec.lax = true;
        self
    }

    /// Declares that running a call twice has the same effect as running it once, so a caller may repeat it.
    ///
    /// A GET counts as idempotent without this.
    pub const fn idempotent(mut self) -> Self {
        self.spec.is_idempotent = true;
        self
    }

    /// Marks the endpoint as deprecated in the description. It is still served.
    pub const fn deprecated(mut self) -> Self {
        self.spec.is_deprecated = true;
        self
    }

    /// The content type of a stream, or of a file that names none itself.
    ///
    /// A string result is sent bare with this type to a caller whose `Accept` names it, as a browser's does. Any other
    /// caller, and any other value, gets JSON.
    pub const fn content_type(mut self, content_type: &'static str) -> Self {
        self.spec.content_type = Some(content_type);
        self.spec.resolve();
        self
    }

    /// The description in the documentation.
    pub const fn doc(mut self, text: &'static str) -> Self {
        self.spec.doc = text;
        self
    }

    /// Sets [`Rules`](crate::wire::Rules) and defaults on the arguments. The closure gets one set per argument.
    ///
    /// The compiler must know the types before it reads the closure, so the constructor has to name them:
    ///
    /// ```
    /// # use plaincall::Endpoint;
    /// const FIND: Endpoint<(String, Option<u32>), Vec<String>> =
    ///     Endpoint::<(String, Option<u32>), _>::get("find", ["text", "limit"]).rules(|(text, limit)| {
    ///         text.strip().min_length(1);
    ///         limit.default(Some(20)).le(100);
    ///     });
    /// ```
    pub const fn rules(mut self, declare: fn(&mut A::Rules)) -> Self {
        self.rules = Some(declare);
        self
    }
}

/// For `service!`, which meets the options one by one.
#[doc(hidden)]
impl<A: Arguments, R, E> Endpoint<A, R, E> {
    pub const fn __get(self) -> Self {
        self.with_method(Method::Get)
    }

    pub const fn __websocket(self) -> Self {
        self.with_method(Method::WebSocket)
    }

    const fn with_method(mut self, method: Method) -> Self {
        self.spec.method = method;
        if self.spec.is_by_name() {
            self.spec.place_by_name();
        }
        self.spec.resolve();
        self
    }

    pub const fn __force_json_unless_get(self) -> Self
    where
        R: Reply,
        E: EndpointError,
    {
        if matches!(self.spec.method, Method::Get) { self } else { self.force_json() }
    }

    /// An argument whose type is a parameter of the service has one place for all types, as in kaia-foundation.
    pub const fn __generic(mut self, parameters: &[&str], types: &[&str]) -> Self {
        let mut pair = 0;
        while pair < parameters.len() * types.len() {
            let index = pair / parameters.len();
            if same(types[index], parameters[pair % parameters.len()]) {
                self.spec.choose(self.spec.names[index], Location::Json);
            }
            pair += 1;
        }
        self
    }

    pub const fn __named(mut self, name: &'static str) -> Self {
        self.spec.name = name;
        self
    }
}

impl<A: Arguments, R, E> Clone for Endpoint<A, R, E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A: Arguments, R, E> Copy for Endpoint<A, R, E> {}

impl<A: Arguments, R, E> fmt::Debug for Endpoint<A, R, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Endpoint").field("name", &self.spec.name).finish_non_exhaustive()
    }
}
