//! The code for a list of fields, shared by records and by variants that have fields.

#[doc(hidden)]
#[macro_export]
macro_rules! __fields {
    // The items that the other arms use. Variants get their names from it too.
    (@names [$case:expr] [$($computed:ident)*] [$({ $name:ident $($field:tt)* })*]) => {
        #[allow(non_camel_case_types, dead_code, clippy::all)]
        enum __Index { $($name,)* }
        // Each field's name doubles as its type parameter, so that this needs none of the record's.
        #[allow(non_camel_case_types, non_snake_case, dead_code, clippy::all)]
        struct __Slots<$($name),*> { $($name: $name,)* }
        const __NAMES: &[$crate::wire::derive::Name] = &[$($crate::__field!([name $case] { $name $($field)* }),)*];
        #[allow(dead_code)]
        const __COMPUTED: &[$crate::wire::derive::Name] = &[$($crate::__field!([name $case] { $computed [()] [] ("") [] }),)*];
        const _: () = $crate::wire::derive::assert_distinct(__NAMES);
    };

    (@knows $key:ident [$($field:tt)*]) => {
        $crate::wire::derive::Name::find(__NAMES, $key).or($crate::wire::derive::Name::find(__COMPUTED, $key)).is_some()
            $(|| $crate::__field!([ask knows($key)] $field))*
    };

    (@takes_unknown [$($field:tt)*]) => { false $(|| $crate::__field!([ask takes_unknown()] $field))* };

    (@decode $input:ident $taken:ident [$forbid:expr] [$($path:tt)*] $all:tt) => {
        $crate::__fields!(@decode $input $taken [$forbid] [$($path)*] $all $all)
    };
    (@decode $input:ident $taken:ident [$forbid:expr] [$($path:tt)*] $all:tt [$({ $name:ident $($field:tt)* })*]) => {{
        let claimed = &|key: &str| $taken(key) || $crate::__fields!(@knows key $all);
        let allowed: $crate::wire::derive::Taken<'_> =
            if $forbid && !$crate::__fields!(@takes_unknown $all) { claimed } else { &|_| true };
        let mut members = $crate::wire::derive::Members::open($input, __NAMES, allowed)?;
        $($crate::__field! { [require members $input] { $name $($field)* } })*
        #[allow(unused_mut, unused_variables)]
        let mut slots = __Slots { $($name: $crate::wire::derive::Slot::Absent,)* };
        while members.round($input, allowed)? {
            $($crate::__field! { [read members $input slots] { $name $($field)* } })*
        }
        $($crate::__field! { [fill members $input slots claimed] { $name $($field)* } })*
        members.close($input)?;
        $($path)* { $($name: slots.$name.into_value($input)?,)* }
    }};

    (@borrow $value:ident [$($path:tt)*] [$({ $name:ident $($field:tt)* })*]) => {
        match $value {
            $($path)* { $($name,)* } => Some(__Slots { $($name,)* }),
            #[allow(unreachable_patterns)]
            _ => None,
        }
    };

    (@encode $out:ident $slots:ident [$($field:tt)*]) => {{
        let _ = (&$out, &$slots);
        $($crate::__field! { [write $out $slots] $field })*
    }};

    (@describe $object:ident $schemas:ident [$($field:tt)*]) => {{
        let _ = (&$object, &$schemas);
        $($crate::__field! { [describe $object $schemas] $field })*
    }};
}
