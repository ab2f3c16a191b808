//! Services in child processes that are started again.
#![cfg(target_os = "linux")]

use std::process::Command;
use std::time::{Duration, Instant};

use plaincall::worker::Worker;
use plaincall::{Endpoint, Error, ErrorKind, Result, Server, Service, Stream, fork, fork_worker};

const LIMIT: Duration = Duration::from_secs(60);
const DO: Endpoint<(String,), u32> = Endpoint::post("do", ["what"]);
const ECHO: Endpoint<(Stream<u32>,), Stream<u32>> = Endpoint::websocket("echo", ["items"]);

fn service() -> Service {
    print!("before it is ready");
    let act = |what: String| {
        println!("\0\0\0\0 noise in the middle of a call");
        match what.as_str() {
            "crash" => {
                eprintln!("last words");
                std::process::exit(7)
            }
            "hang" => std::thread::sleep(LIMIT),
            _ => {}
        }
        Ok(std::process::id())
    };
    Service::new("").endpoint(DO, act).endpoint(ECHO, Ok)
}

/// Run by the tests as a command. The harness prints its own lines first.
#[test]
#[ignore = "it serves on its stdin and stdout"]
fn serve() -> Result<()> {
    Server::builder().service(service()).serve_stdio()
}

fn both_kinds() -> [Worker; 2] {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--ignored", "--exact", "serve", "--nocapture"]);
    [fork_worker!(service).unwrap(), Worker::spawn(command).unwrap()]
}

fn wait_until_gone(pid: u32) {
    let start = Instant::now();
    while std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|status| !status.contains(") Z ")) {
        assert!(start.elapsed() < LIMIT / 2, "{pid} is still running");
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[test]
fn a_crash_fails_the_calls_in_flight_and_the_next_call_gets_a_new_child() {
    for worker in both_kinds() {
        let client = worker.client();
        let first = client.call(&DO, ("nothing".into(),)).unwrap();
        assert_eq!(worker.pid(), Some(first));
        let (_sender, silent) = std::sync::mpsc::channel();
        let mut bystander = client.call(&ECHO, (Stream::from_channel(silent),)).unwrap();
        for error in [client.call(&DO, ("crash".into(),)).unwrap_err(), bystander.next().unwrap().unwrap_err()] {
            let message = error.message();
            assert!(
                error.kind() == ErrorKind::Disconnected
                    && message.contains("exit status: 7")
                    && message.contains("last words"),
                "{error}"
            );
        }
        assert_eq!(worker.pid(), None);
        let second = client.call(&DO, ("nothing".into(),)).unwrap();
        assert_ne!(second, first);
        let ports = std::fs::read_to_string("/proc/net/tcp").unwrap();
        let sockets = std::fs::read_dir(format!("/proc/{second}/fd"))
            .unwrap()
            .flatten()
            .flat_map(|entry| std::fs::read_link(entry.path()));
        let mut inodes = sockets.filter_map(|link| Some(link.to_str()?.strip_prefix("socket:[")?.replace(']', " ")));
        assert!(!inodes.any(|inode| ports.contains(&format!(" {inode}"))));
        drop((worker, client));
        wait_until_gone(second);
    }
}

#[test]
fn a_child_that_hangs_is_killed_and_replaced() {
    for worker in both_kinds() {
        let first = worker.pid().unwrap();
        let error = worker.client().with_timeout(Duration::from_millis(100)).call(&DO, ("hang".into(),)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Timeout);
        wait_until_gone(first);
        assert_ne!(worker.client().call(&DO, ("nothing".into(),)).unwrap(), first);
    }
}

#[test]
fn a_child_that_dies_before_it_is_ready_says_why() {
    let mut command = Command::new("sh");
    command.args(["-c", "echo no model here >&2; exit 3"]);
    let forked = fork_worker!(|| Err::<plaincall::ServerBuilder, _>(Error::new("no model here")));
    for (outcome, status) in [(Worker::spawn(command), "exit status: 3"), (forked, "exit status: 1")] {
        let error = outcome.unwrap_err();
        assert!(
            [status, "before it was ready", "no model here"].iter().all(|part| error.message().contains(part)),
            "{error}"
        );
    }
}

#[test]
fn no_worker_outlives_a_parent_that_is_killed() {
    let parent = fork!(|| {
        let workers = std::mem::ManuallyDrop::new(both_kinds());
        for worker in workers.iter() {
            let client = worker.client();
            std::thread::spawn(move || client.call(&DO, ("hang".into(),)));
        }
        // It exits after this with no clean-up, as if it had been killed.
        Ok(workers.each_ref().map(|worker| worker.pid().unwrap()))
    });
    parent.unwrap().result(LIMIT).unwrap().into_iter().for_each(wait_until_gone);
}
