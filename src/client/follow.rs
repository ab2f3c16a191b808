//! A stream that goes on across cuts and restarts.

use std::fmt;

use super::handle::Client;
use super::retry::{Retry, may_pass};
use super::trail::Trail;
use crate::endpoint::{CallerCheck, OLDEST, START, Stream, is_reserved};
use crate::error::{Error, Result};

/// Whether a [`Follower`] or an [`Uplink`](crate::link::Uplink) has a connection.
#[derive(Clone, Debug)]
pub enum ConnectionState {
    /// The other end has answered.
    Up,
    /// It is connecting again, for this reason.
    Down(Error),
}

/// The items of a stream, across cuts, shutdowns and restarts. [`Client::follow`] makes one.
///
/// It connects when it is first asked for an item, and again for as long as failures [may pass](Retry). It ends when the
/// stream does, or after any other error.
///
/// One error does not end it: that with the code `gap`, which says that items are missing. The items after it are the
/// oldest that the feed has kept. A stream without cursors has a gap at each new connection, and starts anew after it.
#[must_use = "a follower does nothing until it is asked for an item"]
pub struct Follower<T> {
    subscribe: Box<dyn FnMut() -> Result<Stream<T>> + Send>,
    policy: Retry,
    trail: Trail,
    on_state: Box<dyn FnMut(&ConnectionState) + Send>,
    phase: Phase<T>,
    /// Failures since the last sign that the stream works.
    failures: u32,
    /// Whether a new connection has to go on from somewhere.
    has_begun: bool,
}

enum Phase<T> {
    Connecting,
    /// With an item that has been read, and waits behind the news of a gap.
    Reading(Stream<T>, Option<T>),
    Ended,
}

impl Client {
    /// Follows the stream that `subscribe` opens with the client that it is given, and calls it again after each cut.
    ///
    /// ```
    /// use plaincall::{Endpoint, Feed, Service, Stream, testing::TestServer};
    ///
    /// const WATCH: Endpoint<(), Stream<f64>> = Endpoint::websocket("watch", []);
    ///
    /// let readings = Feed::new(1000);
    /// readings.publish(21.5);
    /// let server = TestServer::start(Service::new("").endpoint(WATCH, move || Ok(readings.subscribe())))?;
    ///
    /// let mut follower = server.client().follow(|client| client.call(&WATCH, ())).from_oldest();
    /// assert_eq!(follower.next().unwrap()?, 21.5);
    /// let stored = follower.cursor(); // for `resume_after`, in the next run of this program
    /// # Ok::<(), plaincall::Error>(())
    /// ```
    ///
    /// From a [`Feed`](crate::Feed) it gets each item once, or is told of a gap. It waits between tries as this client's
    /// [`Retry`] says, but never gives up. A deadline limits each connection, and not the follower. The handler runs once for each connection.
    pub fn follow<T, E: Into<Error>>(
        &self,
        mut subscribe: impl FnMut(Client) -> Result<Stream<T>, E> + Send + 'static,
    ) -> Follower<T> {
        let trail = Trail::default();
        let (client, policy) = self.following(trail.clone());
        Follower {
            subscribe: Box::new(move || subscribe(client.clone()).map_err(Into::into)),
            policy,
            trail,
            on_state: Box::new(|_| {}),
            phase: Phase::Connecting,
            failures: 0,
            has_begun: false,
        }
    }
}

impl<T> Follower<T> {
    /// Starts with the oldest item that the feed has kept, and says nothing of earlier ones.
    pub fn from_oldest(self) -> Self {
        self.trail.steps().cursor = Some(OLDEST.to_owned());
        self
    }

    /// Starts with the first item that the feed has published. If the feed has dropped that, it begins with a gap.
    pub fn from_start(self) -> Self {
        self.trail.steps().cursor = Some(START.to_owned());
        self
    }

    /// Starts after a [`cursor`](Self::cursor) that the program has stored. `None` changes nothing.
    pub fn resume_after(mut self, cursor: impl Into<Option<String>>) -> Self {
        if let Some(cursor) = cursor.into() {
            self.trail.steps().cursor = Some(cursor);
            self.has_begun = true;
        }
        self
    }

    /// Has `listener` told each time it connects, and of each failure that it will try again after.
    pub fn on_state(self, listener: impl FnMut(&ConnectionState) + Send + 'static) -> Self {
        Follower { on_state: Box::new(listener), ..self }
    }

    /// The place after the last item that it has given. Store it in the same step as that item's effect.
    pub fn cursor(&self) -> Option<String> {
        self.trail.steps().cursor.clone()
    }

    /// How many gaps there have been. Those of a [skipping](crate::Feed::skipping) feed show only here.
    pub fn gaps(&self) -> u64 {
        self.trail.steps().gaps
    }

    /// Returns whether it has gone on from where it was.
    fn connect(&mut self) -> Result<bool> {
        let had_cursor = self.cursor().is_some();
        self.trail.steps().is_confirmed = false;
        self.phase = Phase::Reading((self.subscribe)()?, None);
        (self.on_state)(&ConnectionState::Up);
        Ok(!std::mem::replace(&mut self.has_begun, true) || had_cursor)
    }

    /// `None` is the stream's end.
    fn step(&mut self) -> Result<Option<T>> {
        let no_cursors = || Error::new("the stream has started anew, since it has no cursors").with_code("gap");
        if matches!(self.phase, Phase::Connecting) && !self.connect()? {
            return Err(no_cursors());
        }
        let Phase::Reading(items, waiting) = &mut self.phase else { return Ok(None) };
        let Some(item) = waiting.take().map(Ok).or_else(|| items.next()).transpose()? else { return Ok(None) };
        self.failures = 0;
        // A server that names no cursor has not looked at ours.
        let mut steps = self.trail.steps();
        if !steps.is_confirmed && steps.cursor.take().is_some_and(|cursor| !is_reserved(&cursor)) {
            *waiting = Some(item);
            return Err(no_cursors());
        }
        Ok(Some(item))
    }

    /// Waits before the next try. It fails if this thread serves a call whose caller leaves meanwhile.
    fn pause(&mut self, cause: Error) -> Result<()> {
        if self.trail.steps().is_confirmed {
            self.failures = 0;
        }
        let (wait, _) = self.policy.wait(self.failures, &cause);
        self.failures = self.failures.saturating_add(1);
        self.phase = Phase::Connecting;
        (self.on_state)(&ConnectionState::Down(cause));
        CallerCheck::sleep(wait)
    }
}

impl<T> Iterator for Follower<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        loop {
            let failure = match self.step() {
                Ok(Some(item)) => return Some(Ok(item)),
                Ok(None) => None,
                Err(gap) if gap.code() == Some("gap") => {
                    let mut steps = self.trail.steps();
                    steps.gaps += 1;
                    // The server has ended that call, and the next starts with what is left.
                    if gap.status().is_some() {
                        let is_repeated =
                            steps.cursor.replace(OLDEST.to_owned()).as_deref() == Some(OLDEST) && !steps.is_confirmed;
                        self.phase = if is_repeated { Phase::Ended } else { Phase::Connecting };
                    }
                    return Some(Err(gap));
                }
                Err(error) if may_pass(&error) => match self.pause(error) {
                    Ok(()) => continue,
                    Err(error) => Some(error),
                },
                Err(error) => Some(error),
            };
            self.phase = Phase::Ended;
            return failure.map(Err);
        }
    }
}

impl<T> fmt::Debug for Follower<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Follower").field("cursor", &self.cursor()).finish_non_exhaustive()
    }
}
