//! What holds for streams over HTTP and WebSocket alike.

use std::io::{BufRead, Read};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, mpsc};

use plaincall::{ByteStream, Client, Context, Endpoint, Error, ErrorKind, Reply, Result, Server, Service, Stream};

use crate::support::*;

/// Serves `handler` over both transports, and runs `test` on a call over each.
fn over_both<R: Reply>(
    handler: impl Fn() -> Result<R> + Clone + Send + Sync + 'static,
    test: impl Fn(Result<R>, &Server),
) {
    for endpoint in [Endpoint::<(), R>::get("stream", []), Endpoint::websocket("stream", [])] {
        let (server, client): (Server, Client) = start(Service::new("").endpoint(endpoint, handler.clone()));
        test(client.call(&endpoint, ()), &server);
    }
}

#[test]
fn items_and_text_arrive_whole() {
    let texts = || ["a", "", " é\t\"", "null"].map(String::from);
    over_both(
        move || Ok(Stream::from_items(texts())),
        |lines, _| assert_eq!(lines.unwrap().collect::<Result<Vec<_>>>().unwrap(), texts()),
    );
    let values = || (0..3000).map(|n| (n, Some("\n".to_owned())));
    over_both(
        move || Ok(Stream::from_items(values())),
        |items, _| assert!(items.unwrap().map(Result::unwrap).eq(values())),
    );
    over_both(|| Ok(Stream::<u8>::from_items([])), |items, _| assert_eq!(items.unwrap().count(), 0));
}

#[test]
fn bytes_are_read_by_line_by_chunk_or_whole() {
    let make = || Ok(ByteStream::from(Stream::from_items([b"a\nb".to_vec(), vec![], b"c\n".to_vec()])));
    over_both(make, |bytes, _| {
        assert_eq!(bytes.unwrap().lines().map(|line| line.unwrap()).collect::<Vec<_>>(), ["a", "bc"])
    });
    over_both(make, |bytes, _| {
        assert_eq!(bytes.unwrap().chunks().flat_map(Result::unwrap).collect::<Vec<_>>(), b"a\nbc\n")
    });
    over_both(
        || Ok(ByteStream::from_reader(std::io::repeat(7).take(200_000)).with_size(200_000)),
        |bytes, _| {
            let bytes = bytes.unwrap();
            assert_eq!((bytes.size(), bytes.into_bytes().unwrap()), (Some(200_000), vec![7; 200_000]));
        },
    );
}

#[test]
fn each_item_leaves_before_the_next_exists() {
    let sender = Arc::new(Mutex::new(None));
    let shared = sender.clone();
    let handler = move || {
        let (sender, items) = mpsc::channel();
        sender.send(0)?;
        *shared.lock().unwrap() = Some(sender);
        Ok(Stream::from_channel(items))
    };
    over_both(handler, |items, _| {
        let (mut items, sender) = (items.unwrap(), sender.lock().unwrap().take().unwrap());
        for number in 0..3 {
            assert_eq!(items.next().unwrap().unwrap(), number);
            sender.send(number + 1).unwrap();
        }
        drop(sender);
        assert_eq!(items.count(), 1);
    });
}

#[test]
fn a_failure_is_the_last_item_and_never_a_clean_end() {
    let check = |items: Result<Stream<u8>>, _: &Server| {
        assert_eq!(items.unwrap().map(|item| item.ok()).collect::<Vec<_>>(), [Some(1), None]);
    };
    over_both(|| Ok(Stream::new([Ok(1), Err(Error::new("broke")), Ok(2)])), check);
    over_both(|| Ok(Stream::from_items((1..3).inspect(|&n| assert_eq!(n, 1)))), check);
    over_both(|| Ok(Stream::generate(|sink| sink.send(1).map(|()| panic!("private")))), check);
}

#[test]
fn a_byte_stream_that_fails_keeps_failing_even_at_its_announced_size() {
    let failing =
        || Ok(ByteStream::from(Stream::new([Ok(vec![1]), Ok(vec![2]), Err(Error::new("bad checksum"))])).with_size(2));
    over_both(failing, |bytes, _| {
        let mut bytes = bytes.unwrap();
        assert!(bytes.read_to_end(&mut Vec::new()).is_err() && bytes.read(&mut [0]).is_err());
    });
}

