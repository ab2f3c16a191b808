//! File access that cannot leave a folder.
//!
//! Each step below the root is taken from an open descriptor and follows no symlink, so no rename or new link
//! can race it.

use std::ffi::{CString, OsStr};
use std::fs::File;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};

use nix::dir::Dir;
use nix::errno::Errno;
use nix::fcntl::{AtFlags, OFlag, openat};
use nix::sys::stat::{FileStat, Mode, SFlag, fstatat, lstat, mkdirat};

use crate::error::{Error, Result};

/// Names that start so are uploads in the making. They are never listed or reached.
pub(crate) const UNFINISHED: &str = ".plaincall-upload-";

/// How deep a path may go, which also bounds the recursion over a tree.
pub(crate) const MAX_DEPTH: usize = 64;

const FOLDER: OFlag = OFlag::O_DIRECTORY.union(OFlag::O_CLOEXEC);

/// Opens a folder to pass through it, which takes no read permission where the system allows.
#[cfg(any(target_os = "linux", target_os = "android"))]
const SEARCH: OFlag = OFlag::O_PATH;
#[cfg(any(target_vendor = "apple", target_os = "freebsd"))]
const SEARCH: OFlag = OFlag::O_SEARCH;
#[cfg(not(any(target_os = "linux", target_os = "android", target_vendor = "apple", target_os = "freebsd")))]
const SEARCH: OFlag = OFlag::O_RDONLY;

#[derive(Debug)]
pub(crate) struct Folder(pub OwnedFd);

/// The parts of a caller's path, without the empty ones and `.`.
pub(crate) fn split(path: &str) -> Result<Vec<&str>> {
    let parts: Vec<&str> = path.split('/').filter(|part| !["", "."].contains(part)).collect();
    let problem = match () {
        _ if path.starts_with('/') => "it must be relative",
        _ if parts.contains(&"..") => "it cannot hold `..`",
        _ if path.contains('\0') => "it cannot hold a NUL",
        _ if parts.len() > MAX_DEPTH => "it has more than 64 parts",
        _ if parts.iter().any(|part| part.starts_with(UNFINISHED)) => "that name is reserved",
        _ => return Ok(parts),
    };
    Err(Error::new(format!("bad path {path:?}: {problem}")).with_status(400).with_code("bad_path"))
}

/// Whether this says that nothing of the wanted kind is there. A symlink counts as nothing.
pub(crate) fn is_absent(errno: Errno) -> bool {
    matches!(errno, Errno::ENOENT | Errno::ENOTDIR | Errno::ELOOP | Errno::EMLINK | Errno::ENAMETOOLONG | Errno::ENXIO)
}

/// The error for the caller. It names the caller's path, never ours.
pub(crate) fn failure(path: &str, errno: Errno) -> Error {
    let (status, code) = match errno {
        Errno::ENAMETOOLONG => (400, "bad_path"),
        _ if is_absent(errno) => {
            return Error::new(format!("there is no {path:?}")).with_status(404).with_code("not_found");
        }
        Errno::EACCES | Errno::EPERM | Errno::EROFS => (403, "forbidden"),
        Errno::EISDIR | Errno::EEXIST | Errno::ENOTEMPTY => (409, "conflict"),
        Errno::ENOSPC | Errno::EDQUOT | Errno::EFBIG => (507, "storage_full"),
        _ => (500, "storage_failure"),
    };
    Error::new(format!("{path:?}: {}", errno.desc())).with_status(status).with_code(code)
}

pub(crate) fn kind(status: &FileStat) -> SFlag {
    SFlag::from_bits_truncate(status.st_mode) & SFlag::S_IFMT
}

/// The folder that is served. It is found by its path for each call, so it can be replaced while the server runs.
#[derive(Debug)]
pub(crate) struct Root {
    path: PathBuf,
    original: Folder,
}

impl Root {
    pub fn new(path: &Path) -> Result<Root> {
        let cannot_open = |reason: &str| Error::new(format!("cannot open the folder {}: {reason}", path.display()));
        // Only a step into the folder shows that it may be entered.
        let original =
            Folder::open(path).and_then(|folder| folder.child(".")).map_err(|errno| cannot_open(errno.desc()))?;
        // The working folder may change.
        let path = std::path::absolute(path).map_err(|error| cannot_open(&error.to_string()))?;
        Ok(Root { path, original })
    }

