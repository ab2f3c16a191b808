//! Scripted WebSocket mocks, with tungstenite as the client.

use std::net::TcpStream;
use std::time::{Duration, Instant};

use plaincall::testing::{Matcher, Script};
use tungstenite::client::ClientRequestBuilder;
use tungstenite::protocol::CloseFrame;
use tungstenite::{Message, WebSocket};

use super::*;

fn open(server: &TestServer) -> WebSocket<TcpStream> {
    tungstenite::client("ws://localhost/feed", connect(server).0.into_inner()).unwrap().0
}

fn close(socket: &mut WebSocket<TcpStream>, code: u16) {
    socket.close(Some(CloseFrame { code: code.into(), reason: "".into() })).unwrap();
}

/// All that the server sends from now on, and how it ends.
fn rest(socket: &mut WebSocket<TcpStream>) -> Vec<String> {
    let mut seen = Vec::new();
    loop {
        match socket.read() {
            Ok(Message::Close(Some(frame))) => return [seen, vec![format!("close {}", frame.code)]].concat(),
            Ok(message) => seen.push(message.to_text().unwrap().to_owned()),
            Err(_) => return [seen, vec!["cut".into()]].concat(),
        }
    }
}

#[test]
fn a_script_sends_expects_waits_and_closes() {
    let pause = Duration::from_millis(30);
    for server in here_and_forked() {
        let script = Script::new()
            .subprotocol("v2")
            .subprotocol("v1")
            .send(b"hello".to_vec())
            .reply_to_each("ping", "pong")
            .expect(Matcher::json_contains(&json!({"op": "join"})))
            .wait(pause)
            .expect(Matcher::bytes([1, 2]))
            .send(json!({"ok": true}))
            .close(4001, "bye");
        let mock = server.mock(Mock::websocket("/rooms/{name}").query("key", "k"), script);
        let request =
            ClientRequestBuilder::new("ws://localhost/rooms/a?key=k".parse().unwrap()).with_sub_protocol("v1");
        let (mut socket, reply) = tungstenite::client(request, connect(&server).0.into_inner()).unwrap();
        assert_eq!(reply.headers()["sec-websocket-protocol"], "v1");
        assert_eq!(socket.read().unwrap(), Message::binary("hello"));
        let start = Instant::now();
        for message in ["ping".into(), r#"{"id": 1, "op": "join"}"#.into(), "ping".into(), Message::binary(vec![1, 2])]
        {
            socket.send(message).unwrap();
        }
        assert_eq!(rest(&mut socket), ["pong", "pong", r#"{"ok":true}"#, "close 4001"]);
        assert!(start.elapsed() >= pause);
        assert_eq!(mock.calls()[0].argument::<String>("name"), "a");
        server.verify();
    }
}

#[test]
fn each_connection_gets_the_next_script_and_faults_apply() {
    for server in here_and_forked() {
        let two = || Script::new().send("one").send("two");
        let mock = Mock::websocket("/feed").fault(Fault::status(503).times(1)).fault(Fault::cut_after(1).times(1));
        server.mock(mock, [two().expect("unreached"), two().drop_connection(), two().close(1000, "")]);
        let refused = tungstenite::client("ws://localhost/feed", connect(&server).0.into_inner()).unwrap_err();
        assert!(refused.to_string().contains("503"), "{refused}");
        assert_eq!(rest(&mut open(&server)), ["one", "cut"]);
        assert_eq!(rest(&mut open(&server)), ["one", "two", "cut"]);
        assert_eq!(rest(&mut open(&server)), ["one", "two", "close 1000"]);
        server.verify();
        assert!(answer(&server, "GET /feed", &[], "").contains("it is not a WebSocket handshake"));
    }
}

#[test]
fn a_failure_shows_the_conversation_and_what_differed() {
    for server in here_and_forked() {
        server
            .mock(Mock::websocket("/feed"), Script::new().send("hello").expect(json!({"join": "a"})).send("unreached"));
        let mut socket = open(&server);
        socket.send(r#"{"join": "b"}"#.into()).unwrap();
        assert_eq!(rest(&mut socket), ["hello", "close 1008"]);
        let expected = r#"the script for GET /feed failed: step 2 expected the message {"join":"a"}, but message.join is "b", not "a"
  server: hello
  client: {"join": "b"}"#;
        assert_eq!(panic_of(|| server.verify()), expected);
    }
}

#[test]
fn each_way_to_stray_from_a_script_fails_the_test() {
    type Client = fn(&mut WebSocket<TcpStream>);
    let expect = || Script::new().expect("a");
    let cases: [(Script, Client, &str); 8] = [
        (expect(), |socket| socket.send(Message::binary("a")).unwrap(), "the message is binary, not text"),
        (expect(), |socket| close(socket, 1001), "the client closed with the code 1001"),
        (expect(), |socket| socket.get_ref().shutdown(std::net::Shutdown::Write).unwrap(), "without a close frame"),
        (expect().timeout(Duration::from_millis(20)), |_| {}, "nothing came within 20ms"),
        (Script::new(), |socket| socket.send("a".into()).unwrap(), "the client sent a after the last step"),
        (
            Script::new().expect_close(1000),
            |socket| close(socket, 4000),
            "code 1000, but the client closed with the code 4000",
        ),
        (Script::new().expect_close(1000), |socket| socket.send("a".into()).unwrap(), "but the client sent a"),
        (expect().reply(|_| -> String { panic!("own") }), |socket| socket.send("a".into()).unwrap(), "panicked: own"),
    ];
    for (script, client, expected) in cases {
        let server = TestServer::empty().unwrap();
        server.mock(Mock::websocket("/feed"), script);
        let mut socket = open(&server);
        client(&mut socket);
        rest(&mut socket);
        let message = panic_of(|| server.verify());
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn verifying_waits_for_what_is_on_its_way_but_not_for_ever() -> Result<()> {
    let server = TestServer::empty()?;
    let late = Script::new().wait(Duration::from_millis(50)).expect("a").expect_close(1000);
    let stuck = Script::new().timeout(Duration::from_millis(10)).wait(Duration::MAX).expect("b");
    server.mock(Mock::websocket("/feed"), late);
    let mut socket = open(&server);
    socket.send("a".into())?;
    close(&mut socket, 1000);
    server.verify();

    server.mock(Mock::websocket("/feed"), stuck);
    let mut socket = open(&server);
    assert!(panic_of(|| server.verify()).ends_with("step 2 is still waiting for the message \"b\""));
    drop(server);
    assert_eq!(rest(&mut socket), ["close 1001"]);
    Ok(())
}

#[test]
fn a_reply_is_made_of_the_message_and_a_long_transcript_keeps_its_end() -> Result<()> {
    let server = TestServer::empty()?;
    let echo =
        |script: Script, _| script.expect(Matcher::any()).reply(|message| format!("{}!", message.as_text().unwrap()));
    server.mock(Mock::websocket("/feed"), (0..40).fold(Script::new(), echo));
    let mut socket = open(&server);
    for number in 0..40 {
        socket.send(number.to_string().into())?;
        assert_eq!(socket.read()?, Message::text(format!("{number}!")));
    }
    server.verify();
    socket.send("more".into())?;
    assert_eq!(rest(&mut socket), ["close 1008"]);
    let message = panic_of(|| server.verify());
    assert!(message.contains("(31 earlier lines)") && message.ends_with("server: 39!\n  client: more"), "{message}");
    Ok(())
}

#[test]
fn a_bad_handshake_or_a_bad_script_does_not_pass() {
    let server = TestServer::empty().unwrap();
    server.mock(Mock::websocket("/feed"), Script::new());
    assert_eq!(status(&server, "GET /feed", &["Upgrade: websocket"], ""), 426);
    assert!(panic_of(|| server.verify()).contains("the handshake did not succeed"));
    assert!(panic_of(|| drop(Script::new().drop_connection().send("a"))).starts_with("no step can follow"));
    assert!(panic_of(|| drop(Script::new().close(1006, ""))).starts_with("1006 is not a close code"));
    assert!(panic_of(|| drop(Script::new().reply(|_| "a"))).contains("needs an `expect`"));
    assert!(panic_of(|| drop(Script::new().subprotocol("a b"))).contains("not a valid name"));
}

#[test]
fn a_cut_comes_at_the_end_of_a_script_with_fewer_messages() {
    let server = TestServer::empty().unwrap();
    let one = || Script::new().send("one");
    server.mock(Mock::websocket("/feed").fault(Fault::cut_after(5)), [one().close(1000, ""), one()]);
    for _ in 0..2 {
        let mut socket = open(&server);
        assert_eq!(socket.read().unwrap(), "one".into());
        let end = socket.read();
        assert!(matches!(end, Err(tungstenite::Error::Protocol(_))), "{end:?}");
    }
}
