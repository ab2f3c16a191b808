//! Reads the fields of a record.
//!
//! Each key is first compared with the `"name":` of the next field, so input in the declared order needs no key parsing.

use super::keys::{Key, Reserved, SUBTYPE, TYPE};
use super::table::{Field, FieldRole, SHORT, Table};
use crate::wire::decoder::{Mark, PICKLE};
use crate::wire::{Decoded, Decoder, FieldError, Invalid};

/// One field of a record that is being read. Each kind of field has only some of these.
pub trait ReadField {
    fn read(&mut self, input: &mut Decoder<'_>, _: &Field) -> Decoded<()> {
        input.skip()
    }

    fn is_required(&self) -> bool {
        false
    }

    fn is_filled(&self) -> bool {
        false
    }

    /// Gives a field that was not there its default. Returns whether it then has a value.
    fn fill(&mut self) -> bool {
        true
    }

    fn has_key(&self, _: Key<'_>) -> bool {
        false
    }

    fn read_flattened(&mut self, _: &mut Decoder<'_>, _: Reserved<'_>) -> Decoded<()> {
        Ok(())
    }
}

struct Reader<'a, 's> {
    table: &'a Table,
    reserved: Reserved<'a>,
    /// One for each of the table's fields, but for the computed ones, which come last.
    slots: &'a mut [&'s mut dyn ReadField],
    failed: Option<Invalid>,
    /// The fields that were there but bad, and so are not missing.
    bad: Vec<usize>,
}

/// A field, and where its value is.
struct Located {
    index: usize,
    at: usize,
    length: usize,
}

impl Decoder<'_> {
    /// Moves past the field's `"name":` if it is right here.
    #[inline]
    fn eat_key(&mut self, field: &Field) -> bool {
        let word = self.text.as_bytes().get(self.at..).and_then(<[u8]>::first_chunk);
        if word.is_none_or(|word| u128::from_le_bytes(*word) & field.short_mask != field.short) {
            return false;
        }
        if field.prefix.len() > SHORT {
            return self.eat_long_key(field);
        }
        self.at += field.prefix.len();
        true
    }

    #[inline(never)]
    fn eat_long_key(&mut self, field: &Field) -> bool {
        self.eat(field.prefix)
    }
}

/// Fills every slot, or else fails.
#[inline]
pub fn read_fields(
    input: &mut Decoder<'_>,
    table: &Table,
    reserved: Reserved<'_>,
    slots: &mut [&mut dyn ReadField],
) -> Decoded<()> {
    if input.peek() != b'{' {
        return Err(input.mismatch("model_type", "an object"));
    }
    if table.settings.changes_mode() || input.mode.strips {
        return read_in_own_mode(input, table, reserved, slots);
    }
    read_object(input, table, reserved, slots)
}

/// A record inside another keeps its laxness, and strips only if it says so or shares its object.
#[inline(never)]
fn read_in_own_mode(
    input: &mut Decoder<'_>,
    table: &Table,
    reserved: Reserved<'_>,
    slots: &mut [&mut dyn ReadField],
) -> Decoded<()> {
    let mut mode = input.mode;
    mode.lax = table.settings.lax.unwrap_or(mode.lax);
    mode.strips = table.settings.strips || (mode.strips && !reserved.is_none());
    input.with_mode(mode, |input| read_object(input, table, reserved, slots))
}

/// Where input in the declared order has ended, or has stopped being so.
struct Stop {
    /// How many fields have been read.
    count: usize,
    next: Next,
}

enum Next {
    End,
    Key,
    /// The next field's value, which starts here, is bad.
    Bad(Invalid, usize),
}

#[inline]
fn read_object(
    input: &mut Decoder<'_>,
    table: &Table,
    reserved: Reserved<'_>,
    slots: &mut [&mut dyn ReadField],
) -> Decoded<()> {
    let start = input.mark();
    let stop = (!input.tentative).then(|| read_in_order(input, table.fields, slots));
    match stop {
        Some(Stop { count, next: Next::End }) if count == slots.len() => input.outcome(None),
        _ => Reader { table, reserved, slots, failed: None, bad: Vec::new() }.finish(input, start, stop),
    }
}

