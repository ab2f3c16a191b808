/// Defines a struct of one field that travels as that field, with rules of its own.
///
/// ```
/// plaincall::newtype! {
///     #[derive(Debug, PartialEq)]
///     #[wire(strip, lower, min_length = 3)]
///     pub struct UserName(pub String);
/// }
///
/// assert_eq!(plaincall::wire::from_json(r#"" Ada ""#), Ok(UserName("ada".into())));
/// ```
///
/// For a struct that is defined the ordinary way, write `newtype! { impl UserName(String); }`.
#[macro_export]
macro_rules! newtype {
    ($($structs:tt)*) => { $crate::__items! { __newtype $($structs)* } };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __newtype {
    (@item { attributes $attributes:tt visibility $visibility:tt keyword $keyword:tt name $name:tt } header $header:tt
        body [;] rest [($(#$field_attribute:tt)* $field_visibility:vis $type:ty $(,)?)] generics $generics:tt
    ) => {
        $crate::__sort_item! {
            __newtype { visibility $visibility keyword $keyword name $name header $header generics $generics }
            attributes $attributes
            members [$($field_attribute)* { $type }]
        }
    };
    (@$(item $($malformed:tt)*)? $(usage)?) => {
        ::core::compile_error!("write `struct Name(Type);`, with one field; for named fields use `record!`");
    };

    (@sorted {
        visibility $visibility:tt keyword $keyword:tt name $name:tt header $header:tt generics $generics:tt
        attributes $attributes:tt cfg [$($cfg:tt)*] options $options:tt
    }
        { $type:ty } attributes $field_attributes:tt cfg [] options []
    ) => {
        $(#[cfg $cfg])*
        $crate::__define! { keyword $keyword attributes $attributes visibility $visibility name $name header $header ; }
        $(#[cfg $cfg])*
        $crate::__advise! { type $name attributes $attributes options $options member $name attributes $field_attributes options [] }

        $(#[cfg $cfg])*
        $crate::__with_lints! { $attributes const _: () = {
            const __FIELD: &$crate::wire::derive::Field = &$crate::wire::derive::Field::of_newtype($crate::__settings!($options));

            $crate::__implement! { [$crate::Wire] for $name generics $generics {
                const KIND: $crate::wire::Kind = <$type as $crate::Wire>::KIND;
                const SECRET: ::core::primitive::bool = <$type as $crate::Wire>::SECRET;

                fn encode(&self, out: &mut $crate::wire::Encoder) {
                    $crate::Wire::encode(&self.0, out);
                }

                fn decode(input: &mut $crate::wire::Decoder<'_>) -> $crate::wire::Decoded<Self> {
                    $crate::__slot!($type, $options).decode(input, __FIELD).map(Self)
                }

                fn describe(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                    schemas.define::<Self>(|schemas| $crate::__slot!($type, $options).schema(schemas, $crate::__doc!($attributes)))
                }

                fn absent() -> ::core::option::Option<Self> {
                    <$type as $crate::Wire>::absent().map(Self)
                }

                fn is_absent(&self) -> ::core::primitive::bool {
                    $crate::Wire::is_absent(&self.0)
                }
            } }
        }; }
    };
    (@sorted $($other:tt)*) => {
        ::core::compile_error!("a newtype's `wire` and `cfg` attributes go before `struct`, not on its field");
    };
}
