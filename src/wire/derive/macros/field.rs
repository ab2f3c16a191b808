//! The code for one field, in each of the places where a record needs some.

/// `__field!([place ...] { name [type] [default] (doc) [options] })` parses the options, then expands for that place.
///
/// The state is: kind, wire name, aliases, default, laxness, whether numbers become strings, and rules.
#[doc(hidden)]
#[macro_export]
macro_rules! __field {
    ($place:tt { $name:ident $type:tt [$($default:expr)?] $doc:tt [$($options:tt)*] }) => {
        $crate::__field! { @parse [$place $name $type $doc] named [] [] [$(shown $default)?] [None] [false] [] $($options)* }
    };

    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt , $($rest:tt)*) => {
        $crate::__field! { @parse $f $kind $key $aliases $default $lax $text $rules $($rest)* }
    };
    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt skip, $($rest:tt)*) => {
        $crate::__field! { @parse $f skipped $key $aliases $default $lax $text $rules $($rest)* }
    };
    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt flatten, $($rest:tt)*) => {
        $crate::__field! { @parse $f flattened $key $aliases $default $lax $text $rules $($rest)* }
    };
    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt rename = $new:expr, $($rest:tt)*) => {
        $crate::__field! { @parse $f $kind [$new] $aliases $default $lax $text $rules $($rest)* }
    };
    (@parse $f:tt $kind:tt $key:tt [$($aliases:tt)*] $default:tt $lax:tt $text:tt $rules:tt alias = $alias:expr, $($rest:tt)*) => {
        $crate::__field! { @parse $f $kind $key [$($aliases)* $alias,] $default $lax $text $rules $($rest)* }
    };
    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt factory = $make:expr, $($rest:tt)*) => {
        $crate::__field! { @parse $f $kind $key $aliases [made ($make)()] $lax $text $rules $($rest)* }
    };
    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt lax, $($rest:tt)*) => {
        $crate::__field! { @parse $f $kind $key $aliases $default [Some(true)] $text $rules $($rest)* }
    };
    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt strict, $($rest:tt)*) => {
        $crate::__field! { @parse $f $kind $key $aliases $default [Some(false)] $text $rules $($rest)* }
    };
    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt numbers_as_strings, $($rest:tt)*) => {
        $crate::__field! { @parse $f $kind $key $aliases $default $lax [true] $rules $($rest)* }
    };
    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt default $($rest:tt)*) => {
        compile_error!("a default goes after the type: `name: Type = value`")
    };
    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt $(min)? $(max)? = $($rest:tt)*) => {
        compile_error!("write `ge` or `le` for a bound, and `min_length` or `max_length` for a length")
    };
    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt [$($rules:tt)*]
        $rule:ident $(= $bound:expr)?, $($rest:tt)*) => {
        $crate::__field! { @parse $f $kind $key $aliases $default $lax $text [$($rules)* .$rule($($bound)?)] $($rest)* }
    };
    (@parse [[$($place:tt)*] $($f:tt)*] $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt) => {
        $crate::__field! { @$kind [$($place)*] [$($f)*] $key $aliases $default [$lax $text $rules] }
    };

    (@named [name $case:expr] [$name:ident $($f:tt)*] [] $($rest:tt)*) => {
        $crate::__field!(@spell ($crate::wire::derive::unraw(stringify!($name))) ($case) $($rest)*)
    };
    (@named [name $case:expr] $f:tt [$key:expr] $($rest:tt)*) => {
        $crate::__field!(@spell ($key) ($crate::wire::derive::Case::Unchanged) $($rest)*)
    };
    (@spell ($source:expr) ($case:expr) $aliases:tt $($rest:tt)*) => {
        $crate::wire::derive::Name::new(
            const { &$crate::wire::derive::Spelling::<{ $source.len() * 2 + 3 }>::new($source, $case) },
            &$aliases,
        )
    };
    (@$kind:ident [name $case:expr] $f:tt [] [] $default:tt [[None] [false] []]) => { $crate::wire::derive::Name::NONE };
    (@$kind:ident [name $case:expr] $($rest:tt)*) => {
        compile_error!("a skipped or flattened field takes no name, alias, rule or reading option")
    };

    (@named [require $members:ident $input:ident] [$name:ident [$type:ty] $doc:tt] $key:tt $aliases:tt [] $reading:tt) => {
        if $members.lacks(__Index::$name as usize) && <$type as $crate::Wire>::absent().is_none() {
            return Err($crate::wire::derive::Members::misfit($input));
        }
    };

    (@named [read $members:ident $input:ident $slots:ident] [$name:ident $type:tt $doc:tt] $key:tt $aliases:tt $default:tt $reading:tt) => {
        $members.read($input, (__Index::$name as usize, $crate::__field!(@entry $name)), &mut $slots.$name, |input| {
            $crate::__field!(@decode input $type $reading)
        })?;
    };
    (@named [value $input:ident] [$name:ident $type:tt $doc:tt] [] [] [] $reading:tt) => {
        $crate::__field!(@decode $input $type $reading)
    };
    (@$kind:ident [value $input:ident] $($rest:tt)*) => {
        compile_error!("a newtype takes only rules, `lax`, `strict` and `numbers_as_strings`")
    };
    (@decode $input:ident [$type:ty] [[$lax:expr] [$text:expr] []]) => {
        $crate::wire::derive::decode_as::<$type>($input, $lax, $text)
    };
    (@decode $input:ident [$type:ty] [[$lax:expr] [$text:expr] [$($rules:tt)+]]) => {
        $crate::wire::derive::decode_as::<$type>($input, $lax, $text)
            .and_then(|value| $crate::wire::derive::apply_rules($input, value, |rules| { rules $($rules)+; }))
    };

    (@named [fill $members:ident $input:ident $slots:ident $taken:ident] [$name:ident [$type:ty] $doc:tt] $key:tt $aliases:tt $default:tt $reading:tt) => {
        $members.fill($input, $crate::__field!(@entry $name), &mut $slots.$name, || $crate::__field!(@default [$type] $default));
    };
    (@skipped [fill $members:ident $input:ident $slots:ident $taken:ident] [$name:ident [$type:ty] $doc:tt] $key:tt $aliases:tt [] $reading:tt) => {
        $slots.$name = $crate::wire::derive::Slot::Filled(<$type as ::core::default::Default>::default());
    };
    (@skipped [fill $members:ident $input:ident $slots:ident $taken:ident] [$name:ident [$type:ty] $doc:tt] $key:tt $aliases:tt [$how:ident $default:expr] $reading:tt) => {
        $slots.$name = $crate::wire::derive::Slot::<$type>::Filled($default);
    };
    (@flattened [fill $members:ident $input:ident $slots:ident $taken:ident] [$name:ident [$type:ty] $doc:tt] $($rest:tt)*) => {
        $members.flatten::<$type>($input, &mut $slots.$name, $taken);
    };
    (@default [$type:ty] []) => { <$type as $crate::Wire>::absent() };
    (@default [$type:ty] [$how:ident $default:expr]) => { Some::<$type>($default) };

    (@named [write $out:ident $slots:ident] [$name:ident [$type:ty] $doc:tt] $key:tt $aliases:tt $default:tt $reading:tt) => {
        $crate::wire::derive::write_field::<$type>($out, $crate::__field!(@entry $name), $slots.$name, || {
            $crate::__field!(@omittable [$type] $default)
        });
    };
    (@flattened [write $out:ident $slots:ident] [$name:ident $($f:tt)*] $($rest:tt)*) => {
        $crate::wire::derive::Fields::encode_fields($slots.$name, $out);
    };
    // A factory may give another value next time.
    (@omittable $type:tt [made $default:expr]) => { None };
    (@omittable $type:tt $default:tt) => { $crate::__field!(@default $type $default) };

    (@named [describe $object:ident $schemas:ident] [$name:ident [$type:ty] $doc:tt] $key:tt $aliases:tt $default:tt [$lax:tt $text:tt $rules:tt]) => {
        let (shown, optional) = $crate::__field!(@shown $default);
        $object.field::<$type>($crate::__field!(@entry $name), $crate::__field!(@schema $schemas [$type] $doc $rules), shown, optional);
    };
    (@flattened [describe $object:ident $schemas:ident] [$name:ident [$type:ty] $doc:tt] $($rest:tt)*) => {
        <$type as $crate::wire::derive::Fields>::describe_fields($object, $schemas);
    };
    (@named [schema $schemas:ident] [$name:ident $type:tt $doc:tt] $key:tt $aliases:tt $default:tt [$lax:tt $text:tt $rules:tt]) => {
        $crate::__field!(@schema $schemas $type $doc $rules)
    };
    (@schema $schemas:ident [$type:ty] ($doc:expr) [$($rules:tt)*]) => {
        $crate::wire::derive::describe_rules::<$type>($schemas, $doc, |rules| { let _ = rules $($rules)*; })
    };
    (@shown []) => { (None, false) };
    (@shown [shown $default:expr]) => { (Some($default), true) };
    (@shown [made $default:expr]) => { (None, true) };

    (@flattened [ask $method:ident $arguments:tt] [$name:ident [$type:ty] $doc:tt] $($rest:tt)*) => {
        <$type as $crate::wire::derive::Fields>::$method $arguments
    };
    (@$kind:ident [ask $($question:tt)*] $($rest:tt)*) => { false };

    (@entry $name:ident) => { const { &__NAMES[__Index::$name as usize] } };
    (@parse $f:tt $kind:tt $key:tt $aliases:tt $default:tt $lax:tt $text:tt $rules:tt $($unknown:tt)*) => {
        compile_error!(concat!("expected `option` or `option = value` in #[wire(...)], found `", stringify!($($unknown)*), "`"))
    };
    (@$kind:ident $($nothing_to_do_here:tt)*) => {};
}
