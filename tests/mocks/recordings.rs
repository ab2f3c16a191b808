//! Recording from a real server, and replaying without it.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use plaincall::testing::{Event, Recording};

use super::folder::Folder;
use super::*;

const JSON: &str = "Content-Type: application/json";
const FORM: &str = "Content-Type: application/x-www-form-urlencoded";

/// A real server, and a place for its recording.
struct Studio {
    real: TestServer,
    path: PathBuf,
    folder: Folder,
}

impl Studio {
    fn new() -> Studio {
        let folder = Folder::new();
        Studio { real: TestServer::empty().unwrap(), path: folder.join("new/api.json"), folder }
    }

    fn recording(&self, records: bool) -> Recording {
        Recording::new(&self.path, self.real.url()).record(records)
    }

    fn file(&self) -> String {
        std::fs::read_to_string(&self.path).unwrap()
    }
}

fn serve(recording: Recording) -> TestServer {
    TestServer::empty().unwrap().with_recording(recording).unwrap()
}

fn chunked(chunks: impl IntoIterator<Item = Result<&'static [u8]>>) -> Response {
    let chunks: Vec<_> = chunks.into_iter().map(|chunk| chunk.map(Vec::from)).collect();
    Response::new(200).body(ByteStream::from(Stream::new(chunks)))
}

/// The status, the headers but for the date, the body, and whether that ended cleanly, as ureq sees them.
fn fetch(server: &TestServer, method: &str, target: &str, body: &[u8]) -> (u16, Vec<String>, Vec<u8>, bool) {
    let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false).max_redirects(0).build();
    let request = ureq::http::Request::builder().method(method).uri(format!("{}{target}", server.url()));
    let agent = ureq::Agent::from(config);
    let reply =
        if body.is_empty() { agent.run(request.body(()).unwrap()) } else { agent.run(request.body(body).unwrap()) };
    let (head, body) = reply.unwrap().into_parts();
    let headers = head.headers.iter().filter(|(name, _)| *name != "date");
    let line = |(name, value): (_, &ureq::http::HeaderValue)| format!("{name}: {}", value.to_str().unwrap());
    let mut headers: Vec<_> = headers.map(|header| line(header).replace(server.url(), "OWN")).collect();
    headers.sort();
    let mut bytes = Vec::new();
    let is_whole = body.into_reader().read_to_end(&mut bytes).is_ok();
    (head.status.as_u16(), headers, bytes, is_whole)
}

const TRICKY_JSON: &str = "{\"z\":1.50,\"a\":[12345678901234567890,\"\\u00e9 \\\" \\\\\"],\"e\":{}}\n";

const REQUESTS: [(&str, &str, &[u8]); 11] = [
    ("GET", "/count", b""),
    ("GET", "/count", b""),
    ("PUT", "/json?tag=a+b&tag=%FF", b"{\"b\":1,\"a\":2}"),
    ("POST", "/binary", b"\xFF\0"),
    ("GET", "/events", b""),
    ("GET", "/stream", b""),
    ("GET", "/cut", b""),
    ("GET", "/moved", b""),
    ("HEAD", "/page", b""),
    ("GET", "/page", b""),
    ("DELETE", "/absent", b""),
];

fn mock_all(real: &TestServer) {
    let count = AtomicU32::new(0);
    real.mock_with(Mock::new("GET", "/count"), move |_| Ok(text(&count.fetch_add(1, Ordering::Relaxed).to_string())));
    real.mock(Mock::new("PUT", "/json").query("tag", "a b").json(&json!({"a": 2, "b": 1})), text(TRICKY_JSON));
    real.mock(
        Mock::new("POST", "/binary"),
        Response::new(201).header("X-A", "1").header("X-A", "2").body([0, 0xFF, 10]),
    );
    real.mock(Mock::new("GET", "/events"), Response::new(200).events([Event::data("a").id(1), Event::data("b")]));
    real.mock(Mock::new("GET", "/stream"), chunked([Ok(&b"\xC3"[..]), Ok(b"\xA9\n\xFF")]));
    real.mock(Mock::new("GET", "/cut"), chunked([Ok(&b"half"[..]), Err(Error::new(""))]));
    real.mock(Mock::new("GET", "/moved"), Response::new(302).header("Location", format!("{}/page", real.url())));
    real.mock(Mock::new("GET", "/page"), text("{\n  \"spaced\": true\n}"));
    real.mock(Mock::new("DELETE", "/absent"), Response::new(404));
}

