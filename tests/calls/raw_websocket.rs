//! Raw WebSocket routes, with tungstenite as the client.

use std::net::TcpStream;
use std::sync::mpsc;
use std::time::Duration;

use plaincall::websocket::{Message, WebSocket};
use plaincall::{Error, ErrorKind, Guard, Limits, Request, Result, Server, Service};
use tungstenite::client::ClientRequestBuilder;
use tungstenite::protocol::CloseFrame;
use tungstenite::protocol::frame::Frame;
use tungstenite::protocol::frame::coding::{Data, OpCode};

use crate::support::*;

type Client = tungstenite::WebSocket<TcpStream>;

const HANDSHAKE: [&str; 4] = [
    "Connection: Upgrade",
    "Upgrade: websocket",
    "Sec-WebSocket-Version: 13",
    "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==",
];

fn route(handler: impl Fn(Request, WebSocket) -> Result<()> + Send + Sync + 'static) -> Service {
    Service::new("").websocket_route("/ws/{name}", &["v2", "v1"], handler)
}

fn echo(_: Request, socket: WebSocket) -> Result<()> {
    while let Some(message) = socket.receive()? {
        socket.send(message)?;
    }
    Ok(())
}

fn open(server: &Server, name: &str) -> Client {
    Socket::new(server, &format!("/ws/{name}")).0
}

fn closing(client: &mut Client) -> (u16, String) {
    match client.read().unwrap() {
        tungstenite::Message::Close(Some(frame)) => (frame.code.into(), frame.reason.to_string()),
        other => panic!("expected a close frame, and got {other:?}"),
    }
}

fn fragment(kind: Data, bytes: &[u8], is_final: bool) -> tungstenite::Message {
    tungstenite::Message::Frame(Frame::message(bytes.to_vec(), OpCode::Data(kind), is_final))
}

