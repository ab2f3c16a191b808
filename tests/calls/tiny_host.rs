use std::sync::mpsc;

use plaincall::{ByteStream, Client, Endpoint, Error, File, Guard, Result, Router, Server, Service, Stream, tiny_http};

use crate::support::*;

const LENGTH: Endpoint<(ByteStream,), usize> = Endpoint::post("length", ["data"]);
const ECHO: Endpoint<(Stream<u8>,), Stream<u8>> = Endpoint::websocket("echo", ["items"]);
const BROKEN: Endpoint<(), ByteStream> = Endpoint::get("broken", []);
const TICKS: Endpoint<(), Stream<u8>> = Endpoint::get("ticks", []);

fn router() -> Router {
    let service = Service::new("")
        .endpoint(LENGTH, |data: ByteStream| Ok(data.into_bytes()?.len()))
        .endpoint(ECHO, Ok)
        .endpoint(BROKEN, || Ok(ByteStream::from(Stream::new([Ok(vec![1]), Err(Error::new("broke"))])).with_size(9)))
        .endpoint(TICKS, || {
            let (sender, items) = mpsc::channel();
            sender.send(1)?;
            Ok(Stream::new(Stream::from_channel(items).inspect(move |_| _ = &sender)))
        });
    let closed = Service::new("closed").guard(Guard::bearer("t")).post("file", ["file"], |_: File| Ok(()));
    Server::builder().service(service).service(closed).build().unwrap()
}

fn host() -> (Server, Client) {
    let server = router().serve_tiny_http(tiny_http::Server::http("127.0.0.1:0").unwrap()).unwrap();
    let client = Client::builder(server.url()).timeout(LIMIT).build().unwrap();
    (server, client)
}

#[test]
fn a_programs_own_loop_can_hand_over_single_requests() {
    let own = tiny_http::Server::http("127.0.0.1:0").unwrap();
    let client = Client::new(format!("http://{}", own.server_addr())).unwrap();
    let looping = std::thread::spawn(move || {
        own.incoming_requests().take(2).for_each(|request| router().handle_tiny_http(request))
    });
    assert_eq!(client.call(&LENGTH, (vec![0; 100_000].into(),)).unwrap(), 100_000);
    assert_eq!(client.call(&ECHO, (Stream::from_items([1, 2]),)).unwrap().collect::<Result<Vec<_>>>().unwrap(), [1, 2]);
    looping.join().unwrap();
}

#[test]
fn streams_flush_and_a_broken_one_does_not_look_complete() {
    let (server, client) = host();
    assert!(client.call(&BROKEN, ()).unwrap().into_bytes().is_err());
    let mut ticks = client.call(&TICKS, ()).unwrap();
    assert_eq!(ticks.next().unwrap().unwrap(), 1);
    assert!(!server.shutdown(std::time::Duration::ZERO));
    assert!(ticks.next().unwrap().is_err());
}

#[test]
fn a_huge_announced_length_is_refused_and_the_process_lives() {
    let (server, _) = host();
    let mut peer = Peer::new(&server);
    peer.send(head("POST /length", &["Content-Length: 900000000000000"])).end_input();
    assert_eq!((peer.reply_head().status, peer.reply().status), (100, 413));
    assert_eq!(get(&server, "/heartbeat", &[]).body, "OK");
}

#[test]
fn an_upload_cut_short_of_its_length_or_between_chunks_is_an_error() {
    let (server, _) = host();
    for request in [
        head("POST /length", &["Content-Length: 5000"]) + "abc",
        head("POST /length", &["Transfer-Encoding: chunked"]) + "3\r\nabc\r\n",
    ] {
        assert!(Peer::new(&server).send(request).end_input().rest().contains("incomplete_body"));
    }
}

#[test]
fn a_refusal_reaches_a_client_that_is_still_uploading() {
    let (_server, client) = host();
    for file in
        [File::from_bytes(vec![0; 20_000_000]), File::from_reader(std::io::Read::take(std::io::repeat(0), 1 << 40))]
    {
        let error = client.service("closed").call(&Endpoint::<_, ()>::post("file", ["file"]), (file,)).unwrap_err();
        assert_eq!(error.status(), Some(401));
    }
}

#[test]
fn a_burst_of_clients_is_served_because_none_is_kept_alive() {
    let (_server, client) = host();
    std::thread::scope(|scope| {
        (0..32).for_each(|_| drop(scope.spawn(|| assert_eq!(client.call(&LENGTH, (vec![1].into(),)).unwrap(), 1))))
    });
}

#[test]
fn an_oversized_head_is_refused() {
    assert_eq!(Peer::new(&host().0).send(head("GET /", &["A: b"; 101])).reply().status, 431);
    assert!(
        Peer::new(&host().0)
            .send(head("GET /", &[&format!("A: {}", "a".repeat(40_000))]))
            .end_input()
            .rest()
            .starts_with("HTTP/1.1 431")
    );
}

pub fn a_handler_may_read_its_input_on_another_thread() {
    let relay = |mut items: Stream<u8>| Ok(Stream::generate(move |sink| items.try_for_each(|item| sink.send(item?))));
    let router = Server::builder().service(Service::new("").endpoint(ECHO, relay)).build().unwrap();
    let server = router.serve_tiny_http(tiny_http::Server::http("127.0.0.1:0").unwrap()).unwrap();
    for _ in 0..30 {
        let mut socket = Socket::new(&server, "/echo");
        socket.send(&[
            r#"{"type":"args"}"#,
            r#"{"type":"stream"}"#,
            r#"{"type":"item","value":1}"#,
            r#"{"type":"end"}"#,
        ]);
        assert_eq!([(); 3].map(|()| socket.json()["type"].take()), ["stream", "item", "end"]);
    }
}

#[test]
fn a_failing_stream_delivers_what_came_before_the_failure() {
    const FAILING: Endpoint<(), Stream<u8>> = Endpoint::get("failing", []);
    let failing = || Ok(Stream::new((0..20).map(Ok).chain([Err(Error::new("broke"))])));
    let router = Server::builder().service(Service::new("").endpoint(FAILING, failing)).build().unwrap();
    let server = router.serve_tiny_http(tiny_http::Server::http("127.0.0.1:0").unwrap()).unwrap();
    for _ in 0..20 {
        let items = Client::new(server.url()).unwrap().call(&FAILING, ()).unwrap();
        assert_eq!(items.map(|item| item.is_ok()).collect::<Vec<_>>(), [&[true; 20][..], &[false]].concat());
    }
}
