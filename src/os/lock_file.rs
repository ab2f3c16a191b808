//! A lock between processes on a path beside a socket. The kernel releases it if its holder dies.

use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::fcntl::{Flock, FlockArg};

/// `flock` cannot wait with a limit, so it is tried again this often.
const TRY_AGAIN: Duration = Duration::from_millis(2);

/// The file exists only while the lock is held, or after its holder has crashed.
pub(crate) struct LockFile {
    path: PathBuf,
    _lock: Flock<File>,
}

/// The device and the inode.
pub(super) fn identity(metadata: Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}

/// Opens a file of this user's for appending. In a shared folder, a symbolic link at the path could be a trap.
pub(crate) fn open_private(path: &Path) -> io::Result<File> {
    let flags = nix::libc::O_NOFOLLOW | nix::libc::O_NONBLOCK;
    OpenOptions::new().read(true).append(true).create(true).mode(0o600).custom_flags(flags).open(path)
}

impl LockFile {
    /// `purpose` tells this lock from others for the same socket.
    pub fn beside(socket: &Path, purpose: &str, limit: Duration) -> io::Result<LockFile> {
        let name = socket.file_name().unwrap_or_default().to_string_lossy();
        let path = socket.with_file_name(format!(".{name}.{purpose}-lock"));
        let explain = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => io::Error::new(error.kind(), "its folder does not exist"),
            _ => error,
        };
        let start = Instant::now();
        while start.elapsed() < limit {
            match Flock::lock(open_private(&path).map_err(explain)?, FlockArg::LockExclusiveNonblock) {
                // The last holder may have removed the file between our opening and our locking it.
                Ok(lock) if path.symlink_metadata().ok().map(identity) != Some(identity(lock.metadata()?)) => {}
                Ok(lock) => return Ok(LockFile { path, _lock: lock }),
                Err((_, Errno::EWOULDBLOCK | Errno::EINTR)) => std::thread::sleep(TRY_AGAIN),
                Err((_, error)) => return Err(error.into()),
            }
        }
        Err(io::Error::new(io::ErrorKind::TimedOut, format!("another process keeps {} locked", path.display())))
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}
