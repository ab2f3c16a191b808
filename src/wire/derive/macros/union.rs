/// Defines an enum with data. A variant holds nothing, one value, or fields as a [`record!`](crate::record) does.
///
/// | Option | `Move { x: 1 }` travels as | Reading takes |
/// |---|---|---|
/// | none | `{"x":1}` | the first variant that fits, like Python's `A \| B` |
/// | `#[wire(tag = "kind")]` | `{"kind":"Move","x":1}` | the variant that the tag names |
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
/// `rename_all` renames the variants, not their fields. Without `tag` or `keyed`, a variant that looks like an earlier
/// one is read as that one.
#[macro_export]
macro_rules! union {
    ($(
        $(#$attribute:tt)*
        $visibility:vis enum $name:ident $(<$($generic:ident),+>)? {$(
            $(#[
                $(doc = $doc:tt)? $(wire($($option:tt)*))?
                $(allow $allow:tt)? $(cfg_attr $cfg_attr:tt)? $(default $(@$is_default:tt)?)?
            ])*
            $variant:ident $(($inner:ty))? $({$(
                $(#[$(doc = $field_doc:tt)? $(wire($($field_option:tt)*))?])*
                $field:ident : $type:ty $(= $default:expr)?
            ),* $(,)?})?
        ),+ $(,)?}
    )+) => {$(
        $crate::__sort_attributes! { union {
            [$visibility enum $name $(<$($generic),+>)? {$(
                $($(#[doc = $doc])? $(#[allow $allow])? $(#[cfg_attr $cfg_attr])? $(#[default $($is_default)?])?)*
                $variant $(($inner))? $({$($($(#[doc = $field_doc])?)* $field: $type,)*})?,
            )+}]
            $name [$($($generic)+)?] [$({ $variant [()] [] ("") [$($($($option)*,)?)*] })+]
            [$($variant (concat!($($($doc, "\n",)?)*)) {
                $(($inner))?
                $([$({ $field [$type] [$($default)?] (concat!($($($field_doc, "\n",)?)*)) [$($($($field_option)*,)?)*] })*])?
            })+]
        } [] [] [] $($attribute)* }
    )+};

    (@sorted [$($kept:tt)*] $doc:tt $options:tt { [$($definition:tt)*] $($item:tt)* }) => {
        $($kept)* $($definition)*
        $crate::__type_options! { union { $doc $($item)* } $options }
    };
    (@options $case:tt $forbid:tt [$($check:expr,)*] [] [$form:ident $style:expr] {
        ($doc:expr) $name:ident [$($generic:ident)*] $names:tt [$($variant:ident ($variant_doc:expr) $data:tt)+]
    }) => {
        #[allow(irrefutable_let_patterns, clippy::all)]
        const _: () = {
            $crate::__fields! { @names $case [] $names }
            const __UNION: &$crate::wire::derive::Union = &$crate::wire::derive::Union { style: $style, variants: __NAMES };

            impl<$($generic: $crate::Wire),*> $crate::Wire for $name<$($generic),*> {
                fn encode(&self, out: &mut $crate::wire::Encoder) {
                    $(
                        let index = __Index::$variant as usize;
                        $crate::__variant!(encode $form $variant $data self out index);
                    )+
                }

                fn decode(input: &mut $crate::wire::Decoder<'_>) -> $crate::wire::Decoded<Self> {
                    let units = [$($crate::__variant!(is_unit $data)),+];
                    let value = __UNION.decode(input, &units, &mut |input, index, _taken| {
                        $(if index == __Index::$variant as usize {
                            return Ok($crate::__variant!(decode $form $variant $data input index _taken $forbid));
                        })+
                        unreachable!("the index is that of a variant")
                    })?;
                    $($crate::wire::derive::apply_check::<Self>(input, &value, $check)?;)*
                    Ok(value)
                }

                fn describe(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                    schemas.define::<Self>(|schemas| {
                        let variants = vec![$({
                            let index = __Index::$variant as usize;
                            ($crate::__variant!(describe $form $data schemas index $forbid), stringify!($variant), $variant_doc)
                        }),+];
                        __UNION.describe(variants, $doc)
                    })
                }
            }
        };
    };
}

/// The code for one variant. Its data is `{}`, `{(Type)}` or `{[fields]}`; its form is `value`, or `fields` beside a tag.
#[doc(hidden)]
#[macro_export]
macro_rules! __variant {
    (is_unit {}) => { true };
    (is_unit $data:tt) => { false };

    (encode $form:ident $variant:ident {} $this:ident $out:ident $index:ident) => {
        if let Self::$variant = $this {
            __UNION.encode_unit($out, $index);
        }
    };
    (encode value $variant:ident {($type:ty)} $this:ident $out:ident $index:ident) => {
        if let Self::$variant(value) = $this {
            __UNION.encode_value($out, $index, |out| $crate::Wire::encode(value, out));
        }
    };
    (encode fields $variant:ident {($type:ty)} $this:ident $out:ident $index:ident) => {
        if let Self::$variant(value) = $this {
            use $crate::wire::derive::Fields as __Fields;
            __UNION.encode_fields($out, $index, <$type as __Fields>::knows, |out| __Fields::encode_fields(value, out));
        }
    };
    (encode $form:ident $variant:ident {$fields:tt} $this:ident $out:ident $index:ident) => {{
        $crate::__fields! { @names [$crate::wire::derive::Case::Unchanged] [] $fields }
        if let Some(slots) = $crate::__fields!(@borrow $this [Self::$variant] $fields) {
            let knows = |key: &str| $crate::__fields!(@knows key $fields);
            __UNION.encode_fields($out, $index, knows, |out| $crate::__fields!(@encode out slots $fields));
        }
    }};

    (decode $form:ident $variant:ident {} $input:ident $index:ident $taken:ident $forbid:tt) => {
        __UNION.decode_unit($input, $index).map(|()| Self::$variant)?
    };
    (decode value $variant:ident {($type:ty)} $input:ident $index:ident $taken:ident $forbid:tt) => {
        Self::$variant(<$type as $crate::Wire>::decode($input)?)
    };
    (decode fields $variant:ident {($type:ty)} $input:ident $index:ident $taken:ident $forbid:tt) => {
        Self::$variant(<$type as $crate::wire::derive::Fields>::decode_fields($input, $taken)?)
    };
    (decode $form:ident $variant:ident {$fields:tt} $input:ident $index:ident $taken:ident $forbid:tt) => {{
        $crate::__fields! { @names [$crate::wire::derive::Case::Unchanged] [] $fields }
        $crate::__fields!(@decode $input $taken $forbid [Self::$variant] $fields)
    }};

    (describe $form:ident {} $schemas:ident $index:ident $forbid:tt) => { __UNION.describe_unit($index, $schemas) };
    (describe value {($type:ty)} $schemas:ident $index:ident $forbid:tt) => {
        __UNION.describe_value($index, <$type as $crate::Wire>::describe($schemas))
    };
    (describe fields {($type:ty)} $schemas:ident $index:ident $forbid:tt) => {
        __UNION.describe_fields($index, $schemas, <$type as $crate::wire::derive::Fields>::describe_fields)
    };
    (describe $form:ident {$fields:tt} $schemas:ident $index:ident [$forbid:expr]) => {{
        $crate::__fields! { @names [$crate::wire::derive::Case::Unchanged] [] $fields }
        __UNION.describe_fields($index, $schemas, |object, schemas| {
            $crate::__fields!(@describe object schemas $fields);
            object.options($forbid, false);
        })
    }};
}

/// Defines the place of a Python base class, where any of its declared subclasses may stand.
///
/// Each variant holds a [`record!`](crate::record). A subtype has its `module.Class` name and travels with `@type` and
/// `@subtype`. The base type has no name and no tags; leave it out if it is abstract.
///
/// ```
/// plaincall::record! {
///     pub struct Shape { pub color: String }
///     pub struct Circle { #[wire(flatten)] pub shape: Shape, pub radius: f64 }
/// }
/// plaincall::family! {
///     pub enum AnyShape {
///         Shape(Shape),
///         Circle(Circle) = "shapes.Circle",
///     }
/// }
///
/// let circle = AnyShape::Circle(Circle { shape: Shape { color: "red".into() }, radius: 2.0 });
/// assert_eq!(
///     plaincall::wire::to_json(&circle).unwrap(),
///     r#"{"color":"red","radius":2.0,"@type":"dataclass","@subtype":"shapes.Circle"}"#
/// );
/// ```
///
/// For SQLAlchemy rows write `enum AnyUser: "sqlalchemy" { ... }`.
#[macro_export]
macro_rules! family {
    ($(#$attribute:tt)* $visibility:vis enum $name:ident { $($variants:tt)* }) => {
        $crate::family! { $(#$attribute)* $visibility enum $name: "dataclass" { $($variants)* } }
    };
    ($(#$attribute:tt)* $visibility:vis enum $name:ident : $kind:literal {
        $($(#$variant_attribute:tt)* $variant:ident($type:ty) $(= $subtype:literal)?),+ $(,)?
    }) => {
        $crate::union! {
            $(#$attribute)*
            #[wire(__family = $kind)]
            $visibility enum $name {
                $($(#$variant_attribute)* #[wire(rename = concat!($($subtype)?))] $variant($type),)+
            }
        }
    };
}
