//! A server as a daemon: its socket, its handle, its idleness and its metrics.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;
use std::path::Path;
use std::process::Command;
use std::sync::{Barrier, mpsc};
use std::time::Duration;

use plaincall::{Client, Context, Endpoint, Error, ErrorKind, Guard, Server, ServerHandle, Service};

use crate::folder::Folder;
use crate::support::*;

const WORK: Endpoint<(), u32> = Endpoint::post("work", []);

fn answering_with(number: u32) -> Service {
    Service::new("").endpoint(WORK, move || Ok(number))
}

fn client_of(socket: &Path) -> Client {
    Client::new(format!("unix:{}", socket.display())).unwrap()
}

pub fn of_servers_that_start_at_once_exactly_one_gets_the_socket() {
    let folder = Folder::new();
    for round in 0..300 {
        let socket = folder.join(format!("{round}.sock"));
        if round % 2 == 0 {
            // What a crash leaves.
            drop(UnixListener::bind(&socket).unwrap());
        }
        let barrier = Barrier::new(4);
        let outcomes = at_once(0..4, |number| {
            let builder = Server::builder().service(answering_with(number));
            barrier.wait();
            builder.bind_unix(&socket).map(|server| (number, server))
        });
        let winners: Vec<_> = outcomes.iter().flatten().map(|(number, _)| *number).collect();
        assert_eq!(winners, [client_of(&socket).call(&WORK, ()).unwrap()], "round {round}");
    }
    assert_eq!(std::fs::read_dir(&*folder).unwrap().count(), 0, "sockets or lock files are left");
}

#[test]
fn a_socket_has_its_mode_and_a_guard_sees_the_callers_user() {
    let folder = Folder::new();
    let socket = folder.join("own.sock");
    let guard =
        || Guard::new(|context| context.peer_user_id().map(drop).ok_or_else(|| Error::new("who?").with_status(403)));
    let service = || Service::new("").guard(guard()).endpoint(WORK, || Ok(Context::current().peer_user_id().unwrap()));
    for mode in [0o600, 0o666] {
        let _server = Server::builder().service(service()).socket_mode(mode).bind_unix(&socket).unwrap();
        assert_eq!(socket.metadata().unwrap().permissions().mode() & 0o777, mode);
        assert_eq!(client_of(&socket).call(&WORK, ()).unwrap(), nix::unistd::geteuid().as_raw());
    }
    let (_server, over_tcp) = start(service());
    assert_eq!(over_tcp.call(&WORK, ()).unwrap_err().status(), Some(403));
}

#[test]
fn a_daemon_that_cannot_start_says_why() {
    let folder = Folder::new();
    let mut failing = Command::new("sh");
    failing.args(["-c", "echo the port is taken >&2; exit 3"]);
    for (command, said) in [
        (failing, "exit status: 3; it said: the port is taken"),
        (Command::new("no-such-daemon"), "cannot run \"no-such-daemon\""),
    ] {
        let error = Client::for_daemon(folder.join("none.sock"), command).call(&WORK, ()).unwrap_err();
        assert_eq!((error.kind(), error.may_have_run()), (ErrorKind::Connect, false));
        assert!(error.message().contains(said), "{error}");
    }
}

#[test]
fn a_path_that_cannot_be_a_socket_is_explained() {
    let folder = Folder::new();
    let bind = |path: &Path| Server::builder().bind_unix(path).unwrap_err();
    let nowhere = folder.join("absent/own.sock");
    let call = Client::for_daemon(&nowhere, Command::new("true")).call(&WORK, ()).unwrap_err();
    for error in [bind(&nowhere), call] {
        assert!(error.message().contains("its folder does not exist"), "{error}");
    }
    let notes = folder.join("notes");
    std::fs::write(&notes, "kept").unwrap();
    assert!(bind(&notes).message().contains("something that is not a socket is there"));
    assert_eq!(std::fs::read_to_string(notes).unwrap(), "kept");
}

#[test]
fn a_handler_reads_the_stats_and_stops_its_server() {
    let builder = || {
        Server::builder().service(Service::new("").endpoint(WORK, || {
            let server = ServerHandle::current()?;
            server.stop(Duration::from_secs(60));
            Ok(server.stats().unwrap().running_calls as u32)
        }))
    };
    for server in on_each_host(builder) {
        let (client, handle) = (Client::new(server.url()).unwrap(), server.handle());
        assert_eq!(client.call(&WORK, ()).unwrap(), 1);
        assert!(in_time(move || server.wait_for_signal(Duration::ZERO).unwrap()));
        assert!(handle.stats().is_none());
    }
    assert!(ServerHandle::current().is_err());
}

pub fn a_server_is_idle_only_without_calls_and_holds() {
    const IDLE: u64 = 200;
    let (release, released) = mpsc::channel::<()>();
    let released = std::sync::Mutex::new(released);
    let (server, client) =
        start(Service::new("").endpoint(WORK, move || Ok(released.lock().unwrap().recv().map(|()| 7)?)));
    let hold = server.handle().keep_running();
    server.stop_when_idle(Duration::from_millis(IDLE)).unwrap();
    dawdle(2 * IDLE);
    let caller = std::thread::spawn(move || client.call(&WORK, ()).map(|number| (number, client)));
    eventually(|| server.stats().running_calls == 1);
    drop(hold);
    dawdle(2 * IDLE);
    assert_eq!(get(&server, "/heartbeat", &[]).status, 200);
    release.send(()).unwrap();
    // Its connection stays open, and does not count.
    let (number, _client) = caller.join().unwrap().unwrap();
    assert_eq!(number, 7);
    assert!(in_time(move || server.wait_for_signal(Duration::ZERO).unwrap()));
}

#[test]
fn metrics_count_each_endpoint_and_no_strangers_paths() {
    let (server, client) = start(Server::builder().service(answering_with(1)).metrics());
    (0..3).for_each(|_| assert_eq!(client.call(&WORK, ()).unwrap(), 1));
    assert_eq!(get(&server, "/elsewhere", &[]).status, 404);
    let lines = [
        r#"plaincall_calls_total{endpoint="/work",status="200"} 3"#,
        r#"plaincall_calls_total{endpoint="(none)",status="404"} 1"#,
        r#"plaincall_call_duration_seconds_bucket{endpoint="/work",le="+Inf"} 3"#,
    ];
    eventually(|| {
        let text = get(&server, "/metrics", &[]).body;
        assert!(!text.contains("elsewhere"));
        lines.iter().all(|line| text.lines().any(|found| found == *line))
    });
}
