//! What the client must know of an endpoint, whether that was declared in Rust or read from a description.

use crate::endpoint::marshal::PayloadKind;
use crate::endpoint::spec::{BodyKind, Location, Method, Spec};

#[derive(Clone, Copy)]
pub(super) struct Layout<'a> {
    pub method: Method,
    pub is_idempotent: bool,
    pub is_by_name: bool,
    pub body: BodyKind,
    /// Whether any argument belongs in the JSON object.
    pub has_json: bool,
    pub result: PayloadKind,
    /// Whether the result is a stream of strings.
    pub is_text: bool,
    /// Whether an empty reply is the whole result.
    pub returns_unit: bool,
    pub content_type: Option<&'a str>,
}

impl Layout<'static> {
    pub fn of(spec: &Spec, returns_unit: bool) -> Self {
        Layout {
            method: spec.method,
            is_idempotent: spec.is_idempotent || spec.method == Method::Get,
            is_by_name: spec.is_by_name(),
            body: spec.body(),
            has_json: spec.at(Location::Json).next().is_some(),
            result: spec.result.kind,
            is_text: (spec.result.is_text)(),
            returns_unit,
            content_type: spec.content_type,
        }
    }
}
