use plaincall::{ByteStream, Context, Endpoint, Error, Guard, Server, Service};

use crate::support::*;

struct User(String);

const WHO: Endpoint<(), Option<String>> = Endpoint::get("who", []);
const SOCKET_WHO: Endpoint<(), Option<String>> = Endpoint::websocket("socket_who", []);
const HANDSHAKE: [&str; 4] = [
    "Connection: keep-alive, Upgrade",
    "Upgrade: websocket",
    "Sec-WebSocket-Version: 13",
    "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==",
];

fn service(name: &str) -> Service {
    let who = || Ok(Context::current().identity::<User>().map(|user| user.0.clone()));
    Service::new(name).endpoint(WHO, who).endpoint(SOCKET_WHO, who).post("upload", ["data"], |_: ByteStream| Ok(()))
}

fn handshake(server: &Server, header: &str) -> Reply {
    get(server, "/socket-who", &[&HANDSHAKE[..], &[header]].concat())
}

#[test]
fn a_services_guard_passes_an_identity_to_its_handlers_alone() {
    let guard = Guard::new(|context| {
        context.header("X-User").map(|name| context.set_identity(User(name.into()))).ok_or_else(|| Error::new("who?"))
    });
    let (_server, client) =
        start(Server::builder().service(service("private").guard(guard)).service(service("public")));
    let known = client.with_header("X-User", "a").unwrap();
    for endpoint in [WHO, SOCKET_WHO] {
        assert_eq!(known.service("private").call(&endpoint, ()).unwrap().as_deref(), Some("a"));
        assert_eq!(known.service("public").call(&endpoint, ()).unwrap(), None);
        assert_eq!(client.service("private").call(&endpoint, ()).unwrap_err().to_string(), "who? (status 403)");
    }
}

#[test]
fn a_bearer_guard_takes_the_exact_token_before_any_body() {
    let (server, client) = start(Server::builder().service(service("")).guard(Guard::bearer("abab")).documentation());
    for (token, status) in
        [("abab", None), ("ab", Some(401)), ("ababab", Some(401)), ("abaB", Some(401)), ("", Some(401))]
    {
        for endpoint in [WHO, SOCKET_WHO] {
            assert_eq!(
                client.with_bearer_token(token).unwrap().call(&endpoint, ()).err().and_then(|error| error.status()),
                status
            );
        }
    }
    let refused = ask(&server, head("POST /upload", &["Content-Length: 1000", "Expect: 100-continue"]));
    assert_eq!((refused.status, refused.header("www-authenticate")), (401, Some("Bearer")));
    let statuses = ["/heartbeat", "/documentation-service/html", "/documentation-service/openapi", "/absent"]
        .map(|path| get(&server, path, &[]).status);
    assert_eq!(statuses, [200, 200, 401, 401]);

    let from_a_browser = handshake(&server, "Sec-WebSocket-Protocol: plaincall, bearer.YWJhYg");
    assert_eq!(from_a_browser.header("sec-websocket-protocol"), Some("plaincall"));
    assert_eq!(from_a_browser.header("sec-websocket-accept"), Some("s3pPLMBiTxaQ9kYGzzhZRbK+xOo="));
}

#[test]
fn an_empty_token_or_a_panicking_guard_lets_no_one_in() {
    let (server, _) = start(
        Server::builder()
            .service(service("a").guard(Guard::bearer("")))
            .service(service("b").guard(Guard::new(|_| panic!()))),
    );
    assert_eq!(get(&server, "/a/who", &["Sec-WebSocket-Protocol: bearer."]).status, 401);
    assert_eq!(get(&server, "/b/who", &[]).status, 500);
}

#[test]
fn only_the_own_and_allowed_origins_may_call() {
    let (server, _) = start(Server::builder().service(service("")).allow_origin("https://app.example/"));
    for (origin, allowed) in
        [("http://localhost", true), ("https://app.example", true), ("http://localhost:1", false), ("null", false)]
    {
        let header = format!("Origin: {origin}");
        assert_eq!(
            (get(&server, "/who", &[&header]).status, handshake(&server, &header).status),
            if allowed { (200, 101) } else { (403, 403) }
        );
    }
    assert!(get(&server, "/who", &["Origin: null"]).body.contains("allow_origin"));
}

