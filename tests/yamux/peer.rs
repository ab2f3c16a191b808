//! Another implementation of yamux opens streams to a link and takes the link's, in both roles.

use std::io::Read;
use std::os::unix::net::UnixStream;
use std::task::Poll;

use async_io::{Async, block_on};
use futures::future::{join_all, poll_fn, select};
use futures::{AsyncReadExt, AsyncWriteExt, StreamExt};
use plaincall::link::PipeLink;
use plaincall::{ByteStream, Endpoint, ErrorKind, File, Service};
use yamux::{Config, Connection, Mode};

/// Many windows, so that each side must honour the other's updates.
const SIZE: usize = 3_000_000;
const ECHO: Endpoint<(File,), File> = Endpoint::post("echo", ["content"]);

type Peer = Connection<Async<UnixStream>>;

fn content(seed: u8) -> Vec<u8> {
    (0..=250).cycle().skip(seed.into()).take(SIZE).collect()
}

/// `mode` is the peer's.
fn connect(mode: Mode) -> (PipeLink, Peer) {
    let (ours, theirs) = UnixStream::pair().unwrap();
    let service = Service::new("").endpoint(ECHO, Ok);
    let link = match mode {
        Mode::Client => PipeLink::accept(ours.try_clone().unwrap(), ours, service),
        Mode::Server => PipeLink::connect(ours.try_clone().unwrap(), ours, service),
    };
    (link.unwrap(), Connection::new(Async::new(theirs).unwrap(), Config::default(), mode))
}

async fn read_head(stream: &mut yamux::Stream) -> String {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        let mut byte = [0];
        stream.read_exact(&mut byte).await.unwrap();
        head.extend(byte);
    }
    String::from_utf8(head).unwrap()
}

async fn call_echo(mut stream: yamux::Stream, seed: u8) {
    let head = format!("POST /echo HTTP/1.1\r\nHost: peer\r\nConnection: close\r\nContent-Length: {SIZE}\r\n\r\n");
    stream.write_all(&[head.into_bytes(), content(seed)].concat()).await.unwrap();
    assert!(read_head(&mut stream).await.starts_with("HTTP/1.1 200 "));
    let mut echoed = Vec::new();
    stream.read_to_end(&mut echoed).await.unwrap();
    assert!(echoed == content(seed));
}

async fn answer(mut stream: yamux::Stream) {
    let is_echo = read_head(&mut stream).await.starts_with("POST /echo ");
    // Any other call gets a reply that is cut short.
    let mut body = vec![0; if is_echo { SIZE } else { 10 }];
    if is_echo {
        stream.read_exact(&mut body).await.unwrap();
    }
    let head = format!("HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {SIZE}\r\n\r\n");
    stream.write_all(&[head.into_bytes(), body].concat()).await.unwrap();
    stream.close().await.unwrap();
}

#[test]
fn the_peer_calls_us() {
    for mode in [Mode::Client, Mode::Server] {
        let (_link, mut peer) = connect(mode);
        block_on(async {
            let mut calls = Vec::new();
            for seed in 0..8 {
                calls.push(call_echo(poll_fn(|task| peer.poll_new_outbound(task)).await.unwrap(), seed));
            }
            // The peer makes progress only while it is asked for streams.
            let driver = poll_fn(|task| match peer.poll_next_inbound(task) {
                Poll::Ready(event) => panic!("the link has ended or opened a stream: {event:?}"),
                Poll::Pending => Poll::<()>::Pending,
            });
            select(join_all(calls), driver).await;
        });
    }
}

#[test]
fn we_call_the_peer_and_it_sees_a_clean_end() {
    for mode in [Mode::Client, Mode::Server] {
        let (link, mut peer) = connect(mode);
        let streams = futures::stream::poll_fn(move |task| peer.poll_next_inbound(task));
        let serving =
            std::thread::spawn(|| block_on(streams.for_each_concurrent(None, |stream| answer(stream.unwrap()))));
        let client = link.client();
        std::thread::scope(|scope| {
            for seed in 0..8 {
                let client = &client;
                scope.spawn(move || {
                    let echoed = client.call(&ECHO, (File::from_bytes(content(seed)),)).unwrap();
                    assert!(echoed.into_bytes().unwrap() == content(seed));
                });
            }
        });
        let mut cut = client.call(&Endpoint::<(), ByteStream>::get("cut", []), ()).unwrap();
        let error = plaincall::Error::from(cut.read_to_end(&mut Vec::new()).unwrap_err());
        assert_eq!(error.kind(), ErrorKind::Disconnected);
        drop(link);
        serving.join().unwrap();
    }
}
