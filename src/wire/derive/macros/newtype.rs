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
#[macro_export]
macro_rules! newtype {
    ($(
        $(#$attribute:tt)*
        $visibility:vis struct $name:ident $(<$($generic:ident),+>)? ($field_visibility:vis $type:ty);
    )+) => {$(
        $crate::__sort_attributes! { newtype {
            [$visibility struct $name $(<$($generic),+>)? ($field_visibility $type);] $name [$($($generic)+)?] [$type]
        } [] [] [] $($attribute)* }
    )+};

    (@sorted [$($kept:tt)*] $doc:tt $options:tt { [$($definition:tt)*] $name:ident [$($generic:ident)*] [$type:ty] }) => {
        $($kept)* $($definition)*

        impl<$($generic: $crate::Wire),*> $crate::Wire for $name<$($generic),*> {
            const KIND: $crate::wire::Kind = <$type as $crate::Wire>::KIND;
            const SECRET: bool = <$type as $crate::Wire>::SECRET;

            fn encode(&self, out: &mut $crate::wire::Encoder) {
                $crate::Wire::encode(&self.0, out);
            }

            fn decode(input: &mut $crate::wire::Decoder<'_>) -> $crate::wire::Decoded<Self> {
                $crate::__field!([value input] { inner [$type] [] $doc $options }).map(Self)
            }

            fn describe(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                schemas.define::<Self>(|schemas| $crate::__field!([schema schemas] { inner [$type] [] $doc $options }))
            }

            fn absent() -> ::core::option::Option<Self> {
                <$type as $crate::Wire>::absent().map(Self)
            }

            fn is_absent(&self) -> bool {
                $crate::Wire::is_absent(&self.0)
            }
        }
    };
}
