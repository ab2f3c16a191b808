use plaincall::testing::TestServer;
use plaincall::wire::{DateTime, Reading};
use plaincall::{Endpoint, Service, enumeration, record};
use time::macros::{date, datetime};

use crate::values::*;

#[test]
fn lax_reading_converts_and_strict_reading_does_not() {
    let json = r#"["123", " 1_000 ", "2.72", "yes", "OFF", 1]"#;
    assert_eq!(lax::<(u8, u16, f64, bool, bool, bool)>(json), (123, 1000, 2.72, true, false, true));
    let refused =
        ["[0]: int_type", "[1]: int_type", "[2]: float_type", "[3]: bool_type", "[4]: bool_type", "[5]: bool_type"];
    assert_eq!(errors::<(u8, u16, f64, bool, bool, bool)>(json), refused);
}

#[test]
fn lax_reading_loses_nothing() {
    assert_eq!(
        lax_errors::<Vec<u8>>(r#"[2.5, "2.5", "", "300"]"#),
        ["[0]: int_from_float", "[1]: int_parsing", "[2]: int_parsing", "[3]: less_than_equal"]
    );
    assert_eq!(lax_errors::<(bool, f64)>(r#"[2, "1,5"]"#), ["[0]: bool_parsing", "[1]: float_parsing"]);
    assert_eq!(lax_errors::<time::Date>(r#""2025-01-15T12:00:00""#), ["date_from_datetime_inexact"]);
}

#[test]
fn unix_times_and_bare_dates() {
    let noon = DateTime::Aware(datetime!(2025-01-15 12:00:00.5 UTC));
    assert_eq!(lax::<Vec<DateTime>>(r#"[1736942400.5, "1736942400.5", 1736942400500]"#), [noon; 3]);
    assert_eq!(lax::<DateTime>(r#""2025-01-15""#), DateTime::Naive(datetime!(2025-01-15 0:00)));
    assert_eq!(lax::<time::Date>(r#""2025-01-15T00:00:00""#), date!(2025 - 01 - 15));
    assert_eq!(
        errors::<Vec<DateTime>>(r#"[1736942400, "2025-01-15"]"#),
        ["[0]: datetime_type", "[1]: datetime_parsing"]
    );
}

#[test]
fn an_enum_name_may_have_any_case_where_that_is_unambiguous() {
    enumeration! { #[derive(Debug, PartialEq)] enum Unit { Meter, #[wire(rename = "mW")] Milliwatt, #[wire(rename = "MW")] Megawatt } }
    assert_eq!(lax::<Vec<Unit>>(r#"["METER", "mW", "MW"]"#), [Unit::Meter, Unit::Milliwatt, Unit::Megawatt]);
    assert_eq!(lax_errors::<Unit>(r#""mw""#), ["enum"]);
    assert_eq!(errors::<Unit>(r#""METER""#), ["enum"]);
}

#[test]
fn numbers_become_strings_only_when_asked() {
    assert_eq!(lax_errors::<String>("1.50"), ["string_type"]);
    assert_eq!(Reading::new().numbers_as_strings().json("1.50"), Ok("1.50".to_owned()));
}

#[test]
fn a_field_can_choose_for_itself() {
    record! { struct Mixed { #[wire(lax)] loose: Vec<u8>, #[wire(strict)] exact: u8, plain: u8, #[wire(numbers_as_strings)] code: String } }
    let json = r#"{"loose": ["1"], "exact": "1", "plain": "1", "code": 7}"#;
    assert_eq!(errors::<Mixed>(json), ["exact: int_type", "plain: int_type"]);
    assert_eq!(lax_errors::<Mixed>(json), ["exact: int_type"]);
}

#[test]
fn an_endpoint_can_choose_for_itself() {
    let sum = |numbers: Vec<u8>| Ok(numbers.iter().sum::<u8>());
    let service = Service::new("").post("strict", ["n"], sum).endpoint(Endpoint::post("lax", ["n"]).lax(), sum);
    let server = TestServer::start(service).unwrap();
    let call = |name| server.client().call(&Endpoint::<_, u8>::post(name, ["n"]), (vec!["1".to_owned(), "2".into()],));
    assert_eq!((call("lax").unwrap(), call("strict").unwrap_err().fields().len()), (3, 2));
}
