//! Storage in a folder on disk.

use std::ffi::{CStr, CString};
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{BufRead, Write};
use std::path::Path;

use nix::errno::Errno;
use nix::fcntl::{OFlag, openat, renameat};
use nix::sys::stat::{FileStat, Mode, SFlag, fchmod};
use nix::unistd::{UnlinkatFlags, fsync, unlinkat};
use time::OffsetDateTime;

use super::{FileDetails, Storage};
use crate::os::clock::local_offset;
use crate::os::confined::{Folder, MAX_DEPTH, Root, UNFINISHED, failure, is_absent, kind, split};
use crate::wire::DateTime;
use crate::{ByteStream, Error, Result};

/// [`Storage`] in a folder. Unix only.
///
/// Nothing outside the folder can be reached, and symlinks inside it are not followed or listed. The folder itself
/// may be replaced while the server runs.
///
/// ```no_run
/// use plaincall::Server;
/// use plaincall::services::{FolderStorage, Storage};
///
/// let storage = FolderStorage::new("data")?.upload_limit(100 << 20);
/// Server::builder().service(storage.into_service()).bind("127.0.0.1:8080")?.wait()
/// # ; Ok::<(), plaincall::Error>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct FolderStorage {
    root: Root,
    read_only: bool,
    upload_limit: u64,
    has_local_times: bool,
}

impl FolderStorage {
    /// Opens a folder, and makes it if it is not there.
    pub fn new(folder: impl AsRef<Path>) -> Result<Self> {
        // If this fails, opening tells what is wrong.
        let _ = std::fs::create_dir_all(&folder);
        Ok(FolderStorage {
            root: Root::new(folder.as_ref())?,
            read_only: false,
            upload_limit: u64::MAX,
            has_local_times: false,
        })
    }

    /// Refuses `upload` and `delete` with 403.
    pub fn read_only(self) -> Self {
        FolderStorage { read_only: true, ..self }
    }

    /// Refuses an upload of more than this many bytes with 413. By default there is no limit.
    pub fn upload_limit(self, bytes: u64) -> Self {
        FolderStorage { upload_limit: bytes, ..self }
    }

    /// Gives modification times as kaia-foundation does, in the machine's zone and with no offset.
    ///
    /// By default they are in UTC with an offset, which Python refuses to compare with `datetime.now()`.
    pub fn local_times(self) -> Self {
        FolderStorage { has_local_times: true, ..self }
    }

    fn shown(&self, instant: OffsetDateTime) -> DateTime {
        if !self.has_local_times {
            return instant.into();
        }
        let local = local_offset(instant).and_then(|offset| instant.checked_to_offset(offset)).unwrap_or(instant);
        local.date().with_time(local.time()).into()
    }

    /// The folders above a path that is to be changed, and its last part.
    fn target<'a>(&self, path: &'a str) -> Result<(Vec<&'a str>, &'a str)> {
        if self.read_only {
            return Err(Error::new("this storage is read-only").with_status(403).with_code("read_only"));
        }
        let mut parts = split(path)?;
        let name = parts
            .pop()
            .ok_or_else(|| Error::new("the root itself cannot be changed").with_status(400).with_code("bad_path"))?;
        Ok((parts, name))
    }

    fn has(&self, path: &str, wanted: SFlag) -> Result<bool> {
        let parts = split(path)?;
        match self.root.open().and_then(|root| root.kind_of(&parts)) {
            Err(errno) if !is_absent(errno) => Err(failure(path, errno)),
            found => Ok(found == Ok(wanted)),
        }
    }

    fn check_size(&self, size: u64) -> Result<()> {
        let too_large = || {
            Error::new(format!("an upload may have at most {} bytes", self.upload_limit))
                .with_status(413)
                .with_code("too_large")
        };
        if size > self.upload_limit { Err(too_large()) } else { Ok(()) }
    }
}

impl Storage for FolderStorage {
    fn list(
        &self,
        path: String,
        prefix: Option<String>,
        suffix: Option<String>,
        glob: Option<bool>,
    ) -> Result<Vec<String>> {
        Ok(self.list_details(path, prefix, suffix, glob)?.into_iter().map(|file| file.name).collect())
    }

    fn list_details(
        &self,
        path: String,
        prefix: Option<String>,
        suffix: Option<String>,
        glob: Option<bool>,
    ) -> Result<Vec<FileDetails>> {
        let prefix = prefix.unwrap_or_default();
        let suffix = suffix.unwrap_or_default();
        let mut files = Vec::new();
        let mut add = |above: &str, name: &str, status: &FileStat| {
            if name.starts_with(&prefix) && name.ends_with(&suffix) {
                // Python holds no more than microseconds.
                let microseconds = i128::from(status.st_mtime) * 1_000_000 + i128::from(status.st_mtime_nsec) / 1000;
                let changed = OffsetDateTime::from_unix_timestamp_nanos(microseconds * 1000)
                    .unwrap_or(OffsetDateTime::UNIX_EPOCH);
                files.push(FileDetails { name: format!("{above}{name}"), last_modification_date: self.shown(changed) });
            }
        };
        let levels = if glob == Some(true) { MAX_DEPTH } else { 0 };
        let parts = split(&path)?;
        let folder = self.root.open().and_then(|root| root.descend(&parts));
        walk(folder, "", levels, &mut add).map_err(|errno| failure(&path, errno))?;
        files.sort_by(|left, right| left.name.cmp(&right.name));
        Ok(files)
    }

    fn open(&self, filename: String) -> Result<ByteStream> {
        let parts = split(&filename)?;
        let opened = self.root.open().and_then(|root| root.open_file(&parts));
        let (file, metadata) = opened.map_err(|errno| failure(&filename, errno))?;
        let size = metadata.len();
        Ok(ByteStream::from_disk(file, metadata, Some(size), crate::File::guess_media_type(&filename)))
    }

