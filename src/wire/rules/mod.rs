//! Rules on fields, newtypes and arguments.

#[cfg(feature = "pattern")]
mod dialect;
pub(super) mod kinds;
#[cfg(feature = "pattern")]
mod pattern;

use std::collections::HashSet;

use kinds::{Digits, HasScheme, List};
pub use kinds::{Length, Numeric, Ordered, Textual};

use super::reformat::with_sorted_members;
use super::{FieldError, Schema, Schemas, Wire, to_json};

/// The rules for one value. In a macro, `#[wire(ge = 1, le = 9)]` stands for `rules.ge(1).le(9)`.
///
/// Cleaning comes before checking, whatever the order of writing. The first broken rule is reported. A rule on an
/// `Option`, [`Maybe`](super::Maybe) or [`Secret`](super::Secret) applies to the value inside, if there is one.
pub struct Rules<T> {
    pub(crate) value: Option<T>,
    cleaning: bool,
    broken: Option<FieldError>,
    /// Present while describing.
    schema: Option<Schema>,
    /// For an argument that did not come.
    pub(crate) is_left_out: bool,
    /// The value is a default, which no rule touches.
    pub(crate) is_default: bool,
    /// The pass that cleans notes `decimal_places` here, so that `max_digits` knows it in either order.
    places: Option<u32>,
}

impl<T> Rules<T> {
    #[inline]
    pub(crate) fn new(value: Option<T>) -> Self {
        Rules { value, cleaning: true, broken: None, schema: None, is_left_out: false, is_default: false, places: None }
    }

    /// Makes the rules add to `schema`, instead of checking.
    pub(crate) fn begin_describing(&mut self, schema: Schema) {
        self.schema = Some(schema);
        self.is_left_out = true;
    }

