//! The `storage` service, as kaia-foundation defines it.

use crate::wire::DateTime;
use crate::{ByteStream, Result, record, service};

record! {
    /// One file in a listing.
    #[derive(Clone, Debug, PartialEq)]
    pub struct FileDetails {
        /// Its path below the folder that was listed.
        pub name: String,
        /// When its content last changed.
        pub last_modification_date: DateTime,
    }
}

service! {
    /// Files in a folder. Paths are relative to that folder, with `/` between their parts.
    pub trait Storage, client StorageClient {
        /// The names of the files in a folder, or none if there is no such folder.
        ///
        /// `glob` includes the folders below. `prefix` and `suffix` test the last part of each name.
        #[call(path_like = "path")]
        fn list(&self, path: String, prefix: Option<String>, suffix: Option<String>, glob: Option<bool>) -> Result<Vec<String>>;

        /// The same files as `list` gives, with the times of their last changes.
        #[call(path_like = "path")]
        fn list_details(&self, path: String, prefix: Option<String>, suffix: Option<String>, glob: Option<bool>) -> Result<Vec<FileDetails>>;

        /// The content of a file.
        #[call(get, path_like = "filename")]
        fn open(&self, filename: String) -> Result<ByteStream>;

        /// Writes a file, and makes the folders above it. A reader sees the old content or the new, never a part.
        #[call(path_like = "filename")]
        fn upload(&self, filename: String, data: ByteStream) -> Result<()>;

        /// Removes a file, or a folder with all that is in it. It is an error if there is neither.
        #[call(path_like = "filename")]
        fn delete(&self, filename: String) -> Result<()>;

        /// Whether there is a file at this path.
        #[call(path_like = "filename")]
        fn is_file(&self, filename: String) -> Result<bool>;

        /// Whether there is a folder at this path.
        #[call(path_like = "filename")]
        fn is_dir(&self, filename: String) -> Result<bool>;
    }
}
