//! Tuples of arguments, and closures that take them, for each arity from 0 to 12.

use super::marshal::{Outbound, PayloadType};
use super::slot::ArgumentSlot;
use super::{Argument, Reply};
use crate::error::{Error, Result};
use crate::wire::{self, Rules, Schema, Schemas};

/// A tuple of up to 12 [`Argument`]s.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a tuple of up to 12 arguments",
    note = "one argument is written `(T,)`, with the comma; group further arguments in a `record!`"
)]
pub trait Arguments: Sized + 'static + Sealed {
    /// One [`Rules`] per argument.
    type Rules;
    #[doc(hidden)]
    const PAYLOAD_TYPES: &'static [PayloadType];
    #[doc(hidden)]
    fn empty() -> Self::Rules;
    #[doc(hidden)]
    fn with_slots<T>(rules: &mut Self::Rules, visit: impl FnOnce(&mut [&mut dyn ArgumentSlot]) -> T) -> T;
    #[doc(hidden)]
    fn take(rules: Self::Rules) -> Option<Self>;
    #[doc(hidden)]
    fn send(self, sink: &mut impl ArgumentSink) -> Result<()>;
    #[doc(hidden)]
    fn describe(declare: Option<fn(&mut Self::Rules)>, schemas: &mut Schemas) -> Vec<Described>;
    #[doc(hidden)]
    fn has_default(declare: fn(&mut Self::Rules), wanted: WantedDefault) -> bool;
}

/// Holds when a tuple of arguments has `N` elements, so that the compiler counts the names.
#[diagnostic::on_unimplemented(
    message = "the number of names ({N}) is not the number of arguments in `{Self}`",
    label = "give exactly one name for each argument"
)]
pub trait Named<const N: usize>: Sealed {}

/// A closure or function that takes the arguments in the tuple `A`.
#[diagnostic::on_unimplemented(
    message = "this is not a handler for the arguments `{A}`",
    label = "expected a closure that takes each argument by value, 12 at most",
    note = "a handler runs on many threads at once: it must be `Fn + Send + Sync + 'static`, so `move` an `Arc<Mutex<_>>` into it for state"
)]
pub trait Handler<A>: Send + Sync + 'static + SealedHandler<A> {
    /// What it returns.
    type Output;
    #[doc(hidden)]
    fn call(&self, arguments: A) -> Self::Output;
}

/// What a handler returns: a [`plaincall::Result`](crate::Result).
#[diagnostic::on_unimplemented(
    message = "a handler must return `plaincall::Result<T>`, and this one returns `{Self}`",
    label = "wrap the value in `Ok(...)`",
    note = "for a result with a `std::error::Error`, write `Ok(result?)`",
    note = "for an `anyhow::Result`, add `.map_err(Error::from_anyhow)`, which plaincall's `anyhow` feature has"
)]
pub trait HandlerResult: Sealed {
    /// The type inside `Ok`.
    type Value;
    #[doc(hidden)]
    fn into_result(self) -> Result<Self::Value>;
}

impl<R> Sealed for Result<R, Error> {}

impl<R> HandlerResult for Result<R, Error> {
    type Value = R;

    fn into_result(self) -> Self {
        self
    }
}

pub struct Described {
    pub schema: Schema,
    pub has_default: bool,
}

/// Asks whether an argument has a declared default.
pub struct WantedDefault {
    pub index: usize,
    /// The JSON that the default must have, unless any will do.
    pub json: Option<Vec<u8>>,
}

impl WantedDefault {
    fn is_in<T: Argument>(&self, rules: Rules<T>) -> bool {
        let Some(default) = rules.value.filter(|_| rules.is_default) else { return false };
        let mut json = Vec::new();
        self.json.as_ref().is_none_or(|wanted| default.send(&mut json).is_ok() && json == *wanted)
    }
}

pub trait Sealed {}
pub trait SealedHandler<A> {}

