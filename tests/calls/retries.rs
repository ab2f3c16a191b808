//! Deadlines, retries and downloads that go on.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use plaincall::services::{FolderStorage, Storage, StorageClient};
use plaincall::testing::{Fault, Relay, TestServer, Trouble};
use plaincall::{
    ByteStream, Client, Context, Endpoint, Error, ErrorKind, File, Limits, Result, Retry, Server, Service, Stream,
};

use crate::folder::Folder;
use crate::support::*;

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn quick(tries: u32) -> Retry {
    Retry::new().tries(tries).backoff(ms(1), ms(4))
}

#[test]
fn a_deadline_ends_a_reply_that_trickles() {
    let trickle = || Ok(Stream::from_items((0..).inspect(|_| dawdle(5))));
    let (_server, client) = start(Service::new("").get("a", [], trickle).websocket("b", [], trickle));
    for endpoint in [Endpoint::<(), Stream<u64>>::get("a", []), Endpoint::websocket("b", [])] {
        let items = client.with_deadline(ms(100)).call(&endpoint, ());
        assert_eq!(
            items.and_then(|mut items| items.try_for_each(|item| item.map(drop))).unwrap_err().kind(),
            ErrorKind::Timeout
        );
    }
    let value = answering(|mut socket| {
        socket.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
        while socket.write_all(b" ").is_ok() {
            dawdle(5);
        }
    });
    let error = value.with_deadline(ms(100)).call(&Endpoint::<(), u8>::get("e", []), ()).unwrap_err();
    assert!(
        error.kind() == ErrorKind::Timeout && error.message().contains("deadline") && error.may_have_run(),
        "{error}"
    );
}

#[test]
fn a_handler_learns_the_deadline_and_passes_it_on() {
    const LEFT: Endpoint<(), Option<Duration>> = Endpoint::get("left", []);
    let wait = || {
        while !Context::current().is_cancelled() {
            dawdle(2)
        }
        Ok(())
    };
    let (inner, upstream) =
        start(Service::new("").endpoint(LEFT, || Ok(Context::current().time_left())).get("wait", [], wait));
    let (_outer, client) =
        start(Service::new("").endpoint(LEFT, move || upstream.with_inherited_deadline().call(&LEFT, ())));
    let left = client.with_deadline(LIMIT).call(&LEFT, ()).unwrap().unwrap();
    assert!(left > Duration::ZERO && left <= LIMIT, "{left:?}");
    // The same connections now carry a call without one.
    assert_eq!(client.call(&LEFT, ()).unwrap(), None);
    assert_eq!(get(&inner, "/wait", &["Plaincall-Deadline: 500"]).status, 200);
    assert_eq!(get(&inner, "/left", &["Plaincall-Deadline: 0"]).status, 504);
}

#[test]
fn only_a_safe_call_is_repeated() {
    let endpoints = [
        Endpoint::<(), u8>::post("post", []),
        Endpoint::post("again", []).idempotent(),
        Endpoint::get("get", []),
        Endpoint::websocket("socket", []),
    ];
    let busy = || Err(Error::new("busy").with_status(503).with_code("overloaded"));
    let server = TestServer::start(
        endpoints.iter().fold(Service::new(""), |service, endpoint| service.endpoint(*endpoint, busy)),
    )
    .unwrap();
    let client = server.client().with_retry(quick(3));
    for (endpoint, (name, tries)) in endpoints.iter().zip([("post", 1), ("again", 3), ("get", 3), ("socket", 1)]) {
        let error = client.call(endpoint, ()).unwrap_err();
        assert_eq!(
            (error.status(), error.may_have_run(), error.message().contains("after 3 tries")),
            (Some(503), true, tries == 3)
        );
        server.assert_call_count(name, tries);
    }
    let proxy = canned("HTTP/1.1 502 Bad Gateway\r\ncontent-length: 0\r\n\r\n").with_retry(quick(3));
    assert_eq!(proxy.call(&endpoints[0], ()).unwrap_err().message(), "Bad Gateway");
}

#[test]
fn an_error_tells_whether_the_call_may_have_run_and_when_to_come_back() {
    const TAKE: Endpoint<(u8,), Stream<u8>> = Endpoint::post("take", ["n"]);
    let service =
        Service::new("").endpoint(TAKE, |_| Ok(Stream::from_items([]))).websocket("socket", ["n"], |n: u8| Ok(n));
    let (_server, client) = start(Server::builder().service(service).limits(Limits::default().streams(0)));
    let refused = client.call(&TAKE, (1,)).unwrap_err();
    assert_eq!((refused.may_have_run(), refused.retry_after()), (false, Some(Duration::from_secs(1))));
    assert!(!client.call(&Endpoint::<(i8,), u8>::websocket("socket", ["n"]), (-1,)).unwrap_err().may_have_run());
    assert!(!client.call(&Endpoint::<(String,), u8>::get("e", ["path"]), ("..".into(),)).unwrap_err().may_have_run());

    let dated = "HTTP/1.1 429 Slow\r\nDate: Mon, 01 Jan 2001 00:00:00 GMT\r\nRetry-After: Mon, 01 Jan 2001 00:02:00 GMT\r\n\r\n";
    let error = canned(dated).with_retry(quick(3)).call(&Endpoint::<(), u8>::get("e", []), ()).unwrap_err();
    assert_eq!((error.status(), error.retry_after()), (Some(429), Some(Duration::from_secs(120))));

    // The source's own failure is that of another call, which did not run.
    const SIZE: Endpoint<(ByteStream,), usize> = Endpoint::post("size", ["data"]);
    let (_server, client) = start(Service::new("").endpoint(SIZE, |data: ByteStream| Ok(data.into_bytes()?.len())));
    assert!(client.call(&SIZE, (Stream::new([Ok(vec![1]), Err(refused)]).into(),)).unwrap_err().may_have_run());
}

