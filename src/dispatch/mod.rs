//! What happens to every call, however it came: guards, the memory budget, panics, counters and hooks.

pub(crate) mod budget;
mod call;
pub(crate) mod report;

pub(crate) use call::{Call, Dispatcher, LAST_WRITE};
