//! One argument while it is being filled, whatever its type.

use super::marshal::{Inbound, Marshal};
use crate::wire::{Decoded, Decoder, FieldError, Rules};

pub trait Slot {
    fn read(&mut self, input: &mut Decoder<'_>) -> Decoded<()>;
    fn receive(&mut self, inbound: Inbound);
    /// Returns whether the argument may be left out.
    fn leave_out(&mut self) -> bool;
    fn begin_checking(&mut self);
    fn take_broken(&mut self, quote: bool) -> Option<FieldError>;
}

impl<T: Marshal> Slot for Rules<T> {
    fn read(&mut self, input: &mut Decoder<'_>) -> Decoded<()> {
        T::read(input).map(|value| self.value = Some(value))
    }

    fn receive(&mut self, inbound: Inbound) {
        self.value = T::receive(inbound);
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
        Some(error.quoting(if quote { self.value.as_ref().and_then(T::quote) } else { None }))
    }
}
