//! A peer that shows life is not a stalled one.
#![cfg_attr(not(target_os = "linux"), allow(unused))]

use std::io::Read;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use plaincall::{ByteStream, Client, Endpoint, Limits, Result, Server, Service, Stream};

use crate::support::*;

const STALL: Duration = Duration::from_millis(1000);
const ROWS: Endpoint<(u64,), Stream<String>> = Endpoint::websocket("rows", ["count"]);

fn rows(count: u64) -> Stream<String> {
    Stream::from_items((0..count).map(|_| "x".repeat(999)))
}

/// Both sides give up soon. The receiver gets the status of each call.
fn impatient(service: Service) -> (Server, Client, Receiver<u16>) {
    let (statuses, ended) = mpsc::channel();
    let builder = Server::builder().service(service).limits(Limits::default().stall_timeout(STALL));
    let (server, _) = start(builder.on_call(move |call| _ = statuses.send(call.status)));
    let client = Client::builder(server.url()).timeout(STALL).build().unwrap();
    (server, client, ended)
}

fn serving_rows() -> (Server, Client, Receiver<u16>) {
    impatient(Service::new("").endpoint(ROWS, |count| Ok(rows(count))))
}

/// Takes three stall timeouts over the first 30 items.
fn count_slowly<T>(items: impl Iterator<Item = Result<T>>) -> Result<usize> {
    let counted = items.enumerate().map(|(index, item)| {
        if index < 30 {
            dawdle(100);
        }
        item.map(|_| 1)
    });
    counted.sum()
}

pub fn a_slow_reader_gets_all_of_a_websocket_stream() {
    // The first fits into the sockets, so that the server waits to close. The second keeps it writing.
    at_once([2000, 30_000], |count| {
        let (_server, client, ended) = serving_rows();
        assert_eq!(count_slowly(client.call(&ROWS, (count,)).unwrap()).unwrap(), count as usize);
        assert_eq!(next(&ended), 200);
    });
}

