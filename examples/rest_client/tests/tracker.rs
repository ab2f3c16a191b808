//! `cargo test --manifest-path examples/rest_client/Cargo.toml`

use plaincall::serde_json::{Value, json};
use plaincall::testing::{self, Fault, Mock, TestServer};
use plaincall::{ByteStream, Response, Result, Server, Stream};
use plaincall_rest_client::{Error, Issue, Tracker};

fn tracker(server: &TestServer) -> Result<Tracker> {
    let mut http = reqwest::Client::builder().no_proxy();
    if let Some(root) = server.root_certificate() {
        http = http.add_root_certificate(reqwest::Certificate::from_pem(root.as_bytes())?);
    }
    Ok(Tracker { http: http.build()?, url: server.url().into(), token: "s3cret".into() })
}

fn authorized(method: &str, path: &str) -> Mock {
    Mock::new(method, path).header("Authorization", "Bearer s3cret")
}

fn page(number: u32, next: Option<u32>) -> Response {
    Response::new(200).json(&json!({"issues": [{"number": number, "title": "a title"}], "next": next}))
}

#[tokio::test]
async fn it_follows_the_pages_over_https() -> Result<()> {
    let server = TestServer::start(Server::builder().tls(testing::certificate()?))?.verify_on_drop();
    server.mock(authorized("GET", "/issues?page=1"), page(10, Some(2)));
    server.mock(authorized("GET", "/issues?page=2"), page(20, None));

    let issues = tracker(&server)?.issues().await?;
    assert_eq!(issues.iter().map(|issue| issue.number).collect::<Vec<_>>(), [10, 20]);
    Ok(())
}

#[tokio::test]
async fn it_does_not_repeat_a_call_with_a_wrong_token() -> Result<()> {
    let server = TestServer::empty()?;
    server.mock(authorized("GET", "/issues"), page(10, None));
    let refusal = server.mock(Mock::new("GET", "/issues"), Response::new(401));

    let outcome = Tracker { token: "wrong".into(), ..tracker(&server)? }.issues().await;
    assert!(matches!(outcome, Err(Error::Http(error)) if error.status().is_some_and(|status| status == 401)));
    refusal.assert_call_count(1);
    Ok(())
}

#[tokio::test]
async fn it_tries_again_after_a_lost_connection_and_a_503() -> Result<()> {
    let server = TestServer::empty()?.verify_on_drop();
    server.mock(authorized("GET", "/issues"), [Response::new(503), page(10, None)]);
    // Of two that are as specific, the later goes first.
    server.mock(authorized("GET", "/issues").fault(Fault::drop_connection()).times(1), Response::new(200));

    assert_eq!(tracker(&server)?.issues().await?.len(), 1);
    Ok(())
}

#[tokio::test]
async fn it_sends_the_title_and_the_labels() -> Result<()> {
    let server = TestServer::empty()?.verify_on_drop();
    let create = server
        .mock_with(authorized("POST", "/issues").json_contains(&json!({"labels": ["bug"]})), |request| {
            Ok(Response::new(201).json(&json!({"number": 7, "title": request.json::<Value>()?["title"]})))
        });

    assert_eq!(
        tracker(&server)?.create("It leaks", &["urgent", "bug"]).await?,
        Issue { number: 7, title: "It leaks".into() }
    );
    assert_eq!(create.calls()[0].argument::<Vec<String>>("labels"), ["urgent", "bug"]);
    Ok(())
}

#[tokio::test]
async fn it_resumes_an_event_stream_that_is_cut_inside_an_event() -> Result<()> {
    let events = |pieces: [&'static str; 3]| {
        let body = ByteStream::from(Stream::from_items(pieces.map(Vec::from)));
        Response::new(200).header("Content-Type", "text/event-stream").body(body)
    };
    let server = TestServer::empty()?.verify_on_drop();
    server.mock(
        authorized("GET", "/events").fault(Fault::cut_after(2)),
        events(["data: opened\n\n", "data: clo", "sed\n\n"]),
    );
    server.mock(authorized("GET", "/events").header("Last-Event-ID", "1"), events(["data: ", "closed", "\n\n"]));

    assert_eq!(tracker(&server)?.events().await?, ["opened", "closed"]);
    Ok(())
}
