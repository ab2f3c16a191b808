//! `Wire` for the standard types, and the small types of our own.

mod adapters;
mod byte_size;
mod bytes;
mod collections;
mod crates;
mod date_text;
mod date_time;
mod duration;
mod field_error;
mod maps;
mod non_zero;
mod result;
mod scalars;
mod value;
mod wrappers;

pub use adapters::{AsJson, AsSerde, AsText};
pub use byte_size::ByteSize;
pub use bytes::{Base64, Base64Url, Bytes, Opaque};
pub(super) use collections::{entry_cost, fixed_schema};
pub use date_time::DateTime;
pub(super) use maps::map_schema;
pub(crate) use value::RawJson;
pub use wrappers::{Maybe, Secret};

/// `Deref`, `DerefMut` and `From` for a tuple struct of one field.
macro_rules! transparent {
    ($name:ident $(<$generic:ident>)?, $inner:ty) => {
        impl$(<$generic>)? std::ops::Deref for $name$(<$generic>)? {
            type Target = $inner;
            fn deref(&self) -> &$inner {
                &self.0
            }
        }
        impl$(<$generic>)? std::ops::DerefMut for $name$(<$generic>)? {
            fn deref_mut(&mut self) -> &mut $inner {
                &mut self.0
            }
        }
        impl$(<$generic>)? From<$inner> for $name$(<$generic>)? {
            fn from(inner: $inner) -> Self {
                $name(inner)
            }
        }
    };
}
use transparent;
