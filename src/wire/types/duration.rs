//! Durations, as ISO 8601 text.

use std::fmt::Write;

use crate::wire::number::{Whole, parse_scaled, parse_whole};
use crate::wire::{Decoded, Decoder, Encoder, Kind, Schema, Schemas, Wire};

const SECOND: u128 = 1_000_000_000;
const MINUTE: u128 = 60 * SECOND;
const HOUR: u128 = 60 * MINUTE;
const DAY: u128 = 24 * HOUR;

fn write(out: &mut Encoder, negative: bool, nanoseconds: u128) {
    let mut text = String::from(if negative { "-P" } else { "P" });
    let days = nanoseconds / DAY;
    let hours = nanoseconds % DAY / HOUR;
    let minutes = nanoseconds % HOUR / MINUTE;
    let rest = nanoseconds % MINUTE;
    if days > 0 {
        let _ = write!(text, "{days}D");
    }
    if !nanoseconds.is_multiple_of(DAY) || days == 0 {
        text.push('T');
        // RFC 3339's grammar allows no gap between hours and seconds.
        for (count, letter, needed) in [(hours, 'H', false), (minutes, 'M', hours > 0 && rest > 0)] {
            if count > 0 || needed {
                let _ = write!(text, "{count}{letter}");
            }
        }
        if rest > 0 || nanoseconds == 0 {
            let seconds = format!("{}.{:09}", rest / SECOND, rest % SECOND);
            let _ = write!(text, "{}S", seconds.trim_end_matches('0').trim_end_matches('.'));
        }
    }
    out.string(&text);
}

/// The format `duration` has years and months, which are refused here, and lacks fractions and signs, which are written.
/// So an API's description, which validators are run against, has a pattern instead.
fn describe(schemas: &Schemas, is_signed: bool) -> Schema {
    if schemas.direction().is_none() {
        return Schema::string("duration");
    }
    let sign = if is_signed { "-?" } else { "" };
    let pattern = format!(r"^{sign}P(?=[0-9T])([0-9]+D)?(T(?=[0-9])([0-9]+H)?([0-9]+M)?([0-9]+(\.[0-9]+)?S)?)?$");
    Schema::string("iso-duration").with("pattern", pattern)
}

/// A plain decimal count of `unit`, in nanoseconds.
fn amount(number: &str, unit: u128) -> Option<u128> {
    let plain = number.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    if !plain {
        return None;
    }
    parse_whole(number, 9).ok()?.size.checked_mul(unit / SECOND)
}

fn sum_units(mut text: &str, units: &[(char, u128)]) -> Option<u128> {
    let mut total = 0u128;
    for &(letter, unit) in units {
        if let Some((number, rest)) = text.split_once(letter) {
            total = total.checked_add(amount(number, unit)?)?;
            text = rest;
        }
    }
    text.is_empty().then_some(total)
}

/// `P1DT2H3M4.5S`. Years and months have no fixed length, so they must be zero.
fn iso(text: &str) -> Option<u128> {
    let body = text.strip_prefix('P').filter(|body| !body.is_empty() && !body.ends_with('T'))?;
    let (mut days, time) = body.split_once('T').unwrap_or((body, ""));
    for letter in ['Y', 'M'] {
        if let Some((number, rest)) = days.split_once(letter) {
            days = (amount(number, SECOND)? == 0).then_some(rest)?;
        }
    }
    sum_units(days, &[('W', 7 * DAY), ('D', DAY)])?
        .checked_add(sum_units(time, &[('H', HOUR), ('M', MINUTE), ('S', SECOND)])?)
}

/// `02:03` or `02:03:04.5`.
fn clock(text: &str) -> Option<u128> {
    let (hours, rest) = text.split_once(':')?;
    let (minutes, seconds) = rest.split_once(':').unwrap_or((rest, "0"));
    let parts = [(hours, HOUR), (minutes, MINUTE), (seconds, SECOND)];
    parts.iter().try_fold(0u128, |total, &(number, unit)| total.checked_add(amount(number, unit)?))
}

/// `1d`, `1 day` or `2 days`, and the clock that may follow.
fn days_in_words(text: &str) -> Option<(u128, u128)> {
    let text = text.to_ascii_lowercase();
    let (days, rest) = text.split_once('d')?;
    let rest = rest.strip_prefix("ays").or(rest.strip_prefix("ay")).unwrap_or(rest);
    let time = if rest.is_empty() { 0 } else { clock(rest.strip_prefix(',').unwrap_or(rest).trim_start())? };
    Some((amount(days.trim_end(), DAY)?, time))
}

/// A clock, after .NET's `1.` if there are days.
fn dot_net(text: &str) -> Option<u128> {
    match text.split_once('.').filter(|(days, rest)| !days.contains(':') && rest.contains(':')) {
        Some((days, time)) => amount(days, DAY)?.checked_add(clock(time)?),
        None => clock(text),
    }
}

fn parse(text: &str) -> Option<Whole> {
    let negative = text.starts_with('-');
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    match days_in_words(unsigned) {
        // In Python's "-1 day, 23:00:00" the sign is the days' alone.
        Some((days, time)) if negative => Some(Whole { negative: days > time, size: days.abs_diff(time) }),
        Some((days, time)) => Some(Whole { negative, size: days.checked_add(time)? }),
        None => Some(Whole { negative, size: iso(unsigned).or_else(|| dot_net(unsigned))? }),
    }
}

fn read_nanoseconds(input: &mut Decoder<'_>) -> Decoded<Whole> {
    let lax = input.is_lax();
    // Seconds often come from float arithmetic, whose last digits mean nothing.
    let seconds = |text: &str| parse_scaled(text, 9, true).ok().filter(|_| lax);
    let whole = if lax && input.at_number() {
        seconds(input.number_token()?)
    } else {
        let text = input.string_or("time_delta_type", "a duration")?;
        parse(&text).or_else(|| seconds(&text))
    };
    whole.ok_or_else(|| {
        input.fail("time_delta_parsing", "expected a duration such as P1DT2H30M or 02:30:00, without years or months")
    })
}

fn split(input: &mut Decoder<'_>, nanoseconds: u128, most_seconds: u64) -> Decoded<std::time::Duration> {
    let seconds = u64::try_from(nanoseconds / SECOND).ok().filter(|&seconds| seconds <= most_seconds);
    let duration = seconds.map(|seconds| std::time::Duration::new(seconds, (nanoseconds % SECOND) as u32));
    duration.ok_or_else(|| input.fail("time_delta_parsing", "the duration is too long"))
}

impl Wire for std::time::Duration {
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        write(out, false, self.as_nanos());
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        match read_nanoseconds(input)? {
            Whole { negative: true, size: 1.. } => {
                Err(input.fail("greater_than_equal", "the duration must not be negative"))
            }
            Whole { size, .. } => split(input, size, u64::MAX),
        }
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        describe(schemas, false)
    }
}

impl Wire for time::Duration {
    const KIND: Kind = Kind::Primitive;

    fn encode(&self, out: &mut Encoder) {
        write(out, self.is_negative(), self.whole_nanoseconds().unsigned_abs());
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let Whole { negative, size } = read_nanoseconds(input)?;
        let length = split(input, size, i64::MAX as u64 + u64::from(negative))?;
        let sign = if negative { -1 } else { 1 };
        Ok(Self::new((length.as_secs() as i64).wrapping_mul(sign.into()), length.subsec_nanos() as i32 * sign))
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        describe(schemas, true)
    }
}
