//! What the client makes of other servers' replies.

use std::io::Write;

use plaincall::serde_json::Value;
use plaincall::{ByteStream, Client, Endpoint, ErrorKind, File, Result, Service, Stream};

use crate::support::*;

const NUMBER: Endpoint<(), u32> = Endpoint::get("e", []);
const BYTES: Endpoint<(), ByteStream> = Endpoint::get("e", []);
const FILE: Endpoint<(), File> = Endpoint::get("e", []);
const ITEMS: Endpoint<(), Stream<u32>> = Endpoint::get("e", []);

/// The outcome of each shape of result, from a server that `make` starts anew for each.
fn outcomes(make: impl Fn() -> Client) -> [Result<(), ErrorKind>; 4] {
    [
        make().call(&NUMBER, ()).map(drop),
        make().call(&BYTES, ()).and_then(ByteStream::into_bytes).map(drop),
        make().call(&FILE, ()).map(drop),
        make().call(&ITEMS, ()).and_then(Iterator::collect::<Result<Vec<_>>>).map(drop),
    ]
    .map(|outcome| outcome.map_err(|error| error.kind()))
}

#[cfg(unix)] // Wine shows a reset as a plain end.
#[test]
fn a_reply_that_ends_with_its_connection_is_cut_by_a_reset() {
    assert_eq!(outcomes(|| canned("HTTP/1.0 200 OK\r\n\r\n12\n")), [Ok(()); 4]);
    let resetting = || {
        answering(|mut socket| {
            socket.write_all(b"HTTP/1.0 200 OK\r\n\r\n12\n").unwrap();
            reset_on_close(&socket);
        })
    };
    assert_eq!(outcomes(resetting), [Err(ErrorKind::Disconnected); 4]);
}

#[cfg(feature = "tls")]
#[test]
fn a_reply_that_ends_with_its_connection_needs_close_notify() {
    use rustls::pki_types::pem::PemObject;
    use rustls::pki_types::{CertificateDer, PrivateKeyDer};

    let serve = |notify: bool| {
        let url = foreign(move |socket| {
            let chain = vec![CertificateDer::from_pem_slice(include_bytes!("../support/tls/certificate.pem")).unwrap()];
            let key = PrivateKeyDer::from_pem_slice(include_bytes!("../support/tls/key.pem")).unwrap();
            #[allow(deprecated)]
            let builder = rustls::ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
            let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
            let engine = rustls::ServerConnection::new(builder.with_single_cert(chain, key).unwrap().into());
            let mut stream = rustls::StreamOwned::new(engine.unwrap(), socket);
            read_head(&mut stream);
            stream.write_all(b"HTTP/1.0 200 OK\r\n\r\n12\n").unwrap();
            if notify {
                stream.conn.send_close_notify();
            }
            stream.flush().unwrap();
        });
        let builder = Client::builder(url.replace("http:", "https:"));
        builder.root_certificates(include_bytes!("../support/tls/root.pem")).build().unwrap()
    };
    assert_eq!(outcomes(|| serve(true)), [Ok(()); 4]);
    assert_eq!(outcomes(|| serve(false)), [Err(ErrorKind::Disconnected); 4]);
}

