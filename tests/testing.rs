//! Test servers, in this process and forked.

#[macro_use]
#[path = "support/both_ways.rs"]
mod both_ways;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use plaincall::testing::{Fault, Replies, TestServer};
use plaincall::{ByteStream, Client, Endpoint, Error, ErrorKind, File, Response, Result, Service, Stream};

type Saved = (String, Option<bool>, Vec<u8>, File);
type Planned = (String, Option<u8>, Vec<String>);

const ADD: Endpoint<(i64, i64), i64> = Endpoint::get("add", ["a", "b"]);
const SAVE: Endpoint<Saved, ()> = Endpoint::post("save_it", ["name", "flag", "list", "file"]);
const COUNT: Endpoint<(), Stream<u8>> = Endpoint::get("count", []);
const SOCKET_COUNT: Endpoint<(), Stream<u8>> = Endpoint::websocket("socket_count", []);
const CHUNKS: Endpoint<(), ByteStream> = Endpoint::get("chunks", []);

fn service() -> Service {
    Service::new("s")
        .endpoint(ADD, |a, b| Ok(a + b))
        .endpoint(SAVE, |_, _, _, _| Ok(()))
        .endpoint(COUNT, || Ok(Stream::from_items(0..5)))
        .endpoint(SOCKET_COUNT, || Ok(Stream::from_items(0..5)))
        .endpoint(CHUNKS, || Ok(Stream::from_items([vec![1], vec![2], vec![3]]).into()))
        .post("plan", ["name", "limit", "tags"], |name, limit, tags| -> Result<Planned> { Ok((name, limit, tags)) })
        .route("POST", "v1/charges/{id}", |request| {
            Ok(Response::new(201).header("X-Id", "7").json(&request.body().len()))
        })
}

/// Runs `test` on a server in this process, and on a forked one where there is such a thing.
fn with_each(test: impl Fn(&TestServer, Client)) {
    for server in here_and_forked!(service) {
        test(&server, server.client().service("s"));
    }
}

fn panic_text(assertion: impl FnOnce()) -> String {
    *catch_unwind(AssertUnwindSafe(assertion)).unwrap_err().downcast().unwrap()
}

#[test]
fn calls_are_recorded_as_typed_values() {
    with_each(|server, client| {
        client
            .with_header("X-Tag", "t")
            .unwrap()
            .call(&SAVE, ("a/b".into(), None, vec![1], File::from_bytes("xy")))
            .unwrap();
        client.call(&Endpoint::<(String, i64), i64>::get("add", ["a", "b"]), ("x".into(), 2)).unwrap_err();
        client.call(&Endpoint::<(), ()>::get("absent", []), ()).unwrap_err();

        let saved = &server.calls("save_it")[0];
        assert_eq!(
            (
                saved.argument::<String>("name"),
                saved.argument::<Option<bool>>("flag"),
                saved.argument::<Vec<u8>>("list")
            ),
            ("a/b".into(), None, vec![1])
        );
        assert_eq!((saved.file("file"), saved.header("x-tag"), saved.method()), (&b"xy"[..], Some("t"), "POST"));
        let all: Vec<_> =
            server.all_calls().iter().map(|call| (call.endpoint().map(String::from), call.status())).collect();
        assert_eq!(all, [(Some("/s/save-it".into()), 200), (Some("/s/add".into()), 400), (None, 404)]);
        server.assert_call_count("/s/add", 1);
        server.assert_called("add", |call| call.argument::<i64>("b") == 2);
    });
}

