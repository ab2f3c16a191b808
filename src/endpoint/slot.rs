//! One argument while it is being filled, whatever its type.

use super::marshal::{Inbound, Marshal};
use crate::wire::{Decoded, Decoder, FieldError, Rules};

pub trait ArgumentSlot {
    fn read(&mut self, input: &mut Decoder<'_>) -> Decoded<()>;
    fn receive(&mut self, inbound: Inbound);
    fn leave_out(&mut self);
    /// Whether it was left out, and neither its type nor a default gives it a value.
    fn is_missing(&self) -> bool;
    fn begin_checking(&mut self);
    fn take_broken(&mut self, quote: bool) -> Option<FieldError>;
}

impl<T: Marshal> ArgumentSlot for Rules<T> {
    fn read(&mut self, input: &mut Decoder<'_>) -> Decoded<()> {
        T::read(input).map(|value| self.value = Some(value))
    }

    fn receive(&mut self, inbound: Inbound) {
        self.value = T::receive(inbound);
    }

    fn leave_out(&mut self) {
        self.value = T::absent();
        self.is_left_out = true;
    }

    fn is_missing(&self) -> bool {
        self.is_left_out && self.value.is_none()
    }

    fn begin_checking(&mut self) {
        Rules::begin_checking(self);
    }

    fn take_broken(&mut self, quote: bool) -> Option<FieldError> {
        let error = Rules::take_broken(self)?;
        Some(error.quoting(if quote { self.value.as_ref().and_then(T::quote) } else { None }))
    }
}