/// A value comes through ureq, and the other results through our own framing.
#[test]
fn both_ways_of_sending_agree_on_every_reply() {
    use ErrorKind::{BadReply, Disconnected, Refused};
    let padded = |size| format!("HTTP/1.1 200 OK\r\nx-padding: {}\r\ncontent-length: 2\r\n\r\n7\n", "p".repeat(size));
    let chunked = |body| format!("HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n{body}");
    let with = |headers| format!("HTTP/1.1 200 OK\r\n{headers}\r\n\r\n7\n");
    let table = [
        (padded(130_000), Ok(())),
        (padded(132_000), Err(BadReply)),
        (chunked("2;note=1\r\n7\n\r\n0\r\ntrailer: 1\r\n\r\n"), Ok(())),
        (chunked("2\r\n7\n\r\n"), Err(Disconnected)),
        (chunked("2\r\n7"), Err(Disconnected)),
        (chunked("z\r\n7\n\r\n0\r\n\r\n"), Err(BadReply)),
        (chunked("1\r\n7\n\r\n0\r\n\r\n"), Err(BadReply)),
        (with("content-length: 3"), Err(Disconnected)),
        (with("content-length: two"), Err(BadReply)),
        (with("content-length: +2"), Err(BadReply)),
        (with("content-length: 2\r\ncontent-length: 2"), Ok(())),
        (with("content-length: 1\r\ncontent-length: 2"), Err(BadReply)),
        (with("connection: close"), Ok(())),
        (with("no colon"), Err(BadReply)),
        ("HTTP/1.1 200\ncontent-length: 2\n\n7\n".into(), Ok(())),
        ("HTTP/1.1 200 OK\r\ncontent-le".into(), Err(Disconnected)),
        ("HTTP/1.1 301 Moved\r\nlocation: /a\r\ncontent-length: 0\r\n\r\n".into(), Err(Refused)),
        ("HTTP/1.1 302 Found\r\nlocation: /a\r\n".into(), Err(Disconnected)),
        ("HTTP/1.1 500 No\r\ncontent-length: 9\r\n\r\ncut".into(), Err(Refused)),
        ("HTTP/2.0 200 OK\r\n\r\n7\n".into(), Err(BadReply)),
        ("SSH-2.0-OpenSSH\r\n\r\n".into(), Err(BadReply)),
        (String::new(), Err(Disconnected)),
    ];
    for (reply, expected) in table {
        let serve = || {
            let reply = reply.clone();
            answering(move |mut socket| _ = socket.write_all(reply.as_bytes()))
        };
        assert_eq!(outcomes(serve), [expected; 4], "{reply:.100?}");
    }
}

#[test]
fn a_long_head_and_many_chunks_make_one_value() {
    let numbers: Vec<u32> = (0..60_000).collect();
    let json = plaincall::wire::to_json(&numbers).unwrap();
    let padding = "p".repeat(60_000);
    let mut reply = format!("HTTP/1.1 200 OK\r\nx-padding: {padding}\r\ntransfer-encoding: chunked\r\n\r\n");
    for chunk in json.as_bytes().chunks(17) {
        reply += &format!("{:x}\r\n{}\r\n", chunk.len(), str::from_utf8(chunk).unwrap());
    }
    let client = canned(reply + "0\r\n\r\n");
    assert_eq!(client.call(&Endpoint::<(), Vec<u32>>::get("e", []), ()).unwrap(), numbers);
}

#[test]
fn a_long_request_header_does_not_change_which_replies_are_read() {
    for length in [1, 5_000, 100_000] {
        let reply = format!("HTTP/1.1 200 OK\r\n{}content-length: 1\r\n\r\n7", "x-many: 1\r\n".repeat(110));
        let client = canned(reply);
        assert_eq!(client.with_header("X-Long", &"a".repeat(length)).unwrap().call(&NUMBER, ()).unwrap(), 7);
    }
}

#[test]
fn every_shape_of_result_may_have_as_many_headers() {
    let with_headers = |count: usize| {
        let reply = format!("HTTP/1.1 200 OK\r\n{}content-length: 2\r\n\r\n7\n", "x-many: 1\r\n".repeat(count - 1));
        canned(reply)
    };
    assert_eq!(outcomes(|| with_headers(128)), [Ok(()); 4]);
    assert_eq!(outcomes(|| with_headers(129)), [Err(ErrorKind::BadReply); 4]);
    let error = with_headers(129).call(&FILE, ()).unwrap_err();
    assert!(error.message().contains("more than 128 headers"), "{error}");
}

#[test]
fn interim_replies_are_skipped_but_not_for_ever() {
    let after_interim = |count: usize| {
        let interim = "HTTP/1.1 102 Processing\r\n\r\n".repeat(count);
        let reply = interim + "HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\n7\n";
        canned(reply)
    };
    assert_eq!(outcomes(|| after_interim(20_000)), [Ok(()); 4]);
    for interim in ["HTTP/1.1 100 Continue\r\n\r\n", "\r\nHTTP/1.1 103 Early Hints\r\nlink: </a>\r\n\r\n"] {
        let endless =
            move || answering(move |mut socket| while socket.write_all(interim.repeat(100).as_bytes()).is_ok() {});
        assert_eq!(in_time(move || outcomes(endless)), [Err(ErrorKind::BadReply); 4]);
        let error = in_time(move || endless().call(&NUMBER, ())).unwrap_err();
        assert!(error.message().contains("interim replies"), "{error}");
    }
}

