//! Decoding and encoding, beside serde derive with serde_json.

use std::fmt::Debug;
use std::hint::black_box;

use plaincall::{Result, Wire, record, wire};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::measure::*;

record! {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Integers { id: u64, timestamp: i64, count: u32, delta: i32, level: u8 }

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Floats { latitude: f64, longitude: f64, price: f64, ratio: f64 }

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Texts { name: String, email: String, comment: String }
}

/// Python's `json.dumps`: a space after each separator, and ASCII only.
fn as_python_writes(compact: &str) -> Result<String> {
    let ascii = wire::Writing::new().ascii().json(&wire::from_json::<Vec<wire::Schema>>(compact)?)?;
    let mut spaced = String::new();
    let mut in_string = false;
    let mut escaped = false;
    for character in ascii.chars() {
        spaced.push(character);
        in_string ^= character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        spaced.extend((!in_string && matches!(character, ',' | ':')).then_some(' '));
    }
    Ok(spaced)
}

fn compare<T: Wire + Serialize + DeserializeOwned + PartialEq + Debug>(
    name: &str,
    make: impl Fn(u64) -> T,
    speeds: &mut Vec<f64>,
) -> Result<()> {
    let records: Vec<T> = (1..=1000u64).map(|n| make(n.wrapping_mul(0x9E37_79B9_7F4A_7C15))).collect();
    let compact = serde_json::to_string(&records)?;
    assert_eq!(wire::to_json(&records)?, compact);
    let mut report = |task: &str, run: &dyn Fn(bool) -> Result<()>| {
        let [ours, serde] = interleave(41, |index| seconds(|| (0..20).try_for_each(|_| run(index == 0))))?;
        speeds.push(serde.ratio(&ours));
        let each = |samples: &Samples| samples.median() * 1e9 / 20_000.0;
        println!(
            "{name}, {task}: {:.0} ns a record, serde {:.0} ns; {:.2}x its speed",
            each(&ours),
            each(&serde),
            serde.ratio(&ours)
        );
        Ok::<_, plaincall::Error>(())
    };
    for (task, text) in [("decode compact", compact.clone()), ("decode Python's", as_python_writes(&compact)?)] {
        let decode = |ours| -> Result<Vec<T>> {
            let bytes = black_box(text.as_bytes());
            Ok(if ours { wire::from_json(bytes)? } else { serde_json::from_slice(bytes)? })
        };
        assert!(decode(true)? == records && decode(false)? == records);
        report(task, &|ours| decode(ours).map(|decoded| drop(black_box(decoded))))?;
    }
    report("encode", &|ours| {
        black_box(if ours { wire::to_json(black_box(&records))? } else { serde_json::to_string(black_box(&records))? });
        Ok(())
    })
}

pub fn run() -> Result<()> {
    const WORDS: [&str; 8] = ["the", "sensor", "reported", "a \"high\"", "value", "in München", "today,", "again\n"];
    let mut speeds = Vec::new();
    let integers = |n: u64| Integers {
        id: n >> 40,
        timestamp: (n >> 23) as i64,
        count: n as u32 % 1000,
        delta: i32::from(n as i16),
        level: n as u8 % 5,
    };
    compare("integers", integers, &mut speeds)?;
    let floats = |n: u64| {
        let unit = n as f64 / u64::MAX as f64;
        Floats {
            latitude: (unit * 18e7).round() / 1e6,
            longitude: 180.0 - unit * 360.0,
            price: (n % 100_000) as f64 / 100.0,
            ratio: unit,
        }
    };
    compare("floats", floats, &mut speeds)?;
    let texts = |n: u64| Texts {
        name: format!("user {}", n % 10_000),
        email: format!("user{}@example.com", n % 10_000),
        comment: (0..4 + n % 12).map(|at| WORDS[(n >> (3 * at + 8)) as usize % 8]).collect::<Vec<_>>().join(" "),
    };
    compare("text", texts, &mut speeds)?;
    let mean = speeds.iter().product::<f64>().powf(1.0 / speeds.len() as f64);
    let least = speeds.iter().copied().fold(f64::MAX, f64::min);
    println!("geometric mean {mean:.2}x, least {least:.2}x");
    Ok(())
}
