//! Values to and from JSON, with validation and schemas. Nothing here touches the network.
//!
//! ```
//! use plaincall::{record, wire};
//!
//! record! {
//!     #[derive(Debug, PartialEq)]
//!     struct Job {
//!         #[wire(min_length = 1)]
//!         name: String,
//!         retries: u32 = 3,
//!     }
//! }
//!
//! let job: Job = wire::from_json(r#"{"name": "backup"}"#)?;
//! assert_eq!(wire::to_json(&job)?, r#"{"name":"backup","retries":3}"#);
//!
//! let error = wire::from_json::<Job>(r#"{"name": "", "retries": -1}"#).unwrap_err();
//! assert_eq!(error.fields().len(), 2);
//! # Ok::<(), wire::Error>(())
//! ```
//!
//! The manual covers [types](crate::guide::types) and [validation](crate::guide::validation).

mod charset;
mod decoder;
#[doc(hidden)]
pub mod derive;
mod encoder;
mod error;
mod fit;
mod number;
mod partial;
mod reading;
mod reformat;
mod rules;
mod scan;
mod schema;
mod serde;
pub(crate) mod text;
mod to_json;
mod tree;
mod types;
mod writing;

pub(crate) use decoder::Allowance;
pub use decoder::{Decoded, Decoder, Invalid};
pub(crate) use encoder::append;
pub use encoder::{Encoder, ObjectEncoder};
pub use error::{Error, FieldError, Segment};
pub use partial::Partial;
pub use reading::{Reading, check, convert, from_json, from_pairs, from_reader, from_value};
pub(crate) use reformat::non_finite_to_null;
pub use rules::{Length, Numeric, Ordered, Rules, Textual};
pub(crate) use schema::{Absence, Direction, Purpose, Rewrite, SerdeType, short_name};
pub use schema::{Schema, Schemas, schema};
pub use to_json::ToJson;
pub(crate) use to_json::json_of;
pub(crate) use tree::Json;
pub(crate) use types::RawJson;
pub use types::{AsJson, AsSerde, AsText, Base64, Base64Url, ByteSize, Bytes, DateTime, Maybe, Opaque, Secret};
pub use writing::{NonFinite, Writing, to_json, to_pairs, to_value, to_writer};

/// A type that can be encoded, decoded and described.
///
/// [`record!`](crate::record), [`enumeration!`](crate::enumeration), [`union!`](crate::union),
/// [`newtype!`](crate::newtype) and [`family!`](crate::family) implement it. By hand, lean on a type that has it:
///
/// ```
/// use plaincall::wire::{self, Decoded, Decoder, Encoder, FieldError, Kind, Schema, Schemas, Wire};
///
/// struct Even(u32);
///
/// impl Wire for Even {
///     const KIND: Kind = Kind::Primitive;
///
///     fn encode(&self, out: &mut Encoder) {
///         self.0.encode(out)
///     }
///
///     fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
///         match u32::decode(input)? {
///             number if number % 2 == 0 => Ok(Even(number)),
///             _ => Err(input.reject(FieldError::new("even", "expected an even number"))),
///         }
///     }
///
///     fn describe(schemas: &mut Schemas) -> Schema {
///         u32::describe(schemas).with("multipleOf", 2)
///     }
/// }
///
/// assert_eq!(wire::from_json::<Vec<Even>>("[2, 3]").err().unwrap().to_string(), "[1]: expected an even number (got 3)");
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot travel over the wire",
    label = "this type does not implement `plaincall::Wire`",
    note = "define it with `record!`, `enumeration!`, `union!` or `newtype!`, or list a serde type in `use_serde!`",
    note = "for another crate's type, turn on plaincall's feature of that name, or wrap it in `wire::AsSerde` or `wire::AsText`",
    note = "use owned types: `String` for `&str`, `Vec<T>` for `&[T]`"
)]
pub trait Wire: Sized + 'static {
    /// Decides where an argument of this type travels, and whether it can be a map's key.
    const KIND: Kind = Kind::Structured;

    /// Whether errors must not quote the input that was meant for this type.
    const SECRET: bool = false;

    /// Writes exactly one JSON value.
    fn encode(&self, out: &mut Encoder);

    /// Reads exactly one JSON value. After an error the decoder moves past the value by itself.
    fn decode(input: &mut Decoder<'_>) -> Decoded<Self>;

    /// The JSON Schema of what [`decode`](Self::decode) accepts when it reads strictly. See also
    /// [`Schemas::is_for_output`].
    fn describe(schemas: &mut Schemas) -> Schema;

    /// The value of a field or argument that was left out. `None` makes it required.
    fn absent() -> Option<Self> {
        None
    }

    /// Whether a field that holds this value is left out when written.
    fn is_absent(&self) -> bool {
        false
    }
}

/// Whether a type has a form as bare text, for URLs and map keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A JSON string, number or boolean. As an argument it is a path segment.
    Primitive,
    /// A primitive or null. As an argument it is in the query string.
    OptionalPrimitive,
    /// Anything else. As an argument it is in the JSON body.
    Structured,
}

impl Kind {
    const fn optional(self) -> Kind {
        match self {
            Kind::Structured => Kind::Structured,
            _ => Kind::OptionalPrimitive,
        }
    }
}
