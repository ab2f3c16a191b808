//! Mocks on a running test server.

#[allow(dead_code)]
#[path = "../calls/support.rs"]
mod support;

#[macro_use]
#[path = "../support/both_ways.rs"]
mod both_ways;

mod choosing;
mod events;
#[path = "../support/folder.rs"]
mod folder;
mod matchers;
mod recordings;
mod scripts;
mod slow_and_cut;
mod typed;

use std::io::{Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use plaincall::serde_json::{Value, json};
use plaincall::testing::{Fault, Mock, TestServer};
use plaincall::{
    ByteStream, Endpoint, Error, ErrorKind, File, Guard, Response, Result, Server, Service, Stream, service,
};
use support::*;

fn text(body: &str) -> Response {
    Response::new(200).text(body)
}

/// The whole reply.
fn send(server: &TestServer, line: &str, headers: &[&str], body: &str) -> String {
    let mut socket = std::net::TcpStream::connect(&server.url()["http://".len()..]).unwrap();
    socket.write_all(with_body(line, &[headers, &["Connection: close"]].concat(), body).as_bytes()).unwrap();
    let mut reply = Vec::new();
    let _ = socket.read_to_end(&mut reply);
    String::from_utf8_lossy(&reply).into_owned()
}

fn answer(server: &TestServer, line: &str, headers: &[&str], body: &str) -> String {
    send(server, line, headers, body).split_once("\r\n\r\n").unwrap().1.to_owned()
}

fn connect(server: &TestServer) -> Peer {
    let socket = std::net::TcpStream::connect(server.address()).unwrap();
    socket.set_read_timeout(Some(LIMIT)).unwrap();
    Peer(std::io::BufReader::new(socket))
}

fn status(server: &TestServer, line: &str, headers: &[&str], body: &str) -> u16 {
    send(server, line, headers, body)[9..12].parse().unwrap()
}

fn panic_of(run: impl FnOnce()) -> String {
    let payload = catch_unwind(AssertUnwindSafe(run)).unwrap_err();
    payload.downcast_ref::<&str>().map(|text| text.to_string()).unwrap_or_else(|| *payload.downcast().unwrap())
}

fn here_and_forked() -> Vec<TestServer> {
    here_and_forked!(Server::builder)
}

#[test]
fn each_part_of_a_request_can_be_matched() {
    const FORM: &str = "Content-Type: application/x-www-form-urlencoded";
    let multipart = "--b\r\nContent-Disposition: form-data; name=\"user\"\r\n\r\na b\r\n--b--\r\n";
    for server in here_and_forked() {
        let post = || Mock::new("post", "/p");
        server.mock(Mock::new("*", "/{*all}"), text("any"));
        server.mock(Mock::new("GET", "/a%20b/{n}.diff?page=2").query("q", "x y"), text("query"));
        server.mock(post().header("X-Key", "k"), text("header"));
        server.mock(post().body("whole"), text("body"));
        server.mock(post().body_contains("hol"), text("part"));
        server.mock(post().form("user", "a b"), text("form"));
        server.mock(post().json(&json!({"a": [1, {"b": 2}], "c": null})), text("json"));
        server.mock(post().json_contains(&json!({"a": [{"b": 2}]})), text("contains"));
        for (line, header, body, expected) in [
            ("GET /a%20b/7.diff?q=x+y&page=1&page=2", "A: b", "", "query"),
            ("GET /a%20b/7.diff?q=x+y", "A: b", "", "any"),
            ("POST /p", "x-key: k", "", "header"),
            ("POST /p", "x-key: K", "", "any"),
            ("POST /p", "A: b", "whole", "body"),
            ("POST /p", "A: b", "a hole", "part"),
            ("POST /p", FORM, "x=1&user=a+b", "form"),
            ("POST /p", "Content-Type: multipart/form-data; boundary=b", multipart, "form"),
            ("POST /p", "A: b", r#"{"c": null, "a": [1.0, {"b": 2}]}"#, "json"),
            ("POST /p", "A: b", r#"{"a": [{"b": 2, "more": 3}, 1]}"#, "contains"),
            ("POST /p", "A: b", r#"{"a": [{"b": "2"}]}"#, "any"),
        ] {
            assert_eq!(answer(&server, line, &[header], body), expected, "{line} {body}");
        }
        server.verify();
    }
}

#[test]
fn the_most_specific_wins_then_the_latest_and_a_route_comes_last() -> Result<()> {
    let echo = Service::new("").post("issues/7", ["all"], |all: Vec<u8>| Ok(all)).guard(Guard::bearer("t"));
    let server = TestServer::start(echo)?;
    let ask = || answer(&server, "POST /issues/7", &["Authorization: Bearer t"], r#"{"all": [1]}"#);
    let literal = server.mock(Mock::new("POST", "/issues/7"), text("literal"));
    let older = server.mock(Mock::new("POST", "/issues/{n}"), text("older"));
    let newer = server.mock(Mock::new("POST", "/issues/{n}").times(1), text("newer"));
    server.mock(Mock::new("POST", "/issues/7").body("other").optional(), text("unfit"));
    assert_eq!(answer(&server, "POST /issues/7", &[], ""), "literal");
    literal.remove();
    assert_eq!([ask(), ask()], ["newer", "older"]);
    older.remove();
    // The route still gets the body that the last mock has looked at.
    assert_eq!(ask(), "[1]");
    assert_eq!([literal, older, newer].map(|mock| mock.calls().len()), [1, 1, 1]);
    server.verify();
    Ok(())
}

#[test]
fn a_sequence_is_given_in_order_and_faults_take_their_turns() {
    for server in here_and_forked() {
        let retried = server.mock(Mock::new("GET", "/flaky"), [Response::new(503), text("up")]);
        let statuses = [(); 3].map(|()| send(&server, "GET /flaky", &[], "")[9..12].to_owned());
        assert_eq!(statuses, ["503", "200", "404"]);
        retried.assert_call_count(2);

        let pieces = ByteStream::from(Stream::from_items(["one", "two"].map(Vec::from)));
        let faulty =
            Mock::new("GET", "/pieces").fault(Fault::drop_connection().times(1)).fault(Fault::cut_after(1).times(1));
        server.mock(faulty, Response::new(200).body(pieces));
        assert_eq!(send(&server, "GET /pieces", &[], ""), "");
        assert_eq!(answer(&server, "GET /pieces", &[], ""), "3\r\none\r\n");
        assert_eq!(answer(&server, "GET /pieces", &[], ""), "3\r\none\r\n3\r\ntwo\r\n0\r\n\r\n");
    }
}

service! {
    trait Shop, client ShopClient {
        fn price(&self, item: String, size: Option<u8>, extras: Vec<String>) -> Result<f64>;
        #[call(get)]
        fn names(&self) -> Result<Stream<String>>;
        fn label(&self, tags: Vec<u8>, photo: File) -> Result<File>;
    }
}

#[test]
fn a_typed_call_is_mocked_in_one_line() -> Result<()> {
    for server in here_and_forked() {
        let shop = ShopClient::from(server.client());
        let price =
            |item: &'static str| Mock::call(move |client| ShopClient::from(client).price(item.into(), None, vec![]));
        let other =
            server.mock(price("").any_arguments(), Err(Error::new("unknown").with_status(410).with_code("gone")));
        server.mock(price("a/b"), [Ok(1.5), Ok(2.5)]);
        assert_eq!(shop.price("a/b".into(), None, vec![])?, 1.5);
        for (item, size, extras) in
            [("c", None, vec![]), ("a/b", Some(1), vec![]), ("a/b", None, vec!["milk".to_owned()])]
        {
            assert_eq!(shop.price(item.into(), size, extras).unwrap_err().code(), Some("gone"));
        }
        assert_eq!(shop.price("a/b".into(), None, vec![])?, 2.5);
        let calls = other.calls();
        assert_eq!((calls[0].argument::<String>("item"), calls[1].argument::<u8>("size")), ("c".into(), 1));

        let broken = Stream::new([Ok("tea".to_owned()), Err(Error::new("broken"))]);
        server.mock(Mock::call(|client| ShopClient::from(client).names()), Ok(broken));
        let names: Vec<_> = shop.names()?.map(|name| name.map_err(|error| error.kind())).collect();
        assert_eq!(names, [Ok("tea".into()), Err(ErrorKind::Disconnected)]);

        let label = |shop: ShopClient, tag| shop.label(vec![tag], File::from_bytes("photo"));
        server.mock(Mock::call(|client| label(client.into(), 1)), Ok(File::from_bytes("x").with_name("é.png")));
        assert_eq!(label(shop.clone(), 1)?.name(), Some("é.png"));
        server.verify();
        assert_eq!(label(shop, 2).unwrap_err().status(), Some(404));
    }
    Ok(())
}

#[test]
fn the_404_and_a_failed_assertion_show_the_closest_and_what_differs() {
    for server in here_and_forked() {
        server.mock(Mock::new("GET", "/users"), text(""));
        let create = server.mock(Mock::new("POST", "/issues").json(&json!({"labels": ["bug"]})), text(""));
        send(&server, "GET /other/path", &[], "");
        let refusal: Value = answer(&server, "POST /issues", &[], r#"{"labels": ["bugs"]}"#).parse().unwrap();
        let difference = r#"but body.labels[0] is "bugs", not "bug""#;
        let expected = format!(
            r#"no mock or route takes this request; the closest mock is POST /issues [{{"labels":["bug"]}}], {difference}"#
        );
        assert_eq!((&refusal["status"], &refusal["detail"]), (&json!(404), &json!(expected)));
        let message = panic_of(|| create.assert_call_count(1));
        assert!(message.starts_with("expected 1 call, and got 0, to the mock POST /issues"), "{message}");
        assert!(
            message.ends_with(&format!(
                r#"the closest request is POST /issues {{"labels": ["bugs"]}} -> 404, {difference}"#
            ))
        );
    }
}

#[test]
fn verifying_tells_of_panics_unmatched_requests_and_missing_calls() -> Result<()> {
    let lazy = || Ok(Stream::<u8>::generate(|_| panic!("in a stream")));
    let server = TestServer::start(Service::new("").get("lazy", [], lazy))?;
    server.mock_with(Mock::new("PUT", "/users/{id}"), |request| {
        assert_eq!(request.parameter("id"), Some("1"));
        Ok(Response::new(204))
    });
    server.mock(Mock::new("GET", "/twice").times(2), text(""));
    for line in ["PUT /users/2", "GET /lazy", "GET /twice", "DELETE /users/1"] {
        send(&server, line, &[], "");
    }
    let message = panic_of(|| server.verify());
    for expected in [
        "the handler of PUT /users/2 panicked: assertion `left == right` failed\n  left: Some(\"2\")",
        "the handler of GET /lazy panicked: in a stream",
        "nothing matched DELETE /users/1 -> 404\n  the closest mock is PUT /users/{id}, but the method is DELETE, not PUT",
        "expected 2 calls, and got 1, to the mock GET /twice",
    ] {
        assert!(message.contains(expected), "{message}");
    }
    let at_drop = panic_of(|| drop(server.verify_on_drop()));
    assert!(
        at_drop.starts_with(&format!("verify_on_drop at {}:", file!())) && at_drop.ends_with(&message),
        "{at_drop}"
    );

    let server = TestServer::empty()?.verify_on_drop();
    server.mock(Mock::new("GET", "/never"), text(""));
    // A second panic, from the drop, would abort the process.
    let own = panic_of(move || panic!("{} failed", server.url().len().min(1)));
    assert_eq!(own, "1 failed");
    Ok(())
}

#[test]
fn a_recorded_call_gives_its_query_headers_and_json() -> Result<()> {
    let server = TestServer::start(Service::new("").route("POST", "raw/{id}", |_| Ok(Response::new(204))))?;
    send(&server, "POST /raw/7?x=2&tag=a+b&tag=c", &["X-One: 1"], r#"{"y": true}"#);
    let call = &server.all_calls()[0];
    assert_eq!((call.argument::<u8>("id"), call.argument::<u8>("x"), call.argument::<bool>("y")), (7, 2, true));
    assert_eq!(call.argument::<Vec<String>>("tag"), ["a b", "c"]);
    assert_eq!((call.path(), call.query("tag"), call.query("z")), ("/raw/7", Some("a b".into()), None));
    assert_eq!(call.json::<Value>(), json!({"y": true}));
    assert!(call.headers().any(|header| header == ("X-One", "1")));
    Ok(())
}

#[test]
fn a_response_may_close_its_connection_give_a_length_and_borrow_its_json() {
    let sized = |length: &'static str| move |_| Ok(text("abc").header("Content-Length", length));
    let service = Service::new("")
        .route("GET", "last", |_| Ok(Response::new(200).json(&vec!["a"]).header("Connection", "Close")))
        .route("GET", "right", sized("3"))
        .route("GET", "wrong", sized("5000000000"));
    let (server, _) = start(service);
    let reply = Peer::new(&server).send(head("GET /last", &[])).rest();
    assert!(reply.contains("connection: close\r\n") && reply.ends_with(r#"["a"]"#), "{reply}");
    let mut peer = Peer::new(&server);
    assert_eq!(peer.send(head("HEAD /wrong", &[])).reply_head().header("content-length"), Some("5000000000"));
    assert_eq!(peer.send(head("GET /right", &[])).reply().body, "abc");
    assert_eq!(peer.send(head("GET /wrong", &[])).reply().status, 500);
}

#[test]
fn hundreds_of_servers_keep_their_mocks_apart() {
    const NUMBER: Endpoint<(), u32> = Endpoint::get("number", []);
    let one_test = |number| {
        let server = TestServer::empty().unwrap().verify_on_drop();
        server.mock(Mock::call(|client| client.call(&NUMBER, ())), Ok(number));
        assert_eq!(server.client().call(&NUMBER, ()).unwrap(), number);
    };
    std::thread::scope(|scope| {
        for thread in 0..60 {
            scope.spawn(move || (0..5).for_each(|round| one_test(thread * 5 + round)));
        }
    });
}

#[cfg(feature = "tls")]
#[test]
fn a_test_server_can_speak_https() -> Result<()> {
    const ONE: Endpoint<(), u8> = Endpoint::get("one", []);
    fn secure() -> Result<plaincall::ServerBuilder> {
        Ok(Server::builder().tls(plaincall::testing::certificate()?))
    }
    let own = plaincall::Certificate::from_pem(
        include_str!("../support/tls/certificate.pem"),
        include_str!("../support/tls/key.pem"),
    )?;
    let mut servers = here_and_forked!(|| secure().unwrap());
    servers.push(TestServer::start(Server::builder().tls(own))?);
    for server in servers {
        server.mock(Mock::new("GET", "/one"), Response::new(200).json(&1));
        assert_eq!(server.client().call(&ONE, ())?, 1);
        let outsider = plaincall::Client::builder(server.url()).root_certificates(server.root_certificate().unwrap());
        assert_eq!(outsider.build()?.call(&ONE, ())?, 1);
        assert_eq!(plaincall::Client::new(server.url())?.call(&ONE, ()).unwrap_err().kind(), ErrorKind::Connect);
    }
    Ok(())
}

#[test]
fn a_dropped_server_closes_its_connections() -> Result<()> {
    const NUMBER: Endpoint<(), u32> = Endpoint::get("number", []);
    for number in 0..50 {
        let server = TestServer::empty()?;
        server.mock(Mock::call(|client| client.call(&NUMBER, ())), Ok(number));
        let socket = std::net::TcpStream::connect(&server.url()["http://".len()..])?;
        socket.set_read_timeout(Some(LIMIT))?;
        let mut kept = Peer(std::io::BufReader::new(socket));
        assert_eq!(kept.send(head("GET /number", &[])).reply().body, number.to_string());
        assert_eq!(server.all_calls().len(), 1);
        drop(server);
        assert_eq!(kept.rest(), "");
    }
    Ok(())
}

#[test]
fn a_drop_frees_the_port_and_a_running_call_gets_its_reply() -> Result<()> {
    let server = TestServer::empty()?;
    let address = server.url()["http://".len()..].to_owned();
    let (began, has_begun) = std::sync::mpsc::channel();
    server.mock_with(Mock::new("GET", "/slow"), move |_| {
        assert_eq!(plaincall::Context::current().path(), "/slow");
        began.send(())?;
        // The port is the first thing that a drop gives up.
        eventually(|| std::net::TcpStream::connect(&address).is_err());
        Ok(Response::new(200).json(&7))
    });
    let client = server.client();
    let caller = std::thread::spawn(move || client.call(&Endpoint::<(), u8>::get("slow", []), ()));
    next(&has_begun);
    drop(server);
    assert_eq!(caller.join().unwrap()?, 7);
    Ok(())
}

fn print_from_a_closure(word: &'static str) {
    let server = TestServer::empty().unwrap();
    server.mock_with(Mock::new("GET", "/"), move |_| {
        println!("the closure says {word}");
        Ok(Response::new(204))
    });
    send(&server, "GET /", &[], "");
}

#[test]
fn output_of_the_first() {
    print_from_a_closure("first");
}

#[test]
fn output_of_the_second() {
    print_from_a_closure("second");
}

#[test]
fn what_a_closure_prints_is_shown_with_its_own_test_in_a_child() {
    let mut tests = std::process::Command::new(std::env::current_exe().unwrap());
    tests.args(["output_of_the_", "--test-threads=1", "--show-output"]).env_remove("RUST_TEST_NOCAPTURE");
    let output = String::from_utf8(tests.output().unwrap().stdout).unwrap();
    for word in ["first", "second"] {
        assert!(output.contains(&format!("output_of_the_{word} stdout ----\nthe closure says {word}\n")), "{output}");
    }
}

#[test]
fn a_fault_that_gives_no_reply_leaves_a_sequence_where_it_was() {
    for server in here_and_forked() {
        let pages =
            Mock::new("GET", "/pages").fault(Fault::status(503).times(1)).fault(Fault::drop_connection().times(1));
        let pages = server.mock(pages, [text("one"), text("two")]);
        assert_eq!(&send(&server, "GET /pages", &[], "")[9..12], "503");
        assert_eq!(send(&server, "GET /pages", &[], ""), "");
        assert_eq!(answer(&server, "GET /pages", &[], ""), "one");
        assert!(panic_of(|| server.verify()).starts_with("expected 4 calls, and got 3"));
        assert_eq!(answer(&server, "GET /pages", &[], ""), "two");
        pages.assert_call_count(4);
        server.verify();
    }
}

#[test]
fn an_upload_to_a_mock_has_its_files_and_is_shown_as_text() {
    let form = "--b\r\nContent-Disposition: form-data; name=\"scan\"; filename=\"a\"\r\n\r\n\0\x1b\r\n--b--\r\n";
    for server in here_and_forked() {
        let upload = server.mock(Mock::new("POST", "/upload"), text(""));
        send(&server, "POST /upload", &["Content-Type: multipart/form-data; boundary=b"], form);
        let call = &upload.calls()[0];
        assert_eq!(call.file("scan"), b"\0\x1b");
        let message = panic_of(|| _ = call.file("other"));
        assert!(message.contains(r"\0\u{1b}") && !message.contains(char::is_control), "{message}");
    }
}

#[test]
fn mistakes_of_the_test_itself_do_not_pass() -> Result<()> {
    let server = TestServer::empty()?;
    for (reply, problem) in [
        (text("").header("Retry After", "1"), "\"Retry After\" is not a valid header name"),
        (Response::new(20), "the status 20"),
    ] {
        assert!(panic_of(|| drop(server.mock(Mock::new("GET", "/a"), reply))).contains(problem));
    }
    server.mock(Mock::new("GET", "/a").optional(), text(""));
    assert!(panic_of(|| server.assert_call_count("/a", 0)).contains("MockHandle"));
    server.client().wait_for_reply(LIMIT)?;
    server.verify();
    assert_eq!(&send(&server, "GET /", &[], "")[9..12], "404");
    assert!(panic_of(|| server.verify()).starts_with("nothing matched GET / "));
    Ok(())
}

#[test]
fn what_a_closure_owns_is_dropped_with_its_server() -> Result<()> {
    let owned = std::sync::Arc::new(());
    let server = TestServer::empty()?;
    let captured = owned.clone();
    let _handle = server.mock_with(Mock::new("GET", "/a"), move |_| Ok(text(&format!("{captured:?}"))));
    assert_eq!(answer(&server, "GET /a", &[], ""), "()");
    drop(server);
    assert_eq!(std::sync::Arc::strong_count(&owned), 1);
    Ok(())
}
