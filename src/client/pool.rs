//! Idle connections, for ordinary and streamed calls alike. Its one lock is held only to take or put one.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::sync::lock;
use crate::transport::{Connection, Deadline, Timeouts};

const MAX_IDLE: usize = 32;

/// kaia's server drops a connection after 5 s, and a call that meets that moment could not be repeated.
const MAX_IDLE_AGE: Duration = Duration::from_secs(4);

/// The newest is last, and is used first, since a full server closes the oldest.
#[derive(Default)]
pub(super) struct Pool(Mutex<Vec<(Instant, Arc<Connection>)>>);

impl Pool {
    pub fn take(&self) -> Option<Arc<Connection>> {
        let now = Instant::now();
        let is_usable = |(since, connection): &(Instant, Arc<Connection>)| {
            now.saturating_duration_since(*since) < MAX_IDLE_AGE
                && connection.has_input().is_ok_and(|has_input| !has_input)
        };
        std::iter::from_fn(|| lock(&self.0).pop()).find(is_usable).map(|(_, connection)| connection)
    }

    pub fn put(&self, connection: Arc<Connection>) {
        connection.set_timeouts(Timeouts { stall: MAX_IDLE_AGE, deadline: Deadline::NEVER });
        let now = Instant::now();
        let mut idle = lock(&self.0);
        idle.retain(|(since, _)| now.saturating_duration_since(*since) < MAX_IDLE_AGE);
        if idle.len() == MAX_IDLE {
            idle.remove(0);
        }
        idle.push((now, connection));
    }
}
