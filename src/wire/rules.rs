//! Rules on fields, newtypes and arguments.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};

use super::{Base64, Base64Url, ByteSize, Bytes, DateTime, FieldError, Maybe, Schema, Secret, Wire, to_json};

/// The rules for one value. In a macro, `#[wire(ge = 1, le = 9)]` stands for `rules.ge(1).le(9)`.
///
/// Cleaning comes before checking, whatever the order of writing. The first broken rule is reported. A rule on an
/// `Option`, [`Maybe`] or [`Secret`] applies to the value inside, if there is one.
pub struct Rules<T> {
    pub(crate) value: Option<T>,
    cleaning: bool,
    broken: Option<FieldError>,
    /// Present while describing.
    pub(crate) schema: Option<Schema>,
}

impl<T> Rules<T> {
    #[inline]
    pub(crate) fn new(value: Option<T>) -> Self {
        Rules { value, cleaning: true, broken: None, schema: None }
    }

    /// Ends the pass that cleans. The rules are declared once more, and now check.
    #[inline]
    pub(crate) fn begin_checking(&mut self) {
        self.cleaning = false;
    }

    #[inline]
    pub(crate) fn take_broken(&mut self) -> Option<FieldError> {
        self.broken.take()
    }

    #[inline]
    fn rule(&mut self, keyword: &str, bound: &impl Wire, test: impl FnOnce(&T) -> Option<FieldError>) -> &mut Self {
        if let Some(schema) = &mut self.schema {
            schema.set(keyword, bound);
        } else if !self.cleaning && self.broken.is_none() {
            self.broken = self.value.as_ref().and_then(test);
        }
        self
    }

    /// A check of your own. The schema only says that there is one, as `x-checked`.
    pub fn check(&mut self, check: impl FnOnce(&T) -> Result<(), FieldError>) -> &mut Self {
        self.rule("x-checked", &true, |value| check(value).err())
    }
}

#[cold]
fn missed(code: &'static str, wording: &str, name: &'static str, bound: &impl Wire) -> FieldError {
    let bound = to_json(bound).unwrap_or_else(|_| "null".into());
    FieldError::new(code, format!("must be {wording} {}", bound.trim_matches('"'))).with_context(name, bound)
}

// Each bound stands on its method, since only there does the compiler show the trait's own message.
macro_rules! comparisons {
    ($($name:ident $code:literal $wording:literal $keyword:literal $text_keyword:literal;)*) => {
        impl<T> Rules<T> {$(
            #[doc = concat!("Must be ", $wording, " `bound`.")]
            #[inline]
            pub fn $name(&mut self, bound: T::Bound) -> &mut Self where T: Ordered {
                self.rule(if T::IS_NUMBER { $keyword } else { $text_keyword }, &bound, |value| {
                    let holds = PartialOrd::$name(&value.comparable()?, &bound);
                    (!holds).then(|| missed($code, $wording, stringify!($name), &bound))
                })
            }
        )*}
    };
}

comparisons! {
    gt "greater_than" "greater than" "exclusiveMinimum" "formatExclusiveMinimum";
    ge "greater_than_equal" "at least" "minimum" "formatMinimum";
    lt "less_than" "less than" "exclusiveMaximum" "formatExclusiveMaximum";
    le "less_than_equal" "at most" "maximum" "formatMaximum";
}

impl<T> Rules<T> {
    /// Must be a multiple of `step`. A float may be off by its rounding error, so 0.3 is a multiple of 0.1.
    pub fn multiple_of(&mut self, step: T::Bound) -> &mut Self
    where
        T: Numeric,
    {
        self.rule("multipleOf", &step, |value| {
            let holds = T::divides(step, value.comparable()?);
            (!holds).then(|| missed("multiple_of", "a multiple of", "multiple_of", &step))
        })
    }

    /// Must not be NaN or infinite.
    pub fn finite(&mut self) -> &mut Self
    where
        T: Numeric,
    {
        self.rule("x-finite", &true, |value| {
            (!T::is_finite(value.comparable()?)).then(|| FieldError::new("finite_number", "must be a finite number"))
        })
    }
}

impl<T> Rules<T> {
    /// Must have at least this many characters, items or bytes.
    #[inline]
    pub fn min_length(&mut self, least: usize) -> &mut Self
    where
        T: Length,
    {
        self.rule(T::UNIT.keywords[0], &least, |value| (value.length()? < least).then(|| T::UNIT.missed(0, least)))
    }

    /// Must have at most this many characters, items or bytes.
    #[inline]
    pub fn max_length(&mut self, most: usize) -> &mut Self
    where
        T: Length,
    {
        self.rule(T::UNIT.keywords[1], &most, |value| (value.length()? > most).then(|| T::UNIT.missed(1, most)))
    }

