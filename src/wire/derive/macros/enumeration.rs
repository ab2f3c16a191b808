/// Defines an enum without data, which travels as its variant's name.
///
/// ```
/// plaincall::enumeration! {
///     #[derive(Debug, PartialEq, Default)]
///     #[wire(rename_all = "UPPER_CASE")]
///     pub enum Color {
///         #[default]
///         DarkRed,
///         #[wire(rename = "GREY", alias = "GRAY")]
///         Grey,
///     }
/// }
///
/// assert_eq!(plaincall::wire::from_json(r#""DARK_RED""#), Ok(Color::DarkRed));
/// ```
///
/// For an enum that is defined the ordinary way, write `enumeration! { impl Color { DarkRed, Grey } }`.
#[macro_export]
macro_rules! enumeration {
    ($(
        $(#$attribute:tt)*
        $visibility:vis enum $name:ident {$(
            $(#[
                $(doc = $doc:tt)? $(wire($($option:tt)*))?
                $(allow $allow:tt)? $(serde $serde:tt)? $(cfg_attr $cfg_attr:tt)? $(default $(@$default:tt)?)?
            ])*
            $variant:ident $(= $discriminant:expr)?
        ),+ $(,)?}
    )+) => {$(
        $crate::__sort_attributes! { enumeration {
            [$visibility enum $name {$(
                $($(#[doc = $doc])? $(#[allow $allow])? $(#[serde $serde])? $(#[cfg_attr $cfg_attr])? $(#[default $($default)?])?)*
                $variant $(= $discriminant)?,
            )+}]
            $name [$({ $variant [()] [] ("") [$($($($option)*,)?)*] })+] [$($variant)+]
        } [] [] [] $($attribute)* }
    )+};
    ($(#$attribute:tt)* impl $name:ident {$($(#[wire($($option:tt)*)])* $variant:ident),+ $(,)?}) => {
        $crate::__sort_attributes! { enumeration {
            [#[allow(unused_doc_comments)] const _: () = ();]
            $name [$({ $variant [()] [] ("") [$($($option)*,)*] })+] [$($variant)+]
        } [] [] [] $($attribute)* }
    };
    ($(#$attribute:tt)* $visibility:vis enum $($rest:tt)*) => {
        compile_error!("`enumeration!` takes variants without data; for an enum with data, use `union!`");
    };

    (@sorted [$($kept:tt)*] $doc:tt $options:tt { [$($definition:tt)*] $($item:tt)* }) => {
        $($kept)* $($definition)*
        $crate::__type_options! { enumeration { $doc $($item)* } $options }
    };
    (@options $case:tt [false] [] [] $style:tt { ($doc:expr) $name:ident $names:tt [$($variant:ident)+] }) => {
        const _: () = {
            $crate::__fields! { @names $case [] $names }

            impl $crate::Wire for $name {
                const KIND: $crate::wire::Kind = $crate::wire::Kind::Primitive;

                fn encode(&self, out: &mut $crate::wire::Encoder) {
                    let index = match self { $(Self::$variant => __Index::$variant,)+ };
                    $crate::wire::derive::encode_name(out, &__NAMES[index as usize]);
                }

                fn decode(input: &mut $crate::wire::Decoder<'_>) -> $crate::wire::Decoded<Self> {
                    Ok(match $crate::wire::derive::decode_name(input, __NAMES)? {
                        $(index if index == __Index::$variant as usize => Self::$variant,)+
                        _ => unreachable!("the index is that of a name"),
                    })
                }

                fn describe(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                    schemas.define::<Self>(|_| $crate::wire::derive::describe_names(__NAMES, $doc))
                }
            }
        };
    };
    (@options $($other:tt)*) => { compile_error!("the only option of `enumeration!` is `rename_all`"); };
}
