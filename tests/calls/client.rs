use std::net::TcpListener;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier};
use std::time::Duration;

use plaincall::{ByteStream, Client, Context, Endpoint, ErrorKind, Limits, Server, Service, Stream};

use crate::support::*;

const NUMBER: Endpoint<(), u16> = Endpoint::get("number", []);

fn port_service() -> Service {
    Service::new("").endpoint(NUMBER, || Ok(Context::current().peer().unwrap().port()))
}

#[test]
fn errors_tell_their_kinds_apart() {
    let kind = |client: Client| client.call(&NUMBER, ()).unwrap_err().kind();
    // Port 0 can never be listened on.
    assert_eq!(kind(Client::new("http://127.0.0.1:0").unwrap()), ErrorKind::Connect);
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let impatient =
        Client::builder(format!("http://{}", silent.local_addr().unwrap())).timeout(Duration::from_millis(20));
    assert_eq!(kind(impatient.build().unwrap()), ErrorKind::Timeout);
    assert_eq!(kind(canned("")), ErrorKind::Disconnected);
    assert_eq!(kind(canned("HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n12")), ErrorKind::Disconnected);
    assert_eq!(kind(canned("SSH-2.0\r\n\r\n")), ErrorKind::BadReply);
    assert_eq!(kind(canned("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n[]")), ErrorKind::BadReply);
    assert_eq!(kind(canned("HTTP/1.1 200 OK\r\nContent-Length: 999999999999\r\n\r\n")), ErrorKind::BadReply);
}

#[test]
fn a_foreign_error_keeps_its_status_and_text_and_a_redirect_is_not_followed() {
    let error = canned("HTTP/1.1 500 Oops\r\nContent-Length: 10\r\n\r\nTraceback\n").call(&NUMBER, ()).unwrap_err();
    assert_eq!((error.kind(), error.status(), error.message()), (ErrorKind::Refused, Some(500), "Traceback"));
    let error =
        canned("HTTP/1.1 307 Moved\r\nLocation: /other\r\nContent-Length: 0\r\n\r\n").call(&NUMBER, ()).unwrap_err();
    assert_eq!(error.status(), Some(307));
}

#[test]
fn a_cut_or_bad_line_stream_ends_in_an_error() {
    let items = |reply| {
        canned(reply)
            .call(&Endpoint::<(), Stream<u8>>::get("e", []), ())
            .unwrap()
            .map(|item| item.map_err(|error| error.kind()))
            .collect::<Vec<_>>()
    };
    assert_eq!(items("HTTP/1.0 200 OK\r\n\r\n1\n2"), [Ok(1), Err(ErrorKind::Disconnected)]);
    assert_eq!(
        items("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n1\n\r\n"),
        [Ok(1), Err(ErrorKind::Disconnected)]
    );
    assert_eq!(items("HTTP/1.0 200 OK\r\n\r\n1\n\"x\"\n3\n"), [Ok(1), Err(ErrorKind::BadReply)]);
}

#[test]
fn clones_share_one_pooled_connection() {
    let (_server, client) = start(port_service());
    let port = client.call(&NUMBER, ()).unwrap();
    assert_eq!(client.with_header("a", "b").unwrap().service("").call(&NUMBER, ()).unwrap(), port);
}

#[test]
fn a_connection_that_the_server_has_dropped_is_not_used() {
    let (server, client) = start(
        Server::builder().service(port_service()).limits(Limits::default().idle_timeout(Duration::from_millis(1))),
    );
    for _ in 0..3 {
        client.call(&NUMBER, ()).unwrap();
        eventually(|| server.stats().connections == 0);
        // The socket closes just after it leaves the count, and this makes sure of that.
        assert!(get(&server, "/heartbeat", &["Connection: close"]).status == 200);
    }
}

#[test]
fn many_threads_call_at_once() {
    const MEET: Endpoint<(usize,), usize> = Endpoint::post("meet", ["n"]);
    let barrier = Barrier::new(8);
    let (_server, client) = start(Service::new("").endpoint(MEET, move |n| Ok((barrier.wait(), n).1)));
    std::thread::scope(|scope| {
        for n in 0..8 {
            let client = &client;
            scope.spawn(move || (0..20).for_each(|_| assert_eq!(client.call(&MEET, (n,)).unwrap(), n)));
        }
    });
}

