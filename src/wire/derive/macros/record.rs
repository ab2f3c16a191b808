/// Defines a struct that travels as a JSON object.
///
/// ```
/// plaincall::record! {
///     #[derive(Debug, Clone, PartialEq)]
///     #[wire(rename_all = "camelCase")]
///     pub struct Page<T> {
///         /// Doc comments reach the schema.
///         #[wire(min_length = 1, alias = "rows")]
///         pub items: Vec<T>,
///         pub page_size: u32 = 20,
///         pub next: Option<Box<Page<T>>>,
///     }
/// }
/// ```
///
/// For a struct that is defined the ordinary way, list its fields after `impl`:
///
/// ```
/// struct Point { x: i64, y: i64 }
///
/// plaincall::record! { impl Point { x: i64, y: i64 = 0 } }
/// ```
///
/// The manual lists the [`wire` options](crate::guide::validation), and says
/// [what else a declaration may hold](crate::guide::types#declarations).
///
/// A macro of your own must forward `wire` and `cfg` attributes as tokens, `$(#[$($attribute:tt)*])*`, because
/// `$attribute:meta` hides them from this one.
///
/// A declaration may have hundreds of members, but two cases need a higher `recursion_limit`. One is about 90 members with
/// a `wire` or `cfg` attribute, beside one with an uncommon attribute. The other is one call with dozens of types, of
/// which a late one has a `where` clause or a compound bound.
#[macro_export]
macro_rules! record {
    ($($structs:tt)*) => { $crate::__items! { __record $($structs)* } };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __record {
    (@item { attributes $attributes:tt visibility $visibility:tt keyword [enum] $($name:tt)* } $($rest:tt)*) => {
        ::core::compile_error!("`record!` takes structs; for an enum use `enumeration!`, or `union!` if it has data");
    };
    (@item { attributes $attributes:tt visibility $visibility:tt keyword $keyword:tt name $name:tt } header $header:tt
        body [{$(
            $(#$field_attribute:tt)* $field_visibility:vis $field:ident : $type:ty $(= $default:expr)?
        ),* $(,)?}]
        rest [] generics $generics:tt
    ) => {
        $crate::__sort_item! {
            __record { visibility $visibility keyword $keyword name $name header $header generics $generics }
            attributes $attributes
            members [$($([wire(default = $default)])? $($field_attribute)* { [$field_visibility] $field: $type })*]
        }
    };
    (@$(item $($malformed:tt)*)? $(usage)?) => {
        ::core::compile_error!(
            "write `struct Name { field: Type, ... }` or `impl Name { field: Type, ... }`; for `struct Name(Type);` use `newtype!`"
        );
    };

    (@sorted {
        visibility $visibility:tt keyword $keyword:tt name $name:tt header $header:tt generics $generics:tt
        attributes $attributes:tt cfg [$($cfg:tt)*] options $options:tt
    }
        $(
            { [$field_visibility:vis] $field:ident: $type:ty }
            attributes [$($field_attribute:tt)*] cfg [$($field_cfg:tt)*] options $field_options:tt
        )*
    ) => {
        $(#[cfg $cfg])*
        $crate::__define! {
            keyword $keyword attributes $attributes visibility $visibility name $name header $header
            { $($(#[cfg $field_cfg])* $(#$field_attribute)* $field_visibility $field: $type,)* }
        }
        $(#[cfg $cfg])*
        $crate::__advise! {
            type $name attributes $attributes options $options
            $(member [$field] attributes [$($field_attribute)*] options $field_options)*
        }
        $(#[cfg $cfg])*
        $crate::__type_options! { @start __record {
            name $name generics $generics attributes $attributes
            fields [$({ $field: $type, cfg [$($field_cfg)*] options $field_options attributes [$($field_attribute)*] })*]
        } $options }
    };

    (@options { name $name:tt generics $generics:tt attributes $attributes:tt fields $fields:tt }
        settings $settings:tt checks [$($check:expr,)*] computed [$($method:ident)*] default $default:tt form [] content []
    ) => {
        #[allow(deprecated, non_camel_case_types, non_snake_case, clippy::all)]
        const _: () = {
            static __TABLE: $crate::wire::derive::Table =
                $crate::__fields!(table settings $settings computed [$($method)*] $fields);

            $crate::__implement! { [$crate::Wire] for $name generics $generics {
                #[inline]
                fn encode(&self, out: &mut $crate::wire::Encoder) {
                    $crate::wire::derive::encode_object(self, out);
                }

                #[inline]
                fn decode(input: &mut $crate::wire::Decoder<'_>) -> $crate::wire::Decoded<Self> {
                    $crate::wire::derive::Fields::decode_fields(input, $crate::wire::derive::Reserved::NONE)
                }

                #[inline]
                fn describe(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                    $crate::wire::derive::describe_object::<Self>(schemas, $crate::__doc!($attributes))
                }
            } }

            $crate::__implement! { [$crate::wire::derive::Fields] for $name generics $generics {
                #[inline]
                fn has_key(key: $crate::wire::derive::Key<'_>) -> ::core::primitive::bool {
                    $crate::__fields!(has_key key, __TABLE, $fields)
                }

                fn encode_fields(&self, out: &mut $crate::wire::Encoder, _reserved: $crate::wire::derive::Reserved<'_>) {
                    $crate::__fields!(write out _reserved, &__TABLE, from [self] computed [$(self.$method(),)*] $fields);
                }

                fn decode_fields(
                    input: &mut $crate::wire::Decoder<'_>,
                    _reserved: $crate::wire::derive::Reserved<'_>,
                ) -> $crate::wire::Decoded<Self> {
                    let value = $crate::__fields!(read input _reserved, &__TABLE, [Self], $fields);
                    $(let value = $crate::wire::derive::apply_check::<Self>(input, value, $check);)*
                    value
                }

                fn describe_fields(object: &mut $crate::wire::derive::ObjectSchema, schemas: &mut $crate::wire::Schemas) {
                    $crate::__fields!(describe object schemas, &__TABLE, computed [$($method)*] $fields);
                }
            } }

            $crate::__record! { @default $default name $name generics $generics fields $fields }
        };
    };

    (@default [] $($unused:tt)*) => {};
    (@default $wanted:tt name $name:tt
        generics { parameters $parameters:tt arguments $arguments:tt types [$($type:ident)*] bounds [$($bounds:tt)*] }
        fields $fields:tt
    ) => {
        $crate::__implement! { [::core::default::Default] for $name generics {
            parameters $parameters arguments $arguments types [] bounds [$($type: ::core::default::Default,)* $($bounds)*]
        } {
            fn default() -> Self {
                $crate::__fields!(default $fields)
            }
        } }
    };
}
