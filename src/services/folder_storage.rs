//! Storage in a folder on disk.

use std::io::{self, BufRead, Write};
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use time::OffsetDateTime;

use super::conditional_write::Condition;
use super::links::log_link;
use super::{FileDetails, Storage};
use crate::os::clock::local_offset;
use crate::os::confined::{
    Folder, Kind, MAX_DEPTH, Root, Status, TempFile, failure, is_absent, is_denied, is_unfinished, split,
};
use crate::wire::DateTime;
use crate::{ByteStream, Error, Result};

/// [`Storage`] in a folder.
///
/// Nothing outside the folder can be reached, and symlinks inside it are not followed or listed. The folder itself
/// may be replaced while the server runs.
///
/// Some Windows file systems, and Wine, cannot replace a file that is open. There, an upload over a file that is being
/// downloaded fails with 403 and leaves the old file.
///
/// ```no_run
/// use plaincall::Server;
/// use plaincall::services::{FolderStorage, Storage};
///
/// let storage = FolderStorage::new("data")?.upload_limit(100 << 20);
/// Server::builder().service(storage.into_service()).bind("127.0.0.1:8080")?.wait()
/// # ; Ok::<(), plaincall::Error>(())
/// ```
///
/// # Two writers
///
/// `upload` and `delete` honour `If-Match` and `If-None-Match: *`, and answer 412 if the file is not as expected. So a
/// writer that sends the [`etag`](ByteStream::etag) of what it has read never overwrites another's change. On Unix that
/// also holds for two servers on one folder.
///
/// ```no_run
/// # use plaincall::services::{Storage, StorageClient};
/// # let client = plaincall::Client::new("http://localhost")?;
/// let old = StorageClient::from(client.clone()).open("notes.txt".into())?;
/// let only_if_unchanged = client.with_header("If-Match", old.etag().unwrap_or_default())?;
/// let new = [old.into_bytes()?, b"one more line".to_vec()].concat();
/// StorageClient::from(only_if_unchanged).upload("notes.txt".into(), new.into())?;
/// # Ok::<(), plaincall::Error>(())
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

    fn shown(&self, time: SystemTime) -> DateTime {
        let nanoseconds = match time.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        // Python holds no more than microseconds.
        let instant = OffsetDateTime::from_unix_timestamp_nanos(nanoseconds.div_euclid(1000) * 1000);
        let instant = instant.unwrap_or(OffsetDateTime::UNIX_EPOCH);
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

    fn has(&self, path: &str, wanted: Kind) -> Result<bool> {
        let parts = split(path)?;
        match self.root.open().and_then(|root| root.kind_of(&parts)) {
            Err(error) if !is_absent(&error) => Err(failure(path, error)),
            found => Ok(found.ok() == Some(wanted)),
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
        let mut add = |above: &str, name: &str, status: &Status| {
            if name.starts_with(&prefix) && name.ends_with(&suffix) {
                let last_modification_date = self.shown(status.modified);
                files.push(FileDetails { name: format!("{above}{name}"), last_modification_date });
            }
        };
        let levels = if glob == Some(true) { MAX_DEPTH } else { 0 };
        let parts = split(&path)?;
        let folder =
            self.root.open().and_then(|root| root.descend(&parts)).inspect_err(|_| log_link(&self.root, &parts));
        walk(folder, "", levels, &mut add).map_err(|error| failure(&path, error))?;
        files.sort_by(|left, right| left.name.cmp(&right.name));
        Ok(files)
    }

    fn open(&self, filename: String) -> Result<ByteStream> {
        let parts = split(&filename)?;
        let opened =
            self.root.open().and_then(|root| root.open_file(&parts)).inspect_err(|_| log_link(&self.root, &parts));
        let (file, metadata) = opened.map_err(|error| failure(&filename, error))?;
        let size = metadata.len();
        Ok(ByteStream::from_disk(file, metadata, Some(size), crate::File::guess_media_type(&filename)))
    }

    fn upload(&self, filename: String, mut data: ByteStream) -> Result<()> {
        let (above, name) = self.target(&filename)?;
        self.check_size(data.size().unwrap_or(0))?;
        let failed = |error| failure(&filename, error);
        let root = self.root.make().map_err(|error| {
            Error::new(format!("cannot open or make the storage's folder: {error}"))
                .with_status(500)
                .with_code("storage_failure")
        })?;
        let condition = Condition::of_call("upload", &filename);
        let check =
            || condition.as_ref().map(|it| it.check(&self.root, root.descend(&above).ok().as_ref(), name)).transpose();
        // The check that counts comes at the end. This one spares a transfer that is bound to fail.
        drop(check()?);
        let folder = root.make(&above).inspect_err(|_| log_link(&self.root, &above)).map_err(failed)?;
        let mut temp_file = TempFile::begin(folder).map_err(failed)?;
        let mut size = 0;
        loop {
            let bytes = data.fill_buf()?;
            let count = bytes.len();
            if count == 0 {
                let _locks = check()?;
                return temp_file.publish(name).map_err(failed);
            }
            size += count as u64;
            self.check_size(size)?;
            temp_file.file.write_all(bytes).map_err(failed)?;
            data.consume(count);
        }
    }

    fn delete(&self, filename: String) -> Result<()> {
        let (above, name) = self.target(&filename)?;
        let folder = || self.root.open().and_then(|root| root.descend(&above)).ok();
        let condition = Condition::of_call("delete", &filename);
        let _locks = condition.map(|condition| condition.check(&self.root, folder().as_ref(), name)).transpose()?;
        let removed = self.root.open().and_then(|root| root.descend(&above)?.remove(name));
        removed.inspect_err(|_| log_link(&self.root, &above)).map_err(|error| failure(&filename, error))
    }

    fn is_file(&self, filename: String) -> Result<bool> {
        self.has(&filename, Kind::File)
    }

    fn is_dir(&self, filename: String) -> Result<bool> {
        self.has(&filename, Kind::Folder)
    }
}

/// Visits the files that a caller could open, down to `levels` folders below. It skips unreadable subfolders.
fn walk(
    folder: io::Result<Folder>,
    above: &str,
    levels: usize,
    visit: &mut dyn FnMut(&str, &str, &Status),
) -> io::Result<()> {
    let folder = match folder {
        Err(error) if is_absent(&error) => return Ok(()),
        other => other?,
    };
    for (name, status) in folder.entries()? {
        match name.to_str() {
            Some(name) if is_unfinished(name) => {}
            Some(name) if cfg!(windows) && split(name).is_err() => {
                log::warn!("storage leaves {name:?} out of a listing, because no caller may use that name");
            }
            Some(name) if status.kind == Kind::File => visit(above, name, &status),
            Some(name) if status.kind == Kind::Folder && levels > 0 => {
                let below = format!("{above}{name}/");
                let walked = walk(folder.child(name.as_ref()), &below, levels - 1, visit);
                if is_denied(&walked) {
                    log::warn!("storage leaves {below:?} out of a listing, because it may not read that folder");
                } else {
                    walked?;
                }
            }
            Some(_) => {}
            None => log::warn!("storage leaves {name:?} out of a listing, because the name is not UTF-8"),
        }
    }
    Ok(())
}
