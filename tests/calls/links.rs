//! Links: dialling out, resuming after a cut, and what the two ends may do.

use std::io::Read;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use plaincall::link::{LinkOptions, PeerEvent, PeerName, Peers, PipeLink, Uplink};
use plaincall::testing::{Relay, Trouble};
use plaincall::{
    ByteStream, Client, ConnectionState, Context, Endpoint, Error, ErrorKind, Guard, Limits, Result, Server,
    ServerBuilder, Service, Stream,
};

use crate::support::*;

const WHO: Endpoint<(), Option<String>> = Endpoint::get("who", []);
const COUNT: Endpoint<(u64,), Stream<u64>> = Endpoint::get("count", ["up_to"]);
const DOUBLE: Endpoint<(Stream<u64>,), Stream<u64>> = Endpoint::websocket("double", ["numbers"]);
const UPLOAD: Endpoint<(ByteStream,), u64> = Endpoint::post("upload", ["data"]);

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn quick() -> LinkOptions {
    LinkOptions::new().backoff(ms(1), ms(20))
}

/// Bytes in which a loss or a repeat of any length shows.
fn pattern(size: u64) -> ByteStream {
    let block = |number: u64| [&number.to_be_bytes()[..], &[number as u8; 992]].concat();
    Stream::from_items(
        (0..size / 50_000).map(move |first| (first * 50..).take(50).map(block).collect::<Vec<_>>().concat()),
    )
    .into()
}

/// `runs` counts the calls.
fn service(runs: &Arc<AtomicU64>) -> Service {
    let runs = runs.clone();
    let upload = |mut data: ByteStream| {
        let (mut block, mut size) = ([0; 1000], 0);
        while data.read(&mut block[..1])? == 1 {
            data.read_exact(&mut block[1..])?;
            assert_eq!((&block[..8], block[999]), (&(size / 1000u64).to_be_bytes()[..], (size / 1000) as u8));
            size += 1000;
        }
        Ok(size)
    };
    Service::new("")
        .endpoint(WHO, || Ok(Context::current().identity::<PeerName>().map(|name| name.0.clone())))
        .endpoint(COUNT, |up_to| Ok(Stream::from_items(0..up_to)))
        .endpoint(DOUBLE, |numbers: Stream<u64>| Ok(Stream::new(numbers.map(|number| Ok(number? * 2)))))
        .endpoint(UPLOAD, upload)
        .guard(Guard::new(move |_| Ok(_ = runs.fetch_add(1, SeqCst))))
}

fn device() -> ServerBuilder {
    service(&Arc::default()).into()
}

/// A token is its bearer's name.
fn collector(peers: &Peers) -> ServerBuilder {
    let named = Guard::new(|context| {
        context.bearer_token().map(|name| context.set_identity(PeerName(name))).ok_or(Error::new("who?"))
    });
    device().service(peers.service()).guard(named)
}

fn dial(builder: ServerBuilder, url: &str, name: &str, options: LinkOptions) -> Uplink {
    let uplink = builder.dial_out_with(Client::new(url).unwrap().with_bearer_token(name).unwrap(), options).unwrap();
    uplink.wait_until_up(LIMIT).unwrap();
    uplink
}

fn every_kind_of_call(client: &Client, scale: u64) -> Result<()> {
    assert!(client.call(&COUNT, (scale,))?.collect::<Result<Vec<_>>>()?.into_iter().eq(0..scale));
    let doubled = client.call(&DOUBLE, (Stream::from_items(0..scale),))?;
    assert!(doubled.collect::<Result<Vec<_>>>()?.into_iter().eq((0..scale).map(|number| number * 2)));
    assert_eq!(client.call(&UPLOAD, (pattern(scale * 10_000),))?, scale * 10_000);
    Ok(())
}

