//! Reading and writing the fields of a record.
//!
//! The generated reader tries each field in declaration order, by comparing the text with `"name":`. Input in that
//! order therefore needs no key parsing. Any other key is parsed, looked up, and left pending for its field.

use super::{Fields, Name, Taken};
use crate::wire::decoder::Mark;
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Invalid, Wire};

const NONE: usize = usize::MAX;

/// One field of a record that is being read.
pub enum Slot<T> {
    Absent,
    Failed,
    Filled(T),
}

impl<T> Slot<T> {
    #[inline]
    pub fn into_value(self, input: &Decoder<'_>) -> Decoded<T> {
        if let Slot::Filled(value) = self { Ok(value) } else { Err(input.invalid()) }
    }
}

/// The object that a record is being read from.
pub struct Members {
    names: &'static [Name],
    start: Mark,
    more: bool,
    /// The field whose key has been read and whose value is next.
    pending: usize,
    /// Where the last round over the fields began, to notice a key that none of them took.
    round_at: usize,
    failed: Option<Invalid>,
    plan: Option<Box<Plan>>,
}

/// The order of reading while a union tries this record. Short values go first, so that a misfit shows before a long
/// one is decoded in vain.
struct Plan {
    /// The next one is last.
    steps: Vec<Step>,
    end: Mark,
}

/// A field, and where its value is.
#[derive(Clone, Copy)]
struct Step {
    field: usize,
    at: usize,
    length: usize,
}

impl Members {
    /// `allowed` tells the unknown keys that are no error.
    #[inline(always)]
    pub fn open(input: &mut Decoder<'_>, names: &'static [Name], allowed: Taken<'_>) -> Decoded<Self> {
        if input.peek() != b'{' {
            return Err(input.mismatch("model_type", "an object"));
        }
        let start = input.mark();
        let plan = if input.tentative { Some(Plan::make(input, names, allowed)?) } else { None };
        let more = plan.is_none() && input.open(b'}');
        Ok(Members { names, start, more, pending: NONE, round_at: NONE, failed: None, plan })
    }

    /// Whether it is already known that the object does not have this field.
    #[inline(always)]
    pub fn lacks(&self, index: usize) -> bool {
        self.plan.as_ref().is_some_and(|plan| plan.steps.iter().all(|step| step.field != index))
    }

    pub fn misfit(input: &Decoder<'_>) -> Invalid {
        input.invalid()
    }

    /// Whether another round over the fields is needed.
    #[inline(always)]
    pub fn round(&mut self, input: &mut Decoder<'_>, allowed: Taken<'_>) -> Decoded<bool> {
        if !self.more {
            let Some(plan) = &mut self.plan else { return Ok(false) };
            self.pending = plan.advance(input);
            return Ok(self.pending != NONE);
        }
        if self.round_at == input.at {
            (self.pending, self.more, self.failed) = look_up_key(input, self.names, allowed, self.failed)?;
        }
        self.round_at = input.at;
        Ok(self.more)
    }

