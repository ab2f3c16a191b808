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
                $($(#$variant_attribute)* #[wire(rename = ::core::concat!($($subtype)?))] $variant($type),)+
            }
        }
    };
    ($($other:tt)*) => {
        ::core::compile_error!("write `enum Name { Base(Base), Subtype(Subtype) = \"module.Subtype\", ... }`");
    };
}
