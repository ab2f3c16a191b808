//! The things that can be an argument or a result, behind one interface so that the protocol code is not generic.

use std::any::TypeId;
use std::borrow::Cow;
use std::sync::Arc;

pub use super::cursors::ItemWriter;
use super::{ByteStream, File, Stream};
use crate::error::{Error, Result};
use crate::wire::{self, Absence, Decoded, Decoder, FieldError, Kind, Schema, Schemas, Wire};

/// A type that an endpoint can take: any [`Wire`] type, [`File`], `Option<File>`, [`ByteStream`] or [`Stream`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot travel as an argument",
    label = "an argument must be a `Wire` type, a `File`, a `ByteStream` or a `Stream`",
    note = "define it with `record!`, `enumeration!`, `union!` or `newtype!`, or list a serde type in `use_serde!`",
    note = "for another crate's type, turn on plaincall's feature of that name, or wrap it in `wire::AsSerde` or `wire::AsText`",
    note = "use owned types: `String` for `&str`, `Vec<T>` for `&[T]`",
    note = "the call's context is not an argument: use `Context::current()`"
)]
pub trait Argument: Marshal {}

/// A type that an endpoint can return: any [`Wire`] type, [`File`], [`ByteStream`] or [`Stream`].
///
/// A handler may also return a `&'static str`, which a client reads as a `String`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot travel as a result",
    label = "a result must be a `Wire` type, a `File`, a `ByteStream` or a `Stream`",
    note = "define it with `record!`, `enumeration!`, `union!` or `newtype!`, or list a serde type in `use_serde!`",
    note = "for another crate's type, turn on plaincall's feature of that name, or wrap it in `wire::AsSerde` or `wire::AsText`",
    note = "to return an iterator, wrap it in `Stream::from_items`"
)]
pub trait Reply: Marshal {}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PayloadKind {
    Value(Kind),
    File,
    OptionalFile,
    Bytes,
    Items,
}

/// Reads one item with the closure that it is given. `Ok(false)` is the clean end.
pub type ItemReader = Box<dyn FnMut(ReadValue<'_>) -> Result<bool> + Send>;
pub type ReadValue<'a> = &'a mut dyn FnMut(&mut Decoder<'_>) -> Decoded<()>;

/// What arrives outside JSON and the URL.
pub enum Inbound {
    /// A file or a byte stream.
    Bytes(File),
    Items(ItemReader),
}

pub enum Outbound {
    /// The value's JSON has been appended to the buffer.
    Json,
    Absent,
    /// A file or a byte stream.
    Bytes(File),
    Items(ItemWriter),
}

/// What the protocol and the documentation must know about one argument's or result's type.
#[derive(Clone, Copy)]
pub struct PayloadType {
    pub kind: PayloadKind,
    pub is_text: fn() -> bool,
    pub absence: fn() -> Absence,
}

pub trait Marshal: Sized + 'static {
    const PAYLOAD_KIND: PayloadKind;
    const SECRET: bool = false;
    const PAYLOAD_TYPE: PayloadType =
        PayloadType { kind: Self::PAYLOAD_KIND, is_text: Self::is_text, absence: Self::absence };

    fn send(self, json: &mut Vec<u8>) -> Result<Outbound, wire::Error>;

    /// For a place in the URL.
    fn send_bare(self, json: &mut Vec<u8>) -> Result<Outbound, wire::Error> {
        self.send(json)
    }

    fn read(input: &mut Decoder<'_>) -> Decoded<Self> {
        Err(input.reject(FieldError::new("wrong_type", "a value cannot be read into this type; for text, use String")))
    }

    fn receive(_: Inbound) -> Option<Self> {
        None
    }

    fn absent() -> Option<Self> {
        None
    }

    fn absence() -> Absence {
        if Self::absent().is_some() { Absence::Value } else { Absence::Refused }
    }

    /// Whether this is a stream of strings, which goes over HTTP as plain lines.
    fn is_text() -> bool {
        false
    }

    /// The value's JSON, to quote in an error.
    fn quote(&self) -> Option<String> {
        None
    }

    /// The schema of the value, or of one item.
    fn schema(_: &mut Schemas) -> Schema {
        Schema::of_type("string").with_text("format", "binary")
    }
}

#[diagnostic::do_not_recommend]
impl<T: Wire> Argument for T {}
#[diagnostic::do_not_recommend]
impl<T: Wire> Reply for T {}

#[diagnostic::do_not_recommend]
impl<T: Wire> Marshal for T {
    const PAYLOAD_KIND: PayloadKind = PayloadKind::Value(T::KIND);
    const SECRET: bool = T::SECRET;

    #[inline]
    fn send(self, json: &mut Vec<u8>) -> Result<Outbound, wire::Error> {
        if self.is_absent() {
            Ok(Outbound::Absent)
        } else {
            wire::append(json, |out| self.encode(out)).map(|()| Outbound::Json)
        }
    }

    fn send_bare(self, json: &mut Vec<u8>) -> Result<Outbound, wire::Error> {
        if self.is_absent() {
            return Ok(Outbound::Absent);
        }
        wire::append(json, |out| out.bare(&self)).map(|()| Outbound::Json)
    }

    #[inline]
    fn read(input: &mut Decoder<'_>) -> Decoded<Self> {
        input.discreetly(T::SECRET, T::decode)
    }

    fn absent() -> Option<Self> {
        T::absent()
    }

    fn absence() -> Absence {
        Absence::of::<T>()
    }

    fn quote(&self) -> Option<String> {
        if T::SECRET || T::KIND == Kind::Structured { None } else { wire::to_json(self).ok() }
    }

    fn schema(schemas: &mut Schemas) -> Schema {
        T::describe(schemas)
    }
}

impl Reply for &'static str {}

impl Marshal for &'static str {
    const PAYLOAD_KIND: PayloadKind = PayloadKind::Value(Kind::Primitive);

    fn send(self, json: &mut Vec<u8>) -> Result<Outbound, wire::Error> {
        Cow::Borrowed(self).send(json)
    }

    fn schema(schemas: &mut Schemas) -> Schema {
        String::describe(schemas)
    }
}

