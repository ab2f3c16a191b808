//! What only Windows has: a console's events, and its own record of the time zone.
#![allow(unsafe_code)]

use std::os::windows::process::CommandExt;
use std::process::Command;
use std::time::{Duration, SystemTime};

use plaincall::services::{FolderStorage, Storage};
use plaincall::{Result, Server};
use time::macros::datetime;
use windows_sys::Win32::System::Console::{CTRL_C_EVENT, GenerateConsoleCtrlEvent, SetConsoleCtrlHandler};
use windows_sys::Win32::System::Time::{GetTimeZoneInformation, TIME_ZONE_INFORMATION};

use crate::folder::Folder;
use crate::support::*;

#[test]
fn ctrl_c_shuts_down_gracefully_when_asked_for() -> Result<()> {
    // An event goes to every process on its console, so the server gets one of its own.
    const CREATE_NO_WINDOW: u32 = 0x0800_0000;
    let mut child = Command::new(std::env::current_exe()?);
    child.args(["--ignored", "windows::on_its_own_console"]).env("OWN_CONSOLE", "1").creation_flags(CREATE_NO_WINDOW);
    let output = String::from_utf8(child.output()?.stdout)?;
    assert!(output.contains(" 1 passed"), "{output}");
    Ok(())
}

#[test]
#[ignore = "the test above runs it"]
fn on_its_own_console() {
    extern "system" fn swallow(_: u32) -> i32 {
        1
    }
    assert!(std::env::var_os("OWN_CONSOLE").is_some(), "it would interrupt the terminal's other programs");
    // A parent may have turned Ctrl-C off. Events that come before the server waits must not end the process.
    assert!(unsafe { SetConsoleCtrlHandler(None, 0) != 0 && SetConsoleCtrlHandler(Some(swallow), 1) != 0 });
    // Wine cannot send Ctrl-Break.
    for _ in 0..2 {
        let server = Server::builder().bind("127.0.0.1:0").unwrap();
        let (sender, outcome) = std::sync::mpsc::channel();
        std::thread::spawn(move || sender.send(server.wait_for_signal(LIMIT)));
        let mut attempts = (0..300).filter_map(|_| {
            assert_ne!(unsafe { GenerateConsoleCtrlEvent(CTRL_C_EVENT, 0) }, 0);
            outcome.recv_timeout(Duration::from_millis(100)).ok()
        });
        assert!(attempts.next().expect("the server stops").unwrap());
    }
}

/// `tests/platforms/run` sets a zone that has summer time, and is on another day than UTC at both instants.
#[test]
fn local_times_follow_the_zone_in_summer_and_winter() -> Result<()> {
    let folder = Folder::new();
    let instants = [datetime!(2025-01-15 23:45 UTC), datetime!(2025-07-15 23:45 UTC)];
    for (name, instant) in ["a", "b"].into_iter().zip(instants) {
        std::fs::File::create(folder.join(name))?.set_modified(SystemTime::from(instant))?;
    }
    let listed = FolderStorage::new(&*folder)?.local_times().list_details("".into(), None, None, None)?;
    let mut zone = TIME_ZONE_INFORMATION::default();
    unsafe { GetTimeZoneInformation(&mut zone) };
    let summer_bias = if zone.DaylightDate.wMonth == 0 { zone.StandardBias } else { zone.DaylightBias };
    let mut biases = [zone.StandardBias, summer_bias];
    if zone.DaylightDate.wMonth > zone.StandardDate.wMonth {
        biases.reverse();
    }
    for ((details, instant), bias) in listed.iter().zip(instants).zip(biases) {
        let local = instant - time::Duration::minutes((zone.Bias + bias).into());
        assert_eq!(details.last_modification_date, local.date().with_time(local.time()).into());
    }
    assert_eq!(listed.len(), 2);
    Ok(())
}
