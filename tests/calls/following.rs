//! Streams that go on from a cursor, and feeds of state.

use std::collections::BTreeMap;
use std::sync::mpsc;
use std::time::Duration;

use plaincall::testing::{Relay, Trouble};
use plaincall::{
    Change, Client, ConnectionState, Context, Endpoint, Feed, Follower, Result, Retry, Server, Service, StateFeed,
    Stream,
};

use crate::support::*;

const WAYS: [Endpoint<(), Stream<u64>>; 2] = [Endpoint::get("watch", []), Endpoint::websocket("watch", [])];

fn follow(url: &str, endpoint: Endpoint<(), Stream<u64>>) -> Follower<u64> {
    let policy = Retry::new().backoff(Duration::from_millis(1), Duration::from_millis(5));
    Client::new(url).unwrap().with_retry(policy).follow(move |client| client.call(&endpoint, ()))
}

fn serve(endpoint: Endpoint<(), Stream<u64>>, feed: &Feed<u64>, adapt: fn(Stream<u64>) -> Stream<u64>) -> Server {
    let feed = feed.clone();
    start(Service::new("").endpoint(endpoint, move || Ok(adapt(feed.subscribe())))).0
}

fn filled(feed: Feed<u64>, items: std::ops::Range<u64>) -> Feed<u64> {
    items.for_each(|item| feed.publish(item));
    feed
}

/// An item, or an error's code.
fn step(follower: &mut Follower<u64>) -> Result<u64, String> {
    follower.next().unwrap().map_err(|error| error.code().unwrap_or(error.message()).to_owned())
}

#[test]
fn each_item_comes_once_across_cuts_whatever_the_handler_makes_of_the_feed() {
    let adapters: [fn(Stream<u64>) -> Stream<u64>; 4] = [
        |items| items,
        |items| Stream::from_items(items.flatten().filter(|item| item % 3 == 0).map(|item| item * 2)),
        |items| Stream::from_items(items.flatten().flat_map(|item| (0..item % 4).map(move |part| item * 10 + part))),
        |mut items| Stream::generate(move |sink| items.try_for_each(|item| sink.send(item? + 1))),
    ];
    at_once(WAYS.iter().flat_map(|way| adapters.map(|adapt| (*way, adapt))).zip(0..), |((way, adapt), seed)| {
        let feed = filled(Feed::new(1000), 0..600);
        feed.close();
        let server = serve(way, &feed, adapt);
        let relay = Relay::start(server.url()).unwrap();
        relay.set_trouble(Trouble::cuts(seed, 2500));
        let followed = follow(relay.url(), way).from_oldest().collect::<Result<Vec<_>>>().unwrap();
        assert_eq!(followed, adapt(Stream::from_items(0..600)).flatten().collect::<Vec<_>>());
        assert!(relay.cuts() > 2);
    });
}

pub fn a_follower_that_has_had_no_item_yet_misses_none_and_outlasts_a_shutdown() {
    at_once(WAYS, |way| {
        let feed = filled(Feed::new(10), 0..3);
        let first = serve(way, &feed, |items| items);
        let relay = Relay::start(first.url()).unwrap();
        let (states, changed) = mpsc::channel();
        let mut follower =
            follow(relay.url(), way).on_state(move |state| _ = states.send(matches!(state, ConnectionState::Up)));
        let reader = std::thread::spawn(move || [step(&mut follower), step(&mut follower)]);
        assert!(next(&changed));
        assert!(first.shutdown(LIMIT));
        assert!(!next(&changed));
        let second = serve(way, &filled(feed, 3..5), |items| items);
        relay.set_server(second.url()).unwrap();
        assert_eq!(reader.join().unwrap(), [Ok(3), Ok(4)]);
    });
}

