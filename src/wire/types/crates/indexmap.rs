//! Maps and sets that keep their order.

use std::hash::{BuildHasher, Hash};

use indexmap::{IndexMap, IndexSet};

use crate::wire::derive::{Fields, Key, ObjectSchema, Reserved};
use crate::wire::rules::kinds::lengths;
use crate::wire::types::collections::{into_set, lists, read_list};
use crate::wire::types::maps::{flattens, map_schema, maps, read_entries, write_entry};
use crate::wire::{Decoded, Decoder, Encoder, Schema, Schemas, Wire};

maps! { [K: Wire + Eq + Hash, S: BuildHasher + Default + 'static] IndexMap<K, V, S>; }
lists! { [T: Wire + Eq + Hash, S: BuildHasher + Default + 'static] IndexSet<T, S>, "set_type", into_set(Self::len); }

lengths! {
    ENTRIES [K, V, S] IndexMap<K, V, S>;
    ITEMS [T, S] IndexSet<T, S>;
}
