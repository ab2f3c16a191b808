//! The client, given any bytes for a reply.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::LazyLock;
use std::time::Duration;

use plaincall::serde_json::Value;
use plaincall::{Client, Endpoint, ErrorKind, File, Stream};

static LISTENER: LazyLock<TcpListener> = LazyLock::new(|| TcpListener::bind("127.0.0.1:0").unwrap());

fn answer(reply: &[u8]) {
    let mut socket = LISTENER.accept().unwrap().0;
    BufReader::new(&socket).lines().find(|line| line.as_ref().unwrap().is_empty());
    let _ = socket.write_all(reply);
}

/// The first byte picks the result's type, and with it ureq's framing or ours.
pub fn reply(input: &[u8]) {
    let Some((mode, reply)) = input.split_first() else { return };
    let url = format!("http://{}", LISTENER.local_addr().unwrap());
    let client = Client::builder(url).timeout(Duration::from_secs(10)).body_limit(1024).build().unwrap();
    let outcome = std::thread::scope(|scope| {
        scope.spawn(|| answer(reply));
        match mode % 3 {
            0 => client.call(&Endpoint::<(), Value>::get("a", []), ()).map(|_| 0),
            1 => client.call(&Endpoint::<(), File>::get("a", []), ())?.into_bytes().map(|bytes| bytes.len()),
            _ => client.call(&Endpoint::<(), Stream<u8>>::get("a", []), ())?.map(|item| item.map(|_| 1)).sum(),
        }
    });
    match outcome {
        Ok(size) => assert!(size < reply.len() && reply.trim_ascii_start().starts_with(b"HTTP/1.")),
        Err(error) => assert!(error.kind() != ErrorKind::Timeout || error.status().is_some(), "the client hangs"),
    }
}
