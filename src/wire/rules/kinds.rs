//! Which rules fit which types.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::fmt::Display;

use crate::wire::{AsText, Base64, Base64Url, ByteSize, Bytes, DateTime, FieldError, Maybe, Secret, Wire};

pub trait Sealed {}

#[diagnostic::on_unimplemented(message = "`unique` applies to lists, not to `{Self}`")]
pub trait List {
    type Item: Wire;
    fn items(&self) -> impl Iterator<Item = &Self::Item>;
}

#[diagnostic::on_unimplemented(message = "`max_digits` and `decimal_places` apply to decimals, not to `{Self}`")]
pub trait Digits {
    /// How many stand before and after the point, without the zeros at either end.
    fn digits(&self) -> Option<(u32, u32)>;
}

#[diagnostic::on_unimplemented(message = "`allowed_schemes` applies to URLs, not to `{Self}`")]
pub trait HasScheme {
    /// It is in lower case.
    fn scheme(&self) -> Option<&str>;
}

/// What a length counts, and its two bounds.
pub struct Unit {
    name: &'static str,
    pub(super) least: Limit,
    pub(super) most: Limit,
}

pub(super) struct Limit {
    code: &'static str,
    pub keyword: &'static str,
}

impl Unit {
    #[cold]
    pub(super) fn too_short(&self, least: usize) -> FieldError {
        FieldError::new(self.least.code, self.must_have("least", least)).with_context("min_length", least)
    }

    #[cold]
    pub(super) fn too_long(&self, most: usize) -> FieldError {
        FieldError::new(self.most.code, self.must_have("most", most)).with_context("max_length", most)
    }

    fn must_have(&self, side: &str, bound: usize) -> String {
        format!("must have at {side} {bound} {}{}", self.name, if bound == 1 { "" } else { "s" })
    }
}

/// Types that take `gt`, `ge`, `lt` and `le`: numbers, dates, times and durations.
#[diagnostic::on_unimplemented(
    message = "`gt`, `ge`, `lt` and `le` apply to numbers, dates and times, not to `{Self}`"
)]
pub trait Ordered: Sealed {
    /// The type that a bound is written in.
    type Bound: Wire + PartialOrd + Copy;
    #[doc(hidden)]
    const IS_NUMBER: bool;
    #[doc(hidden)]
    fn comparable(&self) -> Option<Self::Bound>;
}

/// Types that take `multiple_of` and `finite`: numbers.
#[diagnostic::on_unimplemented(message = "`multiple_of` and `finite` apply to numbers, not to `{Self}`")]
pub trait Numeric: Ordered {
    #[doc(hidden)]
    fn divides(step: Self::Bound, value: Self::Bound) -> bool;
    #[doc(hidden)]
    fn is_finite(value: Self::Bound) -> bool;
}

/// Types that take `min_length` and `max_length`: strings, collections and bytes.
#[diagnostic::on_unimplemented(message = "lengths apply to strings, collections and bytes, not to `{Self}`")]
pub trait Length: Sealed {
    #[doc(hidden)]
    const UNIT: Unit;
    #[doc(hidden)]
    fn length(&self) -> Option<usize>;
}

/// Types that take `strip`, `lower`, `upper` and `pattern`: strings.
#[diagnostic::on_unimplemented(message = "`strip`, `lower`, `upper` and `pattern` apply to strings, not to `{Self}`")]
pub trait Textual: Sealed {
    #[doc(hidden)]
    fn text(&self) -> Option<&str>;
    #[doc(hidden)]
    fn text_mut(&mut self) -> Option<&mut String>;
}

macro_rules! ordered {
    ($is_number:literal: $($type:ty),*) => {$(
        impl $crate::wire::rules::kinds::Sealed for $type {}
        impl $crate::wire::Ordered for $type {
            type Bound = Self;
            const IS_NUMBER: bool = $is_number;
            fn comparable(&self) -> Option<Self> {
                Some(*self)
            }
        }
    )*};
}

#[allow(unused_imports, reason = "only features use it")]
pub(in crate::wire) use ordered;

macro_rules! numeric {
    ($($type:ty),*: |$step:ident, $value:ident| $divides:expr, $finite:expr) => {$(
        ordered!(true: $type);
        impl Numeric for $type {
            fn divides($step: Self, $value: Self) -> bool {
                $divides
            }
            fn is_finite(value: Self) -> bool {
                $finite(value)
            }
        }
    )*};
}

ordered!(true: ByteSize);
ordered!(false: time::Date, time::Time, time::OffsetDateTime, time::PrimitiveDateTime, time::UtcDateTime, DateTime);
ordered!(false: time::Duration, std::time::Duration, std::time::SystemTime);
numeric!(i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize:
    |step, value| if step == 0 { value == 0 } else { value.wrapping_rem(step) == 0 }, |_| true);