#[test]
fn a_head_or_a_chunk_size_without_an_end_is_an_error() {
    for beginning in ["HTTP/1.1 200 OK\r\nx-long: ", "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n1;"] {
        let endless = move || {
            answering(move |mut socket| {
                socket.write_all(beginning.as_bytes()).unwrap();
                while socket.write_all(&[b'a'; 4096]).is_ok() {}
            })
        };
        assert_eq!(in_time(move || outcomes(endless)), [Err(ErrorKind::BadReply); 4], "{beginning}");
    }
}

#[test]
fn trailers_without_an_end_are_an_error() {
    let endless = || {
        answering(|mut socket| {
            socket.write_all(b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n2\r\n7\n\r\n0\r\n").unwrap();
            while socket.write_all("x-more: 1\r\n".repeat(100).as_bytes()).is_ok() {}
        })
    };
    assert_eq!(in_time(move || outcomes(endless)), [Err(ErrorKind::BadReply); 4]);
}

#[test]
fn content_does_not_count_as_overhead() {
    const TEXT: Endpoint<(), String> = Endpoint::get("e", []);
    let (_server, client) = start(Service::new("").endpoint(TEXT, || Ok("a".repeat(9 << 20))));
    for _ in 0..2 {
        assert_eq!(client.call(&TEXT, ()).unwrap().len(), 9 << 20);
    }
}

#[test]
fn an_encoded_reply_is_not_taken_for_the_content() {
    for reply in [
        "HTTP/1.1 200 OK\r\nContent-Encoding: compress\r\nContent-Length: 2\r\n\r\n1\n",
        "HTTP/1.1 200 OK\r\nContent-Encoding: identity, deflate\r\nContent-Length: 2\r\n\r\n1\n",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n2\r\n1\n\r\n0\r\n\r\n",
    ] {
        assert_eq!(outcomes(|| canned(reply)), [Err(ErrorKind::BadReply); 4], "{reply}");
    }
    let plain = "HTTP/1.1 200 OK\r\nContent-Encoding: Identity\r\nContent-Length: 2\r\n\r\n1\n";
    assert_eq!(outcomes(|| canned(plain)), [Ok(()); 4]);
    let refusal = canned("HTTP/1.1 404 No\r\nContent-Encoding: deflate\r\nContent-Length: 2\r\n\r\nx\x01");
    assert_eq!(refusal.call(&NUMBER, ()).unwrap_err().to_string(), "Not Found (status 404)");
}

#[test]
fn a_whole_body_may_end_without_a_line_end() {
    for reply in [
        "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n1\n2",
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\n1\n2\r\n0\r\n\r\n",
    ] {
        assert_eq!(canned(reply).call(&ITEMS, ()).unwrap().collect::<Result<Vec<_>>>().unwrap(), [1, 2]);
    }
}

#[test]
fn an_empty_reply_is_the_unit_and_no_other_value() {
    for reply in ["HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n", "HTTP/1.0 200 OK\r\n\r\n"] {
        canned(reply).call(&Endpoint::<(), ()>::get("e", []), ()).unwrap();
        let optional = canned(reply).call(&Endpoint::<(), Option<u8>>::get("e", []), ());
        assert_eq!(optional.unwrap_err().kind(), ErrorKind::BadReply);
    }
}

#[test]
fn the_items_before_a_broken_chunk_arrive() {
    let reply = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n1\n\r\n2\r\n2\n\r\n!cut\r\n\r\n";
    let items = canned(reply).call(&ITEMS, ()).unwrap().map(|item| item.map_err(|error| error.status()));
    assert_eq!(items.collect::<Vec<_>>(), [Ok(1), Ok(2), Err(None)]);
}

/// `.ci/run` also runs this with ureq's `charset` feature, which any crate in a program can turn on.
#[test]
fn a_download_keeps_its_bytes_whatever_its_charset() {
    let client = answering(|mut socket| {
        let head = "HTTP/1.1 200 OK\r\nContent-Type: text/plain; charset=iso-8859-1\r\nContent-Length: 4\r\n\r\n";
        socket.write_all(&[head.as_bytes(), b"caf\xE9"].concat()).unwrap();
    });
    assert_eq!(client.call(&FILE, ()).unwrap().into_bytes().unwrap(), b"caf\xE9");
}

#[test]
fn decoded_values_are_bounded_by_a_multiple_of_the_body_limit() {
    let objects = |count: usize| Value::from(vec![plaincall::serde_json::json!({"": 0}); count]);
    let value = move |count: usize| Ok(objects(count));
    let items = move |count: usize| Ok(Stream::from_items(vec![objects(count); 3]));
    let service = Service::new("").get("a", ["n"], value).websocket("b", ["n"], value);
    let (server, _) = start(service.get("c", ["n"], items).websocket("d", ["n"], items));
    let client = Client::builder(server.url()).body_limit(150_000).build().unwrap();
    let outcomes = |count: usize| {
        let value = |endpoint: Endpoint<(usize,), Value>| client.call(&endpoint, (count,)).map(drop);
        let items = |endpoint: Endpoint<(usize,), Stream<Value>>| {
            client.call(&endpoint, (count,))?.try_for_each(|item| item.map(drop))
        };
        [
            value(Endpoint::get("a", ["n"])),
            value(Endpoint::websocket("b", ["n"])),
            items(Endpoint::get("c", ["n"])),
            items(Endpoint::websocket("d", ["n"])),
        ]
    };
    assert!(outcomes(4000).iter().all(Result::is_ok));
    // The first fits the limit as text, and the second does not.
    for error in [20_000, 30_000].into_iter().flat_map(outcomes).map(Result::unwrap_err) {
        assert_eq!((error.kind(), error.status()), (ErrorKind::BadReply, None), "{error}");
        assert!(error.message().contains("body_limit"), "{error}");
    }
}

#[test]
fn a_websocket_handshake_is_checked_in_full() {
    let handshake = |headers: &'static str| {
        let url = foreign(move |mut socket| {
            let head = read_head(&mut socket);
            let key = head.lines().find_map(|line| line.strip_prefix("sec-websocket-key: ")).unwrap();
            let accept = tungstenite::handshake::derive_accept_key(key.as_bytes());
            write!(socket, "HTTP/1.1 101 OK\r\nSec-WebSocket-Accept: {accept}\r\n{headers}\r\n").unwrap();
            let mut socket =
                Socket(tungstenite::WebSocket::from_raw_socket(socket, tungstenite::protocol::Role::Server, None));
            if socket.0.read().is_ok() {
                socket.send(&[r#"{"type":"result","value":1}"#]);
            }
        });
        let outcome = Client::new(url).unwrap().call(&Endpoint::<(), u8>::websocket("e", []), ());
        outcome.map_err(|error| error.kind())
    };
    assert_eq!(handshake("Upgrade: WebSocket\r\nConnection: keep-alive, upgrade\r\n"), Ok(1));
    for headers in [
        "Connection: upgrade\r\n",
        "Upgrade: websocket\r\n",
        "Upgrade: h2c\r\nConnection: upgrade\r\n",
        "Upgrade: websocket\r\nConnection: upgrade\r\nSec-WebSocket-Extensions: permessage-deflate\r\n",
        "Upgrade: websocket\r\nConnection: upgrade\r\nSec-WebSocket-Protocol: chat\r\n",
    ] {
        assert_eq!(handshake(headers), Err(ErrorKind::BadReply), "{headers}");
    }
}

#[test]
fn a_redirect_says_where_it_leads() {
    let error = canned("HTTP/1.1 308 Moved\r\nLocation: /v2/e\r\nContent-Length: 6\r\n\r\n<html>")
        .call(&NUMBER, ())
        .unwrap_err();
    assert!(error.status() == Some(308) && error.message().contains(r#""/v2/e""#), "{error}");
}

/// `.ci/run` also runs this with all of ureq's features, of which `cookies` would keep a jar.
#[test]
fn a_request_has_only_our_headers_and_nothing_of_an_earlier_reply() {
    let names = || {
        let context = plaincall::Context::current();
        context.add_reply_header("Set-Cookie", "session=first; Path=/")?;
        assert_eq!(context.header("accept-encoding"), Some("identity"));
        Ok(context.headers().map(|(name, _)| name.to_owned()).collect::<std::collections::BTreeSet<_>>())
    };
    const NAMES: Endpoint<(), std::collections::BTreeSet<String>> = Endpoint::get("names", []);
    let (_server, client) = start(Service::new("").endpoint(NAMES, names));
    for _ in 0..2 {
        assert_eq!(Vec::from_iter(client.call(&NAMES, ()).unwrap()), ["accept-encoding", "host", "user-agent"]);
    }
}
