//! Round trips with the client and the server on one core, where waking another core does not hide the work.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};

use futures::StreamExt;
use plaincall::{Client, Result};
use tarpc::server::{BaseChannel, Channel};
use tarpc::tokio_serde::formats::Json;

use crate::measure::*;
use crate::servers::{Arguments, ECHO_POINTS, Point, WS_ECHO_POINTS, points};

#[tarpc::service]
trait Echo {
    async fn echo_points(points: Vec<Point>) -> Vec<Point>;
}

#[derive(Clone)]
struct Echoing;

impl Echo for Echoing {
    async fn echo_points(self, _: tarpc::context::Context, points: Vec<Point>) -> Vec<Point> {
        points
    }
}

fn runtime() -> Result<tokio::runtime::Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
}

pub fn serve_tarpc(address: SocketAddr) -> Result<()> {
    runtime()?.block_on(async {
        let listener = tokio::net::TcpListener::bind(address).await?;
        loop {
            let socket = listener.accept().await?.0;
            socket.set_nodelay(true)?;
            let transport = tarpc::serde_transport::Transport::from((socket, Json::default()));
            tokio::spawn(BaseChannel::with_defaults(transport).execute(Echoing.serve()).for_each(|call| call));
        }
    })
}

/// One line of JSON in, and one out.
pub fn serve_lines(socket: TcpStream) -> Result<()> {
    let mut input = BufReader::new(&socket);
    let mut line = Vec::new();
    while input.read_until(b'\n', &mut line)? > 0 {
        let arguments: Arguments = serde_json::from_slice(&line)?;
        line.clear();
        serde_json::to_writer(&mut line, &arguments.points)?;
        line.push(b'\n');
        (&socket).write_all(&line)?;
        line.clear();
    }
    Ok(())
}

fn call_with_lines(socket: &mut BufReader<TcpStream>, points: Vec<Point>) -> Result<Vec<Point>> {
    let mut line = serde_json::to_vec(&Arguments { points })?;
    line.push(b'\n');
    socket.get_mut().write_all(&line)?;
    line.clear();
    socket.read_until(b'\n', &mut line)?;
    Ok(serde_json::from_slice(&line)?)
}

/// Threads and processes that this thread starts from now on stay on its core too.
fn pin_to_this_core() -> Result<()> {
    // SAFETY: the set is zeroed before use, and its size is passed with it.
    let status = unsafe {
        let mut cores: libc::cpu_set_t = std::mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut cores);
        libc::sched_setaffinity(0, size_of_val(&cores), &cores)
    };
    if status == 0 { Ok(()) } else { Err(std::io::Error::last_os_error().into()) }
}

pub fn run() -> Result<()> {
    std::thread::spawn(compare).join().expect("the comparison does not panic")
}

fn compare() -> Result<()> {
    const CALLS: u32 = 500;
    pin_to_this_core()?;
    let [ours, lines, tarpc] = ["plaincall", "lines", "tarpc"].map(Running::named);
    let [ours, lines, tarpc] = [ours?, lines?, tarpc?];
    let client = Client::new(ours.url())?.service("probe");
    let mut socket = BufReader::new(TcpStream::connect(&lines.address)?);
    socket.get_ref().set_nodelay(true)?;
    let runtime = runtime()?;
    let tarpc_client = runtime.block_on(async {
        let socket = tokio::net::TcpStream::connect(&tarpc.address).await?;
        socket.set_nodelay(true)?;
        let transport = tarpc::serde_transport::Transport::from((socket, Json::default()));
        Ok::<_, std::io::Error>(EchoClient::new(tarpc::client::Config::default(), transport).spawn())
    })?;
    let mut call = |contender: usize| match contender {
        0 => client.call(&ECHO_POINTS, (points(8),)),
        1 => client.call(&WS_ECHO_POINTS, (points(8),)),
        2 => call_with_lines(&mut socket, points(8)),
        _ => Ok(runtime.block_on(tarpc_client.echo_points(tarpc::context::current(), points(8)))?),
    };
    let [http, websocket, bare, tarpc] = interleave(41, |contender| {
        assert_eq!(call(contender)?, points(8));
        Ok(seconds(|| (0..CALLS).try_for_each(|_| call(contender).map(drop)))? * 1e6 / f64::from(CALLS))
    })?;
    for (name, samples, other_name, other) in [
        ("typed round trip", &http, "a bare socket with serde", &bare),
        ("typed round trip", &http, "tarpc with JSON", &tarpc),
        ("a small WebSocket call", &websocket, "the same over HTTP", &http),
    ] {
        let ratio = samples.ratio(other);
        println!("{name} {:.1} us, {other_name} {:.1} us; {ratio:.2}x", samples.median(), other.median());
    }
    Ok(())
}
