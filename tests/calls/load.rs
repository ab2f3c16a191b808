//! Slow links, full servers, restarts, and callers that leave.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use plaincall::{ByteStream, Client, Endpoint, Feed, Limits, Result, Server, Service, Stream};

use crate::support::*;

const PING: Endpoint<(), u8> = Endpoint::get("ping", []);
const HOLD: Endpoint<(), ()> = Endpoint::get("hold", []);

/// Leads one connection to the server at 100 KB/s, and takes whatever it is sent at once, as a proxy does.
fn slow_link(server: &Server) -> String {
    fn carry(mut from: TcpStream, mut to: TcpStream) {
        let (pieces, waiting) = mpsc::channel::<Vec<u8>>();
        std::thread::spawn(move || {
            let mut piece = [0; 2000];
            while let Ok(count @ 1..) = from.read(&mut piece) {
                _ = pieces.send(piece[..count].to_vec());
            }
        });
        _ = waiting.iter().try_for_each(|piece| to.write_all(&piece).map(|()| dawdle(20)));
        _ = to.shutdown(Shutdown::Write);
    }
    let far = TcpStream::connect(server.address().unwrap()).unwrap();
    foreign(move |near| {
        let (near_copy, far_copy) = (near.try_clone().unwrap(), far.try_clone().unwrap());
        std::thread::spawn(move || carry(near_copy, far_copy));
        carry(far, near);
    })
}

pub fn a_websocket_message_that_keeps_moving_times_out_on_neither_side() {
    const ECHO: Endpoint<(Vec<String>,), Vec<String>> = Endpoint::websocket("echo", ["texts"]);
    let timeout = Duration::from_secs(1);
    let limits = Limits::default().stall_timeout(timeout);
    let (server, _) = start(Server::builder().service(Service::new("").endpoint(ECHO, Ok)).limits(limits));
    let client = Client::builder(slow_link(&server)).timeout(timeout).build().unwrap();
    let texts = vec!["x".repeat(300_000)];
    assert!(client.call(&ECHO, (texts.clone(),)).unwrap() == texts);
}

pub fn a_relayed_stream_ends_when_its_caller_leaves() {
    let ways = [Endpoint::<(), Stream<u8>>::websocket("watch", []), Endpoint::get("watch", [])];
    at_once(ways.iter().flat_map(|near| ways.map(|far| (*near, far))), |(near, far)| {
        let feed = Feed::skipping(1);
        feed.publish(7);
        let (source, upstream) = start(Service::new("").endpoint(far, move || Ok(feed.subscribe_from_latest())));
        let (relay, client) = start(Service::new("").endpoint(near, move || upstream.call(&far, ())));
        assert_eq!(client.call(&near, ()).unwrap().next().unwrap().unwrap(), 7);
        eventually(|| (relay.stats().connections, source.stats().connections) == (0, 0));
    });
}

pub fn a_source_that_is_busy_behind_an_adapter_ends_when_its_caller_leaves() {
    const RARE: Endpoint<(), Stream<u64>> = Endpoint::websocket("rare", []);
    let (witness, dropped) = Witness::factory();
    let rare = move || {
        let all = Stream::from_items(witness().endless().inspect(|_| dawdle(1)));
        Ok(Stream::from_items(all.flatten().filter(|&number| number == 0)))
    };
    let (server, client) = start(Service::new("").endpoint(RARE, rare.clone()).get("lines", [], rare));
    assert_eq!(client.call(&RARE, ()).unwrap().next().unwrap().unwrap(), 0);
    next(&dropped);

    // The adapter drops the error, and this caller can still read. It must not be told of a clean end.
    let reply = Peer::new(&server).send(head("GET /lines", &[])).end_input().rest();
    assert!(reply.ends_with("2\r\n0\n\r\n"), "{reply:?}");
}

#[test]
fn a_call_that_is_refused_for_the_limit_on_streams_has_not_run() {
    const LOG: Endpoint<(), ByteStream> = Endpoint::post("log", []);
    let runs = Arc::new(AtomicUsize::new(0));
    let counter = runs.clone();
    let service = Service::new("").endpoint(LOG, move || {
        counter.fetch_add(1, SeqCst);
        Ok(ByteStream::from_reader(&b"lines"[..]))
    });
    let (server, client) = start(Server::builder().service(service).limits(Limits::default().streams(0)));
    assert_eq!(client.call(&LOG, ()).unwrap().into_bytes().unwrap(), b"lines");
    let refusal = ask(&server, head("POST /log", &[]));
    assert_eq!((refusal.status, refusal.header("retry-after"), runs.load(SeqCst)), (503, Some("1"), 1));
}

/// A server with one endpoint that tells when it is called, and returns when the sender is dropped.
fn holding(service: Service, limits: Limits) -> (Server, Client, mpsc::Receiver<()>, mpsc::Sender<()>) {
    let ((entries, entered), (release, released)) = (mpsc::channel(), mpsc::channel());
    let released = Mutex::new(released);
    let hold = move || {
        entries.send(())?;
        _ = released.lock().unwrap().recv();
        Ok(())
    };
    let hold = Arc::new(hold);
    let hold_memory = hold.clone();
    let service = service.endpoint(PING, || Ok(1)).endpoint(HOLD, move || hold());
    let service = service.post("hold-memory", ["text"], move |_: Vec<String>| hold_memory());
    let (server, client) = start(Server::builder().service(service).limits(limits));
    (server, client, entered, release)
}

