//! Server-sent events.

use std::sync::{Mutex, mpsc};
use std::time::Duration;

use plaincall::{ByteStream, Error, Limits, Response, Server, Service, Stream};

use crate::support::*;

const END: &str = "event: end\ndata: null\n\n";

#[test]
fn items_the_end_and_an_error_are_events_on_both_hosts() {
    let service = || {
        Service::new("")
            .get("texts", [], || Ok(Stream::from_items(["a\n\ndata: b\r".to_owned(), "NaN".into()])))
            .websocket("floats", ["first", "more"], |first: f64, more: Vec<f64>| {
                Ok(Stream::from_items([vec![first], more]))
            })
            .get("broken", [], || Ok(Stream::new([Ok(1), Err(Error::new("two\nlines").with_status(409))])))
            .get("panics", [], || Ok(Stream::from_items((0..1).inspect(|_| panic!("secret")))))
            .websocket("duplex", ["all"], |all: Stream<u8>| Ok(all))
    };
    for server in on_each_host(|| service().into()) {
        let events = |path| {
            let mut peer = Peer::subscribe(&server, path);
            std::iter::from_fn(|| Some(peer.chunk()).filter(|chunk| !chunk.is_empty())).collect::<Vec<_>>()
        };
        assert_eq!(events("/texts"), ["data: \"a\\n\\ndata: b\\r\"\n\n", "data: \"NaN\"\n\n", END]);
        assert_eq!(events("/floats/NaN?more=-inf&more=1"), ["data: [null]\n\n", "data: [null,1.0]\n\n", END]);
        let problem = r#"{"status":409,"title":"Conflict","code":"handler_error","detail":"two\nlines"}"#;
        assert_eq!(events("/broken"), ["data: 1\n\n".into(), format!("event: error\ndata: {problem}\n\n")]);
        assert!(events("/panics")[0].contains(r#""code":"panic""#));
        let statuses = ["/floats/x", "/duplex"].map(|path| get(&server, path, &["Accept: text/event-stream"]).status);
        assert_eq!(statuses, [400, 426]);
        eventually(|| server.stats().server_errors == 1);
    }
}

#[test]
fn the_head_leaves_at_once_and_comments_fill_a_silence_of_any_kind() {
    let (senders, subscribed) = mpsc::channel();
    let blocking = move || {
        let (sender, items) = mpsc::channel::<u8>();
        senders.send(sender)?;
        Ok(Stream::from_items(items))
    };
    let limits = Limits::default().stall_timeout(Duration::from_millis(200));
    for server in
        on_each_host(|| Server::builder().service(Service::new("").get("quiet", [], blocking.clone())).limits(limits))
    {
        let mut peer = Peer::subscribe(&server, "/quiet");
        assert_eq!([peer.chunk(), peer.chunk()], [":\n\n"; 2]);
        next(&subscribed).send(7).unwrap();
        let events: Vec<_> = (0..1000).map(|_| peer.chunk()).filter(|chunk| chunk != ":\n\n").take(3).collect();
        assert_eq!(events, ["data: 7\n\n", END, ""]);
    }
}

#[test]
fn a_raw_response_can_send_its_head_at_once() {
    let (sender, chunks) = mpsc::channel();
    let body = Mutex::new(Some(ByteStream::from(Stream::from_channel(chunks))));
    let respond = move |_| Ok(Response::new(200).body(body.lock().unwrap().take().unwrap()).head_at_once());
    let (server, _) = start(Service::new("").route("GET", "late", respond));
    let mut peer = Peer::new(&server);
    assert_eq!(peer.send(head("GET /late", &[])).reply_head().status, 200);
    sender.send(b"now".to_vec()).unwrap();
    assert_eq!(peer.chunk(), "now");
}

#[test]
fn a_server_can_write_valid_json_everywhere() {
    let odd = || (f64::NAN, r#"\" NaN"#.to_owned(), f32::NEG_INFINITY);
    let service = Service::new("")
        .get("value", [], move || Ok(odd()))
        .get("items", [], move || Ok(Stream::from_items([odd()])))
        .get("error", [], move || Err::<(), _>(Error::new("no").with_data(&odd())))
        .websocket("socket", [], move || Ok(odd()))
        .route("GET", "raw", move |_| Ok(Response::new(200).json(&odd())));
    let (server, _) = start(Server::builder().service(service).non_finite_as_null());
    let valid = r#"[null,"\\\" NaN",null]"#;
    for path in ["/value", "/items", "/error", "/raw"] {
        let reply = Peer::new(&server).send(head(&format!("GET {path}"), &["Connection: close"])).rest();
        assert!(reply.contains(valid), "{reply}");
    }
    assert_eq!(Socket::new(&server, "/socket").send(&[r#"{"type":"args"}"#]).json()["value"].to_string(), valid);
}
