//! Devices behind NAT that dial a collector, which stores their readings and sends them firmware.
//!
//! ```text
//! fleet collector ADDRESS DIR [FIRMWARE]   appends each device's readings to DIR/NAME.jsonl, and sends FIRMWARE to each once
//! fleet device NAME URL DIR COUNT          makes COUNT readings, 100 a second; stores DIR/firmware.bin; keeps running
//! ```
//!
//! Cut the network, or kill the collector and start it again: each reading is stored once, and in order.

mod collector;
mod device;

use plaincall::{ByteStream, Error, Result, Stream, record, service};

record! {
    #[derive(Clone)]
    struct Reading { n: u64, celsius: f64 }
}

service! {
    #[call(by_name)]
    trait Sensor, client SensorClient {
        #[call(websocket)]
        fn readings(&self) -> Result<Stream<Reading>>;

        /// The checksum of the firmware that it has, if it has any.
        #[call(get)]
        fn firmware(&self) -> Result<Option<u64>>;

        #[call(idempotent)]
        fn install(&self, image: ByteStream) -> Result<()>;
    }
}

/// FNV-1a. It tells two images apart, and is no defence against a forged one.
fn checksum(image: &[u8]) -> u64 {
    image.iter().fold(0xCBF2_9CE4_8422_2325, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3))
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["collector", address, folder] => collector::run(address, folder.as_ref(), None),
        ["collector", address, folder, firmware] => collector::run(address, folder.as_ref(), Some(firmware.as_ref())),
        ["device", name, url, folder, count] => device::run(name, url, folder.as_ref(), count.parse()?),
        _ => Err(Error::new("usage: fleet collector ADDRESS DIR [FIRMWARE], or fleet device NAME URL DIR COUNT")),
    }
}
