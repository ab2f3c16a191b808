//! Chooses the variant of a union that has no tag, as pydantic's smart mode does.

use std::any::TypeId;

use super::names::list;
use super::table::Table;
use crate::wire::decoder::{Mark, Mode};
use crate::wire::fit::{Exactness, Fit};
use crate::wire::{Decoded, Decoder, FieldError, Invalid};

/// A union's choice is remembered once making it again would take this many attempts.
const WORTH_REMEMBERING: usize = 32;

/// How many unions, one inside the other, report the errors of each alternative. Each level multiplies the work.
const EXPLAINED_LEVELS: usize = 3;

/// A union's variants, with room for a value that is being tried and for the best one.
pub(super) trait Candidates {
    fn try_variant(&mut self, input: &mut Decoder<'_>, index: usize) -> Decoded<()>;
    fn keep_last(&mut self);
}

#[derive(Clone, Copy)]
struct Best {
    index: usize,
    lax: bool,
    fit: Fit,
    end: Mark,
    /// A later variant fits as well, and only a `@subtype` that none of them reads would tell.
    is_tied: bool,
}

/// Leaves the chosen value with `candidates`, and returns its variant.
pub(super) fn choose(
    input: &mut Decoder<'_>,
    table: &Table,
    union: TypeId,
    candidates: &mut dyn Candidates,
) -> Decoded<usize> {
    input.peek();
    let place = (input.at, union);
    // A variant that is the union again, as `Not(Box<Self>)`, would recurse without reading anything.
    if input.open_unions.iter().rev().take_while(|open| open.0 == input.at).any(|open| *open == place) {
        return Err(input.fail("union_type", "the variant holds only the union itself"));
    }
    input.open_unions.push(place);
    let chosen = choose_here(input, table, union, candidates);
    input.open_unions.pop();
    chosen
}

fn choose_here(
    input: &mut Decoder<'_>,
    table: &Table,
    union: TypeId,
    candidates: &mut dyn Candidates,
) -> Decoded<usize> {
    let key = (input.at, union, input.is_lax());
    let attempts_before = input.attempts;
    let outer = input.fit;
    let known = input.fitted.get(&key).copied();
    let best = match known {
        Some(choice) => {
            choice.and_then(|(index, lax)| attempt(input, candidates, index, lax)).inspect(|_| candidates.keep_last())
        }
        None if table.settings.is_primitive && input.mode.is_bare => search_text(input, table.fields.len(), candidates),
        None => search(input, table.fields.len(), candidates),
    };
    input.fit = outer;
    if best.is_some_and(|best| best.is_tied) && !table.settings.is_intended {
        let message =
            "only its \"@subtype\" tells which variant this is; declare the type with `family!`, which reads that";
        return Err(input.fail("union_tag_invalid", message));
    }
    if known.is_none() && input.attempts - attempts_before >= WORTH_REMEMBERING {
        input.spend(2 * size_of_val(&(key, known)))?;
        input.fitted.insert(key, best.map(|best| (best.index, best.lax)));
    }
    let Some(best) = best else { return Err(explain(input, table, candidates)) };
    input.fit.add(best.fit);
    input.rewind(best.end);
    Ok(best.index)
}

/// A strict fit goes before a lax one, unless that takes more fields.
fn search(input: &mut Decoder<'_>, count: usize, candidates: &mut dyn Candidates) -> Option<Best> {
    let mut best = None::<Best>;
    let mut all_ignore_subtype = true;
    for lax in [false, true] {
        if lax && (!input.is_lax() || best.is_some_and(|best| !best.fit.ignores_fields)) {
            break;
        }
        for index in 0..count {
            if best.is_some_and(|best| best.index == index && !best.lax) {
                continue;
            }
            let Some(tried) = attempt(input, candidates, index, lax) else { continue };
            all_ignore_subtype &= tried.fit.ignores_subtype;
            if best.is_none_or(|best| tried.fit.is_better_than(best.fit)) {
                candidates.keep_last();
                best = Some(tried);
                let keeps_all = !tried.fit.ignores_fields && !tried.fit.drops_items;
                let cannot_be_beaten = keeps_all && (lax || tried.fit.exactness == Exactness::Exact);
                if cannot_be_beaten {
                    return best;
                }
            } else if let Some(best) = &mut best {
                best.is_tied |= !best.fit.is_better_than(tried.fit);
            }
        }
    }
    best.map(|best| Best { is_tied: best.is_tied && all_ignore_subtype, ..best })
}

/// Bare text goes to the first variant that can read it, but `3.0` rather to a later float than to an integer.
fn search_text(input: &mut Decoder<'_>, count: usize, candidates: &mut dyn Candidates) -> Option<Best> {
    let start = input.mark();
    let mut best = None;
    for index in 0..count {
        input.fit = Fit::default();
        if input.attempt(|input| candidates.try_variant(input, index)).is_none() {
            continue;
        }
        let is_narrowed = input.fit.exactness == Exactness::Narrowed;
        if best.is_none() || !is_narrowed {
            candidates.keep_last();
            best = Some(Best { index, lax: true, fit: input.fit, end: input.mark(), is_tied: false });
        }
        input.rewind(start);
        if !is_narrowed {
            break;
        }
    }
    best
}

/// Reads one variant, and goes back to where it began.
fn attempt(input: &mut Decoder<'_>, candidates: &mut dyn Candidates, index: usize, lax: bool) -> Option<Best> {
    let start = input.mark();
    let mode = Mode { lax, numbers_as_strings: input.mode.numbers_as_strings && lax == input.is_lax(), ..input.mode };
    input.attempts += 1;
    input.fit = Fit::default();
    if lax {
        input.fit.lower_to(Exactness::Lax);
    }
    input.with_mode(mode, |input| input.attempt(|input| candidates.try_variant(input, index)))?;
    let tried = Best { index, lax, fit: input.fit, end: input.mark(), is_tied: false };
    input.rewind(start);
    Some(tried)
}

/// Reports why each alternative does not fit, under its name.
#[cold]
fn explain(input: &mut Decoder<'_>, table: &Table, candidates: &mut dyn Candidates) -> Invalid {
    let first = input.invalid();
    let start = input.mark();
    if input.tentative {
        return first;
    }
    if input.unions_explained < EXPLAINED_LEVELS {
        input.unions_explained += 1;
        for (index, variant) in table.fields.iter().enumerate() {
            input.rewind(start);
            if let Err(invalid) = candidates.try_variant(input, index) {
                input.locate(invalid, variant.name.into());
            }
        }
        input.unions_explained -= 1;
    }
    if input.errors.len() == first.first {
        let mut error = FieldError::new("union_type", format!("fits none of {}", list(table.fields)));
        error.withhold_input();
        input.reject(error);
    }
    first
}
