//! Requests whose reply may come while they are still being sent.
// Some tests need what only Linux tells of a socket, or a Unix socket.
#![cfg_attr(not(target_os = "linux"), allow(unused))]

use std::io::{self, Read, Write};
use std::sync::mpsc;

use plaincall::{ByteStream, Client, Context, Endpoint, Error, ErrorKind, File, Guard, Server, Service, Stream};

use crate::support::*;

const UPLOAD: Endpoint<(ByteStream,), String> = Endpoint::post("upload", ["data"]);

fn endless() -> ByteStream {
    ByteStream::from_reader(io::repeat(0).take(1 << 40))
}

fn answers_early(size: usize) -> Service {
    Service::new("").endpoint(UPLOAD, move |mut data: ByteStream| {
        data.read_exact(&mut [0; 100])?;
        Ok("x".repeat(size))
    })
}

#[test]
fn a_large_answer_during_an_upload_arrives_whole() {
    let (_server, client) = start(answers_early(20 << 20));
    assert_eq!(in_time(move || client.call(&UPLOAD, (endless(),))).unwrap().len(), 20 << 20);
}

#[cfg(unix)]
#[test]
fn an_answer_during_an_upload_does_not_deadlock_on_a_unix_socket() {
    let folder = crate::folder::Folder::new();
    let listener = std::os::unix::net::UnixListener::bind(folder.join("s")).unwrap();
    let client = Client::new(format!("unix:{}", folder.join("s").display())).unwrap();
    let serving = std::thread::spawn(move || {
        let mut socket = listener.accept().unwrap().0;
        read_head(&mut socket);
        // The client's write fills the socket meanwhile.
        dawdle(200);
        write!(socket, "HTTP/1.1 200 OK\r\nContent-Length: 900002\r\n\r\n\"{}\"", "x".repeat(900_000)).unwrap();
        socket
    });
    assert_eq!(in_time(move || client.call(&UPLOAD, (endless(),))).unwrap().len(), 900_000);
    serving.join().unwrap();
}

#[test]
fn a_refusal_reaches_an_upload_whose_source_is_silent_and_drops_that_source() {
    let (_server, client) = start(Server::builder().service(answers_early(0)).guard(Guard::bearer("token")));
    let (witness, dropped) = Witness::factory();
    let witness = witness();
    let (_silent, chunks) = mpsc::channel::<Vec<u8>>();
    let source = Stream::new(Stream::from_channel(chunks).inspect(move |_| _ = &witness));
    assert_eq!(in_time(move || client.call(&UPLOAD, (source.into(),))).unwrap_err().status(), Some(401));
    next(&dropped);
}

#[test]
fn interim_replies_do_not_end_an_upload() {
    let client = answering(|mut socket| {
        for interim in ["100 Continue", "103 Early Hints\r\nLink: </a>", "102 Processing"] {
            write!(socket, "HTTP/1.1 {interim}\r\n\r\n").unwrap();
            assert_eq!(io::copy(&mut (&socket).take(8 << 20), &mut io::sink()).unwrap(), 8 << 20);
        }
        socket.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\n\"ok\"").unwrap();
    });
    assert_eq!(client.call(&UPLOAD, (vec![0; 24 << 20].into(),)).unwrap(), "ok");
}

#[test]
fn an_upload_goes_on_after_the_head_of_a_success() {
    let client = answering(|mut socket| {
        socket.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\n").unwrap();
        let count = io::copy(&mut (&socket).take(20 << 20), &mut io::sink()).unwrap();
        write!(socket, "\"{count}\"").unwrap();
    });
    assert_eq!(client.call(&UPLOAD, (vec![0; 20 << 20].into(),)).unwrap(), (20 << 20).to_string());
}

#[cfg(unix)] // Wine shows a reset as a plain end.
#[test]
fn a_reset_cuts_the_reply_even_if_the_upload_meets_it_first() {
    for _ in 0..20 {
        let client = answering(|mut socket| {
            socket.write_all(b"HTTP/1.0 200 OK\r\n\r\nhalf").unwrap();
            reset_on_close(&socket);
        });
        let outcome = client.call(&Endpoint::<(File,), ByteStream>::post("e", ["file"]), (endless().into(),));
        assert_eq!(
            outcome.and_then(ByteStream::into_bytes).map_err(|error| error.kind()),
            Err(ErrorKind::Disconnected)
        );
    }
}

