//! Sorts attributes into those to pass on, conditions, and our own options.

/// Sorts an item's attributes, adds them to `$state`, and goes on with its members. Apart, an uncommon attribute on the
/// item does not send all members the slow way.
#[doc(hidden)]
#[macro_export]
macro_rules! __sort_item {
    ($next:ident $state:tt attributes [$($attribute:tt)*] members $members:tt) => {
        $crate::__sort_attributes! { __sort_item [$next $state $members] $($attribute)* {} }
    };
    (@sorted [$next:ident { $($state:tt)* } [$($members:tt)*]] {} $($sorted:tt)*) => {
        $crate::__sort_attributes! { $next { $($state)* $($sorted)* } $($members)* }
    };
}

/// Takes members as `[attribute]... {member}`, and calls `$next!(@sorted $state ...)` with each as
/// `{member} attributes [[...]...] cfg [(...)...] options [...]`.
#[doc(hidden)]
#[macro_export]
macro_rules! __sort_attributes {
    // A pattern cannot say "any name but ours". So the common names are listed, and take one step for all members.
    ($next:ident $state:tt $(
        $([
            $(wire($($option:tt)*))? $(call $call:tt)? $(cfg $cfg:tt)?
            $(doc = $doc:tt)? $(derive $derive:tt)? $(allow $allow:tt)? $(cfg_attr $cfg_attr:tt)?
            $(serde $serde:tt)? $(error $error:tt)? $(deprecated $(($($note:tt)*))?)? $(default $(@$default:tt)?)?
            $(must_use $(@$must_use:tt)?)?
        ])*
        { $($member:tt)* }
    )*) => {
        $crate::$next! { @sorted $state $(
            { $($member)* }
            attributes [$(
                $([doc = $doc])? $([derive $derive])? $([allow $allow])? $([cfg_attr $cfg_attr])?
                $([serde $serde])? $([error $error])? $([deprecated $(($($note)*))?])? $([default $($default)?])?
                $([must_use $($must_use)?])?
            )*]
            cfg [$($($cfg)?)*]
            options [$($($($option)*,)? $(call $call,)?)*]
        )* }
    };
    ($next:ident $state:tt $($tokens:tt)*) => { $crate::__mark_attributes! { [$next $state] $($tokens)* ; } };
}

/// The same, once all that is not ours has been marked as `other`.
#[doc(hidden)]
#[macro_export]
macro_rules! __sort_marked_attributes {
    ([$next:ident $state:tt] $(
        $([$(wire($($option:tt)*))? $(call $call:tt)? $(cfg $cfg:tt)? $(other [$($other:tt)*])?])*
        [other { $($member:tt)* }]
    )*) => {
        $crate::$next! { @sorted $state $(
            { $($member)* }
            attributes [$($([$($other)*])?)*]
            cfg [$($($cfg)?)*]
            options [$($($($option)*,)? $(call $call,)?)*]
        )* }
    };
}

/// Defines `__mark_attributes!`, which moves tokens from the front to behind the `;`, and marks those that are not
/// ours. It has arms for each number of tokens that can come before one of ours, so that a step covers many.
///
/// `$d` is a dollar sign. Only other crates can name a macro that a macro defines, so ours keep to the listed names.
macro_rules! define_marking {
    ($d:tt [$($shorter:tt)*] [$($window:ident)*] $name:ident $($names:ident)*) => {
        define_marking! { $d [$($shorter)* [$($window)*]] [$($window)* $name] $($names)* }
    };
    ($d:tt [$([$($before:ident)*])*] [$($window:ident)*]) => {
        #[doc(hidden)]
        #[macro_export]
        macro_rules! __mark_attributes {
            $(
                ($d call:tt $($d $before:tt)* ; $d($d done:tt)*) => {
                    $d crate::__sort_marked_attributes! { $d call $d($d done)* $([other $d $before])* }
                };
                ($d call:tt $($d $before:tt)*
                    [$d(wire($d($d option:tt)*))? $d(call $d arguments:tt)? $d(cfg $d cfg:tt)?] $d($d rest:tt)*
                ) => {
                    $d crate::__mark_attributes! {
                        $d call $d($d rest)* $([other $d $before])*
                        [$d(wire($d($d option)*))? $d(call $d arguments)? $d(cfg $d cfg)?]
                    }
                };
            )*
            ($d call:tt $($d $window:tt)* $d($d rest:tt)*) => {
                $d crate::__mark_attributes! { $d call $d($d rest)* $([other $d $window])* }
            };
        }
    };
}

define_marking! { $ [] [] a b c d e f g h i j k l m n o p q r s t u v w x y z aa ab ac ad ae af }

/// The doc comment among these attributes. `doc_text` reads the result.
#[doc(hidden)]
#[macro_export]
macro_rules! __doc {
    ([]) => { "" };
    ([$([doc = $line:literal])*]) => { ::core::concat!($($line, "\n",)*) };
    ([$($attribute:tt)*]) => { ::core::concat!($($crate::__doc!(@line $attribute),)*) };

    (@line [doc = $line:expr]) => { ::core::concat!($line, "\n") };
    (@line [$name:ident $($arguments:tt)*]) => { "" };
    (@line [$($forwarded:tt)*]) => { ::core::concat!("\0", ::core::stringify!($($forwarded)*), "\0") };
}

/// Emits `item` with the `allow`s among these attributes, or with a wide one if something may be deprecated. Any other
/// `allow` could clash with the user's `forbid`.
#[doc(hidden)]
#[macro_export]
macro_rules! __with_lints {
    ([$([
        $(allow $allow:tt)? $(doc = $doc:tt)? $(derive $derive:tt)? $(cfg_attr $cfg_attr:tt)? $(serde $serde:tt)?
        $(repr $repr:tt)? $(default)? $(must_use)? $(non_exhaustive)?
    ])*] $($item:tt)*) => {
        $($(#[allow $allow])?)* $($item)*
    };
    ($attributes:tt $($item:tt)*) => { #[allow(deprecated, non_snake_case)] $($item)* };
}
