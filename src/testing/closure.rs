//! A test's closure, inside data that may be sent to a forked server.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use crate::endpoint::Context;
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Schema, Schemas, Wire};

/// A server in this process gets it as it is. Sending it to a forked one fails with an error that says so.
pub(super) struct Closure<F: ?Sized>(AssertUnwindSafe<Arc<F>>);

impl<F: ?Sized> Closure<F> {
    pub fn new(function: Arc<F>) -> Self {
        Closure(AssertUnwindSafe(function))
    }

    pub fn get(&self) -> &F {
        &self.0
    }

    /// `None` if it panics. On a server's thread that panic is kept for `verify`.
    pub fn run<T>(&self, call: impl FnOnce(&F) -> T) -> Option<T> {
        let outcome = catch_unwind(AssertUnwindSafe(|| call(self.get())));
        outcome.inspect_err(|payload| Context::current().report_panic(&**payload)).ok()
    }
}

impl<F: ?Sized> Clone for Closure<F> {
    fn clone(&self) -> Self {
        Closure::new(self.0.clone())
    }
}

impl<F: ?Sized> fmt::Debug for Closure<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Closure")
    }
}

fn cannot_travel() -> FieldError {
    FieldError::new("closure", "a forked server cannot be given a closure; mount a route in its function")
}

impl<F: ?Sized + 'static> Wire for Closure<F> {
    fn encode(&self, out: &mut Encoder) {
        out.reject(cannot_travel());
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        Err(input.reject(cannot_travel()))
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::any()
    }
}
