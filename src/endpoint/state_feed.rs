//! The latest value for each key, and any number of streams of their changes.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::sync::{Arc, Condvar, Mutex};

use super::waiter::{News, Waiter};
use super::{Context, Stream};
use crate::error::Result;
use crate::sync::lock;

/// How many changes a subscriber may fall behind before it gets a new snapshot in their place.
const KEPT_CHANGES: usize = 1024;

crate::union! {
    /// What a subscriber of a [`StateFeed`] gets.
    #[derive(Clone, Debug, PartialEq)]
    #[wire(tag = "kind", rename_all = "snake_case")]
    pub enum Change<K, V> {
        /// All that there is now. It comes first, and may come again.
        Snapshot {
            /// In the order of the keys. They replace whatever the subscriber had.
            entries: Vec<(K, V)>,
        },
        /// A key has a new value.
        Set {
            /// The key.
            key: K,
            /// Its value.
            value: V,
        },
        /// A key is gone.
        Removed {
            /// The key.
            key: K,
        },
    }
}

impl<K: Ord, V> Change<K, V> {
    /// Brings a subscriber's copy of the state up to date.
    pub fn apply_to(self, copy: &mut BTreeMap<K, V>) {
        match self {
            Change::Snapshot { entries } => *copy = entries.into_iter().collect(),
            Change::Set { key, value } => _ = copy.insert(key, value),
            Change::Removed { key } => _ = copy.remove(&key),
        }
    }
}

/// The latest value for each key, such as the progress of each job. Clones are the same feed.
///
/// ```
/// use plaincall::{Service, StateFeed};
///
/// let progress = StateFeed::<u32, String>::new();
/// let feed = progress.clone();
/// let service = Service::new("").websocket("watch", ["job"], move |job: u32| Ok(feed.subscribe_to(job)));
///
/// let mut watcher = progress.subscribe_to(7);
/// assert_eq!(watcher.next().unwrap()?, None);
/// progress.set(7, "running".into());
/// progress.set(7, "done".into());
/// assert_eq!(watcher.next().unwrap()?.as_deref(), Some("done"));
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// A slow subscriber skips states, is never failed for being slow, and always gets the last state. One that
/// [comes back](crate::Client::follow) after a cut or a restart starts from the present, so it has no gap. A subscription
/// ends as that of a [`Feed`](crate::Feed) does.
pub struct StateFeed<K, V>(Arc<Publisher<K, V>>);

/// Closes the feed when the last [`StateFeed`] is gone.
struct Publisher<K, V>(Arc<Shared<K, V>>);

struct Shared<K, V> {
    state: Mutex<State<K, V>>,
    changed: Condvar,
}

struct State<K, V> {
    /// Each value with the count of changes that its own made.
    entries: BTreeMap<K, (u64, Arc<V>)>,
    /// The keys of the latest changes.
    changes: VecDeque<K>,
    count: u64,
    is_closed: bool,
}

fn news<K, V>(state: &State<K, V>) -> News {
    News { count: state.count, is_closed: state.is_closed }
}

/// Any cursor will do, since every subscription starts from the present.
fn tell_of_no_gap() {
    Context::current().resumption(|resumption| {
        resumption.sources += 1;
        resumption.start = Some("state".into());
    });
}

impl<K, V> Default for StateFeed<K, V> {
    fn default() -> Self {
        let state = State { entries: BTreeMap::new(), changes: VecDeque::new(), count: 0, is_closed: false };
        StateFeed(Arc::new(Publisher(Arc::new(Shared { state: state.into(), changed: Condvar::new() }))))
    }
}

impl<K: Clone + Ord + Send + 'static, V: Clone + Send + Sync + 'static> StateFeed<K, V> {
    /// An empty feed.
    pub fn new() -> Self {
        Self::default()
    }

    fn shared(&self) -> &Arc<Shared<K, V>> {
        &self.0.0
    }

    /// Gives a key its value, and waits for no subscriber.
    pub fn set(&self, key: K, value: V) {
        self.change(key, Some(Arc::new(value)));
    }

    /// Removes a key, if it is there.
    pub fn remove(&self, key: &K) {
        self.change(key.clone(), None);
    }

