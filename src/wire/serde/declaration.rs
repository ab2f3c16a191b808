//! `use_serde!`, and how it picks a type's schema.

use std::any::type_name;
use std::marker::PhantomData;

use serde_core::Serialize;
use serde_core::de::DeserializeOwned;

use super::trace::trace;
use crate::wire::{Decoder, Invalid, Schema, Schemas};

/// Lets your crate's serde types travel as they are, in the form that serde_json gives them.
///
/// ```
/// use serde::{Deserialize, Serialize};
///
/// #[derive(Serialize, Deserialize)]
/// struct Order { lines: Vec<Line> }
///
/// #[derive(Serialize, Deserialize)]
/// struct Line { sku: Sku, count: u32 }
///
/// #[derive(Serialize, Deserialize)]
/// struct Sku(String);
///
/// #[derive(Serialize)]
/// struct Receipt { total: u32 }
///
/// plaincall::use_serde!(Order, Sku as primitive, Receipt as output);
///
/// let error = plaincall::wire::from_json::<Order>(r#"{"lines": [{"sku": "a", "count": -1}]}"#).err().unwrap();
/// assert_eq!(error.to_string(), "lines[0].count: must be at least 0 (got -1)");
/// ```
///
/// List the types that your signatures name; those inside them come along. A generic type is listed with its
/// parameters, as `Page<Order>`. For another crate's type, use [`AsSerde`](crate::wire::AsSerde).
///
/// | After the type | For a type that | Effect |
/// |---|---|---|
/// | nothing | is read and written | as an argument it travels in the JSON body |
/// | `as primitive` | is a string, number or boolean in JSON, such as a plain enum | it travels in the URL, and can be a map's key |
/// | `as output` | has only `Serialize` | it can be a result; reading one is an error |
///
/// The [manual](crate::guide::existing_code#serde-types) says what the schemas show.
///
/// serde buffers flattened fields, and enums that are tagged internally or not at all. An error in such a buffer has its
/// exact place only if one place fits it, and otherwise that of the whole buffered value. serde also reads keys there only
/// as strings, so a map with integer keys can be written but not read. `record!` and `union!` have neither limit.
///
/// Lists, maps, strings and boxes count against the server's memory limits. What a `Deserialize` builds from a buffer, or
/// allocates by itself, is estimated from the size and depth of its input.
#[macro_export]
macro_rules! use_serde {
    ($($(#[cfg $cfg:tt])* $type:ty $(as $role:ident)?),+ $(,)?) => {$(
        $(#[cfg $cfg])*
        $crate::__use_serde! { $type, $($role)? }
    )+};
    ($($other:tt)*) => {
        ::core::compile_error!("write `use_serde!(Order, Page<Order>, Sku as primitive, Report as output)`");
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __use_serde {
    ($type:ty,) => {
        $crate::__use_serde! { $type, kind Structured write serde_write read serde_read schema Input }
    };
    ($type:ty, primitive) => {
        $crate::__use_serde! { $type, kind Primitive write write_primitive read read_primitive schema Input }
    };
    ($type:ty, output) => {
        $crate::__use_serde! { $type, kind Structured write serde_write read refuse_output schema Output }
    };
    ($type:ty, $other:ident) => {
        ::core::compile_error!("after a type, `use_serde!` takes `as primitive` or `as output`");
    };
    ($type:ty, kind $kind:ident write $write:ident read $read:ident schema $direction:ident) => {
        impl $crate::Wire for $type {
            const KIND: $crate::wire::Kind = $crate::wire::Kind::$kind;

            fn encode(&self, out: &mut $crate::wire::Encoder) {
                $crate::wire::derive::$write(self, out);
            }

            fn decode(input: &mut $crate::wire::Decoder<'_>) -> $crate::wire::Decoded<Self> {
                $crate::wire::derive::$read(input)
            }

            fn describe(schemas: &mut $crate::wire::Schemas) -> $crate::wire::Schema {
                #[allow(unused_imports)]
                use $crate::wire::derive::{OwnSchema as _, Traced as _};
                (&$crate::wire::derive::$direction::<Self>(::core::marker::PhantomData)).schema(schemas)
            }
        }
    };
}

pub fn refuse_output<T>(input: &mut Decoder<'_>) -> Result<T, Invalid> {
    let message = format!("{} is declared `as output`, so it cannot be read; give it `Deserialize`", type_name::<T>());
    Err(input.fail("output_only", &message))
}

pub struct Input<T>(pub PhantomData<T>);
pub struct Output<T>(pub PhantomData<T>);

/// A type's own schema. Method lookup finds this before [`Traced`], which needs one more reference.
pub trait OwnSchema {
    fn schema(&self, schemas: &mut Schemas) -> Schema;
}

pub trait Traced {
    fn schema(&self, schemas: &mut Schemas) -> Schema;
}

impl<T: Serialize + DeserializeOwned> Traced for &Input<T> {
    fn schema(&self, schemas: &mut Schemas) -> Schema {
        trace::<T>(schemas)
    }
}

impl<T> Traced for &Output<T> {
    fn schema(&self, schemas: &mut Schemas) -> Schema {
        if schemas.direction().is_some() { Schema::any().with("x-unknown", true) } else { Schema::any() }
    }
}

#[cfg(feature = "schemars")]
impl<T: schemars::JsonSchema> OwnSchema for Input<T> {
    fn schema(&self, schemas: &mut Schemas) -> Schema {
        super::own_schema::describe::<T, false>(schemas)
    }
}

#[cfg(feature = "schemars")]
impl<T: schemars::JsonSchema> OwnSchema for Output<T> {
    fn schema(&self, schemas: &mut Schemas) -> Schema {
        super::own_schema::describe::<T, true>(schemas)
    }
}