pub fn a_thousand_cuts_lose_and_double_nothing() {
    // The silence also limits each handshake, and those take far longer in an emulator.
    let silence = if std::env::var_os("EMULATED").is_some() { ms(1500) } else { ms(150) };
    let options = quick().silence(silence);
    let runs = Arc::new(AtomicU64::new(0));
    let peers = Peers::with_options(options);
    let (server, _) = start(collector(&peers));
    let relays = [(); 10].map(|()| Relay::start(server.url()).unwrap());
    let rounds = at_once(relays.iter().zip(0..), |(relay, seed)| {
        let name = format!("device-{seed}");
        let local = Server::builder().service(service(&runs)).bind("127.0.0.1:0").unwrap();
        let uplink =
            local.dial_out_with(Client::new(relay.url()).unwrap().with_bearer_token(&name).unwrap(), options).unwrap();
        uplink.wait_until_up(LIMIT).unwrap();
        relay.set_trouble(Trouble::cuts(seed, 650_000).and_swallows().and_stalls(ms(30)));
        let mut rounds = 0;
        while relay.cuts() < crate::random::cases(100) as u64 {
            at_once([peers.client(&name).unwrap(), uplink.client()], |client| {
                every_kind_of_call(&client, 2000).unwrap()
            });
            rounds += 1;
        }
        relay.set_trouble(None);
        uplink.wait_until_up(LIMIT).unwrap();
        assert!(local.shutdown(LIMIT));
        rounds
    });
    assert_eq!(runs.load(SeqCst), 3 * rounds.iter().sum::<u64>());
    assert!(server.shutdown(LIMIT));
    assert!(peers.names().is_empty());
}

pub fn an_outage_is_no_stall_but_a_deadline_holds() {
    let limits = Limits::default().stall_timeout(ms(800)).head_timeout(ms(800)).idle_timeout(ms(800));
    let options = quick().silence(ms(1000));
    let (server, _) = start(device().allow_links(options).limits(limits));
    let relay = Relay::start(server.url()).unwrap();
    let client = Client::new(relay.url()).unwrap().with_timeout(ms(800)).with_link(options);
    let (numbers, input) = mpsc::channel();
    let mut doubled = client.call(&DOUBLE, (Stream::from_channel(input),)).unwrap();
    let mut endless = client.call(&COUNT, (u64::MAX,)).unwrap();
    client.call(&WHO, ()).unwrap();

    relay.set_offline(true);
    let waiting = std::thread::spawn({
        let client = client.clone();
        move || every_kind_of_call(&client, 100)
    });
    assert_eq!(client.with_deadline(ms(5000)).call(&WHO, ()).unwrap_err().kind(), ErrorKind::Timeout);
    relay.set_offline(false);
    numbers.send(4).unwrap();
    assert_eq!(doubled.next().unwrap().unwrap(), 8);
    assert_eq!(endless.nth(1000).unwrap().unwrap(), 1000);
    waiting.join().unwrap().unwrap();
}

#[test]
fn a_call_whose_deadline_passes_in_an_outage_does_not_run_afterwards() {
    const UNLOCK: Endpoint<(), ()> = Endpoint::post("unlock", []);
    let peers = Peers::with_options(quick());
    let (server, _) = start(collector(&peers));
    let relay = Relay::start(server.url()).unwrap();
    let (report, statuses) = mpsc::channel();
    let door = Server::builder().service(Service::new("").endpoint(UNLOCK, || Ok(())));
    let _uplink = dial(door.on_call(move |call| _ = report.send(call.status)), relay.url(), "door", quick());
    let door = peers.client("door").unwrap();

    relay.set_offline(true);
    relay.cut();
    eventually(|| matches!(peers.state("door"), ConnectionState::Down(_)));
    assert_eq!(peers.names(), ["door"]);
    assert_eq!(door.with_deadline(ms(200)).call(&UNLOCK, ()).unwrap_err().kind(), ErrorKind::Timeout);
    relay.set_offline(false);
    assert_eq!(next(&statuses), 504);
    door.with_deadline(LIMIT).call(&UNLOCK, ()).unwrap();
    assert!(matches!(peers.state("door"), ConnectionState::Up));
    assert!(matches!(peers.state("gate"), ConnectionState::Down(why) if why.kind() == ErrorKind::Connect));
}

#[test]
fn a_stalled_handler_times_out_on_a_link_that_works() {
    let hang = || {
        while !Context::current().is_cancelled() {
            dawdle(5)
        }
        Ok(())
    };
    let (_server, client) =
        start(Server::builder().service(Service::new("").get("hang", [], hang)).allow_links(quick()));
    let client = client.with_link(quick()).with_timeout(ms(100));
    assert_eq!(client.call(&Endpoint::<(), ()>::get("hang", []), ()).unwrap_err().kind(), ErrorKind::Timeout);
}

