//! The requests that a test server has had, and what a failure says about them.

use std::collections::BTreeMap;

use super::call::Call;
use super::mock_table::{Entry, MockTable, shortfall};

/// Describing it runs a test's predicates, so that is done on a copy and with no lock held.
#[derive(Clone, Default)]
pub(super) struct CallLog {
    /// The calls whose reply has begun.
    pub calls: Vec<Call>,
    /// The places in `calls` of those that nothing has matched.
    unmatched: Vec<usize>,
    /// The calls that a handler, a mock or a fault is still busy with, by their tickets.
    pending: BTreeMap<u64, Call>,
    tickets: u64,
}

/// Left with the context of a call that something has matched, to find that call again when its reply begins.
pub(super) struct Ticket(u64);

/// A request that nothing has matched.
#[derive(PartialEq)]
struct Miss {
    request: String,
    /// The id of the closest mock, and why that did not take it.
    closest: Option<(usize, String)>,
}

fn still_pending(call: &Call) -> String {
    format!("{call:?} is still being answered; `wait_for_calls` waits for that")
}

impl CallLog {
    pub fn begin(&mut self, call: Call) -> Ticket {
        self.tickets += 1;
        self.pending.insert(self.tickets, call);
        Ticket(self.tickets)
    }

    pub fn take_pending(&mut self, ticket: &Ticket) -> Option<Call> {
        self.pending.remove(&ticket.0)
    }

    pub fn add(&mut self, call: Call, is_unmatched: bool) {
        self.unmatched.extend(is_unmatched.then_some(self.calls.len()));
        self.calls.push(call);
    }

    /// A line for each request, those that have no reply yet included.
    pub fn arrivals(&self) -> Vec<String> {
        self.calls.iter().map(|call| format!("{call:?}")).chain(self.pending.values().map(still_pending)).collect()
    }

    /// A mock, with its calls that are under way or else the request that came closest to it. That request is left out if
    /// it `is_told` already.
    pub fn describe(&self, mocks: &MockTable, entry: &Entry, is_told: impl Fn(&Call) -> bool) -> String {
        let mut lines = vec![entry.rule.matcher.to_string()];
        lines.extend(self.pending.values().filter(|call| call.mock == Some(entry.id)).map(still_pending));
        if lines.len() == 1 {
            match mocks.closest_request(entry, self.calls.iter().chain(self.pending.values())) {
                Some((call, line)) => lines.extend((!is_told(call)).then_some(line)),
                None => lines.push("no other request arrived".into()),
            }
        }
        lines.join("\n  ")
    }

    /// The requests that nothing has matched, and the mocks that are short of calls. One mismatch often leads to both, and
    /// a client may repeat it, but its difference is told only once.
    pub fn mismatches(&self, mocks: &MockTable) -> Vec<String> {
        let mut misses: Vec<(Miss, usize)> = Vec::new();
        for call in self.unmatched.iter().map(|&place| &self.calls[place]) {
            let miss = Miss { request: format!("{call:?}"), closest: mocks.closest_to(call) };
            match misses.iter_mut().find(|(known, _)| *known == miss) {
                Some((_, count)) => *count += 1,
                None => misses.push((miss, 1)),
            }
        }
        let requests = misses.iter().map(|(Miss { request, closest }, count)| {
            let times = if *count > 1 { format!(" ({count} times)") } else { String::new() };
            let closest = closest.as_ref().map_or(String::new(), |(_, line)| format!("\n  {line}"));
            format!("nothing matched {request}{times}{closest}")
        });
        let short = mocks.present().into_iter().filter_map(|entry| {
            let (expected, found) = entry.shortfall()?;
            let own = misses.iter().filter(|(miss, _)| miss.closest.as_ref().is_some_and(|(id, _)| *id == entry.id));
            let is_told = |call: &Call| own.clone().any(|(miss, _)| miss.request == format!("{call:?}"));
            Some(shortfall(expected, found, &self.describe(mocks, &entry, is_told)))
        });
        requests.chain(short).collect()
    }
}
