//! Splits a macro's input into items, and parses their generics.

/// Calls `$next!(@item ...)` for each item, with the state that `__generics!` describes.
#[doc(hidden)]
#[macro_export]
macro_rules! __items {
    // Any number of items without a `where` clause or a compound bound take one step.
    ($next:ident $(
        $(#$attribute:tt)* $visibility:vis $keyword:ident $name:ident
        $(<$($generic:ident $(: $bound:ident $(+ $more:ident)*)?),+ $(,)?>)? { $($body:tt)* }
    )*) => {$(
        $crate::$next! {
            @item { attributes [$($attribute)*] visibility [$visibility] keyword [$keyword] name [$name] }
            header [$(<$($generic $(: $bound $(+ $more)*)?),+>)?] body [{ $($body)* }] rest [] generics {
                parameters [$($($generic,)+)?]
                arguments [$($($generic,)+)?]
                types [$($($generic)+)?]
                bounds [$($($generic: $crate::Wire $(+ $bound $(+ $more)*)?,)+)?]
            }
        }
    )*};
    ($next:ident $(
        $(#$attribute:tt)* $visibility:vis $keyword:ident $name:ident $(<$($generic:ident),+>)? ($($values:tt)*);
    )+) => {$(
        $crate::__generics! {
            $next { attributes [$($attribute)*] visibility [$visibility] keyword [$keyword] name [$name] }
            header [$(<$($generic),+>)? ($($values)*)] body [;]
        }
    )+};
    ($next:ident $(#$attribute:tt)* $visibility:vis $keyword:ident $name:ident { $($body:tt)* } $($rest:tt)*) => {
        $crate::__items! { $next $(#$attribute)* $visibility $keyword $name { $($body)* } }
        $crate::__items! { $next $($rest)* }
    };
    ($next:ident $(#$attribute:tt)* impl < $($rest:tt)*) => {
        ::core::compile_error!("the generics go after the name alone, as in `impl Page<T: Clone> { ... }`");
    };
    ($next:ident $(#$attribute:tt)* $visibility:vis $keyword:ident $name:ident $($rest:tt)*) => {
        $crate::__header! {
            $next { attributes [$($attribute)*] visibility [$visibility] keyword [$keyword] name [$name] } [] $($rest)*
        }
    };
    ($next:ident $($other:tt)*) => { $crate::$next! { @usage } };
}

/// Collects the tokens between an item's name and its body, four at a time.
#[doc(hidden)]
#[macro_export]
macro_rules! __header {
    (@end $next:ident $item:tt $header:tt $body:tt $($rest:tt)*) => {
        $crate::__generics! { $next $item header $header body $body }
        $crate::__items! { $next $($rest)* }
    };
    ($next:ident { attributes $attributes:tt visibility $visibility:tt keyword [impl] name [$($path:tt)*] } []
        :: $segment:ident $($rest:tt)*
    ) => {
        $crate::__header! {
            $next { attributes $attributes visibility $visibility keyword [impl] name [$($path)* :: $segment] } [] $($rest)*
        }
    };
    ($next:ident $item:tt [$($header:tt)*] { $($body:tt)* } $($rest:tt)*) => {
        $crate::__header! { @end $next $item [$($header)*] [{ $($body)* }] $($rest)* }
    };
    ($next:ident $item:tt [$($header:tt)*] ; $($rest:tt)*) => {
        $crate::__header! { @end $next $item [$($header)*] [;] $($rest)* }
    };
    ($next:ident $item:tt [$($header:tt)*] $a:tt { $($body:tt)* } $($rest:tt)*) => {
        $crate::__header! { @end $next $item [$($header)* $a] [{ $($body)* }] $($rest)* }
    };
    ($next:ident $item:tt [$($header:tt)*] $a:tt ; $($rest:tt)*) => {
        $crate::__header! { @end $next $item [$($header)* $a] [;] $($rest)* }
    };
    ($next:ident $item:tt [$($header:tt)*] $a:tt $b:tt { $($body:tt)* } $($rest:tt)*) => {
        $crate::__header! { @end $next $item [$($header)* $a $b] [{ $($body)* }] $($rest)* }
    };
    ($next:ident $item:tt [$($header:tt)*] $a:tt $b:tt ; $($rest:tt)*) => {
        $crate::__header! { @end $next $item [$($header)* $a $b] [;] $($rest)* }
    };
    ($next:ident $item:tt [$($header:tt)*] $a:tt $b:tt $c:tt { $($body:tt)* } $($rest:tt)*) => {
        $crate::__header! { @end $next $item [$($header)* $a $b $c] [{ $($body)* }] $($rest)* }
    };
    ($next:ident $item:tt [$($header:tt)*] $a:tt $b:tt $c:tt ; $($rest:tt)*) => {
        $crate::__header! { @end $next $item [$($header)* $a $b $c] [;] $($rest)* }
    };
    ($next:ident $item:tt [$($header:tt)*] $a:tt $b:tt $c:tt $d:tt $($rest:tt)*) => {
        $crate::__header! { $next $item [$($header)* $a $b $c $d] $($rest)* }
    };
    ($next:ident $($unfinished:tt)*) => { $crate::$next! { @usage } };
}

/// Parses `<...> rest where ...`, and calls `$next!(@item {item} header [..] body [..] rest [..] generics {..})`.
///
/// The generics are what an impl needs: `parameters`, `arguments`, the `types` among them, and all `bounds`.
#[doc(hidden)]
#[macro_export]
macro_rules! __generics {
    ($next:ident $item:tt header [< $($tokens:tt)*] body $body:tt) => {
        $crate::__generics! { @parameter [$next $item header [< $($tokens)*] body $body] [] bounds [] $($tokens)* }
    };
    ($next:ident $item:tt header [$($tokens:tt)*] body $body:tt) => {
        $crate::__generics! { @rest [$next $item header [$($tokens)*] body $body] [] bounds [] [] $($tokens)* }
    };

    // Each parameter becomes `([as declared] as_argument type_name?)`.
    (@parameter $call:tt $done:tt bounds $bounds:tt > $($rest:tt)*) => {
        $crate::__generics! { @rest $call $done bounds $bounds [] $($rest)* }
    };
    (@parameter $call:tt $done:tt bounds $bounds:tt , $($rest:tt)*) => {
        $crate::__generics! { @parameter $call $done bounds $bounds $($rest)* }
    };
    (@parameter $call:tt $done:tt bounds $bounds:tt const $name:ident: $type:tt = $default:tt $($rest:tt)*) => {
        $crate::__generics! { @parameter $call $done bounds $bounds const $name: $type $($rest)* }
    };
    (@parameter $call:tt [$($done:tt)*] bounds $bounds:tt const $name:ident: $type:tt $($rest:tt)*) => {
        $crate::__generics! { @parameter $call [$($done)* ([const $name: $type] $name)] bounds $bounds $($rest)* }
    };
    (@parameter $call:tt [$($done:tt)*] bounds [$($bounds:tt)*] $name:lifetime $($rest:tt)*) => {
        $crate::__generics! { @colon $call [$($done)* ([$name] $name)] bounds [$($bounds)* $name: 'static, $name:] $($rest)* }
    };
    (@parameter $call:tt [$($done:tt)*] bounds [$($bounds:tt)*] $name:ident $($rest:tt)*) => {
        $crate::__generics! {
            @colon $call [$($done)* ([$name] $name $name)] bounds [$($bounds)* $name: $crate::Wire, $name:] $($rest)*
        }
    };
    (@colon $call:tt $done:tt bounds $bounds:tt : $($rest:tt)*) => {
        $crate::__generics! { @bound $call $done bounds $bounds open [] $($rest)* }
    };
    (@colon $call:tt $done:tt bounds $bounds:tt $($rest:tt)*) => {
        $crate::__generics! { @bound $call $done bounds $bounds open [] $($rest)* }
    };

    // `open` has a `<` for each one of the bound's that is not closed yet.
    (@bound $call:tt $done:tt bounds [$($bounds:tt)*] open [] $(= $default:ty)? , $($rest:tt)*) => {
        $crate::__generics! { @parameter $call $done bounds [$($bounds)*,] $($rest)* }
    };
    (@bound $call:tt $done:tt bounds [$($bounds:tt)*] open [] $(= $default:ty)? > $($rest:tt)*) => {
        $crate::__generics! { @rest $call $done bounds [$($bounds)*,] [] $($rest)* }
    };
    (@bound $call:tt $done:tt bounds [$($bounds:tt)*] open [$($open:tt)*] < $($rest:tt)*) => {
        $crate::__generics! { @bound $call $done bounds [$($bounds)* <] open [< $($open)*] $($rest)* }
    };
    (@bound $call:tt $done:tt bounds [$($bounds:tt)*] open [< $($open:tt)*] > $($rest:tt)*) => {
        $crate::__generics! { @bound $call $done bounds [$($bounds)* >] open [$($open)*] $($rest)* }
    };
    (@bound $call:tt $done:tt bounds [$($bounds:tt)*] open [< $($open:tt)*] >> $($rest:tt)*) => {
        $crate::__generics! { @bound $call $done bounds [$($bounds)* >] open [$($open)*] > $($rest)* }
    };
    (@bound $call:tt $done:tt bounds [$($bounds:tt)*] open $open:tt $token:tt $($rest:tt)*) => {
        $crate::__generics! { @bound $call $done bounds [$($bounds)* $token] open $open $($rest)* }
    };

    (@rest [$next:ident $($state:tt)*] [$(([$($parameter:tt)*] $argument:tt $($type:ident)?))*] bounds [$($bounds:tt)*]
        $rest:tt $(where $($predicates:tt)*)?
    ) => {
        $crate::$next! { @item $($state)* rest $rest generics {
            parameters [$($($parameter)*,)*]
            arguments [$($argument,)*]
            types [$($($type)?)*]
            bounds [$($bounds)* $($($predicates)*)?]
        } }
    };
    (@rest $call:tt $done:tt bounds $bounds:tt [$($before:tt)*] $token:tt $($rest:tt)*) => {
        $crate::__generics! { @rest $call $done bounds $bounds [$($before)* $token] $($rest)* }
    };
    (@$step:ident [$next:ident $($state:tt)*] $($unexpected:tt)*) => { $crate::$next! { @usage } };
}

/// Emits an item's definition, unless it is in the `impl` form.
#[doc(hidden)]
#[macro_export]
macro_rules! __define {
    (keyword [impl] attributes [$($attribute:tt)*] $($definition:tt)*) => {
        $(#$attribute)*
        #[allow(unused_doc_comments)]
        const _: () = ();
    };
    (keyword [$keyword:ident] attributes [$($attribute:tt)*] visibility [$visibility:vis] name [$name:ident]
        header [$($header:tt)*] $($body:tt)*
    ) => {
        $(#$attribute)*
        $visibility $keyword $name $($header)* $($body)*
    };
}

/// `__implement! { [Trait] for [Type] generics {..} { items } }`
#[doc(hidden)]
#[macro_export]
macro_rules! __implement {
    ([$($trait:tt)*] for [$($name:tt)*]
        generics { parameters [$($parameters:tt)*] arguments [$($arguments:tt)*] types $types:tt bounds [$($bounds:tt)*] }
        $items:tt
    ) => {
        impl<$($parameters)*> $($trait)* for $($name)*<$($arguments)*> where $($bounds)* $items
    };
}
