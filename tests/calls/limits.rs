use std::sync::{Mutex, mpsc};
use std::time::Duration;

use plaincall::serde_json::Value;
use plaincall::{Client, Endpoint, ErrorKind, File, Limits, Server, Service};

use crate::support::*;

const SIZE: Endpoint<(File,), Option<u64>> = Endpoint::post("size", ["file"]);
const SHORT: Duration = Duration::from_millis(50);

fn limited(limits: Limits) -> (Server, Client) {
    let service =
        Service::new("").endpoint(SIZE, |file: File| Ok(file.size())).post("any", ["value"], |_: Value| Ok(()));
    start(Server::builder().service(service).limits(limits))
}

/// Starts an upload, and returns once the server is waiting for its body.
fn begin_upload(server: &Server, length: usize) -> Peer {
    let mut peer = Peer::new(server);
    assert_eq!(
        peer.send(head("POST /size", &[&format!("Content-Length: {length}"), "Expect: 100-continue"]))
            .reply_head()
            .status,
        100
    );
    peer
}

#[test]
fn sizes_are_allowed_up_to_their_limits_exactly() {
    let (server, client) = limited(Limits::default().head(200).body(100_000).json_depth(3));
    let padded = |size: usize| head("GET /", &[&format!("A: {}", "a".repeat(size - head("GET /", &["A: "]).len()))]);
    assert_eq!([200, 201].map(|size| ask(&server, padded(size)).status), [200, 431]);
    assert_eq!(
        ["[[]]", "[[[]]]"]
            .map(|json| ask(&server, with_body("POST /any", &[], &format!(r#"{{"value":{json}}}"#))).status),
        [200, 400]
    );
    for make in [File::from_bytes, |bytes| File::from_reader(std::io::Cursor::new(bytes))] {
        let statuses = [100_000, 100_001, 50_000_000]
            .map(|size| client.call(&SIZE, (make(vec![0; size]),)).map_err(|error| error.status()));
        assert_eq!(statuses, [Ok(Some(100_000)), Err(Some(413)), Err(Some(413))]);
    }
}

#[test]
fn memory_follows_what_arrives_and_is_shared_between_calls() {
    let (server, client) = limited(Limits::default().body(1 << 20).buffered(3 << 19));
    let mut holder = begin_upload(&server, 1 << 20);
    assert!(server.stats().buffered_bytes <= 1 << 16);
    holder.send(vec![0; (1 << 20) - 1]);
    eventually(|| server.stats().buffered_bytes > 1_000_000);
    let upload = |size| client.call(&SIZE, (File::from_bytes(vec![0; size]),)).map_err(|error| error.status());
    assert_eq!((upload(1 << 20), upload(1000)), (Err(Some(503)), Ok(Some(1000))));
    assert_eq!(holder.send([0]).reply().status, 200);
    eventually(|| server.stats().buffered_bytes == 0);
    assert_eq!(upload(1 << 20), Ok(Some(1 << 20)));
}

#[test]
fn small_json_that_decodes_to_much_memory_is_refused() {
    let (server, _) = limited(Limits::device());
    let body = format!(r#"{{"value":[{}0]}}"#, r#"{"":0},"#.repeat(70_000));
    assert_eq!(ask(&server, with_body("POST /any", &[], &body)).json()["code"], "too_large");
}

#[test]
fn each_timeout_ends_its_own_wait() {
    let (server, _) = limited(Limits::default().head_timeout(SHORT));
    assert_eq!(ask(&server, "GET / HT").status, 408);
    assert_eq!(Peer::new(&server).rest(), "");
    let (server, _) = limited(Limits::default().stall_timeout(SHORT));
    assert_eq!(begin_upload(&server, 2).send("a").reply().status, 408);
    let (server, _) = limited(Limits::default().idle_timeout(SHORT));
    assert!(Peer::new(&server).send(head("GET /", &[])).rest().ends_with("\r\n\r\nOK"));
}

#[test]
fn the_longest_idle_connection_makes_room() {
    let (server, _) = limited(Limits::default().connections(2));
    let (mut oldest, mut newer) = (Peer::new(&server), Peer::new(&server));
    eventually(|| server.stats().connections == 2);
    assert_eq!(get(&server, "/", &[]).status, 200);
    assert_eq!((oldest.rest(), newer.send(head("GET /", &[])).reply().status), (String::new(), 200));
    assert_eq!(server.stats().connections_shed, 1);
}

#[test]
fn a_busy_connection_is_never_closed_to_make_room() {
    let ((entered, has_entered), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
    let released = Mutex::new(released);
    let service = Service::new("")
        .get("wait", [], move || Ok(entered.send(()).map(|()| released.lock().unwrap().recv().is_ok())?));
    let (server, client) = start(Server::builder().service(service).limits(Limits::default().connections(1)));
    let mut busy = Peer::new(&server);
    busy.send(head("GET /wait", &[]));
    next(&has_entered);
    let error = client.call(&SIZE, (File::from_bytes("a"),)).unwrap_err();
    assert_eq!((error.kind(), error.status(), error.code()), (ErrorKind::Refused, Some(503), Some("overloaded")));
    release.send(()).unwrap();
    assert_eq!(busy.reply().body, "true");
}

#[test]
fn a_peer_that_trickles_its_body_cannot_lock_others_out() {
    let (server, _) = limited(Limits::default().connections(1).head_timeout(Duration::from_millis(300)));
    let mut slow = begin_upload(&server, 1 << 20);
    slow.send("a");
    eventually(|| get(&server, "/", &[]).status == 200);
    assert_eq!(slow.rest(), "");
}

#[test]
fn in_a_burst_at_the_limit_every_request_gets_an_answer() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let mut peers = [(); 8]
        .map(|()| Peer(std::io::BufReader::new(std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap())));
    peers.iter_mut().for_each(|peer| _ = peer.send(head("GET /", &[])));
    let _server = Server::builder().limits(Limits::default().connections(2)).listen(listener).unwrap();
    assert!(peers.iter_mut().all(|peer| [200, 503].contains(&peer.reply().status)));
}

pub fn a_line_end_after_a_body_does_not_begin_a_request() {
    let (server, _) =
        limited(Limits::default().head_timeout(Duration::from_millis(500)).idle_timeout(Duration::from_secs(1)));
    assert!(Peer::new(&server).send(with_body("POST /size", &[], "ab") + "\r\n").rest().ends_with("\r\n\r\n2"));
}