#[test]
fn a_failed_assertion_shows_what_did_arrive() {
    with_each(|server, client| {
        assert_eq!(
            panic_text(|| server.assert_call_count("add", 1)),
            "expected 1 calls to add, and got 0; nothing arrived"
        );
        client.call(&ADD, (1, 2)).unwrap();
        let expected = "no call to add is as expected; these arrived:\n  GET /s/add/1/2 -> 200";
        assert_eq!(panic_text(|| server.assert_called("add", |call| call.argument::<i64>("a") == 5)), expected);
        assert!(
            panic_text(|| server.assert_call_count("ad", 0))
                .contains(r#""ad" does not name exactly one of ["/s/add", "#)
        );
        assert!(
            panic_text(|| _ = server.calls("add")[0].argument::<u8>("c")).contains("no argument `c` in GET /s/add/1/2")
        );
    });
}

#[test]
fn a_test_can_wait_for_calls_made_in_the_background() {
    with_each(|server, client| {
        let caller = std::thread::spawn(move || (0..3).for_each(|n| _ = client.call(&ADD, (n, n))));
        assert_eq!(server.wait_for_calls("add", 3, Duration::from_secs(30)).len(), 3);
        assert!(panic_text(|| _ = server.wait_for_calls("add", 4, Duration::from_millis(1))).contains("and got 3"));
        caller.join().unwrap();
    });
}

#[test]
fn replies_come_in_sequence_and_then_say_that_they_have_run_out() {
    let replies = Replies::new([Ok(1), Err(Error::new("busy").with_status(429)), Ok(2)]);
    let server = TestServer::start(Service::new("").endpoint(ADD, move |_, _| replies.take())).unwrap();
    let outcomes = [(); 4].map(|()| server.client().call(&ADD, (0, 0)).map_err(|error| error.to_string()));
    assert_eq!(
        outcomes,
        [
            Ok(1),
            Err("busy (status 429)".into()),
            Ok(2),
            Err("all 3 prepared replies have been used (status 500)".into())
        ]
    );
}

#[test]
fn faults_take_their_turns_for_some_calls_or_for_all() {
    with_each(|server, client| {
        let outcome = || client.call(&ADD, (1, 2)).map_err(|error| (error.kind(), error.status()));
        server.inject("add", Fault::status(503).times(2));
        server.inject("add", Fault::drop_connection().times(1));
        let unavailable = Err((ErrorKind::Refused, Some(503)));
        assert_eq!(
            [(); 4].map(|()| outcome()),
            [unavailable, unavailable, Err((ErrorKind::Disconnected, None)), Ok(3)]
        );
        server.inject("add", Fault::status(503));
        assert_eq!([(); 3].map(|()| outcome()), [unavailable; 3]);
        server.clear_faults();
        assert_eq!(outcome(), Ok(3));
        server.assert_call_count("add", 8);
        assert_eq!(server.calls("add")[2].status(), 444);
    });
}

#[test]
fn a_delay_runs_into_the_clients_timeout() {
    with_each(|server, client| {
        server.inject("add", Fault::delay(Duration::from_secs(600)).times(1));
        server.inject("add", Fault::delay(Duration::from_millis(1)));
        let impatient = Client::builder(server.url()).timeout(Duration::from_millis(50)).build().unwrap();
        assert_eq!(impatient.service("s").call(&ADD, (1, 2)).unwrap_err().kind(), ErrorKind::Timeout);
        server.wait_for_calls("add", 1, Duration::from_secs(30));
        assert_eq!(client.call(&ADD, (1, 2)).unwrap(), 3);
    });
}

#[test]
fn a_stream_is_cut_after_so_many_items() {
    with_each(|server, client| {
        for (name, endpoint) in [("count", COUNT), ("socket_count", SOCKET_COUNT)] {
            server.inject(name, Fault::cut_after(2));
            let items: Vec<_> =
                client.call(&endpoint, ()).unwrap().map(|item| item.map_err(|error| error.kind())).collect();
            assert_eq!(items, [Ok(0), Ok(1), Err(ErrorKind::Disconnected)]);
        }
        server.inject("chunks", Fault::cut_after(2));
        let (mut bytes, mut read) = (client.call(&CHUNKS, ()).unwrap(), Vec::new());
        assert!(std::io::Read::read_to_end(&mut bytes, &mut read).is_err() && read == [1, 2]);
    });
}

#[test]
fn a_raw_route_stands_in_for_a_foreign_api() {
    with_each(|server, _| {
        let agent = ureq::Agent::from(ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build());
        let charge = || agent.post(format!("{}/s/v1/charges/c1?live=0", server.url())).send("amount=5").unwrap();
        let mut reply = charge();
        assert_eq!((reply.status().as_u16(), reply.headers()["x-id"].to_str().unwrap()), (201, "7"));
        assert_eq!(reply.body_mut().read_to_string().unwrap(), "8");
        let call = &server.calls("charges/{id}")[0];
        assert_eq!(
            (call.argument::<String>("id"), call.target(), call.body()),
            ("c1".into(), "/s/v1/charges/c1?live=0", &b"amount=5"[..])
        );
        server.inject("charges/{id}", Fault::status(502));
        assert_eq!(charge().status(), 502);
    });
}

#[cfg(unix)] // Windows has no `fork_server!`.
#[test]
fn a_forked_servers_crash_stays_in_its_process_and_is_explained() {
    fn crash(_: i64, _: i64) -> Result<i64> {
        eprintln!("fatal");
        std::process::abort()
    }
    let server = plaincall::fork_server!(|| Service::new("").endpoint(ADD, crash)).unwrap();
    assert_eq!(server.client().call(&ADD, (1, 2)).unwrap_err().kind(), ErrorKind::Disconnected);
    assert!(server.process().unwrap().wait(Duration::from_secs(30)).is_some());
    let explanation = panic_text(|| drop(server.all_calls()));
    assert!(explanation.contains("SIGABRT") && explanation.ends_with("fatal\n"), "{explanation}");
}

#[cfg(unix)] // Windows has no `fork_server!`.
#[test]
fn a_forked_servers_set_up_may_fail() {
    let start = |port: &str| {
        plaincall::fork_server!(|port: String| Ok(service().at(port.parse::<u16>()?.to_string())), port.to_owned())
    };
    assert_eq!(start("1").unwrap().client().service("1").call(&ADD, (1, 2)).unwrap(), 3);
    assert_eq!(start("x").unwrap_err().message(), "invalid digit found in string");
}

/// Sends `POST /s/plan` with this query and a body that is labelled as curl does. Returns what the handler got.
fn plan(server: &TestServer, query: &str, body: &str) -> Planned {
    let mut socket = std::net::TcpStream::connect(server.url().trim_start_matches("http://")).unwrap();
    let head = format!("POST /s/plan{query} HTTP/1.0\r\nContent-Type: application/x-www-form-urlencoded");
    std::io::Write::write_all(
        &mut socket,
        format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).as_bytes(),
    )
    .unwrap();
    let reply = std::io::read_to_string(socket).unwrap();
    plaincall::wire::from_json(reply.split_once("\r\n\r\n").unwrap().1).expect(&reply)
}