    pub fn open(&self) -> nix::Result<Folder> {
        match Folder::open(&self.path) {
            // A process that has dropped its privileges may no longer pass the folders above.
            Err(Errno::EACCES) if lstat(&self.path).err() == Some(Errno::EACCES) => self.original.child("."),
            opened => opened,
        }
    }

    /// As [`open`](Self::open), making the folder if it is missing.
    pub fn make(&self) -> std::io::Result<Folder> {
        match self.open() {
            Err(Errno::ENOENT) => {
                std::fs::create_dir_all(&self.path)?;
                Ok(self.open()?)
            }
            opened => Ok(opened?),
        }
    }
}

impl Folder {
    /// This alone follows symlinks: the path is the program's, not a caller's.
    fn open(path: &Path) -> nix::Result<Folder> {
        nix::fcntl::open(path, FOLDER | SEARCH, Mode::empty()).map(Folder)
    }

    pub fn child(&self, name: &(impl nix::NixPath + ?Sized)) -> nix::Result<Folder> {
        openat(&self.0, name, FOLDER | SEARCH | OFlag::O_NOFOLLOW, Mode::empty()).map(Folder)
    }

    /// The same folder, opened so that it can be synced.
    pub fn readable(&self) -> nix::Result<Folder> {
        openat(&self.0, ".", FOLDER | OFlag::O_RDONLY, Mode::empty()).map(Folder)
    }

    pub fn descend(&self, parts: &[&str]) -> nix::Result<Folder> {
        parts.iter().try_fold(self.child(".")?, |folder, part| folder.child(*part))
    }

    /// As [`descend`](Self::descend), making the folders that are missing.
    pub fn make(&self, parts: &[&str]) -> nix::Result<Folder> {
        parts.iter().try_fold(self.child(".")?, |folder, part| {
            match folder.status(*part) {
                Ok(_) => {}
                Err(Errno::ENOENT) => folder.make_child(part)?,
                Err(errno) => return Err(errno),
            }
            folder.child(*part).map_err(|errno| if is_absent(errno) { Errno::EEXIST } else { errno })
        })
    }

    fn make_child(&self, name: &str) -> nix::Result<()> {
        let folder = self.readable()?;
        match mkdirat(&folder.0, name, Mode::from_bits_truncate(0o777)) {
            Ok(()) => nix::unistd::fsync(&folder.0),
            Err(Errno::EEXIST) => Ok(()),
            Err(errno) => Err(errno),
        }
    }

    pub fn status(&self, name: &(impl nix::NixPath + ?Sized)) -> nix::Result<FileStat> {
        fstatat(&self.0, name, AtFlags::AT_SYMLINK_NOFOLLOW)
    }

    pub fn kind_of(&self, parts: &[&str]) -> nix::Result<SFlag> {
        let (name, above) = parts.split_last().unwrap_or((&".", &[]));
        self.descend(above)?.status(*name).map(|status| kind(&status))
    }

    /// Opens a regular file. Anything else is absent, and a pipe does not block.
    pub fn open_file(&self, parts: &[&str]) -> nix::Result<(File, std::fs::Metadata)> {
        let (name, above) = parts.split_last().ok_or(Errno::ENOENT)?;
        let flags = OFlag::O_RDONLY | OFlag::O_NOFOLLOW | OFlag::O_NONBLOCK | OFlag::O_NOCTTY | OFlag::O_CLOEXEC;
        let file = File::from(openat(&self.descend(above)?.0, *name, flags, Mode::empty())?);
        let metadata = file.metadata().ok().filter(std::fs::Metadata::is_file).ok_or(Errno::ENOENT)?;
        Ok((file, metadata))
    }

    /// Everything in this folder, with its status. What vanishes meanwhile is left out.
    pub fn entries(&self) -> nix::Result<Vec<(CString, FileStat)>> {
        let mut entries = Vec::new();
        for entry in Dir::openat(&self.0, OsStr::new("."), FOLDER | OFlag::O_RDONLY, Mode::empty())? {
            let name = entry?.file_name().to_owned();
            match self.status(name.as_c_str()) {
                _ if matches!(name.to_bytes(), b"." | b"..") => {}
                Ok(status) => entries.push((name, status)),
                Err(Errno::ENOENT) => {}
                Err(errno) => return Err(errno),
            }
        }
        Ok(entries)
    }
}
