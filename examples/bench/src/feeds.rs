//! One feed with many subscribers, while ordinary calls go on.

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::thread;
use std::time::Duration;

use plaincall::{Client, Endpoint, Error, Feed, Result, Server, Stream};

use crate::measure::*;
use crate::servers::{ECHO_POINTS, points, probe};

const SUBSCRIBERS: usize = 500;
const ITEMS: u32 = 100;
const PERIOD: Duration = Duration::from_millis(100);

const WATCH: Endpoint<(), Stream<u32>> = Endpoint::websocket("watch", []);
const PUBLISH: Endpoint<(u32,), ()> = Endpoint::post("publish", ["item"]);

type Items = Box<dyn Iterator<Item = Result<u32>> + Send>;

pub fn serve(address: SocketAddr) -> Result<()> {
    let feed = Feed::new(16);
    let source = feed.clone();
    let publish = move |item| {
        source.publish(item);
        Ok(())
    };
    let service = probe().endpoint(WATCH, move || Ok(feed.subscribe())).endpoint(PUBLISH, publish);
    Server::builder().service(service).bind(address)?.wait()
}

fn over_websocket(server: &Running) -> Result<Items> {
    Ok(Box::new(Client::new(server.url())?.service("probe").call(&WATCH, ())?))
}

fn as_events(server: &Running) -> Result<Items> {
    let request = ureq::get(server.url() + "/probe/watch").header("Accept", "text/event-stream");
    let body = request.config().proxy(None).build().call()?.into_body();
    let item = |line: std::io::Result<String>| Ok(line?.strip_prefix("data: ").map(str::parse).transpose()?);
    Ok(Box::new(BufReader::new(body.into_reader()).lines().map(item).filter_map(Result::transpose)))
}

fn measure(name: &str, subscribe: fn(&Running) -> Result<Items>) -> Result<()> {
    let server = Running::named("feed")?;
    let client = Client::new(server.url())?.service("probe");
    client.call(&ECHO_POINTS, (points(8),))?;
    let memory_before = status(server.pid(), "VmRSS")?;
    let mut readers = Vec::new();
    for _ in 0..SUBSCRIBERS {
        let items = subscribe(&server)?;
        readers.push(thread::spawn(move || items.take(ITEMS as usize).map_while(Result::ok).eq(0..ITEMS)));
    }
    let cpu_before = server.cpu_seconds()?;
    let mut waits = Vec::new();
    for item in 0..ITEMS {
        // Straight after a publication, all subscribers' threads compete with the call.
        let published = seconds(|| client.call(&PUBLISH, (item,)))?;
        let answered = seconds(|| client.call(&ECHO_POINTS, (points(8),)))?;
        waits.push(published.max(answered) * 1e3);
        thread::sleep(PERIOD.saturating_sub(Duration::from_secs_f64(published + answered)));
    }
    let load = (server.cpu_seconds()? - cpu_before) / (PERIOD * ITEMS).as_secs_f64();
    let each = (status(server.pid(), "VmHWM")? - memory_before) as f64 / SUBSCRIBERS as f64;
    let mut whole = 0;
    for reader in readers {
        whole += usize::from(reader.join().map_err(|_| Error::new("a subscriber panicked"))?);
    }
    let slowest = waits.iter().copied().fold(0.0, f64::max);
    println!(
        "{name}: {whole} of {SUBSCRIBERS} got every item; {each:.1} KiB each; {:.0}% of a core; \
         calls take {:.1} ms, at most {slowest:.1} ms",
        load * 100.0,
        median(waits),
    );
    Ok(())
}

pub fn run() -> Result<()> {
    measure("events", as_events)?;
    measure("WebSocket", over_websocket)
}