#[test]
fn a_recorded_argument_is_the_one_that_the_handler_got() {
    with_each(|server, _| {
        for (query, body) in [
            ("/a?name=b&limit=1&tags=q", r#"{"name": "c", "limit": 2, "tags": ["j"]}"#),
            ("?name=b&tags=q&tags=r", r#"{"name": "c", "limit": 2}"#),
            ("/?limit=1&limit=2&name=b", r#"name=c&limit=3&tags=["f"]"#),
            ("/", "tags=f"),
        ] {
            let got = plan(server, query, body);
            let call = server.calls("plan").pop().unwrap();
            assert_eq!((call.argument("name"), call.argument("limit"), call.argument("tags")), got, "{call:?}");
        }
        assert_eq!(format!("{:?}", server.calls("plan")[3]), r#"POST /s/plan/ tags="f" -> 200"#);
    });
}

#[test]
fn a_recorded_empty_value_is_none_as_for_the_handler() {
    with_each(|server, _| {
        for (body, limit) in [("tags=a", None), ("tags=a&limit=3", Some(3))] {
            assert_eq!(plan(server, "/a?limit=", body).1, limit);
            assert_eq!(server.calls("plan").pop().unwrap().argument::<Option<u8>>("limit"), limit);
        }
    });
}

#[test]
fn a_call_that_was_stored_in_format_1_opens_and_its_headers_keep_their_form() {
    use plaincall::{serde_json::Value, testing::Call, wire};
    let stored = r#"{"endpoint":"/plan","method":"POST","target":"/plan/a%20b?limit=3",
        "headers":[["content-length","14"],["host","127.0.0.1:42847"],["x-empty",""]],"status":200,
        "input":{"texts":{"limit":"3","name":"a b"},"files":{},"body":"eyJ0YWdzIjpbIngiXX0=","lax":false}}"#;
    let written = wire::to_json(&wire::from_json::<Call>(stored).unwrap()).unwrap();
    let call: Call = wire::from_json(&written).unwrap();
    let arguments: Planned = (call.argument("name"), call.argument("limit"), call.argument("tags"));
    assert_eq!(arguments, ("a b".into(), Some(3), vec!["x".into()]));
    assert_eq!((call.header("Host"), call.header("x-empty")), (Some("127.0.0.1:42847"), Some("")));
    let [stored, written] = [stored, &written].map(|json| wire::from_json::<Value>(json).unwrap());
    assert_eq!(written["headers"], stored["headers"]);
}
