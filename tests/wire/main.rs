//! The serializer: exact forms, the macros, and seeded properties.

mod crates;
mod dates;
mod declarations;
mod fidelity;
mod macros;
mod neighbours;
mod other_variants;
mod properties;
#[path = "../support/random.rs"]
mod random;
mod serde_reading;
mod serde_schemas;
#[path = "../support/serde_types.rs"]
mod serde_types;
mod shapes;
mod syntax;
mod types;
#[path = "../support/values.rs"]
mod values;
