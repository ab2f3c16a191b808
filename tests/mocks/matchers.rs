//! Patterns, predicates and the exact query.

use plaincall::testing::Matcher;

use super::*;

#[test]
fn a_value_can_be_present_absent_or_like_a_pattern() {
    const FORM: &str = "Content-Type: application/x-www-form-urlencoded";
    for server in here_and_forked() {
        for mock in [
            Mock::new("POST", "/any").header_matches("X-Id", Matcher::any()).query_matches("q", Matcher::any()),
            Mock::new("POST", "/none")
                .header_matches("X-Id", Matcher::missing())
                .query_matches("q", Matcher::missing()),
            Mock::new("POST", "/like").header_matches("x-id", Matcher::wildcard("ab*-*ba")),
            Mock::new("POST", "/form").form_matches("f", Matcher::bytes([0xFF])),
            Mock::new("POST", "/empty").body_matches(Matcher::missing()),
            Mock::new("POST", "/files/{*rest}").path_matches(Matcher::wildcard("*.png")),
        ] {
            server.mock(mock, text("taken"));
        }
        for (target, header, body, expected) in [
            ("/any?q", "X-Id:", "", "taken"),
            ("/any?q=%FF", "X-Id: 1", "", "taken"),
            ("/any?q=1", "A: b", "", "the header x-id is missing, not any value"),
            ("/none?r=1", "A: b", "", "taken"),
            ("/none?q=", "A: b", "", r#"the query's q is \"\", not missing"#),
            ("/none?q=%FF", "A: b", "", r#"the query's q is b\"\\xff\", not missing"#),
            ("/like", "X-Id: ab-ba", "", "taken"),
            ("/like", "X-Id: no\r\nX-Id: abé--1ba", "", "taken"),
            ("/like", "X-Id: aba", "", r#"is \"aba\", not like \"ab*-*ba\""#),
            ("/like", "X-Id: ab-ba!", "", "not like"),
            ("/form", FORM, "f=%ff", "taken"),
            ("/form", FORM, "f=%fe", "the form's f is"),
            ("/empty", "A: b", "", "taken"),
            ("/empty", "A: b", "x", r#"the body is \"x\", not missing"#),
            ("/files/a/b.png?x", "A: b", "", "taken"),
            ("/files/a/b.jpg", "A: b", "", "the path is"),
        ] {
            let reply = answer(&server, &format!("POST {target}"), &[header], body);
            assert!(reply.contains(expected), "{target} {header}: {reply}");
        }
    }
}

#[cfg(feature = "pattern")]
#[test]
fn a_value_can_match_a_regular_expression() {
    for server in here_and_forked() {
        server.mock(Mock::new("GET", "/a").query_matches("id", Matcher::regex(r"^\d{2}$")), text(""));
        assert_eq!(["12", "123"].map(|id| status(&server, &format!("GET /a?id={id}"), &[], "")), [200, 404]);
    }
    assert!(panic_of(|| drop(Matcher::regex("("))).starts_with("the pattern ( is not valid"));
}

#[test]
fn an_exact_query_allows_no_other_parameter() {
    for server in here_and_forked() {
        server.mock(Mock::new("GET", "/a").exact_query("tag=x%20y&tag=z&n=1"), text(""));
        server.mock(Mock::new("GET", "/bare").exact_query(""), text(""));
        for (target, expected) in [
            ("/a?n=1&tag=x+y&tag=z", 200),
            ("/a?tag=z&tag=x+y&n=1", 404),
            ("/a?tag=x+y&tag=z&n=1&n=1", 404),
            ("/a?tag=x+y&tag=z&n=1&%FF", 404),
            ("/a?tag=x+y&tag=z", 404),
            ("/bare", 200),
            ("/bare?x", 404),
        ] {
            assert_eq!(status(&server, &format!("GET {target}"), &[], ""), expected, "{target}");
        }
    }
}

#[test]
fn an_exact_value_goes_before_a_later_pattern() -> Result<()> {
    let server = TestServer::empty()?;
    server.mock(Mock::new("GET", "/a").header("key", "good"), text("exact"));
    server.mock(Mock::new("GET", "/a").header_matches("key", Matcher::any()), text("any"));
    server.mock(Mock::new("GET", "/a"), text("bare"));
    assert_eq!(
        ["Key: good", "Key: bad", "A: b"].map(|key| answer(&server, "GET /a", &[key], "")),
        ["exact", "any", "bare"]
    );
    Ok(())
}

#[test]
fn a_predicate_sees_only_its_own_requests_and_is_named_in_a_failure() -> Result<()> {
    let server = TestServer::empty()?;
    // The predicate asks the server in its turn, which would hang if it ran under a lock.
    let other = server.mock(Mock::new("POST", "/other").optional(), text(""));
    let is_large = move |call: &plaincall::testing::Call| other.calls().is_empty() && call.argument::<u32>("id") > 100;
    server.mock(Mock::new("GET", "/orders/{id}").matching("a large id", is_large), text("large"));
    server
        .mock(Mock::new("PUT", "/sum").body_matches(Matcher::predicate("even", |body| body.len() % 2 == 0)), text(""));
    assert_eq!(answer(&server, "GET /orders/101", &[], ""), "large");
    assert!(answer(&server, "GET /orders/7", &[], "").contains("but it fails `a large id`"));
    assert!(answer(&server, "PUT /sum", &[], "1").contains("not `even`"));
    assert_eq!([status(&server, "PUT /sum", &[], "12"), status(&server, "GET /else", &[], "")], [200, 404]);
    assert!(!panic_of(|| server.verify()).contains("panicked"));

    server.mock(Mock::new("GET", "/orders/{id}"), text("fallback"));
    assert_eq!(answer(&server, "GET /orders/x", &[], ""), "fallback");
    assert!(panic_of(|| server.verify()).contains("panicked: the argument `id` is not of this type"));
    Ok(())
}

#[test]
fn a_forked_server_refuses_a_closure() {
    for server in here_and_forked().into_iter().skip(1) {
        let with_predicate = panic_of(|| drop(server.mock(Mock::new("GET", "/").matching("all", |_| true), text(""))));
        let with_reply = panic_of(|| drop(server.mock_with(Mock::new("GET", "/"), |_| Ok(text("")))));
        for message in [with_predicate, with_reply] {
            assert!(message.contains("a forked server cannot be given a closure"), "{message}");
        }
    }
}

#[test]
fn a_server_gives_its_address_and_a_body_may_be_bytes() {
    for server in here_and_forked() {
        assert_eq!(format!("http://{}", server.address()), server.url());
        let reply = || Response::new(200);
        let bodies =
            [reply().body(b"ab"), reply().body([97, 98]), reply().body(&b"ab"[..]), reply().body(vec![97, 98])];
        server.mock(Mock::new("GET", "/b"), bodies);
        assert_eq!([(); 4].map(|()| answer(&server, "GET /b", &[], "")), ["ab"; 4]);
    }
}

#[test]
fn a_mock_can_still_cross_threads_and_a_caught_panic() {
    fn check(_: impl Send + Sync + Clone + std::panic::UnwindSafe + std::panic::RefUnwindSafe) {}
    let mock = Mock::new("GET", "/").matching("all", |_| true);
    assert_eq!(format!("{mock:?}"), "Mock(GET / [`all`])");
    check(mock);
}
