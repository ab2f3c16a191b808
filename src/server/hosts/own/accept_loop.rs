//! The thread that waits on the listener.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use super::acceptor::Acceptor;
use super::admission::Caller;
use crate::os::listener::Listener;
use crate::sync::lock;

/// Dropping this ends the thread, takes the callers that are still queued, and lets go of the listener.
pub(super) struct AcceptLoop(Arc<State>);

struct State {
    acceptor: Arc<Acceptor>,
    is_stopping: AtomicBool,
    /// Locked by the thread that accepts, for as long as it does. `None` once the loop has been stopped.
    duty: Mutex<Option<Duty>>,
}

struct Duty {
    listener: Arc<Listener>,
    thread: JoinHandle<()>,
}

impl AcceptLoop {
    pub fn start(acceptor: Arc<Acceptor>, listener: Arc<Listener>) -> io::Result<AcceptLoop> {
        let state = Arc::new(State { acceptor, is_stopping: false.into(), duty: Mutex::new(None) });
        let mut duty = lock(&state.duty);
        *duty = Some(Duty { listener, thread: state.spawn("plaincall", State::serve_first_caller)? });
        drop(duty);
        Ok(AcceptLoop(state))
    }
}

impl Drop for AcceptLoop {
    fn drop(&mut self) {
        let State { acceptor, is_stopping, duty } = &*self.0;
        is_stopping.store(true, Ordering::SeqCst);
        acceptor.wake();
        let Some(Duty { listener, thread }) = lock(duty).take() else { return };
        acceptor.close(&listener);
        let _ = thread.join();
    }
}

impl State {
    fn spawn(self: &Arc<Self>, name: &str, job: fn(&Arc<State>)) -> io::Result<JoinHandle<()>> {
        let state = self.clone();
        thread::Builder::new().name(name.into()).spawn(move || job(&state))
    }

    /// The first caller gets this thread, so that it need not wait for a second one to start.
    fn serve_first_caller(self: &Arc<Self>) {
        match self.accept_and_hand_over() {
            Some(caller) => self.acceptor.serve(caller),
            None => self.run(),
        }
    }

    /// Returns a caller only if another thread has taken over the accepting.
    fn accept_and_hand_over(self: &Arc<Self>) -> Option<Caller> {
        let mut duty = lock(&self.duty);
        let duty = duty.as_mut()?;
        let caller = self.acceptor.accept(&duty.listener)?;
        let Ok(successor) = self.spawn("plaincall-accept", State::run) else {
            self.acceptor.start_thread(caller);
            return None;
        };
        duty.thread = successor;
        Some(caller)
    }

    fn run(self: &Arc<Self>) {
        let Some(duty) = &*lock(&self.duty) else { return };
        while !self.is_stopping.load(Ordering::SeqCst) {
            self.acceptor.accept_for_another_thread(&duty.listener);
        }
    }
}
