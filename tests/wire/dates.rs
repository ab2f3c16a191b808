use std::time::{Duration, SystemTime};

use plaincall::wire::DateTime;
use time::macros::{date, datetime, time, utc_datetime};
use time::{OffsetDateTime, PrimitiveDateTime};

use crate::values::*;

#[test]
fn date_times_are_written_as_python_writes_them() {
    both_ways(datetime!(2025-01-15 12:00), r#""2025-01-15T12:00:00""#);
    both_ways(datetime!(2025-01-15 12:00:00.00012 -3:30), r#""2025-01-15T12:00:00.000120-03:30""#);
    both_ways(utc_datetime!(0001-01-15 12:00:00.000000001), r#""0001-01-15T12:00:00.000000001+00:00""#);
    both_ways(DateTime::Aware(datetime!(1900-01-01 0:00 +0:19:32)), r#""1900-01-01T00:00:00+00:19:32""#);
    both_ways(SystemTime::UNIX_EPOCH - Duration::from_secs(1), r#""1969-12-31T23:59:59+00:00""#);
    both_ways((date!(2024 - 02 - 29), time!(23:59:59.5)), r#"["2024-02-29","23:59:59.500000"]"#);
}

#[test]
fn every_common_spelling_is_read() {
    for (spelling, expected) in [
        ("2025-01-15 12:00", "2025-01-15T12:00:00"),
        ("2025-01-15T12", "2025-01-15T12:00:00"),
        ("20250115T120030,5", "2025-01-15T12:00:30.500000"),
        ("2025-W03-3T12:00:00", "2025-01-15T12:00:00"),
        ("2025-01-15T12:00:00.000Z", "2025-01-15T12:00:00+00:00"),
        ("+002025-01-15t12:00:00z", "2025-01-15T12:00:00+00:00"),
        ("2025-01-15T12:00:00.1234567+0530", "2025-01-15T12:00:00.123456700+05:30"),
        ("2025-01-15T12:00:00-05", "2025-01-15T12:00:00-05:00"),
        ("2025-01-15 12:00:00.5 +0100 CET m=+0.000012", "2025-01-15T12:00:00.500000+01:00"),
        ("Wed Jan 15 2025 12:00:00 GMT+0100 (Central European Standard Time)", "2025-01-15T12:00:00+01:00"),
        ("Wed, 15 Jan 2025 12:00:00 GMT", "2025-01-15T12:00:00+00:00"),
        ("/Date(1736942400000+0100)/", "2025-01-15T13:00:00+01:00"),
    ] {
        assert_eq!(read::<DateTime>(&format!("\"{spelling}\"")).to_string(), expected, "{spelling}");
    }
}

#[test]
fn what_is_ambiguous_or_impossible_is_refused() {
    let spellings = [
        "01/02/2024 12:00",
        "2025-02-29T00:00",
        "2025-01-15T24:00",
        "2025-01-15T12:00+24:00",
        "2025-01-15T12:00:00 CET",
    ];
    for spelling in spellings.into_iter().chain(["2025-01-15T12:00:00.0000000001", "2025-01-15T12:00:00 05:00", ""]) {
        assert_eq!(errors::<DateTime>(&format!("\"{spelling}\"")), ["datetime_parsing"], "{spelling}");
    }
    assert_eq!(errors::<OffsetDateTime>(r#""2025-01-15T12:00:00""#), ["timezone_aware"]);
    assert_eq!(errors::<PrimitiveDateTime>(r#""2025-01-15T12:00:00Z""#), ["timezone_naive"]);
}

#[test]
fn durations() {
    both_ways(Duration::ZERO, r#""PT0S""#);
    both_ways(Duration::from_millis(93_784_500), r#""P1DT2H3M4.5S""#);
    both_ways(Duration::from_secs(3610), r#""PT1H0M10S""#);
    both_ways(time::Duration::days(-2), r#""-P2D""#);
    both_ways(time::Duration::MIN, r#""-P106751991167300DT15H30M8.999999999S""#);
    assert_eq!(
        read::<Vec<Duration>>(r#"["P1W", "1 day, 0:00:01", "1.00:00:01"]"#),
        [604800, 86401, 86401].map(Duration::from_secs)
    );
    assert_eq!(lax::<Duration>("1.5"), Duration::from_millis(1500));
    assert_eq!(
        errors::<Vec<Duration>>(r#"["P1M", "-PT1S", 5]"#),
        ["[0]: time_delta_parsing", "[1]: greater_than_equal", "[2]: time_delta_type"]
    );
}

#[test]
fn lax_reading_takes_all_that_strict_reading_does_with_the_same_result() {
    for json in [r#""20250102""#, r#""+0020250102""#, r#""2025W014""#, r#""2025-01-02""#] {
        assert_eq!(lax::<time::Date>(json), read(json), "{json}");
        assert_eq!(lax::<DateTime>(json).to_string(), "2025-01-02T00:00:00");
    }
    assert_eq!(lax_errors::<DateTime>(r#""20251301""#), ["datetime_from_date_parsing"]);
    assert_eq!(lax::<DateTime>("20250102").to_string(), "1970-08-23T09:01:42+00:00");
}

#[test]
fn an_offset_may_have_the_unicode_minus() {
    assert_eq!(read::<DateTime>(r#""2025-01-02T12:00−03:30""#).to_string(), "2025-01-02T12:00:00-03:30");
}

#[test]
fn durations_as_people_and_python_write_them() {
    for (json, milliseconds) in [
        ("0.30000000000000004", 300),
        (r#""0.2999999999999999""#, 300),
        (r#""1e-03""#, 1),
        ("-1.9999999999", -2000),
        (r#""1 day""#, 86_400_000),
        (r#""2D""#, 172_800_000),
        (r#""-1d""#, -86_400_000),
        (r#""1d 00:00:01""#, 86_401_000),
        (r#""00:01""#, 60_000),
        (r#""-0:00:01.5""#, -1500),
        (r#""-1 day, 23:00:00""#, -3_600_000),
        (r#""-3 days, 0:00:00.250000""#, -259_199_750),
    ] {
        assert_eq!(lax::<time::Duration>(json), time::Duration::milliseconds(milliseconds), "{json}");
    }
    for json in [r#""d""#, r#""1 dog""#, r#""1d 5""#, r#""--1""#, r#""1:2:3:4""#, r#""1 day,""#, "NaN", "1e40"] {
        assert_eq!(lax_errors::<time::Duration>(json), ["time_delta_parsing"], "{json}");
    }
}

/// Reads `text` as it arrives from a query in which its `+` was not escaped.
#[track_caller]
fn from_query<T: plaincall::Wire>(text: &str) -> T {
    plaincall::record! { struct Query<T> { at: T } }
    plaincall::wire::from_pairs::<Query<T>>([("at", text.replace('+', " "))]).unwrap().at
}

#[test]
fn in_a_query_a_space_is_the_plus_of_any_spelling() {
    for spelling in [
        "2025-01-15T12:00:00+01:00",
        "2025-01-15 12:00+01",
        "20250115T120000+0100",
        "+002025-01-15T12:00:00+01:00",
        "2025-01-15 12:00:00 +0100 CET",
        "Wed Jan 15 2025 12:00:00 GMT+0100 (Central European Standard Time)",
        "/Date(1736938800000+0100)/",
    ] {
        assert_eq!(from_query::<DateTime>(spelling).to_string(), "2025-01-15T12:00:00+01:00", "{spelling}");
    }
}

#[test]
fn also_where_another_crate_parses_the_text() {
    use plaincall::wire::{AsSerde, AsText};
    type Instant = chrono::DateTime<chrono::FixedOffset>;
    const TEXT: &str = "2025-01-15T12:00:00+01:00";
    assert_eq!(from_query::<AsText<Instant>>(TEXT).to_rfc3339(), TEXT);
    assert_eq!(from_query::<AsText<Instant>>("2025-01-15 12:00:00 +01:00").to_rfc3339(), TEXT);
    assert_eq!(from_query::<AsSerde<Instant>>(TEXT).to_rfc3339(), TEXT);
    #[cfg(feature = "jiff")]
    {
        let zoned = "2025-01-15T12:00:00+01:00[+01:00]";
        assert_eq!(from_query::<jiff::ZonedDateTime>(zoned).to_string(), zoned);
    }

    // Text that is valid as it stands is left alone, and so is all text in strict JSON.
    assert_eq!(*from_query::<AsText<String>>(TEXT), "2025-01-15T12:00:00 01:00");
    assert_eq!(errors::<AsText<Instant>>(r#""2025-01-15T12:00:00 01:00""#), ["value_parsing"]);
    assert_eq!(errors::<AsSerde<Instant>>(r#""2025-01-15T12:00:00 01:00""#), ["value_parsing"]);
    assert_eq!(lax_errors::<[AsSerde<Instant>; 2]>(r#"["2025-01-15T12:00:00 99:00", 1]"#).len(), 2);
}

#[test]
fn a_duration_may_have_years_and_months_if_they_are_zero() {
    for (text, seconds) in [("P0Y0M3D", 259_200), ("P0Y0M0DT0H5M0S", 300), ("P0M1W", 604_800), ("P0Y", 0)] {
        assert_eq!(read::<Duration>(&format!("\"{text}\"")), Duration::from_secs(seconds), "{text}");
    }
    for text in ["P0Y1M3D", "P0.5Y", "P0M0Y", "PY3D", "P3D0M"] {
        assert_eq!(errors::<Duration>(&format!("\"{text}\"")), ["time_delta_parsing"], "{text}");
    }
}

#[test]
fn strict_reading_does_not_take_a_unix_time_for_a_wrong_date() {
    let message = |json| plaincall::wire::from_json::<DateTime>(json).unwrap_err().to_string();
    for json in [r#""1654646400""#, r#""1654646400000""#, r#""1654646400.5""#, r#""-1654646400""#] {
        assert!(message(json).contains("Unix time"), "{}", message(json));
    }
    assert!(message(r#""20251301""#).contains("no such day"));
}