fn fetch_all(server: &TestServer) -> Vec<(u16, Vec<String>, Vec<u8>, bool)> {
    REQUESTS.iter().map(|(method, target, body)| fetch(server, method, target, body)).collect()
}

fn direct_replies() -> Vec<(u16, Vec<String>, Vec<u8>, bool)> {
    let real = TestServer::empty().unwrap();
    mock_all(&real);
    fetch_all(&real)
}

#[test]
fn every_kind_of_reply_comes_back_as_the_real_server_gave_it() -> Result<()> {
    let direct = direct_replies();
    assert_eq!((&direct[1].2[..], &direct[6].2[..], direct[6].3), (&b"1"[..], &b"half"[..], false));
    for (recorder, replayer) in here_and_forked().into_iter().zip(here_and_forked()) {
        let studio = Studio::new();
        mock_all(&studio.real);
        let recorder = recorder.with_recording(studio.recording(true))?;
        assert_eq!(fetch_all(&recorder), direct);
        recorder.finish()?;
        let replayer = replayer.with_recording(studio.recording(false))?;
        drop(studio.real);
        assert_eq!(fetch_all(&replayer), direct);
        replayer.finish()?;
    }
    Ok(())
}

/// The fixture is what the first version wrote, and must never be changed.
#[test]
fn a_file_of_format_1_is_replayed() -> Result<()> {
    let folder = Folder::new();
    let path = folder.join("format_1.json");
    std::fs::write(&path, include_str!("recording_format_1.json"))?;
    let server = serve(Recording::new(&path, "https://gone.example").record(false));
    assert_eq!(fetch_all(&server), direct_replies());
    let login = send(&server, "POST /login", &[JSON], r#"{"user": "ann", "password": "made up"}"#);
    assert!(login.contains("set-cookie: id=__masked__; Path=/\r\n") && login.ends_with(r#"{"token":"__masked__"}"#));
    let mut peer = connect(&server);
    peer.send(head("GET /live/any-token", &[])).reply_head();
    assert_eq!(peer.chunk(), "data: first\n\n");
    server.finish()?;
    assert_eq!(peer.rest(), "");
    Ok(())
}

#[test]
fn a_stream_passes_through_live_and_one_that_was_left_is_never_replayed_as_complete() -> Result<()> {
    let studio = Studio::new();
    let events = [Event::data("first"), Event::pause(Duration::MAX)];
    studio.real.mock(Mock::new("GET", "/live"), Response::new(200).events(events));
    for records in [true, false] {
        let server = serve(studio.recording(records));
        let mut peer = connect(&server);
        peer.send(head("GET /live", &[])).reply_head();
        assert_eq!(peer.chunk(), "data: first\n\n");
        let kept = (!records).then_some(peer);
        server.finish()?;
        assert_eq!(kept.map(|mut peer| peer.rest()).unwrap_or_default(), "");
        assert!(studio.file().contains(r#""delivery": "open""#));
    }
    Ok(())
}

#[test]
fn secrets_reach_the_real_server_and_the_client_but_never_the_file() -> Result<()> {
    let studio = Studio::new();
    let granted = json!({"access_token": "SECRET/issued+0123456", "pin": 4711, "next_page_token": "page2",
        "api_key": {"a": ["SECRET1"], "n": -1.5e3}, "password_changed": "yes", "email": "SECRET@example.org",
        "link": "https://x.example/?a=1&X-Amz-Signature=SECRET2&b=2", "echo": "Bearer SECRET-bearer-0123456789"});
    let login = Response::new(200)
        .json(&granted)
        .header("Set-Cookie", "sid=SECRET3; HttpOnly")
        .header("X-Csrf-Token", "SECRET4");
    studio.real.mock(Mock::new("POST", "/login").header("cookie", "a=SECRET5; b=SECRET6"), login);
    let halves =
        [Ok(&b"\xFF {\"token\": \"SEC"[..]), Ok(b"RET7\"}\n\ndata: {\"secret\": \"SECRET8\xC3"), Err(Error::new(""))];
    studio.real.mock(Mock::new("GET", "/halves"), chunked(halves));
    studio.real.mock(Mock::new("*", "/{*any}"), text("{\"sig\": \"visible\"} basic-SECRET9"));
    let run = |records: bool, [bearer, issued, bot]: [&str; 3]| {
        let recording = studio.recording(records).mask("E-Mail").mask("pin").mask_text(bot).unmask("sig");
        let server = serve(recording.match_header("Authorization").match_header("cookie"));
        let headers = [JSON, "Cookie: a=SECRET5; b=SECRET6", &format!("Authorization: Bearer {bearer}")];
        let login = send(&server, "POST /login?key=SECRET10", &headers, r#"{"user": {"Password": "password"}}"#);
        let part = "--b\r\nContent-Disposition: form-data; name=\"password\"\r\n\r\nSECRET 11\r\n--b--\r\n";
        for (line, header, body) in [
            (format!("GET /sessions/{issued}/x?t={issued}"), "Authorization: Basic dXNlcjpiYXNpYy1TRUNSRVQ5", ""),
            (format!("POST /bot{bot}/send"), FORM, "grant_type=password&client%5Fsecret=SECRET;12&n=1"),
            ("POST /form".into(), "Content-Type: multipart/form-data; boundary=b", part),
            ("GET /halves".into(), "X-Api-Key: SECRET13", ""),
        ] {
            assert_eq!(status(&server, &line, &[header], body), 200, "{line}");
        }
        server.finish().unwrap();
        login
    };
    let live = run(true, ["SECRET-bearer-0123456789", "SECRET%2Fissued%2B0123456", "SECRET14"]);
    assert!(live.contains("sid=SECRET3") && live.ends_with(&granted.to_string()), "{live}");
    let file = studio.file();
    let stored = file.lines().filter_map(|line| line.trim().strip_prefix(r#""base64": "#));
    let binary: Vec<plaincall::wire::Base64> = stored.map(|json| plaincall::wire::from_json(json).unwrap()).collect();
    assert_eq!(&binary[0][..], b"\xFF {\"token\": \"__masked__\"}\n\ndata: {\"secret\": \"__masked__");
    assert!(!["SECRET", "dXNlcj", ": 4711", "1500"].iter().any(|secret| file.contains(secret)), "{file}");

    let replayed = run(false, ["dummy", "__masked__", "other"]);
    let body: Value = replayed.split_once("\r\n\r\n").unwrap().1.parse()?;
    let expected = json!({"access_token": "__masked__", "pin": 0, "next_page_token": "page2",
        "api_key": {"a": ["__masked__"], "n": 0}, "password_changed": "yes", "email": "__masked__",
        "link": "https://x.example/?a=1&X-Amz-Signature=__masked__&b=2", "echo": "Bearer __masked__"});
    assert_eq!(body, expected);
    assert!(replayed.contains("set-cookie: sid=__masked__; HttpOnly\r\n") && file.contains("visible"), "{replayed}");
    Ok(())
}

#[test]
fn a_request_is_matched_by_its_content_and_a_miss_shows_the_closest() -> Result<()> {
    let studio = Studio::new();
    studio.real.mock(Mock::new("*", "/{*any}"), text("real"));
    let form = |boundary: &str, content: &str| {
        let body = format!(
            "--{boundary}\r\nContent-Disposition: form-data; name=f; filename=a\r\n\r\n{content}\r\n--{boundary}--\r\n"
        );
        (format!("Content-Type: multipart/form-data; boundary={boundary}"), body)
    };
    let recording = |records| studio.recording(records).ignore("now").match_header("accept").mask_text("hidden");
    let server = serve(recording(true));
    send(&server, "POST /a?x=1&y=2&now=1", &["Accept: a/b"], r#"{"n": 1, "in": [{"now": 1}]}"#);
    send(&server, "GET /users/hidden", &[], "");
    send(&server, "POST /upload", &[&form("one", "ink").0], &form("one", "ink").1);
    server.finish()?;

    let server = serve(recording(false));
    let unsent = panic_of(|| server.verify());
    assert!(
        unsent.starts_with("POST /a?x=1&y=2&now=1 is in the recording") && unsent.ends_with("was not sent"),
        "{unsent}"
    );
    let (same, (form_type, other_form)) = (r#"{"in": [{}], "n": 1}"#, form("two", "pen"));
    for (line, header, body, difference) in [
        ("POST /a?y=2&x=3", "Accept: a/b", same, r#"there is POST /a?x=1&y=2&now=1, but query.x is "3", not "1""#),
        ("POST /a?y=2&x=1", "Accept: a/b", r#"{"in": [{}], "n": 2}"#, "body.n is 2, not 1"),
        ("POST /a?y=2&x=1", "A: b", same, "headers.accept is missing"),
        ("PUT /a?y=2&x=1", "Accept: a/b", same, "the method is PUT, not POST"),
        ("GET /users/7/posts", "A: b", "", "the path is /users/7/posts, not /users/__masked__"),
        ("POST /upload", &form_type, &other_form, r#"body.f.content is "pen", not "ink""#),
    ] {
        let refusal: Value = answer(&server, line, &[header], body).parse()?;
        assert!(refusal["status"] == 404 && refusal["detail"].as_str().unwrap().contains(difference), "{refusal}");
        assert_eq!(panic_of(|| server.verify()).matches(difference).count(), 1);
    }
    assert_eq!(answer(&server, "POST /upload", &[&form_type], &form("two", "ink").1), "real");
    assert_eq!(answer(&server, "POST /a?now=2&y=2&x=1", &["Accept: a/b", "X-Other: 1"], same), "real");
    assert!(answer(&server, "POST /a?y=2&x=1", &["Accept: a/b"], same).contains("all its replies have been used"));
    assert_eq!(studio.real.all_calls().len(), 3);
    Ok(())
}

#[test]
fn mocks_and_routes_go_first_and_the_real_server_gets_the_request_as_it_was() -> Result<()> {
    let studio = Studio::new();
    let real = studio.real.mock(Mock::new("PATCH", "/base/real"), text("real"));
    let recording = Recording::new(&studio.path, &format!("{}/base/", studio.real.url())).record(true).ignore_body();
    let server = TestServer::start(Service::new("").route("GET", "/route", |_| Ok(text("route"))))?;
    let server = server.with_recording(recording.client(|client| client.timeout(LIMIT)))?;
    server.mock(Mock::new("GET", "/mock"), text("mock"));
    let headers = ["X-Own: 1", "Accept-Encoding: gzip", "Content-Encoding: br", "TE: trailers"];
    let answers =
        ["GET /route", "GET /mock", "PATCH /real?a=%20"].map(|line| answer(&server, line, &headers, "unread"));
    assert_eq!(answers, ["route", "mock", "real"]);
    server.finish()?;
    let call = &real.calls()[0];
    assert_eq!((call.target(), call.body()), ("/base/real?a=%20", &b"unread"[..]));
    let host = studio.real.address().to_string();
    let seen = ["x-own", "accept-encoding", "te", "host"].map(|name| call.header(name));
    assert_eq!(seen, [Some("1"), Some("identity"), None, Some(&*host)]);
    assert!(studio.file().matches("\"method\"").count() == 1 && !studio.file().contains("unread"));
    Ok(())
}

#[test]
fn a_run_that_fails_leaves_the_old_file_whole() -> Result<()> {
    let studio = Studio::new();
    studio.real.mock(Mock::new("GET", "/zipped"), text("x").header("Content-Encoding", "gzip"));
    studio.real.mock(Mock::new("GET", "/dropped").fault(Fault::drop_connection()), text(""));
    studio.real.mock(Mock::new("GET", "/plain"), text(""));
    studio.real.mock_with(Mock::new("GET", "/endless"), |_| {
        Ok(Response::new(200).body(File::from_reader(std::io::repeat(0))))
    });
    serve(studio.recording(true)).finish()?;
    let old = studio.file();

    let unfinished = serve(studio.recording(true));
    assert_eq!(status(&unfinished, "GET /plain", &[], ""), 200);
    drop(unfinished);
    for (line, header, problem) in [
        ("GET /zipped", "A: b", "cannot record GET /zipped: the reply is compressed"),
        ("GET /dropped", "A: b", "cannot record GET /dropped: "),
        ("GET /plain", "Upgrade: websocket", "a recording holds no WebSocket"),
        ("GET /plain", "Content-Encoding: gzip", "its body is compressed"),
        ("GET /endless", "A: b", "larger than 64 MiB"),
    ] {
        let server = serve(studio.recording(true));
        std::io::copy(&mut connect(&server).send(head(line, &[header, "Connection: close"])).0, &mut std::io::sink())?;
        let message = panic_of(|| drop(server.finish()));
        assert!(message.contains(problem), "{message}");
    }
    assert_eq!(studio.file(), old);

    let onto_folder = Recording::new(studio.path.parent().unwrap(), studio.real.url()).record(true);
    assert!(serve(onto_folder).finish().unwrap_err().message().starts_with("cannot write the recording"));
    assert_eq!(std::fs::read_dir(&*studio.folder)?.count(), 1);
    Ok(())
}

#[test]
fn a_file_that_cannot_be_replayed_is_named_with_its_fault() -> Result<()> {
    let folder = Folder::new();
    let path = folder.join("api.json");
    let problem = || {
        let outcome =
            TestServer::empty().unwrap().with_recording(Recording::new(&path, "http://localhost").record(false));
        outcome.unwrap_err().message().to_owned()
    };
    assert!(problem().contains("api.json: there is no such file; run the test with PLAINCALL_RECORD=1"));
    let whole = include_str!("recording_format_1.json");
    for (text, expected) in [
        (r#"{"plaincall_recording": 2}"#, "it has the format 2"),
        (&whole[..whole.len() / 2], "cannot replay"),
        (
            &whole.replace("\"status\": 201", "\"status\": 20"),
            "exchanges[3].response: a response cannot have the status 20",
        ),
        (&whole.replace("\"cut\"", "\"cot\""), "exchanges[6].response.delivery"),
    ] {
        std::fs::write(&path, text)?;
        assert!(problem().contains(expected), "{}", problem());
    }
    Ok(())
}

#[cfg(unix)] // Windows has no `fork!`.
#[test]
fn only_the_variable_set_to_1_records() -> Result<()> {
    fn run(path: PathBuf) -> Result<()> {
        TestServer::empty()?.with_recording(Recording::new(path, "http://localhost"))?.finish()
    }
    if std::env::var_os("EMULATED").is_some() {
        return Ok(());
    }
    let folder = Folder::new();
    let path = folder.join("api.json");
    let with = |value| {
        plaincall::fork!(run, path.clone(), plaincall::fork::Options::new().env("PLAINCALL_RECORD", value))?
            .result(LIMIT)
    };
    for (value, problem) in [("", "no such file"), ("0", "no such file"), ("no", "PLAINCALL_RECORD must be 1")] {
        assert!(with(value).unwrap_err().message().contains(problem) && !path.exists());
    }
    with("1")?;
    with("0")
}

#[test]
fn a_misspelt_mask_saves_nothing_and_a_key_in_any_header_is_masked() {
    let studio = Studio::new();
    studio
        .real
        .mock(Mock::new("GET", "/me"), Response::new(200).text(r#"{"licence": "L-1", "echo": "k3y-0f-weather"}"#));
    let record = |mask| {
        let server = serve(studio.recording(true).mask(mask));
        let agent = ureq::Agent::from(ureq::Agent::config_builder().proxy(None).build());
        let reply = agent.get(format!("{}/me", server.url())).header("x-weather-key", "k3y-0f-weather").call();
        reply.unwrap().body_mut().read_to_string().unwrap();
        server.finish()
    };
    for misspelt in ["license", "licnece", "licenc"] {
        assert!(record(misspelt).unwrap_err().message().contains(r#""licence" is there unmasked"#));
        assert!(!studio.path.exists());
    }
    record("meant_for_another_test").unwrap();
    assert!(studio.file().contains("L-1") && !studio.file().contains("k3y"));
}

#[cfg(unix)] // Windows has no `fork!`.
#[test]
fn a_test_that_leaves_before_finish_is_told_what_did_not_match() -> Result<()> {
    fn run((path, finishes): (PathBuf, bool)) -> Result<()> {
        let server = serve(Recording::new(path, "http://localhost").record(false));
        assert_eq!(fetch(&server, "GET", "/issues?page=2", b"").0, 404);
        if finishes { server.finish() } else { Ok(()) }
    }
    if std::env::var_os("EMULATED").is_some() {
        return Ok(());
    }
    let studio = Studio::new();
    studio.real.mock(Mock::new("GET", "/issues"), Response::new(200));
    let server = serve(studio.recording(true));
    fetch(&server, "GET", "/issues?page=1", b"");
    server.finish()?;

    for finishes in [false, true] {
        let child = plaincall::fork!(run, (studio.path.clone(), finishes))?;
        child.wait(LIMIT).unwrap();
        let printed = child.stderr_tail();
        assert_eq!(printed.matches("the closest").count(), 1, "{printed}");
        assert_eq!(printed.contains("did not reach `TestServer::finish`"), !finishes, "{printed}");
    }
    Ok(())
}