    pub(crate) fn finish_describing(self, schemas: &mut Schemas) -> Schema {
        schemas.flaw = schemas.flaw.take().or(self.broken);
        self.schema.unwrap_or_default()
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
        } else if !self.cleaning && !self.is_default && self.broken.is_none() {
            self.broken = self.value.as_ref().and_then(test);
        }
        self
    }

    /// The value of an argument that is left out. No rule is applied to it.
    pub fn default(&mut self, value: T) -> &mut Self
    where
        T: Wire,
    {
        if let Some(schema) = self.schema.as_mut().filter(|_| !T::SECRET) {
            schema.set("default", &value);
        }
        if self.is_left_out {
            self.value = Some(value);
            self.is_default = true;
        }
        self
    }

    /// What the value is for, as a doc comment says it.
    #[inline]
    pub fn doc(&mut self, text: &str) -> &mut Self {
        if !text.is_empty() {
            self.schema = self.schema.take().map(|schema| schema.documented(text));
        }
        self
    }

    /// A name for people, which the explorer shows.
    pub fn title(&mut self, title: &str) -> &mut Self {
        self.schema = self.schema.take().map(|schema| schema.with_text("title", title));
        self
    }

    /// Values as they stand in JSON, such as `["red", "green"]`. The explorer fills its form with the first.
    pub fn examples(&mut self, examples: impl IntoIterator<Item: Into<serde_json::Value>>) -> &mut Self {
        if let Some(schema) = &mut self.schema {
            schema.set("examples", &examples.into_iter().map(Into::into).collect::<Vec<serde_json::Value>>());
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
        self.rule(if T::IS_NUMBER { "multipleOf" } else { "x-multipleOf" }, &step, |value| {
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

#[cold]
fn too_many_digits(code: &'static str, name: &'static str, most: u32, side: &str) -> FieldError {
    let plural = if most == 1 { "" } else { "s" };
    FieldError::new(code, format!("must have at most {most} digit{plural}{side}")).with_context(name, most)
}

impl<T> Rules<T> {
    /// A decimal must have at most this many digits, not counting zeros that lead it or that end its fraction.
    ///
    /// Beside [`decimal_places`](Self::decimal_places), those places are kept for the fraction, as in SQL's
    /// `NUMERIC(5, 2)`, whose largest value is 999.99.
    pub fn max_digits(&mut self, most: u32) -> &mut Self
    where
        T: Digits,
    {
        let most_whole = most.saturating_sub(self.places.unwrap_or(0));
        self.rule("x-maxDigits", &most, |value| {
            let (whole, places) = value.digits()?;
            if whole + places > most {
                return Some(too_many_digits("decimal_max_digits", "max_digits", most, ""));
            }
            (whole > most_whole)
                .then(|| too_many_digits("decimal_whole_digits", "whole_digits", most_whole, " before the point"))
        })
    }

    /// A decimal must have at most this many digits after its point, not counting zeros at the end. It is not rounded.
    pub fn decimal_places(&mut self, most: u32) -> &mut Self
    where
        T: Digits,
    {
        self.places = Some(most);
        self.rule("x-decimalPlaces", &most, |value| {
            let (_, places) = value.digits()?;
            (places > most).then(|| too_many_digits("decimal_max_places", "decimal_places", most, " after the point"))
        })
    }
}

impl<T> Rules<T> {
    /// A URL must have one of these schemes, such as `["http", "https"]`.
    pub fn allowed_schemes(&mut self, schemes: impl IntoIterator<Item: AsRef<str>>) -> &mut Self
    where
        T: HasScheme,
    {
        let schemes: Vec<String> = schemes.into_iter().map(|scheme| scheme.as_ref().to_ascii_lowercase()).collect();
        self.rule("x-schemes", &schemes, |url| {
            let found = url.scheme()?;
            schemes.iter().all(|scheme| scheme != found).then(|| {
                FieldError::new("url_scheme", format!("must have the scheme {}", schemes.join(" or ")))
                    .with_context("expected_schemes", to_json(&schemes).unwrap_or_default())
            })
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
        self.rule(T::UNIT.least.keyword, &least, |value| (value.length()? < least).then(|| T::UNIT.too_short(least)))
    }

    /// Must have at most this many characters, items or bytes.
    #[inline]
    pub fn max_length(&mut self, most: usize) -> &mut Self
    where
        T: Length,
    {
        self.rule(T::UNIT.most.keyword, &most, |value| (value.length()? > most).then(|| T::UNIT.too_long(most)))
    }

    /// No two items may have the same JSON. The order of an object's members does not count.
    pub fn unique(&mut self) -> &mut Self
    where
        T: List,
    {
        self.rule("uniqueItems", &true, |list| {
            let mut seen = HashSet::new();
            let mut texts = list.items().map(|item| to_json(item).and_then(with_sorted_members));
            let repeat = texts.position(|json| json.is_ok_and(|json| !seen.insert(json)))?;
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
            && !self.is_default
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
    /// `\p{L}` and the other Unicode classes work. `\w`, `\d` and `\s` are ASCII.
    ///
    /// A schema has the expression in JavaScript's dialect. One that cannot be put into it is only named, in `x-pattern`.
    ///
    /// # Panics
    /// On first use, if the expression is not valid. A server whose endpoints hold such a rule refuses to start.
    #[cfg(feature = "pattern")]
    pub fn pattern(&mut self, pattern: &'static str) -> &mut Self
    where
        T: Textual,
    {
        let regex = match pattern::compiled(pattern) {
            Ok(regex) => regex,
            Err(problem) if self.schema.is_some() => {
                self.broken = Some(FieldError::new("pattern", problem));
                return self;
            }
            Err(problem) => panic!("{problem}"),
        };
        let text = std::borrow::Cow::Borrowed(pattern);
        if let Some(schema) = self.schema.take() {
            self.schema = Some(dialect::describe(schema, pattern));
            return self;
        }
        self.rule("pattern", &text, |value| {
            if regex.is_match(value.text()?) {
                return None;
            }
            let error = FieldError::new("string_pattern_mismatch", format!("must be a match of {pattern}"));
            Some(error.with_context("pattern", to_json(&text).unwrap_or_default()))
        })
    }
}
