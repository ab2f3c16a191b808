//! Streams of items.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};

use super::Context;
use super::caller_check::{CHECK_INTERVAL, CallerCheck, cancelled};
use super::cursors::{Mark, leave_mark, take_mark, tracking};
use super::resumption::{OLDEST, is_reserved};
use crate::error::{Error, Result};

/// Items that travel one by one, as an argument or a result.
///
/// An `Err` is the last item, and a stream that was cut always ends with one. Dropping a stream cancels its far side.
/// A handler can read its argument only until its call ends.
///
/// ```
/// use plaincall::Stream;
///
/// let words = Stream::generate(|sink| "a few words".split(' ').try_for_each(|word| sink.send(word.to_owned())));
/// let lengths = Stream::new(words.map(|word| Ok(word?.len())));
/// assert_eq!(lengths.collect::<plaincall::Result<Vec<_>>>()?, [1, 3, 5]);
/// # Ok::<(), plaincall::Error>(())
/// ```
#[must_use = "dropping a stream cancels it"]
pub struct Stream<T> {
    /// `None` once it has ended.
    source: Option<Box<dyn Iterator<Item = Result<T>> + Send>>,
    caller: CallerCheck,
}

/// Where the closure of [`Stream::generate`] puts its items.
pub struct Sink<T>(SyncSender<(Result<T>, Option<Mark>)>);

impl<T> Sink<T> {
    /// Waits until the reader has room. It fails once the stream is dropped, so `?` ends the producer.
    pub fn send(&self, item: T) -> Result<()> {
        self.0.send((Ok(item), take_mark())).map_err(|_| cancelled())
    }
}

/// The next item, or `None` once all senders are gone.
fn receive<T>(items: &Receiver<T>) -> Result<Option<T>> {
    loop {
        match items.recv_timeout(CHECK_INTERVAL) {
            Ok(item) => return Ok(Some(item)),
            Err(RecvTimeoutError::Disconnected) => return Ok(None),
            Err(RecvTimeoutError::Timeout) if Context::current().is_cancelled() => return Err(cancelled()),
            Err(RecvTimeoutError::Timeout) => {}
        }
    }
}

impl<T: Send + 'static> Stream<T> {
    /// From items that may fail. Each is made only when the reader has room for it.
    pub fn new(items: impl IntoIterator<Item = Result<T>, IntoIter: Send + 'static>) -> Self {
        Stream { source: Some(Box::new(items.into_iter())), caller: CallerCheck::default() }
    }

    /// From items that cannot fail.
    pub fn from_items(items: impl IntoIterator<Item = T, IntoIter: Send + 'static>) -> Self {
        Self::new(items.into_iter().map(Ok))
    }

    /// From items that each have a cursor, for a handler with a log of its own. A caller that comes back after a cut shows
    /// the last cursor that it got, which [`Context::cursor`] gives.
    ///
    /// ```
    /// use plaincall::{Context, Service, Stream};
    ///
    /// const LOG: [&str; 3] = ["started", "warmed up", "stopped"];
    ///
    /// let service = Service::new("").websocket("log", [], || {
    ///     let seen: usize = Context::current().cursor().map_or(Ok(0), |cursor| cursor.parse())?;
    ///     let rest = LOG.iter().zip(1..).skip(seen);
    ///     Ok(Stream::with_cursors(rest.map(|(line, count)| Ok((count.to_string(), line.to_string())))))
    /// });
    /// ```
    ///
    /// A cursor is up to 1,024 visible ASCII characters, and is neither `oldest` nor `start`. It stands for all that comes of its item, so
    /// an adapter after this must not make several items of one.
    pub fn with_cursors(items: impl IntoIterator<Item = Result<(String, T)>, IntoIter: Send + 'static>) -> Self {
        let call = Context::current();
        call.resumption(|resumption| {
            resumption.sources += 1;
            resumption.start.get_or_insert_with(|| OLDEST.to_owned());
        });
        Self::new(items.into_iter().map(move |item| {
            let (cursor, item) = item?;
            if !(1..=1024).contains(&cursor.len())
                || is_reserved(&cursor)
                || !cursor.bytes().all(|byte| byte.is_ascii_graphic())
            {
                return Err(Error::new(format!(
                    "{cursor:.40?} cannot be a cursor; use up to 1,024 visible ASCII characters"
                )));
            }
            leave_mark(&call, Mark::Own(cursor));
            Ok(item)
        }))
    }

    /// From a channel. It ends when all senders are dropped. A `sync_channel` passes backpressure on to them.
    pub fn from_channel(items: Receiver<T>) -> Self {
        Self::new(std::iter::from_fn(move || receive(&items).transpose()))
    }

    /// From a closure that pushes items. It runs on a thread of its own, with the current [`Context`], and at most two
    /// items ahead of the reader. Its error or panic is the stream's last item.
    pub fn generate(produce: impl FnOnce(&Sink<T>) -> Result<()> + Send + 'static) -> Self {
        let (sender, items) = mpsc::sync_channel(2);
        let context = Context::current();
        let call = context.clone();
        let started = std::thread::Builder::new().name("plaincall-stream".into()).spawn(move || {
            let _entered = context.enter();
            let sink = Sink(sender);
            let outcome = catch_unwind(AssertUnwindSafe(|| tracking(|| produce(&sink))))
                .inspect_err(|payload| context.report_panic(&**payload));
            if let Err(error) = outcome.unwrap_or_else(|_| Err(Error::new("the stream's producer panicked"))) {
                let _ = sink.0.send((Err(error), None));
            }
        });
        let next = move || {
            let (item, mark) = receive(&items).unwrap_or_else(|error| Some((Err(error), None)))?;
            mark.into_iter().for_each(|mark| leave_mark(&call, mark));
            Some(item)
        };
        match started {
            Ok(_) => Self::new(std::iter::from_fn(next)),
            Err(error) => Self::new([Err(Error::new(format!("cannot start a thread: {error}")))]),
        }
    }
}

impl<T> Iterator for Stream<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        let source = self.source.as_mut()?;
        let item = match self.caller.check() {
            Ok(()) => source.next().or_else(|| CallerCheck::check_end().err().map(Err)),
            Err(error) => Some(Err(error)),
        };
        if !matches!(item, Some(Ok(_))) {
            self.source = None;
        }
        item
    }
}

impl<T> std::iter::FusedIterator for Stream<T> {}

impl<T> fmt::Debug for Stream<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stream").finish_non_exhaustive()
    }
}