/// Its system tells of its reading only in large steps, so the pongs are its one sign of life.
pub fn a_reader_that_is_slow_but_never_pauses_sends_pongs() {
    let (pongs, arrived) = mpsc::channel();
    let url = foreign(move |socket| {
        let output = socket.try_clone().unwrap();
        let mut input = Socket(tungstenite::accept(socket).unwrap());
        input.json();
        input.send(&[r#"{"type":"stream"}"#]);
        std::thread::spawn(move || {
            let mut output = tungstenite::WebSocket::from_raw_socket(output, tungstenite::protocol::Role::Server, None);
            let item = format!(r#"{{"type":"item","value":"{}"}}"#, "x".repeat(999));
            (0..100_000).try_for_each(|_| output.send(item.as_str().into())).is_ok()
        });
        while input.0.read().is_ok_and(|message| !message.is_pong() || pongs.send(()).is_ok()) {}
    });
    let mut items = Client::builder(url).timeout(2 * STALL).build().unwrap().call(&ROWS, (0,)).unwrap();
    let has_pong = (0..200).any(|_| {
        items.next().unwrap().unwrap();
        dawdle(20);
        arrived.try_recv().is_ok()
    });
    assert!(has_pong);
}

pub fn a_slow_handler_gets_all_of_a_websocket_stream() {
    const COUNT: Endpoint<(Stream<String>,), usize> = Endpoint::websocket("count", ["rows"]);
    at_once([100, 2000, 30_000], |count| {
        let (_server, client, _) = impatient(Service::new("").endpoint(COUNT, count_slowly));
        assert_eq!(client.call(&COUNT, (rows(count),)).unwrap(), count as usize);
    });
}

pub fn a_handler_that_has_taken_its_input_and_only_answers_pings_still_times_out() {
    const STUCK: Endpoint<(Stream<String>,), ()> = Endpoint::websocket("stuck", ["rows"]);
    let (_server, client, _) = impatient(Service::new("").endpoint(STUCK, |rows: Stream<String>| {
        rows.count();
        while !plaincall::Context::current().is_cancelled() {
            dawdle(10);
        }
        Ok(())
    }));
    assert_eq!(in_time(move || client.call(&STUCK, (rows(2000),))).unwrap_err().kind(), plaincall::ErrorKind::Timeout);
}

#[cfg(target_os = "linux")] // Only Linux tells how far a reader has got.
pub fn a_websocket_stream_that_is_never_taken_is_no_success() {
    let (server, _, ended) = serving_rows();
    let mut socket = Socket::new(&server, "/rows/500");
    socket.send(&[r#"{"type":"args"}"#]);
    assert_eq!(next(&ended), 499);
}

/// Reads 400 KB a second for four stall timeouts, which is too little to wake a writer, and then the rest.
fn read_slowly(mut reader: impl Read) -> Result<usize> {
    let mut piece = [0; 40_000];
    for _ in 0..40 {
        reader.read_exact(&mut piece)?;
        dawdle(100);
    }
    Ok(40 * piece.len() + std::io::copy(&mut reader, &mut std::io::sink())? as usize)
}

#[cfg(target_os = "linux")] // Only Linux tells how far a reader has got.
pub fn a_slow_reader_keeps_its_http_stream_and_one_that_stops_does_not() {
    let (server, _, ended) = impatient(Service::new("").get("rows", [], || Ok(rows(u64::MAX))));
    let mut peer = Peer::new(&server);
    peer.send(head("GET /rows", &[]));
    // 75 KB in each stall timeout, which is less than one step of a TCP window.
    for _ in 0..70 {
        peer.0.get_mut().read_exact(&mut [0; 7500]).unwrap();
        dawdle(100);
    }
    assert_eq!(ended.try_recv().ok(), None);
    assert_eq!(next(&ended), 499);
}

#[cfg(target_os = "linux")] // Only Linux tells how far a reader has got.
pub fn a_slow_handler_gets_all_of_an_http_upload() {
    const UPLOAD: Endpoint<(ByteStream,), usize> = Endpoint::post("upload", ["data"]);
    // The first fits into the sockets, so that the client waits for the reply. The second keeps it writing.
    at_once([2 << 20, 20 << 20], |size| {
        let (_server, client, _) = impatient(Service::new("").endpoint(UPLOAD, read_slowly));
        assert_eq!(client.call(&UPLOAD, (vec![0; size].into(),)).unwrap(), size);
    });
}

#[cfg(target_os = "linux")] // Only Linux tells how far a reader has got.
pub fn a_slow_reader_that_sends_no_pongs_unasked_gets_a_burst_whole() {
    let feed = || {
        let (sender, silent) = mpsc::channel();
        Ok(Stream::new(rows(500).chain(Stream::from_channel(silent)).inspect(move |_| _ = &sender)))
    };
    let (server, _, ended) = impatient(Service::new("").websocket("feed", [], feed));
    let mut socket = Socket::new(&server, "/feed");
    socket.send(&[r#"{"type":"args"}"#]).json();
    for _ in 0..500 {
        assert_eq!(socket.json()["type"], "item");
        dawdle(10);
    }
    assert_eq!(ended.try_recv().ok(), None);
}

#[cfg(unix)]
#[test]
fn our_own_pings_are_no_sign_of_life_on_a_unix_socket() {
    let folder = crate::folder::Folder::new();
    let feed = || {
        let (sender, silent) = mpsc::channel::<u8>();
        Ok(Stream::new(Stream::from_channel(silent).inspect(move |_| _ = &sender)))
    };
    let (statuses, ended) = mpsc::channel();
    let builder = Server::builder().service(Service::new("").websocket("feed", [], feed));
    let builder = builder.limits(Limits::default().stall_timeout(STALL / 5));
    let _server = builder.on_call(move |call| _ = statuses.send(call.status)).bind_unix(folder.join("s")).unwrap();
    let stream = std::os::unix::net::UnixStream::connect(folder.join("s")).unwrap();
    let mut frozen = tungstenite::client("ws://localhost/feed", stream).unwrap().0;
    frozen.send(r#"{"type":"args"}"#.into()).unwrap();
    assert_eq!(next(&ended), 499);
    let mut unread = Vec::new();
    let _ = frozen.get_mut().read_to_end(&mut unread);
    assert!(unread.iter().filter(|&&byte| byte == 0x89).count() <= 2, "{unread:?}");
}
