/// The URL name of a service trait: `IMyService` is `my-service`.
pub fn service_name(name: &str) -> String {
    let name = name.strip_prefix('I').filter(|rest| rest.starts_with(char::is_uppercase)).unwrap_or(name);
    let name = name.strip_suffix("Interface").unwrap_or(name);
    let mut url_name = String::new();
    let mut after_lower = false;
    for character in name.chars() {
        if after_lower && character.is_uppercase() {
            url_name.push('-');
        }
        url_name.extend(character.to_lowercase());
        after_lower = character.is_lowercase() || character.is_ascii_digit();
    }
    url_name
}

/// Defines a service as a trait, with a client that implements it.
///
/// ```
/// use plaincall::{Result, Server, Stream, service};
///
/// service! {
///     /// Counts things.
///     pub trait Counter, client CounterClient {
///         /// Doc comments reach the documentation.
///         #[call(get)]
///         fn add(&self, a: i64, b: i64) -> Result<i64>;
///
///         #[call(websocket)]
///         fn count(&self, #[wire(le = 1000)] up_to: u32) -> Result<Stream<u32>>;
///
///         /// A method with a body is a helper, not an endpoint. It runs on the caller's side.
///         fn double(&self, number: i64) -> Result<i64> {
///             self.add(number, number)
///         }
///     }
/// }
///
/// struct Local;
///
/// impl Counter for Local {
///     fn add(&self, a: i64, b: i64) -> Result<i64> {
///         Ok(a + b)
///     }
///
///     fn count(&self, up_to: u32) -> Result<Stream<u32>> {
///         Ok(Stream::from_items(1..=up_to))
///     }
/// }
///
/// let server = Server::builder().service(Local.into_service()).bind("127.0.0.1:0")?;
/// let counter: Box<dyn Counter> = Box::new(CounterClient::new(server.url())?);
/// assert_eq!(counter.double(21)?, 42);
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// The service is at its name in kebab case, here `/counter`. `trait Counter at "api/v1", client ...` sets a prefix.
///
/// | `#[call(...)]` | Effect |
/// |---|---|
/// | `get`, `websocket` | instead of POST |
/// | `name = "..."` | the endpoint's name, instead of the method's |
/// | `force_json`, `lax`, `path_like = "..."`, `content_type = "..."` | as on [`Endpoint`](crate::Endpoint) |
///
/// `#[wire(...)]` on an argument sets [`Rules`](crate::wire::Rules), which the server applies.
///
/// | Generated | Gives |
/// |---|---|
/// | `value.into_service()` | the [`Service`](crate::Service) to mount; for a type with several service traits, `Counter::into_service(value)` |
/// | `arc.into_shared_service()` | the same from an `Arc`, which may be `dyn` or also serve other traits |
/// | `CounterClient::new(url)` | a client with the default settings |
/// | `CounterClient::from(client)` | a client on a [`Client`](crate::Client) of your own, to which it adds the service's name |
/// | `CounterClient::at(client.service("other"))` | a client for a service that was mounted elsewhere |
/// | `counter_client.as_ref()` | the `Client` inside, at the service's path |
/// | `CounterClient::documentation()` | a [`ServiceDoc`](crate::services::ServiceDoc), with no server |
#[macro_export]
macro_rules! service {
    ($(
        $(#$attribute:tt)*
        $visibility:vis trait $name:ident $(at $prefix:literal)?, client $client:ident { $($methods:tt)* }
    )+) => {$(
        $crate::__sort_attributes! { service { [$visibility] $name [$($prefix)?] $client { $($methods)* } } [] [] [] $($attribute)* }
    )+};

    ($(#$attribute:tt)* $visibility:vis trait $($rest:tt)*) => {
        compile_error!("write `trait Name, client NameClient { ... }`, with no generics or supertraits");
    };

    (@sorted $kept:tt $doc:tt [] { $visibility:tt $name:ident $prefix:tt $client:ident { $($methods:tt)* } }) => {
        $crate::service! { @methods { $kept $doc $visibility $name $prefix $client } [] [] $($methods)* }
    };

    (@methods $service:tt [$($endpoints:tt)*] $helpers:tt
        $(#[$(doc = $doc:tt)? $(call($($option:ident $(= $value:expr)?),* $(,)?))? $(allow $allow:tt)?])*
        fn $method:ident(&self $(, $(#[wire($($rule:ident $(= $bound:expr)?),* $(,)?)])* $argument:ident: $type:ty)* $(,)?) -> $result:ty;
        $($rest:tt)*
    ) => {
        $crate::service! { @methods $service [$($endpoints)* {
            [$($(#[doc = $doc])? $(#[allow $allow])?)*] $method ($($argument: $type),*) [$result]
            (const {
                let endpoint = $crate::Endpoint::<($($type,)*), <$result as $crate::HandlerResult>::Value>::post(
                    $crate::wire::derive::unraw(stringify!($method)),
                    [$($crate::wire::derive::unraw(stringify!($argument))),*],
                );
                $($($(let endpoint = $crate::service!(@option endpoint $option $($value)?);)*)?)*
                let endpoint = endpoint.doc(concat!($($($doc, "\n",)?)*));
                if concat!($($($(stringify!($rule),)*)*)*).is_empty() {
                    endpoint
                } else {
                    endpoint.rules(|($($argument,)*)| { $(let _ = $argument $($(.$rule($($bound)?))*)*;)* })
                }
            })
        }] $helpers $($rest)* }
    };
    (@methods $service:tt $endpoints:tt $helpers:tt $(#$attribute:tt)* fn $method:ident $arguments:tt $(-> $result:ty)?; $($rest:tt)*) => {
        compile_error!(concat!(
            "write the endpoint `", stringify!($method), "` as `fn name(&self, argument: Type, ...) -> Result<T>;`, ",
            "with no attributes but `call` and `allow`"
        ));
    };
    (@methods $service:tt $endpoints:tt [$($helpers:tt)*] $helper:item $($rest:tt)*) => {
        $crate::service! { @methods $service $endpoints [$($helpers)* $helper] $($rest)* }
    };

    (@methods { [$($kept:tt)*] ($doc:expr) [$visibility:vis] $name:ident [$($prefix:literal)?] $client:ident }
        [$({ [$($attribute:tt)*] $method:ident ($($argument:ident: $type:ty),*) [$result:ty] ($endpoint:expr) })*] [$($helper:item)*]
    ) => {
        $($kept)*
        #[allow(clippy::too_many_arguments)]
        $visibility trait $name: Send + Sync {
            $($($attribute)* fn $method(&self, $($argument: $type),*) -> $result;)*
            $($helper)*

            /// Makes the service to mount on a server.
            #[allow(dead_code)]
            fn into_service(self) -> $crate::Service where Self: Sized + 'static {
                <Self as $name>::into_shared_service(::std::sync::Arc::new(self))
            }

            /// Makes the service to mount on a server, from a value that others hold too.
            #[allow(dead_code)]
            fn into_shared_service(self: ::std::sync::Arc<Self>) -> $crate::Service where Self: 'static {
                let service = $crate::Service::new($crate::service!(@prefix $name $($prefix)?)).doc($doc);
                $(
                    let this = ::std::sync::Arc::clone(&self);
                    let service = service.endpoint($endpoint, move |$($argument: $type),*| <Self as $name>::$method(&*this, $($argument),*));
                )*
                service
            }
        }

        #[doc = concat!("Calls a [`", stringify!($name), "`] on a server.")]
        #[derive(Clone, Debug)]
        #[allow(dead_code)]
        $visibility struct $client($crate::Client);

        #[allow(dead_code)]
        impl $client {
            /// A client with the default settings, for the server at this URL.
            pub fn new(url: impl AsRef<str>) -> $crate::Result<Self> {
                $crate::Client::new(url).map(Self::from)
            }

            /// A client for the service at exactly this client's path.
            pub fn at(client: $crate::Client) -> Self {
                Self(client)
            }

            /// Describes the service, with no server.
            #[inline]
            pub fn documentation() -> $crate::services::ServiceDoc {
                let unused = Self::new("http://localhost").expect("this URL is valid");
                $crate::services::ServiceDoc::of(&<Self as $name>::into_service(unused))
            }
        }

        impl AsRef<$crate::Client> for $client {
            fn as_ref(&self) -> &$crate::Client {
                &self.0
            }
        }

        impl From<$crate::Client> for $client {
            fn from(client: $crate::Client) -> Self {
                Self(client.service(&$crate::service!(@prefix $name $($prefix)?)))
            }
        }

        impl $name for $client {$(
            #[inline]
            fn $method(&self, $($argument: $type),*) -> $result {
                self.0.call(&$endpoint, ($($argument,)*))
            }
        )*}
    };

    (@prefix $name:ident) => { $crate::__service_name(stringify!($name)) };
    (@prefix $name:ident $prefix:literal) => { $prefix };
    (@option $endpoint:ident post) => { $endpoint };
    (@option $endpoint:ident get) => { $endpoint.__get() };
    (@option $endpoint:ident websocket) => { $endpoint.__websocket() };
    (@option $endpoint:ident name $name:expr) => { $endpoint.__named($name) };
    (@option $endpoint:ident $option:ident $($value:expr)?) => { $endpoint.$option($($value)?) };
}
