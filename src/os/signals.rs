//! Waiting for SIGINT or SIGTERM.

use std::io::{self, Read};
use std::os::fd::{BorrowedFd, IntoRawFd};
use std::os::unix::net::UnixStream;
use std::sync::Mutex;
use std::sync::atomic::{AtomicI32, Ordering};

use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

use crate::sync::lock;

/// The end that the handler writes to. It is never closed, so the handler cannot meet a reused descriptor.
static ALARM: AtomicI32 = AtomicI32::new(-1);

/// The other end. Whoever holds the lock is the one that listens for the signals.
static LISTENER: Mutex<Option<UnixStream>> = Mutex::new(None);

/// How many signals have been seen, so that threads that waited for the lock know of one.
static SEEN: AtomicI32 = AtomicI32::new(0);

#[allow(unsafe_code)]
extern "C" fn on_signal(_: nix::libc::c_int) {
    let errno = nix::errno::Errno::last_raw();
    // SAFETY: the descriptor is stored before the handler is installed, and stays open.
    let _ = nix::unistd::write(unsafe { BorrowedFd::borrow_raw(ALARM.load(Ordering::SeqCst)) }, b"!");
    nix::errno::Errno::set_raw(errno);
}

#[allow(unsafe_code)]
fn install(signal: Signal, action: &SigAction) -> io::Result<SigAction> {
    // SAFETY: our handler only calls `write`, which is async-signal-safe. Any other was installed before.
    Ok(unsafe { sigaction(signal, action) }?)
}

/// Blocks until the process gets one of the two signals, and puts their former handlers back.
pub(crate) fn wait_for_termination() -> io::Result<()> {
    let seen_before = SEEN.load(Ordering::SeqCst);
    let mut listener = lock(&LISTENER);
    if SEEN.load(Ordering::SeqCst) != seen_before {
        return Ok(());
    }
    let listener = match &mut *listener {
        Some(listener) => listener,
        empty => {
            let (listener, alarm) = UnixStream::pair()?;
            alarm.set_nonblocking(true)?;
            ALARM.store(alarm.into_raw_fd(), Ordering::SeqCst);
            empty.insert(listener)
        }
    };
    let ours = SigAction::new(SigHandler::Handler(on_signal), SaFlags::SA_RESTART, SigSet::empty());
    let former =
        [(Signal::SIGINT, install(Signal::SIGINT, &ours)?), (Signal::SIGTERM, install(Signal::SIGTERM, &ours)?)];
    let outcome = listener.read_exact(&mut [0]);
    SEEN.fetch_add(1, Ordering::SeqCst);
    former.iter().try_for_each(|(signal, action)| install(*signal, action).map(drop)).and(outcome)
}
