//! Who owns which key of an object that several types share: a record, what is flattened into it, and a tag.

use std::any::TypeId;

/// The keys with which kaia-foundation names a value's class, and the kind of that class.
pub(super) const SUBTYPE: &str = "@subtype";
pub(super) const TYPE: &str = "@type";

/// What a type is asked whether it has.
#[derive(Clone, Copy)]
pub struct Key<'a> {
    /// `None` asks for all keys that no one else has, as a map takes them.
    name: Option<&'a str>,
    /// Whether only a name or alias counts, and no spelling that is merely still read.
    is_declared: bool,
    /// The pointer that the question has passed through last.
    through: Option<(TypeId, &'a Key<'a>)>,
}

impl<'a> Key<'a> {
    pub(in crate::wire) const ANY: Key<'static> = Key { name: None, is_declared: false, through: None };

    pub(in crate::wire) fn named(name: &'a str) -> Key<'a> {
        Key { name: Some(name), ..Key::ANY }
    }

    pub(super) fn declared(name: &'a str) -> Key<'a> {
        Key { is_declared: true, ..Key::named(name) }
    }

    pub(super) fn is_declared(self) -> bool {
        self.is_declared
    }

    pub(in crate::wire) fn name(self) -> Option<&'a str> {
        self.name
    }

    /// The same question behind a pointer to `T`. `None` if it has been there, as in a type that contains itself.
    pub(in crate::wire) fn through<T: 'static>(&'a self) -> Option<Key<'a>> {
        let mut passed = std::iter::successors(self.through, |(_, outer)| outer.through);
        let is_new = !passed.any(|(pointee, _)| pointee == TypeId::of::<T>());
        is_new.then_some(Key { through: Some((TypeId::of::<T>(), self)), ..*self })
    }
}

/// The keys that belong to others.
#[derive(Clone, Copy)]
pub struct Reserved<'a>(Option<&'a dyn Fn(Key<'_>) -> bool>);

impl<'a> Reserved<'a> {
    pub const NONE: Reserved<'static> = Reserved(None);

    pub(in crate::wire) fn by(has_key: &'a dyn Fn(Key<'_>) -> bool) -> Reserved<'a> {
        Reserved(Some(has_key))
    }

    pub(in crate::wire) fn is_none(self) -> bool {
        self.0.is_none()
    }

    pub(in crate::wire) fn has(self, key: Key<'_>) -> bool {
        self.0.is_some_and(|has_key| has_key(key))
    }

    pub(in crate::wire) fn has_name(self, name: &str) -> bool {
        self.has(Key::named(name))
    }
}
