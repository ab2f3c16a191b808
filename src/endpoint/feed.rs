//! One source of items, and any number of streams from it.

use std::collections::VecDeque;
use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex};

use super::Context;
use super::cursors::{Mark, leave_mark};
use super::resumption::{FeedCursor, OLDEST, Resumption, START};
use super::stream::Stream;
use super::waiter::{News, Waiter};
use crate::error::{Error, Result};
use crate::sync::lock;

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
///
/// # Resuming
///
/// Each item has a cursor. A subscriber that comes back with one, as [`Client::follow`](crate::Client::follow) and a
/// browser's `EventSource` do, gets exactly the items after it. The handler subscribes as usual, and may map, filter or
/// expand the items. If they are gone, or the cursor is of an earlier process, the subscriber is told of the gap: by an
/// error with the code `gap`, or in a [skipping](Self::skipping) feed by a notice before the items that are left.
///
/// On a resume the handler's adapters see the last item once more, and what they make of it is not sent again. A stream
/// has no cursors if it draws on two feeds, or reads its feed on another thread than that of
/// [`Stream::generate`].
pub struct Feed<T>(Arc<Publisher<T>>);

/// Closes the feed when the last [`Feed`] is gone.
struct Publisher<T>(Arc<Channel<T>>);

struct Channel<T> {
    state: Mutex<State<T>>,
    published: Condvar,
    /// Tells its cursors from those of any other feed.
    id: u64,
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
        let channel =
            Channel { state, published: Condvar::new(), id: crate::os::random(), capacity: capacity.max(1), skips };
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

    /// All the items that it has kept, and those that follow them.
    pub fn subscribe_from_oldest(&self) -> Stream<T> {
        self.subscribe_from(u64::MAX)
    }

    fn subscribe_from(&self, back: u64) -> Stream<T> {
        let channel = self.channel().clone();
        let kept = lock(&channel.state).kept_numbers();
        let usual = kept.end.saturating_sub(back).max(kept.start);
        let call = Context::of_this_thread().filter(|call| call.resumption(|resumption| resumption.is_enabled));
        let start = call
            .as_ref()
            .map_or(Ok(usual), |call| call.resumption(|resumption| channel.resume(resumption, kept, usual)));
        let mut subscription = match start {
            Ok(next) => Subscription { channel, call, next, waiter: Waiter::new() },
            Err(gap) => return Stream::new([Err(gap)]),
        };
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

    /// The number of the first item for a call that may have a cursor. Without one it is `usual`.
    fn resume(&self, resumption: &mut Resumption, kept: Range<u64>, usual: u64) -> Result<u64> {
        let at = |number| FeedCursor { feed: self.id, number, done: 0 };
        let asked = resumption.asked.take();
        let start = match (asked.as_deref(), asked.as_deref().and_then(FeedCursor::parse)) {
            (None, _) => at(usual),
            (Some(OLDEST), _) => at(kept.start),
            (Some(START), _) if kept.start == 0 => at(0),
            (_, Some(cursor)) if cursor.feed == self.id && (kept.start..=kept.end).contains(&cursor.number) => cursor,
            // The item that was under way has just gone, and all that follow it are there.
            (_, Some(cursor))
                if cursor.feed == self.id && cursor.done == 1 && kept.start.checked_sub(1) == Some(cursor.number) =>
            {
                at(kept.start)
            }
            _ if self.skips => {
                resumption.has_gap = true;
                at(kept.start)
            }
            _ => {
                let gap =
                    Error::refusal(410, "gap", "the items after this cursor are gone, or are of an earlier process");
                return Err(resumption.failure.insert(gap).clone());
            }
        };
        resumption.sources += 1;
        resumption.start = Some(start.to_string());
        resumption.resumed_at = Some(start);
        Ok(start.number)
    }

    /// The next item and its number.
    fn take(&self, state: &State<T>, next: u64) -> Result<Option<(u64, Arc<T>)>> {
        let kept = state.kept_numbers();
        if next < kept.start && !self.skips {
            let message = format!("this subscriber fell more than {} items behind the feed", self.capacity);
            return Err(Error::refusal(503, "lagged", message));
        }
        let number = if next < kept.start { kept.end - 1 } else { next };
        Ok(state.kept.get((number - kept.start) as usize).map(|item| (number, item.clone())))
    }
}

impl<T> State<T> {
    fn kept_numbers(&self) -> Range<u64> {
        self.count - self.kept.len() as u64..self.count
    }
}

struct Subscription<T> {
    channel: Arc<Channel<T>>,
    /// The call that gets its cursors, if any does.
    call: Option<Context>,
    /// The number of the item that is due.
    next: u64,
    waiter: Waiter,
}

impl<T> Subscription<T> {
    /// Waits for the next item. `None` is the end.
    fn receive(&mut self) -> Result<Option<Arc<T>>> {
        let channel = &self.channel;
        let news = |state: &State<T>| News { count: state.count, is_closed: state.is_closed };
        let Some(state) = self.waiter.wait(&channel.state, &channel.published, self.next, news)? else {
            return Ok(None);
        };
        let taken = channel.take(&state, self.next);
        drop(state);
        let note_failure =
            |error: &Error| self.call.iter().for_each(|call| call.resumption(|it| it.failure = Some(error.clone())));
        let Some((number, item)) = taken.inspect_err(note_failure)? else { return Ok(None) };
        self.next = number + 1;
        self.call.as_ref().inspect(|call| leave_mark(call, Mark::Feed { feed: channel.id, number }));
        Ok(Some(item))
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
