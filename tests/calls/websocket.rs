use std::io::{Read, Write};
use std::sync::mpsc;
use std::time::Duration;

use plaincall::serde_json::json;
use plaincall::{ByteStream, Client, Endpoint, Error, ErrorKind, File, Limits, Result, Server, Service, Stream};
use tungstenite::Message;

use crate::support::*;

const DOUBLE: Endpoint<(Stream<u64>,), Stream<u64>> = Endpoint::websocket("double", ["numbers"]);
const ECHO: Endpoint<(ByteStream,), ByteStream> = Endpoint::websocket("echo", ["data"]);
const SUM: Endpoint<(Stream<u64>,), u64> = Endpoint::websocket("sum", ["numbers"]);

fn service() -> Service {
    let double = |numbers: Stream<u64>| Ok(Stream::new(numbers.map(|number| Ok(number? * 2))));
    Service::new("")
        .endpoint(DOUBLE, double)
        .endpoint(ECHO, Ok)
        .endpoint(SUM, |numbers: Stream<u64>| numbers.sum::<Result<u64>>())
}

#[test]
fn a_client_can_wait_for_each_reply_before_it_sends_more() {
    // This handler reads before it returns its stream, so the call must come back before the server has said anything.
    let (_server, client) = start(Service::new("").endpoint(DOUBLE, |mut numbers: Stream<u64>| {
        let first = numbers.next();
        Ok(Stream::new(first.into_iter().chain(numbers).map(|number| Ok(number? * 2))))
    }));
    let (sender, input) = mpsc::channel();
    let mut replies = client.call(&DOUBLE, (Stream::from_channel(input),)).unwrap();
    for number in 0..200 {
        sender.send(number).unwrap();
        assert_eq!(replies.next().unwrap().unwrap(), number * 2);
    }
    drop(sender);
    assert!(replies.next().is_none());
}

#[test]
fn all_of_a_burst_arrives_in_order_while_its_sender_is_silent() {
    const BURST: u64 = 20_000;
    let answer_with_a_burst = |mut numbers: Stream<u64>| {
        let sum = numbers.by_ref().take(BURST as usize).sum::<Result<u64>>()?;
        Ok(Stream::new((sum..sum + BURST).map(Ok).chain(numbers)))
    };
    let (_server, client) = start(Service::new("").endpoint(DOUBLE, answer_with_a_burst));
    let (sender, input) = mpsc::channel();
    (0..BURST).for_each(|number| sender.send(number).unwrap());
    let mut replies = client.call(&DOUBLE, (Stream::from_channel(input),)).unwrap();
    let sum: u64 = (0..BURST).sum();
    assert!(replies.by_ref().take(BURST as usize).map(Result::unwrap).eq(sum..sum + BURST));
    drop(sender);
    assert!(replies.next().is_none());
}

#[test]
fn a_handler_can_emit_while_its_input_is_silent() {
    let (_server, client) = start(
        Service::new("").endpoint(DOUBLE, |numbers: Stream<u64>| Ok(Stream::new((1..=3).map(Ok).chain(numbers)))),
    );
    let (_sender, input) = mpsc::channel();
    let replies = client.call(&DOUBLE, (Stream::from_channel(input),)).unwrap();
    assert_eq!(replies.take(3).collect::<Result<Vec<_>>>().unwrap(), [1, 2, 3]);
}

#[test]
fn a_quarter_gibibyte_is_echoed_with_no_deadlock_and_little_room() {
    let (_server, client) = start(Server::builder().service(service()).limits(Limits::device()));
    let block = |number: u32| vec![number as u8; 1 << 20];
    let blocks = 0..crate::random::cases(256) as u32;
    let mut echoed = client.call(&ECHO, (Stream::from_items(blocks.clone().map(block)).into(),)).unwrap();
    let mut received = block(0);
    for number in blocks {
        echoed.read_exact(&mut received).unwrap();
        assert!(received == block(number), "block {number} differs");
    }
    assert_eq!(echoed.read(&mut received).unwrap(), 0);
}

#[test]
fn the_server_ending_a_call_drops_the_clients_producer() {
    const TAKE: Endpoint<(bool, Stream<u64>), u64> = Endpoint::websocket("take", ["fail", "numbers"]);
    let (server, client) = start(Service::new("").endpoint(TAKE, |fail, numbers: Stream<u64>| {
        if fail { Err(Error::new("enough").with_status(429)) } else { numbers.take(4).sum() }
    }));
    let (witness, dropped) = Witness::factory();
    for (fail, expected) in [(false, Ok(6)), (true, Err(Some(429)))] {
        assert_eq!(
            client.call(&TAKE, (fail, Stream::from_items(witness().endless()))).map_err(|error| error.status()),
            expected
        );
        next(&dropped);
    }
    eventually(|| server.stats().connections == 0);
}

