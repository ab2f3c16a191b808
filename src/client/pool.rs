//! Idle connections of streamed calls. ureq keeps those of the others.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::connection::Connection;
use crate::os::socket::Transport;
use crate::sync::lock;

pub(super) const MAX_IDLE: usize = 32;

/// kaia's server drops a connection after 5 s, and a call that meets that moment could not be repeated.
pub(super) const MAX_IDLE_AGE: Duration = Duration::from_secs(4);

/// The newest is last.
#[derive(Default)]
pub(super) struct Pool(Mutex<Vec<(Instant, Arc<Connection>)>>);

impl Pool {
    pub fn take(&self) -> Option<Arc<Connection>> {
        let mut idle = lock(&self.0);
        idle.retain(|(since, _)| since.elapsed() < MAX_IDLE_AGE);
        std::iter::from_fn(|| idle.pop()).map(|(_, connection)| connection).find(|connection| connection.is_drained())
    }

    pub fn put(&self, connection: Arc<Connection>) {
        let mut idle = lock(&self.0);
        if idle.len() == MAX_IDLE {
            idle.remove(0);
        }
        idle.push((Instant::now(), connection));
    }
}
