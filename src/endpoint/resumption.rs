//! What one call knows about resuming its stream: where its caller wants to go on, and what its source has said of that.

use std::fmt;

use crate::error::Error;

/// The cursor with which a caller asks for all that a feed has kept.
pub(crate) const OLDEST: &str = "oldest";

/// The cursor with which a caller asks for all that a feed has ever published, and for a gap if some of that is gone.
pub(crate) const START: &str = "start";

/// Whether a cursor is one of the two words, and so names no item.
pub(crate) fn is_reserved(cursor: &str) -> bool {
    [OLDEST, START].contains(&cursor)
}

/// A place in a feed: item `number` comes next, less the first `done` outputs that the handler makes of it.
///
/// A handler may make several outputs of one item, and a cut can come between two of them. So a cursor names the item
/// that is under way, and not the one after it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct FeedCursor {
    /// Tells a feed from every other, that of an earlier process included.
    pub feed: u64,
    pub number: u64,
    pub done: u64,
}

impl FeedCursor {
    pub fn parse(text: &str) -> Option<FeedCursor> {
        let (feed, rest) = text.split_once('.')?;
        let (number, done) = rest.split_once('.')?;
        Some(FeedCursor {
            feed: u64::from_str_radix(feed, 16).ok()?,
            number: number.parse().ok()?,
            done: done.parse().ok()?,
        })
    }
}

impl fmt::Display for FeedCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:x}.{}.{}", self.feed, self.number, self.done)
    }
}

#[derive(Default)]
pub(crate) struct Resumption {
    /// Whether the reply can carry cursors. If not, nothing here is used.
    pub(super) is_enabled: bool,
    /// The caller's cursor, until a source takes it.
    pub(super) asked: Option<String>,
    /// Whether the caller comes back by itself, and so is told of a shutdown by an error.
    pub(super) is_follower: bool,
    /// How many sources the stream has. Only with one can a cursor say where it is.
    pub(super) sources: u32,
    /// The cursor of the stream's start, and the place in the feed that it names.
    pub(super) start: Option<String>,
    pub(super) resumed_at: Option<FeedCursor>,
    /// Set when a source is read where its cursors cannot follow the items, as on another thread.
    pub(super) is_untracked: bool,
    /// Items that the caller has asked for are gone, and it has not been told yet.
    pub(super) has_gap: bool,
    /// A source's failure, kept in case an adapter drops it.
    pub(super) failure: Option<Error>,
}

impl Resumption {
    pub fn enable(&mut self, cursor: Option<&str>, is_follower: bool) {
        let asked = cursor.filter(|cursor| !cursor.is_empty()).map(String::from);
        *self = Resumption { is_enabled: true, asked, is_follower, ..Resumption::default() };
    }

    /// The cursor of a handler's own log. A feed in the same call then starts as it would without one.
    pub(super) fn take_own_cursor(&mut self) -> Option<String> {
        if let Some(asked) = self.asked.take() {
            self.start = Some(asked);
        }
        self.start.clone().filter(|cursor| !is_reserved(cursor) && self.resumed_at.is_none())
    }
}
