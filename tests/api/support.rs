//! Descriptions of one endpoint, and their JSON.

use std::path::PathBuf;

use plaincall::api::Description;
use plaincall::serde_json::{self, Value};
use plaincall::{Service, Wire};

/// `POST /echo`, which takes `value` in the JSON object and returns it.
pub fn echo<T: Wire>() -> Description {
    let endpoint = plaincall::Endpoint::post("echo", ["value"]).force_json();
    Description::of(&Service::new("").endpoint(endpoint, |value: T| Ok(value)))
}

pub fn stored(description: &Description) -> Value {
    serde_json::from_str(&description.to_json()).unwrap()
}

pub fn openapi(service: Service) -> Value {
    serde_json::from_str(&Description::of(&service).to_openapi()).unwrap()
}

/// The schemas of what a named type reads, and of what it writes.
pub fn both_schemas<T: Wire>() -> (Value, Value) {
    let document = stored(&echo::<T>());
    let endpoint = &document["services"][0]["endpoints"][0];
    let resolve = |schema: &Value| match schema["$ref"].as_str() {
        Some(reference) => document.pointer(&reference[1..]).unwrap().clone(),
        None => schema.clone(),
    };
    (resolve(&endpoint["arguments"][0]["schema"]), resolve(&endpoint["result"]["schema"]))
}

/// In sorted order.
pub fn keys(object: &Value) -> Vec<&str> {
    let mut keys: Vec<_> = object.as_object().unwrap().keys().map(String::as_str).collect();
    keys.sort();
    keys
}

/// A path where there is no file yet.
pub fn scratch(name: &str) -> PathBuf {
    let path = std::env::temp_dir().join(format!("plaincall-api-{}-{name}", std::process::id()));
    let _ = std::fs::remove_file(&path);
    path
}
