//! One field with its type, and those of its options whose values have that type.

use std::marker::PhantomData;

use super::Fields;
use super::keys::{Key, Reserved};
use super::object_schema::{DescribeField, ObjectSchema};
use super::read::ReadField;
use super::table::Field;
use super::write::{WriteField, write_named};
use crate::wire::encoder::{Style, render};
use crate::wire::{Absence, Decoded, Decoder, Encoder, Rules, Schema, Schemas, Wire};

/// A field with no options. All fields of one type share its code.
pub struct Plain<T> {
    value: Option<T>,
}

impl<T> Plain<T> {
    pub const EMPTY: Self = Plain { value: None };

    #[inline]
    pub fn into_value(self) -> T {
        self.value.unwrap_or_else(|| unfilled())
    }
}

#[cold]
fn unfilled() -> ! {
    unreachable!("`read_fields` fills every slot, or else fails")
}

/// A field with options. `P` is where it travels, and `D` is its default.
pub struct Slot<T, P = Named, D = NoDefault> {
    value: Option<T>,
    default: D,
    rules: fn(&mut Rules<T>),
    place: PhantomData<P>,
}

pub struct Named;
pub struct Skipped;
pub struct Flattened;

#[derive(Clone, Copy)]
pub struct NoDefault;

/// A field's declared default, if it has one.
pub trait Declares<T> {
    fn maker(&self) -> Option<fn() -> T>;
}

impl<T> Declares<T> for NoDefault {
    fn maker(&self) -> Option<fn() -> T> {
        None
    }
}

impl<T> Declares<T> for fn() -> T {
    fn maker(&self) -> Option<fn() -> T> {
        Some(*self)
    }
}

/// The declared default, or else the type's.
pub trait Initial<T> {
    fn make(&self) -> T;
}

impl<T: Default> Initial<T> for NoDefault {
    fn make(&self) -> T {
        T::default()
    }
}

impl<T> Initial<T> for fn() -> T {
    fn make(&self) -> T {
        self()
    }
}

impl<T> Slot<T> {
    #[inline]
    pub fn new(rules: fn(&mut Rules<T>)) -> Self {
        Slot { value: None, default: NoDefault, rules, place: PhantomData }
    }
}

impl<T, P, D> Slot<T, P, D> {
    #[inline]
    pub fn skip(self) -> Slot<T, Skipped, D> {
        Slot { value: self.value, default: self.default, rules: self.rules, place: PhantomData }
    }

    #[inline]
    pub fn flatten(self) -> Slot<T, Flattened, D> {
        Slot { value: self.value, default: self.default, rules: self.rules, place: PhantomData }
    }

    #[inline]
    pub fn default(self, make: fn() -> T) -> Slot<T, P, fn() -> T> {
        Slot { value: self.value, default: make, rules: self.rules, place: PhantomData }
    }

    #[inline]
    pub fn into_value(self) -> T {
        self.value.unwrap_or_else(|| unfilled())
    }

    pub fn initial(&self) -> T
    where
        D: Initial<T>,
    {
        self.default.make()
    }
}

impl<T: Wire, D: Declares<T>> Slot<T, Named, D> {
    /// Reads a value under this field's reading options and rules.
    pub fn decode(&self, input: &mut Decoder<'_>, field: &Field) -> Decoded<T> {
        let mut mode = input.mode;
        mode.lax = field.lax.unwrap_or(mode.lax);
        mode.numbers_as_strings |= field.numbers_as_strings;
        let value = input.with_mode(mode, T::decode)?;
        if field.has_rules { self.apply_rules(input, value) } else { Ok(value) }
    }

    fn apply_rules(&self, input: &mut Decoder<'_>, value: T) -> Decoded<T> {
        let mut rules = Rules::new(Some(value));
        (self.rules)(&mut rules);
        rules.begin_checking();
        (self.rules)(&mut rules);
        match rules.take_broken() {
            Some(error) => Err(input.reject(error)),
            None => rules.value.ok_or(input.invalid()),
        }
    }

    pub fn schema(&self, schemas: &mut Schemas, doc: &str) -> Schema {
        let mut rules = Rules::new(None);
        let own = T::describe(schemas);
        let (written, ruled) = if schemas.is_for_output() { (Some(own), Schema::any()) } else { (None, own) };
        rules.begin_describing(ruled);
        (self.rules)(&mut rules);
        let ruled = rules.finish_describing(schemas);
        match written {
            Some(written) => written.with_reading_rules(ruled).documented(doc),
            None => ruled.documented(doc),
        }
    }

    fn when_missing(&self) -> Option<T> {
        self.default.maker().map_or_else(T::absent, |make| Some(make()))
    }
}

impl<T: Wire> ReadField for Plain<T> {
    fn read(&mut self, input: &mut Decoder<'_>, _: &Field) -> Decoded<()> {
        self.value = Some(input.discreetly(T::SECRET, T::decode)?);
        Ok(())
    }

    fn is_required(&self) -> bool {
        T::absent().is_none()
    }

    fn is_filled(&self) -> bool {
        self.value.is_some()
    }

    fn fill(&mut self) -> bool {
        if self.value.is_none() {
            self.value = T::absent();
        }
        self.value.is_some()
    }
}

