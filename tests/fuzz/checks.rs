//! What must hold for any input to each of our parsers. The fuzz targets and `tests/mutation.rs` both run these.

mod links;
mod replies;
mod serde_values;

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::io::{ErrorKind, Read, Write};
use std::sync::LazyLock;
use std::time::Duration;

pub use links::link;
use plaincall::serde_json::{self, Value};
use plaincall::wire::{self, AsJson, ByteSize, Bytes, DateTime, Maybe, Partial, Reading, Writing};
use plaincall::{
    ByteStream, Endpoint, File, Guard, Limits, Response, Server, Service, Stream, Wire, record, time, union,
};
pub use replies::reply;
pub use serde_values::serde_value;

pub type Target = (&'static str, fn(&[u8]), &'static [&'static [u8]]);

/// Each target's name, check and seeds.
pub const TARGETS: [Target; 10] = [
    ("link", link, &[
        b"\x00\x00\x00\x00\x01\x00\x00\x00\x01\x00\x00\x00\x1bGET /heartbeat HTTP/1.0\r\n\r\n\x00\x01\x00\x04\x00\x00\x00\x01\x00\x00\x01\x00",
        b"\x00\x00\x02\x00\x01\x00\x00\x00\x00\x00\x00\x00\x07\x00\x01\x00\x09\x00\x00\x00\x03\x00\x00\x00\x00\x00\x03\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00",
        b"\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x18\x00\x00\x00\x01\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x04\x00\x00\x00\x01\x00\x00\x00\x00",
    ]),
    ("json", json, &[
        br#"{"a": [1, -2.5e3, true, null, "x\n\u00e9\ud83d\ude00"], "b": {"c": {}}, "n": 18446744073709551615}"#,
        br#"{"id": 3.0, "pair": [1, "2"], "map": {"1": 0.5}, "size": "1.5 KiB", "inner": "[1]", "more": 1}"#,
        br#"{"id":1,"node":{"next":[{"next":[7],"value":"x"}],"value":2},"shape":{"x":1,"kind":"Dot"},"by":{"Left":1}}"#,
        br#"{"id":1,"bytes":{"@type":"bytes","value":"AAE="},"patch":null,"node":[NaN,-Infinity,0.1234567890123456789]}"#,
        b"\xEF\xBB\xBF[\"\xC3\xA9\"]",
        b"\xFF\xFE[\x001\x00]\x00",
    ]),
    ("serde_value", serde_value, &[
        br#"{"keyed": ["Unit", {"One": -3}, {"Two": [1, "\u00e9"]}, {"Named": {"x": 1.5e3}}], "wide": 18446744073709551616}"#,
        br#"{"tagged": {"n": 1, "inside": {"kind": "Empty"}, "kind": "Full"}, "untagged": ["a"], "map": {"-1": [true, null]}}"#,
    ]),
    ("headers", headers, &[
        b"Range: bytes=2-5\r\nIf-None-Match: W/\"a\", \"b\"\r\nIf-Modified-Since: Wed, 15 Jan 2025 12:00:00 GMT",
        b"Range: bytes=-3\r\nIf-Match: *\r\nAccept: text/event-stream;q=0.5, */*\r\nContent-Encoding: identity",
        b"Range: bytes=7-\r\nIf-Range: \"a\"\r\nIf-Unmodified-Since: Sunday, 06-Nov-94 08:49:37 GMT\r\nAuthorization: Basic YTpj",
    ]),
    ("reply", reply, &[
        b"\x00HTTP/1.1 200 OK\r\nContent-Length: 7\r\n\r\n{\"a\":1}",
        b"\x00HTTP/1.1 400 No\r\nContent-Type: application/problem+json\r\n\r\n\
          {\"code\":\"c\",\"detail\":\"d\",\"data\":[1],\"errors\":[{\"type\":\"e\",\"loc\":[\"a\",0],\"msg\":\"m\",\"ctx\":{\"ge\":0}}]}",
        b"\x01HTTP/1.1 100 Go\r\n\r\nHTTP/1.0 200 OK\r\nContent-Disposition: attachment; filename*=UTF-8''%C3%A9\r\n\r\nab",
        b"\x02HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\n1\n2\r\n1;x\r\n\n\r\n0\r\nA: b\r\n\r\n",
    ]),
    ("date_time", date_time, &[
        b"2025-01-15T12:00:00.123456789+05:30:15",
        b"2025-W03-3 120000,5Z",
        b"-000001-12-31T23:59",
        b"2025-01-15 12:00:00 +0100 CET",
        b"Wed Jan 15 2025 12:00:00 GMT+0100 (CET)",
        b"Wed, 15 Jan 2025 12:00:00 GMT",
        b"/Date(1736942400000+0100)/",
        b"1736942400.5",
        b"-P1W2DT3H4M5.5S",
        b"2 days, 3:04:05.5",
    ]),
    ("url", url, &[b"typed/-1/a%2Fb%C3%A9/x/y/?when=2025-01-15T12:00:00+01:00&flag=on&flag=0", b"raw/a/b/c?n=1&list=2&list=3", b"typed/1?text=a&rest=b&when=", b"v1-%C3%A9-2.diff"]),
    ("multipart", multipart, &[
        b"--B\r\nContent-Disposition: form-data; name=n\r\n\r\n[1]\r\n--B\r\nContent-Disposition: form-data; name=a\r\n\r\nx\r\n\
          --B\r\nContent-Disposition: form-data; name=b; filename=\"\"\r\n\r\n\r\n--B--",
        b"--B\r\nContent-Disposition: form-data; name=\"json_arguments\"\r\n\r\n{\"n\":[1]}\r\n--B \r\n\
          Content-Disposition: form-data; name=a; filename=\"x\\\"y\"; filename*=UTF-8''%C3%A9\r\nContent-Type: a/b\r\n\r\n\r\n--Bx\r\n--B--\r\n",
    ]),
    ("http", http, &[
        b"POST /json?n=[3] HTTP/1.0\r\nConnection: keep-alive\r\nContent-Length: 37\r\n\r\nn=1&n=%32&json_arguments=%7B%7D&x+y=1\
          GET /typed?number=1 HTTP/1.0\r\nSec-Fetch-Site: cross-site\r\nReferer: http://a/\r\nContent-Length: 6\r\n\r\ntext=a",
        b"POST /count HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\nExpect: 100-continue\r\n\r\n2;x\r\nab\r\n0\r\nA: b\r\n\r\n\
          HEAD http://localhost/heartbeat HTTP/1.0\r\nConnection: keep-alive\r\n\r\n",
        b"POST /json HTTP/1.1\r\nHost: [::1]:1\r\nOrigin: http://a\r\nContent-Length: 9\r\n\r\n{\"n\":[1]}OPTIONS /json HTTP/1.1\r\n\
          Host: localhost\r\nOrigin: http://a\r\nAccess-Control-Request-Method: POST\r\n\r\n",
    ]),
    ("websocket", websocket, &[
        b"\x00t{\"type\":\"args\",\"json\":{\"n\":[1]},\"absent\":[\"b\"]}\nt{\"type\":\"file\",\"name\":\"a\",\"size\":2}\nbab\n\
          t{\"type\":\"file_end\"}\npx\nt{\"type\":\"stream\",\"name\":\"items\"}\nt{\"type\":\"item\",\"value\":1}\nt{\"type\":\"end\"}",
        b"\x01t{\"type\":\"args\"}\nt{\"type\":\"stream\",\"name\":\"data\"}\nBab\ncd\nb\nt{\"type\":\"error\",\"message\":\"m\"}",
        b"\x03\x81\x8f\0\0\0\0{\"type\":\"args\"}\x89\x80\0\0\0\0\x02\xfe\0\x01\0\0\0\0a\x88\x82\0\0\0\0\x03\xe8",
    ]),
];

union! {
    #[derive(Debug)]
    enum Node { Number { next: Vec<Node>, value: i32 }, Text { next: Vec<Node>, value: String }, List(Vec<Node>), Leaf(f64) }

    #[derive(Debug)]
    #[wire(tag = "kind")]
    enum Shape { Empty, Dot { x: i8, inside: Option<Box<Shape>> } }

    #[derive(Debug)]
    #[wire(keyed)]
    enum Side { Neither, Left(u8) }
}

record! {
    #[derive(Debug)]
    struct Sample {
        #[wire(ge = 0, alias = "key")]
        id: i128,
        pair: Option<(u8, String)>,
        map: BTreeMap<i16, f32> = BTreeMap::new(),
        size: Option<ByteSize>,
        inner: Option<AsJson<Vec<u8>>>,
        bytes: Option<Bytes>,
        patch: Maybe<Option<bool>>,
        node: Option<Node>,
        shape: Option<Shape>,
        by: Option<Side>,
        #[wire(flatten)]
        rest: BTreeMap<String, Value>,
    }

    struct Search { n: Option<u8>, list: Vec<i32> = Vec::new() }
}

/// What was read must be written in a form that reads back strictly as the same.
fn assert_stable<T: Wire + Debug>(read: Result<T, wire::Error>) {
    match read {
        Ok(value) => {
            let json = wire::to_json(&value).unwrap();
            let again: T = wire::from_json(&json).unwrap_or_else(|error| panic!("{json} does not read back: {error}"));
            assert_eq!(wire::to_json(&again).unwrap(), json);
        }
        Err(error) => assert!((1..=100).contains(&error.fields().len()), "{error}"),
    }
}

pub fn json(input: &[u8]) {
    let ours = wire::from_json::<Value>(input);
    let has_mark = [&b"\xEF\xBB\xBF"[..], b"\xFF\xFE", b"\xFE\xFF"].iter().any(|mark| input.starts_with(mark));
    match (&ours, serde_json::from_slice::<Value>(input)) {
        (Ok(ours), Ok(theirs)) => {
            assert_eq!(*ours, theirs);
            assert_eq!(
                serde_json::from_str::<Value>(&Writing::new().indent(1).ascii().json(ours).unwrap()).unwrap(),
                theirs
            );
        }
        // serde_json stops one level of nesting sooner.
        (Ok(_), Err(error)) => {
            assert!(has_mark || error.to_string().contains("recursion"), "serde_json refuses this: {error}")
        }
        // serde_json rounds such an integer.
        (Err(error), Ok(_)) => {
            assert!(error.fields().iter().all(|field| field.code() == "int_parsing_size"), "{error}")
        }
        (Err(_), Err(_)) => {}
    }
    assert_stable(wire::from_json::<Sample>(input));
    assert_stable(Reading::new().lax().numbers_as_strings().json::<Sample>(input));
    assert_stable(Reading::new().partial(Partial::KeepUnfinishedString).json::<Sample>(input));
    // Whatever is cut off a valid array or object, the rest is valid partial JSON.
    if ours.is_ok() && matches!(input, [b'[' | b'{', ..]) {
        for partial in [Partial::DropUnfinished, Partial::KeepUnfinishedString] {
            Reading::new().partial(partial).json::<Value>(&input[..input.len() * 2 / 3]).unwrap();
        }
    }
}

pub fn date_time(input: &[u8]) {
    let text = String::from_utf8_lossy(input).into_owned();
    for reading in [Reading::new(), Reading::new().lax()] {
        assert_stable(reading.convert::<DateTime>(&text));
        assert_stable(reading.convert::<time::UtcDateTime>(&text));
        assert_stable(reading.convert::<std::time::SystemTime>(&text));
        assert_stable(reading.convert::<time::Date>(&text));
        assert_stable(reading.convert::<time::Time>(&text));
        assert_stable(reading.convert::<time::Duration>(&text));
        assert_stable(reading.convert::<Duration>(&text));
        assert_stable(reading.convert::<ByteSize>(&text));
    }
}

/// Unlike TCP it cannot run out of ports, and unlike a path it leaves no file.
#[cfg(target_os = "linux")]
fn address() -> std::os::unix::net::SocketAddr {
    use std::os::linux::net::SocketAddrExt;
    std::os::unix::net::SocketAddr::from_abstract_name(format!("plaincall-fuzz-{}", std::process::id())).unwrap()
}

const DIGITS: &[u8] = b"0123456789";

static SERVER: LazyLock<Server> = LazyLock::new(|| {
    let typed = Endpoint::get("typed", ["number", "text", "rest", "when", "flag"]).path_like("rest");
    let service = Service::new("")
        .endpoint(typed, |n: i32, text: String, rest: String, when: Option<DateTime>, flag: Option<bool>| {
            Ok((n, text, rest, when, flag))
        })
        .route("GET", "raw/{one}/{*rest}", |request| Ok(Response::new(200).json(&request.query::<Search>()?)))
        .route("GET", "v{a}-{b}.diff", |request| Ok(Response::new(200).text(request.parameter("b").unwrap())))
        .post("files", ["n", "a", "b"], |_: Vec<u8>, a: File, _: Option<File>| {
            Ok(File::from_bytes([]).with_name(a.name().unwrap_or("-")))
        })
        .post("count", ["data"], |data: ByteStream| Ok(data.into_bytes()?.len()))
        .post("json", ["n"], |n: Vec<u8>| Ok(Stream::from_items(n)))
        .websocket("mixed", ["n", "a", "b", "items"], |_: Vec<u8>, _: File, _: Option<File>, items: Stream<u8>| {
            Ok(items)
        })
        .websocket("echo", ["data"], |data: ByteStream| Ok(data))
        .get("items", [], || Ok(Stream::from_items([1])))
        .embed("digits", DIGITS);
    let guarded = Service::new("guarded").get("one", [], || Ok(1)).guard(Guard::basic("a", "a password"));
    let builder = Server::builder()
        .service(service)
        .service(guarded)
        .allow_origin("http://a")
        .allow_links(plaincall::link::LinkOptions::new().grace(Duration::ZERO))
        .limits(Limits::device().body(1024));
    let builder = builder.on_call(|report| {
        if report.error.and_then(|error| error.code()) == Some("panic") {
            std::process::abort();
        }
    });
    #[cfg(target_os = "linux")]
    return builder.listen(std::os::unix::net::UnixListener::bind_addr(&address()).unwrap()).unwrap();
    #[cfg(not(target_os = "linux"))]
    builder.bind("127.0.0.1:0").unwrap()
});

/// Sends all of `request` and nothing more. The server must come to an end, and never blame itself.
fn exchange(request: &[u8]) -> Vec<u8> {
    LazyLock::force(&SERVER);
    #[cfg(target_os = "linux")]
    let mut socket = std::os::unix::net::UnixStream::connect_addr(&address()).unwrap();
    #[cfg(not(target_os = "linux"))]
    let mut socket = std::net::TcpStream::connect(SERVER.address().unwrap()).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
    let _ = socket.write_all(request).and_then(|()| socket.shutdown(std::net::Shutdown::Write));
    let mut reply = Vec::new();
    if let Err(error) = socket.read_to_end(&mut reply) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset, "the server hangs");
    }
    assert!(reply.is_empty() || reply.starts_with(b"HTTP/1.1 "));
    assert!(!reply.starts_with(b"HTTP/1.1 500"), "{}", String::from_utf8_lossy(&reply));
    reply
}