    /// Reads field `index` if it is next.
    #[inline(always)]
    pub fn read<T: Wire>(
        &mut self,
        input: &mut Decoder<'_>,
        (index, name): (usize, &'static Name),
        slot: &mut Slot<T>,
        decode: impl FnOnce(&mut Decoder<'_>) -> Decoded<T>,
    ) -> Decoded<()> {
        if self.pending == index {
            self.pending = NONE;
        } else if !(self.more && self.pending == NONE && input.eat(name.prefix)) {
            return Ok(());
        }
        let mark = input.mark();
        match input.discreetly(T::SECRET, decode) {
            Ok(value) => *slot = Slot::Filled(value),
            Err(invalid) => {
                *slot = Slot::Failed;
                self.failed = recover_field(input, invalid, mark, name, self.failed)?;
            }
        }
        if self.more {
            self.more = input.more(b'}');
        }
        Ok(())
    }

    /// Gives a field that was not there its default, or reports it missing.
    #[inline(always)]
    pub fn fill<T>(
        &mut self,
        input: &mut Decoder<'_>,
        name: &Name,
        slot: &mut Slot<T>,
        default: impl FnOnce() -> Option<T>,
    ) {
        if matches!(slot, Slot::Absent) {
            match default() {
                Some(value) => *slot = Slot::Filled(value),
                None => self.failed = self.failed.or(Some(missing(input, name))),
            }
        }
    }

    /// Reads a flattened field from the same object.
    pub fn flatten<T: Fields>(&mut self, input: &mut Decoder<'_>, slot: &mut Slot<T>, taken: Taken<'_>) {
        let end = input.mark();
        input.rewind(self.start);
        match T::decode_fields(input, taken) {
            Ok(value) => *slot = Slot::Filled(value),
            Err(invalid) => self.failed = self.failed.or(Some(invalid)),
        }
        input.rewind(end);
    }

    #[inline(always)]
    pub fn close(self, input: &Decoder<'_>) -> Decoded<()> {
        input.outcome(self.failed)
    }
}

#[cold]
fn missing(input: &mut Decoder<'_>, name: &Name) -> Invalid {
    input.reject(FieldError::new("missing", "this field is required").at(name.text))
}

#[cold]
fn recover_field(
    input: &mut Decoder<'_>,
    invalid: Invalid,
    mark: Mark,
    name: &Name,
    mut failed: Option<Invalid>,
) -> Decoded<Option<Invalid>> {
    input.recover(invalid, mark, Some(name.text.into()), &mut failed).map(|()| failed)
}

/// Reads keys until one is a field's. Returns that field, whether the object goes on, and the first failure.
fn look_up_key(
    input: &mut Decoder<'_>,
    names: &[Name],
    allowed: Taken<'_>,
    mut failed: Option<Invalid>,
) -> Decoded<(usize, bool, Option<Invalid>)> {
    loop {
        let key = input.key()?;
        if let Some(index) = Name::find(names, &key) {
            return Ok((index, true, failed));
        }
        if !allowed(&key) {
            // No excerpt: it may be a secret under a misspelt name.
            let error = FieldError::new("extra_forbidden", "this field is not known").at(key.as_ref());
            failed.get_or_insert(input.reject(error));
        }
        input.look_past().map_err(|invalid| failed.unwrap_or(invalid))?;
        if !input.more(b'}') {
            return Ok((NONE, false, failed));
        }
    }
}

impl Plan {
    fn make(input: &mut Decoder<'_>, names: &[Name], allowed: Taken<'_>) -> Decoded<Box<Plan>> {
        let mut steps = Vec::<Step>::new();
        let mut more = input.open(b'}');
        while more {
            let key = input.key()?;
            let at = input.at;
            input.look_past()?;
            match Name::find(names, &key) {
                Some(field) => {
                    // Of a repeated key the last one counts.
                    steps.retain(|step| step.field != field);
                    let length = input.at - at;
                    steps.insert(steps.partition_point(|step| step.length > length), Step { field, at, length });
                }
                None if allowed(&key) => {}
                None => return Err(input.invalid()),
            }
            more = input.more(b'}');
        }
        input.outcome(None)?;
        Ok(Box::new(Plan { steps, end: input.mark() }))
    }

    /// Moves to the next value and returns its field, or moves past the object.
    fn advance(&mut self, input: &mut Decoder<'_>) -> usize {
        let step = self.steps.pop();
        input.rewind(step.map_or(self.end, |step| Mark { at: step.at, depth_left: self.end.depth_left - 1 }));
        step.map_or(NONE, |step| step.field)
    }
}

/// `default` gives the value that the field takes when it is missing.
#[inline(always)]
pub fn write_field<T: Wire>(out: &mut Encoder, name: &'static Name, value: &T, default: impl FnOnce() -> Option<T>) {
    if value.is_absent() {
        return;
    }
    let start = out.buffer.len();
    out.raw(name.prefix);
    value.encode(out);
    out.buffer.push(b',');
    if out.style.omit_nulls || out.style.omit_defaults {
        omit_if_asked(out, start, name, default);
    }
}

#[cold]
fn omit_if_asked<T: Wire>(out: &mut Encoder, start: usize, name: &Name, default: impl FnOnce() -> Option<T>) {
    let written = &out.buffer[start + name.prefix.len()..out.buffer.len() - 1];
    let is_written = |default: T| {
        crate::wire::encoder::render(out.style, |out| default.encode(out)).is_ok_and(|json| json.as_bytes() == written)
    };
    if (out.style.omit_nulls && written == b"null") || (out.style.omit_defaults && default().is_some_and(is_written)) {
        out.buffer.truncate(start);
    }
}
