//! Calls every endpoint of the contract, and storage, on kaia-foundation's own server.

use std::io::Read;

use plaincall::serde_json::{Value, json};
use plaincall::services::{Storage, StorageClient};
use plaincall::time::macros::datetime;
use plaincall::wire::{self, DateTime};
use plaincall::{ByteStream, Client, Endpoint, ErrorKind, File, Result, Stream};

use crate::contract::*;

fn every_byte(size: usize) -> Vec<u8> {
    (0..=255).cycle().take(size).collect()
}

fn all<T>(stream: Result<Stream<T>>) -> Result<Vec<T>> {
    stream?.collect()
}

pub fn call_everything(url: &str, legacy_files: bool) -> Result<()> {
    let client = Client::builder(url).legacy_files(legacy_files).build()?;
    client.wait_for_reply(std::time::Duration::from_secs(20))?;
    let probe = ProbeClient::from(client.clone());
    values(&client, &probe)?;
    errors(&client, &probe)?;
    files_and_streams(&client, &probe)?;
    websockets(&client, &probe)?;
    storage(&client.clone().into())?;
    if !legacy_files {
        optional_files(&client)?;
    }
    // The test has the server drop a connection that is idle for this long, well before our pool would.
    probe.nothing()?;
    std::io::copy(
        &mut std::net::TcpStream::connect(url.trim_start_matches("http://")).and_then(ask_then_idle)?,
        &mut std::io::sink(),
    )?;
    assert_eq!(probe.pause(1)?, 1);
    Ok(())
}

/// A second connection that goes idle after ours, so its end tells that ours has been dropped too.
fn ask_then_idle(mut socket: std::net::TcpStream) -> std::io::Result<std::net::TcpStream> {
    std::io::Write::write_all(&mut socket, b"GET /heartbeat HTTP/1.1\r\nHost: localhost\r\n\r\n")?;
    Ok(socket)
}

fn values(client: &Client, probe: &ProbeClient) -> Result<()> {
    macro_rules! echoed {
        ($($method:ident($value:expr);)*) => {$(assert_eq!(probe.$method($value)?, $value);)*};
    }
    let rows: Vec<_> =
        wire::from_value(&json!([{"id": "a", "text": "one"}, {"id": "a", "text": "one"}, {"id": "b", "text": "two"}]))?;
    let select =
        |drop_duplicates| MyServiceClient::from(client.clone()).select("a".into(), rows.clone(), drop_duplicates);
    assert_eq!((select(Some(true))?, select(Some(false))?.len(), select(None)?.len()), (vec!["one".to_owned()], 2, 2));
    assert_eq!(probe.add(-5, (1 << 53) + 1)?, (1 << 53) - 4);

    let (naive, aware) =
        (DateTime::from(datetime!(2025-01-15 12:00:00.00012)), DateTime::from(datetime!(2025-01-15 12:00 +5:30)));
    let query = Query {
        text: Some("a+b &=?".into()),
        number: Some(1e-7),
        flag: Some(false),
        when: Some(aware),
        color: Some(Color::Red),
    };
    assert_eq!(probe.echo_query(query.text.clone(), query.number, query.flag, query.when, query.color)?, query);
    assert_eq!(probe.echo_query(None, None, None, None, None)?, Query::default());
    let leaf = |label: &str| Tree { label: label.into(), children: vec![] };
    echoed! {
        echo_path("grüße 世界 a+b?#%".to_owned());
        echo_any(json!({"a": [1, 2.5, null, true, "😀\u{0}"], "b": {}, "c": {"@type": "bytes", "value": "AP8="}}));
        echo_any(Value::Null);
        echo_points(vec![Point { x: i64::MIN, y: i64::MAX }]);
        echo_event(Event { color: Color::Green, when: naive, log_path: "/var/log".into(), retries: 0 });
        echo_event(Event { color: Color::Red, when: aware, log_path: "a".into(), retries: 3 });
        echo_blob(Blob { name: "b".into(), content: every_byte(1000).into() });
        echo_canvas(Canvas { title: "t".into(), background: AnyShape::Shape(Shape { color: "red".into() }) });
        echo_canvas(Canvas { title: "t".into(), background: AnyShape::Circle(Circle { color: "red".into(), radius: 5.0 }) });
        echo_tree(Tree { children: vec![leaf("b"), leaf("c")], ..leaf("a") });
        echo_user(UserRecord { id: 1, name: "first".into(), score: None });
        echo_table(Table::from([(1, vec![Some(0.1), None]), (-2, vec![Some(5e-324), Some(f64::MAX)])]));
        echo_mixed(vec![Mixed::Number(1), Mixed::Text("1".into())]);
    }
    Ok(())
}

fn errors(client: &Client, probe: &ProbeClient) -> Result<()> {
    let failures = [
        (probe.fail("no luck".into()), "no luck"),
        (probe.crash(), "panic-detail"),
        (probe.broken(0).map(drop), "stream broke"),
    ];
    for (error, text) in failures.map(|(outcome, text)| (outcome.unwrap_err(), text)) {
        assert!(
            error.kind() == ErrorKind::Refused && error.status() == Some(500) && error.message().contains(text),
            "{error}"
        );
    }
    let status = |name| {
        client
            .service("probe")
            .call(&Endpoint::<(String, i64), i64>::get(name, ["a", "b"]), ("one".into(), 2))
            .unwrap_err()
            .status()
    };
    assert_eq!((status("add"), status("absent")), (Some(400), Some(404)));

    let (mut broken, mut arrived) = (probe.broken(2)?, Vec::new());
    assert!(broken.read_to_end(&mut arrived).is_err() && arrived == b"..");
    let items: Vec<_> = probe
        .ws_broken(2)?
        .map(|item| item.map_err(|error| (error.kind(), error.message().contains("stream broke"))))
        .collect();
    assert_eq!(items, [Ok(0), Ok(1), Err((ErrorKind::Refused, true))]);
    Ok(())
}

