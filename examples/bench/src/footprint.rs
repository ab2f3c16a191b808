//! Size on disk and in memory, and the number of dependencies.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use plaincall::{Error, Result};

use crate::measure::*;
use crate::servers::{Arguments, points};

fn cargo(arguments: &str) -> Result<String> {
    let output = Command::new(env!("CARGO")).args(arguments.split(' ')).current_dir(ROOT).output()?;
    if output.status.success() {
        Ok(String::from_utf8(output.stdout)?)
    } else {
        Err(Error::new(String::from_utf8_lossy(&output.stderr)))
    }
}

fn context_switches(pid: u32) -> Result<u64> {
    let switches = |task: std::io::Result<std::fs::DirEntry>| {
        status(format!("{pid}/task/{}", task?.file_name().display()), "voluntary_ctxt_switches")
    };
    std::fs::read_dir(format!("/proc/{pid}/task"))?.map(switches).sum()
}

pub fn run() -> Result<()> {
    let tree = cargo("tree --edges normal --prefix none")?;
    let crates = tree.lines().skip(1).map(|line| line.trim_end_matches(" (*)")).collect::<BTreeSet<_>>().len();
    println!("default dependencies: {crates} crates");

    cargo("build --profile small --example minimal --target-dir target")?;
    let program = format!("{ROOT}/target/small/examples/minimal");
    let bytes = std::fs::read(&program)?;
    let extras =
        ["<!doctype html>", "openapi", ".plaincall-upload-", "If-None-Match", "sec-websocket-accept", "ureq::"];
    let linked: Vec<_> =
        extras.iter().filter(|text| bytes.windows(text.len()).any(|window| window == text.as_bytes())).collect();
    println!("minimal: {} KiB; unmounted parts that it links: {linked:?}", bytes.len() >> 10);
    let minimal = Running::start("minimal", |port| {
        let mut command = Command::new(program);
        command.arg(format!("127.0.0.1:{port}"));
        command
    })?;
    // The thread that served our probe waits a little for another connection before it ends.
    std::thread::sleep(Duration::from_secs(3));
    let before = context_switches(minimal.pid())?;
    std::thread::sleep(Duration::from_secs(5));
    let rss = status(minimal.pid(), "VmRSS")?;
    let wakes = context_switches(minimal.pid())? - before;
    println!("minimal, idle: {rss} KiB RSS, {wakes} wake-ups in 5 s");

    for count in [8, 50_000] {
        let each = rss_per_idle_connection(count)?;
        println!("1,000 idle connections, each after a call of {count} points: {each:.1} KiB each");
    }
    Ok(())
}

fn rss_per_idle_connection(count: i64) -> Result<f64> {
    let server = Running::named("plaincall")?;
    let body = serde_json::to_string(&Arguments { points: points(count) })?;
    let request =
        format!("POST /probe/echo-points HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    let (before, mut reply) = (status(server.pid(), "VmRSS")?, vec![0; body.len() - r#"{"points":}"#.len()]);
    let call = |_| {
        let mut socket = BufReader::new(TcpStream::connect(&server.address)?);
        socket.get_mut().write_all(request.as_bytes())?;
        (&mut socket).lines().find(|line| line.as_ref().is_ok_and(String::is_empty));
        socket.read_exact(&mut reply)?;
        Ok(socket.into_inner())
    };
    let _idle = (0..1000).map(call).collect::<Result<Vec<_>>>()?;
    assert!(status(server.pid(), "Threads")? > 1000);
    Ok((status(server.pid(), "VmRSS")? - before) as f64 / 1000.0)
}
