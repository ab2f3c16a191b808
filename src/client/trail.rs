//! How far a followed stream has got. Its call writes that down, and its follower reads it.

use std::sync::{Arc, Mutex, MutexGuard};

use crate::endpoint::Position;
use crate::sync::lock;

#[derive(Clone, Default)]
pub(super) struct Trail(Arc<Mutex<Steps>>);

#[derive(Default)]
pub(super) struct Steps {
    /// Where to go on.
    pub cursor: Option<String>,
    /// Whether the server has named a cursor on this connection.
    pub is_confirmed: bool,
    pub gaps: u64,
}

impl Trail {
    pub fn steps(&self) -> MutexGuard<'_, Steps> {
        lock(&self.0)
    }

    pub fn advance(&self, position: Position) {
        let mut steps = self.steps();
        steps.gaps += u64::from(position.follows_gap);
        if let Some(cursor) = position.cursor {
            // It goes back in a header, so it must be fit for one.
            let is_usable = !cursor.is_empty() && !cursor.contains(char::is_control);
            steps.cursor = is_usable.then_some(cursor);
            steps.is_confirmed = is_usable;
        }
    }
}
