//! One source of items, and any number of streams from it.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Instant;

use super::Context;
use super::caller_check::{CHECK_INTERVAL, cancelled};
use super::stream::Stream;
use crate::error::{Error, Result};
use crate::sync::{lock, wait_until};

/// Items that a source publishes, and that any number of calls subscribe to. Clones are the same feed.
///
/// ```
/// use plaincall::{Feed, Service};
///
/// let temperatures = Feed::skipping(16);
/// let feed = temperatures.clone();
/// let service = Service::new("").websocket("watch", [], move || Ok(feed.subscribe_from_latest()));
///
/// temperatures.publish(21.5); // in the sensor's loop
/// assert_eq!(temperatures.subscribe_from_latest().next().unwrap()?, 21.5);
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// It keeps its last `capacity` items, however many subscribe, and has no thread. A subscription ends cleanly when the
/// feed is closed, when its last clone is dropped, and when the server shuts down, each time after the items
/// that it has not yet had.
pub struct Feed<T>(Arc<Publisher<T>>);

/// Closes the feed when the last [`Feed`] is gone.
struct Publisher<T>(Arc<Channel<T>>);

struct Channel<T> {
    state: Mutex<State<T>>,
    published: Condvar,
    capacity: usize,
    skips: bool,
}

struct State<T> {
    /// Shared, so that a subscriber clones an item outside the lock.
    kept: VecDeque<Arc<T>>,
    /// How many have been published.
    count: u64,
    is_closed: bool,
}

impl<T: Clone + Send + Sync + 'static> Feed<T> {
    /// A feed that loses nothing silently. A subscriber that falls more than `capacity` items behind gets an error,
    /// with the code `lagged`.
    pub fn new(capacity: usize) -> Self {
        Self::with(capacity, false)
    }

    /// A feed in which a subscriber that falls more than `capacity` items behind goes on with the latest.
    pub fn skipping(capacity: usize) -> Self {
        Self::with(capacity, true)
    }

    fn with(capacity: usize, skips: bool) -> Self {
        let state = Mutex::new(State { kept: VecDeque::new(), count: 0, is_closed: false });
        let channel = Channel { state, published: Condvar::new(), capacity: capacity.max(1), skips };
        Feed(Arc::new(Publisher(Arc::new(channel))))
    }

    fn channel(&self) -> &Arc<Channel<T>> {
        &self.0.0
    }

    /// Hands an item to all subscribers, and waits for none. A closed feed drops it.
    pub fn publish(&self, item: T) {
        let channel = self.channel();
        let item = Arc::new(item);
        let mut state = lock(&channel.state);
        if state.is_closed {
            return;
        }
        let _oldest = if state.kept.len() == channel.capacity { state.kept.pop_front() } else { None };
        state.kept.push_back(item);
        state.count += 1;
        drop(state);
        channel.published.notify_all();
    }

    /// The item that was published last.
    pub fn latest(&self) -> Option<T> {
        let latest = lock(&self.channel().state).kept.back().cloned();
        latest.as_deref().cloned()
    }

    /// The items that are published from now on.
    pub fn subscribe(&self) -> Stream<T> {
        self.subscribe_from(0)
    }

    /// The latest item, if there is one, and those that follow it.
    pub fn subscribe_from_latest(&self) -> Stream<T> {
        self.subscribe_from(1)
    }

    fn subscribe_from(&self, back: u64) -> Stream<T> {
        let channel = self.channel().clone();
        let next = lock(&channel.state).count.saturating_sub(back);
        let mut subscription = Subscription { channel, next, end: None, checked: Instant::now() };
        let items = std::iter::from_fn(move || subscription.receive().transpose());
        Stream::new(items.map(|item| Ok(T::clone(&*item?))))
    }

    /// Ends every subscription, once it has had what was published so far.
    pub fn close(&self) {
        self.channel().close();
    }
}

impl<T> Channel<T> {
    fn close(&self) {
        lock(&self.state).is_closed = true;
        self.published.notify_all();
    }

    fn take(&self, state: &State<T>, next: &mut u64) -> Result<Option<Arc<T>>> {
        let oldest = state.count - state.kept.len() as u64;
        if *next < oldest && !self.skips {
            let message = format!("this subscriber fell more than {} items behind the feed", self.capacity);
            return Err(Error::refusal(503, "lagged", message));
        }
        let number = if *next < oldest { state.count - 1 } else { *next };
        *next = number + 1;
        Ok(state.kept.get((number - oldest) as usize).cloned())
    }
}

struct Subscription<T> {
    channel: Arc<Channel<T>>,
    /// The number of the item that is due.
    next: u64,
    /// How many had been published when it learnt that the server is stopping.
    end: Option<u64>,
    /// When it last asked whether its caller is there. Items are no sign of that, since a filter may drop them all.
    checked: Instant,
}

impl<T> Subscription<T> {
    /// Waits for the next item. `None` is the end.
    fn receive(&mut self) -> Result<Option<Arc<T>>> {
        let context = Context::current();
        let channel = &self.channel;
        loop {
            if self.checked.elapsed() >= CHECK_INTERVAL {
                if context.is_cancelled() {
                    return Err(cancelled());
                }
                self.checked = Instant::now();
            }
            if self.end.is_none() && context.is_stopping() {
                self.end = Some(lock(&channel.state).count);
            }
            if self.end.is_some_and(|end| self.next >= end) {
                return Ok(None);
            }
            let has_news = |state: &mut State<T>| state.count > self.next || state.is_closed;
            let mut state = wait_until(&channel.published, lock(&channel.state), CHECK_INTERVAL, has_news);
            if has_news(&mut state) {
                return channel.take(&state, &mut self.next);
            }
        }
    }
}

impl<T> Drop for Publisher<T> {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl<T> Clone for Feed<T> {
    fn clone(&self) -> Self {
        Feed(self.0.clone())
    }
}

impl<T> fmt::Debug for Feed<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Feed").field("capacity", &self.0.0.capacity).finish_non_exhaustive()
    }
}
