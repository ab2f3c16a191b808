//! Idle connections, for ordinary and streamed calls alike.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::buffers::GrowingBuffers;
use super::connection::Connection;
use super::dial::Dialer;
use crate::error::Result;
use crate::os::socket::Transport;
use crate::sync::lock;

const MAX_IDLE: usize = 32;

/// kaia's server drops a connection after 5 s, and a call that meets that moment could not be repeated.
const MAX_IDLE_AGE: Duration = Duration::from_secs(4);

pub(super) struct Pool {
    dialer: Arc<Dialer>,
    /// The newest is last, and is used first, since a full server closes the oldest.
    idle: Mutex<Vec<(Instant, Pooled)>>,
}

pub(super) struct Pooled {
    pub connection: Arc<Connection>,
    /// Those of its last call, if that was an ordinary one.
    pub buffers: Option<GrowingBuffers>,
}

impl Pool {
    pub fn new(dialer: Arc<Dialer>) -> Pool {
        Pool { dialer, idle: Mutex::default() }
    }

    pub fn take_or_connect(&self) -> Result<Pooled> {
        match self.take() {
            Some(pooled) => Ok(pooled),
            None => Ok(Pooled { connection: Arc::new(self.dialer.connect(None)?), buffers: None }),
        }
    }

    fn take(&self) -> Option<Pooled> {
        let mut idle = lock(&self.idle);
        let now = Instant::now();
        idle.retain(|(since, _)| now - *since < MAX_IDLE_AGE);
        std::iter::from_fn(|| idle.pop()).map(|(_, pooled)| pooled).find(|pooled| pooled.connection.is_drained())
    }

    pub fn put(&self, pooled: Pooled) {
        let mut idle = lock(&self.idle);
        if idle.len() == MAX_IDLE {
            idle.remove(0);
        }
        idle.push((Instant::now(), pooled));
    }
}