#[test]
fn an_allowed_origin_gets_its_preflight_and_can_read_errors() {
    let (server, _) = start(Server::builder().service(service("")).allow_origin("*").guard(Guard::bearer("t")));
    let asking =
        ["Origin: http://a", "Access-Control-Request-Method: POST", "Access-Control-Request-Headers: authorization"];
    let preflight = ask(&server, head("OPTIONS /upload", &asking));
    let allowed =
        ["origin", "methods", "headers"].map(|what| preflight.header(&format!("access-control-allow-{what}")).unwrap());
    assert_eq!((preflight.status, allowed), (204, ["http://a", "POST", "authorization"]));
    let refused = get(&server, "/who", &asking[..1]);
    assert_eq!(
        (refused.status, refused.header("access-control-allow-origin"), refused.header("vary")),
        (401, Some("http://a"), Some("Origin"))
    );
}

#[test]
fn a_loopback_listener_answers_only_to_its_own_names() {
    let (server, _) = start(Server::builder().allow_host("device.lan"));
    let with_host = |host| ask(&server, format!("GET / HTTP/1.1\r\nHost: {host}\r\n\r\n"));
    assert_eq!(["LOCALHOST:1", "[::1]:80", "127.0.0.2", "device.lan:8"].map(|host| with_host(host).status), [200; 4]);
    assert_eq!(
        ["other.example", "localhost.example", "127.0.0.1.example"].map(|host| with_host(host).status),
        [403; 3]
    );
    assert!(with_host("other.example").body.contains("allow_host"));
}

#[test]
fn with_cors_on_every_reply_varies_by_origin() {
    let (server, _) = start(Server::builder().service(service("")).allow_origin("http://a"));
    for headers in [&[][..], &["Origin: http://localhost"], &["Origin: http://a"], &["Origin: http://b"]] {
        for path in ["/who", "/absent"] {
            assert_eq!(get(&server, path, headers).head.matches("vary: Origin").count(), 1, "{path} {headers:?}");
        }
    }
    let (without_cors, _) = start(service(""));
    assert_eq!(get(&without_cors, "/who", &[]).header("vary"), None);
}

#[test]
fn names_under_localhost_are_local() {
    let (server, _) = start(Server::builder());
    let status = |host| ask(&server, format!("GET / HTTP/1.1\r\nHost: {host}\r\n\r\n")).status;
    assert_eq!(["app.localhost", "a.b.LocalHost:8080"].map(status), [200; 2]);
    assert_eq!(["notlocalhost", "app.localhost.example", "éocalhost"].map(status), [403; 3]);
}

/// The reply to a browser's GET with these `Sec-Fetch-Site`, `-Mode` and `-Dest`.
fn fetched(server: &Server, path: &str, [site, mode, destination]: [&str; 3], more: &[&str]) -> Reply {
    let site = format!("Sec-Fetch-Site: {site}");
    let mode = format!("Sec-Fetch-Mode: {mode}");
    let destination = format!("Sec-Fetch-Dest: {destination}");
    get(server, path, &[&[&*site, &mode, &destination], more].concat())
}

const FOREIGN_IMAGE: [&str; 3] = ["cross-site", "no-cors", "image"];

#[test]
fn another_site_may_link_to_an_endpoint_but_not_load_it() {
    let (server, _) = start(service("").route("GET", "logo", |_| Ok(plaincall::Response::new(200))));
    for (fetch, status) in [
        (FOREIGN_IMAGE, 403),
        (["cross-site", "no-cors", "empty"], 403),
        (["cross-site", "navigate", "iframe"], 403),
        (["cross-site", "navigate", "object"], 403),
        (["cross-site", "navigate", "document"], 200),
        (["same-site", "no-cors", "image"], 200),
        (["same-origin", "cors", "empty"], 200),
        (["none", "navigate", "document"], 200),
    ] {
        assert_eq!(fetched(&server, "/who", fetch, &[]).status, status, "{fetch:?}");
    }
    let prefetch = |site| fetched(&server, "/who", [site, "navigate", "document"], &["Sec-Purpose: prefetch"]).status;
    assert_eq!(["cross-site", "none", "same-origin"].map(prefetch), [403, 403, 200]);
    assert!(fetched(&server, "/who", FOREIGN_IMAGE, &[]).body.contains("allow_origin"));
    assert_eq!(["/logo", "/heartbeat"].map(|path| fetched(&server, path, FOREIGN_IMAGE, &[]).status), [200; 2]);
}

