//! Five minutes of good, cut, abandoned, slow and oversized calls to a server with the device preset.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use plaincall::serde_json::{Value, json};
use plaincall::{ByteStream, Client, Endpoint, Error, File, Limits, Result};

use crate::measure::*;
use crate::servers::*;

const LENGTH: Duration = Duration::from_secs(300);

/// Short enough that slow peers meet them many times.
pub fn short_timeouts(limits: Limits) -> Limits {
    limits
        .head_timeout(Duration::from_secs(2))
        .stall_timeout(Duration::from_secs(4))
        .idle_timeout(Duration::from_secs(5))
}

pub const HEAP: Endpoint<(), usize> = Endpoint::get("heap", []);

/// KiB that glibc has handed out and not got back. RSS also counts the freed memory that it keeps for later.
pub fn heap_in_use() -> usize {
    // SAFETY: the call has no arguments and only reads the allocator's counters.
    let counters = unsafe { libc::mallinfo2() };
    (counters.uordblks + counters.hblkhd) >> 10
}

type Act = fn(&Client, &str, u64) -> Result<()>;

fn expect(right: bool, what: &str) -> Result<()> {
    if right { Ok(()) } else { Err(Error::new(format!("wrong reply to {what}"))) }
}

fn refused_as_too_large<T>(outcome: Result<T>) -> Result<()> {
    outcome.map_or_else(
        |error| if error.status() == Some(413) { Ok(()) } else { Err(error) },
        |_| expect(false, "oversized input"),
    )
}

fn raw(address: &str, text: &str) -> Result<TcpStream> {
    let mut socket = TcpStream::connect(address)?;
    socket.set_read_timeout(Some(Duration::from_secs(30)))?;
    socket.write_all(text.as_bytes())?;
    Ok(socket)
}

fn upload_head(path: &str) -> String {
    format!("POST /probe/{path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 400000\r\n\r\n")
}

/// The name, the number of threads, and what each does over and over.
const ACTS: [(&str, usize, Act); 7] = [
    ("good calls", 3, |client, _, turn| {
        expect(client.call(&ECHO_POINTS, (points(turn as i64 % 500),))? == points(turn as i64 % 500), "points")
    }),
    ("good files and streams", 2, |client, _, turn| {
        let (bytes, transport) = (vec![turn as u8; (turn * 7919 % 400_000) as usize], turn as usize % 2);
        expect(client.call(&ECHO_FILE, (File::from_bytes(bytes.clone()),))?.into_bytes()? == bytes, "a file")?;
        expect(client.call(&UPLOADS[transport], (ByteStream::from_reader(zeros(3 << 20)),))? == 3 << 20, "an upload")
    }),
    ("cut uploads", 2, |_, address, turn| {
        let mut socket = raw(
            address,
            &(upload_head(["up", "echo-file"][turn as usize % 2]) + &"x".repeat(turn as usize * 997 % 400_000)),
        )?;
        socket.shutdown(std::net::Shutdown::Write)?;
        let mut start = [0; 12];
        socket.read_exact(&mut start)?;
        expect([b"HTTP/1.1 400", b"HTTP/1.1 503"].contains(&&start), "a cut upload")
    }),
    ("abandoned streams", 2, |client, _, turn| {
        client.call(&DOWNLOADS[turn as usize % 2], (1 << 40,))?.read_exact(&mut [0; 1000])?;
        expect(client.call(&ITEMS, (i64::MAX,))?.nth(3).transpose()? == Some(Point { x: 3, y: 1 }), "items")
    }),
    ("slow senders", 4, |_, address, turn| {
        let reply = std::io::read_to_string(raw(
            address,
            &["GET /heartb".into(), upload_head("echo-file")][turn as usize % 2],
        )?)?;
        expect(["", "HTTP/1.1 408", "HTTP/1.1 503"].contains(&reply.get(..12).unwrap_or_default()), "a slow sender")
    }),
    ("slow readers", 3, |client, _, turn| {
        let _unread = client.call(&DOWNLOADS[turn as usize % 2], (1 << 40,))?;
        std::thread::sleep(Duration::from_secs(5));
        Ok(())
    }),
    ("oversized input", 6, |client, _, turn| match turn % 4 {
        0 => refused_as_too_large(client.call(&ECHO_FILE, (File::from_reader(zeros(1 << 30)),))),
        1 => refused_as_too_large(client.call(&WS_ANY, (json!("x".repeat(4 << 20)),))),
        other => refused_as_too_large(
            client.call(&[ANY, WS_ANY][other as usize - 2], (Value::Array(vec![json!({"": 0}); 60_000]),)),
        ),
    }),
];

pub fn run() -> Result<()> {
    let server = Running::named("device")?;
    let client = Client::new(server.url())?.service("probe");
    let pid = server.pid();
    let resources = || -> Result<_> {
        // By now every connection has met one of the timeouts.
        std::thread::sleep(Duration::from_secs(12));
        let threads = status(pid, "Threads")?;
        let descriptors = std::fs::read_dir(format!("/proc/{pid}/fd"))?.count();
        Ok((threads, descriptors, client.call(&HEAP, ())?, status(pid, "VmRSS")?))
    };
    let load = |length: Duration| {
        let start = Instant::now();
        let repeat = |act: Act| {
            let mut done = 0;
            let mut busy = 0;
            let mut wrong = Vec::new();
            for turn in (0..2_000_000).take_while(|_| start.elapsed() < length) {
                match act(&client, &server.address, turn) {
                    Ok(()) => done += 1,
                    Err(error) if error.status() == Some(503) => busy += 1,
                    Err(error) => wrong.push(error),
                }
                std::thread::sleep(Duration::from_millis(5));
            }
            (done, busy, wrong)
        };
        std::thread::scope(|scope| {
            let repeat = &repeat;
            let threads = ACTS.map(|(name, threads, act)| {
                (name, (0..threads).map(|_| scope.spawn(move || repeat(act))).collect::<Vec<_>>())
            });
            threads.map(|(name, threads)| {
                (name, threads.into_iter().map(|thread| thread.join().expect("no act panics")).collect::<Vec<_>>())
            })
        })
    };
    let before = resources()?;
    let mut wrong_replies = 0;
    for (half, outcomes) in [load(LENGTH / 2), load(LENGTH / 2)].into_iter().enumerate() {
        for (name, threads) in outcomes {
            let (done, busy): (u64, u64) =
                threads.iter().fold((0, 0), |sums, thread| (sums.0 + thread.0, sums.1 + thread.1));
            let wrong: Vec<_> = threads.iter().flat_map(|thread| &thread.2).collect();
            println!(
                "half {}, {name}: {done} right, {busy} told to come back, {} wrong {:?}",
                half + 1,
                wrong.len(),
                &wrong[..wrong.len().min(2)]
            );
            wrong_replies += wrong.len();
        }
    }
    let after = resources()?;
    let peak = status(pid, "VmHWM")?;
    println!("wrong replies: {wrong_replies}");
    println!("threads, descriptors, KiB of heap in use and KiB of RSS: {before:?} before, {after:?} after");
    println!("peak RSS: {peak} KiB");
    Ok(())
}
