//! The serializer: exact forms, the macros, and seeded properties.

mod dates;
mod macros;
mod properties;
#[path = "../support/random.rs"]
mod random;
mod syntax;
mod types;
#[path = "../support/values.rs"]
mod values;