#[test]
fn a_source_that_fails_or_panics_fails_both_sides() {
    let (outcomes, ended) = mpsc::channel();
    let (_server, client) = start(Service::new("").endpoint(UPLOAD, move |data: ByteStream| {
        outcomes.send(data.into_bytes().is_err())?;
        Ok(String::new())
    }));
    let failing = Stream::new([Ok(vec![1]), Err(Error::new("the disk broke"))]);
    assert_eq!(client.call(&UPLOAD, (failing.into(),)).unwrap_err().message(), "the disk broke");
    assert!(next(&ended));
    let panicking = Stream::from_items((0..2).map(|n| if n == 0 { vec![1] } else { panic!("on purpose") }));
    assert!(client.call(&UPLOAD, (panicking.into(),)).unwrap_err().message().contains("panicked"));
    assert!(next(&ended));
}

#[test]
fn a_handlers_upload_reads_its_source_within_that_handlers_context() {
    let echo = |data: ByteStream| Ok(String::from_utf8(data.into_bytes()?)?);
    let (_inner, inner) = start(Service::new("").endpoint(UPLOAD, echo));
    let (outer, _) = start(Service::new("").get("outer", [], move || {
        let paths = std::iter::once_with(|| Context::current().path().as_bytes().to_vec());
        Ok((inner.call(&UPLOAD, (Stream::from_items(paths).into(),))?, Context::current().is_cancelled()))
    }));
    assert_eq!(get(&outer, "/outer", &[]).body, r#"["/outer",false]"#);
}

#[test]
fn uploads_and_downloads_reuse_their_connection() {
    const PORT: Endpoint<(File,), ByteStream> = Endpoint::post("port", ["file"]);
    let port = |_| Ok(ByteStream::from(Context::current().peer().unwrap().port().to_be_bytes().to_vec()));
    let (_server, client) = start(Service::new("").endpoint(PORT, port));
    let files = [File::from_bytes(vec![0; 1 << 20]), File::from_reader(&b"abc"[..]), File::from_bytes("abc")];
    let ports = files.map(|file| client.call(&PORT, (file,)).unwrap().into_bytes().unwrap());
    assert!(ports.iter().all(|port| *port == ports[0]), "{ports:?}");
}

pub fn a_refusal_waits_for_a_caller_that_sends_all_before_it_reads() {
    let limits = plaincall::Limits::default().body(1000);
    let (server, _) =
        start(Server::builder().service(Service::new("").post("e", ["f"], |_: File| Ok(()))).limits(limits));
    let mut peer = Peer::new(&server);
    peer.send(head("POST /e", &["Content-Length: 3000000"]));
    for _ in 0..30 {
        peer.send([0; 100_000]);
        dawdle(100);
    }
    assert_eq!(peer.reply().status, 413);
}

pub fn a_refused_upload_is_not_drained_for_ever() {
    let limits = plaincall::Limits::default().stall_timeout(std::time::Duration::from_millis(100));
    let (server, _) = start(Server::builder().limits(limits));
    let mut peer = Peer::new(&server);
    peer.send(head("POST /absent", &["Content-Length: 1000000000000000"]));
    eventually(|| peer.0.get_mut().write_all(&[0; 1000]).is_err());
}

#[test]
fn a_body_in_memory_is_held_to_its_framing() {
    const ECHO: Endpoint<(File,), File> = Endpoint::post("echo", ["file"]);
    let (_server, client) = start(Service::new("").endpoint(ECHO, Ok));
    let echo = move |content: ByteStream| client.call(&ECHO, (content.into(),))?.into_bytes();
    let mut exhausted = ByteStream::from_reader(io::empty());
    io::BufRead::fill_buf(&mut exhausted).unwrap();
    in_time(move || {
        assert_eq!(echo(exhausted).unwrap(), b"");
        for (size, announced, problem) in [(5, 9, "ended after"), (100_000, 200_000, "ended after"), (9, 5, "longer")] {
            let error = echo(ByteStream::from(vec![0; size]).with_size(announced)).unwrap_err();
            assert!(error.message().contains(problem), "{error}");
        }
    });
}
