//! Writes to replies that have been quiet for long, while their own threads wait for an item.
//!
//! One thread does that for the whole process, and only while such a reply is open. A reply is watched from
//! [`KeepAlive::start`] until that is dropped. The list's lock and a reply's `output` are never held together.

use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

use super::exchange::SharedOutput;
use crate::endpoint::Context;
use crate::sync::{lock, wait};

const SHORTEST_INTERVAL: Duration = Duration::from_millis(10);

/// The standard for event streams advises a comment every 15 s, for proxies.
pub(super) const LONGEST_SILENCE: Duration = Duration::from_secs(15);

/// The interval for a caller that has asked for heartbeats. It has a floor, since all replies share one thread.
pub(super) fn asked_interval(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds.max(200)).min(LONGEST_SILENCE)
}

static WATCHED: Mutex<Watched> = Mutex::new(Watched { replies: Vec::new(), interval: None });
static CHANGED: Condvar = Condvar::new();

struct Watched {
    replies: Vec<Arc<Reply>>,
    /// The shortest among them, while the thread runs.
    interval: Option<Duration>,
}

struct Reply {
    filler: Vec<u8>,
    interval: Duration,
    context: Context,
    /// With the time of the last write. Whoever writes holds this lock.
    output: Mutex<(Option<SharedOutput>, Instant)>,
}

pub(super) struct KeepAlive(Arc<Reply>);

impl KeepAlive {
    pub fn start(output: Option<SharedOutput>, filler: Vec<u8>, interval: Duration, context: &Context) -> Self {
        let interval = interval.max(SHORTEST_INTERVAL);
        let output = Mutex::new((output, Instant::now()));
        let reply = Arc::new(Reply { filler, interval, context: context.clone(), output });
        let mut watched = lock(&WATCHED);
        watched.replies.push(reply.clone());
        let start_thread = || std::thread::Builder::new().name("plaincall-keep-alive".into()).spawn(run).is_ok();
        let is_sooner = watched.interval.map_or_else(start_thread, |shortest| interval < shortest);
        if is_sooner {
            watched.interval = Some(interval);
            CHANGED.notify_all();
        }
        KeepAlive(reply)
    }

    /// Runs a write of the reply's own.
    pub fn instead<T>(&self, write: impl FnOnce() -> T) -> T {
        let mut output = lock(&self.0.output);
        output.1 = Instant::now();
        write()
    }
}

impl Drop for KeepAlive {
    fn drop(&mut self) {
        lock(&self.0.output).0 = None;
        let mut watched = lock(&WATCHED);
        watched.replies.retain(|reply| !Arc::ptr_eq(reply, &self.0));
        if watched.replies.is_empty() {
            CHANGED.notify_all();
        }
    }
}

fn run() {
    loop {
        let mut watched = lock(&WATCHED);
        watched.interval = watched.replies.iter().map(|reply| reply.interval).min();
        let Some(interval) = watched.interval else { return };
        let replies = wait(&CHANGED, watched, Some(interval / 2)).replies.clone();
        replies.iter().for_each(|reply| reply.fill_if_quiet());
    }
}

impl Reply {
    fn fill_if_quiet(&self) {
        let Ok(mut output) = self.output.try_lock() else { return };
        let (Some(write), last) = &mut *output else { return };
        if last.elapsed() >= self.interval / 2 {
            *last = Instant::now();
            if write(&self.filler).is_err() {
                self.context.cancel();
            }
        }
    }
}
