//! The description of an API: what it says, how it is stored and compared, and what is made from it.

mod changes;
mod describing;
mod openapi;
#[cfg(feature = "cli")]
mod program;
#[path = "../support/random.rs"]
mod random;
mod safety;
mod storing;
mod support;
mod truth;
