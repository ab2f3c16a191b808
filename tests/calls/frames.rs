//! WebSocket frames: what is valid, as tungstenite's reader sees it too, and how a connection is closed.

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::sync::mpsc;

use plaincall::testing::{Fault, TestServer};
use plaincall::{ByteStream, Client, Endpoint, Error, ErrorKind, Result, Service, Stream};
use tungstenite::protocol::Role;
use tungstenite::{Message, WebSocket};

use crate::random::{Random, cases};
use crate::support::*;

const TEXT: u8 = 1;
const BINARY: u8 = 2;
const CLOSE: u8 = 8;
const FINAL: u8 = 0x80;

#[derive(Clone, Debug)]
struct Frame {
    /// The final bit, the reserved bits and the opcode.
    first_byte: u8,
    is_masked: bool,
    payload: Vec<u8>,
}

impl Frame {
    fn bytes(&self) -> Vec<u8> {
        let mut bytes = vec![self.first_byte];
        match self.payload.len() {
            length @ ..126 => bytes.push(length as u8),
            length @ ..65_536 => bytes.extend([&[126][..], &(length as u16).to_be_bytes()].concat()),
            length => bytes.extend([&[127][..], &(length as u64).to_be_bytes()].concat()),
        }
        let mask = if self.is_masked { [7, 99, 200, 31] } else { [0; 4] };
        if self.is_masked {
            bytes[1] |= 0x80;
            bytes.extend(mask);
        }
        bytes.extend(self.payload.iter().zip(mask.iter().cycle()).map(|(byte, mask)| byte ^ mask));
        bytes
    }
}

