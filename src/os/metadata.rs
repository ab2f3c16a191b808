//! The calls on an open file that differ by platform.

use std::fs::Metadata;

/// A rebuilt file can have the old inode, size and modification time, but no build can set its status-change time.
#[cfg(unix)]
pub(crate) fn version(file: &Metadata) -> String {
    use std::os::unix::fs::MetadataExt;
    let modified = format!("{:x}.{:x}", file.mtime(), file.mtime_nsec());
    let changed = format!("{:x}.{:x}", file.ctime(), file.ctime_nsec());
    format!("{:x}-{:x}-{modified}-{changed}", file.ino(), file.len())
}

#[cfg(windows)]
pub(crate) fn version(file: &Metadata) -> String {
    use std::os::windows::fs::MetadataExt;
    format!("{:x}-{:x}-{:x}", file.creation_time(), file.len(), file.last_write_time())
}

pub(crate) fn read_at(file: &std::fs::File, into: &mut [u8], position: u64) -> std::io::Result<usize> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_at(file, into, position);
    #[cfg(windows)]
    std::os::windows::fs::FileExt::seek_read(file, into, position)
}
