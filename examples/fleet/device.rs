//! The device: it listens on no port, and serves over the link that it dials.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use plaincall::{ByteStream, Client, ConnectionState, Feed, Limits, Result, Server, Stream};

use crate::{Reading, Sensor, checksum};

/// An hour's readings wait for a collector that is away.
const KEPT_READINGS: usize = 360_000;

struct Thermometer {
    readings: Feed<Reading>,
    firmware: PathBuf,
}

impl Sensor for Thermometer {
    fn readings(&self) -> Result<Stream<Reading>> {
        Ok(self.readings.subscribe())
    }

    fn firmware(&self) -> Result<Option<u64>> {
        Ok(fs::read(&self.firmware).ok().map(|image| checksum(&image)))
    }

    fn install(&self, mut image: ByteStream) -> Result<()> {
        // An upload whose collector has gone may still be running, so each has a file of its own.
        let part = self.firmware.with_extension(format!("{:?}.part", std::thread::current().id()));
        let copied =
            fs::File::create(&part).and_then(|mut file| std::io::copy(&mut image, &mut file).and(file.sync_all()));
        Ok(copied.and_then(|()| fs::rename(&part, &self.firmware)).inspect_err(|_| _ = fs::remove_file(&part))?)
    }
}

pub fn run(name: &str, url: &str, folder: &Path, count: u64) -> Result<()> {
    fs::create_dir_all(folder)?;
    let readings = Feed::new(KEPT_READINGS);
    let sensor = Thermometer { readings: readings.clone(), firmware: folder.join("firmware.bin") };
    let collector = Client::builder(url);
    #[cfg(feature = "tls")]
    let collector = std::env::var_os("SSL_CERT_FILE")
        .iter()
        .try_fold(collector, |builder, path| fs::read(path).map(|pem| builder.root_certificates(pem)))?;
    let collector = collector.build()?.with_bearer_token(name)?;
    let uplink = Server::builder().service(sensor.into_service()).limits(Limits::device()).dial_out(collector)?;

    std::thread::spawn(move || {
        let start = Instant::now();
        for n in 0..count {
            std::thread::sleep(Duration::from_millis(10 * n).saturating_sub(start.elapsed()));
            readings.publish(Reading { n, celsius: 20.0 + (n as f64 / 500.0).sin() });
        }
    });
    let states = uplink.states();
    std::thread::spawn(move || {
        for state in states.flatten() {
            match state {
                ConnectionState::Up => eprintln!("the link is up"),
                ConnectionState::Down(reason) => eprintln!("the link is down: {reason}"),
            }
        }
    });
    uplink.wait_for_signal(Duration::from_secs(5))
}
