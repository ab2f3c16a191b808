//! The code for one method of a `service!`.

/// `__method! { [place] {method} }` expands in the trait (`declare`), the server (`mount`) or the client (`call`).
#[doc(hidden)]
#[macro_export]
macro_rules! __method {
    ($place:tt [$($generic:ident)*] {
        $method:ident (&self $(,
            $(#[$(doc = $line:literal)? $(wire($($rule:ident $(= $bound:expr)?),* $(,)?))?])*
            $argument:ident: $type:ty $(= $default:expr)?
        )* $(,)?) -> $result:ty,
        attributes $attributes:tt options [$(call($($option:ident $(= $value:expr)?),* $(,)?),)*]
    }) => {
        $crate::__method! { @expand $place $method($($argument: $type),*) -> $result, attributes $attributes endpoint [const {
            let endpoint = $crate::Endpoint::<
                ($($type,)*),
                <$result as $crate::__MethodResult>::Value,
                <$result as $crate::__MethodResult>::Error,
            >::post(
                $crate::wire::derive::unraw(::core::stringify!($method)),
                [$($crate::wire::derive::unraw(::core::stringify!($argument))),*],
            ).__generic(&[$(::core::stringify!($generic)),*], &[$(::core::stringify!($type)),*]);
            $($(let endpoint = $crate::__method!(@option endpoint $option $($value)?);)*)*
            let endpoint = endpoint.doc($crate::__doc!($attributes));
            let endpoint = if $crate::__method!(@is_deprecated $attributes) { endpoint.deprecated() } else { endpoint };
            if ::core::concat!($($($($line,)? $($(::core::stringify!($rule),)*)?)* $(::core::stringify!($default),)?)*).is_empty() {
                endpoint
            } else {
                endpoint.rules(|($($argument,)*)| {$(
                    let _ = $argument $(.default($crate::__default!($default)))? $($($(.$rule($($bound)?))*)?)*
                        .doc(::core::concat!($($($line, "\n",)?)*));
                )*})
            }
        }] }
    };
    ([declare] $generics:tt { $method:ident (&mut self $($parameters:tt)*) $($rest:tt)* }) => {
        ::core::compile_error!(::core::concat!(
            "the endpoint `", ::core::stringify!($method), "` cannot take `&mut self`, since calls run on several threads at once: ",
            "write `fn name(&self, argument: Type, ...)`, and keep what changes in a `Mutex` or an atomic"
        ));
    };
    ([declare] $generics:tt { $method:ident $($malformed:tt)* }) => { $crate::__method! { @usage $method } };
    (@no_result $method:ident) => {
        ::core::compile_error!(::core::concat!(
            "the endpoint `", ::core::stringify!($method), "` must return a `Result`, since any call can fail: ",
            "write `fn name(&self, argument: Type, ...) -> Result<()>;`"
        ));
    };
    (@usage $method:ident) => {
        ::core::compile_error!(::core::concat!(
            "write the endpoint `", ::core::stringify!($method), "` as `fn name(&self, argument: Type, ...) -> Result<T>;`, ",
            "with `#[call(option, ...)]` before it and `#[wire(rule, ...)]` before an argument"
        ));
    };

    (@is_deprecated [$([doc = $line:tt])*]) => { false };
    (@is_deprecated [$($attribute:tt)*]) => { false $(|| $crate::__method!(@deprecates $attribute))* };
    (@deprecates [deprecated $($note:tt)*]) => { true };
    (@deprecates $other:tt) => { false };

    ($place:tt $generics:tt $malformed:tt) => {};

    (@expand [declare] $method:ident($($argument:ident: $type:ty),*) -> $result:ty, attributes [$($attribute:tt)*] endpoint $endpoint:tt) => {
        $(#$attribute)*
        fn $method(&self, $($argument: $type),*) -> $result;
    };
    (@expand [mount $service:ident $this:ident $trait:path] $method:ident($($argument:ident: $type:ty),*) -> $result:ty,
        attributes $attributes:tt endpoint [$endpoint:expr]
    ) => {
        $crate::__with_lints! { $attributes let () = {
            let this = ::core::clone::Clone::clone(&$this);
            $service = $service.try_endpoint($endpoint, move |$($argument: $type),*| <Self as $trait>::$method(&*this, $($argument),*));
        }; }
    };
    (@expand [call] $method:ident($($argument:ident: $type:ty),*) -> $result:ty, attributes $attributes:tt endpoint [$endpoint:expr]) => {
        $crate::__with_lints! { $attributes #[inline] fn $method(&self, $($argument: $type),*) -> $result {
            <Self as ::core::convert::AsRef<$crate::Client>>::as_ref(self).try_call(&$endpoint, ($($argument,)*))
        } }
    };

    (@option $endpoint:ident post) => { $endpoint };
    (@option $endpoint:ident get) => { $endpoint.__get() };
    (@option $endpoint:ident websocket) => { $endpoint.__websocket() };
    (@option $endpoint:ident name $name:expr) => { $endpoint.__named($name) };
    (@option $endpoint:ident $option:ident $($value:expr)?) => { $endpoint.$option($($value)?) };
}
