//! The code for one variant of a union.

/// A variant's data is `{}`, `{(Types)}` or `{[fields]}`. Its form is `value`, or `fields` beside a tag.
#[doc(hidden)]
#[macro_export]
macro_rules! __variant {
    (shape {}) => { $crate::wire::derive::VariantKind::Unit };
    (shape $data:tt) => { $crate::wire::derive::VariantKind::Data };

    (signature {}) => { ::core::option::Option::None };
    (signature {($($type:ty),*)}) => { ::core::option::Option::Some(&[::core::stringify!($($type),*)]) };
    (signature {[$({ $name:ident: $type:ty, cfg [$($cfg:tt)*] options $options:tt attributes $attributes:tt })*]}) => {
        ::core::option::Option::Some(&[$($(#[cfg $cfg])* ::core::stringify!($name: $type $options),)*])
    };

    (table {[$($field:tt)*]}) => {
        &$crate::__fields!(table settings [__UNION.table.settings.of_variant()] computed [] [$($field)*])
    };
    (table $data:tt) => { $crate::wire::derive::Table::EMPTY };
    (table_of $variant:ident) => { __TABLES[__Index::$variant as ::core::primitive::usize] };

    (has_key fields $variant:ident {($type:ty)} $key:ident) => { <$type as $crate::wire::derive::Fields>::has_key($key) };
    (has_key fields $variant:ident {[$($field:tt)*]} $key:ident) => {
        $crate::__fields!(has_key $key, $crate::__variant!(table_of $variant), [$($field)*])
    };
    (has_key $($no_fields:tt)*) => { false };

    (read $form:ident $variant:ident {} $input:ident $reserved:ident) => { ::core::result::Result::Ok(Self::$variant) };
    (read value $variant:ident {($type:ty)} $input:ident $reserved:ident) => {
        <$type as $crate::Wire>::decode($input).map(Self::$variant)
    };
    (read fields $variant:ident {($type:ty)} $input:ident $reserved:ident) => {
        <$type as $crate::wire::derive::Fields>::decode_fields($input, $reserved).map(Self::$variant)
    };
    (read fields $variant:ident {($($type:ty),*)} $($unused:tt)*) => {
        ::core::compile_error!(::core::concat!(
            "the values of `", ::core::stringify!($variant), "` cannot share an object with the tag; ",
            "give them names, or add `content = \"...\"` beside `tag`"
        ))
    };
    (read value $variant:ident {($($type:ty),*)} $input:ident $reserved:ident) => {
        $crate::__values!([$($type,)*] [] read $variant $input)
    };
    (read $form:ident $variant:ident {$fields:tt} $input:ident $reserved:ident) => {
        $crate::__fields!(read $input $reserved, $crate::__variant!(table_of $variant), [Self::$variant], $fields)
    };

    (write $form:ident $variant:ident {} $this:ident $write:ident) => {
        $write(__Index::$variant as _, $crate::wire::derive::Data::Unit)
    };
    (write value $variant:ident {($type:ty)} $this:ident $write:ident) => {{
        let Self::$variant(value) = $this else { return };
        $write(__Index::$variant as _, $crate::wire::derive::Data::Value(&|out| $crate::Wire::encode(value, out)))
    }};
    (write fields $variant:ident {($type:ty)} $this:ident $write:ident) => {{
        let Self::$variant(value) = $this else { return };
        $write(__Index::$variant as _, $crate::wire::derive::Data::Fields {
            has_key: <$type as $crate::wire::derive::Fields>::has_key,
            write: &|out, _reserved| $crate::wire::derive::Fields::encode_fields(value, out, _reserved),
        })
    }};
    (write $form:ident $variant:ident {($($type:ty),*)} $this:ident $write:ident) => {
        $crate::__values!([$($type,)*] [] write $variant $this $write)
    };
    (write $form:ident $variant:ident {$fields:tt} $this:ident $write:ident) => {
        $write(__Index::$variant as _, $crate::wire::derive::Data::Fields {
            has_key: |key| $crate::__fields!(has_key key, $crate::__variant!(table_of $variant), $fields),
            write: &|out, _reserved| $crate::__fields!(
                write out _reserved, $crate::__variant!(table_of $variant), from [$this as $variant] computed [] $fields
            ),
        })
    };

    (describe $form:ident $variant:ident {}) => { $crate::wire::derive::Described::Unit };
    (describe value $variant:ident {($type:ty)}) => {
        $crate::wire::derive::Described::Value(<$type as $crate::Wire>::describe)
    };
    (describe fields $variant:ident {($type:ty)}) => {
        $crate::wire::derive::Described::Fields(<$type as $crate::wire::derive::Fields>::describe_fields)
    };
    (describe $form:ident $variant:ident {()}) => { $crate::__variant!(describe value $variant {([(); 0])}) };
    (describe $form:ident $variant:ident {($($type:ty),*)}) => { $crate::__variant!(describe value $variant {(($($type,)*))}) };
    (describe $form:ident $variant:ident {$fields:tt}) => {
        $crate::wire::derive::Described::Fields(|object, schemas| {
            $crate::__fields!(describe object schemas, $crate::__variant!(table_of $variant), computed [] $fields)
        })
    };
}

/// Names each of a variant's values, then reads or writes them as an array. Each step's `value` is another name.
#[doc(hidden)]
#[macro_export]
macro_rules! __values {
    ([$first:ty, $($rest:ty,)*] [$($named:tt)*] $($task:tt)*) => {
        $crate::__values!([$($rest,)*] [$($named)* value: $first,] $($task)*)
    };
    ([] [] read $variant:ident $input:ident) => { <[(); 0] as $crate::Wire>::decode($input).map(|[]| Self::$variant()) };
    ([] [$($name:ident: $type:ty,)*] read $variant:ident $input:ident) => {
        <($($type,)*) as $crate::Wire>::decode($input).map(|($($name,)*)| Self::$variant($($name),*))
    };
    ([] [$($name:ident: $type:ty,)*] write $variant:ident $this:ident $write:ident) => {
        if let Self::$variant($($name),*) = $this {
            $write(
                __Index::$variant as _,
                $crate::wire::derive::Data::Value(&|out| $crate::wire::derive::encode_values(out, &[$($name),*])),
            );
        }
    };
}