#[inline]
fn read_in_order(input: &mut Decoder<'_>, fields: &[Field], slots: &mut [&mut dyn ReadField]) -> Stop {
    if !input.open(b'}') {
        return Stop { count: 0, next: Next::End };
    }
    for (count, (slot, field)) in slots.iter_mut().zip(fields).enumerate() {
        if !input.eat_key(field) {
            return Stop { count, next: Next::Key };
        }
        let at = input.at;
        if let Err(invalid) = slot.read(input, field) {
            return Stop { count, next: Next::Bad(invalid, at) };
        }
        if !input.more(b'}') {
            return Stop { count: count + 1, next: Next::End };
        }
    }
    Stop { count: slots.len(), next: Next::Key }
}

impl Reader<'_, '_> {
    /// Goes on from `stop`, or without one reads the object as a union tries it.
    #[inline(never)]
    fn finish(mut self, input: &mut Decoder<'_>, start: Mark, stop: Option<Stop>) -> Decoded<()> {
        let is_complete = match stop {
            Some(stop) => self.read_the_rest(input, start, stop)?,
            None => self.read_short_first(input)?,
        };
        if !is_complete {
            self.fill(input, start);
        }
        input.outcome(self.failed)
    }

    /// Returns whether all fields came, and in their order.
    #[inline]
    fn read_the_rest(&mut self, input: &mut Decoder<'_>, start: Mark, stop: Stop) -> Decoded<bool> {
        let fields = &self.table.fields[..self.slots.len()];
        let mut has_no_gap = true;
        let mut next = stop.count;
        let mut more = match stop.next {
            Next::End => false,
            Next::Key => true,
            Next::Bad(invalid, at) => {
                self.recover(input, invalid, Mark { at, depth_left: start.depth_left - 1 }, next)?;
                next += 1;
                input.more(b'}')
            }
        };
        while more {
            let index = match fields.get(next) {
                Some(field) if input.eat_key(field) => Some(next),
                _ => self.look_up_key(input)?,
            };
            if let Some(index) = index {
                has_no_gap &= index == next;
                next = index + 1;
                let mark = input.mark();
                if let Err(invalid) = self.slots[index].read(input, &fields[index]) {
                    self.recover(input, invalid, mark, index)?;
                }
            }
            more = input.more(b'}');
        }
        Ok(has_no_gap && next == fields.len())
    }

    /// Reads a key. If it is no field's, this also moves past its value.
    #[inline(never)]
    fn look_up_key(&mut self, input: &mut Decoder<'_>) -> Decoded<Option<usize>> {
        let key = input.key()?;
        if let Some(index) = self.table.find(&key)
            && self
                .slots
                .get(index)
                .is_some_and(|slot| !(self.table.fields[index].was_stored_as(&key) && slot.is_filled()))
        {
            return Ok(Some(index));
        }
        if self.is_pickle(input, &key) {
            self.failed.get_or_insert(input.fail("model_type", &format!("expected an object, found {PICKLE}")));
        } else if self.table.settings.forbids_unknown && self.is_unknown(&key) {
            // No excerpt: it may be a secret under a misspelt name.
            let error = FieldError::new("extra_forbidden", "this field is not known").at(key.as_ref());
            self.failed.get_or_insert(input.reject(error));
        }
        // Only what shares the object can come back to this value.
        let is_shared = !self.reserved.is_none() || self.table.fields.iter().any(|field| !field.has_name());
        let skipped = if is_shared { input.look_past() } else { input.skip() };
        skipped.map(|()| None).map_err(|invalid| self.failed.unwrap_or(invalid))
    }

    /// Otherwise a record whose fields are all optional would take one for an empty object.
    fn is_pickle(&self, input: &mut Decoder<'_>, key: &str) -> bool {
        key == TYPE && input.text[input.at..].trim_ascii_start().starts_with("\"@base64\"") && self.is_unknown(key)
    }

    fn is_unknown(&self, name: &str) -> bool {
        let is_flattened = self.slots.iter().any(|slot| slot.has_key(Key::named(name)) || slot.has_key(Key::ANY));
        !(is_flattened || self.reserved.has_name(name) || self.table.find(name).is_some())
    }

    #[cold]
    fn recover(&mut self, input: &mut Decoder<'_>, invalid: Invalid, mark: Mark, index: usize) -> Decoded<()> {
        if !self.slots[index].is_required() && input.drops_last(invalid, mark) {
            self.slots[index].fill();
            return Ok(());
        }
        self.bad.push(index);
        input.recover(invalid, mark, Some(self.table.fields[index].name.into()), &mut self.failed)
    }

