//! What happens to every call, however it came: guards, the memory budget, panics, counters and hooks.

pub(crate) mod budget;
pub(crate) mod report;
