//! Why a call failed.

#[cfg(feature = "anyhow")]
mod anyhow;
mod declared;
mod failure;

pub use declared::{CallError, Declaration, DeclaredError, EndpointError, MethodResult, check_status};
pub(crate) use failure::Details;
pub use failure::{Error, ErrorKind, Result};
