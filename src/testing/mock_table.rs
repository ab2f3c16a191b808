//! A test server's mocks: choosing one for a request, and saying why none fits.

use std::sync::Arc;

use super::call::Call;
use super::fault::Fault;
use super::matcher::Matcher;
use crate::endpoint::{Request, Response};
use crate::error::{Error, Result};

crate::record! {
    /// All of a mock but its reply.
    #[derive(Clone, Debug)]
    pub(super) struct Rule {
        pub matcher: Matcher,
        pub times: Option<usize>,
        /// How many replies a sequence has.
        pub sequence: Option<usize>,
        pub is_optional: bool,
        pub faults: Vec<Fault>,
    }
}

pub(super) type Respond = Arc<dyn Fn(Request) -> Result<Response> + Send + Sync>;

struct Entry {
    rule: Rule,
    /// The last one is repeated, if the rule allows more calls.
    replies: Vec<Respond>,
    call_count: usize,
    /// The calls that a fault has answered in place of a reply.
    skipped: usize,
    is_removed: bool,
}

/// A mock's id is its index.
#[derive(Default)]
pub(super) struct MockTable(Vec<Entry>);

/// What is to answer one request.
pub(super) struct Turn {
    pub id: usize,
    pub parameters: Vec<(String, String)>,
    pub fault: Option<Fault>,
    pub respond: Respond,
}

impl Entry {
    /// How many calls it answers, if there is a limit.
    fn limit(&self) -> Option<usize> {
        self.rule.times.or(self.rule.sequence.map(|replies| replies + self.skipped))
    }

    fn is_used_up(&self) -> bool {
        self.limit().is_some_and(|times| self.call_count >= times)
    }
}

impl MockTable {
    pub fn add(&mut self, rule: Rule, replies: Vec<Respond>) -> usize {
        self.0.push(Entry { rule, replies, call_count: 0, skipped: 0, is_removed: false });
        self.0.len() - 1
    }

    pub fn remove(&mut self, id: usize) -> Result<()> {
        self.0.get_mut(id).map(|entry| entry.is_removed = true).ok_or_else(|| Error::new("there is no such mock"))
    }

    /// Takes all replies, and with them what their closures own.
    pub fn take_replies(&mut self) -> Vec<Respond> {
        self.0.iter_mut().flat_map(|entry| std::mem::take(&mut entry.replies)).collect()
    }

    fn present(&self) -> impl Iterator<Item = (usize, &Entry)> {
        self.0.iter().enumerate().filter(|(_, entry)| !entry.is_removed)
    }

    pub fn is_empty(&self) -> bool {
        self.present().next().is_none()
    }

    /// Whether the rest of the request could make one fit.
    pub fn may_take(&self, method: &str, path: &str) -> bool {
        let mut open = self.present().filter(|(_, entry)| !entry.is_used_up()).map(|(_, entry)| &entry.rule.matcher);
        open.any(|matcher| matcher.takes_method(method) && matcher.parameters(path).is_some())
    }

    /// Counts the call for the most specific mock that fits, and of those the latest.
    pub fn take(&mut self, call: &Call) -> Option<Turn> {
        let fits = |entry: &Entry| !entry.is_used_up() && entry.rule.matcher.distance(call).differences.is_empty();
        let fitting = self.present().filter(|(_, entry)| fits(entry));
        let rank = |(id, entry): &(usize, &Entry)| (entry.rule.matcher.specificity(&call.method), *id);
        let (id, _) = fitting.max_by(|one, other| rank(one).cmp(&rank(other)))?;
        let entry = &mut self.0[id];
        let respond = entry.replies.get(entry.call_count - entry.skipped).or(entry.replies.last())?.clone();
        entry.call_count += 1;
        let fault = entry.rule.faults.iter_mut().find_map(Fault::take_turn);
        entry.skipped += usize::from(fault.is_some_and(|fault| fault.skips_handler()));
        Some(Turn { id, parameters: entry.rule.matcher.parameters(call.path())?, fault, respond })
    }

    /// The mock that comes closest to a request, and why it does not take it.
    pub fn closest_to(&self, call: &Call) -> Option<String> {
        let distances = self.present().map(|(_, entry)| (entry.rule.matcher.distance(call), entry));
        let (mut distance, entry) = distances.min_by(|(one, _), (other, _)| one.cmp(other))?;
        if entry.is_used_up() {
            distance.differences.push(format!("it has had its {}", calls(entry.call_count)));
        } else if distance.differences.is_empty() {
            distance.differences.push("it was added later".into());
        }
        Some(format!("the closest mock is {}, but {}", entry.rule.matcher, distance.differences.join(", and ")))
    }

    /// A mock, with the request that came closest to it among those that it did not answer.
    pub fn describe(&self, id: usize, all: &[Call]) -> String {
        let Some(Entry { rule: Rule { matcher, .. }, .. }) = self.0.get(id) else { return String::new() };
        let others = all.iter().filter(|call| call.mock != Some(id)).map(|call| (matcher.distance(call), call));
        let Some((distance, call)) = others.min_by(|(one, _), (other, _)| one.cmp(other)) else {
            return format!("{matcher}\n  no other request arrived");
        };
        let reason = match call.mock.and_then(|other| self.0.get(other)) {
            _ if !distance.differences.is_empty() => distance.differences.join(", and "),
            Some(other) => format!("{} took it", other.rule.matcher),
            None => "the mock was not there at that time, or was used up".into(),
        };
        format!("{matcher}\n  the closest request is {call:?}, but {reason}")
    }

    /// A line for each mock that is still waiting for a call.
    pub fn unmet(&self, all: &[Call]) -> impl Iterator<Item = String> {
        self.present().filter_map(|(id, entry)| {
            let expected = if entry.rule.is_optional { 0 } else { entry.limit().unwrap_or(1) };
            (entry.call_count < expected).then(|| shortfall(expected, entry.call_count, &self.describe(id, all)))
        })
    }
}

fn calls(count: usize) -> String {
    format!("{count} call{}", if count == 1 { "" } else { "s" })
}

pub(super) fn shortfall(expected: usize, found: usize, mock: &str) -> String {
    format!("expected {}, and got {found}, to the mock {mock}", calls(expected))
}
