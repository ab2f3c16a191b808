//! Gives each caller a thread: one that has just finished and is waiting for it, or else another.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::admission::{Admission, Caller};
use super::http1::{self, BeforeRequest, ThreadMemory};
use crate::os::listener::Listener;
use crate::os::poller::Poller;
use crate::os::threads::MAX_IDLE_TIME;
use crate::sync::lock;

/// The most callers that the system queues. Those that wait there at shutdown have connected, and are served.
const BACKLOG: usize = 4096;

/// How many finished threads wait for a caller. The others go to the pool.
const MAX_WAITING: usize = 32;

/// How long turned-away connections stay open.
const LINGER: Duration = Duration::from_secs(1);

pub(super) struct Acceptor {
    poller: Poller,
    /// `None` while callers are not taken.
    admission: Mutex<Option<Admission>>,
    /// How many finished threads are waiting for a caller.
    waiting: AtomicUsize,
    before_request: BeforeRequest,
}

impl Acceptor {
    pub fn new(listener: &Listener, admission: Admission, before_request: BeforeRequest) -> io::Result<Arc<Acceptor>> {
        let poller = Poller::new(listener)?;
        Ok(Arc::new(Acceptor { poller, admission: Some(admission).into(), waiting: 0.into(), before_request }))
    }

    /// Ends the waiting of all threads, for good.
    pub fn wake(&self) {
        self.poller.wake();
    }

    /// One turn of the accepting thread, which gets the callers that no finished thread is waiting for.
    pub fn accept(&self, listener: &Listener) -> Option<Caller> {
        let has_lingering = self.admit(|admission| Some(admission.has_lingering())) == Some(true);
        if self.poller.wait(listener, has_lingering.then_some(LINGER)) {
            return self.take_caller();
        }
        lock(&self.admission).as_mut()?.keep_lingering(0);
        None
    }

    pub fn accept_for_another_thread(self: &Arc<Self>, listener: &Listener) {
        if let Some(caller) = self.accept(listener) {
            self.start_thread(caller);
        }
    }

    /// Takes the callers that are still queued, and then no more.
    pub fn close(self: &Arc<Self>, listener: &Listener) {
        // A paused listener seems to have a caller for ever.
        if lock(&self.admission).is_none() {
            return;
        }
        for _ in 0..BACKLOG {
            if !listener.has_caller() {
                break;
            }
            if let Some(caller) = self.take_caller() {
                self.start_thread(caller);
            }
        }
        *lock(&self.admission) = None;
    }

    fn admit<T>(&self, action: impl FnOnce(&mut Admission) -> Option<T>) -> Option<T> {
        action(lock(&self.admission).as_mut()?)
    }

    fn take_caller(&self) -> Option<Caller> {
        self.admit(|admission| admission.take_caller(&self.poller))
    }

    pub fn start_thread(self: &Arc<Self>, caller: Caller) {
        let connection = caller.registration.connection.clone();
        let registry = caller.registration.registry.clone();
        let acceptor = self.clone();
        // On failure the job is dropped, and with it the registration.
        if let Err(error) = registry.router.threads().spawn(Box::new(move || acceptor.serve(caller))) {
            log::warn!("cannot start a thread: {error}");
            registry.free_a_descriptor(Duration::ZERO);
            if let Some(admission) = &mut *lock(&self.admission) {
                admission.turn_away(connection, "the server cannot start another thread");
            }
        }
    }

    pub fn serve(&self, first: Caller) {
        let mut memory = ThreadMemory::new(&first.registration.registry.router);
        let mut next = Some(first);
        while let Some(caller) = next {
            http1::run(&caller, &mut memory, self.before_request);
            drop(caller);
            next = self.wait_for_caller();
        }
    }

    /// Waiting here spares the accepting thread a wake-up, and the handing over another.
    fn wait_for_caller(&self) -> Option<Caller> {
        let has_place = self.waiting.fetch_add(1, Ordering::Relaxed) < MAX_WAITING;
        let has_caller = has_place && self.poller.wait_too(MAX_IDLE_TIME);
        self.waiting.fetch_sub(1, Ordering::Relaxed);
        if has_caller { self.take_caller() } else { None }
    }
}
