//! Arguments that callers put in other places than our client does.

use plaincall::serde_json::{Value, json};
use plaincall::wire::{Maybe, Secret};
use plaincall::{ByteStream, Endpoint, File, Guard, Limits, Response, Server, Service};

use super::Point;
use crate::support::*;

const FORM: &str = "Content-Type: application/x-www-form-urlencoded";
const JSON: &str = "Content-Type: application/json";
const MULTIPART: &str = "Content-Type: multipart/form-data; boundary=B";

fn service() -> Service {
    let water = |seconds: u32, dry_run: Option<bool>| Ok((seconds, dry_run));
    let open = Endpoint::post("open", ["path"]).path_like("path");
    Service::new("")
        .get("add", ["a", "b"], |a: i32, b: i32| Ok(a + b))
        .post("water", ["seconds", "dry_run"], water)
        .websocket("socket_water", ["seconds", "dry_run"], water)
        .post("greet", ["name", "title"], |name: String, title: Option<String>| Ok((name, title)))
        .endpoint(open, |path: String| Ok(path))
        .post("draw", ["tags", "at"], |tags: Vec<String>, at: Option<Point>| Ok((tags, at)))
        .post("sum", ["numbers"], |numbers: Vec<u64>| Ok(numbers.iter().sum::<u64>()))
        .post("set", ["key", "value", "level"], |key: Secret, value: Value, level: Maybe<u8>| {
            Ok((key, value, level.present().copied()))
        })
        .post("photo", ["tags", "photo"], |tags: Vec<String>, photo: Option<File>| Ok((tags, photo.is_some())))
        .post("save", ["name", "file"], |name: String, file: File| Ok((name, file.size())))
        .post("pour", ["name", "data"], |name: String, data: ByteStream| Ok((name, data.into_bytes()?.len())))
}

fn multipart(fields: &[(&str, &str)]) -> String {
    let part =
        |(name, text): &(&str, &str)| format!("--B\r\nContent-Disposition: form-data; name={name}\r\n\r\n{text}\r\n");
    fields.iter().map(part).collect::<String>() + "--B--\r\n"
}

/// The result, or the error's detail.
fn post(server: &Server, target: &str, content_type: &str, body: &str) -> Value {
    let reply = ask(server, with_body(&format!("POST {target}"), &[content_type], body));
    if reply.status == 200 { reply.json() } else { reply.json()["detail"].take() }
}

