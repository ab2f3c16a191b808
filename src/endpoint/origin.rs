//! Where a stream's bytes lie, so that a caller can ask for a part of them, or whether they have changed.

use std::fs::{File, Metadata};
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

pub(crate) enum Origin {
    Disk {
        file: Arc<File>,
        metadata: Metadata,
        /// For a recording, whose player may insist on it.
        media_type: Option<&'static str>,
    },
    Embedded {
        bytes: &'static [u8],
        version: String,
    },
}

impl Origin {
    /// `None` if the file is not as long as the system says, as with those under `/proc` and `/sys`.
    pub fn verified_size(&self) -> Option<u64> {
        let (mut file, size) = match self {
            Origin::Embedded { bytes, .. } => return Some(bytes.len() as u64),
            Origin::Disk { file, metadata, .. } => (&**file, metadata.len()),
        };
        let last = size.checked_sub(1)?;
        let has_last_byte = file.seek(SeekFrom::Start(last)).and_then(|_| file.read_exact(&mut [0])).is_ok();
        file.rewind().ok()?;
        has_last_byte.then_some(size)
    }

    pub fn read_from(&self, start: u64) -> Box<dyn Read + Send> {
        match self {
            Origin::Embedded { bytes, .. } => Box::new(&bytes[start as usize..]),
            Origin::Disk { file, .. } => Box::new(FileReader { file: file.clone(), position: start }),
        }
    }
}

/// It has a position of its own, since the thread of an earlier try may still be reading the same file.
struct FileReader {
    file: Arc<File>,
    position: u64,
}

impl Read for FileReader {
    fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
        crate::os::metadata::read_at(&self.file, into, self.position).inspect(|&count| self.position += count as u64)
    }
}
