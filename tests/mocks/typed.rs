//! Typed mocks, which must look just like mounted endpoints.

use super::*;

const LINES: Endpoint<(), Stream<String>> = Endpoint::get("lines", []);
const NUMBERS: Endpoint<(), Stream<u8>> = Endpoint::get("numbers", []);
const BROKEN: Endpoint<(), Stream<u8>> = Endpoint::get("broken", []);
const PAGE: Endpoint<(), String> = Endpoint::get("page", []).content_type("text/html");
const PHOTO: Endpoint<(), File> = Endpoint::get("photo", []);
const WATCH: Endpoint<(String, Vec<u8>), Stream<u8>> = Endpoint::websocket("watch", ["room", "levels"]);
const TICKS: Endpoint<(), Stream<u8>> = Endpoint::websocket("ticks", []);

fn lines() -> Result<Stream<String>> {
    Ok(Stream::from_items(["a".to_owned(), "b".to_owned()]))
}

fn numbers() -> Result<Stream<u8>> {
    Ok(Stream::from_items([1, 2]))
}

fn broken() -> Result<Stream<u8>> {
    Ok(Stream::new([Err(Error::new("worn out").with_status(409).with_code("worn").with_data(&7))]))
}

fn photo() -> Result<File> {
    Ok(File::from_bytes("pixels").with_name("é.png"))
}

#[test]
fn a_mocked_reply_is_byte_for_byte_that_of_a_mounted_endpoint() -> Result<()> {
    let service = Service::new("").endpoint(LINES, lines).endpoint(NUMBERS, numbers).endpoint(BROKEN, broken);
    let real =
        TestServer::start(service.endpoint(PAGE, || Ok("<p>".into())).endpoint(PHOTO, photo).endpoint(TICKS, numbers))?;
    for mocked in here_and_forked() {
        mocked.mock(Mock::call(|client| client.call(&LINES, ())), lines());
        mocked.mock(Mock::call(|client| client.call(&NUMBERS, ())), numbers());
        mocked.mock(Mock::call(|client| client.call(&BROKEN, ())), broken());
        mocked.mock(Mock::call(|client| client.call(&PAGE, ())), Ok("<p>".into()));
        mocked.mock(Mock::call(|client| client.call(&PHOTO, ())), photo());
        mocked.mock(Mock::call(|client| client.call(&TICKS, ())), numbers());
        for path in ["lines", "numbers", "broken", "page", "photo", "ticks"] {
            for header in ["A: b", "Accept: text/event-stream", "Accept: text/html", "Range: bytes=1-2"] {
                let [real, mocked] = [&real, &mocked].map(|server| {
                    let reply = send(server, &format!("GET /{path}"), &[header], "");
                    reply.split("\r\n").filter(|line| !line.starts_with("date: ")).collect::<Vec<_>>().join("\n")
                });
                assert_eq!(mocked, real, "{path} {header}");
            }
        }
    }
    Ok(())
}

#[test]
fn a_websocket_call_is_mocked_by_all_of_its_arguments() -> Result<()> {
    for server in here_and_forked() {
        let watch = |client: plaincall::Client, room: &str, level| client.call(&WATCH, (room.into(), vec![level]));
        let first = server.mock(Mock::call(|client| watch(client, "a/b", 1)), numbers());
        server.mock(Mock::call(|client| watch(client, "a/b", 2)), broken());
        assert_eq!(watch(server.client(), "a/b", 1)?.collect::<Result<Vec<_>>>()?, [1, 2]);
        let error = watch(server.client(), "a/b", 2)?.next().unwrap().unwrap_err();
        assert_eq!((error.status(), error.code(), error.data()), (Some(409), Some("worn"), Some(7)));
        let call = &first.calls()[0];
        assert_eq!((call.argument("room"), call.argument("levels")), ("a/b".to_owned(), vec![1u8]));
        server.verify();

        for (room, level, difference) in
            [("a/b", 3, "body.levels[0] is 3, not 1"), ("c", 1, "the path's room is \"c\"")]
        {
            let error = watch(server.client(), room, level).unwrap_err();
            assert!(error.status() == Some(404) && error.message().contains(difference), "{error}");
            assert!(panic_of(|| server.verify()).contains(difference));
        }
        let wrong_reply = panic_of(|| drop(server.mock(Mock::call(|client| watch(client, "", 0)), text(""))));
        assert!(wrong_reply.contains("cannot be answered with a `Response`"), "{wrong_reply}");
    }
    Ok(())
}

#[test]
fn a_mocked_websocket_call_takes_files_streams_and_faults() -> Result<()> {
    const SCAN: Endpoint<(File, Option<File>), u8> = Endpoint::websocket("scan", ["front", "back"]);
    const TALK: Endpoint<(Stream<u8>,), Stream<u8>> = Endpoint::websocket("talk", ["input"]);
    for server in here_and_forked() {
        let scan = |client: plaincall::Client| client.call(&SCAN, (File::from_bytes("ink"), None));
        let scans = server.mock(Mock::call(scan), Ok(3));
        assert_eq!(scan(server.client())?, 3);
        assert_eq!(scans.calls()[0].file("front"), b"ink");

        let talk = |client: plaincall::Client| client.call(&TALK, (Stream::from_items(0..100),));
        server.mock(Mock::call(talk).fault(Fault::cut_after(1).times(1)), numbers());
        let heard =
            || talk(server.client()).unwrap().map(|item| item.map_err(|error| error.kind())).collect::<Vec<_>>();
        assert_eq!([heard(), heard()], [[Ok(1), Err(ErrorKind::Disconnected)], [Ok(1), Ok(2)]]);
        server.verify();
    }
    Ok(())
}

#[test]
fn a_mounted_websocket_endpoint_gets_the_calls_that_no_mock_fits() -> Result<()> {
    let server = TestServer::start(Service::new("").endpoint(WATCH, |_, levels| Ok(Stream::from_items(levels))))?;
    let watch = |client: plaincall::Client, level| client.call(&WATCH, ("a".into(), vec![level]));
    let mock = server.mock(Mock::call(|client| watch(client, 8)), numbers());
    assert_eq!(watch(server.client(), 8)?.collect::<Result<Vec<_>>>()?, [1, 2]);
    assert_eq!(watch(server.client(), 9)?.collect::<Result<Vec<_>>>()?, [9]);
    mock.assert_call_count(1);
    Ok(())
}