/// Takes a call's arguments on the client, in order.
pub trait ArgumentSink {
    /// The buffer for this argument's JSON.
    fn begin(&mut self, index: usize) -> &mut Vec<u8>;
    fn is_in_url(&self, index: usize) -> bool;
    fn end(&mut self, index: usize, sent: Result<Outbound, wire::Error>) -> Result<()>;
}

/// Writes a handler's result. It is generic over the result alone, so that endpoints share it.
pub(crate) fn send_result<R: Reply>(result: Result<R>, json: &mut Vec<u8>) -> Result<Outbound> {
    match result?.send(json) {
        Ok(Outbound::Absent) => Err(Error::new("a result cannot be absent; return an Option")),
        sent => sent.map_err(|error| Error::new("the result cannot be encoded: ").listing(error.into_fields())),
    }
}

macro_rules! arities {
    ([$($done:tt)*] $count:tt) => {
        arities!(@implement $count $($done)*);
    };
    ([$($done:tt)*] $count:tt $next:ident $($rest:tt)*) => {
        arities!(@implement $count $($done)*);
        arities!([$($done)* $next $count] $($rest)*);
    };
    (@implement $count:tt $($type:ident $index:tt)*) => {
        impl<$($type),*> Sealed for ($($type,)*) {}
        #[diagnostic::do_not_recommend]
        impl<$($type),*> Named<$count> for ($($type,)*) {}

        #[allow(unused_variables, unused_mut, clippy::unused_unit)]
        impl<$($type: Argument),*> Arguments for ($($type,)*) {
            type Rules = ($(Rules<$type>,)*);
            const PAYLOAD_TYPES: &'static [PayloadType] = &[$($type::PAYLOAD_TYPE),*];

            fn empty() -> Self::Rules {
                ($(Rules::<$type>::new(None),)*)
            }

            fn with_slots<T>(rules: &mut Self::Rules, visit: impl FnOnce(&mut [&mut dyn ArgumentSlot]) -> T) -> T {
                visit(&mut [$(&mut rules.$index),*])
            }

            fn take(rules: Self::Rules) -> Option<Self> {
                Some(($(rules.$index.value?,)*))
            }

            fn send(self, sink: &mut impl ArgumentSink) -> Result<()> {
                $(
                    let is_in_url = sink.is_in_url($index);
                    let json = sink.begin($index);
                    let sent = if is_in_url { self.$index.send_bare(json) } else { self.$index.send(json) };
                    sink.end($index, sent)?;
                )*
                Ok(())
            }

            fn describe(declare: Option<fn(&mut Self::Rules)>, schemas: &mut Schemas) -> Vec<Described> {
                // The server never writes an argument.
                if schemas.is_for_output() {
                    return Vec::new();
                }
                let mut rules = Self::empty();
                $(rules.$index.begin_describing($type::schema(schemas));)*
                declare.inspect(|declare| declare(&mut rules));
                vec![$(Described { has_default: rules.$index.is_default, schema: rules.$index.finish_describing(schemas) }),*]
            }

            fn has_default(declare: fn(&mut Self::Rules), wanted: WantedDefault) -> bool {
                let mut rules = Self::empty();
                $(rules.$index.is_left_out = true;)*
                declare(&mut rules);
                false $(|| (wanted.index == $index && wanted.is_in(rules.$index)))*
            }
        }

        impl<Function: Fn($($type),*) -> Output, Output, $($type),*> SealedHandler<($($type,)*)> for Function {}

        impl<Function, Output, $($type),*> Handler<($($type,)*)> for Function
        where
            Function: Fn($($type),*) -> Output + Send + Sync + 'static,
        {
            type Output = Output;

            #[allow(unused_variables)]
            fn call(&self, arguments: ($($type,)*)) -> Output {
                self($(arguments.$index),*)
            }
        }
    };
}

arities!([] 0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H 8 I 9 J 10 K 11 L 12);
