//! Calls over a link beside the same over plain TCP, and what idle devices cost their collector.

use std::net::SocketAddr;
use std::time::Duration;

use plaincall::link::{LinkOptions, PeerName, Peers};
use plaincall::{Client, Context, Endpoint, Error, Guard, Result, Server};

use crate::measure::*;
use crate::servers::{ECHO_POINTS, points, probe};
use crate::streams::{DIRECTIONS, transfer};

const DEVICES: usize = 500;
const JOINED: Endpoint<(), usize> = Endpoint::get("joined", []);

pub fn serve(address: SocketAddr) -> Result<()> {
    let peers = Peers::new();
    let name_by_token = Guard::new(|context: &Context| {
        context.set_identity(PeerName(context.bearer_token().unwrap_or_default()));
        Ok(())
    });
    let builder = Server::builder().service(peers.service().guard(name_by_token)).allow_links(LinkOptions::new());
    builder.service(probe().endpoint(JOINED, move || Ok(peers.names().len()))).bind(address)?.wait()
}

pub fn run() -> Result<()> {
    const CALLS: u32 = 2000;
    const SIZE: u64 = 256 << 20;
    let server = Running::named("collector")?;
    let plain = Client::new(server.url())?;
    let clients = [plain.with_link(LinkOptions::new()).service("probe"), plain.service("probe")];
    let [link, tcp] = interleave(9, |index| {
        let calls = || (0..CALLS).try_for_each(|_| clients[index].call(&ECHO_POINTS, (points(8),)).map(drop));
        Ok(seconds(calls)? * 1e6 / f64::from(CALLS))
    })?;
    println!("a small call: {:.1} us, over TCP {:.1} us; {:.2}x", link.median(), tcp.median(), link.ratio(&tcp));
    for (direction, name) in DIRECTIONS.iter().enumerate() {
        let speed = |index: usize| {
            Ok(SIZE as f64 / seconds(|| transfer(&clients[index], 0, direction, SIZE))? / f64::from(1 << 30))
        };
        let [link, tcp] = interleave(7, speed)?;
        println!("{name}: {:.2} GiB/s, over TCP {:.2}; {:.2}x", link.median(), tcp.median(), link.ratio(&tcp));
    }
    idle_devices()
}

fn idle_devices() -> Result<()> {
    let server = Running::named("collector")?;
    let client = Client::new(server.url())?;
    let joined = || client.service("probe").call(&JOINED, ());
    joined()?;
    let before = status(server.pid(), "VmRSS")?;
    let dial = |number: usize| Server::builder().dial_out(client.with_bearer_token(&number.to_string())?);
    let _devices = (0..DEVICES).map(dial).collect::<Result<Vec<_>>>()?;
    // This also lets the pool's spare threads end.
    std::thread::sleep(Duration::from_secs(15));
    if joined()? != DEVICES {
        return Err(Error::new("not all devices have joined"));
    }
    let each = (status(server.pid(), "VmRSS")? - before) as f64 / DEVICES as f64;
    println!("{DEVICES} idle devices: {each:.1} KiB each, {} threads", status(server.pid(), "Threads")?);
    Ok(())
}
