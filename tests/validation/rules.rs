use std::collections::BTreeMap;

use plaincall::serde_json::json;
use plaincall::testing::TestServer;
use plaincall::wire::{self, FieldError};
use plaincall::{Endpoint, Service, newtype, record};
use time::macros::date;

use crate::values::*;

record! {
    #[derive(Debug)]
    struct Bounded {
        #[wire(gt = 0, lt = 10)] open: Option<i32>,
        #[wire(ge = 0.5, le = 1.5)] closed: Option<f64>,
        #[wire(gt = date!(2020 - 01 - 01))] day: Option<time::Date>,
        #[wire(multiple_of = 5)] fives: Option<i8>,
        #[wire(multiple_of = 0.1)] tenths: Option<f64>,
        #[wire(finite)] finite: Option<f64>,
        #[wire(min_length = 2, max_length = 3)] text: Option<String>,
        #[wire(min_length = 1, max_length = 2, unique)] list: Option<Vec<u8>>,
        #[wire(max_length = 1)] map: Option<BTreeMap<u8, u8>>,
    }
}

#[test]
fn each_rule_takes_its_edge_and_refuses_what_is_beyond() {
    for (field, good, bad, code) in [
        ("open", "1", "0", "greater_than"),
        ("open", "9", "10", "less_than"),
        ("closed", "0.5", "0.49", "greater_than_equal"),
        ("closed", "1.5", "1.51", "less_than_equal"),
        ("closed", "null", "NaN", "greater_than_equal"),
        ("day", r#""2020-01-02""#, r#""2020-01-01""#, "greater_than"),
        ("fives", "-125", "-128", "multiple_of"),
        ("tenths", "0.3", "0.35", "multiple_of"),
        ("finite", "1e308", "-Infinity", "finite_number"),
        ("text", r#""éé""#, r#""é""#, "string_too_short"),
        ("text", r#""😀😀😀""#, r#""abcd""#, "string_too_long"),
        ("list", "[1]", "[]", "too_short"),
        ("list", "[1, 2]", "[1, 2, 3]", "too_long"),
        ("list", "[2, 1]", "[1, 1.0]", "unique_items"),
        ("map", r#"{"1": 1}"#, r#"{"1": 1, "2": 2}"#, "too_long"),
    ] {
        read::<Bounded>(&format!(r#"{{"{field}": {good}}}"#));
        assert_eq!(errors::<Bounded>(&format!(r#"{{"{field}": {bad}}}"#)), [format!("{field}: {code}")]);
    }
}

#[test]
fn every_rule_is_in_the_schema() {
    let mut properties = definition::<Bounded>()["properties"].take();
    properties
        .as_object_mut()
        .unwrap()
        .values_mut()
        .for_each(|field| drop(field.as_object_mut().unwrap().remove("anyOf")));
    let expected = json!({
        "open": {"exclusiveMinimum": 0, "exclusiveMaximum": 10},
        "closed": {"minimum": 0.5, "maximum": 1.5},
        "day": {"formatExclusiveMinimum": "2020-01-01"},
        "fives": {"multipleOf": 5},
        "tenths": {"multipleOf": 0.1},
        "finite": {"x-finite": true},
        "text": {"minLength": 2, "maxLength": 3},
        "list": {"minItems": 1, "maxItems": 2, "uniqueItems": true},
        "map": {"maxProperties": 1},
    });
    assert_eq!(properties, expected);
}

#[test]
fn cleaning_comes_before_checking() {
    newtype! {
        #[derive(Debug, PartialEq)] #[wire(min_length = 2, strip, lower)] struct Name(String);
        #[derive(Debug, PartialEq)] #[wire(upper)] struct Code(String);
    }
    assert_eq!(read::<(Name, Code)>(r#"[" ÄB ", "de"]"#), (Name("äb".into()), Code("DE".into())));
    assert_eq!(errors::<Name>(r#"" a ""#), ["string_too_short"]);
    assert_eq!(definition::<Name>(), json!({"type": "string", "minLength": 2, "x-strip": true, "x-lower": true}));
}

#[cfg(feature = "pattern")]
#[test]
fn patterns() {
    newtype! { #[wire(pattern = r"^[a-z]+-\d{2}$")] struct Slug(String); }
    assert_eq!(read::<Slug>(r#""ab-12""#).0, "ab-12");
    assert_eq!(errors::<Slug>(r#""ab-123""#), ["string_pattern_mismatch"]);
    assert_eq!(definition::<Slug>()["pattern"], r"^[a-z]+-\d{2}$");
}

record! {
    #[wire(check = Span::is_ordered)]
    struct Span {
        #[wire(check = |start| if start % 2 == 0 { Ok(()) } else { Err(FieldError::new("odd", "must be even")) })]
        start: u8,
        end: u8,
    }
}

impl Span {
    fn is_ordered(&self) -> Result<(), FieldError> {
        if self.start <= self.end {
            Ok(())
        } else {
            Err(FieldError::new("order", "must not be before the start").at("end"))
        }
    }
}

#[test]
fn custom_checks_have_their_own_codes_and_messages() {
    let error = wire::from_json::<Vec<Span>>(r#"[{"start": 3, "end": 0}, {"start": 2, "end": 0}]"#).err().unwrap();
    assert_eq!(error.to_string(), "[0].start: must be even (got 3)\n[1].end: must not be before the start");
    assert_eq!(listed::<()>(Err(error)), ["[0].start: odd", "[1].end: order"]);
    assert_eq!(definition::<Span>()["x-checked"], true);
}

#[test]
fn a_value_built_in_code_can_be_checked() {
    assert_eq!(wire::check(&Span { start: 2, end: 2 }), Ok(()));
    assert_eq!(
        listed(wire::check(&vec![Span { start: 1, end: 2 }, Span { start: 4, end: 2 }])),
        ["[0].start: odd", "[1].end: order"]
    );
}

#[test]
fn rules_on_arguments_are_reported_with_all_other_errors() {
    type Arguments = (String, Option<u32>, Vec<u8>);
    const FIND: Endpoint<Arguments, String> =
        Endpoint::<Arguments, _>::post("find", ["text", "limit", "ids"]).rules(|(text, limit, _)| {
            text.strip().min_length(1);
            limit.le(100);
        });
    let server = TestServer::start(Service::new("").endpoint(FIND, |text, _, _| Ok(text))).unwrap();
    assert_eq!(server.client().call(&FIND, (" a ".into(), None, vec![])).unwrap(), "a");

    let loose = Endpoint::<_, String>::post("find", ["text", "limit", "ids"]);
    let error = server.client().call(&loose, (" ".to_owned(), Some(101), vec![256])).unwrap_err();
    assert_eq!(
        error.message(),
        "ids[0]: must be at most 255; text: must have at least 1 character; limit: must be at most 100"
    );
    assert_eq!((error.fields()[2].context("le"), error.fields()[2].excerpt()), (Some("100"), Some("101")));
}

#[cfg(feature = "pattern")]
#[test]
fn a_pattern_takes_unicode_classes_and_keeps_its_short_ones_ascii() {
    plaincall::newtype! {
        #[wire(pattern = r"^\p{Lu}[\p{L}\-']+\P{Greek}$")] struct Name(String);
        #[derive(Debug)] #[wire(pattern = r"^[]\w]\d\\p$")] struct Code(String);
    }
    assert_eq!(
        errors::<Vec<Name>>(r#"["Éλ-ë1", "éa1", "Éaλ"]"#),
        ["[1]: string_pattern_mismatch", "[2]: string_pattern_mismatch"]
    );
    assert_eq!(errors::<Vec<Code>>(r#"["]1\\p", "é1\\p", "a٣\\p"]"#).len(), 2);
    assert_eq!(
        plaincall::wire::from_json::<Code>(r#""""#).unwrap_err().fields()[0].message(),
        r"must be a match of ^[]\w]\d\\p$"
    );
}

#[cfg(feature = "pattern")]
#[test]
fn a_bad_pattern_stops_the_servers_start() {
    use plaincall::{Endpoint, Server, Service};
    plaincall::record! { struct Inner { #[wire(pattern = r"\p{Nothing}")] text: String } }
    let own = Endpoint::<(String,), ()>::post("e", ["a"]).rules(|(a,)| _ = a.pattern(r"(\d"));
    let services = [
        (Service::new("").post("e", ["a"], |_: Vec<Inner>| Ok(())), r"\p{Nothing}"),
        (Service::new("").endpoint(own, |_| Ok(())), r"(\d"),
    ];
    for (service, pattern) in services {
        let error = Server::builder().service(service).documentation().build().unwrap_err();
        assert!(error.message().starts_with(&format!("cannot mount /e: the pattern {pattern} ")), "{error}");
    }
}