fn files_and_streams(client: &Client, probe: &ProbeClient) -> Result<()> {
    let (files, bytes) = (FileServiceClient::from(client.clone()), every_byte(300_000));
    assert_eq!(files.json_only("hello".into())?, "hello");
    assert_eq!(files.single_file(bytes.clone().into())?, 300_000);
    assert_eq!(files.single_file(ByteStream::from_reader(std::io::Cursor::new(bytes.clone())))?, 300_000);
    assert_eq!(files.json_and_file("report".into(), File::from_bytes("hello").with_name("é.txt"))?, 5);
    assert_eq!(files.download_file("hello".into())?.into_bytes()?, b"hello");
    for content in [bytes.clone(), vec![]] {
        assert_eq!(probe.echo_file(File::from_bytes(content.clone()))?.into_bytes()?, content);
    }
    let blobs = probe.two_files(File::from_reader(std::io::Cursor::new(bytes.clone())), File::from_bytes([]))?;
    assert_eq!(blobs.into_iter().map(|blob| blob.content.0).collect::<Vec<_>>(), [bytes, vec![]]);
    assert_eq!(all(probe.lines(vec!["a".into(), "".into(), "ü".into()]))?, ["a", "", "ü"]);
    assert_eq!(all(probe.tokens(3000))?, (0..3000).map(|index| Token { text: "t".into(), index }).collect::<Vec<_>>());
    assert_eq!(all(probe.tokens(0))?, []);
    assert_eq!(probe.ticks(3, 1)?.into_bytes()?, b"...");
    assert_eq!(probe.zeros(11)?.into_bytes()?, vec![0; 11 << 20]);
    Ok(())
}

fn websockets(client: &Client, probe: &ProbeClient) -> Result<()> {
    let streaming = StreamingServiceClient::from(client.clone());
    assert_eq!(all(Ok(streaming.binary_chunks("hello".into())?.chunks()))?, [b"hel".to_vec(), b"lo".to_vec()]);
    assert_eq!(all(streaming.text_lines(2))?, ["line:0", "line:1"]);
    assert_eq!(
        all(streaming.token_stream("a b".into()))?,
        [Token { text: "a".into(), index: 0 }, Token { text: "b".into(), index: 1 }]
    );
    assert_eq!(probe.ws_sum(2, Stream::from_items(0..100))?, 9900);
    for size in [0, 5, 65_536, 65_537, 3_000_000] {
        assert_eq!(probe.ws_file(File::from_bytes(vec![0; size]).with_name("named"))?, size);
    }
    let rest = Stream::from_items([b"c".to_vec(), vec![], b"de".to_vec()]).into();
    assert_eq!(
        probe.ws_mixed(7, Point { x: 1, y: 2 }, File::from_bytes(every_byte(100_000)), File::from_bytes("ab"), rest)?,
        [7, 1, 100_000, 2, 3]
    );
    assert!(probe.ws_echo(every_byte(5_000_000).into())?.into_bytes()? == every_byte(5_000_000));
    assert_eq!(probe.ws_zeros(3)?.into_bytes()?, vec![0; 3 << 20]);
    // The test has the server ping several times in this span, and hang up unless it gets its pongs.
    assert_eq!(probe.ws_pause(2500)?, 2500);
    Ok(())
}

fn optional_files(client: &Client) -> Result<()> {
    type Files = (Option<File>, Option<File>);
    const SIZES: Endpoint<Files, Vec<Option<usize>>> = Endpoint::post("sizes", ["first", "second"]);
    let client = client.service("optional-files");
    assert_eq!(client.call(&SIZES, (None, Some(File::from_bytes("ab"))))?, [None, Some(2)]);
    assert_eq!(client.call(&SIZES, (None, None))?, [None, None]);
    Ok(())
}

fn storage(storage: &StorageClient) -> Result<()> {
    for name in ["top.txt", "data/a 1.png", "data/deep/c.png"] {
        storage.upload(name.into(), name.as_bytes().to_vec().into())?;
    }
    assert_eq!(storage.open("data/a 1.png".into())?.into_bytes()?, b"data/a 1.png");
    assert_eq!(storage.list(".".into(), None, None, None)?, ["top.txt"]);
    assert_eq!(storage.list("data".into(), Some("c".into()), Some(".png".into()), Some(true))?, ["deep/c.png"]);
    assert_eq!(storage.list_details("data".into(), None, None, None)?[0].name, "a 1.png");
    assert_eq!((storage.is_file("data".into())?, storage.is_dir("data".into())?), (false, true));
    storage.delete("data".into())?;
    assert!(storage.open("data/a 1.png".into()).is_err() && storage.delete("data".into()).is_err());
    Ok(())
}
