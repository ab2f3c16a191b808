//! A handler for Ctrl-C and Ctrl-Break on Windows.

use std::io;
use std::sync::OnceLock;

use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
use windows_sys::core::BOOL;

static LISTENER: OnceLock<fn()> = OnceLock::new();

/// Windows calls it on a thread of its own.
extern "system" fn on_event(event: u32) -> BOOL {
    let is_ours = [CTRL_C_EVENT, CTRL_BREAK_EVENT].contains(&event);
    if let Some(listener) = LISTENER.get().filter(|_| is_ours) {
        listener();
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

pub(super) struct Handlers;

impl Handlers {
    pub fn install(listener: fn()) -> io::Result<Handlers> {
        LISTENER.get_or_init(|| listener);
        set_handler(true).map(|()| Handlers)
    }

    pub fn remove(self) -> io::Result<()> {
        set_handler(false)
    }
}
