//! Files as arguments and results.

use std::io::{self, Read};
use std::path::Path;

use super::ByteStream;
use crate::error::Result;

/// Bytes with an optional name and content type, as an argument or a result.
///
/// The sender streams it. The receiver holds all of it in memory, up to the body limit, before a handler or caller
/// sees it; for more than that use a [`ByteStream`], which is the same on the wire when it travels alone.
///
/// As the result of a GET, one from disk or from memory has an ETag, and a caller can ask for a range of it.
#[derive(Debug)]
#[must_use]
pub struct File {
    pub(crate) content: ByteStream,
    pub(crate) name: Option<String>,
    pub(crate) content_type: Option<String>,
}

impl File {
    /// From bytes or text.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> File {
        ByteStream::from(bytes.into()).into()
    }

    /// From a reader, which is read while the file is sent.
    pub fn from_reader(reader: impl Read + Send + 'static) -> File {
        ByteStream::from_reader(reader).into()
    }

    /// Opens a file on disk. It takes its name from the path, and its content type from the extension.
    pub fn open(path: impl AsRef<Path>) -> Result<File> {
        let path = path.as_ref();
        let named = |error: io::Error| io::Error::new(error.kind(), format!("cannot open {}: {error}", path.display()));
        let file = std::fs::File::open(path).map_err(named)?;
        let metadata = file.metadata().map_err(named)?;
        if metadata.is_dir() {
            return Err(named(io::ErrorKind::IsADirectory.into()).into());
        }
        // Files under /proc and /sys misreport their size, and they are small.
        let content = match metadata.len() {
            size if size > 64 << 10 => ByteStream::from_disk(file, metadata, Some(size), None),
            _ if metadata.is_file() => ByteStream::from_disk(file, metadata, None, None),
            _ => ByteStream::from_reader(file),
        };
        let name = path.file_name().map(|name| name.to_string_lossy().into_owned());
        Ok(File { content, content_type: name.as_deref().and_then(Self::guess_type).map(String::from), name })
    }

    /// Sets the name.
    pub fn with_name(mut self, name: impl Into<String>) -> File {
        self.name = Some(name.into());
        self
    }

    /// Sets the content type. One with a line break fails the call.
    pub fn with_content_type(mut self, content_type: impl Into<String>) -> File {
        self.content_type = Some(content_type.into());
        self
    }

    /// The name as the sender gave it. Do not trust it as a path.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The content type as the sender gave it.
    pub fn content_type(&self) -> Option<&str> {
        self.content_type.as_deref()
    }

    /// How many bytes are left to read. It is always known for a file that was received.
    pub fn size(&self) -> Option<u64> {
        self.content.size()
    }

    /// See [`ByteStream::etag`].
    pub fn etag(&self) -> Option<&str> {
        self.content.etag()
    }

    /// The content. For a file that was received this copies nothing and cannot fail.
    pub fn into_bytes(self) -> Result<Vec<u8>> {
        self.content.into_bytes()
    }

    /// The type of a recording or its subtitles. No page can run as one of these.
    pub(crate) fn guess_media_type(name: &str) -> Option<&'static str> {
        let kinds = ["audio/", "video/", "text/vtt", "application/vnd.apple.mpegurl"];
        Self::guess_type(name).filter(|guessed| kinds.iter().any(|kind| guessed.starts_with(kind)))
    }

    pub(crate) fn guess_type(name: &str) -> Option<&'static str> {
        const TYPES: &[(&str, &str)] = &[
            ("html htm", "text/html; charset=utf-8"),
            ("css", "text/css; charset=utf-8"),
            ("js mjs", "text/javascript; charset=utf-8"),
            ("txt log", "text/plain; charset=utf-8"),
            ("md", "text/markdown; charset=utf-8"),
            ("csv", "text/csv; charset=utf-8"),
            ("json map", "application/json"),
            ("webmanifest", "application/manifest+json"),
            ("xml", "application/xml"),
            ("pdf", "application/pdf"),
            ("wasm", "application/wasm"),
            ("zip", "application/zip"),
            ("gz", "application/gzip"),
            ("png", "image/png"),
            ("jpg jpeg", "image/jpeg"),
            ("gif", "image/gif"),
            ("webp", "image/webp"),
            ("avif", "image/avif"),
            ("svg", "image/svg+xml"),
            ("ico", "image/x-icon"),
            ("wav", "audio/wav"),
            ("mp3", "audio/mpeg"),
            ("ogg opus", "audio/ogg"),
            ("flac", "audio/flac"),
            ("m4a", "audio/mp4"),
            ("aac", "audio/aac"),
            ("m3u8", "application/vnd.apple.mpegurl"),
            ("vtt", "text/vtt; charset=utf-8"),
            ("mov", "video/quicktime"),
            ("mp4 m4v", "video/mp4"),
            ("webm", "video/webm"),
            ("woff", "font/woff"),
            ("woff2", "font/woff2"),
            ("ttf", "font/ttf"),
        ];
        let (_, extension) = name.rsplit_once('.')?;
        let matches = |known: &str| known.split(' ').any(|known| known.eq_ignore_ascii_case(extension));
        TYPES.iter().find(|(known, _)| matches(known)).map(|&(_, content_type)| content_type)
    }
}

impl Read for File {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.content.read(into)
    }
}

impl From<ByteStream> for File {
    fn from(content: ByteStream) -> File {
        File { content, name: None, content_type: None }
    }
}

macro_rules! from_bytes {
    ($([$($generics:tt)*] $bytes:ty),*) => {$(
        impl<$($generics)*> From<$bytes> for File {
            fn from(bytes: $bytes) -> File {
                File::from_bytes(bytes)
            }
        }
    )*};
}

// Text is left out, so that a path cannot be sent by mistake in place of the file that it names.
from_bytes!([] Vec<u8>, [] &[u8], [const N: usize] [u8; N], [const N: usize] &[u8; N]);

impl From<File> for ByteStream {
    fn from(file: File) -> ByteStream {
        file.content
    }
}
