use std::io::Read;

use plaincall::wire::Bytes;
use plaincall::{ByteStream, Client, Endpoint, File, Result, Server, Service};

use crate::folder::Folder;
use crate::support::*;

type Seen = Option<(Option<String>, Option<String>, Bytes)>;
type Mixed = (u8, Vec<u8>, File, Option<File>);

const ECHO: Endpoint<(File,), File> = Endpoint::post("echo", ["file"]);
const MAYBE: Endpoint<(Option<File>,), Seen> = Endpoint::post("maybe", ["file"]);
const MIXED: Endpoint<Mixed, (u8, Vec<u8>, Seen, Seen)> = Endpoint::post("mixed", ["id", "list", "first", "second"]);
const SOCKET_ECHO: Endpoint<(File,), File> = Endpoint::websocket("socket_echo", ["file"]);
const SOCKET_MIXED: Endpoint<Mixed, (u8, Vec<u8>, Seen, Seen)> =
    Endpoint::websocket("socket_mixed", ["id", "list", "first", "second"]);

fn seen(file: File) -> Seen {
    Some((file.name().map(String::from), file.content_type().map(String::from), file.into_bytes().unwrap().into()))
}

fn service() -> Service {
    let mixed = |id, list, first, second: Option<File>| Ok((id, list, seen(first), second.and_then(seen)));
    let service = Service::new("")
        .endpoint(ECHO, Ok)
        .endpoint(SOCKET_ECHO, Ok)
        .endpoint(MIXED, mixed)
        .endpoint(SOCKET_MIXED, mixed);
    service.endpoint(MAYBE, |file: Option<File>| Ok(file.and_then(seen)))
}

fn awkward(size: usize) -> File {
    let bytes: Vec<u8> = (0..=255).chain(*b"\r\n--\r\n\r\n").cycle().take(size).collect();
    File::from_bytes(bytes).with_name("a \"b\"\r\n;é%22\\.png").with_content_type("image/png")
}

#[test]
fn a_file_keeps_its_bytes_name_and_type_in_every_form() -> Result<()> {
    for legacy in [false, true] {
        let (server, _) = start(Server::builder().service(service()).legacy_files(legacy));
        let client = Client::builder(server.url()).legacy_files(legacy).build()?;
        for size in [0, 1, 65_536, 300_001] {
            for echo in [ECHO, SOCKET_ECHO] {
                assert_eq!(seen(client.call(&echo, (awkward(size),))?), seen(awkward(size)));
            }
            for mixed in [MIXED, SOCKET_MIXED] {
                let both = client.call(&mixed, (1, vec![2], awkward(size), Some(awkward(9))))?;
                assert_eq!(both, (1, vec![2], seen(awkward(size)), seen(awkward(9))));
                assert_eq!(client.call(&mixed, (1, vec![], awkward(size), None))?.3, None);
            }
        }
    }
    Ok(())
}

#[test]
fn files_come_from_paths_and_readers() -> Result<()> {
    let ((_server, client), folder) = (start(service()), Folder::new());
    for size in [3, 100_000] {
        std::fs::write(folder.join("a.CSV"), vec![b'x'; size])?;
        let expected = Some((Some("a.CSV".into()), Some("text/csv; charset=utf-8".into()), vec![b'x'; size].into()));
        assert_eq!(client.call(&MAYBE, (Some(File::open(folder.join("a.CSV"))?),))?, expected);
    }
    assert_eq!(client.call(&MIXED, (0, vec![], File::from_reader(&b"abc"[..]), None))?.2.unwrap().2.0, b"abc");
    let missing = format!("absent: {}", std::fs::File::open(folder.join("absent")).unwrap_err());
    assert!(File::open(folder.join("absent")).unwrap_err().message().contains(&missing));
    assert!(File::open(&*folder).is_err());
    Ok(())
}

#[test]
fn an_absent_file_is_told_from_an_empty_one() {
    let (_server, client) = start(service());
    assert_eq!(client.call(&MAYBE, (None,)).unwrap(), None);
    assert_eq!(client.call(&MAYBE, (Some(File::from_bytes([])),)).unwrap().unwrap().2.0, b"");
}

#[test]
fn a_source_that_fails_or_lies_about_its_size_fails_the_call() {
    struct Failing;
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            Err(std::io::Error::other("the disk broke"))
        }
    }
    let (_server, client) = start(service());
    let sized = |size| File::from(ByteStream::from_reader(&b"abc"[..]).with_size(size));
    for echo in [ECHO, SOCKET_ECHO] {
        let message = |file| client.call(&echo, (file,)).unwrap_err().message().to_owned();
        assert_eq!(message(File::from_reader(b"abc".chain(Failing))), "the disk broke");
        assert_eq!(message(sized(4)), "the stream ended after 3 of 4 bytes");
        assert_eq!(message(sized(2)), "the stream is longer than its 2 bytes");
        assert_eq!(message(sized(0)), "the stream is longer than its 0 bytes");
    }
    assert!(
        client.call(&ECHO, (awkward(1).with_content_type("a\r\nb: c"),)).unwrap_err().message().contains("line break")
    );
}

const FORM: &str = "Content-Type: multipart/form-data; charset=utf-8; boundary=\"B\"";
const BODY: &str = "preamble\r\n--B\r\ncontent-disposition: form-data; filename=\"n;name=x\"; name=first\r\n\r\n\r\n--Bx\r\n-\r\n\
    --B \r\nContent-Disposition: form-data; name=\"unknown\"\r\n\r\n\r\n\
    --B\r\nContent-Disposition: form-data; name=\"json_arguments\"\r\n\r\n{\"list\": [5]}\r\n--B--";