#[test]
fn an_allowed_origin_may_load_an_endpoint() {
    let (server, _) = start(Server::builder().service(service("")).allow_origin("https://app.example"));
    for (header, status) in [
        ("Origin: https://app.example", 200),
        ("Referer: https://app.example/", 200),
        ("Referer: https://app.example/page?a=/", 200),
        ("Referer: https://app.example.org/", 403),
        ("Referer: https://other.example/https://app.example/", 403),
        ("Referer: ", 403),
    ] {
        assert_eq!(fetched(&server, "/who", FOREIGN_IMAGE, &[header]).status, status, "{header}");
    }
    let (open, _) = start(Server::builder().service(service("")).allow_origin("*"));
    assert_eq!(fetched(&open, "/who", FOREIGN_IMAGE, &[]).status, 200);
}

/// A text as `echo`, Notepad and PowerShell leave it in a file.
fn as_in_files(text: &str) -> [String; 3] {
    [format!("{text}\n"), format!("{text}\r\n"), format!("\u{feff}{text}\r\n\r\n")]
}

#[test]
fn a_token_from_a_file_works() {
    for token in as_in_files("abab") {
        let (server, client) = start(service("").guard(Guard::bearer(&token)));
        assert_eq!(client.with_bearer_token("abab").unwrap().call(&WHO, ()).unwrap(), None);
        assert_eq!(get(&server, "/who", &["Authorization: Bearer aba"]).status, 401);
        // The caller has read the same file, and sends "abab\n".
        assert_eq!(handshake(&server, "Sec-WebSocket-Protocol: plaincall, bearer.YWJhYgo").status, 101);
    }
}

#[test]
fn a_user_and_a_password_from_files_work() {
    for (user, password) in as_in_files("admin").into_iter().zip(as_in_files(" a:b ")) {
        let (_server, client) = start(service("").guard(Guard::basic(&user, &password)));
        let admits = |user, password| client.with_basic_auth(user, password).unwrap().call(&WHO, ()).is_ok();
        assert_eq!([admits("admin", " a:b "), admits(&user, &password), admits("admin", "a:b")], [true, true, false]);
    }
}

#[test]
fn a_secret_from_an_empty_file_lets_no_one_in() {
    for secret in as_in_files("") {
        let bearer = service("").guard(Guard::bearer(&secret));
        let basic = service("basic").guard(Guard::basic("admin", &secret));
        let (server, client) = start(Server::builder().service(bearer).service(basic));
        for encoded in ["", "Cg"] {
            assert_eq!(handshake(&server, &format!("Sec-WebSocket-Protocol: plaincall, bearer.{encoded}")).status, 401);
        }
        for (user, password) in [("admin", ""), ("admin", &secret), ("", "")] {
            let caller = client.service("basic").with_basic_auth(user, password).unwrap();
            assert_eq!(caller.call(&WHO, ()).unwrap_err().status(), Some(401));
        }
    }
}

#[test]
fn basic_credentials_may_be_in_utf_8_or_latin_1() {
    use base64::Engine;
    // The Latin-1 bytes of "Ã¼" are also valid UTF-8, for another text.
    for (password, offered, status) in [
        ("grün", "admin:grün".as_bytes(), 200),
        ("grün", b"admin:gr\xFCn", 200),
        ("grün", b"admin:gr\xF6n", 401),
        ("Ã¼", b"admin:\xC3\xBC", 200),
        ("€", b"admin:\xAC", 401),
    ] {
        let (server, _) = start(service("").guard(Guard::basic("admin", password)));
        let header = format!("Authorization: Basic {}", base64::engine::general_purpose::STANDARD.encode(offered));
        assert_eq!(get(&server, "/who", &[&header]).status, status, "{password} {offered:?}");
    }
}

#[test]
fn a_null_origin_passes_only_if_the_browser_says_that_the_page_is_our_own() {
    let (server, _) = start(service(""));
    let submit = |more: &[&str]| ask(&server, head("POST /upload", &[&["Content-Length: 0"], more].concat()));
    let own = submit(&["Origin: null", "Sec-Fetch-Site: same-origin"]);
    assert_eq!((own.status, own.header("access-control-allow-origin")), (200, None));
    for site in ["cross-site", "same-site", "none"] {
        assert_eq!(submit(&["Origin: null", &format!("Sec-Fetch-Site: {site}")]).status, 403, "{site}");
    }
    assert_eq!(submit(&["Origin: http://other.example", "Sec-Fetch-Site: same-origin"]).status, 403);
    let unproven = submit(&["Origin: null"]);
    assert!(unproven.status == 403 && unproven.body.contains("Referrer-Policy"), "{}", unproven.body);
}
