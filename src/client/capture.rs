//! A call that is looked at instead of being sent, so that a test can name it by making it.

use std::sync::{Arc, Mutex};

use super::typed_call::TypedCall;
use crate::endpoint::spec::Spec;
use crate::error::Result;

pub(crate) struct Captured {
    pub spec: Spec,
    /// The client's own path.
    pub prefix: String,
    pub target: String,
    pub json: Vec<u8>,
}

pub(super) type Capture = Arc<Mutex<Option<Captured>>>;

impl Captured {
    pub(super) fn of(prefix: &str, TypedCall { mut outgoing, spec, .. }: TypedCall<'_>) -> Result<Captured> {
        let target = outgoing.take_request()?.target;
        Ok(Captured { spec: *spec, prefix: prefix.to_owned(), target, json: outgoing.take_json() })
    }
}