pub fn url(input: &[u8]) {
    assert!(!exchange(&[b"GET /", input, b" HTTP/1.1\r\nHost: localhost\r\n\r\n"].concat()).is_empty());
}

/// A range must be the bytes that its reply names, and no header but the password opens a guard.
pub fn headers(input: &[u8]) {
    if input.windows(2).any(|pair| matches!(pair, b"\n\n" | b"\n\r"))
        || input.starts_with(b"\n")
        || input.starts_with(b"\r")
    {
        return;
    }
    let get = |path: &str| {
        exchange(&[format!("GET /{path} HTTP/1.0\r\n").as_bytes(), input.trim_ascii_end(), b"\r\n\r\n"].concat())
    };
    get("items");
    assert!(!get("guarded/one").starts_with(b"HTTP/1.1 200"));
    let reply = String::from_utf8_lossy(&get("digits")).into_owned();
    let (head, body) = reply.split_once("\r\n\r\n").unwrap();
    if head.starts_with("HTTP/1.1 206") {
        let [first, last] = [body.chars().next(), body.chars().last()].map(Option::unwrap);
        assert!(head.contains(&format!("bytes {first}-{last}/10")) && "0123456789".contains(body), "{reply}");
    } else if head.starts_with("HTTP/1.1 200") {
        assert_eq!(body.as_bytes(), DIGITS);
    }
}

