//! The speed and the memory of streams.

use std::io::{self, Write};
use std::net::{Shutdown, TcpStream};
use std::time::Duration;

use plaincall::{ByteStream, Client, Error, Result, fork};

use crate::measure::*;
use crate::servers::{DOWNLOADS, ITEMS, Item, UPLOADS, copy, zeros};

const TRANSPORTS: [&str; 2] = ["HTTP", "WebSocket"];
pub const DIRECTIONS: [&str; 2] = ["download", "upload"];

pub fn transfer(client: &Client, transport: usize, direction: usize, size: u64) -> Result<()> {
    let moved = match direction {
        0 => copy(client.call(&DOWNLOADS[transport], (size,))?, io::sink())?,
        _ => client.call(&UPLOADS[transport], (ByteStream::from_reader(zeros(size)),))?,
    };
    assert_eq!(moved, size);
    Ok(())
}

fn bare_transfer(address: &str, down: u64, up: u64) -> Result<()> {
    let mut socket = TcpStream::connect(address)?;
    socket.set_nodelay(true)?;
    socket.write_all(&down.to_le_bytes())?;
    copy(zeros(up), &socket)?;
    socket.shutdown(Shutdown::Write)?;
    assert_eq!(copy(&socket, io::sink())?, down);
    Ok(())
}

pub fn bytes() -> Result<()> {
    const SIZE: u64 = 512 << 20;
    let ours = Running::named("plaincall")?;
    let bare = Running::named("tcp")?;
    let client = Client::new(ours.url())?.service("probe");
    for (direction, (down, up)) in [(SIZE, 0), (0, SIZE)].into_iter().enumerate() {
        let [http, socket, tcp] = interleave(9, |index| {
            let time = seconds(|| {
                if index < 2 {
                    transfer(&client, index, direction, SIZE)
                } else {
                    bare_transfer(&bare.address, down, up)
                }
            });
            Ok(SIZE as f64 / time? / f64::from(1 << 30))
        })?;
        for (name, samples) in [(TRANSPORTS[0], http), (TRANSPORTS[1], socket)] {
            let ratio = samples.ratio(&tcp);
            let direction = DIRECTIONS[direction];
            println!("{name} {direction}: {:.2} GiB/s, bare TCP {:.2}; {ratio:.2}x", samples.median(), tcp.median());
        }
    }
    Ok(())
}

pub fn items() -> Result<()> {
    const COUNT: i64 = 100_000;
    let ours = Running::named("plaincall")?;
    let bare = Running::named("tungstenite")?;
    let client = Client::new(ours.url())?.service("probe");
    let with_tungstenite = || -> Result<i64> {
        let opened = tungstenite::client(format!("ws://{}", bare.address), TcpStream::connect(&bare.address)?);
        let mut socket = opened.map_err(|error| Error::new(error.to_string()))?.0;
        socket.send(COUNT.to_string().into())?;
        (0..COUNT).map(|_| Ok(serde_json::from_str::<Item<'_>>(socket.read()?.to_text()?)?.value.y)).sum()
    };
    let [ours, bare] = interleave(15, |index| {
        let received = || {
            if index == 0 { client.call(&ITEMS, (COUNT,))?.map(|point| Ok(point?.y)).sum() } else { with_tungstenite() }
        };
        Ok(COUNT as f64 / seconds(|| received().map(|count| assert_eq!(count, COUNT)))?)
    })?;
    let ratio = ours.ratio(&bare);
    println!("{:.0} items/s, tungstenite with serde {:.0}; {ratio:.2}x", ours.median(), bare.median());
    Ok(())
}

/// Growth of the peak RSS of a fresh client and a fresh server.
pub fn memory() -> Result<()> {
    fn client_growth((url, transport, direction): (String, usize, usize)) -> Result<u64> {
        let before = status("self", "VmHWM")?;
        transfer(&Client::new(url)?.service("probe"), transport, direction, 1 << 30)?;
        Ok(status("self", "VmHWM")? - before)
    }
    for (transport, direction) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        let server = Running::named("plaincall")?;
        let before = status(server.pid(), "VmHWM")?;
        let client = fork!(client_growth, (server.url(), transport, direction))?.result(Duration::from_secs(300))?;
        let server = status(server.pid(), "VmHWM")? - before;
        let transport = TRANSPORTS[transport];
        let direction = DIRECTIONS[direction];
        println!("1 GiB {transport} {direction}: client +{client} KiB, server +{server} KiB");
    }
    Ok(())
}
