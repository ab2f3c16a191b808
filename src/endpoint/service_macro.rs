/// The client of a service that extends another, or may be extended.
pub trait ServiceClient: Send + Sync {
    /// Its trait, as `dyn`.
    type Service: ?Sized;
}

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
///     #[call(by_name)]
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
/// An argument may have a doc comment, and a default, as `count: u32 = 5`, for callers that leave it out.
///
/// The service is at its name in kebab case, here `/counter`. `trait Counter at "api/v1", client ...` sets a prefix.
///
/// | `#[call(...)]` | Effect |
/// |---|---|
/// | `get`, `websocket` | instead of POST |
/// | `name = "..."` | the endpoint's name, instead of the method's |
/// | `by_name`, `force_json`, `lax`, `idempotent`, `deprecated`, `content_type = "..."`; `in_json`, `in_query`, `in_path` or `path_like` `= "argument"` | as on [`Endpoint`](crate::Endpoint) |
///
/// `by_name`, `force_json`, `lax`, `idempotent` and `deprecated` may also stand on the trait, for all of its own methods.
/// There `force_json` passes over each GET, which has no body. Rust's `#[deprecated]` on a method marks its endpoint.
///
/// A method returns a `Result` with any [`EndpointError`](crate::EndpointError).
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
/// | `CounterClient::documentation()` | a [`ServiceDoc`](crate::services::ServiceDoc), with no server; [`Description::from`](crate::api::Description) takes it |
///
/// # Generic services, and services that extend another
///
/// ```
/// use plaincall::{Result, Server, service};
///
/// service! {
///     #[call(base)]
///     trait Source<T>, client SourceClient {
///         fn latest(&self, fallback: T) -> Result<T>;
///     }
///
///     trait Thermometer: Source<f64>, client ThermometerClient {
///         fn unit(&self) -> Result<String>;
///     }
/// }
///
/// struct Probe;
///
/// impl Source<f64> for Probe {
///     fn latest(&self, fallback: f64) -> Result<f64> { Ok(fallback) }
/// }
///
/// impl Thermometer for Probe {
///     fn unit(&self) -> Result<String> { Ok("K".into()) }
/// }
///
/// let server = Server::builder().service(Thermometer::into_service(Probe)).bind("127.0.0.1:0")?;
/// assert_eq!(ThermometerClient::new(server.url())?.latest(1.5)?, 1.5); // at /thermometer/latest
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// A service serves its bases' endpoints under its own name. Each base needs `#[call(base)]`, which implements it for
/// the clients of all that extend it, and so rules out a blanket `impl` of your own. An argument whose type is a
/// parameter travels in the JSON object.
#[macro_export]
macro_rules! service {
    ($(
        $(#$attribute:tt)*
        $visibility:vis trait $name:ident $(<$($generic:ident $(: $bound:ident $(+ $more:ident)*)?),+>)?
        $(: $($base:ident)::+ $(<$($argument:ty),+>)? $(+ $($other:ident)::+ $(<$($others:ty),+>)?)*)?
        $(at $prefix:literal)?, client $client:ident { $($items:tt)* }
    )+) => {$(
        $crate::__service! {
            @items {
                header {
                    visibility [$visibility] name [$name] prefix [$($prefix)?] client [$client]
                    generics [$($($generic)+)?]
                    parameters [$($($generic: $crate::Wire + ::core::marker::Send $(+ $bound $(+ $more)*)?,)+)?]
                    bases [$($($base)::+ $(<$($argument),+>)?, $($($other)::+ $(<$($others),+>)?,)*)?]
                }
                attributes [$($attribute)*]
            }
            methods [] helpers [] $($items)*
        }
    )+};
    ($($other:tt)*) => {
        ::core::compile_error!("write `trait Name, client NameClient { ... }`, or `trait Name<T: Bound>: Base at \"prefix\", client NameClient { ... }`");
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __service {
    // Eight at a time, since the compiler stops at 128 steps.
    (@items $state:tt methods [$($methods:tt)*] helpers $helpers:tt
        $(#$a:tt)* fn $a_name:ident $a_parameters:tt -> $a_result:ty;
        $(#$b:tt)* fn $b_name:ident $b_parameters:tt -> $b_result:ty;
        $(#$c:tt)* fn $c_name:ident $c_parameters:tt -> $c_result:ty;
        $(#$d:tt)* fn $d_name:ident $d_parameters:tt -> $d_result:ty;
        $(#$e:tt)* fn $e_name:ident $e_parameters:tt -> $e_result:ty;
        $(#$f:tt)* fn $f_name:ident $f_parameters:tt -> $f_result:ty;
        $(#$g:tt)* fn $g_name:ident $g_parameters:tt -> $g_result:ty;
        $(#$h:tt)* fn $h_name:ident $h_parameters:tt -> $h_result:ty;
        $($rest:tt)*
    ) => {
        $crate::__service! { @items $state methods [$($methods)*
            $($a)* { $a_name $a_parameters -> $a_result } $($b)* { $b_name $b_parameters -> $b_result }
            $($c)* { $c_name $c_parameters -> $c_result } $($d)* { $d_name $d_parameters -> $d_result }
            $($e)* { $e_name $e_parameters -> $e_result } $($f)* { $f_name $f_parameters -> $f_result }
            $($g)* { $g_name $g_parameters -> $g_result } $($h)* { $h_name $h_parameters -> $h_result }
        ] helpers $helpers $($rest)* }
    };
    (@items $state:tt methods [$($methods:tt)*] helpers $helpers:tt
        $(#$attribute:tt)* fn $name:ident $parameters:tt -> $result:ty; $($rest:tt)*
    ) => {
        $crate::__service! {
            @items $state methods [$($methods)* $($attribute)* { $name $parameters -> $result }] helpers $helpers $($rest)*
        }
    };
    (@items $state:tt methods $methods:tt helpers $helpers:tt $(#$attribute:tt)* fn $name:ident $parameters:tt; $($rest:tt)*) => {
        $crate::__method! { @no_result $name }
    };
    (@items $state:tt methods $methods:tt helpers $helpers:tt
        $(#$attribute:tt)* $(async)? fn $name:ident ($($parameters:tt)*) $(-> $result:ty)?;
        $($rest:tt)*
    ) => {
        $crate::__method! { @usage $name }
    };
    (@items $state:tt methods $methods:tt helpers [$($helpers:tt)*] $helper:item $($rest:tt)*) => {
        $crate::__service! { @items $state methods $methods helpers [$($helpers)* $helper] $($rest)* }
    };
    (@items { header $header:tt attributes $attributes:tt } methods $methods:tt helpers $helpers:tt) => {
        $crate::__sort_item! { __service { header $header helpers $helpers } attributes $attributes members $methods }
    };

    (@sorted { header $header:tt helpers $helpers:tt attributes $attributes:tt cfg [$($cfg:tt)*] options [$(call(base $($base:literal)?),)?] }
        $(
            { $method:ident $parameters:tt -> $result:ty }
            attributes $method_attributes:tt cfg [$($method_cfg:tt)*] options $options:tt
        )*
    ) => {
        $(#[cfg $cfg])*
        $crate::__service! {
            @name $header is_base [$(yes $($base)?)?] helpers $helpers attributes $attributes
            methods [$(
                cfg [$($method_cfg)*] { $method $parameters -> $result, attributes $method_attributes options $options }
            )*]
        }
    };
    (@sorted { header $header:tt helpers $helpers:tt attributes $attributes:tt cfg $cfg:tt options [$(call($($option:ident),* $(,)?),)*] }
        $($methods:tt)*
    ) => {
        $crate::__service! {
            @share [$($($option)*)*] own [] shared () { header $header helpers $helpers attributes $attributes cfg $cfg } $($methods)*
        }
    };
    (@sorted $($other:tt)*) => { $crate::__service! { @share unknown } };

    // Sorts the trait's options into its own and those that each of its methods gets.
    (@share [base $($options:tt)*] own $own:tt $($rest:tt)*) => {
        $crate::__service! { @share [$($options)*] own [call(base),] $($rest)* }
    };
    (@share [force_json $($options:tt)*] own $own:tt shared ($($shared:tt)*) $($rest:tt)*) => {
        $crate::__service! { @share [$($options)*] own $own shared ($($shared)* __force_json_unless_get,) $($rest)* }
    };
    (@share [] own $own:tt shared $shared:tt { $($state:tt)* }
        $($method:tt attributes $attributes:tt cfg $cfg:tt options [$($options:tt)*])*
    ) => {
        $crate::__service! {
            @sorted { $($state)* options $own } $($method attributes $attributes cfg $cfg options [$($options)* call $shared,])*
        }
    };
    (@share [by_name $($options:tt)*] own $own:tt shared ($($shared:tt)*) $($rest:tt)*) => {
        $crate::__service! { @share [$($options)*] own $own shared ($($shared)* by_name,) $($rest)* }
    };
    (@share [lax $($options:tt)*] own $own:tt shared ($($shared:tt)*) $($rest:tt)*) => {
        $crate::__service! { @share [$($options)*] own $own shared ($($shared)* lax,) $($rest)* }
    };
    (@share [idempotent $($options:tt)*] own $own:tt shared ($($shared:tt)*) $($rest:tt)*) => {
        $crate::__service! { @share [$($options)*] own $own shared ($($shared)* idempotent,) $($rest)* }
    };
    (@share [deprecated $($options:tt)*] own $own:tt shared ($($shared:tt)*) $($rest:tt)*) => {
        $crate::__service! { @share [$($options)*] own $own shared ($($shared)* deprecated,) $($rest)* }
    };
    (@share $($unknown:tt)*) => {
        ::core::compile_error!(
            "a service takes `base`, `by_name`, `force_json`, `lax`, `idempotent` and `deprecated`; any other `#[call(...)]` goes on its methods"
        );
    };

    (@name {
        visibility $visibility:tt name [$name:ident] prefix $prefix:tt client [$client:ident]
        generics [$($generic:ident)*] parameters $parameters:tt bases $bases:tt
    } $($rest:tt)*) => {
        $crate::__service! {
            @define visibility $visibility name [$name] prefix $prefix client [$client] generics [$($generic)*] all [$($generic)*]
            parameters $parameters bases $bases whole [$name<$($generic),*>] $($rest)*
        }
    };

    // `whole` is the trait with its parameters. `all` repeats the generics, to be passed on in one piece.
    (@define visibility [$visibility:vis] name [$name:ident] prefix $prefix:tt client [$client:ident]
        generics [$($generic:ident)*] all $all:tt parameters [$($parameters:tt)*] bases [$($base:path,)*] whole [$whole:path]
        is_base $is_base:tt helpers [$($helper:item)*] attributes [$($attribute:tt)*] methods [$(cfg [$($cfg:tt)*] $method:tt)*]
    ) => {
        $(#$attribute)*
        #[allow(clippy::too_many_arguments)]
        $visibility trait $name<$($parameters)*>: $($base +)* ::core::marker::Send + ::core::marker::Sync {
            $($(#[cfg $cfg])* $crate::__method! { [declare] $all $method })*
            $($helper)*

            /// Makes the service to mount on a server.
            #[allow(dead_code)]
            fn into_service(self) -> $crate::Service where Self: ::core::marker::Sized + 'static {
                <Self as $whole>::into_shared_service(::std::sync::Arc::new(self))
            }

            /// Makes the service to mount on a server, from a value that others hold too.
            #[allow(dead_code)]
            fn into_shared_service(self: ::std::sync::Arc<Self>) -> $crate::Service where Self: 'static {
                let mut _service = $crate::Service::new($crate::__service!(@prefix $name $prefix)).doc($crate::__doc!([$($attribute)*]));
                $($(#[cfg $cfg])* $crate::__method! { [mount _service self $whole] $all $method })*
                _service $(.__inherit(<Self as $base>::into_shared_service(::core::clone::Clone::clone(&self))))*
            }
        }

        #[doc = ::core::concat!("Calls a [`", ::core::stringify!($name), "`] on a server.")]
        #[allow(dead_code)]
        $visibility struct $client<$($generic),*>($crate::Client $(, ::core::marker::PhantomData<fn() -> $generic>)*);

        $crate::__with_lints! { [$($attribute)*] #[allow(dead_code)] impl<$($parameters)*> $client<$($generic),*> {
            /// A client with the default settings, for the server at this URL.
            pub fn new(url: impl ::core::convert::AsRef<::core::primitive::str>) -> $crate::Result<Self> {
                $crate::Client::new(url).map(::core::convert::From::from)
            }

            /// A client for the service at exactly this client's path.
            pub fn at(client: $crate::Client) -> Self {
                Self(client $(, ::core::marker::PhantomData::<fn() -> $generic>)*)
            }

            /// Describes the service, with no server.
            #[inline]
            pub fn documentation() -> $crate::services::ServiceDoc {
                let unused = Self::new("http://localhost").expect("this URL is valid");
                $crate::services::ServiceDoc::of(&<Self as $whole>::into_service(unused))
            }
        } }

        impl<$($parameters)*> ::core::clone::Clone for $client<$($generic),*> {
            fn clone(&self) -> Self {
                Self::at(::core::clone::Clone::clone(&self.0))
            }
        }

        impl<$($generic),*> ::core::fmt::Debug for $client<$($generic),*> {
            fn fmt(&self, _formatter: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                _formatter.debug_tuple(::core::stringify!($client)).field(&self.0).finish()
            }
        }

        impl<$($generic),*> ::core::convert::AsRef<$crate::Client> for $client<$($generic),*> {
            fn as_ref(&self) -> &$crate::Client {
                &self.0
            }
        }

        impl<$($parameters)*> ::core::convert::From<$crate::Client> for $client<$($generic),*> {
            fn from(client: $crate::Client) -> Self {
                Self::at(client.service(&$crate::__service!(@prefix $name $prefix)))
            }
        }

        $crate::__service! {
            @implement is_base $is_base bases [$($base)*] attributes [$($attribute)*] parameters [$($parameters)*]
            [$whole] for [$client<$($generic),*>] { $($(#[cfg $cfg])* $crate::__method! { [call] $all $method })* }
        }
    };

    (@implement is_base [] bases [] attributes $attributes:tt parameters [$($parameters:tt)*] [$whole:path] for [$client:ty] $methods:tt) => {
        $crate::__with_lints! { $attributes impl<$($parameters)*> $whole for $client $methods }
    };
    (@implement is_base $is_base:tt bases $bases:tt attributes $attributes:tt parameters [$($parameters:tt)*]
        [$whole:path] for [$client:ty] $methods:tt
    ) => {
        $crate::__with_lints! { $attributes impl<$($parameters)*> $crate::__ServiceClient for $client {
            type Service = dyn $whole;
        } }
        $crate::__service! { @implement_heir is_base $is_base attributes $attributes parameters [$($parameters)*] [$whole] for [$client] $methods }
    };
    (@implement_heir is_base [] $($rest:tt)*) => { $crate::__service! { @implement is_base [] bases [] $($rest)* } };
    // `dyn Heir` has all of its bases' traits, which picks the clients that get this one.
    (@implement_heir is_base $is_base:tt attributes $attributes:tt parameters [$($parameters:tt)*] [$whole:path] for $client:tt $methods:tt) => {
        $crate::__with_lints! { $attributes impl<$($parameters)* __Client> $whole for __Client
        where
            __Client: $crate::__ServiceClient<Service: $whole> + ::core::convert::AsRef<$crate::Client>
        $methods }
    };

    (@prefix $name:ident []) => { $crate::__service_name(::core::stringify!($name)) };
    (@prefix $name:ident [$prefix:literal]) => { $prefix };
}
