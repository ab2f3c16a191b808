//! Stores a file through a forked server, and exits with an error unless it comes back.

use std::path::PathBuf;
use std::time::Duration;

use plaincall::services::{FolderStorage, Storage, StorageClient};
use plaincall::{Result, Service, fork, fork_server};

fn serve(folder: PathBuf) -> Result<Service> {
    Ok(FolderStorage::new(folder)?.local_times().into_service())
}

fn main() -> Result<()> {
    let child = fork!(|| Ok(std::process::id()))?;
    let pid = child.pid();
    assert_eq!(child.result(Duration::from_secs(30))?, pid);

    let folder = std::env::temp_dir().join(format!("plaincall-platforms-{}", std::process::id()));
    let server = fork_server!(serve, folder.clone())?;
    let storage = StorageClient::from(server.client());
    storage.upload("a/b".into(), b"text".to_vec().into())?;
    assert_eq!(storage.list("".into(), None, None, Some(true))?, ["a/b"]);
    assert_eq!(storage.open("a/b".into())?.into_bytes()?, b"text");
    storage.delete("a".into())?;
    Ok(std::fs::remove_dir(folder)?)
}
