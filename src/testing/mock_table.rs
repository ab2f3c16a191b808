//! A test server's mocks: choosing one for a request, and saying why none fits.
//!
//! The table and each mock have a lock of their own. Neither is held while a test's closure runs.

use std::cmp::Reverse;
use std::sync::{Arc, Mutex};

use super::call::Call;
use super::canned::Canned;
use super::fault::Fault;
use super::path_index::PathIndex;
use super::request_matcher::RequestMatcher;
use super::signature::Signature;
use crate::error::{Error, Result};
use crate::sync::lock;

crate::record! {
    /// All of a mock but its reply.
    #[derive(Clone, Debug)]
    pub(super) struct Rule {
        pub matcher: RequestMatcher,
        /// The endpoint of a typed mock.
        pub signature: Option<Signature>,
        pub times: Option<usize>,
        /// How many replies a sequence has.
        pub sequence: Option<usize>,
        pub is_optional: bool,
        pub faults: Vec<Fault>,
    }
}

pub(super) struct Entry {
    pub id: usize,
    pub rule: Rule,
    progress: Mutex<Progress>,
}

struct Progress {
    /// The last one is repeated, if the rule allows more calls.
    replies: Vec<Arc<Canned>>,
    faults: Vec<Fault>,
    call_count: usize,
    /// The calls that a fault has answered in place of a reply.
    skipped: usize,
    is_removed: bool,
}

#[derive(Default)]
pub(super) struct MockTable(Mutex<Entries>);

#[derive(Default)]
struct Entries {
    /// A mock's id is its index.
    all: Vec<Arc<Entry>>,
    by_path: PathIndex,
    removed: usize,
}

/// What is to answer one request.
pub(super) struct Turn {
    pub id: usize,
    pub parameters: Vec<(String, String)>,
    pub fault: Option<Fault>,
    pub reply: Arc<Canned>,
}

impl Progress {
    /// How many calls it answers, if there is a limit.
    fn limit(&self, rule: &Rule) -> Option<usize> {
        rule.times.or(rule.sequence.map(|replies| replies + self.skipped))
    }

    fn is_used_up(&self, rule: &Rule) -> bool {
        self.limit(rule).is_some_and(|times| self.call_count >= times)
    }
}

impl Entry {
    fn is_present(&self) -> bool {
        !lock(&self.progress).is_removed
    }

    fn is_used_up(&self) -> bool {
        lock(&self.progress).is_used_up(&self.rule)
    }

    /// Counts the call if it fits, unless another has used the mock up in the meantime.
    pub fn take(&self, call: &Call) -> Option<Turn> {
        let parameters = self.rule.matcher.parameters(call.path()).filter(|_| self.rule.matcher.fits(call))?;
        let mut progress = lock(&self.progress);
        if progress.is_removed || progress.is_used_up(&self.rule) {
            return None;
        }
        let reply = progress.replies.get(progress.call_count - progress.skipped).or(progress.replies.last())?.clone();
        progress.call_count += 1;
        let fault = progress.faults.iter_mut().find_map(Fault::take_turn);
        progress.skipped += usize::from(fault.is_some_and(|fault| fault.skips_handler()));
        Some(Turn { id: self.id, parameters, fault, reply })
    }

    /// The calls that it expects and those that it has had, if it is still waiting for some.
    pub fn shortfall(&self) -> Option<(usize, usize)> {
        let progress = lock(&self.progress);
        let expected = if self.rule.is_optional { 0 } else { progress.limit(&self.rule).unwrap_or(1) };
        (progress.call_count < expected).then_some((expected, progress.call_count))
    }
}

impl MockTable {
    pub fn add(&self, rule: Rule, replies: Vec<Canned>) -> usize {
        let replies = replies.into_iter().map(Arc::new).collect();
        let progress = Progress { replies, faults: rule.faults.clone(), call_count: 0, skipped: 0, is_removed: false };
        let mut entries = lock(&self.0);
        let id = entries.all.len();
        entries.by_path.insert(rule.matcher.segments(), id);
        entries.all.push(Arc::new(Entry { id, rule, progress: progress.into() }));
        id
    }

    pub fn get(&self, id: usize) -> Result<Arc<Entry>> {
        lock(&self.0).all.get(id).cloned().ok_or_else(|| Error::new("there is no such mock"))
    }

    pub fn remove(&self, id: usize) -> Result<()> {
        let was_removed = std::mem::replace(&mut lock(&self.get(id)?.progress).is_removed, true);
        lock(&self.0).removed += usize::from(!was_removed);
        Ok(())
    }

    /// Drops all replies, and with them what their closures own.
    pub fn drop_replies(&self) {
        let all = lock(&self.0).all.clone();
        for entry in all {
            let replies = std::mem::take(&mut lock(&entry.progress).replies);
            // A user's `Drop` must not run under the lock.
            drop(replies);
        }
    }

    pub fn present(&self) -> Vec<Arc<Entry>> {
        let all = lock(&self.0).all.clone();
        all.into_iter().filter(|entry| entry.is_present()).collect()
    }

