//! What a folder's entry is.

use std::time::SystemTime;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    File,
    Folder,
    /// A link, a pipe or a device.
    Other,
}

pub(crate) struct Status {
    pub kind: Kind,
    pub modified: SystemTime,
    #[cfg(unix)]
    pub mode: u32,
}

impl From<std::fs::Metadata> for Status {
    fn from(metadata: std::fs::Metadata) -> Status {
        let kind = match metadata.file_type() {
            kind if kind.is_file() => Kind::File,
            kind if kind.is_dir() => Kind::Folder,
            _ => Kind::Other,
        };
        Status {
            kind,
            modified: metadata.modified().unwrap_or(SystemTime::UNIX_EPOCH),
            #[cfg(unix)]
            mode: std::os::unix::fs::MetadataExt::mode(&metadata) & 0o777,
        }
    }
}