#[test]
fn the_client_ending_a_call_is_an_error_to_the_handler() {
    let (endings, ended) = mpsc::channel();
    let (_server, client) = start(Service::new("").endpoint(DOUBLE, move |numbers: Stream<u64>| {
        let endings = endings.clone();
        Ok(Stream::generate(move |sink| {
            sink.send(0).map(|()| _ = endings.send(numbers.last().map(|last| last.is_err())))
        }))
    }));
    let (_sender, input) = mpsc::channel();
    client.call(&DOUBLE, (Stream::from_channel(input),)).unwrap().next();
    assert_eq!(next(&ended), Some(true));

    let (sender, input) = mpsc::channel();
    let mut replies = client.call(&DOUBLE, (Stream::new(input),)).unwrap();
    replies.next();
    sender.send(Err(Error::new("the sensor broke"))).unwrap();
    assert_eq!((replies.next().unwrap().unwrap_err().message(), next(&ended)), ("the sensor broke", Some(true)));
}

#[test]
fn a_call_cut_at_any_stage_fails_on_the_server() {
    let messages = [
        r#"{"type":"args","json":{"list":[1]}}"#,
        r#"{"type":"file","name":"file"}"#,
        "ab",
        r#"{"type":"file_end"}"#,
        r#"{"type":"stream","name":"rest"}"#,
        "cde",
        r#"{"type":"end"}"#,
    ];
    let (reports, ended) = mpsc::channel();
    let count = |list: Vec<u8>, file: File, rest: ByteStream| {
        Ok(list.len() + file.into_bytes()?.len() + rest.into_bytes()?.len())
    };
    let service = Service::new("").websocket("all", ["list", "file", "rest"], count);
    let (server, _) = start(
        Server::builder().service(service).on_call(move |report| _ = reports.send(report.error.map(Error::kind))),
    );
    for sent in 0..messages.len() {
        for politely in [false, true] {
            let mut socket = Socket::new(&server, "/all");
            socket.send(&messages[..sent]);
            if politely {
                socket.0.close(None).unwrap()
            } else {
                socket.0.get_mut().shutdown(std::net::Shutdown::Both).unwrap()
            }
            assert_eq!(next(&ended), Some(ErrorKind::Disconnected), "after {sent} messages");
        }
    }
    let mut socket = Socket::new(&server, "/all");
    assert_eq!(socket.send(&messages).json(), json!({"type": "result", "value": 6}));
    assert!(matches!(socket.0.read(), Ok(Message::Close(Some(frame))) if u16::from(frame.code) == 1000));
}

