//! Listening, reporting and shutting down.

use std::net::{TcpListener, TcpStream};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use plaincall::{Client, Endpoint, Error, Server, Service, Stream};

use crate::support::*;

const ONE: Endpoint<(), u8> = Endpoint::get("one", []);
const NUMBERS: Endpoint<(), Stream<u64>> = Endpoint::websocket("numbers", []);

fn service() -> Service {
    Service::new("").endpoint(ONE, || Ok(1)).endpoint(NUMBERS, || Ok(Stream::from_items(0..)))
}

fn assert_serves(server: &Server) {
    let client = Client::new(server.url()).unwrap();
    assert_eq!((client.call(&ONE, ()).unwrap(), client.call(&NUMBERS, ()).unwrap().nth(5).unwrap().unwrap()), (1, 5));
}

#[test]
fn it_listens_on_a_given_listener_and_on_ipv6() {
    // A machine may lack IPv6.
    for listener in
        [Some(TcpListener::bind("127.0.0.1:0").unwrap()), TcpListener::bind("[::1]:0").ok()].into_iter().flatten()
    {
        let address = listener.local_addr().unwrap();
        let server = Server::builder().service(service()).listen(listener).unwrap();
        assert_eq!(server.url(), format!("http://{address}"));
        assert_serves(&server);
        let taken = Server::builder().bind(address).unwrap_err();
        assert!(taken.message().starts_with(&format!("cannot listen on {address}: ")), "{taken}");
    }
}

#[cfg(unix)]
#[test]
fn a_unix_socket_replaces_a_stale_file_but_nothing_else() {
    let folder = crate::folder::Folder::new();
    let (path, bind) = (folder.join("s"), |path| Server::builder().service(service()).bind_unix(path));
    drop(std::os::unix::net::UnixListener::bind(&path).unwrap());
    // A child that another test is just forking may hold that listener for a moment.
    eventually(|| std::os::unix::net::UnixStream::connect(&path).is_err());
    let server = bind(&path).unwrap();
    assert!(bind(&path).is_err());
    assert_serves(&server);
    drop(server);
    std::fs::File::create_new(&path).unwrap();
    assert!(bind(&path).is_err() && path.is_file());
}

#[test]
fn shutdown_frees_the_port_and_idle_connections_at_once_and_lets_calls_finish() {
    let ((entered, has_entered), (release, released)) = (mpsc::channel(), mpsc::channel());
    let released = Mutex::new(released);
    let (server, _) = start(Service::new("").get("slow", [], move || -> plaincall::Result<u8> {
        entered.send(())?;
        Ok(released.lock().unwrap().recv()?)
    }));
    let (address, mut idle, mut busy) = (server.address().unwrap(), Peer::new(&server), Peer::new(&server));
    busy.send(head("GET /slow", &[]));
    next(&has_entered);
    let stopping = std::thread::spawn(move || server.shutdown(LIMIT));
    assert_eq!(idle.rest(), "");
    eventually(|| TcpListener::bind(address).is_ok());
    release.send(7).unwrap();
    let reply = busy.reply();
    assert_eq!((reply.body.as_str(), reply.header("connection"), stopping.join().unwrap()), ("7", Some("close"), true));
}

#[cfg(unix)]
#[test]
fn an_old_server_leaves_its_successors_socket_file() {
    let folder = crate::folder::Folder::new();
    let bind = || Server::builder().service(service()).bind_unix(folder.join("s")).unwrap();
    let old = bind();
    std::fs::remove_file(folder.join("s")).unwrap();
    let new = bind();
    drop(old);
    assert_serves(&new);
}

