//! A server that is blocked in a write learns at once that its caller has left.

use std::io::{self, Write};
use std::net::TcpStream;
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use plaincall::{ByteStream, Client, Endpoint, Error, File, Stream};

use crate::support::*;

/// Without a reset, the order of two threads decides whether the server is told.
const ROUNDS: usize = 3;

/// Writes `unit` over and over. It reports when a write has to wait, and then how the writing ends.
fn flood(mut socket: &TcpStream, unit: &[u8], stops: &Sender<io::ErrorKind>) {
    let mut at = 0;
    for patience in [Duration::from_millis(300), LIMIT / 2] {
        socket.set_write_timeout(Some(patience)).unwrap();
        let mut write = || socket.write(&unit[at..]).map(|count| at = (at + count) % unit.len());
        let stop = (0..100_000).find_map(|_| write().err());
        stops.send(stop.unwrap().kind()).unwrap();
    }
}

fn is_timeout(kind: io::ErrorKind) -> bool {
    matches!(kind, io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut)
}

pub fn dropping_a_websocket_stream_frees_a_blocked_server() {
    const DATA: Endpoint<(), ByteStream> = Endpoint::websocket("data", []);
    for _ in 0..ROUNDS {
        let (stops, stopped) = mpsc::channel();
        let url = foreign(move |socket| {
            let mut socket = Socket(tungstenite::accept(socket).unwrap());
            socket.json();
            socket.send(&[r#"{"type":"stream"}"#]);
            let frame = [&[0x82, 126, 0x80, 0][..], &[0; 0x8000]].concat();
            flood(socket.0.get_ref(), &frame, &stops);
        });
        // A short timeout brings early pongs, which tell the server of the last room that the socket has.
        let client = Client::builder(url).timeout(Duration::from_secs(1)).build().unwrap();
        let data = client.call(&DATA, ()).unwrap();
        assert!(is_timeout(next(&stopped)));
        drop(data);
        assert!(!is_timeout(next(&stopped)));
    }
}

pub fn a_failed_upload_frees_a_server_that_is_blocked_in_its_reply() {
    const RELAY: Endpoint<(File,), ByteStream> = Endpoint::post("relay", ["data"]);
    let (stops, stopped) = mpsc::channel();
    let client = answering(move |mut socket| {
        socket.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 1000000000000\r\n\r\n").unwrap();
        flood(&socket, &[0; 0x8000], &stops);
    });
    let (witness, dropped) = Witness::factory();
    let (inputs, input) = mpsc::channel::<plaincall::Result<Vec<u8>>>();
    let witness = witness();
    let source = ByteStream::from(Stream::new(input.into_iter().inspect(move |_| _ = &witness)));
    let data = client.call(&RELAY, (File::from_reader(source),)).unwrap();
    assert!(is_timeout(next(&stopped)));
    inputs.send(Err(Error::new("the source broke"))).unwrap();
    next(&dropped);
    assert!(data.into_bytes().unwrap_err().message().contains("the source broke"));
    assert!(!is_timeout(next(&stopped)));
}
