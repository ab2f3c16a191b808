//! The serializer: exact forms, the macros, and seeded properties.

mod dates;
mod declarations;
mod fidelity;
mod macros;
mod properties;
#[path = "../support/random.rs"]
mod random;
mod shapes;
mod syntax;
mod types;
#[path = "../support/values.rs"]
mod values;