#[test]
fn arguments_are_sent_again_unless_they_have_been_read() {
    let folder = Folder::new();
    std::fs::write(folder.join("file"), vec![7; 200_000]).unwrap();
    for endpoint in [Endpoint::<(File,), usize>::post("size", ["file"]), Endpoint::websocket("size", ["file"])] {
        let endpoint = endpoint.idempotent();
        let server =
            TestServer::start(Service::new("").endpoint(endpoint, |file: File| Ok(file.into_bytes()?.len()))).unwrap();
        let client = server.client().with_retry(quick(3));
        let call = |file| {
            server.clear_faults();
            server.inject("size", Fault::drop_connection().times(2));
            client.call(&endpoint, (file,)).map_err(|error| error.kind())
        };
        assert_eq!(call(File::from_bytes([1, 2, 3])), Ok(3));
        assert_eq!(call(File::open(folder.join("file")).unwrap()), Ok(200_000));
        assert_eq!(call(File::from_reader(std::io::repeat(1).take(5))), Err(ErrorKind::Disconnected));
        server.assert_call_count("size", 7);
    }
}

#[test]
fn a_stream_that_has_not_been_read_waits_for_the_server() {
    const SUM: Endpoint<(Stream<u32>,), u32> = Endpoint::websocket("sum", ["numbers"]);
    let (server, _) = start(Service::new("").endpoint(SUM, |numbers: Stream<u32>| numbers.sum::<Result<u32>>()));
    let relay = Relay::start(server.url()).unwrap();
    relay.set_trouble(Trouble::cuts(1, 100));
    let client = Client::new(relay.url()).unwrap().with_retry(quick(u32::MAX));
    let call = std::thread::spawn(move || client.call(&SUM, (Stream::from_items(1..=4),)));
    eventually(|| relay.cuts() >= 3);
    relay.set_offline(true);
    relay.cut();
    relay.set_trouble(None);
    relay.set_offline(false);
    assert_eq!(call.join().unwrap().unwrap(), 10);
}

#[test]
fn across_cuts_and_restarts_no_call_runs_twice_unless_it_is_idempotent() {
    let endpoints = [
        Endpoint::<(u32,), u32>::post("once", ["id"]),
        Endpoint::websocket("socket", ["id"]),
        Endpoint::post("again", ["id"]).idempotent(),
    ];
    let runs = Arc::new(Mutex::new(BTreeMap::<u32, u32>::new()));
    let serve = || {
        let service = endpoints.iter().fold(Service::new(""), |service, endpoint| {
            let runs = runs.clone();
            service.endpoint(*endpoint, move |id| Ok((*runs.lock().unwrap().entry(id).or_default() += 1, id).1))
        });
        start(service).0
    };
    let server = Mutex::new(serve());
    let relay = Relay::start(server.lock().unwrap().url()).unwrap();
    relay.set_trouble(Trouble::cuts(2026, 1500));
    let outcomes = at_once(0..3, |thread| {
        let client = Client::new(relay.url()).unwrap().with_retry(quick(200));
        let call = |id: u32| {
            if id.is_multiple_of(50) {
                let mut server = server.lock().unwrap();
                std::mem::replace(&mut *server, serve()).shutdown(Duration::ZERO);
                relay.set_server(server.url()).unwrap();
            }
            (id, client.call(&endpoints[id as usize % 3], (id,)))
        };
        (thread * 200..).take(200).map(call).collect::<Vec<_>>()
    });
    server.into_inner().unwrap().shutdown(LIMIT);
    let runs = runs.lock().unwrap();
    for (id, outcome) in outcomes.concat() {
        let count = runs.get(&id).copied().unwrap_or(0);
        match outcome {
            Ok(echo) => assert!(echo == id && (count == 1 || (count > 1 && id % 3 == 2)), "{id} ran {count} times"),
            Err(error) => assert!(id % 3 != 2 && error.may_have_run() && count <= 1, "{id} ran {count} times: {error}"),
        }
    }
    assert!(relay.cuts() > 100 && runs.values().any(|&count| count > 1));
}

fn storage(folder: &Folder) -> (Server, Client) {
    start(FolderStorage::new(folder.join("")).unwrap().into_service())
}