impl Argument for File {}
impl Reply for File {}

impl Marshal for File {
    const PAYLOAD_KIND: PayloadKind = PayloadKind::File;

    fn send(self, _: &mut Vec<u8>) -> Result<Outbound, wire::Error> {
        Ok(Outbound::Bytes(self))
    }

    fn receive(inbound: Inbound) -> Option<Self> {
        if let Inbound::Bytes(file) = inbound { Some(file) } else { None }
    }
}

impl Argument for Option<File> {}

impl Marshal for Option<File> {
    const PAYLOAD_KIND: PayloadKind = PayloadKind::OptionalFile;

    fn send(self, _: &mut Vec<u8>) -> Result<Outbound, wire::Error> {
        Ok(self.map_or(Outbound::Absent, Outbound::Bytes))
    }

    fn receive(inbound: Inbound) -> Option<Self> {
        File::receive(inbound).map(Some)
    }

    fn absent() -> Option<Self> {
        Some(None)
    }
}

impl Argument for ByteStream {}
impl Reply for ByteStream {}

impl Marshal for ByteStream {
    const PAYLOAD_KIND: PayloadKind = PayloadKind::Bytes;

    fn send(self, _: &mut Vec<u8>) -> Result<Outbound, wire::Error> {
        Ok(Outbound::Bytes(self.into()))
    }

    fn receive(inbound: Inbound) -> Option<Self> {
        File::receive(inbound).map(Into::into)
    }
}

impl<T: Wire + Send> Argument for Stream<T> {}
impl<T: Wire + Send> Reply for Stream<T> {}

impl<T: Wire + Send> Marshal for Stream<T> {
    const PAYLOAD_KIND: PayloadKind = PayloadKind::Items;

    fn send(mut self, _: &mut Vec<u8>) -> Result<Outbound, wire::Error> {
        Ok(Outbound::Items(Box::new(move |json| {
            let Some(item) = self.next().transpose()? else { return Ok(false) };
            let unwritable =
                |error: wire::Error| Error::new("an item cannot be encoded: ").listing(error.into_fields());
            wire::append(json, |out| item.encode(out)).map(|()| true).map_err(unwritable)
        })))
    }

    fn receive(inbound: Inbound) -> Option<Self> {
        let Inbound::Items(mut next) = inbound else { return None };
        Some(Stream::new(std::iter::from_fn(move || {
            let mut item = None;
            next(&mut |input| T::read(input).map(|value| item = Some(value))).map(|_| item).transpose()
        })))
    }

    fn is_text() -> bool {
        let strings =
            [TypeId::of::<String>(), TypeId::of::<Box<str>>(), TypeId::of::<Arc<str>>(), TypeId::of::<Cow<'_, str>>()];
        strings.contains(&TypeId::of::<T>())
    }

    fn schema(schemas: &mut Schemas) -> Schema {
        T::describe(schemas)
    }
}