pub fn a_gap_is_told_and_then_the_oldest_items_follow() {
    for way in WAYS {
        let feed = filled(Feed::new(3), 0..1);
        // The adapter drops errors, and must not hide the gap.
        let server = serve(way, &feed, |items| Stream::from_items(items.flatten()));
        let mut follower = follow(server.url(), way).from_oldest();
        assert_eq!(step(&mut follower), Ok(0));
        let resume = |server: &Server| follow(server.url(), way).resume_after(follower.cursor());
        let feed = filled(feed, 1..4);
        assert_eq!(step(&mut resume(&server)), Ok(1));
        feed.publish(4);
        let restarted = serve(way, &filled(Feed::new(3), 2..3), |items| items);
        for server in [&server, &restarted] {
            let mut late = resume(server);
            assert_eq!(([step(&mut late), step(&mut late)], late.gaps()), ([Err("gap".into()), Ok(2)], 1));
        }
        let skipping = serve(way, &filled(Feed::skipping(2), 5..9), |items| items);
        let mut late = resume(&skipping);
        assert_eq!((step(&mut late), late.gaps()), (Ok(7), 1));
    }
}

pub fn a_follower_from_the_start_is_told_if_the_first_items_are_gone() {
    for endpoint in WAYS {
        for (published, wanted) in [(2, [Ok(0), Ok(1)]), (5, [Err("gap".to_owned()), Ok(3)])] {
            let server = serve(endpoint, &filled(Feed::new(2), 0..published), |items| items);
            let mut follower = follow(server.url(), endpoint).from_start();
            assert_eq!([step(&mut follower), step(&mut follower)], wanted);
        }
    }
}

#[test]
fn a_stream_whose_cursors_cannot_be_trusted_has_a_gap_after_each_cut() {
    let adapters: [fn(Stream<u64>) -> Stream<u64>; 2] = [
        |items| {
            let (sender, moved) = mpsc::sync_channel(1);
            std::thread::spawn(move || items.flatten().try_for_each(|item| sender.send(item)));
            Stream::from_channel(moved)
        },
        |items| Stream::new(items.chain(Feed::new(1).subscribe())),
    ];
    at_once(WAYS.iter().flat_map(|way| adapters.map(|adapt| (*way, adapt))), |(way, adapt)| {
        let server = serve(way, &filled(Feed::new(10), 0..1), adapt);
        let relay = Relay::start(server.url()).unwrap();
        let mut follower = follow(relay.url(), way).from_oldest();
        assert_eq!((step(&mut follower), follower.cursor()), (Ok(0), None));
        relay.cut();
        assert_eq!(step(&mut follower), Err("gap".into()));
    });
}

#[test]
fn a_handler_can_keep_cursors_of_its_own() {
    at_once(WAYS, |way| {
        let log = || {
            let first = Context::current().cursor().map_or(Ok(0), |row| row.parse().map(|row: u64| row + 1))?;
            Ok(Stream::with_cursors((first..300).map(|row| Ok((row.to_string(), row)))))
        };
        let (server, _) = start(Service::new("").endpoint(way, log));
        let relay = Relay::start(server.url()).unwrap();
        relay.set_trouble(Trouble::cuts(3, 2000));
        assert!(follow(relay.url(), way).collect::<Result<Vec<_>>>().unwrap().into_iter().eq(0..300));
        assert!(relay.cuts() > 2);
    });
}

#[test]
fn a_websocket_caller_gets_cursors_only_if_it_asks_for_them() {
    let feed = filled(Feed::new(1), 7..8);
    let service =
        Service::new("")
            .websocket("feed", [], move || Ok(feed.subscribe_from_latest()))
            .websocket("own", [], || Ok(Stream::with_cursors([Ok(("row".to_owned(), 7))])));
    let (server, _) = start(service);
    for path in ["/feed", "/own"] {
        let has_cursor = [r#"{"type":"args"}"#, r#"{"type":"args","follow":true}"#].map(|arguments| {
            let mut socket = Socket::new(&server, path);
            assert_eq!(socket.send(&[arguments]).json()["type"], "stream");
            socket.json().get("cursor").is_some()
        });
        assert_eq!(has_cursor, [false, true]);
    }
}

