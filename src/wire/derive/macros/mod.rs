//! The macros that implement `Wire`. Names that start with `__` are their parts, and may change in any release.
//!
//! A declaration passes through these steps. Each hands its state on as `name [value]` pairs.
//!
//! | Step | File | Result |
//! |---|---|---|
//! | 1 | `items.rs` | one item, with its generics parsed |
//! | 2 | `attributes.rs` | the attributes of the item and of each member, sorted |
//! | 3 | `type_options.rs` | the item's own options |
//! | 4 | `record.rs`, `union.rs`, `enumeration.rs`, `newtype.rs` | the impls, from `fields.rs` and `field_options.rs` |
//!
//! No step recurses once per member, since the compiler stops at 128 levels. All paths are absolute, since the user's
//! scope may have another `Ok` or `None`.

mod advice;
mod attributes;
mod enumeration;
mod family;
mod field_options;
mod fields;
mod items;
mod newtype;
mod record;
mod type_options;
mod union;
mod variant;