#[test]
fn a_call_cut_at_any_stage_fails_on_the_client() {
    const MESSAGES: [&str; 3] = [r#"{"type": "stream"}"#, r#"{"value": 1, "type": "item"}"#, r#"{"type": "end"}"#];
    for sent in 0..=MESSAGES.len() {
        let url = foreign(move |socket| {
            let mut socket = Socket(tungstenite::accept(socket).unwrap());
            socket.json();
            socket.0.send(Message::Ping("busy".into())).unwrap();
            assert_eq!(socket.0.read().unwrap(), Message::Pong("busy".into()));
            socket.send(&MESSAGES[..sent]);
        });
        let items = Client::new(url).unwrap().call(&Endpoint::<(), Stream<u8>>::websocket("e", []), ());
        let outcome = items.and_then(Iterator::collect::<Result<Vec<_>>>).map_err(|error| error.kind());
        assert_eq!(outcome, if sent == MESSAGES.len() { Ok(vec![1]) } else { Err(ErrorKind::Disconnected) });
    }
}

#[test]
fn mistakes_get_an_error_message_with_the_problems_members() {
    let (server, _) = start(service().websocket("one", ["n"], |n: u8| Ok(n)));
    let (args, stream) = (r#"{"type":"args","json":{}}"#, r#"{"type":"stream","name":"numbers"}"#);
    let bad_item = Socket::new(&server, "/sum")
        .send(&[args, stream, r#"{"type":"item","value":1}"#, "", r#"{"type":"item","value":-1}"#])
        .json();
    assert_eq!(
        (&bad_item["type"], &bad_item["status"], &bad_item["errors"][0]["loc"]),
        (&json!("error"), &json!(400), &json!(["numbers", 1]))
    );
    assert_eq!(Socket::new(&server, "/one/x").send(&[args]).json()["errors"][0]["type"], "int_parsing");
    for messages in [
        &["{nonsense"][..],
        &["binary"],
        &[args, args],
        &[args, r#"{"type":"stream","name":"other"}"#],
        &[args, stream, "binary"],
    ] {
        assert_eq!(Socket::new(&server, "/sum").send(messages).json()["code"], "protocol_error", "{messages:?}");
    }
    assert_eq!(get(&server, "/sum", &[]).status, 426);
}

#[test]
fn frames_that_break_the_rules_or_the_limit_are_refused_unread() {
    let (server, _) = start(service());
    let huge = [&[0x81, 0xFF][..], &(1u64 << 62).to_be_bytes(), &[0; 4]].concat();
    for (frame, status) in [
        (&huge[..], 413),
        (b"\x81\x00", 400),
        (b"\xC1\x80\0\0\0\0", 400),
        (b"\x80\x80\0\0\0\0", 400),
        (b"\x09\x80\0\0\0\0", 400),
    ] {
        let mut socket = Socket::new(&server, "/sum");
        socket.0.get_mut().write_all(frame).unwrap();
        assert_eq!(socket.json()["status"], status);
    }
}

pub fn a_quiet_socket_lives_while_it_answers_pings_and_no_longer() {
    let (server, _) =
        start(Server::builder().service(service()).limits(Limits::default().stall_timeout(Duration::from_millis(600))));
    let opening = [r#"{"type":"args"}"#, r#"{"type":"stream","name":"numbers"}"#];
    let (mut answering, mut deaf) = (Socket::new(&server, "/sum"), Socket::new(&server, "/sum"));
    answering.send(&opening);
    deaf.send(&opening);
    for _ in 0..4 {
        assert!(answering.0.read().unwrap().is_ping());
        answering.0.flush().unwrap();
    }
    assert_eq!(answering.send(&[r#"{"type":"end"}"#]).json()["value"], 0);
    deaf.0.get_mut().read_to_end(&mut Vec::new()).unwrap();
}

pub fn a_peer_that_never_reads_is_buffered_only_up_to_the_body_limit() {
    let limits = Limits::default().body(4 << 20).stall_timeout(Duration::from_secs(1));
    let (server, _) = start(Server::builder().service(service()).limits(limits));
    let mut socket = Socket::new(&server, "/echo");
    socket.send(&[r#"{"type":"args"}"#, r#"{"type":"stream","name":"data"}"#]);
    let mut most = 0;
    let sent = (0..16_384).take_while(|_| {
        most = most.max(server.stats().buffered_bytes);
        socket.0.send(Message::binary(vec![0; 1 << 16])).is_ok()
    });
    assert!(sent.count() < 2048 && (1..=4 << 20).contains(&most), "{most} bytes were buffered");
    eventually(|| server.stats().buffered_bytes == 0);
}

#[test]
fn buffered_input_is_given_back_as_it_is_used() {
    let (server, _) = start(service());
    let mut socket = Socket::new(&server, "/echo");
    socket.send(&[r#"{"type":"args"}"#, r#"{"type":"stream","name":"data"}"#]);
    (0..768).for_each(|_| socket.0.send(Message::binary(vec![0; 1 << 16])).unwrap());
    let most = server.stats().buffered_bytes;
    (0..760).for_each(|_| drop(socket.0.read().unwrap()));
    assert!(most > 0 && server.stats().buffered_bytes < 1 << 20, "{most} bytes were buffered");
}

pub fn the_server_stays_until_a_slow_reader_has_all_of_the_result() {
    let (server, _) = start(Service::new("").websocket("big", [], || Ok(ByteStream::from(vec![0; 1 << 20]))));
    // A call whose frames are bad ends after the short wait, so its end tells that this wait has passed.
    let (mut slow, mut clock) = (Socket::new(&server, "/big"), Socket::new(&server, "/big"));
    slow.send(&[r#"{"type":"args"}"#]).json();
    clock.0.get_mut().write_all(b"\x81\x00").unwrap();
    while clock.0.get_mut().write_all(&[0; 1024]).is_ok() {
        dawdle(10);
    }
    slow.0.send(Message::Ping("late".into())).unwrap();
    let received = std::iter::from_fn(|| slow.0.read().ok()).filter(Message::is_binary).map(|message| message.len());
    assert_eq!(received.sum::<usize>(), 1 << 20);
}

pub fn a_full_queue_does_not_look_like_a_dead_peer() {
    let (release, released) = mpsc::channel::<()>();
    let released = std::sync::Mutex::new(released);
    let busy = move |data: ByteStream| Ok(released.lock().unwrap().recv().map(|()| data.into_bytes())??.len());
    let (server, _) =
        start(Server::builder().service(Service::new("").websocket("busy", ["data"], busy)).limits(Limits::device()));
    let mut socket = Socket::new(&server, "/busy");
    socket.send(&[r#"{"type":"args"}"#, r#"{"type":"stream"}"#, &"x".repeat(70_000), r#"{"type":"end"}"#]);
    assert!(socket.0.read().unwrap().is_pong());
    release.send(()).unwrap();
    assert_eq!(socket.json()["value"], 70_000);
}

#[test]
fn a_spent_budget_and_a_lost_caller_have_their_own_statuses() {
    let (reports, ended) = mpsc::channel();
    let builder = Server::builder().service(service()).limits(Limits::default().buffered(300_000));
    let (server, _) = start(builder.on_call(move |report| _ = reports.send(report.status)));
    let large = format!(r#"{{"type":"args","json":{{"a":"{}"}}}}"#, "x".repeat(200_000));
    assert_eq!(Socket::new(&server, "/sum").send(&[&large]).json()["code"], "overloaded");
    assert_eq!(next(&ended), 503);
    Socket::new(&server, "/sum").send(&[r#"{"type":"args"}"#, r#"{"type":"stream"}"#]);
    assert_eq!(next(&ended), 499);
}
