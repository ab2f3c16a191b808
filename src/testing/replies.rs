//! Replies that come in a set order.

use std::collections::VecDeque;
use std::sync::Mutex;

use crate::error::{Error, Result};
use crate::sync::lock;

/// Gives a handler one prepared reply per call.
///
/// ```
/// use plaincall::{Error, Service, testing::Replies};
///
/// let replies = Replies::new([Err(Error::new("warming up").with_status(503)), Ok(21.5)]);
/// let sensor = Service::new("").get("temperature", [], move || replies.take());
/// ```
#[derive(Debug)]
pub struct Replies<T> {
    left: Mutex<VecDeque<Result<T>>>,
    count: usize,
}

impl<T> Replies<T> {
    /// The replies, first to last.
    pub fn new(replies: impl IntoIterator<Item = Result<T>>) -> Self {
        let left: VecDeque<_> = replies.into_iter().collect();
        Replies { count: left.len(), left: Mutex::new(left) }
    }

    /// The next reply. After the last one it is an error that says so.
    pub fn take(&self) -> Result<T> {
        let exhausted =
            || Error::new(format!("all {} prepared replies have been used", self.count)).with_code("no_more_replies");
        lock(&self.left).pop_front().unwrap_or_else(|| Err(exhausted()))
    }
}
