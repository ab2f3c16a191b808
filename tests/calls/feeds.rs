//! One source with many subscribers, and the limit on open streams.

use std::sync::Arc;

use plaincall::{Endpoint, Feed, Limits, Result, Server, ServerBuilder, Service, Stream};

use crate::support::*;

const WATCH: Endpoint<(), Stream<u32>> = Endpoint::websocket("watch", []);

fn watching(feed: &Feed<u32>) -> ServerBuilder {
    let feed = feed.clone();
    Service::new("").endpoint(WATCH, move || Ok(feed.subscribe_from_latest())).get("ping", [], || Ok(1)).into()
}

#[test]
fn a_slow_subscriber_gets_an_error_or_skips_as_chosen() -> Result<()> {
    let [strict, skipping] = [Feed::new(3), Feed::skipping(3)].map(|feed| {
        feed.publish(0);
        let too_slow = feed.subscribe_from_latest();
        let in_time = feed.subscribe();
        (1..=3).for_each(|item| feed.publish(item));
        assert_eq!(feed.latest(), Some(3));
        drop(feed);
        assert_eq!(in_time.map(Result::unwrap).collect::<Vec<_>>(), [1, 2, 3]);
        too_slow.collect::<Result<Vec<_>>>()
    });
    assert_eq!((strict.unwrap_err().code(), skipping?), (Some("lagged"), vec![3]));
    Ok(())
}

#[test]
fn memory_is_bounded_while_a_subscriber_takes_nothing() {
    let item = Arc::new(());
    let feed = Feed::new(8);
    let mut idle = feed.subscribe();
    (0..10_000).for_each(|_| feed.publish(item.clone()));
    assert_eq!(Arc::strong_count(&item), 9);
    feed.close();
    assert!(idle.next().unwrap().is_err() && feed.subscribe().next().is_none());
}

#[test]
fn every_subscriber_gets_every_item_and_a_clean_end_at_shutdown() -> Result<()> {
    let feeds = std::cell::RefCell::new(Vec::new());
    let servers = on_each_host(|| {
        feeds.borrow_mut().push(Feed::new(100));
        watching(feeds.borrow().last().unwrap())
    });
    for (server, feed) in servers.into_iter().zip(feeds.take()) {
        let client = plaincall::Client::new(server.url())?;
        feed.publish(0);
        let mut sockets = (0..5).map(|_| client.call(&WATCH, ())).collect::<Result<Vec<_>>>()?;
        let mut events = Peer::subscribe(&server, "/watch");
        let start = events.chunk();
        let feed_id = start.strip_prefix("id: ").and_then(|id| id.strip_suffix(".0.0\n\n")).unwrap();
        (1..100).for_each(|item| feed.publish(item));
        for item in 0..100 {
            assert!(sockets.iter_mut().all(|socket| socket.next().unwrap().unwrap() == item));
            assert_eq!(events.chunk(), format!("data: {item}\nid: {feed_id}.{item}.1\n\n"));
        }
        let stopping = std::thread::spawn(move || server.shutdown(LIMIT));
        assert!(sockets.iter_mut().all(|socket| socket.next().is_none()));
        assert_eq!([events.chunk(), events.chunk()], ["event: end\ndata: null\n\n", ""]);
        assert!(stopping.join().unwrap());
    }
    Ok(())
}

#[test]
fn subscribers_cannot_lock_other_callers_out_of_a_device() {
    let feed = Feed::new(1);
    let (server, client) = start(watching(&feed).limits(Limits::device()));
    let mut subscribers: Vec<_> = (0..24).map(|_| Peer::subscribe(&server, "/watch")).collect();
    assert_eq!(client.call(&WATCH, ()).unwrap_err().status(), Some(503));
    let refused = get(&server, "/watch", &["Accept: text/event-stream"]);
    assert_eq!((refused.status, refused.header("retry-after")), (503, Some("1")));
    assert_eq!(get(&server, "/ping", &[]).body, "1");
    // One that leaves a quiet feed gives its place up.
    subscribers.pop();
    eventually(|| client.call(&WATCH, ()).is_ok());

    let (_server, client) = start(
        Server::builder()
            .service(Service::new("").endpoint(WATCH, || Ok(Stream::from_items([]))))
            .limits(Limits::default().streams(0)),
    );
    assert_eq!(client.call(&WATCH, ()).unwrap_err().code(), Some("overloaded"));
}

#[test]
fn a_subscriber_that_is_behind_at_shutdown_still_gets_its_items() -> Result<()> {
    let feed = Feed::new(100);
    let source = feed.clone();
    let (open, gate) = std::sync::mpsc::channel::<()>();
    let gate = Arc::new(std::sync::Mutex::new(gate));
    let held_back = move || {
        let gate = gate.clone();
        Ok(Stream::new(source.subscribe().inspect(move |_| _ = gate.lock().unwrap().recv())))
    };
    let other = Feed::<u32>::new(1);
    let service = Service::new("").endpoint(WATCH, held_back).websocket("quiet", [], move || Ok(other.subscribe()));
    let (server, client) = start(service);
    let behind = client.call(&WATCH, ())?;
    let mut idle = client.call(&Endpoint::<(), Stream<u32>>::websocket("quiet", []), ())?;
    (0..50).for_each(|item| feed.publish(item));
    let stopping = std::thread::spawn(move || server.shutdown(LIMIT));
    assert!(idle.next().is_none());
    drop(open);
    assert_eq!(behind.collect::<Result<Vec<_>>>()?, (0..50).collect::<Vec<_>>());
    assert!(stopping.join().unwrap());
    Ok(())
}

#[test]
fn a_subscriber_whose_items_are_all_filtered_out_is_seen_to_leave() {
    let feed = Feed::<u32>::skipping(1);
    let source = feed.clone();
    let (server, _) =
        start(Service::new("").endpoint(WATCH, move || Ok(Stream::new(source.subscribe().filter(Result::is_err)))));
    drop(Peer::subscribe(&server, "/watch"));
    eventually(|| {
        feed.publish(1);
        server.stats().connections == 0
    });
}
