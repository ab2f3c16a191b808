//! The open connections: making room among them, and closing them at the end.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::connection::{Connection, SCHEDULING_DELAY};
use crate::os::socket::{Transport, WAKE_DELAY};
use crate::server::Router;
use crate::sync::{Signal, lock};

/// How long threads get to notice that their connection was cut. A silent channel takes a quarter of a second.
const UNWINDING: Duration = Duration::from_millis(400);

pub(super) struct Registry {
    pub router: Router,
    pub is_loopback: bool,
    pub epoch: Instant,
    stopping: AtomicBool,
    open: Mutex<Vec<Arc<Connection>>>,
    left: Signal,
}

/// A connection's place in the registry, given up on drop.
pub(super) struct Registration {
    pub registry: Arc<Registry>,
    pub connection: Arc<Connection>,
}

impl Drop for Registration {
    fn drop(&mut self) {
        lock(&self.registry.open).retain(|open| !Arc::ptr_eq(open, &self.connection));
        self.registry.left.notify_all();
    }
}

fn idlest(open: &[Arc<Connection>]) -> Option<&Arc<Connection>> {
    open.iter()
        .filter_map(|open| Some((open.idle_since()?, open)))
        .min_by_key(|(since, _)| *since)
        .map(|(_, open)| open)
}

impl Registry {
    pub fn new(router: Router, is_loopback: bool) -> Self {
        Registry {
            router,
            is_loopback,
            epoch: Instant::now(),
            stopping: false.into(),
            open: Mutex::default(),
            left: Signal::default(),
        }
    }

    pub fn len(&self) -> usize {
        lock(&self.open).len()
    }

    pub fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::SeqCst)
    }

    /// `None` if there is no room and none can be made.
    pub fn join(self: &Arc<Self>, connection: &Arc<Connection>) -> Option<Registration> {
        let mut open = lock(&self.open);
        let limit = self.router.limits().connections;
        if open.len() >= limit && idlest(&open).is_some_and(|idlest| idlest.is_new()) {
            open = self.left.wait_until(open, SCHEDULING_DELAY, |open| open.len() < limit);
        }
        if open.len() >= limit {
            if !open.iter().any(|open| open.is_closed()) && !self.shed_one(&open) {
                return None;
            }
            // A closed connection keeps its place until its thread ends, or threads would have no bound.
            open = self.left.wait_until(open, WAKE_DELAY + Duration::from_millis(50), |open| open.len() < limit);
            if open.len() >= limit && self.shed_one(&open) {
                open = self.left.wait_until(open, UNWINDING, |open| open.len() < limit);
            }
        }
        (open.len() < limit).then(|| {
            connection.become_idle(Instant::now());
            open.push(connection.clone());
            Registration { registry: self.clone(), connection: connection.clone() }
        })
    }

    /// Closes the connection that has been idle longest or, if none is, one whose peer is very slow.
    fn shed_one(&self, open: &[Arc<Connection>]) -> bool {
        let mut shed = std::iter::from_fn(|| idlest(open)).take(open.len()).any(|idle| idle.close_if_idle());
        if !shed {
            let now = Instant::now();
            let timeout = self.router.limits().head_timeout;
            let slow = open.iter().filter(|open| !open.is_closed() && open.lag(now) > timeout);
            shed = slow.max_by_key(|open| open.lag(now)).inspect(|slowest| slowest.close()).is_some();
        }
        if shed {
            self.router.counters().count_shed();
        }
        shed
    }

    /// Sheds a connection if it can, and waits up to `limit` for one to end. Returns whether one has.
    pub fn free_a_descriptor(&self, limit: Duration) -> bool {
        let mut open = lock(&self.open);
        let before = open.len();
        if idlest(&open).is_some_and(|idlest| idlest.is_new()) {
            open = self.left.wait_until(open, SCHEDULING_DELAY, |open| open.len() < before);
        }
        let is_ending = open.len() < before || open.iter().any(|open| open.is_closed()) || self.shed_one(&open);
        let limit = if is_ending { UNWINDING } else { limit };
        self.left.wait_until(open, limit, |open| open.len() < before).len() < before
    }

    pub fn begin_stopping(&self) {
        self.stopping.store(true, Ordering::SeqCst);
    }

    /// Returns whether every connection ended within `grace`.
    pub fn drain(&self, grace: Duration) -> bool {
        let open = lock(&self.open);
        open.iter().for_each(|open| open.begin_stopping());
        // A new connection's thread may have read its first bytes, and not yet said so.
        let open =
            self.left.wait_until(open, SCHEDULING_DELAY.min(grace), |open| !open.iter().any(|open| open.is_new()));
        for connection in open.iter().filter(|open| !open.has_partial_request()) {
            connection.close_if_idle();
        }
        let open = self.left.wait_until(open, grace, |open| open.is_empty());
        let finished = open.iter().all(|open| open.is_closed());
        open.iter().for_each(|open| open.close());
        drop(self.left.wait_until(open, UNWINDING, |open| open.is_empty()));
        finished
    }
}
