//! Types that implement serde's traits. serde_json writes them, and they are read through our own decoder.

#![allow(missing_docs, reason = "what is public here serves the macros")]

mod declaration;
mod failure;
#[cfg(feature = "schemars")]
mod own_schema;
mod primitive;
mod probe;
mod reader;
mod sample;
mod trace;
mod wanted;

pub use declaration::{Input, Output, OwnSchema, Traced, refuse_output};
pub use primitive::{read_primitive, write_primitive};
pub use reader::read;
pub(super) use sample::absent;
use serde_core::Serialize;
pub(super) use trace::trace;

use super::Encoder;
use super::error::foreign;

pub fn write<T: Serialize>(value: &T, out: &mut Encoder) {
    // What was written so far stays, since it tells where the error is.
    if let Err(error) = serde_json::to_writer(&mut out.buffer, value) {
        out.reject(foreign(error));
    }
}