/// Messages in fragments, control frames between them, and a close. Most sequences have one thing changed.
fn frames(random: &mut Random, opcode: u8, is_masked: bool) -> Vec<Frame> {
    let frame = |first_byte, payload: &[u8]| Frame { first_byte, is_masked, payload: payload.to_vec() };
    let odd_texts: [&[u8]; 5] = [b"\xFF", b"\xC0\xAF", b"\xED\xA0\x80", b"\xF4\x90\x80\x80", b"\xE2\x82"];
    let mut frames = Vec::new();
    for _ in 0..1 + random.below(4) {
        let mut text = "aé€😀".repeat(*random.pick(&[0, 1, 10, 13, 7000])).into_bytes();
        if random.below(20) == 0 {
            text.extend(*random.pick(&odd_texts));
        }
        let message = [br#"{"type":"item","value":""#, &text[..], br#""}"#].concat();
        let mut cuts: Vec<_> = (0..random.below(4)).map(|_| random.below(message.len() + 1)).collect();
        cuts.extend([0, message.len()]);
        cuts.sort();
        for (index, span) in cuts.windows(2).enumerate() {
            let first_byte = if index == 0 { opcode } else { 0 } | if index + 2 == cuts.len() { FINAL } else { 0 };
            frames.push(frame(first_byte, &message[span[0]..span[1]]));
            if random.below(3) == 0 {
                frames.push(frame(FINAL | *random.pick(&[9, 10]), &vec![0xFF; *random.pick(&[0, 5, 125])]));
            }
        }
    }
    let code: u16 =
        *random.pick(&[1000, 1000, 1000, 1001, 1011, 3000, 4999, 0, 999, 1004, 1005, 1006, 1015, 2999, 5000]);
    let close = [&code.to_be_bytes()[..], *random.pick(&[&b""[..], b"", b"bye", b"\xFF"])].concat();
    frames.push(frame(FINAL | CLOSE, &close[..*random.pick(&[0, 1, close.len(), close.len(), close.len()])]));
    let at = random.below(frames.len());
    match random.below(12) {
        0 => frames[at].first_byte |= 0x10 << random.below(3),
        1 => frames[at].is_masked = !is_masked,
        2 => frames[at].first_byte = frames[at].first_byte & FINAL | *random.pick(&[3, 7, 11, 15]),
        3 => frames[at].first_byte &= !FINAL,
        4 => frames.insert(at, frame(FINAL | 9, &[0; 126])),
        5 => frames.insert(at, frame(0, b"")),
        6 => frames.insert(at, frame(opcode, b"")),
        _ => {}
    }
    frames
}

/// The content that arrived, and whether the frames were valid up to a close.
type Verdict = (Vec<u8>, bool);

fn tungstenites_verdict(bytes: &[u8], role: Role) -> Verdict {
    let mut socket = WebSocket::from_partially_read(io::empty(), bytes.to_vec(), role, None);
    let mut content = Vec::new();
    loop {
        match socket.read() {
            Ok(Message::Text(text)) => content.extend(text.split('"').nth(7).unwrap().bytes()),
            Ok(Message::Binary(bytes)) => content.extend(bytes),
            // This is how it tells of a code that must not be sent.
            Ok(Message::Close(frame)) => {
                return (content, frame.is_none_or(|frame| frame.reason != "Protocol violation"));
            }
            Ok(_) => {}
            Err(_) => return (content, false),
        }
    }
}

fn our_verdict(mut pieces: impl Iterator<Item = Result<Vec<u8>>>) -> Verdict {
    let mut content = Vec::new();
    let error: Error = pieces.try_for_each(|piece| piece.map(|piece| content.extend(piece))).unwrap_err();
    (content, error.kind() == ErrorKind::Disconnected)
}

fn texts(items: Stream<String>) -> impl Iterator<Item = Result<Vec<u8>>> {
    items.map(|item| item.map(String::into_bytes))
}

/// Gives many sequences to `ours`, which reads them in this role.
fn compare(role: Role, ours: impl Fn(u8, Vec<u8>) -> Verdict) {
    let mut valid = 0;
    let count = cases(400).max(100);
    for seed in 0..count {
        let opcode = [TEXT, BINARY][seed % 2];
        let bytes: Vec<_> =
            frames(&mut Random(seed as u64), opcode, role == Role::Server).iter().flat_map(Frame::bytes).collect();
        let expected = tungstenites_verdict(&bytes, role);
        let found = ours(opcode, bytes);
        assert_eq!(found.1, expected.1, "seed {seed}");
        // We hand on the fragments of a binary message before its end.
        assert!(if opcode == TEXT { found.0 == expected.0 } else { found.0.starts_with(&expected.0) }, "seed {seed}");
        valid += usize::from(expected.1);
    }
    assert!((count / 8..count * 7 / 8).contains(&valid), "{valid} sequences were valid");
}

#[test]
fn the_server_and_tungstenite_agree_on_what_is_valid() {
    let (of_bytes, verdicts) = mpsc::channel();
    let of_items = of_bytes.clone();
    let service = Service::new("")
        .websocket("1", ["data"], move |items: Stream<String>| Ok(of_items.send(our_verdict(texts(items)))?))
        .websocket("2", ["data"], move |bytes: ByteStream| Ok(of_bytes.send(our_verdict(bytes.chunks()))?));
    let (server, _) = start(service);
    compare(Role::Server, |opcode, bytes| {
        let mut socket = Socket::new(&server, &format!("/{opcode}"));
        socket.send(&[r#"{"type":"args"}"#, r#"{"type":"stream"}"#]);
        let _ = socket.0.get_mut().write_all(&bytes);
        next(&verdicts)
    });
}

#[test]
fn the_client_and_tungstenite_agree_on_what_is_valid() {
    compare(Role::Client, |opcode, bytes| {
        let url = foreign(move |socket| {
            let mut socket = Socket(tungstenite::accept(socket).unwrap());
            socket.json();
            let socket = socket.send(&[r#"{"type":"stream"}"#]).0.get_mut();
            let _ = socket.write_all(&bytes).and_then(|()| socket.shutdown(Shutdown::Write));
            let _ = socket.read_to_end(&mut Vec::new());
        });
        let client = Client::new(url).unwrap();
        match opcode {
            TEXT => our_verdict(texts(client.call(&Endpoint::websocket("e", []), ()).unwrap())),
            _ => our_verdict(client.call(&Endpoint::<(), ByteStream>::websocket("e", []), ()).unwrap().chunks()),
        }
    });
}

fn close_code(socket: &mut Socket) -> u16 {
    loop {
        if let Message::Close(frame) = socket.0.read().unwrap() {
            return frame.unwrap().code.into();
        }
    }
}

#[test]
fn the_close_code_tells_what_was_wrong() {
    let (server, _) = start(Service::new("").websocket("fail", [], || Err::<(), _>(Error::new("no"))));
    let frame = |first_byte, payload: &[u8]| Frame { first_byte, is_masked: true, payload: payload.to_vec() }.bytes();
    for (bytes, code) in [
        (frame(FINAL | TEXT, br#"{"type":"args"}"#), 1000),
        (frame(FINAL | 3, b""), 1002),
        (frame(FINAL | TEXT, br#"{"type":"end"}"#), 1002),
        (frame(FINAL | CLOSE, &1005u16.to_be_bytes()), 1002),
        (frame(FINAL | TEXT, b"\xFF"), 1007),
        ([&[0x81, 0xFF][..], &(1u64 << 40).to_be_bytes(), &[0; 4]].concat(), 1009),
    ] {
        let mut socket = Socket::new(&server, "/fail");
        socket.0.get_mut().write_all(&bytes).unwrap();
        assert_eq!(close_code(&mut socket), code, "{bytes:?}");
    }

    let (codes, closed) = mpsc::channel();
    let url = foreign(move |socket| {
        let mut socket = Socket(tungstenite::accept(socket).unwrap());
        socket.json();
        socket.0.get_mut().write_all(b"\x81\x01\xFF").unwrap();
        codes.send(close_code(&mut socket)).unwrap();
    });
    let error = Client::new(url).unwrap().call(&Endpoint::<(), ()>::websocket("e", []), ()).unwrap_err();
    assert_eq!((error.kind(), next(&closed)), (ErrorKind::BadReply, 1007));
}

#[test]
fn a_cut_in_a_duplex_call_comes_after_all_that_was_sent() {
    const ECHO: Endpoint<(Stream<String>,), Stream<String>> = Endpoint::websocket("echo", ["items"]);
    let server = TestServer::start(Service::new("").endpoint(ECHO, Ok)).unwrap();
    server.inject("echo", Fault::cut_after(20));
    for _ in 0..cases(60) {
        let input = Stream::from_items((0..10_000).map(|_| "x".repeat(50_000)));
        let items: Vec<_> = server.client().call(&ECHO, (input,)).unwrap().map(|item| item.is_ok()).collect();
        assert_eq!(items, [&[true; 20][..], &[false]].concat());
    }
}
