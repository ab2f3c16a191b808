//! Error types that an endpoint declares.

use std::error::Error as StdError;
use std::{fmt, io};

use super::failure::Error;
use crate::wire::derive::snake_case;
use crate::wire::{RawJson, Schema, Schemas, Wire};

/// An error of your own that reaches the caller as itself. [`declare_error!`](crate::declare_error) implements it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not declared as an error that can travel",
    note = "give its variants their statuses with `declare_error!`"
)]
pub trait DeclaredError: Wire + StdError + Send + Sync {
    /// Each case's name in Rust, and its status.
    #[doc(hidden)]
    const CASES: &'static [(&'static str, u16)];
    #[doc(hidden)]
    fn case(&self) -> (&'static str, u16);
}

/// Gives an error type its statuses, so that an endpoint can return it in a [`CallError`](crate::CallError).
///
/// The type must be a `std::error::Error` that [travels](crate::guide::types). Each variant is listed; for a struct,
/// write `declare_error! { Busy = 503 }`. The reply has the variant's name in snake case as its code, the `Display`
/// text as its message, and the value as its data. The [manual](crate::guide::calls#errors-of-your-own) has an example.
///
/// A variant that cannot be written, such as one with an `io::Error`, keeps its status, code and message, and arrives as
/// `CallError::Other`. In an endpoint that does not declare the type, the error is a 500 like any other.
#[macro_export]
macro_rules! declare_error {
    ($($path:ident)::+ { $($(#[cfg $cfg:tt])* $variant:ident = $status:expr),+ $(,)? }) => {
        #[allow(deprecated)]
        impl $crate::DeclaredError for $($path)::+ {
            const CASES: &'static [(&'static ::core::primitive::str, ::core::primitive::u16)] =
                &[$($(#[cfg $cfg])* (::core::stringify!($variant), $status),)+];

            fn case(&self) -> (&'static ::core::primitive::str, ::core::primitive::u16) {
                match *self { $($(#[cfg $cfg])* Self::$variant { .. } => (::core::stringify!($variant), $status),)+ }
            }
        }
        $(const _: () = $crate::__check_status($status);)+
    };
    ($($path:ident)::+ = $status:expr) => {
        impl $crate::DeclaredError for $($path)::+ {
            const CASES: &'static [(&'static ::core::primitive::str, ::core::primitive::u16)] =
                &[(*[$(::core::stringify!($path)),+].last().unwrap(), $status)];

            fn case(&self) -> (&'static ::core::primitive::str, ::core::primitive::u16) {
                <Self as $crate::DeclaredError>::CASES[0]
            }
        }
        const _: () = $crate::__check_status($status);
    };
    ($($other:tt)*) => {
        ::core::compile_error!("write `Name { Variant = 409, ... }` for an enum, or `Name = 409` for a struct");
    };
}

/// Refuses at compile time a status that is no error.
pub const fn check_status(status: u16) {
    assert!(matches!(status, 400..600), "an error's status must be from 400 to 599");
}

/// The error of an endpoint that declares its own, on both sides.
///
/// In a handler, `?` makes one from an `E`, an [`Error`], an `io::Error` or an `anyhow::Error`. A caller's `?` turns it
/// into any of the last three, or a `Box<dyn Error>`.
#[derive(Clone, Debug)]
pub enum CallError<E> {
    /// The handler returned this.
    Declared(E),
    /// Anything else, such as a lost connection or a bad argument.
    Other(Error),
}

impl<E: fmt::Display> fmt::Display for CallError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            CallError::Declared(error) => error.fmt(f),
            CallError::Other(error) => error.fmt(f),
        }
    }
}

impl<E: DeclaredError> From<E> for CallError<E> {
    fn from(error: E) -> Self {
        CallError::Declared(error)
    }
}

impl<E: DeclaredError> From<Error> for CallError<E> {
    fn from(error: Error) -> Self {
        CallError::Other(error)
    }
}

impl<E: DeclaredError> From<io::Error> for CallError<E> {
    fn from(error: io::Error) -> Self {
        CallError::Other(error.into())
    }
}

impl<E: DeclaredError> From<CallError<E>> for Error {
    fn from(error: CallError<E>) -> Self {
        let declared = match error {
            CallError::Declared(declared) => declared,
            CallError::Other(error) => return error,
        };
        let (name, status) = declared.case();
        // A variant that does not travel, such as one that holds an `io::Error`, still has its status and message.
        let data = RawJson::of(&declared).ok();
        Error::from(declared).with_status(status).with_code(snake_case(name)).with_raw_data(data)
    }
}

macro_rules! by_way_of_error {
    ($($type:ty),*) => {$(
        impl<E: DeclaredError> From<CallError<E>> for $type {
            fn from(error: CallError<E>) -> Self {
                Error::from(error).into()
            }
        }
    )*};
}

by_way_of_error!(Box<dyn StdError + Send + Sync>, Box<dyn StdError>, io::Error);

pub trait Sealed {}

/// What an [`Endpoint`](crate::Endpoint) or a [`service!`](crate::service) method can fail with: [`Error`],
/// [`CallError`], or with the `anyhow` feature `anyhow::Error`.
#[diagnostic::on_unimplemented(
    message = "an endpoint cannot fail with `{Self}`",
    note = "a call can also lose its connection: write `CallError<{Self}>`, and give the statuses with `declare_error!`",
    note = "for `anyhow::Error`, turn on plaincall's `anyhow` feature"
)]
pub trait EndpointError: Sealed + Sized + 'static {
    #[doc(hidden)]
    const DECLARATION: Option<&'static Declaration> = None;
    #[doc(hidden)]
    fn into_error(self) -> Error;
    #[doc(hidden)]
    fn from_error(error: Error) -> Self;
}

/// A [`DeclaredError`] without its type, for the documentation.
pub struct Declaration {
    pub(crate) cases: &'static [(&'static str, u16)],
    pub(crate) describe: fn(&mut Schemas) -> Schema,
}

impl Sealed for Error {}

impl EndpointError for Error {
    #[inline]
    fn into_error(self) -> Error {
        self
    }

    #[inline]
    fn from_error(error: Error) -> Self {
        error
    }
}

impl<E> Sealed for CallError<E> {}

impl<E: DeclaredError> EndpointError for CallError<E> {
    const DECLARATION: Option<&'static Declaration> = Some(&Declaration { cases: E::CASES, describe: E::describe });

    fn into_error(self) -> Error {
        self.into()
    }

    /// Another error's data may happen to fit, so the code must agree too.
    fn from_error(error: Error) -> Self {
        match error.data::<E>() {
            Some(declared) if error.code() == Some(&snake_case(declared.case().0)) => CallError::Declared(declared),
            _ => CallError::Other(error),
        }
    }
}

/// Takes apart what a `service!` method returns.
#[diagnostic::on_unimplemented(
    message = "an endpoint must return `plaincall::Result<T>`, and this one returns `{Self}`"
)]
pub trait MethodResult {
    /// What it gives.
    type Value;
    /// What it fails with.
    type Error;
}

impl<T, E> MethodResult for Result<T, E> {
    type Value = T;
    type Error = E;
}