#[test]
fn an_argument_is_read_wherever_it_is_put() {
    let (server, _) = start(service());
    for (target, content_type, body) in [
        ("/water/5", JSON, r#"{"dry_run": true}"#),
        ("/water/5", FORM, "dry_run=on"),
        ("/water", FORM, r#"{"seconds": 5, "dry_run": true, "note": "a=b"}"#),
        ("/water/", "Content-Type: text/plain", "\u{feff} {\"seconds\": 5, \"dry_run\": true}"),
        ("/water", FORM, "\u{feff}dry%5Frun=true&other=1&seconds=4&seconds=5\r\n"),
        ("/water?seconds=5&dry_run=1", JSON, ""),
        ("/water?seconds=5", FORM, "json_arguments=%7B%22dry_run%22:true%7D"),
        ("/water", MULTIPART, &multipart(&[("seconds", "5"), ("dry_run", "true")])),
        ("/water", MULTIPART, &multipart(&[("json_arguments", r#"{"seconds": 5}"#), ("dry_run", "true")])),
    ] {
        assert_eq!(post(&server, target, content_type, body), json!([5, true]), "{target} {body}");
    }
    assert_eq!(["/add?a=1&b=2", "/add/?b=2&a=1", "/add/1?b=2"].map(|path| get(&server, path, &[]).body), ["3"; 3]);
    assert_eq!(get(&server, "/add/1", &[]).json()["detail"], "b: this argument is required");
    assert_eq!(get(&server, "/water", &[]).header("allow"), Some("POST"));
    assert_eq!(post(&server, "/greet", FORM, "name=a+b%26%C3%A9&title=é\n"), json!(["a b&é", "é"]));

    let arguments = r#"{"type":"args","json":{"seconds":5,"dry_run":true}}"#;
    assert_eq!(Socket::new(&server, "/socket-water").send(&[arguments]).json()["value"], json!([5, true]));
}

#[test]
fn the_usual_place_wins() {
    let (server, _) = start(service());
    let target = "/water/5?seconds=x&dry_run=false";
    assert_eq!(post(&server, target, JSON, r#"{"seconds": "x", "dry_run": true}"#), json!([5, false]));
    assert_eq!(post(&server, target, FORM, "seconds=6&dry_run=true"), json!([5, false]));
    assert_eq!(post(&server, "/sum?numbers=x", JSON, r#"{"numbers": [1]}"#), 1);
    assert_eq!(post(&server, "/water?seconds=6", FORM, "seconds=5"), json!([5, null]));
    let both = multipart(&[("numbers", "2"), ("json_arguments", r#"{"numbers": [1]}"#)]);
    assert_eq!(post(&server, "/sum", MULTIPART, &both), 1);
}

#[test]
fn an_empty_part_of_the_path_gives_way() {
    let (server, _) = start(service());
    assert_eq!(post(&server, "/open", JSON, r#"{"path": "a/b"}"#), "a/b");
    assert_eq!(post(&server, "/open?path=a/b", JSON, ""), "a/b");
    assert_eq!(post(&server, "/open", JSON, ""), "");
    assert_eq!(post(&server, "/greet/", FORM, "name=a"), json!(["a", null]));
}

#[test]
fn text_fills_lists_and_records() {
    let (server, _) = start(service());
    let draw = |body| post(&server, "/draw", FORM, body);
    assert_eq!(draw("tags=a"), json!([["a"], null]));
    assert_eq!(draw(r#"tags=a&at={"x":1,"y":2}&tags=b"#), json!([["a", "b"], {"x": 1, "y": 2}]));
    assert_eq!(draw(r#"tags=["a","b"]"#), json!([["a", "b"], null]));
    assert_eq!(draw(r#"tags=["a""#), "tags: invalid JSON at line 1, column 5: the text ends too early");
    assert_eq!(post(&server, "/sum?numbers=1&numbers=2", JSON, ""), 3);
    assert_eq!(post(&server, "/sum?numbers=x", JSON, ""), r#"numbers[0]: expected an integer, found other text"#);

    let set = |body| post(&server, "/set", FORM, body);
    assert_eq!(set(r#"key=[1]&value={"a":1}&level=3"#), json!(["[1]", {"a": 1}, 3]));
    assert_eq!(set("key={x&value=1"), json!(["{x", "1", null]));
    assert!(set(r#"key=k&value={"a":1,}"#).as_str().unwrap().starts_with("value: invalid JSON"));
}

#[test]
fn values_beside_a_file_are_read_anywhere_but_in_its_bytes() {
    let (server, _) = start(service());
    let form = multipart(&[("tags", "a"), ("photo", "x"), ("tags", "b")]);
    assert_eq!(post(&server, "/photo", MULTIPART, &form), json!([["a", "b"], true]));
    assert_eq!(post(&server, "/photo", FORM, "tags=a&photo="), json!([["a"], false]));
    assert_eq!(post(&server, "/photo", FORM, r#"{"tags": [], "photo": null}"#), json!([[], false]));
    assert_eq!(post(&server, "/save", MULTIPART, &multipart(&[("name", "n"), ("file", "xy")])), json!(["n", 2]));
    for target in ["/save?name=n&file=x", "/pour?name=n"] {
        assert_eq!(post(&server, target, FORM, "name=other"), json!(["n", 10]));
    }
    for body in ["tags=a&photo=cat.png", r#"{"tags": [], "photo": "cat.png"}"#] {
        assert!(post(&server, "/photo", FORM, body).as_str().unwrap().starts_with("photo: a file"), "{body}");
    }
}

#[test]
fn an_unreadable_body_is_refused_if_it_may_hold_an_argument() {
    let (server, _) = start(service());
    let status = |target, content_type, body: &[u8]| {
        let head = head(&format!("POST {target}"), &[content_type, &format!("Content-Length: {}", body.len())]);
        ask(&server, [head.as_bytes(), body].concat()).status
    };
    let utf16: Vec<_> = "\u{feff}dry_run=1".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let bodies = [&br#"{"dry_r"#[..], b"'{dry_run:true}'", b"dry_run: true", b"dry_run", br#"[{"dry_run":true}]"#];
    let forms = [&b"dry_run=\xE9"[..], b"dry_run=%E9", b"?dry_run=true", b"dry_run:=true", &utf16];
    for body in bodies.into_iter().chain(forms) {
        assert_eq!(status("/water/5", FORM, body), 400, "{}", body.escape_ascii());
        assert_eq!(status("/water/5?dry_run=1", FORM, body), 200, "{}", body.escape_ascii());
    }
    assert_eq!(status("/water/5", "Content-Type: text/plain", b"dry_run=true"), 400);
    assert_eq!(status("/water/5", MULTIPART, b"--B\r\n"), 400);
    assert_eq!(status("/open/a", MULTIPART, b"--B\r\n"), 200);
    assert_eq!(status("/sum", MULTIPART, br#"{"numbers": []}"#), 200);
    for body in ["null", "ping", "<a b=\"c\"/>"] {
        assert_eq!(status("/water/5", JSON, body.as_bytes()), 200, "{body}");
    }
}

#[test]
fn an_argument_that_may_be_left_out_is_not_lost_to_another_spelling_or_shape() {
    let (server, _) = start(service());
    let part = "--B\r\nContent-Disposition: form-data; name=\"Dry-Run\"\r\n\r\ntrue\r\n--B--\r\n";
    for (target, content_type, body) in [
        ("/water/5", JSON, r#"{"dryRun": true}"#),
        ("/water/5?dry-run=true", JSON, ""),
        ("/water/5", FORM, "DRY_RUN=true"),
        ("/water/5", MULTIPART, part),
    ] {
        let refusal = ask(&server, with_body(&format!("POST {target}"), &[content_type], body));
        assert!(refusal.status == 400 && refusal.body.contains("is spelt dry_run"), "{target} {body}: {refusal:?}");
    }
    let mut socket = Socket::new(&server, "/socket-water/5");
    assert_eq!(socket.send(&[r#"{"type":"args","json":{"dryrun":true}}"#]).json()["type"], "error");
    assert_eq!(post(&server, "/water/5?dry_run=false&dryRun=1", JSON, ""), json!([5, false]));
    assert_eq!(post(&server, "/water/5?dry_runs=1", JSON, r#"{"dry": 1}"#), json!([5, null]));

    assert_eq!(post(&server, "/water/5", JSON, r#"{"dryRun": null}"#), json!([5, null]));
    assert_eq!(post(&server, "/water?seconds=5&@null=dry_run", JSON, "1"), json!([5, null]));
    assert_eq!(ask(&server, head("POST /water/5?@null=dryRun", &[])).status, 400);

    let status = |body| ask(&server, with_body("POST /water/5", &[JSON], body)).status;
    assert_eq!(["dryRun=true", r#"[{"dryRun": true}]"#, "[ ]"].map(status), [400, 400, 200]);
    assert_eq!(["true", "5", "[true]", "\"yes\"", "[]", "\"\""].map(status), [400, 400, 400, 400, 200, 200]);
}

#[test]
fn the_404_for_a_name_with_underscores_tells_its_spelling() {
    let (server, _) = start(Service::new("a_b").get("is_up", ["name"], |_: String| Ok(true)));
    let detail = get(&server, "/a_b/is_up/x_y", &[]).json()["detail"].to_string();
    assert!(detail.contains("/a_b/is-up"), "{detail}");
}

#[test]
fn a_path_without_its_arguments_takes_nothing_from_another_route() {
    let raw = |name: &'static str| move |_| Ok(Response::new(200).text(name));
    let others = Service::new("")
        .route("GET", "{*path}", raw("site"))
        .route("POST", "greet", raw("greet"))
        .post("twice", ["a"], |_: u8| Ok(1))
        .post("twice", ["a", "b"], |_: u8, _: u8| Ok(2));
    let (server, _) = start(Server::builder().service(service().guard(Guard::bearer("t"))).service(others));
    assert_eq!(get(&server, "/add?a=1&b=2", &[]).body, "site");
    assert_eq!(ask(&server, head("POST /greet?name=a", &[])).body, "greet");
    assert_eq!(ask(&server, head("POST /water?seconds=5", &[])).status, 401);
    assert_eq!(ask(&server, head("POST /twice/1?b=2", &[])).body, "1");
    assert_eq!(ask(&server, head("POST /twice?a=1&b=2", &[])).status, 405);
}

#[test]
fn a_form_counts_against_the_memory_budget() {
    let limits = Limits::default().body(1 << 20).buffered(2 << 20);
    let (server, _) = start(Server::builder().service(service()).limits(limits));
    let send = |line, body: &str| {
        // A call gives its memory back only after its reply.
        eventually(|| server.stats().buffered_bytes == 0);
        ask(&server, with_body(line, &[FORM], body)).status
    };
    assert_eq!(send("POST /draw", &"tags=a&".repeat(2_000)), 200);
    assert_eq!(send("POST /water", &"seconds=1&".repeat(90_000)), 413);
    assert_eq!(send("POST /sum", &format!("numbers=[{}1]", "1,".repeat(300_000))), 413);
    assert_eq!(send("POST /greet", &format!("name={}", "\x01".repeat(400_000))), 413);
}

#[test]
fn an_empty_value_is_none_where_the_type_has_no_empty_one() {
    let (server, _) = start(service());
    assert_eq!(post(&server, "/water/5?dry_run=", JSON, ""), json!([5, null]));
    assert_eq!(post(&server, "/water/5?dry_run=", JSON, r#"{"dry_run": true}"#), json!([5, true]));
    assert_eq!(post(&server, "/water/5?dry_run=true&dry_run=", JSON, ""), json!([5, true]));
    assert_eq!(post(&server, "/water", FORM, "seconds=5&dry_run="), json!([5, null]));
    assert_eq!(post(&server, "/water", MULTIPART, &multipart(&[("seconds", "5"), ("dry_run", "")])), json!([5, null]));
    assert_eq!(post(&server, "/water", FORM, "seconds="), "seconds: this argument is required");
    assert_eq!(post(&server, "/draw", FORM, "tags=a&at="), json!([["a"], null]));
    assert_eq!(post(&server, "/greet/a?title=", JSON, ""), json!(["a", ""]));
    // A name alone is meant as a flag, and must not pass for its opposite.
    assert_eq!(ask(&server, head("POST /water/5?dry_run", &[])).status, 400);
}

#[test]
fn a_path_like_value_keeps_its_trailing_slash() {
    let open = plaincall::Endpoint::get("open", ["path"]).path_like("path");
    let (server, _) = start(Service::new("").endpoint(open, |path: String| Ok(path)));
    assert_eq!(["/open/a/b/", "/open/a", "/open/"].map(|path| get(&server, path, &[]).json()), ["a/b/", "a", ""]);
}

#[test]
fn a_websocket_with_a_bad_url_argument_is_told_so_before_it_sends_args() {
    let (server, _) =
        start(Service::new("").websocket("sum", ["scale", "all"], |scale: u8, all: Vec<u8>| Ok((scale, all))));
    assert_eq!(Socket::new(&server, "/sum/x").json()["errors"][0]["loc"], json!(["scale"]));
}