#[test]
fn a_handler_gets_whole_messages_its_path_and_its_subprotocol_on_each_host() {
    let greet = |request: Request, socket: WebSocket| {
        socket.send(format!("{:?} {:?}", request.parameter("name"), socket.subprotocol()))?;
        echo(request, socket)
    };
    for server in on_each_host(|| route(greet).into()) {
        let request = ClientRequestBuilder::new("ws://localhost/ws/ann".parse().unwrap());
        let request = request.with_sub_protocol("v1").with_sub_protocol("v2");
        let mut client = tungstenite::client(request, Peer::new(&server).0.into_inner()).unwrap().0;
        assert_eq!(client.read().unwrap(), r#"Some("ann") Some("v2")"#.into());
        let large = vec![7; 200_000];
        for message in ["".into(), r#"{"type":"end"}"#.into(), tungstenite::Message::binary(large.clone())] {
            client.send(message.clone()).unwrap();
            assert_eq!(client.read().unwrap(), message);
        }
        client.send(fragment(Data::Text, b"\xC3", false)).unwrap();
        client.send(fragment(Data::Continue, b"\xA9", true)).unwrap();
        assert_eq!(client.read().unwrap(), "é".into());
        client.close(Some(CloseFrame { code: 4000.into(), reason: "done".into() })).unwrap();
        assert_eq!(closing(&mut client), (4000, "done".into()));
    }
}

#[test]
fn other_threads_send_while_the_handler_receives_and_fail_once_it_has_returned() {
    let (lend, lent) = mpsc::channel();
    let (server, _) = start(route(move |_, socket| {
        lend.send(socket.clone())?;
        socket.receive().map(drop)
    }));
    let mut client = open(&server, "a");
    let socket = next(&lent);
    std::thread::scope(|scope| {
        for byte in 0..4 {
            let socket = &socket;
            scope.spawn(move || (0..3).for_each(|_| socket.send(vec![byte; 150_000]).unwrap()));
        }
        for _ in 0..12 {
            let bytes = client.read().unwrap().into_data();
            assert!(bytes.len() == 150_000 && bytes.iter().all(|byte| *byte == bytes[0]));
        }
    });
    client.send("bye".into()).unwrap();
    assert_eq!(closing(&mut client), (1000, String::new()));
    assert_eq!(socket.send("late").unwrap_err().kind(), ErrorKind::Disconnected);
}

#[test]
fn the_close_code_tells_how_the_handler_has_ended() {
    let handler = |request: Request, socket: WebSocket| match request.parameter("name").unwrap() {
        "own" => socket.close(4004, "own"),
        "invalid" => socket.close(1005, ""),
        "long" => Err(Error::new("é".repeat(100))),
        "panic" => panic!("secret"),
        status => Err(Error::new("no").with_status(status.parse()?)),
    };
    for server in on_each_host(|| route(handler).into()) {
        for (name, code, reason) in [
            ("own", 4004, "own"),
            ("invalid", 1011, "1005 is not a close code; use 1000 to 1003, 1007 to 1014, or 3000 to 4999"),
            ("long", 1011, &"é".repeat(61)),
            ("panic", 1011, "the handler panicked"),
            ("403", 1008, "no"),
            ("429", 1013, "no"),
        ] {
            assert_eq!(closing(&mut open(&server, name)), (code, reason.into()));
        }
    }
}

#[test]
fn a_cut_connection_or_message_never_looks_like_a_clean_end() {
    let (report, reports) = mpsc::channel();
    let (server, _) = start(route(move |_, socket| {
        let outcomes = [socket.receive(), socket.receive()].map(|outcome| outcome.map_err(|error| error.kind()));
        Ok(report.send((outcomes, socket.close_frame().map(|frame| frame.code)))?)
    }));
    let whole = || Ok(Some(Message::from("whole")));
    for closes in [false, true] {
        let mut client = open(&server, "a");
        client.send("whole".into()).unwrap();
        client.send(fragment(Data::Binary, b"half", false)).unwrap();
        if closes {
            client.close(None).unwrap();
            assert_eq!(next(&reports), ([whole(), Ok(None)], Some(1005)));
        } else {
            drop(client);
            assert_eq!(next(&reports), ([whole(), Err(ErrorKind::Disconnected)], None));
        }
    }
}

#[test]
fn a_timeout_loses_nothing_of_a_message_that_is_under_way() {
    let (server, _) = start(route(|request, socket| {
        socket.receive()?;
        assert_eq!(socket.receive_timeout(Duration::from_millis(30)).unwrap_err().kind(), ErrorKind::Timeout);
        socket.send("timed out")?;
        echo(request, socket)
    }));
    let mut client = open(&server, "a");
    client.write("begin".into()).unwrap();
    client.send(fragment(Data::Binary, b"one ", false)).unwrap();
    assert_eq!(client.read().unwrap(), "timed out".into());
    client.send(fragment(Data::Continue, b"two", true)).unwrap();
    assert_eq!(client.read().unwrap(), tungstenite::Message::binary("one two"));
}

#[test]
fn guards_the_origin_check_and_the_limit_on_streams_refuse_the_handshake() {
    let service = route(echo).guard(Guard::bearer("t"));
    let (server, _) = start(Server::builder().service(service).limits(Limits::default().streams(1)));
    let shake = |more: &[&str]| {
        let mut peer = Peer::new(&server);
        (peer.send(head("GET /ws/a", &[&HANDSHAKE, more].concat())).reply_head().status, peer)
    };
    let token = "Authorization: Bearer t";
    assert_eq!([shake(&[]).0, shake(&[token, "Origin: http://other.example"]).0], [401, 403]);
    assert_eq!(get(&server, "/ws/a", &[token]).status, 426);
    let (status, held) = shake(&[token]);
    assert_eq!([status, shake(&[token]).0], [101, 503]);
    drop(held);
    eventually(|| shake(&[token]).0 == 101);
}

#[test]
fn a_message_over_the_body_limit_closes_with_1009_and_frees_its_memory() {
    for server in on_each_host(|| Server::builder().service(route(echo)).limits(Limits::default().body(100_000))) {
        for kind in [Data::Text, Data::Binary] {
            let mut client = open(&server, "a");
            client.send(fragment(kind, &[b'x'; 100_000], true)).unwrap();
            assert_eq!(client.read().unwrap().len(), 100_000);
            client.send(fragment(kind, &[b'x'; 100_000], false)).unwrap();
            client.send(fragment(Data::Continue, b"x", true)).unwrap();
            assert_eq!(closing(&mut client).0, 1009);
        }
        eventually(|| server.stats().buffered_bytes == 0);
    }
}

#[test]
fn a_client_that_answers_no_ping_is_dropped() {
    let (report, reports) = mpsc::channel();
    let service = route(move |_, socket| Ok(report.send(socket.receive().map_err(|error| error.to_string()))?));
    let limits = Limits::default().stall_timeout(Duration::from_millis(100));
    let (server, _) = start(Server::builder().service(service).limits(limits));
    let _silent = open(&server, "a");
    assert_eq!(next(&reports), Err("the client has stopped answering pings".into()));
}

#[test]
fn a_shutdown_closes_with_1001() {
    let (server, _) = start(route(echo));
    let mut client = open(&server, "a");
    client.send("a".into()).unwrap();
    client.read().unwrap();
    let stopped = std::thread::spawn(move || server.shutdown(LIMIT));
    assert_eq!(closing(&mut client), (1001, "the server is shutting down".into()));
    let _ = client.flush();
    assert!(stopped.join().unwrap());
}

#[test]
fn a_bad_name_for_a_subprotocol_keeps_the_server_from_starting() {
    let service = Service::new("").websocket_route("/ws", &["a b"], echo);
    let error = Server::builder().service(service).bind("127.0.0.1:0").unwrap_err();
    assert!(error.message().contains(r#"cannot mount /ws: "a b" is not a valid name"#), "{error}");
}

#[test]
fn a_bad_frame_gets_its_own_code_even_if_the_handler_ends_first() {
    let (server, _) = start(route(echo));
    // The handler and the reading thread race to close the connection, so one round would prove little.
    for _ in 0..200 {
        let mut client = open(&server, "a");
        client.send(fragment(Data::Text, b"\xFF", true)).unwrap();
        assert_eq!(closing(&mut client).0, 1007);
    }
}