#[test]
fn a_failure_before_the_first_item_keeps_its_status() {
    over_both(
        || Ok(Stream::<u8>::new([Err(Error::new("gone").with_status(410))])),
        |items, _| assert_eq!(items.and_then(Iterator::collect::<Result<Vec<_>>>).unwrap_err().status(), Some(410)),
    );
}

#[test]
fn a_line_break_fails_a_text_stream_over_http() {
    let (_server, client) = start(Service::new("").get("text", [], || Ok(Stream::from_items(["a\rb".to_owned()]))));
    let error = client.call(&Endpoint::<(), Stream<String>>::get("text", []), ()).unwrap_err();
    assert!(error.message().contains("line break"), "{error}");
}

pub fn dropping_a_stream_drops_its_producer_and_frees_the_connection() {
    let (witness, dropped) = Witness::factory();
    let test = |items: Result<Stream<u64>>, server: &Server| {
        assert_eq!(items.unwrap().next().unwrap().unwrap(), 0);
        next(&dropped);
        eventually(|| server.stats().connections == 0);
    };
    let (busy, pushing) = (witness.clone(), witness.clone());
    over_both(move || Ok(Stream::from_items(busy().endless())), test);
    over_both(
        move || {
            let mut numbers = pushing().endless();
            Ok(Stream::generate(move |sink| numbers.try_for_each(|number| sink.send(number))))
        },
        test,
    );
    // This producer is silent, so no failing write can tell.
    let silent = move || {
        let ((sender, items), witness) = (mpsc::channel(), witness());
        sender.send(0)?;
        Ok(Stream::new(Stream::from_channel(items).inspect(move |_| _ = (&witness, &sender))))
    };
    over_both(silent, test);
}

#[test]
fn a_handler_sees_that_its_caller_has_gone() {
    let (events, seen) = mpsc::channel();
    let handler = move || {
        events.send(Context::current().is_cancelled())?;
        eventually(|| Context::current().is_cancelled());
        Ok(events.send(true)?)
    };
    let (server, _) = start(Service::new("").get("plain", [], handler.clone()).websocket("socket", [], handler));
    let mut peer = Peer::new(&server);
    peer.send(head("GET /plain", &[]));
    assert_eq!((next(&seen), drop(peer), next(&seen)), (false, (), true));
    let mut socket = Socket::new(&server, "/socket");
    socket.send(&[r#"{"type":"args"}"#]);
    assert_eq!((next(&seen), drop(socket), next(&seen)), (false, (), true));
}

pub fn a_reader_that_stops_holds_the_producer_back_until_the_stall_limit() {
    at_once([Endpoint::<(), ByteStream>::get("zeros", []), Endpoint::websocket("zeros", [])], |endpoint| {
        let (produced, (reports, ended)) = (Arc::new(AtomicU64::new(0)), mpsc::channel());
        let counter = produced.clone();
        let service = Service::new("").endpoint(endpoint, move || {
            let counter = counter.clone();
            Ok(Stream::from_items(
                (0..1 << 14)
                    .map(move |_| vec![0; 1 << 16])
                    .inspect(move |_| _ = counter.fetch_add(1, Ordering::SeqCst)),
            )
            .into())
        });
        let limits = plaincall::Limits::default().stall_timeout(std::time::Duration::from_millis(300));
        let (_server, client) = start(
            Server::builder().service(service).limits(limits).on_call(move |report| _ = reports.send(report.status)),
        );
        let unread = client.call(&endpoint, ()).unwrap();
        assert_eq!(next(&ended), 499);
        // Of 1 GiB, no more was made than the sockets hold.
        assert!(produced.load(Ordering::SeqCst) < 1 << 10);
        assert_eq!(unread.into_bytes().unwrap_err().kind(), ErrorKind::Disconnected);
    });
}