pub fn a_quiet_stream_has_heartbeats_as_often_as_its_caller_asks_on_both_hosts() {
    let feed = Feed::<u64>::new(1);
    let quiet = move || Ok(feed.subscribe());
    for server in on_each_host(|| Service::new("").websocket("watch", [], quiet.clone()).into()) {
        let started = std::time::Instant::now();
        let mut socket = Socket::new(&server, "/watch");
        socket.send(&[r#"{"type":"args","heartbeat":0}"#]);
        assert_eq!((0..4).filter(|_| socket.json()["type"] == "heartbeat").count(), 3);
        let mut peer = Peer::new(&server);
        peer.send(head("GET /watch", &["Accept: text/event-stream", "Plaincall-Heartbeat: 0"])).reply_head();
        assert_eq!((0..5).filter(|_| peer.chunk() == ":\n\n").count(), 4);
        // Six have come, with at least 100 ms before each. Unasked, a comment takes more than 7 s.
        assert!((600..14_000).contains(&started.elapsed().as_millis()));
    }
}

#[test]
fn an_event_has_its_cursor_as_its_id() {
    let server = serve(WAYS[1], &filled(Feed::new(5), 7..10), |items| items);
    let read = |cursor: &str| {
        let mut peer = Peer::new(&server);
        peer.send(head("GET /watch", &["Accept: text/event-stream", &format!("Last-Event-ID: {cursor}")])).reply_head();
        assert_eq!(peer.chunk(), ":\n\n");
        peer
    };
    let mut oldest = read("oldest");
    let first = std::iter::repeat_with(|| oldest.chunk()).find(|chunk| !chunk.starts_with("id: ")).unwrap();
    let id = first.strip_prefix("data: 7\nid: ").unwrap().trim();
    let mut resumed = read(id);
    let [opening, second] = [resumed.chunk(), resumed.chunk()];
    assert!(opening == format!("id: {id}\n\n") && second.starts_with("data: 8\n"), "{opening:?} {second:?}");
    let gap = read("nonsense").chunk();
    assert!(
        gap.starts_with("event: error\n") && gap.contains(r#""code":"gap""#) && gap.ends_with("id: oldest\n\n"),
        "{gap}"
    );
}

#[test]
fn a_slow_subscriber_of_a_state_feed_skips_states_and_gets_the_last() {
    let feed = StateFeed::<u32, u32>::new();
    feed.set(1, 0);
    let (mut all, mut one) = (feed.subscribe().map(Result::unwrap), feed.subscribe_to(1).map(Result::unwrap));
    assert_eq!((all.next(), one.next()), (Some(Change::Snapshot { entries: vec![(1, 0)] }), Some(Some(0))));
    (1..=100).for_each(|value| feed.set(1, value));
    feed.set(2, 5);
    assert_eq!(
        (all.next(), all.next()),
        (Some(Change::Set { key: 1, value: 100 }), Some(Change::Set { key: 2, value: 5 }))
    );
    assert_eq!(one.next(), Some(Some(100)));
    feed.remove(&1);
    assert_eq!((all.next(), one.next()), (Some(Change::Removed { key: 1 }), Some(None)));
    (0..5000).for_each(|value| feed.set(3, value));
    drop(feed);
    assert_eq!(all.collect::<Vec<_>>(), [Change::Snapshot { entries: vec![(2, 5), (3, 4999)] }]);
    assert_eq!(one.next(), None);
}

#[test]
fn a_follower_of_a_state_feed_ends_with_the_true_state_and_has_no_gap() {
    const JOBS: Endpoint<(), Stream<Change<u32, u32>>> = Endpoint::get("jobs", []);
    let feed = StateFeed::new();
    let served = feed.clone();
    let (server, _) = start(Service::new("").endpoint(JOBS, move || Ok(served.subscribe())));
    let relay = Relay::start(server.url()).unwrap();
    relay.set_trouble(Trouble::cuts(5, 3000));
    let policy = Retry::new().backoff(Duration::from_millis(1), Duration::from_millis(5));
    let follower = Client::new(relay.url()).unwrap().with_retry(policy).follow(|client| client.call(&JOBS, ()));
    let watcher = std::thread::spawn(move || {
        let mut copy = BTreeMap::new();
        follower.for_each(|change| change.unwrap().apply_to(&mut copy));
        copy
    });
    for count in (0..100_000).take_while(|_| relay.cuts() < 5) {
        feed.set(count % 7, count);
        feed.remove(&(count % 11));
        dawdle(1);
    }
    feed.close();
    assert_eq!(Vec::from_iter(watcher.join().unwrap()), feed.entries());
}
