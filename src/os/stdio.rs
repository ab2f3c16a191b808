//! Takes the standard input and output for a protocol, so that nothing else in the process can use them.

use std::fs::File;
use std::io::{self, Write};

/// From then on, the standard output goes where the standard error does.
pub(crate) fn take_stdout() -> io::Result<File> {
    let mut stdout = io::stdout().lock();
    stdout.flush()?;
    system::take_stdout()
}

pub(crate) use system::take_stdin;

#[cfg(unix)]
mod system {
    use std::os::fd::AsFd;

    use super::*;

    pub fn take_stdout() -> io::Result<File> {
        let taken = io::stdout().as_fd().try_clone_to_owned()?;
        nix::unistd::dup2_stdout(io::stderr())?;
        Ok(taken.into())
    }

    /// From then on, the standard input is empty.
    pub fn take_stdin() -> io::Result<File> {
        let taken = io::stdin().as_fd().try_clone_to_owned()?;
        nix::unistd::dup2_stdin(File::open("/dev/null")?)?;
        Ok(taken.into())
    }
}

#[cfg(windows)]
mod system {
    use std::os::windows::io::{AsHandle, AsRawHandle, FromRawHandle, IntoRawHandle, RawHandle};

    use windows_sys::Win32::System::Console::{STD_HANDLE, STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, SetStdHandle};

    use super::*;

    /// std asks for the handle at each use, so it follows the change.
    #[allow(unsafe_code)]
    fn replace(which: STD_HANDLE, old: RawHandle, new: RawHandle) -> io::Result<File> {
        // SAFETY: the new handle is never closed. The old one is then no longer a standard handle, and so is ours.
        unsafe {
            if SetStdHandle(which, new) == 0 { Err(io::Error::last_os_error()) } else { Ok(File::from_raw_handle(old)) }
        }
    }

    pub fn take_stdout() -> io::Result<File> {
        let stderr = io::stderr().as_handle().try_clone_to_owned()?;
        replace(STD_OUTPUT_HANDLE, io::stdout().as_raw_handle(), stderr.into_raw_handle())?.try_clone()
    }

    /// From then on, the standard input is empty.
    pub fn take_stdin() -> io::Result<File> {
        replace(STD_INPUT_HANDLE, io::stdin().as_raw_handle(), File::open("NUL")?.into_raw_handle())?.try_clone()
    }
}