pub fn a_restart_or_the_end_of_the_grace_period_fails_calls_and_never_ends_them() {
    // With much shorter times, a pause on a busy machine ends the link before the test cuts it.
    let options = quick().silence(ms(1000)).grace(ms(1000));
    let (first, _) = start(device().allow_links(LinkOptions::new()));
    let (second, _) = start(device().allow_links(options));
    let relay = Relay::start(first.url()).unwrap();
    let failure = |mut items: Stream<u64>| items.find_map(Result::err).unwrap();

    let client = Client::new(relay.url()).unwrap().with_link(quick());
    let items = client.call(&COUNT, (u64::MAX,)).unwrap();
    relay.set_server(second.url()).unwrap();
    relay.cut();
    let error = failure(items);
    assert!(error.kind() == ErrorKind::Disconnected && error.message().contains("restarted"), "{error}");
    client.call(&WHO, ()).unwrap();

    let items = Client::new(relay.url()).unwrap().with_link(options).call(&COUNT, (u64::MAX,)).unwrap();
    relay.set_offline(true);
    let error = failure(items);
    assert!(error.kind() == ErrorKind::Disconnected && error.message().contains("did not come back"), "{error}");
    eventually(|| second.stats().connections == 0);
}

#[test]
fn a_stream_that_is_not_read_holds_up_no_other() {
    const ZEROS: Endpoint<(), ByteStream> = Endpoint::get("zeros", []);
    let zeros = Service::new("").endpoint(ZEROS, || Ok(ByteStream::from_reader(std::io::repeat(0))));
    let (server, client) = start(device().service(zeros).allow_links(quick()));
    let client = client.with_link(quick());
    let unread: Vec<_> = (0..20).map(|_| client.call(&ZEROS, ()).unwrap()).collect();
    every_kind_of_call(&client, 100).unwrap();
    drop((unread, client));
    eventually(|| server.stats().connections == 0);
}

