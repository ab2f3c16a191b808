//! A server that tells which of a browser's requests reached their handler.

use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use plaincall::{Error, Result, Server, Service};

/// The path and status of each request so far.
#[derive(Default)]
struct Log {
    entries: Mutex<Vec<(String, u16)>>,
    grown: Condvar,
}

impl Log {
    /// Waits for the first request to `path`.
    fn status_of(&self, path: &str) -> Result<u16> {
        let find = |entries: &[(String, u16)]| entries.iter().find(|entry| entry.0 == path).map(|entry| entry.1);
        let entries = self.entries.lock().unwrap();
        let waited = self.grown.wait_timeout_while(entries, Duration::from_secs(15), |entries| find(entries).is_none());
        find(&waited.unwrap().0).ok_or_else(|| Error::new(format!("nothing asked for {path}")))
    }
}

pub fn serve(port: u16, allowed_origin: &str) -> Result<()> {
    let log = Arc::new(Log::default());
    let for_status = log.clone();
    let service = Service::new("")
        .get("visit", ["tag"], |tag: String| Ok(tag))
        .post("visit", ["tag"], |tag: String| Ok(tag))
        .get("status", ["tag"], move |tag: String| for_status.status_of(&format!("/visit/{tag}")));
    let builder = Server::builder().service(service).allow_origin(allowed_origin).on_call(move |call| {
        log.entries.lock().unwrap().push((call.context.path().to_owned(), call.status));
        log.grown.notify_all();
    });
    builder.bind(("127.0.0.1", port))?.wait()
}