    fn upload(&self, filename: String, mut data: ByteStream) -> Result<()> {
        let (above, name) = self.target(&filename)?;
        self.check_size(data.size().unwrap_or(0))?;
        let failed = |errno| failure(&filename, errno);
        let root = self.root.make().map_err(|error| {
            Error::new(format!("cannot open or make the storage's folder: {error}"))
                .with_status(500)
                .with_code("storage_failure")
        })?;
        let mut temp_file = TempFile::begin(root.make(&above).map_err(failed)?).map_err(failed)?;
        let mut size = 0;
        loop {
            let bytes = data.fill_buf()?;
            let count = bytes.len();
            if count == 0 {
                return temp_file.publish(name).map_err(failed);
            }
            size += count as u64;
            self.check_size(size)?;
            temp_file
                .file
                .write_all(bytes)
                .map_err(|error| failed(error.raw_os_error().map_or(Errno::EIO, Errno::from_raw)))?;
            data.consume(count);
        }
    }

    fn delete(&self, filename: String) -> Result<()> {
        let (above, name) = self.target(&filename)?;
        let name = CString::new(name)?;
        let removed = self
            .root
            .open()
            .and_then(|root| root.descend(&above)?.readable())
            .and_then(|folder| remove(&folder, &name, 4 * MAX_DEPTH).and_then(|()| fsync(&folder.0)));
        removed.map_err(|errno| failure(&filename, errno))
    }

    fn is_file(&self, filename: String) -> Result<bool> {
        self.has(&filename, SFlag::S_IFREG)
    }

    fn is_dir(&self, filename: String) -> Result<bool> {
        self.has(&filename, SFlag::S_IFDIR)
    }
}

/// Visits the files that a caller could open, down to `levels` folders below. It skips unreadable subfolders.
fn walk(
    folder: nix::Result<Folder>,
    above: &str,
    levels: usize,
    visit: &mut dyn FnMut(&str, &str, &FileStat),
) -> nix::Result<()> {
    let folder = match folder {
        Err(errno) if is_absent(errno) => return Ok(()),
        other => other?,
    };
    for (name, status) in folder.entries()? {
        match name.to_str() {
            Ok(name) if name.starts_with(UNFINISHED) => {}
            Ok(name) if kind(&status) == SFlag::S_IFREG => visit(above, name, &status),
            Ok(name) if kind(&status) == SFlag::S_IFDIR && levels > 0 => {
                let below = format!("{above}{name}/");
                match walk(folder.child(name), &below, levels - 1, visit) {
                    Err(Errno::EACCES | Errno::EPERM) => {
                        log::warn!("storage leaves {below:?} out of a listing, because it may not read that folder");
                    }
                    walked => walked?,
                }
            }
            Ok(_) => {}
            Err(_) => log::warn!("storage leaves {name:?} out of a listing, because the name is not UTF-8"),
        }
    }
    Ok(())
}

fn remove(folder: &Folder, name: &CStr, levels: usize) -> nix::Result<()> {
    if kind(&folder.status(name)?) != SFlag::S_IFDIR {
        return unlinkat(&folder.0, name, UnlinkatFlags::NoRemoveDir);
    }
    let inner = folder.child(name)?;
    let levels = levels.checked_sub(1).ok_or(Errno::ENOTEMPTY)?;
    for (name, _) in inner.entries()? {
        remove(&inner, &name, levels).or_else(|errno| if errno == Errno::ENOENT { Ok(()) } else { Err(errno) })?;
    }
    unlinkat(&folder.0, name, UnlinkatFlags::RemoveDir)
}

/// A file that is being written. It is removed on drop unless it was published.
struct TempFile {
    folder: Folder,
    file: File,
    name: String,
    has_name: bool,
}

impl TempFile {
    fn begin(folder: Folder) -> nix::Result<TempFile> {
        let folder = folder.readable()?;
        let name = format!("{UNFINISHED}{:016x}", RandomState::new().hash_one(()));
        let flags = OFlag::O_WRONLY | OFlag::O_CLOEXEC;
        let mode = Mode::from_bits_truncate(0o666);
        // A file with no name leaves nothing behind, even when the process is killed.
        #[cfg(target_os = "linux")]
        if Path::new("/proc/self/fd").exists()
            && let Ok(file) = openat(&folder.0, ".", flags | OFlag::O_TMPFILE, mode)
        {
            return Ok(TempFile { folder, file: file.into(), name, has_name: false });
        }
        let file = openat(&folder.0, name.as_str(), flags | OFlag::O_CREAT | OFlag::O_EXCL, mode)?;
        Ok(TempFile { folder, file: file.into(), name, has_name: true })
    }

    fn publish(mut self, name: &str) -> nix::Result<()> {
        if let Ok(old) = self.folder.status(name)
            && kind(&old) == SFlag::S_IFREG
        {
            fchmod(&self.file, Mode::from_bits_truncate(old.st_mode & 0o777))?;
        }
        fsync(&self.file)?;
        if !self.has_name {
            let source = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&self.file));
            let follow = nix::fcntl::AtFlags::AT_SYMLINK_FOLLOW;
            nix::unistd::linkat(&self.folder.0, source.as_str(), &self.folder.0, self.name.as_str(), follow)?;
            self.has_name = true;
        }
        renameat(&self.folder.0, self.name.as_str(), &self.folder.0, name)?;
        self.has_name = false;
        fsync(&self.folder.0)
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        if self.has_name {
            let _ = unlinkat(&self.folder.0, self.name.as_str(), UnlinkatFlags::NoRemoveDir);
        }
    }
}