#[test]
fn multipart_gives_the_same_however_it_is_split() {
    let (server, _) = start(service());
    let expected = r#"[1,[5],["n;name=x",null,{"@type":"bytes","value":"DQotLUJ4DQot"}],null]"#;
    let mut peer = Peer::new(&server);
    for size in 1..=BODY.len() {
        peer.send(head("POST /mixed/1", &[FORM, "Transfer-Encoding: chunked"]));
        for chunk in BODY.as_bytes().chunks(size) {
            peer.send([format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
        }
        assert_eq!(peer.send("0\r\n\r\n").reply().body, expected);
    }
}

#[test]
fn multipart_that_is_cut_or_ambiguous_is_refused() {
    let (server, _) = start(service());
    let mut peer = Peer::new(&server);
    let mut code = |body: &str| peer.send(with_body("POST /mixed/1", &[FORM], body)).reply().json()["code"].take();
    (0..BODY.len()).for_each(|end| assert_eq!(code(&BODY[..end]), "invalid_multipart"));
    assert_eq!(code(&BODY.replace("\"unknown\"", "first")), "invalid_multipart");
    assert_eq!(code(&BODY.replace("name=first", "name=other")), "invalid_arguments");
    assert_eq!(ask(&server, with_body("POST /mixed/1", &[], "raw")).status, 415);
}

#[test]
fn a_form_sent_to_a_lone_file_or_stream_is_never_taken_for_its_content() {
    let (server, _) = start(service().post("stream", ["data"], |_: ByteStream| Ok(())));
    let form = BODY.replace("name=first", "name=file");
    assert_eq!(ask(&server, with_body("POST /echo", &[FORM], &form)).body, "\r\n--Bx\r\n-");
    assert_eq!(ask(&server, with_body("POST /stream", &[FORM], &form)).status, 415);
}

#[test]
fn a_wrong_dialect_is_an_error_that_names_the_setting() {
    let limits = plaincall::Limits::default().stall_timeout(std::time::Duration::from_millis(300));
    for legacy in [false, true] {
        let (server, _) = start(Server::builder().service(service()).legacy_files(legacy).limits(limits));
        let client = Client::builder(server.url()).legacy_files(!legacy).build().unwrap();
        let error = client.call(&SOCKET_ECHO, (awkward(100_000),)).unwrap_err();
        assert!(error.message().contains("legacy_files"), "{error}");
    }
}

#[test]
fn an_encoded_body_is_never_taken_for_the_content() {
    let service = service().post("stream", ["data"], |_: ByteStream| Ok(())).post("list", ["n"], |_: Vec<u8>| Ok(()));
    let (server, _) = start(service);
    for line in ["POST /echo", "POST /stream", "POST /list"] {
        let send = |coding| ask(&server, with_body(line, &[&format!("Content-Encoding: {coding}")], r#"{"n": []}"#));
        for coding in ["gzip", "identity, br", "identity\r\nContent-Encoding: zstd"] {
            let reply = send(coding);
            assert_eq!((reply.status, reply.header("accept-encoding")), (415, Some("identity")), "{line} {coding}");
        }
        assert_eq!(["Identity", ""].map(|coding| send(coding).status), [200; 2]);
    }
    assert_eq!(ask(&server, head("POST /maybe", &["Content-Encoding: gzip"])).body, "null");
}

#[test]
fn a_raw_route_gets_an_encoded_body_as_it_came() {
    let service = Service::new("")
        .route("POST", "bytes", |request| Ok(plaincall::Response::new(200).json(&request.body().len())))
        .route("POST", "json", |request| Ok(plaincall::Response::new(200).json(&request.json::<u8>()?)));
    let (server, _) = start(service);
    assert_eq!(ask(&server, with_body("POST /bytes", &["Content-Encoding: gzip"], "\x1f\x08")).body, "2");
    let undecoded = ask(&server, with_body("POST /json", &["Content-Encoding: gzip"], "\x1f\x08"));
    assert_eq!((undecoded.status, undecoded.header("accept-encoding")), (415, Some("identity")));
    assert_eq!(ask(&server, with_body("POST /json", &["Content-Encoding: utf-8"], "7")).body, "7");
}

#[test]
fn an_untouched_file_input_is_no_file() {
    let (server, _) = start(service());
    let send = |line, file_name: &str, content: &str| {
        let form = format!(
            "--B\r\nContent-Disposition: form-data; name=\"file\"{file_name}\r\n\
             Content-Type: application/octet-stream\r\n\r\n{content}\r\n--B--\r\n"
        );
        ask(&server, with_body(line, &[FORM], &form)).json()
    };
    assert!(send("POST /maybe", "; filename=\"\"", "").is_null());
    assert_eq!(send("POST /echo", "; filename=\"\"", "")["detail"], "file: this argument is required");
    for (file_name, content) in [("; filename=\"empty.txt\"", ""), ("; filename=\"\"", "x"), ("", "")] {
        assert!(send("POST /maybe", file_name, content).is_array(), "{file_name} {content}");
    }
}

#[test]
fn our_clients_empty_file_without_a_name_is_a_file() {
    let (_server, client) = start(service());
    let empty = || File::from_bytes([]);
    let (_, _, first, second) = client.call(&MIXED, (1, vec![], empty(), Some(empty()))).unwrap();
    assert!(first.is_some() && second.is_some());
}