numeric!(f32, f64:
    |step, value| (value - (value / step).round() * step).abs() <= value.abs() * 4.0 * Self::EPSILON, Self::is_finite);

pub(in crate::wire) const CHARACTERS: Unit = Unit {
    name: "character",
    least: Limit { code: "string_too_short", keyword: "minLength" },
    most: Limit { code: "string_too_long", keyword: "maxLength" },
};
pub(in crate::wire) const ITEMS: Unit = Unit {
    name: "item",
    least: Limit { code: "too_short", keyword: "minItems" },
    most: Limit { code: "too_long", keyword: "maxItems" },
};
pub(in crate::wire) const ENTRIES: Unit = Unit {
    name: "item",
    least: Limit { code: "too_short", keyword: "minProperties" },
    most: Limit { code: "too_long", keyword: "maxProperties" },
};
const BYTES: Unit = Unit {
    name: "byte",
    least: Limit { code: "bytes_too_short", keyword: "x-minBytes" },
    most: Limit { code: "bytes_too_long", keyword: "x-maxBytes" },
};

macro_rules! lengths {
    ($($unit:ident [$($generic:ident),*] $type:ty;)*) => {$(
        impl<$($generic),*> $crate::wire::rules::kinds::Sealed for $type {}
        impl<$($generic),*> $crate::wire::Length for $type {
            const UNIT: $crate::wire::rules::kinds::Unit = $crate::wire::rules::kinds::$unit;
            fn length(&self) -> Option<usize> {
                Some(self.len())
            }
        }
    )*};
}

#[allow(unused_imports, reason = "only features use it")]
pub(in crate::wire) use lengths;

lengths! {
    ITEMS [T] Vec<T>;
    ITEMS [T] VecDeque<T>;
    ITEMS [T] BTreeSet<T>;
    ITEMS [T, S] HashSet<T, S>;
    ENTRIES [K, V] BTreeMap<K, V>;
    ENTRIES [K, V, S] HashMap<K, V, S>;
    BYTES [] Bytes;
    BYTES [] Base64;
    BYTES [] Base64Url;
}

impl Sealed for String {}

impl Length for String {
    const UNIT: Unit = CHARACTERS;
    fn length(&self) -> Option<usize> {
        Some(self.chars().count())
    }
}

impl<T> Sealed for AsText<T> {}

impl<T: Display> Length for AsText<T> {
    const UNIT: Unit = CHARACTERS;
    fn length(&self) -> Option<usize> {
        self.0.to_string().length()
    }
}

impl Textual for String {
    fn text(&self) -> Option<&str> {
        Some(self)
    }
    fn text_mut(&mut self) -> Option<&mut String> {
        Some(self)
    }
}

impl<T: Wire> List for Vec<T> {
    type Item = T;
    fn items(&self) -> impl Iterator<Item = &T> {
        self.iter()
    }
}

impl<T: Wire> List for VecDeque<T> {
    type Item = T;
    fn items(&self) -> impl Iterator<Item = &T> {
        self.iter()
    }
}

macro_rules! see_through {
    ($($wrapper:ident $inner:ident $inner_mut:ident;)*) => {$(
        impl<T: Sealed> Sealed for $wrapper<T> {}
        impl<T: Ordered> Ordered for $wrapper<T> {
            type Bound = T::Bound;
            const IS_NUMBER: bool = T::IS_NUMBER;
            fn comparable(&self) -> Option<T::Bound> {
                self.$inner()?.comparable()
            }
        }
        impl<T: Numeric> Numeric for $wrapper<T> {
            fn divides(step: T::Bound, value: T::Bound) -> bool {
                T::divides(step, value)
            }
            fn is_finite(value: T::Bound) -> bool {
                T::is_finite(value)
            }
        }
        impl<T: Length> Length for $wrapper<T> {
            const UNIT: Unit = T::UNIT;
            fn length(&self) -> Option<usize> {
                self.$inner()?.length()
            }
        }
        impl<T: Textual> Textual for $wrapper<T> {
            fn text(&self) -> Option<&str> {
                self.$inner()?.text()
            }
            fn text_mut(&mut self) -> Option<&mut String> {
                self.$inner_mut()?.text_mut()
            }
        }
        impl<T: Digits> Digits for $wrapper<T> {
            fn digits(&self) -> Option<(u32, u32)> {
                self.$inner()?.digits()
            }
        }
        impl<T: HasScheme> HasScheme for $wrapper<T> {
            fn scheme(&self) -> Option<&str> {
                self.$inner()?.scheme()
            }
        }
        impl<T: List> List for $wrapper<T> {
            type Item = T::Item;
            fn items(&self) -> impl Iterator<Item = &T::Item> {
                self.$inner().into_iter().flat_map(T::items)
            }
        }
    )*};
}

see_through! {
    Option as_ref as_mut;
    Maybe present present_mut;
    Secret inside inside_mut;
}
