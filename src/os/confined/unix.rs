//! Each step below the root is taken from an open descriptor and follows no symlink, so no rename or new link
//! can race it.

use std::ffi::{CStr, OsStr, OsString};
use std::fs::{File, Permissions};
use std::io;
use std::os::fd::{AsRawFd, IntoRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use nix::errno::Errno;
use nix::fcntl::{AtFlags, OFlag, openat, renameat};
use nix::libc;
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
use nix::libc::readdir;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
use nix::libc::readdir64 as readdir;
use nix::sys::stat::{Mode, mkdirat};
use nix::unistd::{UnlinkatFlags, fsync, linkat, unlinkat};

use super::path::unfinished_name;
use super::status::{Kind, Status};

/// Without `O_LARGEFILE` a 32-bit program cannot pass 2 GiB.
#[cfg(any(target_os = "linux", target_os = "android"))]
const ALWAYS: OFlag = OFlag::O_CLOEXEC.union(OFlag::O_LARGEFILE);
#[cfg(not(any(target_os = "linux", target_os = "android")))]
const ALWAYS: OFlag = OFlag::O_CLOEXEC;

/// Opens a folder to pass through it, which takes no read permission where the system allows.
#[cfg(any(target_os = "linux", target_os = "android"))]
const SEARCH: OFlag = OFlag::O_PATH;
#[cfg(any(target_vendor = "apple", target_os = "freebsd"))]
const SEARCH: OFlag = OFlag::O_SEARCH;
#[cfg(not(any(target_os = "linux", target_os = "android", target_vendor = "apple", target_os = "freebsd")))]
const SEARCH: OFlag = OFlag::O_RDONLY;

pub(super) fn is_link_or_device(error: &io::Error) -> bool {
    #[cfg(target_os = "netbsd")]
    if error.raw_os_error() == Some(libc::EFTYPE) {
        return true;
    }
    matches!(error.raw_os_error(), Some(libc::ELOOP | libc::EMLINK | libc::ENXIO))
}

pub(super) fn is_in_use(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::ResourceBusy
}

#[derive(Debug)]
pub(crate) struct Folder(OwnedFd);

impl Folder {
    /// This alone follows symlinks: the path is the program's, not a caller's.
    pub(super) fn open(path: &Path) -> io::Result<Folder> {
        Ok(Folder(nix::fcntl::open(path, ALWAYS | OFlag::O_DIRECTORY | SEARCH, Mode::empty())?))
    }

    fn open_at(&self, name: &OsStr, flags: OFlag) -> io::Result<OwnedFd> {
        Ok(openat(&self.0, name, ALWAYS | OFlag::O_NOFOLLOW | flags, Mode::from_bits_truncate(0o666))?)
    }

    pub fn child(&self, name: &OsStr) -> io::Result<Folder> {
        self.open_at(name, OFlag::O_DIRECTORY | SEARCH).map(Folder)
    }

    pub(super) fn again(&self) -> io::Result<Folder> {
        self.child(".".as_ref())
    }

    /// The same folder, opened so that it can be synced.
    pub(super) fn for_change(&self) -> io::Result<Folder> {
        self.open_at(".".as_ref(), OFlag::O_DIRECTORY | OFlag::O_RDONLY).map(Folder)
    }

    pub(super) fn sync(&self) -> io::Result<()> {
        match fsync(&self.0) {
            // Network shares and some FAT drivers cannot sync a folder.
            Err(errno) if [Errno::EINVAL, Errno::ENOSYS, Errno::ENOTSUP, Errno::EOPNOTSUPP].contains(&errno) => Ok(()),
            synced => Ok(synced?),
        }
    }

    pub(super) fn make_child(&self, name: &str) -> io::Result<()> {
        Ok(mkdirat(&self.0, name, Mode::from_bits_truncate(0o777))?)
    }

    /// By way of std, whose sizes and times have 64 bits on any processor.
    #[cfg(any(target_os = "linux", target_os = "android"))]
    pub(super) fn status(&self, name: &OsStr) -> io::Result<Status> {
        Ok(File::from(self.open_at(name, OFlag::O_PATH)?).metadata()?.into())
    }

    #[cfg(not(any(target_os = "linux", target_os = "android")))]
    pub(super) fn status(&self, name: &OsStr) -> io::Result<Status> {
        use std::time::{Duration, UNIX_EPOCH};
        let status = nix::sys::stat::fstatat(&self.0, name, AtFlags::AT_SYMLINK_NOFOLLOW)?;
        let kind = match status.st_mode & libc::S_IFMT {
            libc::S_IFREG => Kind::File,
            libc::S_IFDIR => Kind::Folder,
            _ => Kind::Other,
        };
        let seconds = Duration::from_secs(status.st_mtime.unsigned_abs() as _);
        let second =
            if status.st_mtime < 0 { UNIX_EPOCH.checked_sub(seconds) } else { UNIX_EPOCH.checked_add(seconds) };
        #[cfg(not(target_os = "netbsd"))]
        let nanoseconds = status.st_mtime_nsec;
        #[cfg(target_os = "netbsd")]
        let nanoseconds = status.st_mtimensec;
        let modified = second.unwrap_or(UNIX_EPOCH) + Duration::from_nanos(nanoseconds as _);
        Ok(Status { kind, modified, mode: (status.st_mode & 0o777) as _ })
    }

    /// A pipe does not block.
    pub(super) fn open_entry(&self, name: &str) -> io::Result<File> {
        self.open_at(name.as_ref(), OFlag::O_RDONLY | OFlag::O_NONBLOCK | OFlag::O_NOCTTY).map(File::from)
    }

    /// nix's `Dir` fails where an inode number or an offset needs more than the processor's bits.
    #[allow(unsafe_code)]
    pub(super) fn names(&self) -> io::Result<Vec<OsString>> {
        let descriptor = self.for_change()?.0;
        // SAFETY: the descriptor is open.
        let stream = unsafe { libc::fdopendir(descriptor.as_raw_fd()) };
        if stream.is_null() {
            return Err(io::Error::last_os_error());
        }
        // The stream owns it now.
        let _ = descriptor.into_raw_fd();
        let mut names = Vec::new();
        let errno = loop {
            Errno::clear();
            // SAFETY: the stream is open, and only this thread has it.
            let entry = unsafe { readdir(stream) };
            if entry.is_null() {
                break Errno::last_raw();
            }
            // SAFETY: the name ends in a NUL. The entry may be shorter than its type, so no reference to it is made.
            let name = unsafe { CStr::from_ptr((&raw const (*entry).d_name).cast()) }.to_bytes();
            if !matches!(name, b"." | b"..") {
                names.push(OsStr::from_bytes(name).to_owned());
            }
        };
        // SAFETY: the stream is open, and is not used again.
        unsafe { libc::closedir(stream) };
        if errno == 0 { Ok(names) } else { Err(io::Error::from_raw_os_error(errno)) }
    }

    pub(super) fn remove_entry(&self, name: &OsStr) -> io::Result<()> {
        Ok(unlinkat(&self.0, name, UnlinkatFlags::NoRemoveDir)?)
    }

    pub(super) fn remove_folder(&self, name: &OsStr) -> io::Result<()> {
        Ok(unlinkat(&self.0, name, UnlinkatFlags::RemoveDir)?)
    }
}

/// A file that is being written. It is removed on drop unless it was published.
pub(crate) struct TempFile {
    folder: Folder,
    pub file: File,
    name: String,
    has_name: bool,
}

impl TempFile {
    pub fn begin(folder: Folder) -> io::Result<TempFile> {
        let folder = folder.for_change()?;
        let name = unfinished_name();
        // A file with no name leaves nothing behind, even when the process is killed.
        #[cfg(target_os = "linux")]
        if Path::new("/proc/self/fd").exists()
            && let Ok(file) = folder.open_at(".".as_ref(), OFlag::O_WRONLY | OFlag::O_TMPFILE)
        {
            return Ok(TempFile { folder, file: file.into(), name, has_name: false });
        }
        let file = folder.open_at(name.as_ref(), OFlag::O_WRONLY | OFlag::O_CREAT | OFlag::O_EXCL)?;
        Ok(TempFile { folder, file: file.into(), name, has_name: true })
    }

    /// A disk without modes may refuse. That matters only if others could then do more with the file than before.
    fn keep_mode(&self, old: u32) -> io::Result<()> {
        let gained = Status::from(self.file.metadata()?).mode & !old;
        self.file
            .set_permissions(Permissions::from_mode(old))
            .or_else(|error| if gained == 0 { Ok(()) } else { Err(error) })
    }

    pub fn publish(mut self, name: &str) -> io::Result<()> {
        match self.folder.status(name.as_ref()) {
            Ok(old) if old.kind == Kind::File => self.keep_mode(old.mode)?,
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }
        fsync(&self.file)?;
        if !self.has_name {
            let source = format!("/proc/self/fd/{}", self.file.as_raw_fd());
            linkat(&self.folder.0, source.as_str(), &self.folder.0, self.name.as_str(), AtFlags::AT_SYMLINK_FOLLOW)?;
            self.has_name = true;
        }
        renameat(&self.folder.0, self.name.as_str(), &self.folder.0, name)?;
        self.has_name = false;
        self.folder.sync()
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        if self.has_name {
            let _ = self.folder.remove_entry(self.name.as_ref());
        }
    }
}