#[test]
fn a_lack_of_memory_is_a_refusal_only_before_the_handler_has_run() {
    const COUNT: Endpoint<(Stream<String>,), usize> = Endpoint::websocket("count", ["texts"]);
    const HOLD_MEMORY: Endpoint<(Vec<String>,), ()> = Endpoint::post("hold-memory", ["text"]);
    let count = |texts: Stream<String>| texts.map(|text| text.map(|_| 1)).sum::<Result<usize>>();
    let (_server, client, entered, _release) =
        holding(Service::new("").endpoint(COUNT, count), Limits::default().buffered(1 << 20));
    let text = || "x".repeat(400_000);
    let holder = client.clone();
    std::thread::spawn(move || holder.call(&HOLD_MEMORY, (vec![text()],)));
    next(&entered);
    let refused = client.call(&HOLD_MEMORY, (vec![text()],)).unwrap_err();
    assert_eq!((refused.status(), refused.code()), (Some(503), Some("overloaded")));
    let failed = client.call(&COUNT, (Stream::from_items([text()]),)).unwrap_err();
    assert_eq!((failed.status(), failed.code()), (Some(500), Some("out_of_resources")));
}

#[test]
fn a_call_has_given_back_its_memory_and_its_slot_when_its_caller_sees_the_end() {
    let ways = [Endpoint::<(Vec<u64>,), Stream<u8>>::post("e", ["all"]), Endpoint::websocket("e", ["all"])];
    for endpoint in ways {
        let (release, released) = mpsc::channel::<()>();
        let released = Mutex::new(released);
        let service = Service::new("").endpoint(endpoint, |_| Ok(Stream::from_items([1])));
        let builder = Server::builder().service(service).limits(Limits::device().streams(1));
        let (server, _) = start(builder.on_call(move |_| _ = released.lock().unwrap().recv()));
        for _ in 0..2 {
            let items = Client::new(server.url()).unwrap().call(&endpoint, (vec![1; 150_000],)).unwrap();
            assert_eq!(items.collect::<Result<Vec<_>>>().unwrap(), [1]);
            assert_eq!(server.stats().buffered_bytes, 0);
        }
        drop(release);
    }
}

pub fn a_full_server_shuts_down_while_callers_keep_coming() {
    let service = Service::new("").websocket("stuck", [], || {
        dawdle(LIMIT.as_millis() as u64 * 2);
        Ok(())
    });
    let (server, client, entered, _release) =
        holding(service, Limits::default().connections(2).stall_timeout(Duration::from_secs(1)));
    let holder = client.clone();
    std::thread::spawn(move || holder.call(&HOLD, ()));
    next(&entered);
    // Its connection is closed for its silence, and its thread stays.
    let mut silent = Socket::new(&server, "/stuck");
    silent.send(&[r#"{"type":"args"}"#]);
    _ = silent.0.get_mut().read_to_end(&mut Vec::new());
    let has_stopped = Arc::new(AtomicBool::new(false));
    let (refusals, refused) = mpsc::channel();
    for _ in 0..4 {
        let (client, has_stopped, refusals) = (client.clone(), has_stopped.clone(), refusals.clone());
        std::thread::spawn(move || {
            while !has_stopped.load(SeqCst) && refusals.send(client.call(&PING, ())).is_ok() {
                dawdle(5);
            }
        });
    }
    assert_eq!(next(&refused).unwrap_err().status(), Some(503));
    assert!(!in_time(move || server.shutdown(Duration::from_millis(100))));
    has_stopped.store(true, SeqCst);
}

#[test]
fn a_client_that_keeps_its_connections_reaches_a_restarted_server() {
    let serve = |address| Server::builder().service(Service::new("").endpoint(PING, || Ok(1))).bind(address);
    let mut server = serve("127.0.0.1:0".parse::<std::net::SocketAddr>().unwrap()).unwrap();
    let (address, client) = (server.address().unwrap(), Client::new(server.url()).unwrap());
    for _ in 0..crate::random::cases(500) {
        assert_eq!(client.call(&PING, ()).unwrap(), 1);
        assert!(server.shutdown(LIMIT));
        // Another test may be given the port in between.
        let Ok(restarted) = serve(address) else { return };
        server = restarted;
    }
}

pub fn a_refused_upload_is_reset_in_the_end() {
    let (server, client, entered, _release) = holding(Service::new(""), Limits::default().connections(1));
    std::thread::spawn(move || client.call(&HOLD, ()));
    next(&entered);
    let mut caller = Peer::new(&server);
    caller.send(head("POST /hold", &["Content-Length: 1000000000"]));
    in_time(move || while caller.0.get_mut().write_all(&[0; 65536]).is_ok() {});
    assert_eq!(server.stats().connections_shed, 1);
}

#[test]
fn events_put_no_limit_on_an_upload_that_their_first_item_reads() {
    let service = Service::new("").post("size", ["data"], |mut data: ByteStream| {
        Ok(Stream::new(std::iter::once_with(move || Ok(std::io::copy(&mut data, &mut std::io::sink())?))))
    });
    let (server, _) = start(Server::builder().service(service).limits(Limits::default().body(1000)));
    let request = with_body("POST /size", &["Accept: text/event-stream", "Connection: close"], &"x".repeat(50_000));
    let reply = Peer::new(&server).send(request).rest();
    assert!(reply.contains("data: 50000\n"), "{reply}");
}
