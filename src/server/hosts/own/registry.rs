//! The open connections: making room among them, and closing them at the end.
//!
//! It is serving or stopping. Its list is locked before the state of any connection.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};

use super::accepted::Accepted;
use super::eviction::{UNWINDING, Verdict, make_room};
use crate::server::exchange::Closable;
use crate::server::router::Router;
use crate::sync::{Signal, lock};
use crate::transport::stall::SCHEDULING_DELAY;
use crate::transport::{Connection, Deadline};

/// A change of phase wakes no one, since every call would pay for that. So a newcomer that waits looks again this often.
const LOOK_AGAIN: Duration = Duration::from_millis(5);

type Open<'a> = MutexGuard<'a, Vec<Arc<Accepted>>>;

pub(super) struct Registry {
    pub router: Router,
    is_stopping: Arc<AtomicBool>,
    open: Mutex<Vec<Arc<Accepted>>>,
    left: Signal,
    /// `None` once they have been closed.
    links: Mutex<Option<Vec<Weak<dyn Closable>>>>,
}

/// A connection's entry in the registry, which is removed on drop.
pub(super) struct Registration {
    pub registry: Arc<Registry>,
    accepted: Option<Arc<Accepted>>,
}

impl Registration {
    pub fn accepted(&self) -> &Arc<Accepted> {
        self.accepted.as_ref().expect("it is taken only on drop")
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let mut open = lock(&self.registry.open);
        open.retain(|other| !Arc::ptr_eq(other, self.accepted()));
        // The socket closes before the lock is let go, so whoever waits for this connection can rely on that.
        self.accepted = None;
        drop(open);
        self.registry.left.notify_all();
    }
}

impl Registry {
    pub fn new(router: Router) -> Self {
        Registry {
            router,
            is_stopping: Arc::default(),
            open: Mutex::default(),
            left: Signal::default(),
            links: Some(Vec::new()).into(),
        }
    }

    pub fn len(&self) -> usize {
        lock(&self.open).len()
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping.load(SeqCst)
    }

    /// `None` if there is no room and none can be made.
    pub fn join(self: &Arc<Self>, connection: &Arc<Connection>, is_loopback: bool) -> Option<Registration> {
        let mut open = self.shrink_below(self.router.limits().connections)?;
        let accepted = Arc::new(Accepted::new(connection.clone(), is_loopback, self.is_stopping.clone()));
        open.push(accepted.clone());
        Some(Registration { registry: self.clone(), accepted: Some(accepted) })
    }

    /// Sheds connections until fewer than `limit` are open. `None` if that cannot be done soon.
    fn shrink_below(&self, limit: usize) -> Option<Open<'_>> {
        let start = Instant::now();
        let mut open = lock(&self.open);
        while open.len() >= limit {
            let now = Instant::now();
            if self.is_stopping() || now - start > 2 * UNWINDING {
                return None;
            }
            let occupants: Vec<_> = open.iter().map(|accepted| accepted.occupant(now)).collect();
            match make_room(&occupants, self.router.limits().head_timeout) {
                Verdict::Wait => open = self.left.wait_until(open, LOOK_AGAIN, |open| open.len() < limit),
                Verdict::CloseIdle(index) if open[index].close_if_idle() => self.router.counters().count_shed(),
                Verdict::CloseIdle(_) => {}
                Verdict::AbortSlow(index) => {
                    open[index].abort();
                    self.router.counters().count_shed();
                }
                Verdict::Refuse => return None,
            }
        }
        Some(open)
    }

    /// Sheds a connection if it can, or else waits up to `limit` for one to end. Returns whether one has.
    pub fn free_a_descriptor(&self, limit: Duration) -> bool {
        let before = self.len();
        let is_shed = before > 0 && self.shrink_below(before).is_some();
        is_shed || self.left.wait_until(lock(&self.open), limit, |open| open.len() < before).len() < before
    }

    /// Returns false if the links have been closed already.
    pub fn add_link(&self, link: Weak<dyn Closable>) -> bool {
        let Some(links) = &mut *lock(&self.links) else { return false };
        links.retain(|link| link.strong_count() > 0);
        links.push(link);
        true
    }

    pub fn begin_stopping(&self) {
        self.is_stopping.store(true, SeqCst);
    }

    /// Returns whether every call ended by the deadline.
    pub fn drain(&self, deadline: Deadline) -> bool {
        let left = || deadline.left(Instant::now());
        // A new connection's thread may have read its first bytes, and not yet said so.
        let is_new = |accepted: &Arc<Accepted>| accepted.occupant(Instant::now()).is_just_accepted();
        let open =
            self.left.wait_until(lock(&self.open), SCHEDULING_DELAY.min(left()), |open| !open.iter().any(is_new));
        for accepted in open.iter().filter(|accepted| !accepted.has_partial_request()) {
            accepted.close_if_idle();
        }
        let is_call = |accepted: &&Arc<Accepted>| !accepted.carries_link.load(SeqCst);
        let open = self.left.wait_until(open, left(), |open| !open.iter().any(|accepted| is_call(&accepted)));
        let is_finished = open.iter().filter(is_call).all(|accepted| accepted.is_closed());
        open.iter().filter(is_call).for_each(|accepted| accepted.abort());
        drop(open);
        let unwound = Deadline::from_now(UNWINDING);
        let links: Vec<_> = lock(&self.links).take().iter().flatten().filter_map(Weak::upgrade).collect();
        links.iter().for_each(|link| link.close());
        let delivered = if left() > UNWINDING { deadline } else { unwound };
        links.iter().for_each(|link| link.wait_until_closed(delivered));
        let open = lock(&self.open);
        open.iter().for_each(|accepted| accepted.abort());
        drop(self.left.wait_until(open, unwound.left(Instant::now()).max(SCHEDULING_DELAY), |open| open.is_empty()));
        is_finished
    }
}
