//! The collector: an ordinary server, which calls each device over the link that the device has dialled.

use std::fs;
use std::io::Write;
use std::path::Path;

use plaincall::link::{PeerEvent, PeerName, Peers};
use plaincall::{Client, Context, Error, File, Guard, Result, Retry, Server, record, wire};

use crate::{Reading, Sensor, SensorClient, checksum};

record! {
    /// A reading and its cursor are stored in one write, so that no crash can come between them.
    struct Line {
        #[wire(flatten)]
        reading: Reading,
        cursor: Option<String>,
    }
}

/// Here a device's token is its name. A real collector looks up a secret, or takes the name from a client certificate.
fn name_the_device(context: &Context) -> Result<()> {
    let is_file_name = |name: &String| {
        (1..=64).contains(&name.len()) && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
    };
    let name = context.bearer_token().filter(is_file_name);
    context.set_identity(PeerName(name.ok_or_else(|| Error::new("a device's name has letters, digits, - and _"))?));
    Ok(())
}

pub fn run(address: &str, folder: &Path, firmware: Option<&Path>) -> Result<()> {
    fs::create_dir_all(folder)?;
    let firmware = firmware.map(|path| fs::read(path).map(|image| (path, checksum(&image)))).transpose()?;
    let peers = Peers::new();
    let server =
        Server::builder().service(peers.service()).guard(Guard::new(name_the_device)).allow_host("*").bind(address)?;
    println!("{}", server.url());

    let report = |name: &str, outcome: Result<()>| outcome.unwrap_or_else(|error| eprintln!("{name}: {error}"));
    std::thread::scope(|scope| {
        // A device may have been away when the firmware changed, so it is asked each time that it joins.
        scope.spawn(|| {
            for event in peers.events() {
                let (Ok(PeerEvent::Joined(name)), Some((path, checksum))) = (event, firmware) else { continue };
                let device = peers.client(&name);
                scope.spawn(move || report(&name, device.and_then(|device| update(&device, path, checksum))));
            }
        });
        for newcomer in peers.newcomers() {
            let (name, device) = newcomer?;
            scope.spawn(move || report(&name, store_readings(&device, &folder.join(format!("{name}.jsonl")))));
        }
        Ok(())
    })
}

/// It goes on through cuts and restarts of the device, for as long as the collector runs.
fn store_readings(device: &Client, path: &Path) -> Result<()> {
    let mut log = fs::OpenOptions::new().create(true).append(true).open(path)?;
    let stored = fs::read_to_string(path)?;
    // A line that a crash has cut is dropped, and its reading comes again.
    let whole_lines = &stored[..stored.rfind('\n').map_or(0, |end| end + 1)];
    fs::OpenOptions::new().write(true).open(path)?.set_len(whole_lines.len() as u64)?;
    let last = whole_lines.lines().last().map(wire::from_json::<Line>).transpose()?;

    let readings = device.follow(|device| SensorClient::from(device).readings());
    let mut readings = readings.from_start().resume_after(last.and_then(|line| line.cursor));
    while let Some(reading) = readings.next() {
        match reading {
            Ok(reading) => {
                log.write_all((wire::to_json(&Line { reading, cursor: readings.cursor() })? + "\n").as_bytes())?
            }
            Err(error) => eprintln!("{}: {error}", path.display()),
        }
    }
    Ok(())
}

fn update(device: &Client, firmware: &Path, checksum: u64) -> Result<()> {
    let sensor = SensorClient::from(device.with_retry(Retry::new()));
    if sensor.firmware()? == Some(checksum) { Ok(()) } else { sensor.install(File::open(firmware)?.into()) }
}
