//! The tiny_http host. The manual's page on hosts lists what it cannot promise.

mod exchange;

use std::sync::atomic::Ordering;
use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Instant;

use exchange::{Shutdown, answer};
use tiny_http::{ListenAddr, Request};

use super::Host;
use crate::error::Result;
use crate::os::listener::Address;
use crate::server::router::Router;
use crate::sync::{lock, wait, wait_until};
use crate::transport::Deadline;

impl Router {
    /// Answers one request from a tiny_http loop that the program runs itself. It blocks until the reply has ended.
    ///
    /// ```no_run
    /// # let router = plaincall::Server::builder().build()?;
    /// let server = tiny_http::Server::http("127.0.0.1:8080").unwrap();
    /// for request in server.incoming_requests() {
    ///     let router = router.clone();
    ///     std::thread::spawn(move || router.handle_tiny_http(request));
    /// }
    /// # Ok::<(), plaincall::Error>(())
    /// ```
    ///
    /// A request does not tell its listener, so the Host check applies when the caller is on loopback.
    pub fn handle_tiny_http(&self, request: Request) {
        let is_loopback = request.remote_addr().is_some_and(|address| address.ip().to_canonical().is_loopback());
        answer(self, request, is_loopback, &Arc::default());
    }
}

pub fn address(server: &tiny_http::Server) -> Address {
    match server.server_addr() {
        ListenAddr::IP(address) => Address::Tcp(address),
        #[cfg(unix)]
        ListenAddr::Unix(address) => address.into(),
    }
}

pub fn start(router: Router, server: tiny_http::Server, is_loopback: bool) -> Result<TinyHost> {
    let server = Arc::new(server);
    let state = Arc::new(State::default());
    let receive = {
        let server = server.clone();
        let state = state.clone();
        move || receive_all(&router, &server, is_loopback, &state)
    };
    let receiver = thread::Builder::new().name("plaincall-accept".into()).spawn(receive)?;
    Ok(TinyHost { receiver: Some((server, receiver)).into(), state })
}

fn receive_all(router: &Router, server: &tiny_http::Server, is_loopback: bool, state: &Arc<State>) {
    while !state.shutdown.has_begun.load(Ordering::SeqCst) {
        match server.recv() {
            Ok(request) => dispatch(router, request, is_loopback, state),
            Err(_) if state.shutdown.has_begun.load(Ordering::SeqCst) => {}
            Err(error) => log::error!("tiny_http has stopped accepting connections: {error}"),
        }
    }
}

#[derive(Default)]
struct State {
    shutdown: Arc<Shutdown>,
    running: Mutex<usize>,
    ended: Condvar,
}

pub struct TinyHost {
    receiver: Mutex<Option<(Arc<tiny_http::Server>, JoinHandle<()>)>>,
    state: Arc<State>,
}

impl Host for TinyHost {
    fn connections(&self) -> usize {
        *lock(&self.state.running)
    }

    fn is_listening(&self) -> bool {
        lock(&self.receiver).as_ref().is_some_and(|(_, receiver)| !receiver.is_finished())
    }

    fn stop_listening(&self) {
        self.state.shutdown.has_begun.store(true, Ordering::SeqCst);
        if let Some((server, receiver)) = lock(&self.receiver).take() {
            drop(lock(&self.state.running));
            self.state.ended.notify_all();
            server.unblock();
            let _ = receiver.join();
        }
    }

    fn drain(&self, deadline: Deadline) -> bool {
        let grace = deadline.left(Instant::now());
        let finished = *wait_until(&self.state.ended, lock(&self.state.running), grace, |running| *running == 0) == 0;
        self.state.shutdown.is_cut_off.store(true, Ordering::SeqCst);
        finished
    }
}

/// Counts one running request until it drops.
struct Running(Arc<State>);

impl Drop for Running {
    fn drop(&mut self) {
        *lock(&self.0.running) -= 1;
        self.0.ended.notify_all();
    }
}

/// At the limit it waits for a call to end. Refusing could block on the caller's body, which tiny_http must drain.
fn dispatch(router: &Router, request: Request, is_loopback: bool, state: &Arc<State>) {
    let mut running = lock(&state.running);
    while *running >= router.limits().connections && !state.shutdown.has_begun.load(Ordering::SeqCst) {
        running = wait(&state.ended, running, None);
    }
    *running += 1;
    drop(running);
    // The request is shared, so that this thread can answer it if no other starts.
    let job = Arc::new((router.clone(), Mutex::new(Some(request)), Running(state.clone())));
    let run = move |job: Arc<(Router, Mutex<Option<Request>>, Running)>| {
        let (router, request, running) = &*job;
        lock(request).take().into_iter().for_each(|request| answer(router, request, is_loopback, &running.0.shutdown));
    };
    let for_thread = job.clone();
    if router.threads().spawn(Box::new(move || run(for_thread))).is_err() {
        run(job);
    }
}
