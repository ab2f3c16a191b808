/// Defines an enum with data. A variant holds nothing, values, or fields as a [`record!`](crate::record) does.
///
/// | Option | `Move { x: 1 }` travels as | Reading takes |
/// |---|---|---|
/// | none | `{"x":1}` | the variant that [fits best](crate::guide::validation#unions), like pydantic's `A \| B` |
/// | `#[wire(tag = "kind")]` | `{"kind":"Move","x":1}` | the variant that the tag names |
/// | `#[wire(tag = "kind", content = "data")]` | `{"kind":"Move","data":{"x":1}}` | the same |
/// | `#[wire(keyed)]` | `{"Move":{"x":1}}` | the variant that the key names |
///
/// ```
/// plaincall::union! {
///     #[derive(Debug, PartialEq)]
///     pub enum Id { Number(i64), Name(String) }
///
///     #[derive(Debug, PartialEq)]
///     #[wire(tag = "kind", rename_all = "snake_case")]
///     pub enum Command {
///         Stop,
///         Move { #[wire(le = 100)] speed: u8 = 10, target: Id },
///     }
/// }
///
/// let command = plaincall::wire::from_json(r#"{"kind": "move", "target": 7}"#);
/// assert_eq!(command, Ok(Command::Move { speed: 10, target: Id::Number(7) }));
/// ```
///
/// With `#[wire(primitive)]`, a union of numbers, strings and the like travels in URLs and can be a map's key, as
/// Python's `int | str` does. Text goes to the first variant that can read it, and sending one that would arrive as
/// another is an error.
///
/// With a tag or a key, a variant without data may be `#[wire(other)]`. Any unknown variant is then read as that one.
///
/// Several values travel as an array. `rename_all` renames the variants, not their fields. For an enum that is defined
/// the ordinary way, write `union! { impl Id { Number(i64), Name(String) } }`. A final `..` there stands for
/// variants that do not travel, and writing one is an error.
#[macro_export]
macro_rules! union {
    ($($enums:tt)*) => { $crate::__items! { __union $($enums)* } };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __union {
    (@item { attributes $attributes:tt visibility $visibility:tt keyword [struct] $($name:tt)* } $($rest:tt)*) => {
        ::core::compile_error!("`union!` takes enums; for a struct use `record!`");
    };
    (@item { attributes $attributes:tt visibility $visibility:tt keyword $keyword:tt name $name:tt } header $header:tt
        body [{$(
            $(#$variant_attribute:tt)* $variant:ident
            $(($($(#$value_attribute:tt)* $value:ty),* $(,)?))?
            $({$($(#$field_attribute:tt)* $field:ident : $type:ty $(= $default:expr)?),* $(,)?})?
            $(= $discriminant:expr)?
        ),+ $(, $(.. $(@$others:tt)?)?)?}]
        rest [] generics $generics:tt
    ) => {
        $crate::__sort_item! {
            __union {
                visibility $visibility keyword $keyword name $name header $header generics $generics others [$($(_ $($others)?)?)?]
            }
            attributes $attributes
            members [$(
                $($variant_attribute)* { variant $variant $(= $discriminant)? }
                $({ values } $($($value_attribute)* { value $value })*)?
                $({ fields } $($([wire(default = $default)])? $($field_attribute)* { field $field: $type })*)?
            )+]
        }
    };
    (@$(item $($malformed:tt)*)? $(usage)?) => {
        ::core::compile_error!("write `enum Name { Unit, Value(Type), Fields { field: Type }, ... }`, with at least one variant");
    };

    (@sorted {
        visibility $visibility:tt keyword $keyword:tt name $name:tt header $header:tt generics $generics:tt others $others:tt
        attributes [$($attribute:tt)*] cfg [$($cfg:tt)*] options $options:tt
    }
        $(
            { variant $variant:ident $(= $discriminant:expr)? }
            attributes [$($variant_attribute:tt)*] cfg [$($variant_cfg:tt)*] options $variant_options:tt
            $(
                { values } attributes [] cfg [] options []
                $({ value $value:ty } attributes [$($value_attribute:tt)*] cfg [] options [])*
            )?
            $(
                { fields } attributes [] cfg [] options []
                $(
                    { field $field:ident: $type:ty }
                    attributes [$($field_attribute:tt)*] cfg [$($field_cfg:tt)*] options $field_options:tt
                )*
            )?
        )+
    ) => {
        $(#[cfg $cfg])*
        $crate::__define! {
            keyword $keyword attributes [$($attribute)*] visibility $visibility name $name header $header {$(
                $(#[cfg $variant_cfg])* $(#$variant_attribute)* $variant
                $(($($(#$value_attribute)* $value,)*))?
                $({ $($(#[cfg $field_cfg])* $(#$field_attribute)* $field: $type,)* })?
                $(= $discriminant)?,
            )+}
        }
        $(#[cfg $cfg])*
        $crate::__advise! {
            type $name attributes [$($attribute)*] options $options
            $(
                member [$variant] attributes [$($variant_attribute)* $($($($value_attribute)*)*)?] options $variant_options
                $($(member [$variant.$field] attributes [$($field_attribute)*] options $field_options)*)?
            )+
        }
        $(#[cfg $cfg])*
        $crate::__advise! { variants $($variant $variant_options)+ }
        $(#[cfg $cfg])*
        $crate::__type_options! { @start __union {
            name $name generics $generics attributes [$($attribute)*] others $others
            all_attributes [$($attribute)* $($($variant_attribute)* $($($($field_attribute)*)*)? $($($($value_attribute)*)*)?)+]
            variants [$({
                $variant cfg [$($variant_cfg)*] options $variant_options attributes [$($variant_attribute)*] data {
                    $(($($value),*))?
                    $([$({ $field: $type, cfg [$($field_cfg)*] options $field_options attributes [$($field_attribute)*] })*])?
                }
            })+]
        } $options }
    };
    (@sorted $($other:tt)*) => {
        ::core::compile_error!(
            "a value in `Variant(...)` takes no `wire` or `cfg` attribute; give it a name, or put its rules on a `newtype!`"
        );
    };

    // Of `tag` and `keyed` the last counts.
    (@options $state:tt settings $settings:tt checks $checks:tt computed [] default [] form [$first:ident $($last:ident)+] $($content:tt)*) => {
        $crate::__union! { @options $state settings $settings checks $checks computed [] default [] form [$($last)+] $($content)* }
    };
    (@options $state:tt settings $settings:tt checks $checks:tt computed [] default [] form [fields] content []) => {
        $crate::__union! { @implement $state settings $settings checks $checks form fields has_tag [yes] }
    };
    (@options $state:tt settings $settings:tt checks $checks:tt computed [] default [] form $form:tt content $content:tt) => {
        $crate::__union! { @implement $state settings $settings checks $checks form value has_tag $content }
    };

    // The form is `fields` where a variant's data shares an object with the tag, and else `value`.
    (@implement {
        name $name:tt generics $generics:tt attributes $attributes:tt others [$($others:tt)?] all_attributes $all_attributes:tt
        variants [$({ $variant:ident cfg [$($cfg:tt)*] options $options:tt attributes $variant_attributes:tt data $data:tt })+]
    } settings $settings:tt checks [$($check:expr,)*] form $form:ident has_tag $has_tag:tt) => {
        const _: () = {
            const __UNION: &$crate::wire::derive::Union = &$crate::wire::derive::Union {
                table: &$crate::__table!(settings $settings $({ $variant cfg [$($cfg)*] options $options })+),
                shapes: &[$($(#[cfg $cfg])* $crate::__variant!(shape $data),)+],
            };
            __UNION.check_other();
            $crate::__advise! { twins $name [$($(#[cfg $cfg])* $crate::__variant!(signature $data),)+] }

            $crate::__with_lints! { $all_attributes
            #[allow(irrefutable_let_patterns, non_camel_case_types, non_snake_case, clippy::all)]
            const _: () = {
                const __TABLES: &[&$crate::wire::derive::Table] = &[$($(#[cfg $cfg])* $crate::__variant!(table $data),)+];
                $crate::__index! { $($variant cfg [$($cfg)*])+ }

                $crate::__implement! { [$crate::wire::derive::Variants] for $name generics $generics {
                    const UNION: &'static $crate::wire::derive::Union = __UNION;

                    fn read(
                        _input: &mut $crate::wire::Decoder<'_>,
                        index: ::core::primitive::usize,
                        _reserved: $crate::wire::derive::Reserved<'_>,
                    ) -> $crate::wire::Decoded<Self> {
                        match __INDEXES[index] {$(
                            $(#[cfg $cfg])*
                            __Index::$variant => $crate::__variant!(read $form $variant $data _input _reserved),
                        )+}
                    }

                    fn check(_input: &mut $crate::wire::Decoder<'_>, value: $crate::wire::Decoded<Self>) -> $crate::wire::Decoded<Self> {
                        $(let value = $crate::wire::derive::apply_check::<Self>(_input, value, $check);)*
                        value
                    }

                    fn with_data(&self, _write: $crate::wire::derive::WriteVariant<'_>) {
                        match *self {
                            $(
                                $(#[cfg $cfg])*
                                Self::$variant { .. } => $crate::__variant!(write $form $variant $data self _write),
                            )+
                            $($others => _write(::core::primitive::usize::MAX, $crate::wire::derive::Data::Unit),)?
                        }
                    }

                    fn with_descriptions(_describe: $crate::wire::derive::DescribeVariants<'_>) {
                        _describe(&[$(
                            $(#[cfg $cfg])*
                            $crate::wire::derive::Description {
                                title: ::core::stringify!($variant),
                                doc: $crate::__doc!($variant_attributes),
                                data: $crate::__variant!(describe $form $variant $data),
                            },
                        )+]);
                    }
                } }

                $crate::__implement! { [$crate::Wire] for $name generics $generics {
                    const KIND: $crate::wire::Kind = __UNION.kind();

                    fn encode(&self, out: &mut $crate::wire::Encoder) {
                        $crate::wire::derive::encode_union(self, out);
                    }

                    fn decode(_input: &mut $crate::wire::Decoder<'_>) -> $crate::wire::Decoded<Self> {
                        $crate::wire::derive::decode_union(_input, $crate::wire::derive::Reserved::NONE)
                    }

                    fn describe(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                        $crate::wire::derive::describe_union::<Self>(schemas, $crate::__doc!($attributes))
                    }
                } }

                $crate::__union! { @flattened $has_tag $name $generics $form $($variant cfg [$($cfg)*] $data)+ }
            }; }
        };
    };

    // With a tag, it can share an object with other fields.
    (@flattened [] $($unused:tt)*) => {};
    (@flattened $has_tag:tt $name:tt $generics:tt $form:ident $($variant:ident cfg [$($cfg:tt)*] $data:tt)+) => {
        $crate::__implement! { [$crate::wire::derive::Fields] for $name generics $generics {
            #[inline]
            fn has_key(key: $crate::wire::derive::Key<'_>) -> ::core::primitive::bool {
                $(
                    $(#[cfg $cfg])*
                    if $crate::__variant!(has_key $form $variant $data key) {
                        return true;
                    }
                )+
                __UNION.has_key(key)
            }

            #[inline]
            fn encode_fields(&self, out: &mut $crate::wire::Encoder, _reserved: $crate::wire::derive::Reserved<'_>) {
                $crate::wire::derive::encode_union_fields(self, out, _reserved);
            }

            #[inline]
            fn decode_fields(
                _input: &mut $crate::wire::Decoder<'_>,
                _reserved: $crate::wire::derive::Reserved<'_>,
            ) -> $crate::wire::Decoded<Self> {
                $crate::wire::derive::decode_union(_input, _reserved)
            }

            #[inline]
            fn describe_fields(object: &mut $crate::wire::derive::ObjectSchema, schemas: &mut $crate::wire::Schemas) {
                $crate::wire::derive::describe_union_fields::<Self>(object, schemas);
            }
        } }
    };
}
