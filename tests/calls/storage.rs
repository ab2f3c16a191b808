use std::fs;

use plaincall::services::{FolderStorage, Storage, StorageClient};
use plaincall::{ByteStream, Error, Result, Server, Stream};

use crate::folder::Folder;
use crate::support::*;

const AWKWARD: &str = if cfg!(windows) { "data/a 1#.png" } else { "data/a 1?.png" };

fn serve(storage: FolderStorage) -> (Server, StorageClient) {
    let (server, client) = start(storage.into_service());
    (server, client.into())
}

fn bytes(text: &str) -> ByteStream {
    text.as_bytes().to_vec().into()
}

fn everything(storage: &dyn Storage) -> Vec<String> {
    storage.list(String::new(), None, None, Some(true)).unwrap()
}

fn status<T>(outcome: Result<T>) -> Option<u16> {
    outcome.err().and_then(|error| error.status())
}

#[test]
fn files_are_written_listed_read_and_removed() -> Result<()> {
    let folder = Folder::new();
    let (_server, storage) = serve(FolderStorage::new(folder.join("new"))?);
    for name in ["top.txt", AWKWARD, "data/b.txt", "data/deep/c.png"] {
        storage.upload(name.into(), bytes(name))?;
    }
    assert_eq!(storage.open(AWKWARD.into())?.into_bytes()?, AWKWARD.as_bytes());
    assert_eq!(storage.list(".".into(), None, None, None)?, ["top.txt"]);
    assert_eq!(storage.list("data/".into(), None, Some(".png".into()), Some(true))?, [&AWKWARD[5..], "deep/c.png"]);
    assert_eq!(storage.list("data".into(), Some("c".into()), None, Some(true))?, ["deep/c.png"]);
    assert_eq!(storage.list("absent".into(), None, None, None)?, [""; 0]);
    fs::File::options()
        .write(true)
        .open(folder.join("new/top.txt"))?
        .set_modified(time::macros::datetime!(2025-01-15 12:00:00.5 UTC).into())?;
    assert_eq!(
        storage.list_details("".into(), None, None, None)?[0].last_modification_date.to_string(),
        "2025-01-15T12:00:00.500000+00:00"
    );
    assert_eq!(
        [storage.is_file("data".into())?, storage.is_dir("data".into())?, storage.is_dir("".into())?],
        [false, true, true]
    );
    assert_eq!(
        [status(storage.upload("data".into(), bytes(""))), status(storage.upload("top.txt/a".into(), bytes("")))],
        [Some(409); 2]
    );
    storage.delete("data".into())?;
    assert_eq!([status(storage.delete("data".into())), status(storage.open("data/b.txt".into()))], [Some(404); 2]);
    assert_eq!(everything(&storage), ["top.txt"]);
    Ok(())
}