    /// While a union tries this record, a misfit should show before a long value is decoded in vain.
    #[inline(never)]
    fn read_short_first(&mut self, input: &mut Decoder<'_>) -> Decoded<bool> {
        let inside = input.mark().depth_left.saturating_sub(1);
        let values = self.locate_values(input)?;
        let end = input.mark();
        let is_missing = |index: usize| values.iter().all(|value| value.index != index);
        if self.slots.iter().enumerate().any(|(index, slot)| is_missing(index) && slot.is_required()) {
            return Err(input.invalid());
        }
        input.fit.count_record(values.len());
        for value in &values {
            input.rewind(Mark { at: value.at, depth_left: inside });
            self.slots[value.index].read(input, &self.table.fields[value.index])?;
        }
        input.rewind(end);
        Ok(values.len() == self.slots.len())
    }

    /// Moves past the object. The shortest value comes first.
    fn locate_values(&self, input: &mut Decoder<'_>) -> Decoded<Vec<Located>> {
        let mut values = Vec::<Located>::new();
        let mut more = input.open(b'}');
        while more {
            let key = input.key()?;
            if self.is_pickle(input, &key) {
                return Err(input.invalid());
            }
            let at = input.at;
            input.look_past()?;
            match self.table.find(&key) {
                Some(index)
                    if self.table.fields[index].was_stored_as(&key)
                        && values.iter().any(|value| value.index == index) => {}
                Some(index) if index < self.slots.len() => {
                    // Of a repeated key the last one counts.
                    values.retain(|value| value.index != index);
                    let length = input.at - at;
                    values
                        .insert(values.partition_point(|value| value.length <= length), Located { index, at, length });
                }
                // A computed field tells this record from others as any field does.
                Some(_) => input.fit.count_record(1),
                None if !self.is_unknown(&key) => {}
                None if self.table.settings.forbids_unknown => return Err(input.invalid()),
                None => {
                    input.fit.ignores_fields = true;
                    input.fit.ignores_subtype |= key == SUBTYPE;
                }
            }
            more = input.more(b'}');
        }
        input.outcome(None).map(|()| values)
    }

    /// Reads the flattened fields, gives defaults, and reports what is missing.
    #[inline(never)]
    fn fill(&mut self, input: &mut Decoder<'_>, start: Mark) {
        for index in 0..self.slots.len() {
            let field = &self.table.fields[index];
            let outcome = if field.place == FieldRole::Flattened {
                self.read_flattened(input, start, index)
            } else if self.bad.contains(&index) || self.slots[index].fill() {
                Ok(())
            } else {
                Err(input.reject(FieldError::new("missing", "this field is required").at(field.name)))
            };
            self.failed = self.failed.or(outcome.err());
        }
    }

    fn read_flattened(&mut self, input: &mut Decoder<'_>, start: Mark, index: usize) -> Decoded<()> {
        let (before, rest) = self.slots.split_at_mut(index);
        let Some((slot, after)) = rest.split_first_mut() else { return Ok(()) };
        let others = |key: Key<'_>| {
            self.reserved.has(key)
                || self.table.has_key(key)
                || before.iter().chain(after.iter()).any(|other| other.has_key(key))
        };
        let end = input.mark();
        input.rewind(start);
        count_shared(input, &|key| slot.has_key(key), &others)?;
        input.rewind(start);
        let outcome = slot.read_flattened(input, Reserved::by(&others));
        input.rewind(end);
        outcome
    }
}

/// How many times over the text may be read because keys have two owners. In a recursive type that doubles with each level.
const MAX_REREADS: usize = 8;

/// Moves past an object, and counts the values that both sides will read.
fn count_shared(
    input: &mut Decoder<'_>,
    own: &dyn Fn(Key<'_>) -> bool,
    others: &dyn Fn(Key<'_>) -> bool,
) -> Decoded<()> {
    let shares_the_rest = own(Key::ANY) && others(Key::ANY);
    input.object(|name, input| {
        let start = input.at;
        input.look_past()?;
        let is_shared = if others(Key::named(name)) { own(Key::named(name)) } else { shares_the_rest };
        if is_shared && input.text[start..].trim_ascii_start().starts_with(['[', '{']) {
            input.reread += input.at - start;
        }
        if input.reread / MAX_REREADS > input.text.len() {
            let message = "two fields of a nested type share a key, so its value is read too often; rename one";
            input.halt(Some(FieldError::new("duplicate_key", message)));
        }
        input.outcome(None)
    })
}
