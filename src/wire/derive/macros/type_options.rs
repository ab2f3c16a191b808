//! The options in `#[wire(...)]` on a record or an enum.

/// Calls `$next!(@options $state settings [..] checks [..] ...)`. Each option has an arm, for the macros that
/// the arm's first word allows.
///
/// To add an option that the library acts on, follow `forbid_unknown`: it is an arm here, and a `Setting` that
/// `TypeSettings::new` records. One that changes the generated code also gets a list in the second arm, as `computed`.
#[doc(hidden)]
#[macro_export]
macro_rules! __type_options {
    (@start $next:ident $state:tt [$($options:tt)*]) => { $crate::__type_options! { $next $state [] $($options)* } };
    ($next:ident $state:tt [$((
        $(setting [$($setting:tt)*])? $(check [$check:expr])? $(computed [$method:ident])? $(default [$default:tt])?
        $(form [$form:ident])? $(content [$content:tt])?
    ))*]) => {
        $crate::$next! { @options $state
            settings [$crate::wire::derive::TypeSettings::new(&[$($($crate::wire::derive::Setting::$($setting)*,)?)*])]
            checks [$($($check,)?)*]
            computed [$($($method)?)*]
            default [$($($default)?)*]
            form [$($($form)?)*]
            content [$($($content)?)*]
        }
    };
    ($next:ident $state:tt $done:tt , $($rest:tt)*) => { $crate::__type_options! { $next $state $done $($rest)* } };

    ($next:ident $state:tt [$($done:tt)*] rename_all = $case:expr, $($rest:tt)*) => {
        $crate::__type_options! { $next $state [$($done)* (setting [RenameAll($case)])] $($rest)* }
    };
    ($next:ident $state:tt [$($done:tt)*] intended, $($rest:tt)*) => {
        $crate::__type_options! { $next $state [$($done)* (setting [Intended])] $($rest)* }
    };
    (__enumeration $state:tt [$($done:tt)*] integer, $($rest:tt)*) => {
        $crate::__type_options! { __enumeration $state [$($done)* (form [integer])] $($rest)* }
    };
    (__enumeration $($other:tt)*) => {
        ::core::compile_error!("the options of `enumeration!` are `rename_all = \"...\"`, `integer` and `intended`");
    };
    ($next:ident $state:tt [$($done:tt)*] forbid_unknown, $($rest:tt)*) => {
        $crate::__type_options! { $next $state [$($done)* (setting [ForbidUnknown])] $($rest)* }
    };
    ($next:ident $state:tt [$($done:tt)*] check = $check:expr, $($rest:tt)*) => {
        $crate::__type_options! { $next $state [$($done)* (setting [Rule] check [$check])] $($rest)* }
    };
    (__record $state:tt [$($done:tt)*] lax, $($rest:tt)*) => {
        $crate::__type_options! { __record $state [$($done)* (setting [Lax(true)])] $($rest)* }
    };
    (__record $state:tt [$($done:tt)*] strict, $($rest:tt)*) => {
        $crate::__type_options! { __record $state [$($done)* (setting [Lax(false)])] $($rest)* }
    };
    (__record $state:tt [$($done:tt)*] strip, $($rest:tt)*) => {
        $crate::__type_options! { __record $state [$($done)* (setting [Strip])] $($rest)* }
    };
    (__record $state:tt [$($done:tt)*] computed = $method:ident, $($rest:tt)*) => {
        $crate::__type_options! { __record $state [$($done)* (computed [$method])] $($rest)* }
    };
    (__record $state:tt [$($done:tt)*] impl_default, $($rest:tt)*) => {
        $crate::__type_options! { __record $state [$($done)* (default [yes])] $($rest)* }
    };
    (__union $state:tt [$($done:tt)*] tag = $key:expr, $($rest:tt)*) => {
        $crate::__type_options! { __union $state [$($done)* (setting [Tag($key)] form [fields])] $($rest)* }
    };
    (__union $state:tt [$($done:tt)*] content = $key:expr, $($rest:tt)*) => {
        $crate::__type_options! { __union $state [$($done)* (setting [Content($key)] content [yes])] $($rest)* }
    };
    (__union $state:tt [$($done:tt)*] primitive, $($rest:tt)*) => {
        $crate::__type_options! { __union $state [$($done)* (setting [Primitive])] $($rest)* }
    };
    (__union $state:tt [$($done:tt)*] keyed, $($rest:tt)*) => {
        $crate::__type_options! { __union $state [$($done)* (setting [Keyed] form [value])] $($rest)* }
    };
    (__union $state:tt [$($done:tt)*] __family = $kind:expr, $($rest:tt)*) => {
        $crate::__type_options! { __union $state [$($done)* (setting [Family($kind)] form [fields])] $($rest)* }
    };

    (__record $state:tt $done:tt $unknown:tt $($rest:tt)*) => {
        ::core::compile_error!(::core::concat!(
            "`", ::core::stringify!($unknown), "` is not an option of `record!`, or lacks its value; it takes ",
            "`rename_all = \"...\"`, `forbid_unknown`, `lax`, `strict`, `strip`, `check = function`, `computed = method`, ",
            "`impl_default` and `intended`"
        ));
    };
    (__union $state:tt $done:tt $unknown:tt $($rest:tt)*) => {
        ::core::compile_error!(::core::concat!(
            "`", ::core::stringify!($unknown), "` is not an option of `union!`, or lacks its value; it takes `tag = \"...\"`, ",
            "`content = \"...\"`, `keyed`, `primitive`, `rename_all = \"...\"`, `forbid_unknown`, `check = function` and `intended`"
        ));
    };
}