impl<T: Wire, D: Declares<T>> ReadField for Slot<T, Named, D> {
    fn read(&mut self, input: &mut Decoder<'_>, field: &Field) -> Decoded<()> {
        self.value = Some(input.discreetly(T::SECRET, |input| self.decode(input, field))?);
        Ok(())
    }

    fn is_required(&self) -> bool {
        self.default.maker().is_none() && T::absent().is_none()
    }

    fn is_filled(&self) -> bool {
        self.value.is_some()
    }

    fn fill(&mut self) -> bool {
        if self.value.is_none() {
            self.value = self.when_missing();
        }
        self.value.is_some()
    }
}

impl<T, D: Initial<T>> ReadField for Slot<T, Skipped, D> {
    fn fill(&mut self) -> bool {
        self.value = Some(self.default.make());
        true
    }
}

impl<T: Fields, D> ReadField for Slot<T, Flattened, D> {
    fn has_key(&self, key: Key<'_>) -> bool {
        T::has_key(key)
    }

    fn read_flattened(&mut self, input: &mut Decoder<'_>, reserved: Reserved<'_>) -> Decoded<()> {
        self.value = Some(T::decode_fields(input, reserved)?);
        Ok(())
    }
}

/// A value to write, with its field's options.
pub struct Filled<'a, T, P, D>(Slot<T, P, D>, &'a T);

impl<T, P, D> Slot<T, P, D> {
    #[inline]
    pub fn holding(self, value: &T) -> Filled<'_, T, P, D> {
        Filled(self, value)
    }
}

impl<T: Wire, D: Declares<T>> WriteField for Filled<'_, T, Named, D> {
    fn write(&self, out: &mut Encoder, field: &Field) {
        // A factory may give another value next time.
        write_named(self.1, out, field, &|| if field.has_factory { None } else { self.0.when_missing() });
    }
}

impl<T, D> WriteField for Filled<'_, T, Skipped, D> {}

impl<T: Fields, D> WriteField for Filled<'_, T, Flattened, D> {
    fn has_key(&self, key: Key<'_>) -> bool {
        T::has_key(key)
    }

    fn write_flattened(&self, out: &mut Encoder, reserved: Reserved<'_>) {
        self.1.encode_fields(out, reserved);
    }
}

impl<T: Wire> DescribeField for PhantomData<T> {
    fn describe(&self, object: &mut ObjectSchema, schemas: &mut Schemas, field: &Field, doc: &str) {
        let schema = T::describe(schemas).documented(doc);
        object.stored_field(schemas, field, schema, Absence::of::<T>(), false);
    }
}

impl<T: Wire, D: Declares<T>> DescribeField for Slot<T, Named, D> {
    fn describe(&self, object: &mut ObjectSchema, schemas: &mut Schemas, field: &Field, doc: &str) {
        let mut schema = self.schema(schemas, doc);
        if let Some(make) = self.default.maker()
            && !field.has_factory
            && !T::SECRET
            && !schemas.is_for_flaws
            && !schemas.is_for_output()
        {
            let default = make();
            set_default(&mut schema, schemas, &|out| default.encode(out));
        }
        object.stored_field(schemas, field, schema, Absence::of::<T>(), self.default.maker().is_some());
    }
}

/// A generated client sends a default back, so an API's description must not give one whose secrets are masked.
fn set_default(schema: &mut Schema, schemas: &Schemas, encode: &dyn Fn(&mut Encoder)) {
    let [plain, masked] = [false, true].map(|mask_secrets| render(Style { mask_secrets, ..Style::default() }, encode));
    if schemas.direction().is_none() || plain == masked {
        schema.set_encoded("default", encode);
    }
}

impl<T, D> DescribeField for Slot<T, Skipped, D> {
    fn describe(&self, _: &mut ObjectSchema, _: &mut Schemas, _: &Field, _: &str) {}
}

impl<T: Fields, D> DescribeField for Slot<T, Flattened, D> {
    fn describe(&self, object: &mut ObjectSchema, schemas: &mut Schemas, _: &Field, _: &str) {
        T::describe_fields(object, schemas);
    }
}

/// A computed field, by its method.
impl<S, T: Wire> DescribeField for fn(&S) -> T {
    fn describe(&self, object: &mut ObjectSchema, schemas: &mut Schemas, field: &Field, _: &str) {
        let schema = T::describe(schemas);
        object.computed_field(schemas, field, schema, Absence::of::<T>());
    }
}

/// Gives a method the type of a function pointer.
pub fn computed_by<S, T>(method: fn(&S) -> T) -> fn(&S) -> T {
    method
}

/// Only a string is converted. Any other literal keeps the inference and the coercions that its field's type gives it.
pub struct Literal<const IS_STRING: bool>;

impl Literal<true> {
    pub fn of<T: From<&'static str>>(text: &'static str) -> T {
        text.into()
    }
}

impl Literal<false> {
    pub fn of<T>(value: T) -> T {
        value
    }
}

pub const fn is_string_literal(source: &str) -> bool {
    matches!(source.as_bytes(), [b'"' | b'r', ..])
}
