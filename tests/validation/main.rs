//! Checking, cleaning and converting values.

mod entry_points;
mod errors;
mod fields;
mod laxness;
mod output;
mod partial;
mod rules;
mod small_types;
mod unions;
#[path = "../support/values.rs"]
mod values;