pub fn multipart(input: &[u8]) {
    let head = format!(
        "POST /files HTTP/1.0\r\nContent-Type: multipart/form-data; boundary=B\r\nContent-Length: {}\r\n\r\n",
        input.len()
    );
    let reply = exchange(&[head.as_bytes(), input].concat());
    let is_closed = input.windows(5).any(|window| window == b"--B--");
    assert!(reply.starts_with(b"HTTP/1.1 4") || (is_closed && reply.starts_with(b"HTTP/1.1 200")));
}

pub fn http(input: &[u8]) {
    exchange(input);
}

/// The first byte picks the endpoint, and whether the rest is raw frames or lines that each become one.
pub fn websocket(input: &[u8]) {
    let Some((mode, rest)) = input.split_first() else { return };
    let mut request = format!(
        "GET /{} HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
         Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n",
        ["mixed", "echo"][usize::from(mode & 1)]
    )
    .into_bytes();
    if mode & 2 != 0 {
        request.extend(rest);
    } else {
        for (kind, payload) in rest.split(|&byte| byte == b'\n').filter_map(<[u8]>::split_first) {
            let first = [(b't', 0x81), (b'b', 0x82), (b'B', 0x02), (b'c', 0x80), (b'p', 0x89)]
                .iter()
                .find(|(letter, _)| letter == kind);
            request.extend([first.map_or(*kind, |(_, first)| *first), 0xFE]);
            request.extend((payload.len() as u16).to_be_bytes().iter().chain(&[0; 4]).chain(payload));
        }
    }
    assert!(exchange(&request).starts_with(b"HTTP/1.1 101"));
}
