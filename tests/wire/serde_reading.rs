//! serde types, read through our decoder.

use std::collections::BTreeMap;

use plaincall::serde_json::{self, Value, json};
use plaincall::wire::{self, AsSerde, Secret};
use serde::{Deserialize, Deserializer, Serialize};

use crate::serde_types::*;
use crate::values::*;

#[test]
fn they_travel_in_the_form_that_serde_json_gives_them() {
    both_ways(everything(), &serde_json::to_string(&everything()).unwrap());
    both_ways(BTreeMap::from([(Size::ExtraLarge, Sku("a".into()))]), r#"{"extra_large":"a"}"#);
    both_ways(AsSerde(BTreeMap::from([(true, u128::MAX)])), &format!(r#"{{"true":{}}}"#, u128::MAX));
}

fn pointers(value: &Value, path: String, all: &mut Vec<String>) {
    match value {
        Value::Array(items) => items.iter().zip(0..).for_each(|(item, at)| pointers(item, format!("{path}/{at}"), all)),
        Value::Object(members) => members.iter().for_each(|(key, value)| pointers(value, format!("{path}/{key}"), all)),
        _ => {}
    }
    all.push(path);
}

#[test]
fn each_change_of_a_document_is_read_as_serde_json_reads_it() {
    let document = serde_json::to_value(everything()).unwrap();
    let mut all = Vec::new();
    pointers(&document, String::new(), &mut all);
    let others = json!([null, true, 0, -1, 300, 1.5, 1e30, u64::MAX, "", "x", "Unit", [], [1, "x"], ["s", 1, [], null], {}, {"Unit": null}]);
    let mut accepted = 0;
    for pointer in &all {
        for other in others.as_array().unwrap() {
            let mut changed = document.clone();
            *changed.pointer_mut(pointer).unwrap() = other.clone();
            let json = serde_json::to_string_pretty(&changed).unwrap();
            let ours = wire::from_json::<Everything>(&json).ok();
            assert_eq!(ours, serde_json::from_str(&json).ok(), "{pointer} = {other}");
            accepted += usize::from(ours.is_some());
        }
    }
    assert!(accepted > 100 && all.len() > 70, "{accepted} of {}", all.len());
}

#[test]
fn cut_or_broken_text_is_a_syntax_error() {
    let json = serde_json::to_string(&everything()).unwrap();
    for end in (0..json.len()).filter(|&end| json.is_char_boundary(end)) {
        assert_eq!(errors::<Everything>(&json[..end]), ["json_invalid"], "{}", &json[..end]);
    }
    assert_eq!(errors::<AsSerde<Value>>(&"[".repeat(1000)), ["json_invalid"]);
}

#[test]
fn an_error_has_its_place() {
    let error = wire::from_json::<Vec<Line>>(r#"[{"sku": "a", "count": 1, "sizes": ["small", "huge"]}]"#).unwrap_err();
    assert_eq!(error.to_string(), r#"[0].sizes[1]: expected one of "small", "extra_large" (got "huge")"#);
    assert_eq!(errors::<Vec<Line>>(r#"[{"sku": 5}, {"sku": "a"}]"#), ["[0].sku: string_type", "[1].count: missing"]);
    assert_eq!(
        errors::<External>(r#"{"Fields": {"x": 1, "inner": {"Pair": [1, 2]}}}"#),
        ["Fields.inner.Pair[1]: string_type"]
    );
    assert_eq!(errors::<External>(r#"{"Fields": {}}"#), ["Fields.x: missing"]);
    assert_eq!(errors::<External>(r#"{"Pair": [1, "a"], "Unit": null}"#), ["too_long"]);
    assert_eq!(errors::<Everything>(r#"{"colour": 1}"#), ["colour: extra_forbidden"]);
    assert_eq!(errors::<Everything>(r#"{"byNumber": {"x": "a"}}"#), ["byNumber.x.[key]: int_parsing"]);
}

#[test]
fn also_where_serde_buffers_the_input_if_one_place_fits() {
    let fields = |lines: &str| {
        format!(r#"{{"kind": "Fields", "id": "{}", "at": [1, true], "lines": {lines}}}"#, uuid::Uuid::nil())
    };
    assert_eq!(errors::<Internal>(&fields(r#"[{"sku": 5, "count": 1}]"#)), ["lines[0].sku: wrong_type"]);
    assert_eq!(errors::<Internal>(&fields(r#"[{"sku": 5, "count": 5}]"#)), ["wrong_type"]);
    assert_eq!(errors::<Internal>(r#"{"kind": "Value", "sku": "a"}"#), ["count: missing"]);
    assert_eq!(errors::<Internal>(r#"{"kind": "Other"}"#), ["kind: enum"]);
    assert_eq!(
        errors::<Flattened>(r#"{"name": "a", "kind": "Value", "sku": "a", "count": 300}"#),
        ["count: value_error"]
    );
    let error = wire::from_json::<Internal>(fields(r#"[{"sku": "a"}]"#)).unwrap_err();
    assert_eq!(error.to_string(), r#"a field "count" is required in this value"#);
}

#[test]
fn a_secret_is_not_quoted() {
    let error =
        wire::from_json::<Secret<Internal>>(r#"{"kind": "Value", "sku": "a", "count": "hunter2"}"#).unwrap_err();
    assert_eq!(error.to_string(), "count: expected u8, found a string");
}

#[test]
fn a_deserialize_may_swallow_an_error_or_read_nothing() {
    fn or_default<'de, D: Deserializer<'de>>(reader: D) -> Result<Vec<u8>, D::Error> {
        Ok(Vec::deserialize(reader).unwrap_or_default())
    }
    fn unread<'de, D: Deserializer<'de>>(_: D) -> Result<u8, D::Error> {
        Ok(9)
    }
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Lenient(#[serde(deserialize_with = "or_default")] Vec<u8>, #[serde(deserialize_with = "unread")] u8, u8);
    assert_eq!(read::<AsSerde<Lenient>>(r#"[[1, "x", [2]], {"a": []}, 3]"#).0, Lenient(vec![], 9, 3));
}

#[test]
fn a_type_that_holds_only_itself_is_an_error_and_no_overflow() {
    #[derive(Serialize, Deserialize)]
    struct Endless(Option<Box<Endless>>);
    assert_eq!(errors::<AsSerde<Endless>>("1"), ["value_parsing"]);
    assert!(!wire::schema::<AsSerde<Endless>>().to_string().contains("type"));
}

#[test]
fn a_type_that_only_serializes_is_written_and_a_failure_has_its_place() {
    #[derive(Serialize)]
    struct Report {
        cells: Vec<BTreeMap<(u8, u8), u8>>,
    }
    plaincall::use_serde!(Report as output);
    assert_eq!(wire::to_json(&Report { cells: vec![] }).unwrap(), r#"{"cells":[]}"#);
    assert_eq!(
        listed(wire::to_json(&Report { cells: vec![[].into(), [((1, 2), 3)].into()] })),
        ["cells[1]: value_parsing"]
    );
    assert_eq!(errors::<Report>("{}"), ["output_only"]);
}

#[test]
fn a_key_that_is_no_primitive_is_not_written() {
    #[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
    struct Pair(String, String);
    plaincall::use_serde!(Pair as primitive);
    assert_eq!(listed(wire::to_json(&BTreeMap::from([(Pair("a".into(), "b".into()), 1)]))), ["invalid_key"]);
}

#[test]
fn an_option_inside_as_serde_may_be_left_out() {
    plaincall::record! { struct Holder { size: AsSerde<Option<Size>>, line: AsSerde<Value> } }
    assert_eq!(errors::<Holder>("{}"), ["line: missing"]);
    assert_eq!(read::<Holder>(r#"{"line": 1}"#).size.0, None);
}

#[test]
fn a_float_that_is_too_large_is_refused_inside_a_union_too() {
    #[derive(Debug, Serialize, Deserialize)]
    struct Gain {
        gain: f32,
    }
    plaincall::union! { #[derive(Debug)] enum Setting { Gain(AsSerde<Gain>), Name(String) } }
    assert!(wire::from_json::<Setting>(r#"{"gain": 1e30}"#).is_ok());
    wire::from_json::<Setting>(r#"{"gain": 1e300}"#).unwrap_err();
}

#[test]
fn a_key_that_serde_cannot_read_from_its_buffer_is_named() {
    #[derive(Debug, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Survey {
        Levels { note: Option<String>, by_floor: BTreeMap<u8, u32> },
    }
    #[derive(Debug, Serialize, Deserialize)]
    struct Building {
        #[serde(flatten)]
        floors: BTreeMap<u8, u32>,
    }
    plaincall::use_serde!(Survey, Building);
    let error = wire::from_json::<Survey>(r#"{"kind": "Levels", "by_floor": {"3": 40}}"#).unwrap_err().to_string();
    assert!(error.starts_with("by_floor.3.[key]: expected u8") && error.contains("`union!`"), "{error}");
    assert_eq!(errors::<Building>(r#"{"3": 40}"#), ["3.[key]: wrong_type"]);

    // With the same text in two places, neither is blamed.
    let error = wire::from_json::<Survey>(r#"{"kind": "Levels", "note": "3", "by_floor": {"3": 40}}"#).unwrap_err();
    assert!(error.fields()[0].path().is_empty() && error.to_string().contains(r#"the key "3""#), "{error}");
}