#[test]
fn shutdown_counts_a_half_received_request_as_a_running_call() {
    let begin = || {
        let (server, _) = start(service());
        let mut peer = Peer::new(&server);
        peer.send("GET /one HTTP/1.1\r\nHo");
        (server, peer)
    };
    let (server, mut peer) = begin();
    let address = server.address().unwrap();
    let stopping = std::thread::spawn(move || server.shutdown(LIMIT));
    eventually(|| TcpListener::bind(address).is_ok());
    dawdle(50);
    assert_eq!(peer.send("st: localhost\r\n\r\n").reply().body, "1");
    assert!(stopping.join().unwrap());

    let (server, _unfinished) = begin();
    assert!(!server.shutdown(Duration::from_millis(10)));
}

#[test]
fn shutdown_cuts_an_endless_stream_at_the_deadline() {
    let (server, client) = start(service());
    let numbers = client.call(&NUMBERS, ()).unwrap();
    assert!(!server.shutdown(Duration::from_millis(10)));
    assert!(numbers.take(100_000_000).last().unwrap().is_err());
}

#[test]
fn a_first_caller_is_served_and_holds_no_port_however_soon_the_server_stops() {
    for _ in 0..100 {
        let (release, released) = mpsc::channel::<u8>();
        let released = Mutex::new(released);
        let slow = Service::new("").get("slow", [], move || Ok(released.lock().unwrap().recv()?));
        let server = Server::builder().service(slow).bind("127.0.0.1:0").unwrap();
        let address = server.address().unwrap();
        let mut first = Peer::new(&server);
        first.send(head("GET /slow", &[]));
        let stopping = std::thread::spawn(move || server.shutdown(LIMIT));
        eventually(|| TcpListener::bind(address).is_ok());
        release.send(7).unwrap();
        assert_eq!((first.reply().body.as_str(), stopping.join().unwrap()), ("7", true));
    }
}

#[test]
fn dropping_the_handle_stops_the_server() {
    let (server, client) = start(service());
    let address = server.address().unwrap();
    client.call(&ONE, ()).unwrap();
    drop(server);
    eventually(|| TcpStream::connect(address).is_err());
}

#[test]
fn the_hook_and_the_counters_tell_of_every_call() {
    let (reports, reported) = mpsc::channel();
    let service = service().post("fail", ["n"], |_: u8| Err::<(), _>(Error::new("no")));
    let builder =
        Server::builder().service(service).on_call(|_| panic!("a hook's panic costs nothing")).on_call(move |report| {
            assert!(report.duration > Duration::ZERO);
            _ = reports.send((report.endpoint.map(String::from), report.status, report.bytes_in, report.bytes_out));
        });
    let (server, _) = start(builder);
    let mut peer = Peer::new(&server);
    for (request, endpoint, status) in [
        (head("GET /one", &[]), Some("/one"), 200),
        (with_body("POST /fail/1", &[], "{}"), Some("/fail"), 500),
        (head("GET /x", &[]), None, 404),
    ] {
        let reply = peer.send(&request).reply();
        assert_eq!(
            next(&reported),
            (endpoint.map(String::from), status, request.len() as u64, (reply.head.len() + reply.body.len()) as u64)
        );
    }
    let stats = server.stats();
    assert_eq!((stats.calls, stats.client_errors, stats.server_errors, stats.connections), (3, 1, 1, 1));
}

#[cfg(target_os = "linux")] // They fork, and look into /proc.
mod in_a_child {
    use plaincall::fork;

    use super::*;

    #[test]
    fn a_signal_shuts_down_gracefully_when_asked_for() {
        for signal in ["INT", "TERM"] {
            let child = fork!(
                |signal: String| {
                    let server = Server::builder().bind("127.0.0.1:0")?;
                    std::thread::spawn(move || {
                        // The bits of SIGINT and SIGTERM, among the signals that have handlers.
                        eventually(|| {
                            std::fs::read_to_string("/proc/self/status")
                                .unwrap()
                                .lines()
                                .any(|line| line.starts_with("SigCgt") && line.ends_with("4002"))
                        });
                        std::process::Command::new("sh").args(["-c", &format!("kill -{signal} $PPID")]).status()
                    });
                    server.wait_for_signal(LIMIT)
                },
                signal.to_owned()
            );
            assert!(child.unwrap().result(LIMIT).unwrap());
        }
    }