#[test]
fn default_headers_go_with_every_kind_of_call() {
    let header = || {
        Ok(Context::current()
            .headers()
            .filter(|(name, _)| *name == "x-tag")
            .map(|(_, value)| value.to_owned())
            .collect::<Vec<_>>())
    };
    let (_server, client) = start(Service::new("").get("plain", [], header).websocket("socket", [], header));
    let client = client.with_header("X-Tag", "old").unwrap().with_header("x-tag", "new").unwrap();
    for endpoint in [Endpoint::<(), Vec<String>>::get("plain", []), Endpoint::websocket("socket", [])] {
        assert_eq!(client.call(&endpoint, ()).unwrap(), ["new"]);
    }
    assert!(client.with_header("X-Tag", "a\r\nb").is_err() && client.with_bearer_token("a\n").is_err());
}

#[test]
fn urls_headers_and_bodies_of_any_length_arrive_whole() {
    const IN_URL: Endpoint<(String,), String> = Endpoint::get("in_url", ["text"]);
    const IN_BODY: Endpoint<(String,), String> = Endpoint::post("in_body", ["text"]).force_json();
    const IN_HEADER: Endpoint<(), Option<String>> = Endpoint::get("in_header", []);
    let header = || Ok(Context::current().header("x-text").map(String::from));
    let service = Service::new("").endpoint(IN_URL, Ok).endpoint(IN_BODY, Ok).endpoint(IN_HEADER, header);
    let (_server, client) = start(service);
    let text = |length| (0..length).map(|at: usize| char::from(b'a' + (at % 23) as u8)).collect::<String>();
    // Replies around the first size of the client's buffer.
    for text in (1_780..1_900).chain([8_000, 12_000, 1]).map(text) {
        assert_eq!(client.call(&IN_URL, (text.clone(),)).unwrap(), text);
        assert_eq!(client.call(&IN_BODY, (text.clone(),)).unwrap(), text);
        assert_eq!(client.with_header("X-Text", &text).unwrap().call(&IN_HEADER, ()).unwrap(), Some(text));
    }
    for text in [65_000, 3, 300_000, 2].map(text) {
        assert_eq!(client.call(&IN_BODY, (text.clone(),)).unwrap(), text);
    }
}

#[test]
fn waiting_for_a_reply() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let client = Client::new(format!("http://{}", listener.local_addr().unwrap())).unwrap();
    assert_eq!(client.wait_for_reply(Duration::from_millis(30)).unwrap_err().kind(), ErrorKind::Timeout);
    let waiting = std::thread::spawn(move || client.wait_for_reply(LIMIT));
    let _server = Server::builder().listen(listener).unwrap();
    waiting.join().unwrap().unwrap();
}

#[test]
fn a_bad_url_is_named() {
    for (url, problem) in [
        ("localhost:80", "http://"),
        ("http://a:99999", "port"),
        ("http://a/?q", "query"),
        ("http://u:secret@a", "credentials"),
    ] {
        let error = Client::new(url).unwrap_err();
        assert!(error.message().contains(problem) && !error.message().contains("secret"), "{error}");
    }
}

#[test]
fn an_early_answer_to_an_endless_upload_arrives_as_that_answer() {
    const UPLOAD: Endpoint<(bool, ByteStream), u8> = Endpoint::post("upload", ["accept", "data"]);
    let calls = Arc::new(AtomicUsize::new(0));
    let counted = calls.clone();
    let (_server, client) = start(Service::new("").endpoint(UPLOAD, move |accept, _| {
        counted.fetch_add(1, Ordering::SeqCst);
        if accept { Ok(7) } else { Err(plaincall::Error::new("no room").with_status(507)) }
    }));
    let upload = |accept| {
        client.call(&UPLOAD, (accept, ByteStream::from_reader(std::io::Read::take(std::io::repeat(0), 1 << 40))))
    };
    assert_eq!(upload(false).unwrap_err().to_string(), "no room (status 507)");
    assert_eq!(upload(true).unwrap(), 7);
    assert_eq!(calls.load(Ordering::SeqCst), 2);
}

#[test]
fn line_ends_without_a_head_are_not_read_for_ever() {
    let url = foreign(|mut socket| {
        // Unread input would turn the close into a reset.
        std::io::BufRead::lines(std::io::BufReader::new(&socket)).find(|line| line.as_ref().unwrap().is_empty());
        let _ = std::io::copy(&mut std::io::Read::take(std::io::repeat(b'\n'), 8 << 20), &mut socket);
    });
    let error = Client::new(url).unwrap().call(&Endpoint::<(), ()>::websocket("e", []), ()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadReply, "{error}");
}