    fn change(&self, key: K, value: Option<Arc<V>>) {
        let mut state = lock(&self.shared().state);
        let count = state.count + 1;
        let _replaced = match value {
            Some(value) => state.entries.insert(key.clone(), (count, value)),
            None if state.entries.contains_key(&key) => state.entries.remove(&key),
            None => return,
        };
        if state.changes.len() == KEPT_CHANGES {
            state.changes.pop_front();
        }
        state.changes.push_back(key);
        state.count = count;
        drop(state);
        self.shared().changed.notify_all();
    }

    /// A key's value.
    pub fn get(&self, key: &K) -> Option<V> {
        let entry = lock(&self.shared().state).entries.get(key).cloned();
        entry.map(|(_, value)| V::clone(&value))
    }

    /// All keys with their values, in order.
    pub fn entries(&self) -> Vec<(K, V)> {
        lock(&self.shared().state).snapshot()
    }

    /// A snapshot, and then the changes.
    pub fn subscribe(&self) -> Stream<Change<K, V>> {
        tell_of_no_gap();
        let shared = self.shared().clone();
        let mut waiter = Waiter::new();
        let mut seen = None;
        let mut next = move || -> Result<Option<Change<K, V>>> {
            loop {
                let state = match seen {
                    Some(seen) => waiter.wait(&shared.state, &shared.changed, seen, news)?,
                    None => Some(lock(&shared.state)),
                };
                let Some(state) = state else { return Ok(None) };
                let (count, change) = state.change_after(seen, waiter.is_ending());
                seen = Some(count);
                if change.is_some() {
                    return Ok(change);
                }
            }
        };
        Stream::new(std::iter::from_fn(move || next().transpose()))
    }

    /// One key's value now, and then after each change. `None` means that the key is not there.
    pub fn subscribe_to(&self, key: K) -> Stream<Option<V>> {
        tell_of_no_gap();
        let shared = self.shared().clone();
        let mut waiter = Waiter::new();
        // The count that it has looked at, and the change that it has last given.
        let mut last: Option<(u64, Option<u64>)> = None;
        let mut next = move || -> Result<Option<Option<V>>> {
            loop {
                let state = match last {
                    Some((seen, _)) => waiter.wait(&shared.state, &shared.changed, seen, news)?,
                    None => Some(lock(&shared.state)),
                };
                let Some(state) = state else { return Ok(None) };
                let (change, value) = state.entries.get(&key).cloned().unzip();
                if last.replace((state.count, change)).is_none_or(|(_, given)| given != change) {
                    return Ok(Some(value.as_deref().cloned()));
                }
            }
        };
        Stream::new(std::iter::from_fn(move || next().transpose()))
    }

    /// Ends every subscription, once it has had the last state.
    pub fn close(&self) {
        self.shared().close();
    }
}

impl<K: Clone + Ord, V: Clone> State<K, V> {
    fn snapshot(&self) -> Vec<(K, V)> {
        self.entries.iter().map(|(key, (_, value))| (key.clone(), V::clone(value))).collect()
    }

    /// The next count, and what to tell of it to a subscriber that has seen `seen` changes.
    ///
    /// A change that a later one has overtaken is passed over, unless the subscriber ends before that one.
    fn change_after(&self, seen: Option<u64>, is_ending: bool) -> (u64, Option<Change<K, V>>) {
        let index = seen.and_then(|seen| (seen + self.changes.len() as u64).checked_sub(self.count));
        let Some((seen, key)) = seen.zip(index.and_then(|index| self.changes.get(index as usize)).cloned()) else {
            return (self.count, Some(Change::Snapshot { entries: self.snapshot() }));
        };
        let change = match self.entries.get(&key) {
            Some((count, _)) if *count > seen + 1 && !is_ending => None,
            Some((_, value)) => Some(Change::Set { key, value: V::clone(value) }),
            None => Some(Change::Removed { key }),
        };
        (seen + 1, change)
    }
}

impl<K, V> Shared<K, V> {
    fn close(&self) {
        lock(&self.state).is_closed = true;
        self.changed.notify_all();
    }
}

impl<K, V> Drop for Publisher<K, V> {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl<K, V> Clone for StateFeed<K, V> {
    fn clone(&self) -> Self {
        StateFeed(self.0.clone())
    }
}

impl<K, V> fmt::Debug for StateFeed<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StateFeed").finish_non_exhaustive()
    }
}
