use plaincall::record;
use plaincall::serde_json::{Value, json};
use plaincall::wire::{NonFinite, Writing};

use crate::values::*;

record! {
    struct Job { name: String, retries: u8 = 3, note: Option<String>, owner: Option<String> = Some("root".into()), data: Value }
}

fn job() -> Job {
    Job {
        name: "é😀".into(),
        retries: 3,
        note: None,
        owner: None,
        data: json!({"a": null, "b": [{"x": 1, "y": 2}, {}]}),
    }
}

fn written(writing: Writing) -> String {
    writing.json(&job()).unwrap()
}

#[test]
fn indented() {
    let expected = "{\n  \"data\": {\n    \"a\": null,\n    \"b\": [\n      {\n        \"x\": 1,\n        \"y\": 2\n      },\n      {}\n    ]\n  }\n}";
    assert_eq!(written(Writing::new().indent(2).include("data")), expected);
}

#[test]
fn ascii_only() {
    assert_eq!(written(Writing::new().ascii().include("name")), r#"{"name":"\u00e9\ud83d\ude00"}"#);
}

#[test]
fn nulls_and_defaults_can_be_left_out() {
    assert_eq!(
        written(Writing::new().omit_nulls().exclude("data.b")),
        r#"{"name":"é😀","retries":3,"data":{"a":null}}"#
    );
    assert_eq!(written(Writing::new().omit_defaults().exclude("data")), r#"{"name":"é😀","owner":null}"#);
}

#[test]
fn paths_include_and_exclude() {
    assert_eq!(
        written(Writing::new().include("retries").include("data.b.*.x")),
        r#"{"retries":3,"data":{"b":[{"x":1},{}]}}"#
    );
    assert_eq!(
        written(Writing::new().include("data.b").exclude("data.b.1").exclude("*.*.*.x")),
        r#"{"data":{"b":[{"y":2}]}}"#
    );
}

#[test]
fn non_finite_floats() {
    let floats = vec![1.0, f64::NAN, f64::NEG_INFINITY];
    let with = |form| Writing::new().non_finite(form).json(&floats);
    assert_eq!(with(NonFinite::Constants).unwrap(), "[1.0,NaN,-Infinity]");
    assert_eq!(with(NonFinite::Null).unwrap(), "[1.0,null,null]");
    assert_eq!(with(NonFinite::Strings).unwrap(), r#"[1.0,"NaN","-Infinity"]"#);
    assert_eq!(listed(with(NonFinite::Error)), ["[1]: finite_number"]);
    assert_eq!(lax::<f64>(r#""-Infinity""#), f64::NEG_INFINITY);
}
