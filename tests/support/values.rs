//! Assertions on reading and writing values.

use std::fmt::Debug;

use plaincall::serde_json::Value;
use plaincall::wire::{self, Reading, Wire};

/// `value` is written as exactly `json`, and reads back from it.
#[track_caller]
pub fn both_ways<T: Wire + PartialEq + Debug>(value: T, json: &str) {
    assert_eq!(wire::to_json(&value).unwrap(), json);
    assert_eq!(wire::from_json::<T>(json).unwrap(), value);
}

#[track_caller]
pub fn read<T: Wire>(json: &str) -> T {
    wire::from_json(json).unwrap()
}

#[track_caller]
pub fn lax<T: Wire>(json: &str) -> T {
    Reading::new().lax().json(json).unwrap()
}

/// Each error as `path: code`, or the code alone at the top.
#[track_caller]
pub fn listed<T>(outcome: Result<T, wire::Error>) -> Vec<String> {
    let error = outcome.err().expect("the input is refused");
    let line =
        |field: &wire::FieldError| format!("{}: {}", field.path(), field.code()).trim_start_matches(": ").to_owned();
    error.fields().iter().map(line).collect()
}

#[track_caller]
pub fn errors<T: Wire>(json: &str) -> Vec<String> {
    listed(wire::from_json::<T>(json))
}

#[track_caller]
pub fn lax_errors<T: Wire>(json: &str) -> Vec<String> {
    listed(Reading::new().lax().json::<T>(json))
}

/// The definition of a named type.
pub fn definition<T: Wire>() -> Value {
    let schema = wire::to_value(&wire::schema::<T>()).unwrap();
    schema.pointer(&schema["$ref"].as_str().unwrap()[1..]).unwrap().clone()
}
