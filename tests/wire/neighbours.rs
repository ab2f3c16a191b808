//! What must hold whichever features of serde_json another crate turns on. `.ci/run neighbours` turns on all of them.

use plaincall::wire::{self, AsSerde};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::values::*;

#[test]
fn a_float_in_any_spelling_passes_through_serdes_buffer() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Command {
        Heat { to: f64, fan: Option<u8> },
    }
    plaincall::use_serde!(Command);
    for number in ["1.50", "1e3", "0.10000000000000001", "-0", "123456789012345678901234567890"] {
        let command = read::<Command>(&format!(r#"{{"kind": "Heat", "to": {number}}}"#));
        assert_eq!(command, Command::Heat { to: number.parse().unwrap(), fan: None });
    }
    assert_eq!(errors::<Command>(r#"{"kind": "Heat", "to": 1.50, "fan": 300}"#), ["fan: value_error"]);
    assert_eq!(errors::<Command>(r#"{"kind": "Heat", "to": 1e999}"#), ["to: finite_number"]);
}

#[test]
fn a_value_is_written_with_all_the_digits_that_it_holds() {
    let json = "[0.100000000000000000000001,123456789012345678901234567890,1.50,7]";
    let value: Value = serde_json::from_str(json).unwrap();
    assert_eq!(serde_json::from_str::<Value>(&wire::to_json(&value).unwrap()).unwrap(), value);
    assert_eq!(read::<AsSerde<Value>>(json).0, value);
}

#[test]
fn json_in_a_string_cannot_pass_the_limits_under_serde_jsons_private_key() {
    let json = r#"{"$serde_json::private::RawValue": "[[[[[]]]]]"}"#;
    let error = wire::Reading::new().max_depth(2).json::<AsSerde<Value>>(json).unwrap_err();
    assert!(error.to_string().contains("reserved"), "{error}");
    assert_eq!(read::<Value>(json)["$serde_json::private::RawValue"], "[[[[[]]]]]");
}

#[test]
fn the_order_of_its_keys_does_not_make_an_item_unique() {
    plaincall::newtype! {
        #[wire(unique)] struct Values(Vec<Value>);
        #[wire(unique)] struct Maps(Vec<std::collections::HashMap<char, u8>>);
    }
    assert_eq!(
        errors::<Values>(r#"[[{"a": 1, "b": {"c": 2, "d": 3}}], [{"b": {"d": 3, "c": 2}, "a": 1}]]"#),
        ["unique_items"]
    );
    assert_eq!(read::<Values>(r#"[{"a": [1, 2]}, {"a": [2, 1]}, {"b": [1, 2]}, {"a": "[1,2]"}, "{"]"#).0.len(), 5);
    // Each `HashMap` has an order of its own.
    let map = wire::to_json(&('a'..='z').zip(0u8..).collect::<std::collections::BTreeMap<_, _>>()).unwrap();
    assert_eq!(errors::<Maps>(&format!("[{map}, {map}]")), ["unique_items"]);
}
