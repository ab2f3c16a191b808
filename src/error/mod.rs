//! Why a call failed.

mod failure;

pub(crate) use failure::Details;
pub use failure::{Error, ErrorKind, Result};
