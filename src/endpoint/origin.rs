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

    pub fn read_from(&self, start: u64) -> std::io::Result<Box<dyn Read + Send>> {
        match self {
            Origin::Embedded { bytes, .. } => Ok(Box::new(&bytes[start as usize..])),
            Origin::Disk { file, .. } => (&**file).seek(SeekFrom::Start(start)).map(|_| Box::new(file.clone()) as _),
        }
    }
}
