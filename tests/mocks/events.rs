//! Replies of server-sent events.

use std::time::{Duration, Instant};

use plaincall::testing::Event;

use super::*;

#[test]
fn events_come_with_their_fields_and_pauses_on_every_call() {
    let pause = Duration::from_millis(40);
    for server in here_and_forked() {
        let events = [
            Event::data("one\r\n two\r").id(7).name("note"),
            Event::pause(pause),
            Event::comment("alive"),
            Event::json(&json!({"a": 1})).retry(Duration::from_secs(2)),
            Event::pause(pause),
        ];
        server.mock(Mock::new("GET", "/feed"), Response::new(200).events(events));
        for _ in 0..2 {
            let (start, mut peer) = (Instant::now(), connect(&server));
            assert_eq!(
                peer.send(head("GET /feed", &[])).reply_head().header("content-type"),
                Some("text/event-stream")
            );
            let expected = [
                "event: note\nid: 7\ndata: one\ndata:  two\ndata: \n\n",
                ": alive\n\n",
                "retry: 2000\ndata: {\"a\":1}\n\n",
                "",
            ];
            assert_eq!([(); 4].map(|()| peer.chunk()), expected);
            assert!(start.elapsed() >= 2 * pause);
        }
    }
}

#[test]
fn an_endless_pause_holds_back_neither_the_head_nor_the_end_of_the_server() -> Result<()> {
    let silent = || Response::new(200).events([Event::pause(Duration::MAX), Event::data("never")]);
    let server = TestServer::start(Service::new("").route("GET", "/route", move |_| Ok(silent())))?;
    server.mock(Mock::new("GET", "/mock"), silent());
    let mut peers = ["GET /mock", "GET /route"].map(|line| {
        let mut peer = connect(&server);
        assert_eq!(peer.send(head(line, &[])).reply_head().status, 200);
        peer
    });
    drop(server);
    assert_eq!(peers.each_mut().map(Peer::rest), ["", ""]);
    Ok(())
}

#[test]
fn a_field_cannot_hold_a_line_break() {
    let server = TestServer::empty().unwrap();
    let reply = Response::new(200).events([Event::data("").id("1\ndata: forged")]);
    assert!(panic_of(|| drop(server.mock(Mock::new("GET", "/"), reply))).contains("the field `id` of an event cannot"));
}
