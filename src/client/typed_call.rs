//! Puts the arguments of an endpoint that is declared in Rust into an outgoing call.

use super::outgoing::{Outgoing, unsendable};
use crate::endpoint::marshal::Outbound;
use crate::endpoint::spec::{Location, Parameter, Spec};
use crate::endpoint::{ArgumentSink, WantedDefault};
use crate::error::Result;
use crate::wire::{self, Absence};

pub(super) struct TypedCall<'a> {
    pub outgoing: Outgoing<'a>,
    pub spec: &'a Spec,
    pub has_default: &'a dyn Fn(WantedDefault) -> bool,
}

impl TypedCall<'_> {
    /// Whether the value that has just been written is what the server would take if it were left out.
    fn is_at_default(&self, Parameter { index, name, place, payload }: Parameter) -> bool {
        let json = self.outgoing.value(name, place);
        if (self.has_default)(WantedDefault { index, json: None }) {
            (self.has_default)(WantedDefault { index, json: Some(json.to_vec()) })
        } else {
            json == b"null" && (payload.absence)() == Absence::Null
        }
    }
}

impl ArgumentSink for TypedCall<'_> {
    fn begin(&mut self, index: usize) -> &mut Vec<u8> {
        let Parameter { name, place, .. } = self.spec.parameter(index);
        self.outgoing.begin_value(name, place)
    }

    fn is_in_url(&self, index: usize) -> bool {
        matches!(self.spec.parameter(index).place, Location::Segment | Location::Rest | Location::Query)
    }

    fn end(&mut self, index: usize, sent: Result<Outbound, wire::Error>) -> Result<()> {
        let parameter @ Parameter { name, place, .. } = self.spec.parameter(index);
        match (sent.map_err(|error| unsendable(name, error.into_fields()))?, place) {
            (content, Location::File | Location::Stream) => self.outgoing.add_content(name.into(), place, content),
            (Outbound::Json, Location::Json | Location::Query)
                if self.spec.is_by_name() && self.is_at_default(parameter) =>
            {
                self.outgoing.discard_value();
            }
            (Outbound::Json, _) => {
                let has_default = || (self.has_default)(WantedDefault { index, json: None });
                self.outgoing.place_value(name, place, &has_default)?;
            }
            _ => self.outgoing.discard_value(),
        }
        Ok(())
    }
}
