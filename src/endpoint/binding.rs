//! Fills a handler's arguments from what arrived, and gathers all that is wrong with them.

use std::borrow::Cow;

use super::cargo::{Cargo, Inflow};
use super::spec::{Place, Spec};
use super::{Arguments, Endpoint};
use crate::error::{Error, Result};
use crate::wire::{self, Allowance, Decoded, Decoder, FieldError, Reading, Rules};

/// The raw material of one call. Indexes are those of the arguments.
pub(crate) struct Incoming<'a> {
    /// From the URL. `None` stands for text that is not UTF-8.
    pub texts: Vec<(usize, Option<Cow<'a, str>>)>,
    pub json: &'a [u8],
    pub inflows: Vec<(usize, Inflow)>,
    pub reading: Reading,
    pub allowance: &'a dyn Allowance,
}

/// One argument while it is being filled.
pub trait Slot {
    fn read(&mut self, input: &mut Decoder<'_>) -> Decoded<()>;
    fn receive(&mut self, inflow: Inflow);
    /// Returns whether the argument may be left out.
    fn leave_out(&mut self) -> bool;
    fn begin_checking(&mut self);
    fn take_broken(&mut self, quote: bool) -> Option<FieldError>;
}

impl<T: Cargo> Slot for Rules<T> {
    fn read(&mut self, input: &mut Decoder<'_>) -> Decoded<()> {
        T::read(input).map(|value| self.value = Some(value))
    }

    fn receive(&mut self, inflow: Inflow) {
        self.value = T::receive(inflow);
    }

    fn leave_out(&mut self) -> bool {
        self.value = T::absent();
        self.value.is_some()
    }

    fn begin_checking(&mut self) {
        Rules::begin_checking(self);
    }

    fn take_broken(&mut self, quote: bool) -> Option<FieldError> {
        let error = Rules::take_broken(self)?;
        Some(error.quoting(self.value.as_ref().filter(|_| quote).and_then(T::quote)))
    }
}

impl<A: Arguments, R> Endpoint<A, R> {
    #[inline]
    pub(super) fn bind(&self, incoming: Incoming<'_>) -> Result<A> {
        let (mut rules, quote) = (A::empty(), incoming.reading.has_excerpts());
        let mut errors = A::with_slots(&mut rules, |slots| fill(&self.spec, incoming, slots));
        if let Some(declare) = self.rules {
            declare(&mut rules);
            A::with_slots(&mut rules, |slots| slots.iter_mut().for_each(|slot| slot.begin_checking()));
            declare(&mut rules);
            A::with_slots(&mut rules, |slots| gather_broken(&self.spec, slots, quote, &mut errors));
        }
        A::take(rules).filter(|_| errors.is_empty()).ok_or_else(|| refuse(errors))
    }
}

#[cold]
fn refuse(mut errors: Vec<FieldError>) -> Error {
    errors.truncate(100);
    Error::invalid_arguments(errors)
}

fn gather_broken(spec: &Spec, slots: &mut [&mut dyn Slot], quote: bool, errors: &mut Vec<FieldError>) {
    errors.extend(slots.iter_mut().zip(spec.names).filter_map(|(slot, name)| Some(slot.take_broken(quote)?.at(name))));
}

fn fill(spec: &Spec, incoming: Incoming<'_>, slots: &mut [&mut dyn Slot]) -> Vec<FieldError> {
    let (mut errors, mut given) = (Vec::new(), 0u16);
    for (index, text) in incoming.texts {
        given |= 1 << index;
        let read = match text {
            Some(text) => wire::text::read(incoming.reading, &text, &mut |input| slots[index].read(input)),
            None => Err(FieldError::new("string_unicode", "the percent-encoded text is not UTF-8").into()),
        };
        if let Err(error) = read {
            errors.extend(error.into_fields().into_iter().map(|field| field.at(spec.names[index])));
        }
    }
    if !incoming.json.trim_ascii_start().is_empty() {
        let read = incoming.reading.run(incoming.json, Some(incoming.allowance), |input| {
            input.object(|key, input| match spec.at(Place::Json).find(|parameter| parameter.name == key) {
                Some(parameter) => {
                    given |= 1 << parameter.index;
                    slots[parameter.index].read(input)
                }
                None => input.skip(),
            })
        });
        if let Err(error) = read {
            // When the body as a whole is unreadable, calling its arguments missing would mislead.
            if error.fields().iter().any(|field| field.location().is_empty()) {
                spec.at(Place::Json).for_each(|parameter| given |= 1 << parameter.index);
            }
            errors.extend(error.into_fields());
        }
    }
    for (index, inflow) in incoming.inflows {
        given |= 1 << index;
        slots[index].receive(inflow);
    }
    for (index, slot) in slots.iter_mut().enumerate() {
        if given & (1 << index) == 0 && !slot.leave_out() {
            errors.push(FieldError::new("missing", "this argument is required").at(spec.names[index]));
        }
    }
    errors
}
