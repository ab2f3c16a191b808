//! Reads the attributes on a type.

/// Sorts attributes into those to keep, doc lines and `wire` options, then calls `$next!(@sorted ...)`.
#[doc(hidden)]
#[macro_export]
macro_rules! __sort_attributes {
    // Four lines at a time, so that a long comment stays within the recursion limit.
    ($next:ident $item:tt [$($kept:tt)*] [$($doc:tt)*] $options:tt
        [doc = $a:expr] [doc = $b:expr] [doc = $c:expr] [doc = $d:expr] $($rest:tt)*) => {
        $crate::__sort_attributes! { $next $item [$($kept)* #[doc = $a] #[doc = $b] #[doc = $c] #[doc = $d]]
            [$($doc)* $a, "\n", $b, "\n", $c, "\n", $d, "\n",] $options $($rest)* }
    };
    ($next:ident $item:tt [$($kept:tt)*] [$($doc:tt)*] $options:tt [doc = $line:expr] $($rest:tt)*) => {
        $crate::__sort_attributes! { $next $item [$($kept)* #[doc = $line]] [$($doc)* $line, "\n",] $options $($rest)* }
    };
    ($next:ident $item:tt $kept:tt $doc:tt [$($options:tt)*] [wire($($more:tt)*)] $($rest:tt)*) => {
        $crate::__sort_attributes! { $next $item $kept $doc [$($options)* $($more)*,] $($rest)* }
    };
    ($next:ident $item:tt [$($kept:tt)*] $doc:tt $options:tt $other:tt $($rest:tt)*) => {
        $crate::__sort_attributes! { $next $item [$($kept)* #$other] $doc $options $($rest)* }
    };
    ($next:ident $item:tt $kept:tt [$($doc:tt)*] $options:tt) => {
        $crate::$next! { @sorted $kept (concat!($($doc)*)) $options $item }
    };
}

/// Parses the options on a record or enum, then calls `$next!(@options [case] [forbid] [checks] [computed] [style] ...)`.
#[doc(hidden)]
#[macro_export]
macro_rules! __type_options {
    ($next:ident $item:tt [$($options:tt)*]) => {
        $crate::__type_options! { $next $item [$crate::wire::derive::Case::Unchanged] [false] [] []
            [value $crate::wire::derive::Style::FirstFit] $($options)* }
    };
    ($next:ident $item:tt $case:tt $forbid:tt $checks:tt $computed:tt $style:tt) => {
        $crate::$next! { @options $case $forbid $checks $computed $style $item }
    };
    ($next:ident $item:tt $case:tt $forbid:tt $checks:tt $computed:tt $style:tt , $($rest:tt)*) => {
        $crate::__type_options! { $next $item $case $forbid $checks $computed $style $($rest)* }
    };
    ($next:ident $item:tt $case:tt $forbid:tt $checks:tt $computed:tt $style:tt rename_all = $name:expr, $($rest:tt)*) => {
        $crate::__type_options! { $next $item [$crate::wire::derive::Case::named($name)] $forbid $checks $computed $style $($rest)* }
    };
    ($next:ident $item:tt $case:tt $forbid:tt $checks:tt $computed:tt $style:tt forbid_unknown, $($rest:tt)*) => {
        $crate::__type_options! { $next $item $case [true] $checks $computed $style $($rest)* }
    };
    ($next:ident $item:tt $case:tt $forbid:tt [$($checks:tt)*] $computed:tt $style:tt check = $check:expr, $($rest:tt)*) => {
        $crate::__type_options! { $next $item $case $forbid [$($checks)* $check,] $computed $style $($rest)* }
    };
    (record $item:tt $case:tt $forbid:tt $checks:tt [$($computed:tt)*] $style:tt computed = $method:ident, $($rest:tt)*) => {
        $crate::__type_options! { record $item $case $forbid $checks [$($computed)* $method] $style $($rest)* }
    };
    (union $item:tt $case:tt $forbid:tt $checks:tt $computed:tt $style:tt tag = $key:expr, $($rest:tt)*) => {
        $crate::__type_options! { union $item $case $forbid $checks $computed [fields $crate::wire::derive::Style::Tag($key)] $($rest)* }
    };
    (union $item:tt $case:tt $forbid:tt $checks:tt $computed:tt $style:tt keyed, $($rest:tt)*) => {
        $crate::__type_options! { union $item $case $forbid $checks $computed [value $crate::wire::derive::Style::Keyed] $($rest)* }
    };
    (union $item:tt $case:tt $forbid:tt $checks:tt $computed:tt $style:tt __family = $kind:expr, $($rest:tt)*) => {
        $crate::__type_options! { union $item $case $forbid $checks $computed [fields $crate::wire::derive::Style::Family($kind)] $($rest)* }
    };
    ($next:ident $item:tt $case:tt $forbid:tt $checks:tt $computed:tt $style:tt $unknown:tt $($rest:tt)*) => {
        compile_error!(concat!("`", stringify!($unknown), "` is not an option of `", stringify!($next), "!`, or lacks its value"));
    };
}
