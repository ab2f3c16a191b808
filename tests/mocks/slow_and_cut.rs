//! Faults that slow a reply down or cut it after some bytes.

use std::time::{Duration, Instant};

use super::*;

const PAUSE: Duration = Duration::from_millis(15);

#[test]
fn a_reply_is_cut_after_exactly_so_many_bytes_and_never_looks_whole() {
    for server in here_and_forked() {
        let cut = |path, bytes| Mock::new("GET", path).fault(Fault::cut_after_bytes(bytes));
        server.mock(cut("/sized", 4), text("0123456789"));
        server.mock(cut("/head", 0), text("0123456789"));
        server.mock(cut("/short", 10), text("0123456789"));
        server.mock(
            cut("/chunks", 4),
            Response::new(200).body(ByteStream::from(Stream::from_items(["one", "two"].map(Vec::from)))),
        );
        for (path, body) in [("/sized", "0123"), ("/head", ""), ("/short", "0123456789")] {
            let reply = send(&server, &format!("GET {path}"), &[], "");
            assert!(reply.contains("content-length: 10\r\n") && reply.ends_with(&format!("\r\n\r\n{body}")), "{reply}");
        }
        assert_eq!(answer(&server, "GET /chunks", &[], ""), "3\r\none\r\n1\r\nt\r\n");
        // A connection that was to be kept alive is closed too.
        assert!(connect(&server).send(head("GET /sized", &[])).rest().ends_with("\r\n\r\n0123"));
    }
}

#[test]
fn a_slow_reply_comes_whole_in_pieces_and_so_does_a_slow_error() -> Result<()> {
    const FAIL: Endpoint<(), u8> = Endpoint::get("fail", []);
    let server = TestServer::start(Service::new("").endpoint(FAIL, || Err(Error::new("x".repeat(100)))))?;
    let body = ByteStream::from(Stream::from_items([b"0123456".to_vec()]));
    server.mock(Mock::new("GET", "/slow").fault(Fault::slow(3, PAUSE)), Response::new(200).body(body));
    let start = Instant::now();
    assert_eq!(answer(&server, "GET /slow", &[], ""), "3\r\n012\r\n3\r\n345\r\n1\r\n6\r\n0\r\n\r\n");
    assert!(start.elapsed() >= 2 * PAUSE);

    server.inject("fail", Fault::slow(50, PAUSE));
    let start = Instant::now();
    assert_eq!(server.client().call(&FAIL, ()).unwrap_err().message(), "x".repeat(100));
    assert!(start.elapsed() >= 2 * PAUSE);

    server.mock(Mock::new("GET", "/stuck").fault(Fault::slow(1, Duration::MAX)), text("12"));
    let impatient = server.client().with_timeout(Duration::from_millis(50));
    assert_eq!(impatient.call(&Endpoint::<(), u8>::get("stuck", []), ()).unwrap_err().kind(), ErrorKind::Timeout);
    Ok(())
}

#[test]
fn a_websocket_call_is_slowed_and_cut_too() -> Result<()> {
    const ITEMS: Endpoint<(), Stream<u8>> = Endpoint::websocket("items", []);
    const BYTES: Endpoint<(), ByteStream> = Endpoint::websocket("bytes", []);
    const VALUE: Endpoint<(), u16> = Endpoint::websocket("value", []);
    let service = Service::new("")
        .endpoint(ITEMS, || Ok(Stream::from_items(10..14)))
        .endpoint(BYTES, || Ok(b"0123456789".to_vec().into()))
        .endpoint(VALUE, || Ok(12345));
    let server = TestServer::start(service)?;
    let client = server.client();
    for name in ["items", "bytes", "value"] {
        server.inject(name, Fault::cut_after_bytes(4).times(1));
        server.inject(name, Fault::slow(4, PAUSE));
    }
    let items: Vec<_> = client.call(&ITEMS, ())?.map(|item| item.map_err(|error| error.kind())).collect();
    assert_eq!(items, [Ok(10), Ok(11), Err(ErrorKind::Disconnected)]);
    let mut bytes = Vec::new();
    assert!(client.call(&BYTES, ())?.read_to_end(&mut bytes).is_err());
    assert_eq!(bytes, b"0123");
    assert_eq!(client.call(&VALUE, ()).unwrap_err().kind(), ErrorKind::Disconnected);

    let start = Instant::now();
    assert_eq!(client.call(&ITEMS, ())?.collect::<Result<Vec<_>>>()?, [10, 11, 12, 13]);
    assert_eq!(client.call(&BYTES, ())?.into_bytes()?, b"0123456789");
    assert_eq!(client.call(&VALUE, ())?, 12345);
    assert!(start.elapsed() >= 4 * PAUSE);
    Ok(())
}
