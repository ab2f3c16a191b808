//! Ready-made services: documentation, metrics, storage and static files. A program links only those that it mounts.
//!
//! The [manual](crate::guide::services) shows each at work.

mod conditional_write;
mod describing;
mod documentation;
mod folder_storage;
mod kaia_form;
mod links;
mod metrics;
mod openapi;
mod service_doc;
mod site;
mod static_files;
mod storage;

pub use folder_storage::FolderStorage;
pub use service_doc::{ArgumentDoc, EndpointDoc, ErrorsDoc, Payload, ServiceDoc};
pub use static_files::static_files;
pub use storage::{FileDetails, Storage, StorageClient};

pub use crate::api::Placement;
