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
/// The [manual](crate::guide::validation) lists the `wire` options. A field may also carry `allow`, `deprecated`,
/// `serde` and `cfg_attr`. For any other attribute, use the `impl` form.
#[macro_export]
macro_rules! record {
    ($(
        $(#$attribute:tt)*
        $visibility:vis struct $name:ident $(<$($generic:ident $(: $bound:ident $(+ $more:ident)*)?),+ $(,)?>)? {$(
            $(#[
                $(doc = $doc:tt)? $(wire($($option:tt)*))?
                $(allow $allow:tt)? $(serde $serde:tt)? $(cfg_attr $cfg_attr:tt)? $(deprecated $(($($deprecated:tt)*))?)?
            ])*
            $field_visibility:vis $field:ident : $type:ty $(= $default:expr)?
        ),* $(,)?}
    )+) => {$(
        $crate::__sort_attributes! { record {
            [$visibility struct $name $(<$($generic $(: $bound $(+ $more)*)?),+>)? {$(
                $($(#[doc = $doc])? $(#[allow $allow])? $(#[serde $serde])? $(#[cfg_attr $cfg_attr])? $(#[deprecated $(($($deprecated)*))?])?)*
                $field_visibility $field: $type,
            )*}]
            $name [$($($generic [$($bound $($more)*)?])+)?]
            [$({ $field [$type] [$($default)?] (concat!($($($doc, "\n",)?)*)) [$($($($option)*,)?)*] })*]
        } [] [] [] $($attribute)* }
    )+};
    (
        $(#$attribute:tt)*
        impl $name:ident $(<$($generic:ident $(: $bound:ident $(+ $more:ident)*)?),+ $(,)?>)? {$(
            $(#[$(doc = $doc:tt)? $(wire($($option:tt)*))?])*
            $field:ident : $type:ty $(= $default:expr)?
        ),* $(,)?}
    ) => {
        $crate::__sort_attributes! { record {
            [#[allow(unused_doc_comments)] const _: () = ();]
            $name [$($($generic [$($bound $($more)*)?])+)?]
            [$({ $field [$type] [$($default)?] (concat!($($($doc, "\n",)?)*)) [$($($($option)*,)?)*] })*]
        } [] [] [] $($attribute)* }
    };

    (@sorted [$($kept:tt)*] $doc:tt $options:tt { [$($definition:tt)*] $($item:tt)* }) => {
        $($kept)* $($definition)*
        $crate::__type_options! { record { $doc $($item)* } $options }
    };
    (@options $case:tt [$forbid:expr] [$($check:expr,)*] [$($computed:ident)*] $style:tt {
        ($doc:expr) $name:ident [$($generic:ident [$($bound:ident)*])*] $fields:tt
    }) => {
        #[allow(deprecated, clippy::all)]
        const _: () = {
            $crate::__fields! { @names $case [$($computed)*] $fields }

            impl<$($generic: $crate::Wire $(+ $bound)*),*> $crate::Wire for $name<$($generic),*> {
                #[inline]
                fn encode(&self, out: &mut $crate::wire::Encoder) {
                    $crate::wire::derive::encode_object(out, |out| $crate::wire::derive::Fields::encode_fields(self, out));
                }

                #[inline]
                fn decode(input: &mut $crate::wire::Decoder<'_>) -> $crate::wire::Decoded<Self> {
                    $crate::wire::derive::Fields::decode_fields(input, &|_| false)
                }

                fn describe(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                    $crate::wire::derive::describe_object::<Self>(schemas, $doc)
                }
            }

            impl<$($generic: $crate::Wire $(+ $bound)*),*> $crate::wire::derive::Fields for $name<$($generic),*> {
                fn takes_unknown() -> bool {
                    $crate::__fields!(@takes_unknown $fields)
                }

                fn knows(key: &str) -> bool {
                    $crate::__fields!(@knows key $fields)
                }

                #[inline]
                fn encode_fields(&self, out: &mut $crate::wire::Encoder) {
                    let Some(slots) = $crate::__fields!(@borrow self [Self] $fields) else { return };
                    $crate::__fields!(@encode out slots $fields);
                    let _names = &mut __COMPUTED.iter();
                    $(if let Some(name) = _names.next() {
                        $crate::wire::derive::write_field(out, name, &self.$computed(), || None);
                    })*
                }

                #[inline]
                fn decode_fields(
                    input: &mut $crate::wire::Decoder<'_>,
                    taken: $crate::wire::derive::Taken<'_>,
                ) -> $crate::wire::Decoded<Self> {
                    let value = $crate::__fields!(@decode input taken [$forbid] [Self] $fields);
                    $($crate::wire::derive::apply_check::<Self>(input, &value, $check)?;)*
                    Ok(value)
                }

                fn describe_fields(object: &mut $crate::wire::derive::ObjectSchema, schemas: &mut $crate::wire::Schemas) {
                    $crate::__fields!(@describe object schemas $fields);
                    let _names = &mut __COMPUTED.iter();
                    $(if let Some(name) = _names.next() {
                        object.computed(name, schemas, Self::$computed);
                    })*
                    object.options($forbid, !concat!($(stringify!($check)),*).is_empty());
                }
            }
        };
    };
}