    pub fn is_empty(&self) -> bool {
        let entries = lock(&self.0);
        entries.all.len() == entries.removed
    }

    fn near(&self, path: &str) -> Vec<Arc<Entry>> {
        let entries = lock(&self.0);
        entries.by_path.candidates(path).into_iter().map(|id| entries.all[id].clone()).collect()
    }

    /// The mocks that the rest of a request could make fit. The most specific comes first, and of those the latest.
    pub fn candidates(&self, method: &str, path: &str, is_allowed: bool) -> Vec<Arc<Entry>> {
        let mut near = self.near(path);
        near.retain(|entry| {
            let matcher = &entry.rule.matcher;
            entry.is_present() && matcher.takes_method(method) && matcher.parameters(path).is_some()
        });
        let is_spelt_alike = |own: &str| own.ends_with('/') == path.ends_with('/');
        let paths = near.iter().map(|entry| &entry.rule.matcher.path);
        let claimed: Vec<_> = paths.filter(|own| is_spelt_alike(own)).cloned().collect();
        near.retain(|entry| {
            let own = &entry.rule.matcher.path;
            let is_twin = |other: &String| other.trim_end_matches('/') == own.trim_end_matches('/');
            let yields_to_twin = !is_spelt_alike(own) && claimed.iter().any(is_twin);
            !yields_to_twin && !entry.is_used_up() && (is_allowed || entry.rule.matcher.takes_foreign_requests())
        });
        near.sort_by_cached_key(|entry| Reverse((entry.rule.matcher.specificity(method), entry.id)));
        near
    }

    /// The id of the mock that comes closest to a request, and why it does not take it.
    pub fn closest_to(&self, call: &Call) -> Option<(usize, String)> {
        let distances = self.present().into_iter().map(|entry| (entry.rule.matcher.distance(call), entry));
        let (mut distance, entry) = distances.min_by(|(one, _), (other, _)| one.cmp(other))?;
        let matcher = &entry.rule.matcher;
        if entry.is_used_up() {
            distance.differences.push(format!("it has had its {}", calls(lock(&entry.progress).call_count)));
        } else if distance.differences.is_empty() {
            distance.differences.push(why_not_taken(matcher, call, "it was added later").into());
        }
        Some((entry.id, format!("the closest mock is {matcher}, but {}", distance.differences.join(", and "))))
    }

    /// The request that came closest to a mock among those that it did not answer, and why it did not.
    pub fn closest_request<'a>(
        &self,
        entry: &Entry,
        all: impl Iterator<Item = &'a Call>,
    ) -> Option<(&'a Call, String)> {
        let matcher = &entry.rule.matcher;
        let others = all.filter(|call| call.mock != Some(entry.id)).map(|call| (matcher.distance(call), call));
        let (distance, call) = others.min_by(|(one, _), (other, _)| one.cmp(other))?;
        let reason = match call.mock.and_then(|other| self.get(other).ok()) {
            _ if !distance.differences.is_empty() => distance.differences.join(", and "),
            Some(other) => format!("{} took it", other.rule.matcher),
            None => why_not_taken(matcher, call, "the mock was not there at that time, or was used up").into(),
        };
        Some((call, format!("the closest request is {call:?}, but {reason}")))
    }
}

/// For a request that meets all of a mock's conditions.
fn why_not_taken(matcher: &RequestMatcher, call: &Call, usual: &'static str) -> &'static str {
    if call.status == 403 && call.endpoint.is_none() && !matcher.takes_foreign_requests() {
        "the server refused its Origin or Host; give the mock a condition on that header"
    } else if call.path().ends_with('/') != matcher.path.ends_with('/') {
        "it differs in its trailing slash"
    } else {
        usual
    }
}

fn calls(count: usize) -> String {
    format!("{count} call{}", if count == 1 { "" } else { "s" })
}

pub(super) fn shortfall(expected: usize, found: usize, mock: &str) -> String {
    format!("expected {}, and got {found}, to the mock {mock}", calls(expected))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Endpoint;
    use crate::testing::Mock;

    #[test]
    fn a_request_is_compared_with_one_of_thousands_of_mocks_of_different_paths() {
        const PRICE: Endpoint<(u32,), u8> = Endpoint::get("price", ["item"]);
        let table = MockTable::default();
        for number in 0..1250 {
            for path in [format!("/a/{number}"), format!("/{{tenant}}/b/{number}"), format!("/c/{number}/{{*rest}}")] {
                table.add(Mock::new("GET", &path).rule, Vec::new());
            }
            table.add(Mock::call(|client| client.call(&PRICE, (number,))).rule, Vec::new());
        }
        for (path, id) in
            [("/a/7", 28), ("/a/%37/", 28), ("/x/b/7", 29), ("/c/7", 30), ("/c/7/d/e", 30), ("/price/7", 31)]
        {
            assert_eq!(table.near(path).iter().map(|entry| entry.id).collect::<Vec<_>>(), [id], "{path}");
        }
    }
}
