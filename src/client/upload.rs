//! Writes a request's body from a thread of its own, so that the caller's thread can read the reply meanwhile.
//!
//! [`State`] lists its states. `writing` is locked before `state`.

use std::io::{self, BufRead};
use std::net::Shutdown;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::endpoint::{ByteStream, Context};
use crate::error::{Error, Result};
use crate::http::framing::Chunk;
use crate::sync::{Signal, lock};
use crate::transport::{Connection, is_timeout};

/// A reply can overtake the news that the last write has returned. This is longer than the scheduler delays that.
const LAST_WRITE: Duration = Duration::from_millis(100);

pub(super) struct Upload {
    connection: Arc<Connection>,
    /// The source is read within it, so that cancelling it ends a silent channel.
    context: Context,
    state: Mutex<State>,
    advanced: Signal,
    /// Held from a write until its outcome is in `state`.
    writing: Mutex<()>,
}

enum State {
    Running,
    /// All that remains is in the write that is under way.
    Finishing,
    Complete,
    /// The server has closed, or no longer wants the body. Its reply tells the outcome.
    Stopped,
    /// As `Stopped`. The system reports a reset once, so the reader will see a clean end.
    Reset,
    /// The source failed or the server stalled, and the connection has been closed.
    Failed(Error),
}

impl Upload {
    /// The body is chunked unless it has a size.
    pub fn start(connection: Arc<Connection>, body: ByteStream) -> Result<Arc<Upload>> {
        let context = Context::current().child();
        let upload = Arc::new(Upload {
            connection,
            context,
            state: Mutex::new(State::Running),
            advanced: Signal::default(),
            writing: Mutex::new(()),
        });
        let shared = upload.clone();
        std::thread::Builder::new().name("plaincall-input".into()).spawn(move || shared.run(body))?;
        Ok(upload)
    }

    fn run(&self, body: ByteStream) {
        let _entered = self.context.enter();
        let outcome = catch_unwind(AssertUnwindSafe(|| self.send(body)));
        if let Err(error) = outcome.unwrap_or_else(|_| Err(Error::new("the input stream's producer panicked"))) {
            self.fail(error);
        }
    }

    /// An error is the source's.
    fn send(&self, mut body: ByteStream) -> Result<()> {
        loop {
            let left = body.size();
            let bytes = body.next_to_send()?;
            let count = bytes.len();
            let goes_on = match left {
                Some(left) => self.write(&[bytes], left == count as u64),
                None => self.write(&Chunk::new(bytes).parts(), count == 0),
            };
            if !goes_on {
                return Ok(());
            }
            body.consume(count);
        }
    }

    /// Returns whether more is to be written.
    fn write(&self, parts: &[&[u8]], is_last: bool) -> bool {
        let _writing = lock(&self.writing);
        if !self.advance(if is_last { State::Finishing } else { State::Running }) {
            return false;
        }
        match self.connection.write(parts) {
            Ok(()) if !is_last => return true,
            Ok(()) => _ = self.advance(State::Complete),
            Err(error) if is_timeout(&error) => self.fail(Error::transport("sending the request", error)),
            Err(error) if error.kind() == io::ErrorKind::ConnectionReset => *lock(&self.state) = State::Reset,
            Err(_) => _ = self.advance(State::Stopped),
        }
        false
    }

    /// Returns false, and changes nothing, if the upload has ended.
    fn advance(&self, next: State) -> bool {
        let mut state = lock(&self.state);
        let is_running = matches!(*state, State::Running | State::Finishing);
        if is_running {
            *state = next;
            self.advanced.notify_all();
        }
        is_running
    }

    /// The error may be that of another call, from which the source was read. It says nothing of this one.
    fn fail(&self, error: Error) {
        if self.advance(State::Failed(error.knowing(true))) {
            self.connection.abort();
        }
    }

    /// While it is, the server owes no reply: a live source may take any time.
    pub fn is_running(&self) -> bool {
        matches!(*lock(&self.state), State::Running | State::Finishing)
    }

    /// Whether all of the body has gone out.
    pub fn is_complete(&self) -> bool {
        let has_settled = |state: &mut State| !matches!(state, State::Finishing);
        matches!(*self.advanced.wait_until(lock(&self.state), LAST_WRITE, has_settled), State::Complete)
    }

    /// Sends no more, and drops the source as soon as it yields.
    pub fn stop(&self) {
        self.advance(State::Stopped);
        self.context.cancel();
    }

    /// Once the connection's input has ended: the upload's failure, if that is the cause.
    pub fn check(&self) -> Result<()> {
        self.connection.transport().shutdown(Shutdown::Write);
        let _writing = lock(&self.writing);
        match &*lock(&self.state) {
            State::Failed(error) => Err(error.clone()),
            State::Reset => Err(Error::transport("sending the request", io::ErrorKind::ConnectionReset.into())),
            _ => Ok(()),
        }
    }
}
