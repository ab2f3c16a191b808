//! A disk that refuses what FAT and network shares may, and a clock that jumps.
//!
//! This program's own functions stand in for those of the C library, so it holds nothing else.
#![cfg(all(target_os = "linux", target_pointer_width = "64"))]
#![allow(unsafe_code)]

#[path = "support/folder.rs"]
mod folder;

use std::ffi::{c_char, c_int};
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::{AtomicI64, AtomicU32, Ordering::SeqCst};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use nix::errno::Errno;
use nix::libc;
use plaincall::services::{FolderStorage, Storage};
use plaincall::{Client, Endpoint, Feed, Limits, Result, Server, Service, Stream};

static REFUSALS: AtomicU32 = AtomicU32::new(0);
static CLOCK_OFFSET: AtomicI64 = AtomicI64::new(0);

fn refuse(errno: Errno, mark: u32) -> c_int {
    REFUSALS.fetch_or(mark, SeqCst);
    errno.set();
    -1
}

#[unsafe(no_mangle)]
extern "C" fn fchmod(_: c_int, _: libc::mode_t) -> c_int {
    refuse(Errno::EPERM, 1)
}

#[unsafe(no_mangle)]
extern "C" fn fsync(descriptor: c_int) -> c_int {
    if std::path::Path::new(&format!("/proc/self/fd/{descriptor}")).is_dir() { refuse(Errno::EINVAL, 2) } else { 0 }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn openat(folder: c_int, name: *const c_char, flags: c_int, mode: libc::mode_t) -> c_int {
    if flags & libc::O_TMPFILE == libc::O_TMPFILE {
        return refuse(Errno::EOPNOTSUPP, 4);
    }
    if flags & libc::O_PATH != 0 && unsafe { std::ffi::CStr::from_ptr(name) } == c"starved" {
        return refuse(Errno::EMFILE, 0);
    }
    unsafe { libc::syscall(libc::SYS_openat, folder, name, flags, mode) as c_int }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(clock: libc::clockid_t, time: *mut libc::timespec) -> c_int {
    let status = unsafe { libc::syscall(libc::SYS_clock_gettime, clock, time) };
    if clock == libc::CLOCK_REALTIME {
        unsafe { (*time).tv_sec += CLOCK_OFFSET.load(SeqCst) };
    }
    status as c_int
}

#[test]
fn storage_works_without_modes_folder_syncs_and_nameless_files() -> Result<()> {
    let folder = folder::Folder::new();
    let storage = FolderStorage::new(&*folder)?;
    let upload = |name: &str, text: &str| storage.upload(name.into(), text.as_bytes().to_vec().into());
    upload("new/a", "first")?;
    upload("new/a", "second")?;
    assert_eq!(fs::read(folder.join("new/a"))?, b"second");
    assert_eq!(REFUSALS.load(SeqCst), 7);

    // A file that others may not read never becomes one that they may.
    fs::set_permissions(folder.join("new/a"), Permissions::from_mode(0o400))?;
    assert_eq!(upload("new/a", "third").unwrap_err().status(), Some(403));
    assert_eq!(folder.join("new").read_dir()?.count(), 1);

    // Nor does it when its mode cannot be read.
    fs::write(folder.join("starved"), "old")?;
    assert_eq!(upload("starved", "new").unwrap_err().status(), Some(500));
    storage.delete("new".into())
}

#[test]
fn calls_and_streams_outlast_any_jump_of_the_clock() -> Result<()> {
    const YEAR: i64 = 365 * 86_400;
    const WATCH: Endpoint<(), Stream<i64>> = Endpoint::websocket("watch", []);
    const PUBLISH: Endpoint<(i64,), ()> = Endpoint::post("publish", ["item"]);
    let feed = Feed::new(1);
    let source = feed.clone();
    let publish = move |item| {
        source.publish(item);
        Ok(())
    };
    let service = Service::new("").endpoint(WATCH, move || Ok(feed.subscribe())).endpoint(PUBLISH, publish);
    let server = Server::builder().service(service).limits(Limits::device()).bind("127.0.0.1:0")?;
    let client = Client::builder(server.url()).timeout(Duration::from_secs(30)).build()?;
    let mut items = client.call(&WATCH, ())?;
    for years in [20, -3000, 9000, 0] {
        CLOCK_OFFSET.store(years * YEAR, SeqCst);
        assert_eq!(SystemTime::now() < UNIX_EPOCH, years < 0);
        client.call(&PUBLISH, (years,))?;
        assert_eq!(items.next().transpose()?, Some(years));
    }
    Ok(())
}