#[test]
fn peers_come_go_and_replace_each_other() {
    let peers = Peers::with_options(quick());
    let (server, _) = start(collector(&peers));
    let away = peers.client("north").unwrap_err();
    assert_eq!((away.kind(), away.message()), (ErrorKind::Connect, r#"the peer "north" is not connected"#));

    let patient = LinkOptions::new().backoff(LIMIT * 4, LIMIT * 4);
    let first = dial(device(), server.url(), "north", patient);
    let mut events = peers.events().map(Result::unwrap);
    let north = peers.client("north").unwrap();
    let mut items = north.call(&COUNT, (u64::MAX,)).unwrap();
    let second = dial(device(), server.url(), "north", patient);
    assert_eq!(items.find_map(Result::err).unwrap().kind(), ErrorKind::Disconnected);
    assert!(first.states().flatten().any(|state| matches!(state, ConnectionState::Down(_))));
    assert_eq!((north.call(&WHO, ()).unwrap(), peers.names()), (None, vec!["north".to_owned()]));

    drop(second);
    let [joined, left] = [PeerEvent::Joined, PeerEvent::Left].map(|event| event("north".into()));
    assert_eq!([(); 4].map(|()| events.next().unwrap()), [joined.clone(), left.clone(), joined, left]);
    assert_eq!(north.call(&WHO, ()).unwrap_err().kind(), ErrorKind::Connect);
}

#[test]
fn a_peer_is_a_newcomer_only_once() {
    let peers = Peers::with_options(quick());
    let (server, _) = start(collector(&peers));
    let join = |name| dial(device(), server.url(), name, quick());
    let first = join("north");
    let mut newcomers = peers.newcomers().map(Result::unwrap);
    drop(first);
    eventually(|| peers.names().is_empty());
    let (name, north) = newcomers.next().unwrap();
    let _again = join("north");
    eventually(|| peers.names() == ["north"]);
    let _other = join("south");
    assert_eq!([name, newcomers.next().unwrap().0], ["north", "south"]);
    assert_eq!(north.call(&WHO, ()).unwrap(), None);
}

#[test]
fn a_device_is_told_why_it_is_down_and_comes_up_when_it_can() {
    let peers = Peers::new();
    let (plain, _) = start(device());
    let (unnamed, _) = start(device().service(peers.service()));
    let (good, _) = start(collector(&peers));
    let relay = Relay::start(plain.url()).unwrap();
    let uplink =
        device().dial_out_with(Client::new(relay.url()).unwrap().with_bearer_token("a").unwrap(), quick()).unwrap();
    let mut states = uplink.states().flatten();
    let mut await_reason =
        |text| states.any(|state| matches!(state, ConnectionState::Down(why) if why.message().contains(text)));
    assert!(await_reason("Peers::service"));
    relay.set_server(unnamed.url()).unwrap();
    assert!(await_reason("PeerName"));
    assert_eq!(uplink.client().call(&WHO, ()).unwrap_err().status(), Some(403));
    relay.set_server(good.url()).unwrap();
    uplink.wait_until_up(LIMIT).unwrap();
}

#[test]
fn guards_and_limits_hold_on_a_link_and_a_device_keeps_its_name() {
    const FORWARDED: Endpoint<(), Option<String>> = Endpoint::get("forwarded", []);
    let peers = Peers::new();
    let forwarded = || Ok(Context::current().header("x-forwarded-for").map(String::from));
    let (server, _) = start(collector(&peers).service(Service::new("").endpoint(FORWARDED, forwarded)));
    let guarded = device().guard(Guard::bearer("key")).limits(Limits::default().connections(1));
    let uplink = dial(guarded, server.url(), "north", quick());
    let impostor =
        uplink.client().with_bearer_token("south").unwrap().with_header("X-Forwarded-For", "10.0.0.1").unwrap();
    assert_eq!(impostor.call(&WHO, ()).unwrap().as_deref(), Some("north"));
    assert_eq!(impostor.call(&FORWARDED, ()).unwrap(), None);

    let north = peers.client("north").unwrap();
    assert_eq!(north.call(&WHO, ()).unwrap_err().status(), Some(401));
    let north = north.with_bearer_token("key").unwrap();
    let _busy = north.call(&COUNT, (u64::MAX,)).unwrap();
    let refusal = north.call(&WHO, ()).unwrap_err();
    assert_eq!((refusal.status(), refusal.may_have_run()), (Some(503), false));
}

#[test]
fn only_its_owner_resumes_a_link_and_a_stale_handshake_replaces_none() {
    let peers = Peers::new();
    let (server, _) = start(collector(&peers));
    let handshake = |name: &str, greeting: &str| {
        let headers = [
            "Connection: upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==",
            &format!("Authorization: Bearer {name}\r\nPlaincall-Link: {greeting}"),
        ];
        Peer::new(&server).send(head("GET /plaincall-link/peer", &headers)).reply_head()
    };
    let _uplink = dial(device(), server.url(), "north", quick());
    let north = peers.client("north").unwrap();
    let mut items = north.call(&COUNT, (u64::MAX,)).unwrap();
    let opened = handshake("north", "1; received=0; heartbeat=1000");
    let secret = opened.header("plaincall-link").unwrap().split("secret=").nth(1).unwrap();
    let resume =
        |name, received| handshake(name, &format!("1; received={received}; heartbeat=1000; secret={secret}")).status;
    assert_eq!([resume("south", 0), resume("north", 99), resume("north", 0)], [403, 409, 101]);
    assert_eq!(handshake("north", "2; received=0; heartbeat=1000").status, 400);
    assert_eq!(items.nth(100_000).unwrap().unwrap(), 100_000);
}

#[test]
fn a_shutdown_lets_the_calls_on_a_link_finish() {
    const SLOW: Endpoint<(), u8> = Endpoint::post("slow", []);
    let (entries, entered) = mpsc::channel();
    let slow =
        Service::new("").endpoint(SLOW, move || entries.send(()).map(|()| (dawdle(100), 7).1).map_err(Into::into));
    let (server, client) = start(Server::builder().service(slow).allow_links(quick()));
    let call = std::thread::spawn(move || client.with_link(quick()).call(&SLOW, ()));
    next(&entered);
    assert!(server.shutdown(LIMIT));
    assert_eq!(call.join().unwrap().unwrap(), 7);
}

#[test]
fn a_pair_of_pipes_carries_calls_both_ways() -> Result<()> {
    let ((far_input, near_output), (near_input, far_output)) = (std::io::pipe()?, std::io::pipe()?);
    let near = PipeLink::connect(near_input, near_output, device())?;
    let far = PipeLink::accept(far_input, far_output, device())?;
    at_once([near.client(), far.client()], |client| every_kind_of_call(&client, 200).unwrap());
    drop(near);
    assert_eq!(far.wait().kind(), ErrorKind::Disconnected);
    Ok(())
}
