//! Ready-made services: documentation, storage and static files. A program links only those that it mounts.
//!
//! The [manual](crate::guide::services) shows each at work.

mod description;
mod documentation;
#[cfg(unix)]
mod folder_storage;
mod openapi;
mod site;
#[cfg(unix)]
mod static_files;
mod storage;

pub use description::{ArgumentDoc, EndpointDoc, ErrorsDoc, Payload, Placement, ServiceDoc};
#[cfg(unix)]
pub use folder_storage::FolderStorage;
#[cfg(unix)]
pub use static_files::static_files;
pub use storage::{FileDetails, Storage, StorageClient};
