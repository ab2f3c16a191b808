//! Types that hold one other type: `Option`, pointers, [`Maybe`] and [`Secret`].

use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use crate::wire::derive::{Fields, Key, ObjectSchema, Reserved};
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Kind, Schema, Schemas, Wire};

impl<T: Wire> Wire for Option<T> {
    const KIND: Kind = T::KIND.optional();
    const SECRET: bool = T::SECRET;

    #[inline]
    fn encode(&self, out: &mut Encoder) {
        match self {
            Some(value) => value.encode(out),
            None => out.raw("null"),
        }
    }

    #[inline]
    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        if input.eat_null() { Ok(None) } else { T::decode(input).map(Some) }
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        T::describe(schemas).or_null()
    }

    fn absent() -> Option<Self> {
        Some(None)
    }
}

/// Flattened, it is `None` when the object has none of its keys.
impl<T: Fields> Fields for Option<T> {
    fn has_key(key: Key<'_>) -> bool {
        T::has_key(key)
    }

    fn encode_fields(&self, out: &mut Encoder, reserved: Reserved<'_>) {
        let Some(value) = self else { return };
        let start = out.buffer.len();
        value.encode_fields(out, reserved);
        if out.buffer.len() == start {
            let message = "a flattened `Some` that writes no field would be read back as `None`; do not flatten it";
            out.reject(FieldError::new("flatten_ambiguous", message));
        }
    }

    fn decode_fields(input: &mut Decoder<'_>, reserved: Reserved<'_>) -> Decoded<Self> {
        let start = input.mark();
        let takes_any = T::has_key(Key::ANY) && !reserved.has(Key::ANY);
        let mut is_present = false;
        input.object(|name, input| {
            is_present |= (takes_any || T::has_key(Key::named(name))) && !reserved.has_name(name);
            input.look_past()
        })?;
        if !is_present {
            return Ok(None);
        }
        input.rewind(start);
        T::decode_fields(input, reserved).map(Some)
    }

    fn describe_fields(object: &mut ObjectSchema, schemas: &mut Schemas) {
        object.optional(|object| T::describe_fields(object, schemas));
    }
}

macro_rules! pointers {
    ($($pointer:ident),*) => {$(
        impl<T: Wire> Wire for $pointer<T> {
            const KIND: Kind = T::KIND;
            const SECRET: bool = T::SECRET;

            fn encode(&self, out: &mut Encoder) {
                T::encode(self, out);
            }

            fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
                input.spend(size_of::<T>())?;
                T::decode(input).map(Self::new)
            }

            fn describe(schemas: &mut Schemas) -> Schema {
                T::describe(schemas)
            }

            fn absent() -> Option<Self> {
                T::absent().map(Self::new)
            }

            fn is_absent(&self) -> bool {
                T::is_absent(self)
            }
        }

        impl<T: Fields> Fields for $pointer<T> {
            fn has_key(key: Key<'_>) -> bool {
                key.through::<T>().is_some_and(T::has_key)
            }

            fn encode_fields(&self, out: &mut Encoder, reserved: Reserved<'_>) {
                T::encode_fields(self, out, reserved);
            }

            fn decode_fields(input: &mut Decoder<'_>, reserved: Reserved<'_>) -> Decoded<Self> {
                input.spend(size_of::<T>())?;
                T::decode_fields(input, reserved).map(Self::new)
            }

            fn describe_fields(object: &mut ObjectSchema, schemas: &mut Schemas) {
                object.through::<T>(|object| T::describe_fields(object, schemas));
            }
        }
    )*};
}

pointers!(Box, Arc, Rc);

/// A field that may be left out. `Maybe<Option<T>>` tells "not given" from "null", as a partial update needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Maybe<T> {
    /// The field was not there, and is not written.
    #[default]
    Absent,
    /// The field was there.
    Present(T),
}

impl<T> Maybe<T> {
    /// The value, if the field was there.
    pub fn present(&self) -> Option<&T> {
        if let Maybe::Present(value) = self { Some(value) } else { None }
    }

    pub(in crate::wire) fn present_mut(&mut self) -> Option<&mut T> {
        if let Maybe::Present(value) = self { Some(value) } else { None }
    }
}

impl<T: Wire> Wire for Maybe<T> {
    const SECRET: bool = T::SECRET;

    fn encode(&self, out: &mut Encoder) {
        match self {
            Maybe::Present(value) => value.encode(out),
            Maybe::Absent => out.reject(FieldError::new("missing", "only a field or an argument can be absent")),
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        T::decode(input).map(Maybe::Present)
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        T::describe(schemas)
    }

    fn absent() -> Option<Self> {
        Some(Maybe::Absent)
    }

    fn is_absent(&self) -> bool {
        matches!(self, Maybe::Absent)
    }
}

/// A value that prints as asterisks and is never quoted in an error.
///
/// It is encoded in full, in results too, since the other side needs it; leave it out of the type that an endpoint
/// returns. As an argument it travels in the body, never in the URL.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Secret<T = String>(T);

impl<T> Secret<T> {
    /// Hides `value`.
    pub fn new(value: T) -> Self {
        Secret(value)
    }

    /// The value itself.
    pub fn expose(&self) -> &T {
        &self.0
    }

    pub(in crate::wire) fn inside(&self) -> Option<&T> {
        Some(&self.0)
    }

    pub(in crate::wire) fn inside_mut(&mut self) -> Option<&mut T> {
        Some(&mut self.0)
    }
}

impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        Secret(text.to_owned())
    }
}

impl<T> fmt::Display for Secret<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("**********")
    }
}

impl<T> fmt::Debug for Secret<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl<T: Wire> Wire for Secret<T> {
    const SECRET: bool = true;

    fn encode(&self, out: &mut Encoder) {
        if out.style.mask_secrets { out.string(&self.to_string()) } else { self.0.encode(out) }
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        input.discreetly(true, T::decode).map(Secret)
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        T::describe(schemas).with_text("format", "password")
    }
}
