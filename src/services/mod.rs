//! Ready-made services: documentation, storage and static files. A program links only those that it mounts.
//!
//! The [manual](crate::guide::services) shows each at work.

mod conditional_write;
mod description;
mod documentation;
mod folder_storage;
mod links;
mod openapi;
mod site;
mod static_files;
mod storage;

pub use description::{ArgumentDoc, EndpointDoc, ErrorsDoc, Payload, Placement, ServiceDoc};
pub use folder_storage::FolderStorage;
pub use static_files::static_files;
pub use storage::{FileDetails, Storage, StorageClient};