    /// No two items may have the same JSON.
    pub fn unique(&mut self) -> &mut Self
    where
        T: List,
    {
        self.rule("uniqueItems", &true, |list| {
            let mut seen = HashSet::new();
            let repeat = list.items().position(|item| to_json(item).is_ok_and(|json| !seen.insert(json)))?;
            Some(FieldError::new("unique_items", format!("items must be unique, and item {repeat} is a repeat")))
        })
    }
}

impl<T> Rules<T> {
    fn clean(&mut self, keyword: &str, change: fn(&str) -> String) -> &mut Self
    where
        T: Textual,
    {
        if self.cleaning
            && let Some(text) = self.value.as_mut().and_then(T::text_mut)
        {
            *text = change(text);
        }
        self.rule(keyword, &true, |_| None)
    }

    /// Removes white space from both ends.
    pub fn strip(&mut self) -> &mut Self
    where
        T: Textual,
    {
        self.clean("x-strip", |text| text.trim().to_owned())
    }

    /// Changes the text to lower case.
    pub fn lower(&mut self) -> &mut Self
    where
        T: Textual,
    {
        self.clean("x-lower", str::to_lowercase)
    }

    /// Changes the text to upper case.
    pub fn upper(&mut self) -> &mut Self
    where
        T: Textual,
    {
        self.clean("x-upper", str::to_uppercase)
    }

    /// Must contain a match of this `regex-lite` expression; anchor it with `^` and `$`. Needs the `pattern` feature.
    ///
    /// # Panics
    /// On first use, if the expression is not valid.
    #[cfg(feature = "pattern")]
    pub fn pattern(&mut self, pattern: &'static str) -> &mut Self
    where
        T: Textual,
    {
        use std::sync::{PoisonError, RwLock};
        static COMPILED: RwLock<BTreeMap<&str, &regex_lite::Regex>> = RwLock::new(BTreeMap::new());

        let known = COMPILED.read().unwrap_or_else(PoisonError::into_inner).get(pattern).copied();
        let regex = known.unwrap_or_else(|| {
            let regex =
                regex_lite::Regex::new(pattern).unwrap_or_else(|error| panic!("bad pattern {pattern:?}: {error}"));
            let mut compiled = COMPILED.write().unwrap_or_else(PoisonError::into_inner);
            *compiled.entry(pattern).or_insert_with(|| Box::leak(Box::new(regex)))
        });
        let pattern = std::borrow::Cow::Borrowed(pattern);
        self.rule("pattern", &pattern, |value| {
            (!regex.is_match(value.text()?))
                .then(|| missed("string_pattern_mismatch", "a match of", "pattern", &pattern))
        })
    }
}

mod sealed {
    use super::{FieldError, Wire};

    pub trait Sealed {}

    #[diagnostic::on_unimplemented(message = "`unique` applies to lists, not to `{Self}`")]
    pub trait List {
        type Item: Wire;
        fn items(&self) -> impl Iterator<Item = &Self::Item>;
    }

    /// What a length counts. The arrays hold the lower bound's word, then the upper one's.
    pub struct Unit {
        pub name: &'static str,
        pub codes: [&'static str; 2],
        pub keywords: [&'static str; 2],
    }

    impl Unit {
        #[cold]
        pub fn missed(&self, side: usize, bound: usize) -> FieldError {
            let (wording, name) = [("least", "min_length"), ("most", "max_length")][side];
            let plural = if bound == 1 { "" } else { "s" };
            FieldError::new(self.codes[side], format!("must have at {wording} {bound} {}{plural}", self.name))
                .with_context(name, bound)
        }
    }
}
use sealed::{List, Sealed, Unit};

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
        impl Sealed for $type {}
        impl Ordered for $type {
            type Bound = Self;
            const IS_NUMBER: bool = $is_number;
            fn comparable(&self) -> Option<Self> {
                Some(*self)
            }
        }
    )*};
}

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

const CHARACTERS: Unit =
    Unit { name: "character", codes: ["string_too_short", "string_too_long"], keywords: ["minLength", "maxLength"] };
const ITEMS: Unit = Unit { name: "item", codes: ["too_short", "too_long"], keywords: ["minItems", "maxItems"] };
const ENTRIES: Unit = Unit { keywords: ["minProperties", "maxProperties"], ..ITEMS };
const BYTES: Unit =
    Unit { name: "byte", codes: ["bytes_too_short", "bytes_too_long"], keywords: ["x-minBytes", "x-maxBytes"] };

macro_rules! lengths {
    ($($unit:ident [$($generic:ident),*] $type:ty;)*) => {$(
        impl<$($generic),*> Sealed for $type {}
        impl<$($generic),*> Length for $type {
            const UNIT: Unit = $unit;
            fn length(&self) -> Option<usize> {
                Some(self.len())
            }
        }
    )*};
}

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
