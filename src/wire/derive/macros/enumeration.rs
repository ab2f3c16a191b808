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
///
///     /// This one travels as its discriminant, like Python's `IntEnum`.
///     #[derive(Debug, PartialEq)]
///     #[wire(integer)]
///     pub enum Priority { Low = 1, High = 10 }
/// }
///
/// assert_eq!(plaincall::wire::from_json(r#"["DARK_RED", 10]"#), Ok((Color::DarkRed, Priority::High)));
/// ```
///
/// One variant may be `#[wire(other)]`. Any unknown name or integer is then read as that one, which is written under
/// its own name.
///
/// For an enum that is defined the ordinary way, write `enumeration! { impl Color { DarkRed, Grey } }`.
#[macro_export]
macro_rules! enumeration {
    ($($enums:tt)*) => { $crate::__items! { __enumeration $($enums)* } };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __enumeration {
    (@item { attributes $attributes:tt visibility $visibility:tt keyword [struct] $($name:tt)* } $($rest:tt)*) => {
        ::core::compile_error!("`enumeration!` takes enums; for a struct use `record!`");
    };
    (@item { attributes $attributes:tt visibility $visibility:tt keyword $keyword:tt name $name:tt } header []
        body [{ $($(#$variant_attribute:tt)* $variant:ident $(= $discriminant:expr)?),+ $(,)? }]
        rest [] generics $generics:tt
    ) => {
        $crate::__sort_item! {
            __enumeration { visibility $visibility keyword $keyword name $name generics $generics }
            attributes $attributes
            members [$($($variant_attribute)* { $variant $(= $discriminant)? })+]
        }
    };
    (@$(item $($malformed:tt)*)? $(usage)?) => {
        ::core::compile_error!(
            "`enumeration!` takes `enum Name { Variant, ... }`, with at least one variant; for an enum with data, use `union!`"
        );
    };

    (@sorted {
        visibility $visibility:tt keyword $keyword:tt name $name:tt generics $generics:tt
        attributes [$($attribute:tt)*] cfg [$($cfg:tt)*] options $options:tt
    }
        $(
            { $variant:ident $(= $discriminant:expr)? }
            attributes [$($variant_attribute:tt)*] cfg [$($variant_cfg:tt)*] options $variant_options:tt
        )+
    ) => {
        $(#[cfg $cfg])*
        $crate::__define! {
            keyword $keyword attributes [$($attribute)*] visibility $visibility name $name header []
            { $($(#[cfg $variant_cfg])* $(#$variant_attribute)* $variant $(= $discriminant)?,)+ }
        }
        $(#[cfg $cfg])*
        $crate::__advise! {
            type $name attributes [$($attribute)*] options $options
            $(member [$variant] attributes [$($variant_attribute)*] options $variant_options)+
        }
        $(#[cfg $cfg])*
        $crate::__advise! { variants $($variant $variant_options)+ }
        $(#[cfg $cfg])*
        $crate::__type_options! { @start __enumeration {
            name $name generics $generics attributes [$($attribute)*] all_attributes [$($attribute)* $($($variant_attribute)*)+]
            variants [$({ $variant cfg [$($variant_cfg)*] options $variant_options })+]
        } $options }
    };

    (@options {
        name $name:tt generics $generics:tt attributes $attributes:tt all_attributes $all_attributes:tt
        variants [$({ $variant:ident cfg [$($cfg:tt)*] options $options:tt })+]
    } settings $settings:tt checks [] computed [] default [] form $form:tt content []) => {
        $crate::__with_lints! { $all_attributes #[allow(clippy::all)] const _: () = {
            static __TABLE: $crate::wire::derive::Table =
                $crate::__table!(settings $settings $({ $variant cfg [$($cfg)*] options $options })+);
            $crate::__index! { $($variant cfg [$($cfg)*])+ }
            $crate::__enumeration! { @names $form $name $($variant cfg [$($cfg)*])+ }

            $crate::__implement! { [$crate::Wire] for $name generics $generics {
                const KIND: $crate::wire::Kind = $crate::wire::Kind::Primitive;

                fn encode(&self, out: &mut $crate::wire::Encoder) {
                    let index = match *self { $($(#[cfg $cfg])* Self::$variant => __Index::$variant,)+ };
                    __NAMES.encode(out, index as ::core::primitive::usize);
                }

                fn decode(input: &mut $crate::wire::Decoder<'_>) -> $crate::wire::Decoded<Self> {
                    __NAMES.decode(input).map(|index| match __INDEXES[index] {
                        $($(#[cfg $cfg])* __Index::$variant => Self::$variant,)+
                    })
                }

                fn describe(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                    schemas.define::<Self>(|schemas| __NAMES.describe(schemas, $crate::__doc!($attributes)))
                }
            } }
        }; }
    };

    (@names [] $($unused:tt)*) => {
        static __NAMES: $crate::wire::derive::Names = $crate::wire::derive::Names(&__TABLE);
    };
    (@names $integer:tt [$name:ty] $($variant:ident cfg [$($cfg:tt)*])+) => {
        static __NAMES: $crate::wire::derive::Integers = $crate::wire::derive::Integers {
            table: &__TABLE,
            values: &[$($(#[cfg $cfg])* (<$name>::$variant as ::core::primitive::i128),)+],
        };
    };
}

/// Numbers the variants that `cfg` leaves, in both directions.
#[doc(hidden)]
#[macro_export]
macro_rules! __index {
    ($($variant:ident cfg [$($cfg:tt)*])+) => {
        #[allow(non_camel_case_types)]
        enum __Index { $($(#[cfg $cfg])* $variant,)+ }
        const __INDEXES: &[__Index] = &[$($(#[cfg $cfg])* __Index::$variant,)+];
    };
}
