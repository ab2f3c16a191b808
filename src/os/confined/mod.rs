//! File access that cannot leave a folder. Each system gives the single steps, and the walks are shared.

mod path;
mod status;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

use std::ffi::OsString;
use std::fs::{File, Metadata};
use std::io;
use std::path::{Path, PathBuf};

pub(crate) use path::{MAX_DEPTH, is_unfinished, split};
pub(crate) use status::{Kind, Status};
#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

pub(crate) use self::system::{Folder, TempFile};
use crate::error::Error;

/// Whether this says that nothing of the wanted kind is there. A link counts as nothing.
pub(crate) fn is_absent(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidFilename, NotADirectory, NotFound};
    matches!(error.kind(), NotFound | NotADirectory | InvalidFilename) || system::is_link_or_device(error)
}

/// The system's words, without its number.
fn reason(error: &io::Error) -> String {
    error.to_string().split(" (os error").next().unwrap_or_default().to_owned()
}

/// The error for the caller. It names the caller's path, never ours.
pub(crate) fn failure(path: &str, error: io::Error) -> Error {
    use io::ErrorKind::*;
    let (status, code) = match error.kind() {
        // FAT refuses some characters as invalid input.
        InvalidFilename | InvalidInput => (400, "bad_path"),
        _ if is_absent(&error) => return Error::refusal(404, "not_found", format!("there is no {path:?}")),
        PermissionDenied | ReadOnlyFilesystem => (403, "forbidden"),
        IsADirectory | AlreadyExists | DirectoryNotEmpty => (409, "conflict"),
        _ if system::is_in_use(&error) => (409, "conflict"),
        StorageFull | QuotaExceeded | FileTooLarge => (507, "storage_full"),
        _ => (500, "storage_failure"),
    };
    Error::refusal(status, code, format!("{path:?}: {}", reason(&error)))
}

/// The folder that is served. It is found by its path for each call, so it can be replaced while the server runs.
#[derive(Debug)]
pub(crate) struct Root {
    path: PathBuf,
    #[cfg(unix)]
    original: Folder,
}

impl Root {
    pub fn new(path: &Path) -> Result<Root, Error> {
        let cannot_open = |error| Error::new(format!("cannot open the folder {}: {}", path.display(), reason(&error)));
        // Only a step into the folder shows that it may be entered.
        let _original = Folder::open(path).and_then(|folder| folder.again()).map_err(cannot_open)?;
        Ok(Root {
            // The working folder may change.
            path: std::path::absolute(path).map_err(cannot_open)?,
            #[cfg(unix)]
            original: _original,
        })
    }

    pub fn open(&self) -> io::Result<Folder> {
        let opened = Folder::open(&self.path);
        // A process that has dropped its privileges may no longer pass the folders above.
        #[cfg(unix)]
        if is_denied(&opened) && is_denied(&self.path.symlink_metadata()) {
            return self.original.again();
        }
        opened
    }

    /// Keeps other processes that do the same waiting, until the result is dropped. It does nothing where the system or
    /// the file system has no such lock.
    pub fn lock(&self) -> impl Sized + use<> {
        #[cfg(unix)]
        return File::open(&self.path)
            .ok()
            .map(|folder| nix::fcntl::Flock::lock(folder, nix::fcntl::FlockArg::LockExclusive).ok());
    }

    /// As [`open`](Self::open), making the folder if it is missing.
    pub fn make(&self) -> io::Result<Folder> {
        match self.open() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                std::fs::create_dir_all(&self.path)?;
                self.open()
            }
            opened => opened,
        }
    }
}

pub(crate) fn is_denied<T>(outcome: &io::Result<T>) -> bool {
    outcome.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied)
}

/// `None` for what has vanished meanwhile.
fn unless_gone<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl Folder {
    pub fn descend(&self, parts: &[&str]) -> io::Result<Folder> {
        parts.iter().try_fold(self.again()?, |folder, part| folder.child(part.as_ref()))
    }

    /// As [`descend`](Self::descend), making the folders that are missing.
    pub fn make(&self, parts: &[&str]) -> io::Result<Folder> {
        let in_the_way = || io::Error::new(io::ErrorKind::AlreadyExists, "a file stands in place of a folder");
        parts.iter().try_fold(self.again()?, |folder, part| {
            if unless_gone(folder.status(part.as_ref()))?.is_none() {
                let changed = folder.for_change()?;
                match changed.make_child(part) {
                    Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                    made => made.and_then(|()| changed.sync())?,
                }
            }
            folder.child(part.as_ref()).map_err(|error| if is_absent(&error) { in_the_way() } else { error })
        })
    }

    pub fn kind_of(&self, parts: &[&str]) -> io::Result<Kind> {
        let Some((name, above)) = parts.split_last() else { return self.again().map(|_| Kind::Folder) };
        Ok(self.descend(above)?.status(name.as_ref())?.kind)
    }

    /// Opens a regular file. Anything else is absent.
    pub fn open_file(&self, parts: &[&str]) -> io::Result<(File, Metadata)> {
        let (name, above) = parts.split_last().ok_or(io::ErrorKind::NotFound)?;
        let file = self.descend(above)?.open_entry(name)?;
        let metadata = file.metadata()?;
        if metadata.is_file() { Ok((file, metadata)) } else { Err(io::ErrorKind::NotFound.into()) }
    }

    /// Everything in this folder, with its status.
    pub fn entries(&self) -> io::Result<Vec<(OsString, Status)>> {
        let mut entries = Vec::new();
        for name in self.names()? {
            entries.extend(unless_gone(self.status(&name))?.map(|status| (name, status)));
        }
        Ok(entries)
    }

    /// Removes a file, a link, or a folder with all that it holds.
    pub fn remove(&self, name: &str) -> io::Result<()> {
        let changed = self.for_change()?;
        changed.remove_down_to(4 * MAX_DEPTH, name.as_ref())?;
        changed.sync()
    }

    fn remove_down_to(&self, levels: usize, name: &std::ffi::OsStr) -> io::Result<()> {
        if self.status(name)?.kind != Kind::Folder {
            return self.remove_entry(name);
        }
        let inner = self.child(name)?;
        let levels = levels.checked_sub(1).ok_or(io::ErrorKind::DirectoryNotEmpty)?;
        for name in inner.names()? {
            unless_gone(inner.remove_down_to(levels, &name))?;
        }
        drop(inner);
        self.remove_folder(name)
    }
}
