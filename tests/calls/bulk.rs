//! Large WebSocket transfers.

use std::io::Read;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use plaincall::{ByteStream, Client, Context, Endpoint, ErrorKind, Result, Server, Service};
use tungstenite::Message;

use crate::support::*;

const PIECE: usize = 64 << 10;

fn read_pieces(data: &mut ByteStream, count: usize, took: &mpsc::Sender<()>) {
    for _ in 0..count {
        data.read_exact(&mut [0; PIECE]).unwrap();
        took.send(()).unwrap();
    }
}

/// Sends ten pieces to a handler that waits for each, and then goes on with `rest`.
fn midway<T: Send + 'static>(rest: fn(ByteStream) -> T) -> (Server, Socket, Receiver<T>) {
    let (took, taken) = mpsc::channel();
    let (outcomes, ended) = mpsc::channel();
    let (server, _) = start(Service::new("").websocket("take", ["data"], move |mut data: ByteStream| {
        read_pieces(&mut data, 10, &took);
        Ok(outcomes.send(rest(data)).is_ok())
    }));
    let mut socket = Socket::new(&server, "/take");
    socket.send(&[r#"{"type":"args"}"#, r#"{"type":"stream"}"#]);
    for _ in 0..10 {
        socket.0.send(Message::binary(vec![0; PIECE])).unwrap();
        next(&taken);
    }
    (server, socket, ended)
}

#[test]
fn a_handler_that_stops_reading_still_answers_pings_and_sees_its_caller_leave() {
    let (_server, mut socket, ended) = midway(|_data| eventually(|| Context::current().is_cancelled()));
    socket.0.send(Message::Ping("there?".into())).unwrap();
    assert!((0..100).any(|_| socket.0.read().unwrap() == Message::Pong("there?".into())));
    socket.0.close(None).unwrap();
    next(&ended);
}

#[test]
fn a_transfer_that_is_cut_or_closed_is_an_error() {
    for politely in [false, true] {
        let (_server, mut socket, ended) = midway(ByteStream::into_bytes);
        if politely {
            socket.0.close(None).unwrap()
        } else {
            socket.0.get_mut().shutdown(std::net::Shutdown::Write).unwrap()
        }
        assert_eq!(next(&ended).unwrap_err().kind(), ErrorKind::Disconnected);
    }
}

#[test]
fn large_and_small_pieces_keep_their_order() {
    let (_server, mut socket, ended) = midway(|mut data| -> Result<Vec<u8>> {
        let mut all = Vec::new();
        while data.by_ref().take(1 << 20).read_to_end(&mut all)? > 0 {
            // Long enough for the queue to fill.
            dawdle(30);
        }
        Ok(all)
    });
    let sizes = [PIECE, PIECE, 1, 3 * PIECE, 0, 20_000, 700].into_iter().cycle();
    let pieces: Vec<_> = (0..140).zip(sizes).map(|(number, size)| vec![number; size]).collect();
    pieces.iter().for_each(|piece| socket.0.send(Message::binary(piece.clone())).unwrap());
    socket.send(&[r#"{"type":"end"}"#]);
    assert!(next(&ended).unwrap() == pieces.concat());
}

/// The peer's pings wait behind its data.
#[test]
fn a_steady_reader_sends_pongs_unasked() {
    const DATA: Endpoint<(), ByteStream> = Endpoint::websocket("data", []);
    let (took, taken) = mpsc::channel();
    let (pongs, arrived) = mpsc::channel();
    let url = foreign(move |socket| {
        let output = socket.try_clone().unwrap();
        let mut input = Socket(tungstenite::accept(socket).unwrap());
        input.json();
        input.send(&[r#"{"type":"stream"}"#]);
        std::thread::spawn(move || {
            let mut output = tungstenite::WebSocket::from_raw_socket(output, tungstenite::protocol::Role::Server, None);
            (0..100_000).all(|count| {
                output.send(Message::binary(vec![0; PIECE])).is_ok() && (count >= 10 || taken.recv().is_ok())
            })
        });
        while input.0.read().is_ok_and(|message| !message.is_pong() || pongs.send(()).is_ok()) {}
    });
    let mut data = Client::builder(url).timeout(Duration::from_secs(2)).build().unwrap().call(&DATA, ()).unwrap();
    let start = Instant::now();
    read_pieces(&mut data, 10, &took);
    // Slower than the transport, which under emulation takes milliseconds for a piece.
    let pause = 1 + 3 * (start.elapsed() / 10).as_millis() as u64;
    let has_pong = (0..3000).any(|_| {
        data.read_exact(&mut [0; PIECE]).unwrap();
        dawdle(pause);
        arrived.try_recv().is_ok()
    });
    assert!(has_pong);
}

#[test]
fn a_stream_on_another_thread_ends_with_its_call() {
    let (took, taken) = mpsc::channel();
    let (outcomes, ended) = mpsc::channel();
    let (server, _) = start(Service::new("").websocket("take", ["data"], move |mut data: ByteStream| {
        let (took, outcomes) = (took.clone(), outcomes.clone());
        let (has_all, got_all) = mpsc::channel();
        std::thread::spawn(move || {
            read_pieces(&mut data, 10, &took);
            has_all.send(()).unwrap();
            outcomes.send(data.into_bytes())
        });
        Ok(got_all.recv()?)
    }));
    let mut socket = Socket::new(&server, "/take");
    socket.send(&[r#"{"type":"args"}"#, r#"{"type":"stream"}"#]);
    for _ in 0..10 {
        dawdle(2);
        socket.0.send(Message::binary(vec![0; PIECE])).unwrap();
        next(&taken);
    }
    assert_eq!(next(&ended).unwrap_err().message(), "the call has ended");
}

/// A server that never reads would turn its close into a reset, and so cut its own reply.
pub fn a_reader_that_keeps_up_sends_nothing_unasked() {
    const DATA: Endpoint<(), ByteStream> = Endpoint::websocket("data", []);
    let (took, taken) = mpsc::channel();
    let (answers, answered) = mpsc::channel();
    let url = foreign(move |socket| {
        let mut socket = Socket(tungstenite::accept(socket).unwrap());
        socket.json();
        socket.send(&[r#"{"type":"stream"}"#]);
        for _ in 0..1200 {
            dawdle(1);
            socket.0.send(Message::binary(vec![0; PIECE])).unwrap();
            next(&taken);
        }
        socket.send(&[r#"{"type":"end"}"#]);
        answers.send(socket.0.read().unwrap()).unwrap();
    });
    let mut data = Client::new(url).unwrap().call(&DATA, ()).unwrap();
    read_pieces(&mut data, 1200, &took);
    assert_eq!(data.into_bytes().unwrap(), [0; 0]);
    assert!(next(&answered).is_close());
}
