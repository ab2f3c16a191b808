//! What a comparison finds.

use std::fmt;

/// Something that breaks callers of an older description, or may.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BreakingChange {
    /// Whether it is known to break them.
    pub verdict: Verdict,
    /// The endpoint as it was, such as `POST /shop/place`.
    pub endpoint: String,
    /// The place in it, such as `order.lines[].count`, `result.total` or `error`. It is empty for the endpoint itself.
    pub path: String,
    /// What would happen, in a sentence.
    pub reason: String,
}

/// How sure it is that a [`BreakingChange`] breaks a caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// A call that worked can now fail, or mean something else.
    Breaking,
    /// The descriptions differ in a way that cannot be judged, as two patterns do.
    Undecided,
}

impl fmt::Display for BreakingChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = if self.verdict == Verdict::Breaking { "breaking" } else { "undecided" };
        let separator = if self.path.is_empty() { "" } else { ", " };
        write!(f, "{verdict}: {}{separator}{}: {}", self.endpoint, self.path, self.reason)
    }
}

/// The changes found so far, and how much work is left to find more.
pub(super) struct Report {
    pub changes: Vec<BreakingChange>,
    /// The one that is being compared.
    pub endpoint: String,
    work_left: usize,
}

impl Report {
    /// Real APIs need a small part of these. They end the comparison of descriptions that were made to be slow.
    const MAX_WORK: usize = 20_000_000;
    const MAX_CHANGES: usize = 10_000;

    pub fn new() -> Report {
        Report { changes: Vec::new(), endpoint: String::new(), work_left: Report::MAX_WORK }
    }

    pub fn add(&mut self, verdict: Verdict, path: &str, reason: impl Into<String>) {
        let change =
            BreakingChange { verdict, endpoint: self.endpoint.clone(), path: path.to_owned(), reason: reason.into() };
        if !self.is_spent() && self.changes.last() != Some(&change) {
            self.changes.push(change);
        }
    }

    /// Returns whether the comparison may go on.
    pub fn spend(&mut self, work: usize) -> bool {
        self.work_left = self.work_left.saturating_sub(work);
        !self.is_spent()
    }

    pub fn is_spent(&self) -> bool {
        self.work_left == 0 || self.changes.len() >= Report::MAX_CHANGES
    }

    pub fn finish(mut self) -> Vec<BreakingChange> {
        if self.is_spent() {
            let reason = "the descriptions are too large or too different to be compared any further".into();
            self.changes.push(BreakingChange {
                verdict: Verdict::Undecided,
                endpoint: self.endpoint,
                path: String::new(),
                reason,
            });
        }
        self.changes
    }
}
