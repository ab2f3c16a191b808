//! Calls by name: each value travels under its name, and a name that the endpoint does not know stops the call.

use super::raw::query_pairs;
use super::spec::{BodyKind, Location, Method, NameChecks, Spec};
use super::texts::NULL_KEY;
use crate::error::Error;
use crate::wire::{Decoded, Decoder, FieldError};

/// No reply lists more errors than this.
const MAX_ERRORS: usize = 100;

impl Spec {
    /// It must be called again after a change of `via`.
    pub const fn place_by_name(&mut self) {
        let mut has_stream = false;
        let mut index = 0;
        while index < self.payloads.len() {
            has_stream |= matches!(self.parameter(index).place, Location::Stream);
            index += 1;
        }
        // A POST's body is JSON or a form even where it could be nothing or a bare file. So it is always read, and a
        // file has its name.
        (self.common_place, self.least_body) = match self.method {
            Method::WebSocket => (Some(Location::Json), BodyKind::Nothing),
            Method::Post if !has_stream => (Some(Location::Json), BodyKind::Json),
            Method::Get | Method::Post => (Some(Location::Query), BodyKind::Nothing),
        };
        self.name_checks = Some(&NameChecks { refuse_member, refuse_field, check_query });
        self.resolve();
    }
}

fn unknown(spec: &Spec) -> FieldError {
    let known = match &spec.names[..spec.payloads.len()] {
        [] => "it takes none".to_owned(),
        names => format!("it takes {}", names.join(", ")),
    };
    FieldError::new("unexpected_keyword_argument", format!("the endpoint does not know this argument; {known}"))
}

/// The value is not quoted, since nothing says that it is no secret.
fn refuse_member(spec: &Spec, input: &mut Decoder<'_>) -> Decoded<()> {
    input.discreetly(true, |input| Err(input.reject(unknown(spec))))
}

fn refuse_field(spec: &Spec, name: &str) -> Error {
    Error::invalid_arguments(vec![unknown(spec).at(name)])
}

fn check_query(spec: &Spec, query: &str, errors: &mut Vec<FieldError>) {
    for (name, value) in query_pairs(query) {
        let name = if name.as_deref() == Some(NULL_KEY) { value } else { name };
        let name = name.as_deref().unwrap_or("\u{FFFD}");
        if spec.named(name).is_none() && errors.len() < MAX_ERRORS {
            errors.push(unknown(spec).at(name));
        }
    }
}
