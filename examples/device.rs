//! A greenhouse controller: readings, a live stream, settings with rules, and a log folder.
//!
//! `cargo run --example device [ADDRESS]` prints the explorer's URL. With `DEVICE_TOKEN` set, callers need that token.

use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use plaincall::time::OffsetDateTime;
use plaincall::wire::{self, FieldError};
use plaincall::{File, Guard, Limits, Result, Server, Stream, enumeration, record, service};

enumeration! {
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[wire(rename_all = "UPPER_CASE")]
    enum Fan { Auto, On, Off }
}

record! {
    /// One measurement.
    #[derive(Clone, Debug)]
    struct Reading {
        at: OffsetDateTime,
        celsius: f64,
        /// Relative humidity, in percent.
        humidity: f64,
        fan_running: bool,
    }

    #[derive(Clone, Debug)]
    #[wire(forbid_unknown, check = Settings::alarm_is_above_target)]
    struct Settings {
        /// Shown on the display.
        #[wire(strip, min_length = 1, max_length = 24)]
        name: String = "North house".into(),
        /// In automatic mode the fan runs above this temperature.
        #[wire(ge = 5.0, le = 35.0)]
        target_celsius: f64 = 22.0,
        #[wire(le = 60.0)]
        alarm_celsius: f64 = 38.0,
        fan: Fan = Fan::Auto,
    }
}

impl Settings {
    fn alarm_is_above_target(&self) -> Result<(), FieldError> {
        let error = || FieldError::new("alarm_too_low", "must be above the target").at("alarm_celsius");
        if self.alarm_celsius > self.target_celsius { Ok(()) } else { Err(error()) }
    }
}

service! {
    /// The climate in one greenhouse.
    trait Greenhouse, client GreenhouseClient {
        /// What the sensors say now.
        #[call(get)]
        fn reading(&self) -> Result<Reading>;

        /// Readings until the caller stops, twice a second unless `every_ms` says otherwise.
        #[call(websocket)]
        fn watch(&self, #[wire(ge = 20, le = 60_000)] every_ms: Option<u64>) -> Result<Stream<Reading>>;

        /// The temperature over the last ten minutes.
        #[call(get, content_type = "image/svg+xml")]
        fn chart(&self) -> Result<File>;

        /// The settings in force.
        #[call(get)]
        fn settings(&self) -> Result<Settings>;

        /// Replaces the settings, and notes that in the log.
        fn configure(&self, settings: Settings) -> Result<Settings>;
    }
}

#[derive(Clone)]
struct Controller {
    started: Instant,
    settings: Arc<Mutex<Settings>>,
    log: PathBuf,
}

/// Stands in for the sensor.
fn celsius_at(seconds: f64) -> f64 {
    ((22.0 + 2.5 * (seconds / 70.0).sin() + 0.3 * (seconds / 9.0).sin()) * 10.0).round() / 10.0
}

impl Controller {
    fn note(&self, event: &str) -> Result<()> {
        let mut log = std::fs::File::options().create(true).append(true).open(&self.log)?;
        Ok(writeln!(log, "{} {event}", wire::DateTime::from(OffsetDateTime::now_utc().truncate_to_second()))?)
    }
}

impl Greenhouse for Controller {
    fn reading(&self) -> Result<Reading> {
        let celsius = celsius_at(self.started.elapsed().as_secs_f64());
        let settings = self.settings()?;
        let fan_running = settings.fan == Fan::On || (settings.fan == Fan::Auto && celsius > settings.target_celsius);
        Ok(Reading {
            at: OffsetDateTime::now_utc().truncate_to_millisecond(),
            celsius,
            humidity: (125.0 - 3.0 * celsius).round(),
            fan_running,
        })
    }

    fn watch(&self, every_ms: Option<u64>) -> Result<Stream<Reading>> {
        let controller = self.clone();
        Ok(Stream::generate(move |sink| {
            loop {
                sink.send(controller.reading()?)?;
                std::thread::sleep(Duration::from_millis(every_ms.unwrap_or(500)));
            }
        }))
    }

    fn chart(&self) -> Result<File> {
        let start = self.started.elapsed().as_secs_f64() - 600.0;
        let point = |x: u32| format!("{x},{:.0} ", 80.0 - 22.0 * (celsius_at(start + f64::from(x)) - 22.0));
        let points: String = (0..=600).step_by(5).map(point).collect();
        let line = format!(r#"<polyline points="{points}" fill="none" stroke="seagreen" stroke-width="2"/>"#);
        Ok(File::from_bytes(format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="600" height="160">{line}</svg>"#
        )))
    }

    fn settings(&self) -> Result<Settings> {
        Ok(self.settings.lock().unwrap().clone())
    }

    fn configure(&self, settings: Settings) -> Result<Settings> {
        self.note(&format!("configured {}", wire::to_json(&settings)?))?;
        *self.settings.lock().unwrap() = settings.clone();
        Ok(settings)
    }
}

#[cfg(unix)]
fn main() -> Result<()> {
    use plaincall::services::{FolderStorage, Storage};

    let folder = std::env::temp_dir().join("plaincall-greenhouse");
    let logs = FolderStorage::new(&folder)?.read_only().into_service().at("logs");
    let settings = Arc::new(Mutex::new(wire::from_json("{}")?));
    let controller = Controller { started: Instant::now(), settings, log: folder.join("events.log") };
    controller.note("started")?;

    let mut builder =
        Server::builder().service(controller.into_service()).service(logs).documentation().limits(Limits::device());
    if let Ok(token) = std::env::var("DEVICE_TOKEN") {
        builder = builder.guard(Guard::bearer(token));
    }
    let server = builder.bind(std::env::args().nth(1).unwrap_or("127.0.0.1:0".into()))?;
    println!("Explorer: {}/documentation-service/html", server.url());
    server.wait_for_signal(Duration::from_secs(2)).map(drop)
}

#[cfg(not(unix))]
fn main() {
    eprintln!("This example's log folder needs a Unix system.");
}
