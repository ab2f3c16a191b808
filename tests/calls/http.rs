//! HTTP/1.0 and 1.1 as other clients speak them.

use plaincall::{ByteStream, Error, Response, Server, Service, Stream};

use crate::support::*;

fn server() -> Server {
    let service = Service::new("")
        .get("add", ["a", "b"], |a: i64, b: i64| Ok(a + b))
        .post("length", ["data"], |data: ByteStream| Ok(data.into_bytes()?.len()))
        .get("count", ["fail"], |fail: bool| {
            Ok(Stream::new([Ok(1), if fail { Err(Error::new("broke")) } else { Ok(2) }]))
        })
        .route("GET", "empty", |_| Ok(Response::new(204).text("dropped")));
    start(service).0
}

#[test]
fn pipelined_requests_are_answered_in_order_whatever_their_bodies() {
    let server = server();
    let requests = [
        head("GET /add/1/2/", &[]),
        with_body("POST /absent", &[], "unread"),
        head("POST /length", &["Transfer-Encoding: Chunked"])
            + "2;ext=1\r\nab\r\nA\r\n0123456789\r\n0\r\nTrailer: x\r\n\r\n",
        head("GET /empty", &[]),
        with_body("GET http://localhost/add/2/2?unknown=1", &[], "ignored"),
    ];
    let mut peer = Peer::new(&server);
    peer.send(requests.concat());
    let replies = requests.map(|_| peer.reply());
    assert_eq!(replies.each_ref().map(|reply| reply.status), [200, 404, 200, 204, 200]);
    assert_eq!([0, 2, 4].map(|index| replies[index].body.as_str()), ["3", "12", "4"]);
    assert!(replies[0].header("date").unwrap().ends_with(" GMT"));
}

#[test]
fn a_request_may_arrive_a_byte_at_a_time() {
    let server = server();
    let mut peer = Peer::new(&server);
    for byte in (head("POST /length", &["Transfer-Encoding: chunked"]) + "3\r\nabc\r\n0\r\n\r\n").bytes() {
        peer.send([byte]);
    }
    assert_eq!(peer.reply().body, "3");
}

#[test]
fn head_has_no_body_and_a_wrong_method_names_the_right_ones() {
    let server = server();
    let mut peer = Peer::new(&server);
    assert_eq!(peer.send(head("HEAD /add/10/2", &[])).reply_head().header("content-length"), Some("2"));
    assert_eq!(peer.send(head("HEAD /count/False", &[])).reply_head().status, 200);
    let refused = peer.send(head("POST /add/1/2", &[])).reply();
    assert_eq!((refused.status, refused.header("allow")), (405, Some("GET, HEAD")));
}

#[test]
fn http_10_closes_unless_asked_and_a_broken_stream_resets() {
    let server = server();
    assert!(Peer::new(&server).send("GET /count/False HTTP/1.0\r\n\r\n").rest().ends_with("\r\n\r\n1\n2\n"));
    let mut kept = Peer::new(&server);
    for _ in 0..2 {
        assert_eq!(
            kept.send("GET /add/1/2 HTTP/1.0\r\nConnection: keep-alive\r\n\r\n").reply().header("connection"),
            Some("keep-alive")
        );
    }
    #[cfg(unix)] // Wine shows a reset as a plain end.
    assert!(std::io::read_to_string(&mut Peer::new(&server).send("GET /count/True HTTP/1.0\r\n\r\n").0).is_err());
}

#[test]
fn continue_is_sent_only_when_the_body_is_wanted() {
    let server = server();
    let expecting = |line| head(line, &["Content-Length: 2", "Expect: 100-continue"]);
    let mut peer = Peer::new(&server);
    assert_eq!(peer.send(expecting("POST /length")).reply_head().status, 100);
    assert_eq!(peer.send("ab").reply().body, "2");
    let refused = peer.send(expecting("POST /absent")).reply();
    assert_eq!((refused.status, refused.header("connection")), (404, Some("close")));
}

#[test]
fn malformed_requests_are_refused_and_their_connections_closed() {
    let server = server();
    let chunked = |body| head("POST /length", &["Transfer-Encoding: chunked"]) + body;
    for (request, status) in [
        ("GET /add/1 2 HTTP/1.1\r\n\r\n".into(), 400),
        (head("GET /", &["Bad Name: x"]), 400),
        (head("GET /", &["A: b"; 101]), 431),
        (head("GET /", &["Expect: more"]), 417),
        (head("POST /length", &["Content-Length: +1"]), 400),
        (head("POST /length", &["Content-Length: 99999999999999999999"]), 400),
        (head("POST /length", &["Transfer-Encoding: chunked", "Transfer-Encoding: chunked"]), 501),
        (chunked("1\nx\r\n0\r\n\r\n"), 400),
        (chunked("1\r\nxy\r\n0\r\n\r\n"), 400),
        (chunked("-1\r\n"), 400),
        (chunked("fffffffffffffffff\r\n"), 400),
        (chunked(&"0".repeat(5000)), 400),
    ] {
        let mut peer = Peer::new(&server);
        assert_eq!((peer.send(&request).reply().status, peer.rest()), (status, String::new()), "{request}");
    }
    assert_eq!(
        (ask(&server, "GET / HTTP/1.1\r\n\r\n").status, get(&server, "/", &["Host: localhost"]).status),
        (400, 400)
    );
}

#[test]
fn a_body_cut_anywhere_is_an_error_to_the_handler() {
    let server = server();
    for (framing, body) in [("Transfer-Encoding: chunked", "3\r\nabc\r\n0\r\n\r\n"), ("Content-Length: 3", "abc")] {
        for end in 0..body.len() {
            let reply = Peer::new(&server).send(head("POST /length", &[framing]) + &body[..end]).end_input().reply();
            assert_eq!(reply.json()["code"], "incomplete_body", "{:?}", &body[..end]);
        }
    }
}

#[cfg(unix)] // Wine shows a reset as a plain end.
#[test]
fn shutdown_resets_an_http_10_stream() {
    let (server, _) = start(Service::new("").get("quiet", [], || {
        let (sender, items) = std::sync::mpsc::channel();
        sender.send(1)?;
        Ok(Stream::new(Stream::from_channel(items).inspect(move |_| _ = &sender)))
    }));
    let mut peer = Peer::new(&server);
    peer.send("GET /quiet HTTP/1.0\r\n\r\n").reply_head();
    server.shutdown(std::time::Duration::ZERO);
    assert_eq!(std::io::read_to_string(&mut peer.0).unwrap_err().kind(), std::io::ErrorKind::ConnectionReset);
}
