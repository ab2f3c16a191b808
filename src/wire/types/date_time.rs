//! `Wire` for dates, times and date-times.

use std::cmp::Ordering;
use std::fmt;
use std::time::SystemTime;

use time::{Date, OffsetDateTime, PrimitiveDateTime, Time, UtcDateTime, UtcOffset};

use super::date_text::{Parsed, Stamp, date_text, from_unix, parse_stamp, parse_time, stamp_text, time_text};
use crate::wire::number::parse_whole;
use crate::wire::text::with_plus_restored;
use crate::wire::{Decoded, Decoder, Encoder, FieldError, Kind, Schema, Schemas, Wire};

/// A date-time with or without an offset, as Python's `datetime` is. It stays as it came.
///
/// One with an offset and one without are never equal, and have no order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DateTime {
    /// Without an offset.
    Naive(PrimitiveDateTime),
    /// With an offset.
    Aware(OffsetDateTime),
}

impl From<PrimitiveDateTime> for DateTime {
    fn from(local: PrimitiveDateTime) -> Self {
        DateTime::Naive(local)
    }
}

impl From<OffsetDateTime> for DateTime {
    fn from(instant: OffsetDateTime) -> Self {
        DateTime::Aware(instant)
    }
}

impl PartialOrd for DateTime {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (DateTime::Naive(left), DateTime::Naive(right)) => left.partial_cmp(right),
            (DateTime::Aware(left), DateTime::Aware(right)) => left.partial_cmp(right),
            _ => None,
        }
    }
}

/// ISO 8601, as on the wire.
impl fmt::Display for DateTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&match *self {
            DateTime::Naive(local) => stamp_text(local, None),
            DateTime::Aware(instant) => stamp_text(instant.date().with_time(instant.time()), Some(instant.offset())),
        })
    }
}

/// Seconds since 1970, or milliseconds once seconds would be past the year 2603. `None` if it is no number.
fn unix_time(text: &str) -> Option<Parsed<Stamp>> {
    let magnitude = text.parse::<f64>().ok().filter(|number| number.is_finite())?.abs();
    let nanoseconds = parse_whole(text, if magnitude > 2e10 { 6 } else { 9 }).ok().and_then(|whole| whole.to());
    Some(nanoseconds.ok_or("the time is out of range or too fine").and_then(|time| from_unix(time, UtcOffset::UTC)))
}

/// The codes are for a value of another type, and for bad text when strict and when lax.
fn read_stamp(input: &mut Decoder<'_>, expected: &str, codes: [&'static str; 3]) -> Decoded<Stamp> {
    let lax = input.is_lax();
    let stamp = if lax && input.at_number() {
        unix_time(input.number_token()?).unwrap_or(Err("the time is not finite"))
    } else {
        let text = input.string_or(codes[0], expected)?;
        // Eight digits are a date, even a wrong one. As a Unix time they would all be in the early 1970s.
        let may_be_unix = !(text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_digit()));
        let second_try = || parse_stamp(&with_plus_restored(&text).filter(|_| lax)?, lax).ok();
        parse_stamp(&text, lax).or_else(|problem| second_try().ok_or(problem)).or_else(|problem| {
            match unix_time(&text).filter(|_| may_be_unix) {
                Some(stamp) if lax => stamp,
                Some(_) => Err("expected ISO 8601, such as 2025-01-15T12:00:00; only lax reading takes a Unix time"),
                None => Err(problem),
            }
        })
    };
    stamp.map_err(|problem| input.fail(codes[1 + usize::from(lax)], problem))
}

impl Wire for DateTime {
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        out.string(&self.to_string());
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let stamp =
            read_stamp(input, "a date-time", ["datetime_type", "datetime_parsing", "datetime_from_date_parsing"])?;
        let Some(time) = stamp.time.or(input.is_lax().then_some(Time::MIDNIGHT)) else {
            return Err(input.fail("datetime_parsing", "expected a date and a time, found only a date"));
        };
        let local = stamp.date.with_time(time);
        Ok(stamp.offset.map_or(DateTime::Naive(local), |offset| DateTime::Aware(local.assume_offset(offset))))
    }

    fn describe(_: &mut Schemas) -> Schema {
        // The format `date-time` would demand an offset.
        Schema::string("iso-date-time")
    }
}

