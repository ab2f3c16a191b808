//! Interleaved rounds, and what `/proc` says of a process.

use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::time::{Duration, Instant};

use plaincall::fork::Process;
use plaincall::{Error, Result};

pub const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// One contender's figure in each round.
pub struct Samples(pub Vec<f64>);

impl Samples {
    pub fn median(&self) -> f64 {
        median(self.0.clone())
    }

    /// The median of each round's ratio, which a drifting machine disturbs least.
    pub fn ratio(&self, other: &Samples) -> f64 {
        median(self.0.iter().zip(&other.0).map(|(own, other)| own / other).collect())
    }
}

/// Gives each contender a turn in each round, after one round of warm-up. The order rotates.
pub fn interleave<const N: usize>(
    rounds: usize,
    mut measure: impl FnMut(usize) -> Result<f64>,
) -> Result<[Samples; N]> {
    let mut samples = std::array::from_fn(|_| Samples(Vec::new()));
    for round in 0..=rounds {
        for contender in (0..N).map(|turn| (turn + round) % N) {
            let figure = measure(contender)?;
            samples[contender].0.extend((round > 0).then_some(figure));
        }
    }
    Ok(samples)
}

pub fn seconds<T>(run: impl FnOnce() -> Result<T>) -> Result<f64> {
    let start = Instant::now();
    std::hint::black_box(run()?);
    Ok(start.elapsed().as_secs_f64())
}

/// A number from `/proc/<pid>/status`, in KiB where it is a size.
pub fn status(pid: impl std::fmt::Display, field: &str) -> Result<u64> {
    let text = std::fs::read_to_string(format!("/proc/{pid}/status"))?;
    let value = text.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':')?.split_whitespace().next());
    Ok(value.ok_or_else(|| Error::new(format!("there is no {field}")))?.parse()?)
}

/// A server in a process of its own.
pub struct Running {
    process: Process,
    pub name: String,
    pub address: String,
}

impl Running {
    pub fn named(name: &str) -> Result<Running> {
        let program = std::env::current_exe()?;
        // oxhttp prints a line for each connection that wrk drops.
        let script = if name == "oxhttp" { r#"exec "$0" "$@" 2>/dev/null"# } else { r#"exec "$0" "$@""# };
        Self::start(name, |port| {
            let mut command = Command::new("sh");
            command.args(["-c", script]).arg(program).args(["serve", name, &port.to_string()]);
            command
        })
    }

    pub fn start(name: &str, command: impl FnOnce(u16) -> Command) -> Result<Running> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let process = Process::spawn(command(address.port()))?;
        let is_up =
            (0..1000).any(|_| process.wait(Duration::from_millis(10)).is_none() && TcpStream::connect(address).is_ok());
        is_up
            .then(|| Running { process, name: name.to_owned(), address: address.to_string() })
            .ok_or_else(|| Error::new("the server did not start"))
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn pid(&self) -> u32 {
        self.process.pid()
    }

    /// User and system time so far, in ticks of 10 ms.
    pub fn cpu_seconds(&self) -> Result<f64> {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.pid()))?;
        let times = stat.rsplit(") ").next().unwrap_or_default().split(' ').skip(11).take(2);
        Ok(times.map(str::parse::<f64>).sum::<Result<f64, _>>()? / 100.0)
    }
}
