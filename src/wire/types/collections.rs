//! Lists, sets, arrays and tuples.

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::hash::{BuildHasher, Hash};

use crate::wire::{Decoded, Decoder, Encoder, FieldError, Schema, Schemas, Wire};

/// A B-tree allocates room for this many entries with its first one. A hash table needs less.
const FIRST_NODE: usize = 12;

/// About what one more entry costs a set or map that holds `length` of them.
pub(in crate::wire) fn entry_cost<T>(length: usize) -> usize {
    size_of::<T>() * if length == 0 { FIRST_NODE } else { 2 }
}

#[inline]
pub(super) fn read_list<T: Wire>(input: &mut Decoder<'_>, code: &'static str) -> Decoded<Vec<T>> {
    let mut items = Vec::new();
    input.array_or(code, |input| {
        let item = T::decode(input)?;
        if items.len() == items.capacity() {
            let more = items.len().max(if size_of::<T>() > 256 { 1 } else { 4 });
            input.spend(more * size_of::<T>())?;
            items.reserve_exact(more);
        }
        items.push(item);
        Ok(())
    })?;
    Ok(items)
}

macro_rules! lists {
    ($([$($bounds:tt)*] $type:ty, $code:literal, $collect:ident $(($length:expr))?;)*) => {$(
        impl<$($bounds)*> Wire for $type {
            const SECRET: bool = T::SECRET;

            #[inline]
            fn encode(&self, out: &mut Encoder) {
                out.array(self.iter());
            }

            fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
                let items = read_list::<T>(input, $code)?;
                $collect(input, items $(, $length)?)
            }

            fn describe(schemas: &mut Schemas) -> Schema {
                Schema::of_type("array").with("items", T::describe(schemas))
            }
        }
    )*};
}

#[cfg(feature = "indexmap")]
pub(super) use lists;

lists! {
    [T: Wire] Vec<T>, "list_type", into_list;
    [T: Wire] VecDeque<T>, "list_type", into_list;
    [T: Wire] Box<[T]>, "list_type", into_list;
    [T: Wire + Ord] BTreeSet<T>, "set_type", into_set(Self::len);
    [T: Wire + Eq + Hash, S: BuildHasher + Default + 'static] HashSet<T, S>, "set_type", into_set(Self::len);
}

fn into_list<T, L: From<Vec<T>>>(_: &mut Decoder<'_>, items: Vec<T>) -> Decoded<L> {
    Ok(items.into())
}

pub(super) fn into_set<T, S: FromIterator<T>>(
    input: &mut Decoder<'_>,
    items: Vec<T>,
    length: fn(&S) -> usize,
) -> Decoded<S> {
    input.spend(if items.is_empty() { 0 } else { (items.len() + FIRST_NODE) * size_of::<T>() })?;
    let count = items.len();
    let set = items.into_iter().collect();
    input.fit.drops_items |= length(&set) < count;
    Ok(set)
}

/// Reads exactly `length` items, telling `item` which one is next.
fn read_fixed(
    input: &mut Decoder<'_>,
    length: usize,
    item: &mut dyn FnMut(usize, &mut Decoder<'_>) -> Decoded<()>,
) -> Decoded<()> {
    let mut count = 0;
    let is_array = input.peek() == b'[';
    let mut failed = input
        .array_or("tuple_type", |input| {
            count += 1;
            if count <= length { item(count - 1, input) } else { input.skip() }
        })
        .err();
    if count > length {
        let error = FieldError::new("too_long", format!("expected {length} items, found {count}"));
        failed.get_or_insert(input.reject(error.with_context("max_length", length)));
    }
    let missing = if is_array { count..length } else { 0..0 };
    for index in missing {
        failed.get_or_insert(input.reject(FieldError::new("missing", "this item is required").at(index)));
    }
    input.outcome(failed)
}

pub(in crate::wire) fn fixed_schema(length: usize) -> Schema {
    Schema::of_type("array").with("minItems", length).with("maxItems", length)
}

impl<T: Wire, const N: usize> Wire for [T; N] {
    const SECRET: bool = T::SECRET;

    fn encode(&self, out: &mut Encoder) {
        out.array(self);
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let mut items = Vec::with_capacity(N);
        read_fixed(input, N, &mut |_, input| T::decode(input).map(|item| items.push(item)))?;
        items.try_into().map_err(|_| input.invalid())
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        fixed_schema(N).with("items", T::describe(schemas))
    }
}

macro_rules! tuples {
    ([$($type:ident $index:tt)*]) => {};
    ([$($done:tt)*] $next:ident $next_index:tt $($rest:tt)*) => {
        tuples!(@implement $($done)* $next $next_index);
        tuples!([$($done)* $next $next_index] $($rest)*);
    };
    (@implement $($type:ident $index:tt)*) => {
        impl<$($type: Wire),*> Wire for ($($type,)*) {
            const SECRET: bool = $($type::SECRET)||*;

            fn encode(&self, out: &mut Encoder) {
                out.raw("[");
                $(self.$index.encode(out); out.raw(",");)*
                out.close(b']');
            }

            fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
                let mut slots = ($(None::<$type>,)*);
                read_fixed(input, [$($index),*].len(), &mut |index, input| match index {
                    $($index => $type::decode(input).map(|value| slots.$index = Some(value)),)*
                    _ => input.skip(),
                })?;
                Ok(($(slots.$index.ok_or(input.invalid())?,)*))
            }

            fn describe(schemas: &mut Schemas) -> Schema {
                let items = vec![$($type::describe(schemas)),*];
                fixed_schema(items.len()).with("prefixItems", items)
            }
        }
    };
}

tuples!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