macro_rules! text_types {
    ($($type:ty, $format:literal, |$value:ident, $out:ident| $encode:expr, |$input:ident| $decode:expr;)*) => {$(
        impl Wire for $type {
            const KIND: Kind = Kind::Primitive;

            fn encode(&self, $out: &mut Encoder) {
                let $value = *self;
                $encode
            }

            fn decode($input: &mut Decoder<'_>) -> Decoded<Self> {
                $decode
            }

            fn describe(_: &mut Schemas) -> Schema {
                Schema::string($format)
            }
        }
    )*};
}

text_types! {
    OffsetDateTime, "date-time", |instant, out| DateTime::Aware(instant).encode(out), |input| read_aware(input);
    PrimitiveDateTime, "date-time-local", |local, out| DateTime::Naive(local).encode(out), |input| read_naive(input);
    UtcDateTime, "date-time", |instant, out| OffsetDateTime::from(instant).encode(out), |input| read_utc(input);
    SystemTime, "date-time", |instant, out| write_system_time(instant, out), |input| read_system_time(input);
    Date, "date", |date, out| out.string(&date_text(date)), |input| read_date(input);
    Time, "time-local", |time, out| out.string(&time_text(time)), |input| read_time(input);
}

fn read_aware(input: &mut Decoder<'_>) -> Decoded<OffsetDateTime> {
    match DateTime::decode(input)? {
        DateTime::Aware(instant) => Ok(instant),
        DateTime::Naive(_) => Err(input.fail("timezone_aware", "the date-time needs an offset, such as Z or +01:00")),
    }
}

fn read_naive(input: &mut Decoder<'_>) -> Decoded<PrimitiveDateTime> {
    match DateTime::decode(input)? {
        DateTime::Naive(local) => Ok(local),
        DateTime::Aware(_) => Err(input.fail("timezone_naive", "the date-time must not have an offset")),
    }
}

pub(super) fn out_of_range() -> FieldError {
    FieldError::new("datetime_parsing", "the time is out of range")
}

fn read_utc(input: &mut Decoder<'_>) -> Decoded<UtcDateTime> {
    read_aware(input)?.checked_to_utc().ok_or_else(|| input.reject(out_of_range()))
}

fn read_system_time(input: &mut Decoder<'_>) -> Decoded<SystemTime> {
    let since = read_aware(input)? - OffsetDateTime::UNIX_EPOCH;
    let shift = if since.is_negative() { SystemTime::checked_sub } else { SystemTime::checked_add };
    shift(&SystemTime::UNIX_EPOCH, since.unsigned_abs()).ok_or_else(|| input.reject(out_of_range()))
}

fn write_system_time(instant: SystemTime, out: &mut Encoder) {
    let nanoseconds = match instant.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(after) => after.as_nanos() as i128,
        Err(before) => -(before.duration().as_nanos() as i128),
    };
    match OffsetDateTime::from_unix_timestamp_nanos(nanoseconds) {
        Ok(instant) => instant.encode(out),
        Err(_) => out.reject(out_of_range()),
    }
}

fn read_date(input: &mut Decoder<'_>) -> Decoded<Date> {
    let stamp = read_stamp(input, "a date", ["date_type", "date_parsing", "date_from_datetime_parsing"])?;
    match stamp.time {
        None => Ok(stamp.date),
        Some(time) if time == Time::MIDNIGHT && input.is_lax() => Ok(stamp.date),
        Some(_) => {
            let code = if input.is_lax() { "date_from_datetime_inexact" } else { "date_parsing" };
            Err(input.fail(code, "expected a date, found a date with a time"))
        }
    }
}

fn read_time(input: &mut Decoder<'_>) -> Decoded<Time> {
    parse_time(&input.string_or("time_type", "a time")?).map_err(|problem| input.fail("time_parsing", problem))
}
