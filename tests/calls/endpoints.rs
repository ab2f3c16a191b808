use plaincall::serde_json::json;
use plaincall::wire::{Maybe, Secret};
use plaincall::{ByteStream, Context, Endpoint, Error, ErrorKind, File, Response, Server, Service, Stream, record};

use crate::support::*;

mod arguments;
mod routes;

record! {
    #[derive(Debug, PartialEq, Clone)]
    struct Point { x: i64, y: i64 }
}

#[test]
fn closures_take_from_no_arguments_to_twelve() {
    let names = ["a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l"];
    let twelve = |a: u8, b: u8, c: u8, d: u8, e: u8, f: u8, g: u8, h: u8, i: u8, j: u8, k: Option<u8>, l: Vec<u8>| {
        Ok((vec![a, b, c, d, e, f, g, h, i, j], k, l))
    };
    let (server, _) = start(Service::new("").get("none", [], || Ok("hello")).post("twelve", names, twelve));
    assert_eq!(get(&server, "/none", &[]).body, r#""hello""#);
    let reply = ask(&server, with_body("POST /twelve/0/1/2/3/4/5/6/7/8/9?k=10", &[], r#"{"l": [11]}"#));
    assert_eq!(reply.body, "[[0,1,2,3,4,5,6,7,8,9],10,[11]]");
}

#[test]
fn types_decide_where_arguments_travel() {
    type Arguments = (String, Option<bool>, Point, Secret, Maybe<u8>, Option<f64>);
    const PLACED: Endpoint<Arguments, ()> =
        Endpoint::post("my_call", ["id", "flag", "point", "key", "patch", "number"]);
    let echo = |request: plaincall::Request| {
        let query: std::collections::BTreeMap<String, String> = request.query()?;
        Ok(Response::new(418).text(format!(
            "{} {query:?} {}",
            request.context().path(),
            String::from_utf8_lossy(request.body())
        )))
    };
    let (_server, client) = start(Service::new("").route("*", "{*any}", echo));
    let arguments = || ("a b/é".to_owned(), Some(true), Point { x: 1, y: 2 }, "k".into(), Maybe::Absent, None);
    let sent = |endpoint| client.service("api/v 1").call(&endpoint, arguments()).unwrap_err().message().to_owned();
    assert_eq!(sent(PLACED), r#"/api/v%201/my-call/a%20b%2F%C3%A9 {"flag": "True"} {"point":{"x":1,"y":2},"key":"k"}"#);
    assert_eq!(
        sent(PLACED.force_json()),
        r#"/api/v%201/my-call {} {"id":"a b/é","flag":true,"point":{"x":1,"y":2},"key":"k","number":null}"#
    );
}

#[test]
fn any_string_arrives_unchanged_or_fails_clearly() {
    type Texts = (String, String, Option<String>);
    const PLAIN: Endpoint<Texts, Texts> = Endpoint::get("plain", ["a", "b", "c"]);
    const PATH: Endpoint<Texts, Texts> = Endpoint::get("path", ["a", "b", "c"]).path_like("b");
    let (_server, client) =
        start(Service::new("").endpoint(PLAIN, |a, b, c| Ok((a, b, c))).endpoint(PATH, |a, b, c| Ok((a, b, c))));
    for text in ["", ".", "/", "//", "a/", "/a//b/", "a+b c", "%2F", "?#&=", "null", "\0\r\n", "世界", "..."] {
        for endpoint in [PLAIN, PATH] {
            let texts = (text.to_owned(), text.to_owned(), Some(text.to_owned()));
            assert_eq!(client.call(&endpoint, texts.clone()).unwrap(), texts);
        }
    }
    let error = client.call(&PATH, ("a".into(), "b/../c".into(), None)).unwrap_err();
    assert!(error.message().starts_with("an argument cannot be sent: b: `..` cannot travel"), "{error}");
    assert!(client.call(&PLAIN, ("a".repeat(70_000), "b".into(), None)).unwrap_err().message().contains("force_json"));
}

#[test]
fn bad_input_gets_a_problem_document_with_every_field() {
    let (server, _) =
        start(Service::new("").post("draw", ["n", "points", "rest"], |_: u8, _: Vec<Point>, _: Vec<u8>| Ok(())));
    let reply = ask(&server, with_body("POST /draw/%FF", &[], r#"{"points": [{"x": "a", "y": 1}], "other": 1}"#));
    assert_eq!(reply.header("content-type"), Some("application/problem+json"));
    let expected = json!({
        "status": 400, "title": "Bad Request", "code": "invalid_arguments",
        "detail": "n: the percent-encoded text is not UTF-8; points[0].x: expected an integer, found a string; rest: this argument is required",
        "errors": [
            {"type": "string_unicode", "loc": ["n"], "msg": "the percent-encoded text is not UTF-8"},
            {"type": "int_type", "loc": ["points", 0, "x"], "msg": "expected an integer, found a string", "input": "\"a\""},
            {"type": "missing", "loc": ["rest"], "msg": "this argument is required"},
        ],
    });
    assert_eq!(reply.json(), expected);
    assert_eq!(
        ask(&server, with_body("POST /draw/1", &[], "[]")).json()["detail"],
        "expected an object, found an array"
    );
}

#[test]
fn excerpts_can_be_kept_out_of_replies() {
    let (server, _) =
        start(Server::builder().without_excerpts().service(Service::new("").get("one", ["n"], |n: u8| Ok(n))));
    assert!(!get(&server, "/one/private", &[]).body.contains("private"));
}

#[test]
fn a_handlers_error_comes_back_with_what_it_chose() {
    const FAIL: Endpoint<(String,), ()> = Endpoint::post("fail", ["how"]);
    let (_server, client) = start(Service::new("").endpoint(FAIL, |how: String| match how.as_str() {
        "chosen" => Err(Error::new("taken").with_status(409).with_code("conflict").with_data(&Point { x: 1, y: 2 })),
        "panic" => panic!("private"),
        other => Ok(other.parse::<u8>().map(drop)?),
    }));
    let error = |how: &str| client.call(&FAIL, (how.into(),)).unwrap_err();
    let chosen = error("chosen");
    assert_eq!(
        (chosen.kind(), chosen.status(), chosen.code(), chosen.message()),
        (ErrorKind::Refused, Some(409), Some("conflict"), "taken")
    );
    assert_eq!(chosen.data(), Some(Point { x: 1, y: 2 }));
    assert_eq!(error("x").to_string(), "invalid digit found in string (status 500)");
    assert_eq!(error("panic").to_string(), "the handler panicked (status 500)");
    client.call(&FAIL, ("1".into(),)).unwrap();

    let through_io = Error::from(std::io::Error::from(chosen));
    assert_eq!((through_io.status(), through_io.data()), (Some(409), Some(Point { x: 1, y: 2 })));
}

#[test]
fn the_context_tells_about_this_call_and_no_other() {
    let (server, _) = start(Service::new("").get("who", [], || {
        let context = Context::current();
        assert!(
            context.add_reply_header("X-Bad", "a\r\nb: c").is_err()
                && context.add_reply_header("Content-Length", "1").is_err()
        );
        context.header("x-name").map(|name| context.add_reply_header("X-Seen", name)).transpose()?;
        Ok((context.peer().unwrap().ip().is_loopback(), context.is_cancelled()))
    }));
    let mut peer = Peer::new(&server);
    let first = peer.send(head("GET /who", &["X-Name: é"])).reply();
    assert_eq!((first.header("x-seen"), first.body.as_str()), (Some("é"), "[true,false]"));
    assert_eq!(peer.send(head("GET /who", &[])).reply().header("x-seen"), None);
    assert_eq!(Context::current().headers().count(), 0);
}

#[test]
fn what_cannot_work_is_refused_before_the_server_starts() {
    let service = || Service::new("s");
    for (service, remedy) in [
        (service().get("e", ["a"], |_: Point| Ok(())), "make it a POST"),
        (service().post("e", ["a", "a"], |_: u8, _: u8| Ok(())), "two arguments are named `a`"),
        (service().post("e", ["a"], |_: Stream<u8>| Ok(())), "make it a WebSocket endpoint"),
        (service().post("e", ["a", "b"], |_: ByteStream, _: Point| Ok(())), "or take a File"),
        (service().post("e", ["a"], |a: ByteStream| Ok(a)), "make it a WebSocket endpoint"),
        (service().websocket("e", ["a", "b"], |_: ByteStream, _: Stream<u8>| Ok(())), "two streams"),
        (service().endpoint(Endpoint::post("e", ["a", "b"]).path_like("a"), |_: String, _: u8| Ok(())), "come last"),
        (service().endpoint(Endpoint::post("e", []).content_type("a\nb"), || Ok(File::from_bytes([]))), "line break"),
        (service().get("e", [], || Ok(1)).websocket("e", [], || Ok(2)), "has the same method and path"),
    ] {
        let error = Server::builder().service(service).bind("127.0.0.1:0").unwrap_err();
        assert!(error.message().starts_with("cannot mount /s/e: ") && error.message().contains(remedy), "{error}");
    }
}

#[test]
fn raw_routes_go_from_literal_to_parameter_to_rest() {
    let named = |name: &'static str| {
        move |request: plaincall::Request| Ok(Response::new(200).text(format!("{name} {:?}", request.parameter("p"))))
    };
    let service = Service::new("api")
        .route("get", "/a/b", named("literal"))
        .route("GET", "/a/{p}", named("one"))
        .route("*", "/{*p}", named("rest"))
        .route("GET", "/bad", |_| Ok(Response::new(200).header("X", "a\nb")));
    let (server, _) = start(service);
    let bodies = ["/api/a/b/", "/api/a/c%2Fd", "/api/a/b/c", "/api"].map(|path| get(&server, path, &[]).body);
    assert_eq!(bodies, ["literal None", r#"one Some("c/d")"#, r#"rest Some("a/b/c")"#, r#"rest Some("")"#]);
    assert_eq!(ask(&server, head("DELETE /api/a/b", &[])).body, r#"rest Some("a/b")"#);
    assert_eq!(get(&server, "/api/bad", &[]).status, 500);
}

#[test]
fn another_servers_status_is_passed_on_only_when_the_handler_says_so() {
    const RELAY: Endpoint<(bool,), ()> = Endpoint::get("relay", ["as_is"]);
    let (_upstream, far) =
        start(Service::new("").endpoint(RELAY, |_| Err(Error::new("who?").with_status(401).with_code("login"))));
    let relay =
        move |as_is| far.call(&RELAY, (false,)).map_err(|error| if as_is { error.with_status(401) } else { error });
    let (_server, client) = start(Service::new("").endpoint(RELAY, relay));
    let errors = [false, true].map(|as_is| client.call(&RELAY, (as_is,)).unwrap_err());
    assert_eq!(errors[0].to_string(), "a call to another server failed: who? (status 401) (status 502)");
    assert_eq!((errors[1].status(), errors[1].code()), (Some(401), Some("login")));
}
