//! Handlers for SIGINT and SIGTERM.

use std::io::{self, Read};
use std::os::fd::{BorrowedFd, IntoRawFd};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicI32, Ordering};

use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};

/// The end that the handler writes to. It is never closed, so the handler cannot meet a reused descriptor.
static ALARM: AtomicI32 = AtomicI32::new(-1);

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

/// The handlers that ours have replaced.
pub(super) struct Handlers([(Signal, SigAction); 2]);

impl Handlers {
    /// A signal handler may take no lock, so it only wakes a thread that calls `listener`.
    pub fn install(listener: fn()) -> io::Result<Handlers> {
        if ALARM.load(Ordering::SeqCst) < 0 {
            let (mut bell, alarm) = UnixStream::pair()?;
            alarm.set_nonblocking(true)?;
            let listen = move || {
                while bell.read_exact(&mut [0]).is_ok() {
                    listener();
                }
            };
            std::thread::Builder::new().name("plaincall-signals".into()).spawn(listen)?;
            ALARM.store(alarm.into_raw_fd(), Ordering::SeqCst);
        }
        let ours = SigAction::new(SigHandler::Handler(on_signal), SaFlags::SA_RESTART, SigSet::empty());
        Ok(Handlers([
            (Signal::SIGINT, install(Signal::SIGINT, &ours)?),
            (Signal::SIGTERM, install(Signal::SIGTERM, &ours)?),
        ]))
    }

    pub fn remove(self) -> io::Result<()> {
        self.0.iter().try_for_each(|(signal, action)| install(*signal, action).map(drop))
    }
}
