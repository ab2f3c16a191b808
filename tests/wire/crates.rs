//! Other crates' types, and the rarer ones of std.

use std::num::NonZero;

use plaincall::{newtype, wire};

use crate::values::*;

#[test]
fn non_zero_integers_and_results() {
    newtype! { #[wire(le = 9)] struct Digit(NonZero<u8>); }
    both_ways(NonZero::new(-1i64).unwrap(), "-1");
    assert_eq!(
        errors::<(Digit, Digit, NonZero<i8>)>("[0, 10, 0]"),
        ["[0]: greater_than", "[1]: less_than_equal", "[2]: value_error"]
    );
    assert_eq!(definition::<Digit>()["minimum"], 1);

    both_ways(vec![Ok(1), Err("no".to_owned())], r#"[{"Ok":1},{"Err":"no"}]"#);
    let refused = errors::<Vec<Result<u8, u8>>>(r#"[{}, {"Ok": 1, "Err": 2}, {"Err": -1}]"#);
    assert_eq!(refused, ["[0]: union_tag_invalid", "[1].Err: union_tag_invalid", "[2].Err: greater_than_equal"]);
    assert!(wire::schema::<Result<u8, u8>>().to_string().contains(r#""required":["Err"]"#));
}

#[cfg(feature = "uuid")]
#[test]
fn uuids() {
    let id = uuid::Uuid::from_u128(0xab);
    both_ways(std::collections::BTreeMap::from([(id, 1)]), r#"{"00000000-0000-0000-0000-0000000000ab":1}"#);
    assert_eq!(read::<uuid::Uuid>(r#""000000000000000000000000000000AB""#), id);
    assert_eq!(errors::<Vec<uuid::Uuid>>(r#"["ab", 1]"#), ["[0]: uuid_parsing", "[1]: uuid_type"]);
}

#[cfg(feature = "chrono")]
#[test]
fn chronos_types() {
    use chrono::{DateTime, FixedOffset, NaiveDate, NaiveTime, TimeDelta, Utc};
    let local = NaiveDate::from_ymd_opt(2024, 2, 29).unwrap().and_hms_micro_opt(23, 30, 0, 5).unwrap();
    both_ways((local.date(), local.time(), local), r#"["2024-02-29","23:30:00.000005","2024-02-29T23:30:00.000005"]"#);
    let shifted = local.and_local_timezone(FixedOffset::west_opt(5400).unwrap()).unwrap();
    both_ways(shifted, r#""2024-02-29T23:30:00.000005-01:30""#);
    let utc: DateTime<Utc> = read(r#""2024-02-29 23:30:00.000005-0130""#);
    both_ways(utc, r#""2024-03-01T01:00:00.000005+00:00""#);
    both_ways(TimeDelta::milliseconds(-1500), r#""-PT1.5S""#);
    assert_eq!(read::<TimeDelta>(&wire::to_json(&TimeDelta::MIN).unwrap()), TimeDelta::MIN);

    assert_eq!(errors::<DateTime<Utc>>(r#""2024-02-29T23:30:00""#), ["timezone_aware"]);
    assert_eq!(errors::<TimeDelta>(r#""P999999999999D""#), ["time_delta_parsing"]);
    assert_eq!(listed(wire::to_json(&DateTime::<Utc>::MAX_UTC)), ["datetime_parsing"]);
    assert_eq!(listed(wire::to_json(&NaiveTime::from_hms_milli_opt(23, 59, 59, 1500))), ["time_parsing"]);
    newtype! { #[wire(gt = DateTime::UNIX_EPOCH)] struct Recent(DateTime<Utc>); }
    assert_eq!(errors::<Recent>(r#""1970-01-01T00:30:00+01:00""#), ["greater_than"]);
}

#[cfg(feature = "jiff")]
#[test]
fn jiffs_types() {
    use jiff::{SignedDuration, Span, Timestamp, ZonedDateTime, civil, tz};
    let local = civil::date(2024, 2, 29).at(23, 30, 0, 5);
    both_ways((local.date(), local), r#"["2024-02-29","2024-02-29T23:30:00.000000005"]"#);
    both_ways(Timestamp::from_millisecond(-1500).unwrap(), r#""1969-12-31T23:59:58.500000+00:00""#);
    both_ways(SignedDuration::from_millis(-1500), r#""-PT1.5S""#);
    let zoned = ZonedDateTime::new(Timestamp::UNIX_EPOCH, tz::TimeZone::fixed(tz::offset(2)));
    both_ways(zoned, r#""1970-01-01T02:00:00+02:00[+02:00]""#);
    assert_eq!(read::<Span>(r#""P1M""#).get_months(), 1);
    assert_eq!(errors::<Timestamp>(r#""9999-12-31T23:59:59Z""#), ["datetime_parsing"]);
    newtype! { #[wire(lt = civil::time(12, 0, 0, 0))] struct Morning(civil::Time); }
    assert_eq!(errors::<Morning>(r#""12:00""#), ["less_than"]);
}

#[cfg(feature = "rust_decimal")]
#[test]
fn decimals_are_never_rounded() {
    use rust_decimal::Decimal;
    for (json, text) in [
        ("0.1000000000000000055511151231", "0.1000000000000000055511151231"),
        ("19.90", "19.90"),
        (r#""-1.50e1""#, "-15.0"),
        ("12e3", "12000"),
        ("79228162514264337593543950335.000", "79228162514264337593543950335"),
        ("0e-99999999999999999999", "0"),
    ] {
        assert_eq!(wire::to_json(&read::<Decimal>(json)).unwrap(), format!("\"{text}\""));
    }
    for json in ["1e-29", "1e29", "79228162514264337593543950335.1", "1e99999999999999999999"] {
        assert_eq!(errors::<Decimal>(json), ["decimal_max_digits"], "{json}");
    }
    assert_eq!(
        errors::<[Decimal; 3]>(r#"[NaN, "", null]"#),
        ["[0]: decimal_parsing", "[1]: decimal_parsing", "[2]: decimal_type"]
    );
    newtype! { #[wire(gt = Decimal::ZERO, multiple_of = Decimal::new(5, 2))] struct Price(Decimal); }
    assert_eq!(errors::<[Price; 3]>("[0.15, 0.16, 0]"), ["[1]: multiple_of", "[2]: greater_than"]);
}

#[cfg(feature = "rust_decimal")]
#[test]
fn a_decimals_digits_and_places_are_bounded() {
    use rust_decimal::Decimal;
    newtype! {
        #[wire(max_digits = 5, decimal_places = 2)] struct Price(Decimal);
        #[wire(decimal_places = 2, max_digits = 2)] struct Share(Option<Decimal>);
        #[wire(max_digits = 3)] struct Short(Decimal);
    }
    assert_eq!(read::<[Price; 4]>("[999.99, -999.99, 1e2, 1.50000]")[3].0.to_string(), "1.50000");
    assert_eq!(
        errors::<[Price; 3]>("[1234.56, 0.001, 1000]"),
        ["[0]: decimal_max_digits", "[1]: decimal_max_places", "[2]: decimal_whole_digits"]
    );
    assert_eq!(errors::<[Share; 4]>("[0, 0.99, null, 1]"), ["[3]: decimal_whole_digits"]);
    assert_eq!(
        errors::<[Short; 4]>("[999, 0.001, 1e3, 0.0001]"),
        ["[2]: decimal_max_digits", "[3]: decimal_max_digits"]
    );
    let error = wire::from_json::<Price>("1000").err().unwrap();
    assert_eq!(error.to_string(), "must have at most 3 digits before the point (got 1000)");
    assert_eq!(error.fields()[0].context("whole_digits"), Some("3"));
    let schema = definition::<Price>();
    assert_eq!([&schema["x-maxDigits"], &schema["x-decimalPlaces"]], [5, 2]);
}

#[cfg(feature = "url")]
#[test]
fn urls() {
    both_ways(url::Url::parse("https://example.com/a b").unwrap(), r#""https://example.com/a%20b""#);
    newtype! { #[wire(max_length = 12)] struct Link(url::Url); }
    assert_eq!(errors::<[Link; 2]>(r#"["/a", "https://example.com"]"#), ["[0]: url_parsing", "[1]: string_too_long"]);
}

#[cfg(feature = "url")]
#[test]
fn a_urls_scheme_is_one_of_those_allowed() {
    newtype! { #[wire(allowed_schemes = ["https", "WSS"])] struct Link(Option<url::Url>); }
    let json = r#"["HTTPS://a.example", "wss://a.example", null, "http://a.example", "localhost:80"]"#;
    assert_eq!(errors::<Vec<Link>>(json), ["[3]: url_scheme", "[4]: url_scheme"]);
    let error = wire::from_json::<Link>(r#""file:///a""#).err().unwrap();
    assert_eq!(error.fields()[0].message(), "must have the scheme https or wss");
    assert_eq!(error.fields()[0].context("expected_schemes"), Some(r#"["https","wss"]"#));
    assert_eq!(definition::<Link>()["x-schemes"], serde_json::json!(["https", "wss"]));
}

#[cfg(feature = "indexmap")]
#[test]
fn index_maps_and_sets_keep_their_order() {
    use indexmap::{IndexMap, IndexSet};
    plaincall::record! { struct Row { #[wire(max_length = 3)] tags: IndexSet<u8>, #[wire(flatten)] rest: IndexMap<String, u8> } }
    let json = r#"{"tags":[3,1,2],"z":1,"a":2,"m":3}"#;
    assert_eq!(wire::to_json(&read::<Row>(json)).unwrap(), json);
    assert_eq!(errors::<Row>(r#"{"tags": [1, 2, 3, 4]}"#), ["tags: too_long"]);
}
