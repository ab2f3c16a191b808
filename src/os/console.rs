//! Waiting for Ctrl-C or Ctrl-Break on Windows.

use std::io;
use std::sync::{Condvar, Mutex, PoisonError};

use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
use windows_sys::core::BOOL;

use crate::sync::lock;

/// How many have been seen.
static SEEN: Mutex<u64> = Mutex::new(0);
static ARRIVED: Condvar = Condvar::new();

/// Windows calls it on a thread of its own.
extern "system" fn on_event(event: u32) -> BOOL {
    let is_ours = [CTRL_C_EVENT, CTRL_BREAK_EVENT].contains(&event);
    if is_ours {
        *lock(&SEEN) += 1;
        ARRIVED.notify_all();
    }
    is_ours.into()
}

#[allow(unsafe_code)]
fn set_handler(is_added: bool) -> io::Result<()> {
    // SAFETY: the handler is a plain function, which may run at any time.
    if unsafe { SetConsoleCtrlHandler(Some(on_event), is_added.into()) } == 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(())
    }
}

/// Blocks until the process gets one of the two, and leaves the next to the former handlers.
pub(crate) fn wait_for_termination() -> io::Result<()> {
    let before = *lock(&SEEN);
    set_handler(true)?;
    drop(ARRIVED.wait_while(lock(&SEEN), |seen| *seen == before).unwrap_or_else(PoisonError::into_inner));
    set_handler(false)
}