#[test]
fn a_cut_download_goes_on_and_fails_if_the_file_has_changed() -> Result<()> {
    let (folder, content) = (Folder::new(), (0..2_000_000u32).flat_map(u32::to_be_bytes).collect::<Vec<_>>());
    std::fs::write(folder.join("big"), &content)?;
    let (server, _) = storage(&folder);
    let relay = Relay::start(server.url())?;
    relay.set_trouble(Trouble::cuts(7, 500_000));
    let client = Client::new(relay.url())?.with_retry(quick(4));
    let open = || StorageClient::from(client.clone()).open("big".into());
    assert!(open()?.into_bytes()? == content);
    assert!(client.call(&Endpoint::<(), File>::get("storage/open/big", []), ())?.into_bytes()? == content);
    assert!(relay.cuts() > 30);

    let download = open()?;
    if cfg!(windows) {
        // Wine cannot replace a file that is open.
        std::fs::File::options().append(true).open(folder.join("big"))?.write_all(b"more")?;
    } else {
        StorageClient::new(server.url())?.upload("big".into(), content.into())?;
    }
    assert_eq!(download.into_bytes().unwrap_err().code(), Some("changed"));
    Ok(())
}

#[test]
fn a_server_without_ranges_is_read_again_and_a_wrong_range_is_refused() {
    let download = |rest: &'static str| {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let client = Client::new(format!("http://{}", listener.local_addr().unwrap())).unwrap();
        let (requests, asked) = mpsc::channel();
        std::thread::spawn(move || {
            for (reply, mut socket) in ["200 OK\r\netag: \"a\"\r\ncontent-length: 6\r\n\r\nabc", rest]
                .iter()
                .zip(listener.incoming().flatten())
            {
                requests.send(read_head(&mut socket)).unwrap();
                write!(socket, "HTTP/1.1 {reply}").unwrap();
            }
        });
        let bytes = client
            .with_retry(quick(2))
            .call(&Endpoint::<(), ByteStream>::get("e", []), ())
            .and_then(ByteStream::into_bytes);
        assert!(asked.iter().nth(1).unwrap().contains("range: bytes=3-\r\nif-range: \"a\"\r\n"));
        bytes.map_err(|error| error.kind())
    };
    assert_eq!(download("200 OK\r\netag: \"a\"\r\ncontent-length: 6\r\n\r\nabcdef").unwrap(), b"abcdef");
    for wrong in [
        "206 Part\r\netag: \"a\"\r\ncontent-range: bytes 2-5/6\r\ncontent-length: 4\r\n\r\ncdef",
        "206 Part\r\netag: \"a\"\r\ncontent-range: bytes 3-4/6\r\ncontent-length: 2\r\n\r\nde",
        "206 Part\r\netag: \"b\"\r\ncontent-range: bytes 3-5/6\r\ncontent-length: 3\r\n\r\nxyz",
    ] {
        assert_eq!(download(wrong), Err(ErrorKind::BadReply), "{wrong}");
    }
    let whole = canned("HTTP/1.1 200 OK\r\ncontent-length: 6\r\n\r\nabcdef").with_header("Range", "bytes=3-").unwrap();
    assert_eq!(whole.call(&Endpoint::<(), File>::get("e", []), ()).unwrap_err().kind(), ErrorKind::BadReply);
}

#[test]
fn writers_that_send_what_they_have_read_lose_nothing() -> Result<()> {
    let folder = Folder::new();
    let (_server, client) = storage(&folder);
    let given = |name, value: &str| StorageClient::from(client.with_header(name, value).unwrap());
    let status = |outcome: Result<()>| outcome.err().and_then(|error| error.status());
    let created = at_once(0..4, |_| status(given("If-None-Match", "*").upload("a/log".into(), Vec::new().into())));
    assert_eq!(created.iter().filter(|&&status| status == Some(412)).count(), 3);
    let conflicts = AtomicU32::new(0);
    at_once(0..4u8, |writer| {
        let append = || {
            let old = StorageClient::from(client.clone()).open("a/log".into())?;
            given("If-Match", old.etag().unwrap())
                .upload("a/log".into(), [old.into_bytes()?, vec![writer]].concat().into())
        };
        for _ in 0..10 {
            while let Err(error) = append() {
                // Wine cannot replace a file that another writer is reading.
                let is_being_read = cfg!(windows) && error.status() == Some(403);
                assert!(error.status() == Some(412) || is_being_read, "{error}");
                assert!(conflicts.fetch_add(1, SeqCst) < 10_000);
            }
        }
    });
    let mut log = std::fs::read(folder.join("a/log"))?;
    log.sort();
    assert_eq!(log, [[0; 10], [1; 10], [2; 10], [3; 10]].concat());
    assert_eq!(status(given("If-Match", "\"old\"").delete("a/log".into())), Some(412));
    assert_eq!(status(given("If-Match", "*").upload("b/new".into(), Vec::new().into())), Some(412));
    assert!(!folder.join("b").exists());
    given("If-Match", "*").delete("a/log".into())
}
