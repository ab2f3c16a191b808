//! Which mock gets a request, and what a failure says of it.

use std::sync::{Mutex, mpsc};

use super::*;

#[test]
fn each_wanted_item_needs_an_item_of_its_own() {
    let server = TestServer::empty().unwrap();
    server.mock(Mock::new("POST", "/buy").json_contains(&json!([{"sku": "tea"}, {"sku": "tea", "size": 2}])), text(""));
    let refusal = answer(&server, "POST /buy", &[], r#"[{"sku": "tea", "size": 2}, {"sku": "milk"}]"#);
    assert!(refusal.contains("body has no further item like"), "{refusal}");
    // The first wanted item must leave the first found one to the second.
    assert_eq!(status(&server, "POST /buy", &[], r#"[{"sku": "tea", "size": 2}, 7, {"sku": "tea"}]"#), 200);
}

#[test]
fn a_trailing_slash_counts_only_where_both_spellings_are_mocked() {
    for server in here_and_forked() {
        server.mock(Mock::new("GET", "/items/"), text("with"));
        server.mock(Mock::new("GET", "/items").times(1), text("without"));
        server.mock(Mock::new("GET", "/users/{id}/"), text("user with"));
        server.mock(Mock::new("GET", "/users/{id}"), text("user without"));
        server.mock(Mock::new("GET", "/only"), text("only"));
        let answers = ["/items/", "/items", "/users/1/", "/users/1", "/only/"]
            .map(|path| answer(&server, &format!("GET {path}"), &[], ""));
        assert_eq!(answers, ["with", "without", "user with", "user without", "only"]);
        assert_eq!(status(&server, "GET /items", &[], ""), 404);
    }
}

#[test]
fn only_a_mock_that_asks_for_an_origin_gets_a_foreign_request() -> Result<()> {
    const ORIGIN: &str = "Origin: http://app.example";
    let server = TestServer::start(Service::new("").route("GET", "/a", |_| Ok(text("route"))))?;
    server.mock(Mock::new("*", "/a").header("origin", "http://app.example"), text("mock"));
    let plain = server.mock(Mock::new("GET", "/plain"), text(""));
    assert_eq!(answer(&server, "GET /a", &[ORIGIN], ""), "mock");
    assert_eq!(answer(&server, "OPTIONS /a", &[ORIGIN, "Access-Control-Request-Method: PUT"], ""), "mock");
    assert_eq!(answer(&server, "GET /a", &[], ""), "route");
    assert_eq!(status(&server, "GET /a", &["Origin: http://other.example"], ""), 403);
    assert_eq!(status(&server, "GET /plain", &[ORIGIN], ""), 403);
    assert!(panic_of(|| plain.assert_call_count(1)).contains("the server refused its Origin or Host"));
    Ok(())
}

#[test]
fn a_call_that_has_no_reply_yet_is_said_to_be_under_way() -> Result<()> {
    let (began, has_begun) = mpsc::channel();
    let (release, released) = mpsc::channel::<()>();
    let released = std::sync::Arc::new(Mutex::new(released));
    let hold = move |_| {
        began.send(())?;
        let _ = released.lock().unwrap().recv();
        Ok(text(""))
    };
    let server = TestServer::start(Service::new("").route("GET", "/route", hold.clone()))?;
    let mock = server.mock_with(Mock::new("GET", "/mock"), hold);
    let messages = std::thread::scope(|scope| {
        let _release = release;
        for line in ["GET /mock", "GET /route"] {
            scope.spawn(|| send(&server, line, &[], ""));
            next(&has_begun);
        }
        [panic_of(|| mock.assert_call_count(1)), panic_of(|| server.assert_call_count("route", 1))]
    });
    assert!(messages[0].contains("GET /mock is still being answered"), "{}", messages[0]);
    assert!(messages[1].contains("GET /route is still being answered"), "{}", messages[1]);
    assert!(!panic_of(|| mock.assert_call_count(2)).contains("still being answered"));
    Ok(())
}

#[test]
fn verifying_tells_of_a_mismatch_once() {
    for server in here_and_forked() {
        server.mock(Mock::new("GET", "/issues?page=2"), text(""));
        for _ in 0..3 {
            send(&server, "GET /issues?page=3", &[], "");
        }
        let expected = "nothing matched GET /issues?page=3 -> 404 (3 times)\n  \
            the closest mock is GET /issues [page=2], but the query's page is \"3\", not \"2\"\n\
            expected 1 call, and got 0, to the mock GET /issues [page=2]";
        assert_eq!(panic_of(|| server.verify()), expected);
    }
}

#[test]
fn racing_calls_never_get_more_replies_than_a_mock_has() {
    let server = TestServer::empty().unwrap();
    server.mock(Mock::new("GET", "/n"), (0..8).map(|n| text(&n.to_string())).collect::<Vec<_>>());
    let mut given: Vec<u8> =
        at_once(0..16, |_| answer(&server, "GET /n", &[], "").parse().ok()).into_iter().flatten().collect();
    given.sort();
    assert_eq!(given, [0, 1, 2, 3, 4, 5, 6, 7]);
}
