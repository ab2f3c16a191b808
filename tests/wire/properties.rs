//! Seeded properties, with serde_json and the standard library as oracles. `tests/mutation.rs` adds broken input.

use plaincall::serde_json::{self, Value};
use plaincall::wire::{self, DateTime};
use time::{OffsetDateTime, UtcOffset};

use crate::random::{Random, cases};
use crate::values::read;

fn text(random: &mut Random) -> String {
    let character = |random: &mut Random| {
        let ceiling = *random.pick(&[0x30, 0x80, 0x80, 0x800, 0x11_0000]);
        char::from_u32(random.below(ceiling) as u32).unwrap_or('"')
    };
    (0..random.below(24)).map(|_| character(random)).collect()
}

fn value(random: &mut Random, depth: usize) -> Value {
    match random.below(if depth == 0 { 6 } else { 8 }) {
        0 => Value::Null,
        1 => (random.below(2) == 0).into(),
        2 => (random.next() as i64 >> random.below(64)).into(),
        3 => random.next().into(),
        4 => f64::from_bits(random.next()).into(),
        5 => text(random).into(),
        6 => (0..random.below(5)).map(|_| value(random, depth - 1)).collect(),
        _ => (0..random.below(5)).map(|_| (text(random), value(random, depth - 1))).collect(),
    }
}

#[test]
fn values_are_written_and_read_as_serde_json_does() {
    let mut random = Random(1);
    for _ in 0..cases(5000) {
        let value = value(&mut random, 4);
        assert_eq!(wire::to_json(&value).unwrap(), value.to_string());
        assert_eq!(read::<Value>(&value.to_string()), value);
        assert_eq!(read::<Value>(&serde_json::to_string_pretty(&value).unwrap()), value);
    }
}

#[test]
fn floats_round_trip_bit_for_bit() {
    let mut random = Random(2);
    for _ in 0..cases(100_000) {
        let everyday = random.next() as f64 / 10f64.powi(random.below(22) as i32);
        for float in [f64::from_bits(random.next()), everyday].into_iter().filter(|float| !float.is_nan()) {
            assert_eq!(read::<f64>(&wire::to_json(&float).unwrap()).to_bits(), float.to_bits());
        }
        if let Some(float) = Some(f32::from_bits(random.next() as u32)).filter(|float| !float.is_nan()) {
            assert_eq!(read::<f32>(&wire::to_json(&float).unwrap()).to_bits(), float.to_bits());
        }
    }
}

#[test]
fn decimals_give_the_nearest_float() {
    let mut random = Random(3);
    for _ in 0..cases(200_000) {
        // Odd multiples of a half beyond 2^52 lie exactly between two floats.
        let tie = format!("{}.{}", (1 << 52) + (random.next() >> 12), random.pick(&["5", "50", "499", "501"]));
        let digits = format!("{:019}", random.next() >> random.below(20));
        let (whole, fraction) = digits.split_at(1 + random.below(18));
        for text in [tie, format!("{}.{fraction}", whole.parse::<u64>().unwrap())] {
            assert_eq!(read::<f64>(&text).to_bits(), text.parse::<f64>().unwrap().to_bits(), "{text}");
        }
    }
}

#[test]
fn integers_and_times_round_trip() {
    let mut random = Random(4);
    for _ in 0..cases(20_000) {
        let integer = ((random.next() as i128) << 64 | random.next() as i128) >> random.below(128);
        let instant = OffsetDateTime::from_unix_timestamp_nanos(i128::from(random.next() as i64) * 25).unwrap();
        let instant = instant.to_offset(UtcOffset::from_whole_seconds(random.below(172_000) as i32 - 86_000).unwrap());
        let duration = time::Duration::nanoseconds(random.next() as i64 >> random.below(64));
        let original = (integer, integer as u16, DateTime::Aware(instant), duration);
        let again: (i128, u16, DateTime, time::Duration) = wire::convert(&original).unwrap();
        assert_eq!((again, again.2.to_string()), (original, original.2.to_string()));
    }
}