#[cfg(target_os = "linux")] // Elsewhere a full queue refuses at once.
#[test]
fn connecting_to_a_full_unix_socket_times_out() {
    let folder = crate::folder::Folder::new();
    let path = folder.join("s");
    let listener = std::os::unix::net::UnixListener::bind(&path).unwrap();
    nix::sys::socket::listen(&listener, nix::sys::socket::Backlog::new(0).unwrap()).unwrap();
    let _queued = std::os::unix::net::UnixStream::connect(&path).unwrap();
    let builder = Client::builder(format!("unix:{}", path.display())).connect_timeout(Duration::from_millis(50));
    let error = in_time(move || builder.build().unwrap().call(&NUMBER, ())).unwrap_err();
    assert!(error.kind() == ErrorKind::Connect && error.message().contains("timed out"), "{error:?}");
    assert!(in_time(move || Server::builder().bind_unix(path).is_err()));
}

#[test]
fn calls_of_every_shape_take_the_connection_that_was_used_last() {
    const PORT: Endpoint<(), u16> = Endpoint::get("port", []);
    const PORT_AS_ITEM: Endpoint<(), plaincall::Stream<u16>> = Endpoint::get("port_as_item", []);
    let port = || plaincall::Context::current().peer().unwrap().port();
    let service = Service::new("")
        .endpoint(PORT, move || Ok(port()))
        .endpoint(PORT_AS_ITEM, move || Ok(plaincall::Stream::from_items([port()])));
    let (_server, client) = start(service);
    let open = || client.call(&PORT_AS_ITEM, ()).unwrap();
    let finish = |items: plaincall::Stream<u16>| items.last().unwrap().unwrap();
    let [first, last] = [open(), open()].map(finish);
    assert_ne!(first, last);
    for _ in 0..3 {
        assert_eq!(client.call(&PORT, ()).unwrap(), last);
        assert_eq!(finish(open()), last);
    }
}

#[test]
fn addresses_are_given_as_programs_expect_them() {
    const WHO: Endpoint<(), (String, String)> = Endpoint::get("who", []);
    let who = || {
        let context = plaincall::Context::current();
        Ok((context.peer().unwrap().ip().to_string(), context.header("host").unwrap().to_owned()))
    };
    let bind = |address| plaincall::Server::builder().service(Service::new("").endpoint(WHO, who)).bind(address);
    // A machine without IPv6 has neither case.
    let (Ok(mapped), Ok(six)) = (bind("[::ffff:127.0.0.1]:0"), bind("[::1]:0")) else { return };
    let ask = |host: &str, server: &plaincall::Server| {
        Client::new(format!("http://{host}:{}", server.address().unwrap().port())).unwrap().call(&WHO, ()).unwrap()
    };
    assert_eq!(ask("127.0.0.1", &mapped).0, "127.0.0.1");
    for host in ["[::1%251]", "[::1%1]"] {
        assert_eq!(ask(host, &six).1, format!("[::1]:{}", six.address().unwrap().port()));
    }
}

#[test]
fn a_proxy_is_asked_for_a_tunnel_and_its_refusal_is_explained() {
    const ONE: Endpoint<(), u8> = Endpoint::get("one", []);
    let through = |answer: &'static str| {
        let proxy = foreign(move |mut socket| {
            let head = read_head(&mut socket);
            assert!(
                head.starts_with("CONNECT device.invalid:80 ")
                    && head.contains("proxy-authorization: Basic bWU6cEBzcw==\r\n")
            );
            std::io::Write::write_all(&mut socket, answer.as_bytes()).unwrap();
            if answer.contains(" 200 ") && !read_head(&mut socket).contains("Basic") {
                std::io::Write::write_all(&mut socket, b"HTTP/1.0 200 OK\r\n\r\n1").unwrap();
            }
        });
        Client::builder("http://device.invalid").proxy(proxy.replace("://", "://me:p%40ss@")).build()?.call(&ONE, ())
    };
    assert_eq!(through("HTTP/1.0 200 Connection established\r\n\r\n").unwrap(), 1);
    for (answer, cause) in [("HTTP/1.1 403 No\r\n\r\n", "must allow CONNECT"), ("HTTP/1.1 407 Who\r\n\r\n", "password")]
    {
        let error = through(answer).unwrap_err();
        assert!(error.kind() == ErrorKind::Connect && error.message().contains(cause), "{error}");
    }
    let error = Client::builder("http://a").proxy("socks5://me:secret@b").build().unwrap_err();
    assert!(error.message().contains("http://") && !error.message().contains("secret"), "{error}");
}
