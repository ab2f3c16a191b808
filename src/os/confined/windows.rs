//! Every folder on the way is held open so that it cannot be renamed or removed, and no link or junction is followed.
//!
//! Paths are verbatim, so Windows reads no device or drive into them.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::windows::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use windows_sys::Win32::Foundation::{ERROR_CANT_ACCESS_FILE, ERROR_SHARING_VIOLATION};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_REPARSE_POINT, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT, FILE_SHARE_READ,
    FILE_SHARE_WRITE,
};

use super::path::unfinished_name;
use super::status::{Kind, Status};

pub(super) fn is_link_or_device(error: &io::Error) -> bool {
    error.raw_os_error() == Some(ERROR_CANT_ACCESS_FILE as i32)
}

pub(super) fn is_in_use(error: &io::Error) -> bool {
    error.raw_os_error() == Some(ERROR_SHARING_VIOLATION as i32)
}

/// Opens a file, a folder or a link as itself.
fn unfollowed() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).custom_flags(FILE_FLAG_BACKUP_SEMANTICS | FILE_FLAG_OPEN_REPARSE_POINT);
    options
}

#[derive(Clone, Debug)]
pub(crate) struct Folder {
    path: PathBuf,
    /// This folder, and those above it up to the root.
    held: Vec<Arc<File>>,
}

impl Folder {
    /// This alone follows links: the path is the program's, not a caller's.
    pub(super) fn open(path: &Path) -> io::Result<Folder> {
        Folder::hold(path.canonicalize()?, Vec::new())
    }

    fn hold(path: PathBuf, mut held: Vec<Arc<File>>) -> io::Result<Folder> {
        let folder = unfollowed().share_mode(FILE_SHARE_READ | FILE_SHARE_WRITE).open(&path)?;
        if !folder.metadata()?.is_dir() {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        held.push(folder.into());
        Ok(Folder { path, held })
    }

    pub fn child(&self, name: &OsStr) -> io::Result<Folder> {
        Folder::hold(self.path.join(name), self.held.clone())
    }

    pub(super) fn again(&self) -> io::Result<Folder> {
        Ok(self.clone())
    }

    pub(super) fn for_change(&self) -> io::Result<Folder> {
        self.again()
    }

    /// Windows has no sync for a folder. NTFS journals its changes.
    pub(super) fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    pub(super) fn make_child(&self, name: &str) -> io::Result<()> {
        fs::create_dir(self.path.join(name))
    }

    pub(super) fn status(&self, name: &OsStr) -> io::Result<Status> {
        Ok(self.path.join(name).symlink_metadata()?.into())
    }

    pub(super) fn open_entry(&self, name: &str) -> io::Result<File> {
        let path = self.path.join(name);
        let entry = unfollowed().open(&path)?;
        if entry.metadata()?.file_attributes() & FILE_ATTRIBUTE_REPARSE_POINT == 0 {
            return Ok(entry);
        }
        // A deduplicated or cloud file has its content only through its filter. While it is held it stays no link.
        let held = unfollowed().share_mode(FILE_SHARE_READ | FILE_SHARE_WRITE).open(&path)?;
        if held.metadata()?.is_file() { File::open(path) } else { Ok(held) }
    }

    pub(super) fn names(&self) -> io::Result<Vec<OsString>> {
        self.path.read_dir()?.map(|entry| Ok(entry?.file_name())).collect()
    }

    pub(super) fn remove_entry(&self, name: &OsStr) -> io::Result<()> {
        let path = self.path.join(name);
        if path.symlink_metadata()?.file_type().is_symlink_dir() { fs::remove_dir(path) } else { fs::remove_file(path) }
    }

    pub(super) fn remove_folder(&self, name: &OsStr) -> io::Result<()> {
        fs::remove_dir(self.path.join(name))
    }
}

/// A file that is being written. It is removed on drop unless it was published.
pub(crate) struct TempFile {
    pub file: File,
    /// It is dropped after the file has been closed.
    name: TempName,
}

struct TempName {
    folder: Folder,
    path: PathBuf,
}

impl TempFile {
    pub fn begin(folder: Folder) -> io::Result<TempFile> {
        let path = folder.path.join(unfinished_name());
        Ok(TempFile { file: File::create_new(&path)?, name: TempName { folder, path } })
    }

    pub fn publish(self, name: &str) -> io::Result<()> {
        let TempFile { file, name: temporary } = self;
        file.sync_all()?;
        drop(file);
        // Windows would only deny access.
        if temporary.folder.status(name.as_ref()).is_ok_and(|old| old.kind == Kind::Folder) {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        fs::rename(&temporary.path, temporary.folder.path.join(name))
    }
}

impl Drop for TempName {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