#[cfg(unix)] // Wine makes no links.
#[test]
fn the_log_in_a_child_names_a_symlink_that_was_not_followed() -> Result<()> {
    static LINES: std::sync::Mutex<Vec<String>> = std::sync::Mutex::new(Vec::new());
    struct Logger;
    impl log::Log for Logger {
        fn enabled(&self, _: &log::Metadata<'_>) -> bool {
            true
        }
        fn log(&self, record: &log::Record<'_>) {
            LINES.lock().unwrap().push(record.args().to_string());
        }
        fn flush(&self) {}
    }
    // A process has only one logger, so this takes a process of its own.
    let child = plaincall::fork!(|| {
        log::set_logger(&Logger).unwrap();
        log::set_max_level(log::LevelFilter::Warn);
        let folder = Folder::new();
        fs::create_dir(folder.join("real"))?;
        fs::write(folder.join("real/a.txt"), "a")?;
        std::os::unix::fs::symlink("a.txt", folder.join("real/index.html"))?;
        std::os::unix::fs::symlink("real", folder.join("latest"))?;
        let storage = FolderStorage::new(&*folder)?;
        for path in ["absent", "real/absent", "real/a.txt/b", "real/index.html", "latest/a.txt"] {
            assert_eq!(status(storage.open(path.into())), Some(404));
        }
        assert_eq!(status(storage.delete("latest/a.txt".into())), Some(404));
        assert_eq!(status(storage.upload("latest/b.txt".into(), bytes(""))), Some(409));
        assert_eq!(storage.list("latest".into(), None, None, None)?, [""; 0]);
        let (site, _) = start(plaincall::services::static_files("", &*folder)?);
        assert_eq!(get(&site, "/real/", &[]).status, 404);
        Ok(LINES.lock().unwrap().clone())
    })?;
    let lines = child.result(LIMIT)?;
    let named: Vec<_> =
        lines.iter().filter_map(|line| line.split_once(" is a symlink")).map(|(name, _)| name).collect();
    let [file, folder] = [r#""real/index.html""#, r#""latest""#];
    assert_eq!(named, [file, folder, folder, folder, folder, file]);
    Ok(())
}

#[cfg(unix)] // Wine makes no links.
#[test]
fn nothing_outside_the_root_is_reachable() -> Result<()> {
    let outside = Folder::new();
    let private = outside.join("private");
    let storage = FolderStorage::new(outside.join("root"))?;
    fs::write(&private, "private")?;
    std::os::unix::fs::symlink(&private, outside.join("root/link"))?;
    std::os::unix::fs::symlink(&*outside, outside.join("root/up"))?;
    nix::unistd::mkfifo(&outside.join("root/pipe"), nix::sys::stat::Mode::S_IRWXU)?;
    for path in ["../private", "a/../../private", private.to_str().unwrap(), "up/private", "a\0", "", "."] {
        assert!(
            storage.open(path.into()).is_err()
                && storage.upload(path.into(), bytes("x")).is_err()
                && storage.delete(path.into()).is_err(),
            "{path}"
        );
    }
    assert_eq!([status(storage.open("link".into())), status(storage.open("pipe".into()))], [Some(404); 2]);
    assert!(
        everything(&storage).is_empty()
            && !storage.is_file("link".into())?
            && storage.list("up".into(), None, None, None)?.is_empty()
    );
    storage.upload("link".into(), bytes("replaces the link itself"))?;
    storage.delete("up".into())?;
    assert_eq!(fs::read_to_string(private)?, "private");
    Ok(())
}

#[cfg(windows)]
#[test]
fn names_that_windows_takes_for_something_else_are_refused() -> Result<()> {
    let outside = Folder::new();
    let private = outside.join("private");
    fs::write(&private, "private")?;
    let storage = FolderStorage::new(outside.join("root"))?;
    storage.upload("a".into(), bytes("old"))?;
    let escapes = [r"..\private", "../private", private.to_str().unwrap(), "C:private", "C:/", r"\\host\share"];
    let aliases = ["a:stream", "a::$DATA", "a.", "a ", ".. /private", "a*", "ENV~1", ".PLAINCALL-upload-1"];
    let devices = ["NUL", "con.txt", "b/aux .c", "COM1", "lpt²", "CONIN$"];
    for path in [&escapes[..], &aliases, &devices].concat() {
        let open = status(storage.open(path.into()));
        let upload = status(storage.upload(path.into(), bytes("x")));
        assert_eq!([open, upload, status(storage.delete(path.into()))], [Some(400); 3], "{path}");
    }
    let harmless = ["com10", "console", "notes~draft.txt"];
    harmless.iter().try_for_each(|name| storage.upload(name.to_string(), bytes("")))?;
    assert_eq!(everything(&storage)[1..], harmless);
    assert_eq!((fs::read(private)?, fs::read(outside.join("root/a"))?), (b"private".into(), b"old".into()));
    Ok(())
}

#[cfg(unix)] // The file is sparse only there.
#[test]
fn sizes_beyond_32_bits_and_dates_beyond_2038_are_kept() -> Result<()> {
    use std::os::unix::fs::FileExt;
    const SIZE: u64 = 5 << 30;
    let folder = Folder::new();
    let file = fs::File::create(folder.join("large"))?;
    file.write_all_at(b"end", SIZE - 3)?;
    drop(file);
    // A 32-bit program cannot set such a date.
    let touch =
        std::process::Command::new("touch").args(["-d", "2050-07-01T12:00:00Z"]).arg(folder.join("large")).status();
    assert!(touch?.success());
    let (server, storage) = serve(FolderStorage::new(&*folder)?);
    let listed = storage.list_details("".into(), None, None, None)?;
    assert_eq!(listed[0].last_modification_date.to_string(), "2050-07-01T12:00:00+00:00");
    assert_eq!(storage.open("large".into())?.size(), Some(SIZE));
    assert_eq!(get(&server, "/storage/open/large", &[&format!("Range: bytes={}-", SIZE - 3)]).body, "end");
    storage.delete("large".into())
}

#[test]
fn read_only_and_the_size_cap_refuse_and_change_nothing() -> Result<()> {
    let folder = Folder::new();
    let (_server, capped) = serve(FolderStorage::new(&*folder)?.upload_limit(3));
    capped.upload("a".into(), bytes("old"))?;
    let unsized_upload = ByteStream::from_reader(&b"long"[..]);
    assert_eq!(
        [status(capped.upload("a".into(), bytes("long"))), status(capped.upload("a".into(), unsized_upload))],
        [Some(413); 2]
    );
    let fixed = FolderStorage::new(&*folder)?.read_only();
    assert_eq!([status(fixed.upload("a".into(), bytes(""))), status(fixed.delete("a".into()))], [Some(403); 2]);
    assert_eq!((fs::read(folder.join("a"))?, fs::read_dir(&*folder)?.count()), (b"old".to_vec(), 1));
    Ok(())
}

/// Gives far more than the sockets hold, so the server has written some when `midway` runs.
fn upload_that(midway: impl FnOnce() -> Result<Vec<u8>> + Send + 'static) -> ByteStream {
    Stream::new((0..48).map(|_| Ok(vec![0; 1 << 20])).chain(std::iter::once_with(midway))).into()
}

#[test]
fn a_half_written_upload_never_shows() -> Result<()> {
    let folder = Folder::new();
    let (_server, storage) = serve(FolderStorage::new(&*folder)?);
    storage.upload("a".into(), bytes("old"))?;
    let observer = storage.clone();
    let upload = upload_that(move || {
        Err(Error::new(format!("{:?} {:?}", everything(&observer), observer.open("a".into())?.size())))
    });
    assert_eq!(storage.upload("a".into(), upload).unwrap_err().message(), r#"["a"] Some(3)"#);
    assert_eq!(fs::read(folder.join("a"))?, b"old");
    Ok(())
}

#[cfg(target_os = "linux")] // It forks, and looks into /proc.
#[test]
fn killing_the_server_or_a_failing_write_leaves_the_old_file_whole() -> Result<()> {
    use nix::sys::resource::{Resource, setrlimit};
    let folder = Folder::new();
    fs::write(folder.join("a"), "old")?;
    let fork = |most_bytes: nix::libc::rlim_t| {
        let serve = (folder.to_path_buf(), most_bytes);
        plaincall::fork_server!(
            |(folder, most_bytes): (std::path::PathBuf, nix::libc::rlim_t)| {
                nix::sys::signal::SigSet::from(nix::sys::signal::SIGXFSZ).thread_block().unwrap();
                setrlimit(Resource::RLIMIT_FSIZE, most_bytes, most_bytes).unwrap();
                FolderStorage::new(folder).unwrap().into_service()
            },
            serve
        )
    };
    let full = fork(1 << 20)?;
    assert_eq!(status(StorageClient::from(full.client()).upload("a".into(), upload_that(|| Ok(vec![])))), Some(507));

    let doomed = fork(1 << 30)?;
    let storage = StorageClient::from(doomed.client());
    let kill = move || {
        doomed.process().unwrap().kill();
        Ok(doomed.process().unwrap().wait(LIMIT).map(|_| vec![0]).unwrap())
    };
    assert!(storage.upload("a".into(), upload_that(kill)).is_err());
    assert_eq!(
        (fs::read(folder.join("a"))?, everything(&FolderStorage::new(&*folder)?)),
        (b"old".to_vec(), vec!["a".into()])
    );
    Ok(())
}

#[test]
fn the_root_may_be_deleted_rebuilt_or_swapped() -> Result<()> {
    let folder = Folder::new();
    let root = folder.join("root");
    let (_server, storage) = serve(FolderStorage::new(&root)?);
    fs::remove_dir(&root)?;
    fs::create_dir(&root)?;
    fs::write(root.join("rebuilt"), "")?;
    assert_eq!(everything(&storage), ["rebuilt"]);

    fs::remove_dir_all(&root)?;
    assert!(everything(&storage).is_empty() && !storage.is_dir("".into())?);
    storage.upload("remade".into(), bytes("x"))?;
    assert_eq!(fs::read(root.join("remade"))?, b"x");

    fs::rename(&root, folder.join("old"))?;
    fs::create_dir(folder.join("new"))?;
    #[cfg(unix)]
    std::os::unix::fs::symlink("new", &root)?;
    #[cfg(windows)]
    fs::rename(folder.join("new"), &root)?;
    storage.upload("swapped".into(), bytes("y"))?;
    assert_eq!(fs::read(folder.join(if cfg!(unix) { "new/swapped" } else { "root/swapped" }))?, b"y");
    assert_eq!(status(storage.delete("remade".into())), Some(404));
    Ok(())
}

/// Tests of what belongs to a whole process, such as its user, run their storage in a child.
#[cfg(target_os = "linux")] // They need its users and limits.
mod forked {
    use std::fs::Permissions;
    use std::os::unix::fs::PermissionsExt;
    use std::path::{Path, PathBuf};

    use nix::unistd::{Gid, Uid, setgid, setgroups, setuid};
    use plaincall::fork::Options;
    use plaincall::services::static_files;
    use plaincall::testing::TestServer;
    use plaincall::{Endpoint, ServerBuilder, fork_server};

    use super::*;

    /// Modes do not bind root.
    fn drop_privileges() -> Result<()> {
        if Uid::effective().is_root() {
            setgroups(&[])?;
            setgid(Gid::from_raw(65534))?;
            setuid(Uid::from_raw(65534))?;
        }
        Ok(())
    }

    fn chmod(path: &Path, mode: u32) {
        fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
    }

    /// Files and folders that are open to all, until a test says otherwise.
    struct Tree {
        root: Folder,
        folders: Vec<PathBuf>,
    }

    impl Tree {
        fn new(files: &[&str]) -> Tree {
            let root = Folder::new();
            let mut folders = Vec::new();
            for name in files {
                let path = root.join(name);
                fs::create_dir_all(path.parent().unwrap()).unwrap();
                fs::write(&path, name).unwrap();
                chmod(&path, 0o644);
                folders.extend(Path::new(name).ancestors().skip(1).map(|folder| root.join(folder)));
            }
            folders.sort();
            let tree = Tree { root, folders };
            tree.reset_modes();
            tree
        }

        fn reset_modes(&self) {
            self.folders.iter().for_each(|folder| chmod(folder, 0o777));
        }
    }

    impl Drop for Tree {
        fn drop(&mut self) {
            self.reset_modes();
        }
    }

    #[test]
    fn a_root_outlasts_a_change_of_working_folder_and_the_loss_of_the_way_to_it() -> Result<()> {
        let tree = Tree::new(&["home/data/a"]);
        fn serve((): ()) -> Result<plaincall::Service> {
            let storage = FolderStorage::new("home/data")?;
            std::env::set_current_dir("/")?;
            drop_privileges()?;
            Ok(storage.into_service())
        }
        let server = fork_server!(serve, (), Options::new().current_dir(&*tree.root))?;
        let storage = StorageClient::from(server.client());
        assert_eq!(everything(&storage), ["a"]);
        chmod(&tree.root.join("home"), 0o000);
        assert_eq!(everything(&storage), ["a"]);
        Ok(())
    }

    fn serve_unprivileged(folder: &Path) -> Result<TestServer> {
        fn serve(folder: PathBuf) -> Result<ServerBuilder> {
            drop_privileges()?;
            let site = static_files("site", &folder)?;
            Ok(Server::builder().service(site).service(FolderStorage::new(folder)?.into_service()))
        }
        fork_server!(serve, folder.to_owned())
    }

    #[test]
    fn a_listing_leaves_out_the_folders_that_it_cannot_read() -> Result<()> {
        let tree = Tree::new(&["a", "lost+found/b", "open/c", "open/names only/d", "open/search only/e"]);
        let closed = [("lost+found", 0o000), ("open/names only", 0o444), ("open/search only", 0o111)];
        for (name, mode) in closed {
            chmod(&tree.root.join(name), mode);
        }
        let server = serve_unprivileged(&tree.root)?;
        let storage = StorageClient::from(server.client());
        assert_eq!(everything(&storage), ["a", "open/c"]);
        for (name, _) in closed {
            assert_eq!(status(storage.list(name.into(), None, None, Some(true))), Some(403), "{name}");
        }
        Ok(())
    }

    #[test]
    fn a_folder_on_the_way_needs_only_search_permission() -> Result<()> {
        const PAGE: Endpoint<(), ByteStream> = Endpoint::get("site/user/index.html", []);
        let tree = Tree::new(&["user/index.html", "user/public/a", "closed/b", "drop box/c"]);
        std::os::unix::fs::symlink("public", tree.root.join("user/link"))?;
        let server = serve_unprivileged(&tree.root)?;
        for (name, mode) in [("user", 0o111), ("closed", 0o666), ("drop box", 0o333), ("", 0o111)] {
            chmod(&tree.root.join(name), mode);
        }
        let storage = StorageClient::from(server.client());
        assert_eq!(server.client().call(&PAGE, ())?.into_bytes()?, b"user/index.html");
        assert_eq!(storage.open("user/index.html".into())?.into_bytes()?, b"user/index.html");
        assert!(storage.is_file("user/index.html".into())?);
        storage.upload("user/public/new/b".into(), bytes(""))?;
        assert_eq!(storage.list("user/public".into(), None, None, Some(true))?, ["a", "new/b"]);
        storage.delete("user/public/new".into())?;
        assert_eq!(status(storage.open("user/link/a".into())), Some(404));
        assert_eq!(status(storage.open("closed/b".into())), Some(403));

        // A change that could not be synced is refused before it is made.
        for name in ["drop box/c", "drop box/new/d"] {
            assert_eq!(status(storage.upload(name.into(), bytes(""))), Some(403));
        }
        assert_eq!(status(storage.delete("drop box/c".into())), Some(403));
        assert_eq!(fs::read(tree.root.join("drop box/c"))?, b"drop box/c");
        assert!(!tree.root.join("drop box/new").exists());

        let started_later = serve_unprivileged(&tree.root)?;
        assert_eq!(started_later.client().call(&PAGE, ())?.into_bytes()?, b"user/index.html");
        assert!(serve_unprivileged(&tree.root.join("closed")).unwrap_err().message().contains("Permission denied"));
        Ok(())
    }
}
