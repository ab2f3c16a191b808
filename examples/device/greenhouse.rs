//! The device's interface, and a stand-in for its hardware.

use std::io::{BufRead, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use plaincall::time::OffsetDateTime;
use plaincall::wire::{self, FieldError};
use plaincall::{ByteStream, Context, Error, Feed, File, Result, Stream, enumeration, record, service};

const MAX_FIRMWARE: u64 = 64 << 20;

/// A minute of readings. A subscriber that comes back within that time misses none.
const KEPT_READINGS: usize = 600;

enumeration! {
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[wire(rename_all = "UPPER_CASE")]
    pub enum Fan { Auto, On, Off }
}

record! {
    /// One measurement.
    #[derive(Clone, Debug)]
    pub struct Reading {
        at: OffsetDateTime,
        celsius: f64,
        /// Relative humidity, in percent.
        humidity: f64,
        fan_running: bool,
        /// Whether the temperature is above the alarm setting.
        too_warm: bool,
    }

    #[derive(Clone, Debug)]
    #[wire(forbid_unknown, check = Settings::alarm_is_above_target)]
    pub struct Settings {
        /// Shown on the display.
        #[wire(strip, min_length = 1, max_length = 24)]
        name: String = "North house".into(),
        /// In automatic mode the fan runs above this temperature.
        #[wire(ge = 5.0, le = 35.0)]
        target_celsius: f64 = 22.0,
        /// Above this temperature the readings say that it is too warm, and the log notes it.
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
    pub trait Greenhouse, client GreenhouseClient {
        /// What the sensors say now.
        #[call(get)]
        fn reading(&self) -> Result<Reading>;

        /// Readings as they are taken, ten a second. `every_ms` thins them out.
        ///
        /// A caller that comes back with its cursor gets those of the last minute that it has missed.
        #[call(websocket)]
        fn watch(&self, #[wire(ge = 20, le = 60_000)] every_ms: Option<u64>) -> Result<Stream<Reading>>;

        /// The temperature over the last ten minutes.
        #[call(get, content_type = "image/svg+xml")]
        fn chart(&self) -> Result<File>;

        /// The settings in force.
        #[call(get)]
        fn settings(&self) -> Result<Settings>;

        /// The settings in force, and then each change.
        #[call(websocket)]
        fn watch_settings(&self) -> Result<Stream<Settings>>;

        /// Takes a new firmware image, and tells its size. The old one stays unless all of it arrives.
        fn update_firmware(&self, image: ByteStream) -> Result<u64>;

        /// Replaces the settings, and notes that in the log.
        fn configure(&self, settings: Settings) -> Result<Settings>;
    }
}

pub struct Controller {
    started: Instant,
    readings: Feed<Reading>,
    settings: Feed<Settings>,
    folder: PathBuf,
    /// Held while a file in the folder is replaced.
    saving_settings: Mutex<()>,
    saving_firmware: Mutex<()>,
}

/// Stands in for the sensor.
fn celsius_at(seconds: f64) -> f64 {
    ((22.0 + 2.5 * (seconds / 70.0).sin() + 0.3 * (seconds / 9.0).sin()) * 100.0).round() / 100.0
}

impl Controller {
    /// Loads the settings that were saved in `folder`, and starts the sensor's loop.
    pub fn start(folder: &Path) -> Result<Arc<Controller>> {
        let controller = Arc::new(Controller {
            started: Instant::now(),
            readings: Feed::skipping(KEPT_READINGS),
            settings: Feed::skipping(1),
            folder: folder.to_owned(),
            saving_settings: Mutex::new(()),
            saving_firmware: Mutex::new(()),
        });
        let saved = match std::fs::read(folder.join("settings.json")) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => b"{}".to_vec(),
            saved => saved?,
        };
        controller.settings.publish(wire::from_json(saved)?);
        // A power cut during a save leaves its unfinished file.
        for name in ["settings.json", "firmware.bin"] {
            let _ = std::fs::remove_file(controller.unfinished(name));
        }
        controller.note("started");
        let sensor = controller.clone();
        std::thread::spawn(move || sensor.measure());
        Ok(controller)
    }

    fn measure(&self) {
        let mut was_too_warm = false;
        while let Ok(reading) = self.reading() {
            if reading.too_warm != was_too_warm {
                let change = if reading.too_warm { "began" } else { "ended" };
                self.note(&format!("alarm {change} at {} degrees", reading.celsius));
            }
            was_too_warm = reading.too_warm;
            self.readings.publish(reading);
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    fn unfinished(&self, name: &str) -> PathBuf {
        self.folder.join(name).with_extension("part")
    }

    /// Replaces a file in one step, so that a power cut leaves the old one or the new.
    fn save<T>(&self, name: &str, write: impl FnOnce(&mut std::fs::File) -> Result<T>) -> Result<T> {
        let unfinished = self.unfinished(name);
        let mut file = std::fs::File::create(&unfinished)?;
        let outcome = write(&mut file).and_then(|outcome| {
            file.sync_all()?;
            std::fs::rename(&unfinished, self.folder.join(name))?;
            Ok(outcome)
        });
        if outcome.is_err() {
            let _ = std::fs::remove_file(unfinished);
        }
        outcome
    }

    /// Adds a line to the log. The event has happened by now, so a failure here must not fail its call.
    fn note(&self, event: &str) {
        let line = format!("{} {event}\n", wire::DateTime::from(OffsetDateTime::now_utc().truncate_to_second()));
        let log = std::fs::File::options().create(true).append(true).open(self.folder.join("events.log"));
        if let Err(error) = log.and_then(|mut log| log.write_all(line.as_bytes())) {
            // `eprintln!` would panic if standard error is on the same full disk.
            let _ = write!(std::io::stderr(), "events.log cannot be written ({error}): {line}");
        }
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
            humidity: (1250.0 - 30.0 * celsius).round() / 10.0,
            fan_running,
            too_warm: celsius > settings.alarm_celsius,
        })
    }

    fn watch(&self, every_ms: Option<u64>) -> Result<Stream<Reading>> {
        let every = every_ms.map_or(1, |milliseconds| milliseconds.div_ceil(100));
        Ok(Stream::new(
            self.readings
                .subscribe_from_latest()
                .zip(0..)
                .filter_map(move |(reading, number)| (reading.is_err() || number % every == 0).then_some(reading)),
        ))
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
        self.settings.latest().ok_or_else(|| Error::new("there are no settings yet"))
    }

    fn watch_settings(&self) -> Result<Stream<Settings>> {
        Ok(self.settings.subscribe_from_latest())
    }

    fn update_firmware(&self, image: ByteStream) -> Result<u64> {
        let too_large = || Error::new("an image has at most 64 MiB").with_status(413);
        let announced = Context::current().header("Content-Length").and_then(|length| length.parse::<u64>().ok());
        if announced.is_some_and(|size| size > MAX_FIRMWARE) {
            return Err(too_large());
        }
        let Ok(_alone) = self.saving_firmware.try_lock() else {
            return Err(Error::new("another update is running").with_status(409));
        };
        let size = self.save("firmware.bin", |file| {
            let mut image = image.take(MAX_FIRMWARE);
            let size = std::io::copy(&mut image, file)?;
            if size == 0 {
                return Err(Error::new("the image is empty").with_status(400));
            }
            let is_whole = image.into_inner().fill_buf()?.is_empty();
            if is_whole { Ok(size) } else { Err(too_large()) }
        })?;
        self.note(&format!("took a firmware image of {size} bytes"));
        Ok(size)
    }

    fn configure(&self, settings: Settings) -> Result<Settings> {
        let _in_order = self.saving_settings.lock().unwrap();
        let json = wire::to_json(&settings)?;
        self.save("settings.json", |file| Ok(file.write_all(json.as_bytes())?))?;
        self.note(&format!("configured {json}"));
        self.settings.publish(settings.clone());
        Ok(settings)
    }
}
