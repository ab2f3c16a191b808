//! The macros that implement `Wire`. Names that start with `__` are their parts, and may change in any release.

mod attributes;
mod enumeration;
mod field;
mod fields;
mod newtype;
mod record;
mod union;