    #[test]
    fn it_logs_without_arguments_and_prints_nothing() {
        static LINES: Mutex<Vec<String>> = Mutex::new(Vec::new());
        struct Logger;
        impl log::Log for Logger {
            fn enabled(&self, _: &log::Metadata<'_>) -> bool {
                true
            }
            fn log(&self, record: &log::Record<'_>) {
                LINES.lock().unwrap().push(format!("{} {}", record.level(), record.args()));
            }
            fn flush(&self) {}
        }
        let child = fork!(|| {
            log::set_logger(&Logger).unwrap();
            log::set_max_level(log::LevelFilter::Debug);
            let (server, _) =
                start(Service::new("").get("fail", ["n"], |_: String| Err::<(), _>(Error::new("no\nluck"))));
            get(&server, "/fail/private", &[]);
            server.shutdown(LIMIT);
            Ok(LINES.lock().unwrap().clone())
        });
        let child = child.unwrap();
        assert_eq!((child.wait(LIMIT).unwrap().success(), child.stderr_tail()), (true, String::new()));
        let lines = child.result(LIMIT).unwrap();
        assert!(lines.len() == 2 && lines[0].starts_with("INFO listening at http://127.0.0.1:"), "{lines:?}");
        assert!(
            lines[1].starts_with("WARN GET /fail: 500 after ") && lines[1].ends_with(r#": "no\nluck""#),
            "{lines:?}"
        );
    }

    /// A server that can open 30 more descriptors. Its `wait` endpoint takes as many milliseconds as it is told.
    fn short_of_descriptors() -> plaincall::testing::TestServer {
        use nix::sys::resource::{Resource, setrlimit};
        let server = plaincall::fork_server!(|| {
            let limit = std::fs::read_dir("/proc/self/fd")?.count() as nix::libc::rlim_t + 30;
            setrlimit(Resource::RLIMIT_NOFILE, limit, limit)?;
            Ok(Service::new("").get("wait", ["time"], |time: u64| {
                let start = std::time::Instant::now();
                while start.elapsed() < Duration::from_millis(time) && !plaincall::Context::current().is_cancelled() {
                    dawdle(5);
                }
                Ok(())
            }))
        });
        server.unwrap()
    }

    fn hundred_callers(server: &plaincall::testing::TestServer, path: &str) -> Vec<Peer> {
        let connect = |_| TcpStream::connect(server.url().strip_prefix("http://").unwrap()).unwrap();
        let sockets: Vec<_> = (0..100).map(connect).collect();
        let ask = |socket: TcpStream| {
            socket.set_read_timeout(Some(LIMIT)).unwrap();
            let mut peer = Peer(std::io::BufReader::new(socket));
            peer.send(head(&format!("GET {path}"), &[]));
            peer
        };
        sockets.into_iter().map(ask).collect()
    }

    #[test]
    fn out_of_descriptors_every_caller_gets_an_answer() {
        let server = short_of_descriptors();
        for mut peer in hundred_callers(&server, "/wait/20") {
            assert!([200, 503].contains(&peer.reply().status));
        }
        assert_eq!(hundred_callers(&server, "/wait/100000").last_mut().unwrap().reply().status, 503);
    }

    #[test]
    fn once_descriptors_are_free_again_no_caller_is_turned_away() {
        use nix::sys::resource::{Resource, setrlimit};
        let child = fork!(|| {
            let (server, _) = start(service());
            setrlimit(Resource::RLIMIT_NOFILE, 64, 64)?;
            let mut files: Vec<_> = std::iter::from_fn(|| std::fs::File::open("/dev/null").ok()).collect();
            // The two ends of this connection take the last descriptors.
            files.truncate(files.len() - 2);
            let mut first = Peer::new(&server);
            first.send(head("GET /one", &[])).reply();
            dawdle(50);
            drop(files);
            Ok((get(&server, "/one", &[]).status, server.stats().connections_shed))
        });
        assert_eq!(child.unwrap().result(LIMIT).unwrap(), (200, 0));
    }

    #[test]
    fn it_outlives_being_unable_to_start_a_thread() {
        use nix::sys::resource::{Resource, getrlimit, setrlimit};
        // With stacks this large, a cap on the address space leaves room for everything but a new thread.
        let options = fork::Options::new().env("RUST_MIN_STACK", (1 << 30).to_string());
        let child = fork!(
            |(): ()| {
                let (server, _) = start(service());
                let pages: nix::libc::rlim_t =
                    std::fs::read_to_string("/proc/self/statm")?.split(' ').next().unwrap().parse()?;
                let (soft, hard) = getrlimit(Resource::RLIMIT_AS)?;
                setrlimit(Resource::RLIMIT_AS, pages * 4096 + (1 << 29), hard)?;
                let starved = get(&server, "/one", &[]).status;
                setrlimit(Resource::RLIMIT_AS, soft, hard)?;
                Ok((starved, get(&server, "/one", &[]).status))
            },
            (),
            options
        );
        assert_eq!(child.unwrap().result(LIMIT).unwrap(), (503, 200));
    }
}

pub fn a_finished_connections_thread_serves_the_next_with_nothing_of_the_last_and_then_ends() {
    thread_local!(static LIFE: std::cell::OnceCell<Witness> = const { std::cell::OnceCell::new() });
    let (witness, thread_ended) = Witness::factory();
    let (server, _) = start(Service::new("").get("who", [], move || {
        LIFE.with(|life| _ = life.get_or_init(&witness));
        let context = plaincall::Context::current();
        assert!(context.identity::<u8>().is_none() && !context.is_cancelled());
        context.set_identity(1u8);
        Ok((format!("{:?}", std::thread::current().id()), context.peer().unwrap().port()))
    }));
    let mut threads = std::collections::BTreeSet::new();
    for _ in 0..50 {
        let mut peer = Peer::new(&server);
        let reply = peer.send(head("GET /who", &["Connection: close"])).reply().json();
        assert_eq!(reply[1], peer.0.get_ref().local_addr().unwrap().port());
        threads.insert(reply[0].to_string());
        eventually(|| server.stats().connections == 0);
    }
    assert!(threads.len() < 25, "{} threads served 50 connections", threads.len());
    threads.iter().for_each(|_| next(&thread_ended));
}

#[test]
fn a_caller_that_was_queued_before_the_server_started_has_the_timeouts_too() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let queued = [(); 3].map(|()| TcpStream::connect(listener.local_addr().unwrap()).unwrap());
    let limits = plaincall::Limits::default().head_timeout(Duration::from_millis(50));
    let server = Server::builder().limits(limits).listen(listener).unwrap();
    for socket in queued {
        socket.set_read_timeout(Some(LIMIT)).unwrap();
        assert_eq!(Peer(std::io::BufReader::new(socket)).rest(), "");
    }
    (0..3).for_each(|_| assert_eq!(Peer::new(&server).rest(), ""));
}

/// Node 20's `fetch` takes a cut chunked body for a whole one if its head says `connection: close`.
#[test]
fn a_chunked_reply_that_begins_during_shutdown_does_not_announce_the_close() {
    let feed = plaincall::Feed::<u8>::new(1);
    let (entered, inside) = std::sync::mpsc::channel();
    let late = move || {
        entered.send(())?;
        assert!(feed.subscribe().next().is_none());
        Ok(plaincall::Stream::from_items([1]))
    };
    let (server, _) = start(Service::new("").get("late", [], late));
    let mut peer = Peer::new(&server);
    peer.send(head("GET /late", &[]));
    next(&inside);
    assert!(server.shutdown(LIMIT));
    assert_eq!(peer.reply_head().header("connection"), None);
    assert!(peer.rest().ends_with("0\r\n\r\n"));
}
