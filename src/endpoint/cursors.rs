//! Lets the cursor of a source's item follow it through a handler's adapters.
//!
//! A stream is pulled, so its source runs inside the pull, on the same thread. The source leaves a mark with the thread,
//! and whoever has pulled takes the mark along with the item that comes out.

use std::cell::RefCell;

use super::Context;
use super::resumption::FeedCursor;
use crate::error::{Error, Result};

/// Appends one item's JSON to the buffer. `Ok(false)` is the clean end.
pub type ItemWriter = Box<dyn FnMut(&mut Vec<u8>) -> Result<bool> + Send>;

#[derive(Clone)]
pub(super) enum Mark {
    Feed { feed: u64, number: u64 },
    Own(String),
}

thread_local! {
    /// `Some` during a pull, with the mark that has been left.
    static PULL: RefCell<Option<Option<Mark>>> = const { RefCell::new(None) };
}

/// Runs `pull`, within which sources can leave marks.
pub(super) fn tracking<T>(pull: impl FnOnce() -> T) -> T {
    struct Restore(Option<Option<Mark>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            PULL.set(self.0.take());
        }
    }
    let _restore = Restore(PULL.replace(Some(None)));
    pull()
}

pub(super) fn take_mark() -> Option<Mark> {
    PULL.with_borrow_mut(|pull| pull.as_mut()?.take())
}

/// Marks the item that a source of `call`'s stream is about to give.
pub(super) fn leave_mark(call: &Context, mark: Mark) {
    let is_own_thread = Context::of_this_thread().is_some_and(|current| current.is_same_call(call));
    let is_left = is_own_thread && PULL.with_borrow_mut(|pull| pull.as_mut().map(|left| *left = Some(mark)).is_some());
    if !is_left {
        call.resumption(|resumption| resumption.is_untracked = true);
    }
}

/// What a caller is told beside an item, or at the start of a stream.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Position {
    /// Where to go on after a cut, if that has changed. An empty one says that the stream cannot be resumed.
    pub cursor: Option<String>,
    /// Whether items are missing before this.
    pub follows_gap: bool,
}

/// A result's items with their cursors.
pub(crate) struct TrackedItems {
    items: ItemWriter,
    context: Context,
    /// The feed item that is under way, with how many outputs have come of it.
    place: Option<FeedCursor>,
    has_given_cursor: bool,
}

impl TrackedItems {
    /// Also returns the position at the start.
    pub fn begin(items: ItemWriter, context: &Context) -> (TrackedItems, Position) {
        let mut tracked = TrackedItems { items, context: context.clone(), place: None, has_given_cursor: false };
        let position = tracked.position(context.resumption(|resumption| resumption.start.clone()));
        (tracked, position)
    }

    /// Appends the next item's JSON. `Ok(None)` is the end.
    pub fn next(&mut self, json: &mut Vec<u8>) -> Result<Option<Position>> {
        let start = json.len();
        loop {
            let (has_item, mark) = tracking(|| ((self.items)(json), take_mark()));
            if !has_item? {
                return self.check_end().map(|()| None);
            }
            let own_cursor = match mark {
                Some(Mark::Feed { feed, number }) => {
                    self.place = Some(FeedCursor { feed, number, done: 0 });
                    None
                }
                Some(Mark::Own(cursor)) => Some(cursor),
                None => None,
            };
            let Some(place) = &mut self.place else { return Ok(Some(self.position(own_cursor))) };
            place.done += 1;
            let place = *place;
            let resumed_at = self.context.resumption(|resumption| resumption.resumed_at);
            if resumed_at.is_none_or(|at| at.number != place.number || at.done < place.done) {
                return Ok(Some(self.position(Some(place.to_string()))));
            }
            json.truncate(start);
        }
    }

    fn position(&mut self, cursor: Option<String>) -> Position {
        let (is_tracked, follows_gap) = self.context.resumption(|resumption| {
            let is_tracked = resumption.is_enabled && resumption.sources <= 1 && !resumption.is_untracked;
            (is_tracked, std::mem::take(&mut resumption.has_gap))
        });
        if is_tracked {
            self.has_given_cursor |= cursor.is_some();
            return Position { cursor, follows_gap };
        }
        // A cursor that the caller already has would bring it items twice.
        Position { cursor: std::mem::take(&mut self.has_given_cursor).then(String::new), follows_gap }
    }

    /// Fails if the end is not the stream's own.
    fn check_end(&self) -> Result<()> {
        let (failure, is_follower) =
            self.context.resumption(|resumption| (resumption.failure.take(), resumption.is_follower));
        match failure {
            Some(failure) if is_follower || failure.code() == Some("gap") => Err(failure),
            _ if is_follower && self.context.is_stopping() => {
                Err(Error::refusal(503, "shutting_down", "the server is shutting down"))
            }
            _ => Ok(()),
        }
    }
}
