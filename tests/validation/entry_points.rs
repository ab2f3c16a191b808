use std::collections::BTreeMap;

use plaincall::serde_json::json;
use plaincall::{record, wire};

use crate::values::*;

record! {
    #[derive(Debug, PartialEq)]
    #[wire(rename_all = "UPPER_CASE")]
    struct Config {
        port: u16,
        debug: bool = false,
        name: Option<String>,
        tags: Vec<u8> = Vec::new(),
        limits: BTreeMap<String, u8> = BTreeMap::new(),
    }
}

fn config() -> Config {
    Config { port: 80, debug: true, name: None, tags: vec![1, 2], limits: BTreeMap::from([("a".into(), 1)]) }
}

const JSON: &str = r#"{"PORT":80,"DEBUG":true,"NAME":null,"TAGS":[1,2],"LIMITS":{"a":1}}"#;

#[test]
fn bytes_text_readers_and_writers() {
    both_ways(config(), JSON);
    assert_eq!(wire::from_json(JSON.as_bytes()), Ok(config()));
    assert_eq!(wire::from_reader(std::io::Cursor::new(JSON)), Ok(config()));
    let mut written = Vec::new();
    wire::to_writer(&mut written, &config()).unwrap();
    assert_eq!(written, JSON.as_bytes());
    assert_eq!(listed(wire::to_writer(&mut [0u8; 4][..], &config())), ["io"]);
}

#[test]
fn values() {
    let value = json!({"PORT": 80, "DEBUG": true, "NAME": null, "TAGS": [1, 2], "LIMITS": {"a": 1}});
    assert_eq!(wire::to_value(&config()), Ok(value.clone()));
    assert_eq!(wire::from_value(&value), Ok(config()));
    assert_eq!(listed(wire::from_value::<Config>(&json!({"PORT": "80"}))), ["PORT: int_type"]);
}

#[test]
fn string_maps() {
    let pairs = [("PORT", "80"), ("DEBUG", "True"), ("TAGS", "[1,2]"), ("LIMITS", r#"{"a":1}"#)];
    assert_eq!(wire::to_pairs(&config()).unwrap(), pairs.map(|(name, text)| (name.to_owned(), text.to_owned())));
    assert_eq!(wire::from_pairs(pairs), Ok(config()));

    let repeated: Config =
        wire::from_pairs([("PORT", "1"), ("TAGS", "3"), ("TAGS", "4"), ("NAME", "[5]"), ("HOME", "/")]).unwrap();
    assert_eq!((repeated.tags, repeated.name), (vec![3, 4], Some("[5]".into())));
    assert_eq!(wire::from_pairs::<Config>([("PORT", "1"), ("TAGS", "3")]).unwrap().tags, [3]);
    let bad = [("PORT", "1"), ("PORT", "2"), ("DEBUG", "maybe"), ("LIMITS", "{")];
    assert_eq!(listed(wire::from_pairs::<Config>(bad)), ["DEBUG: bool_parsing", "LIMITS: dict_type", "PORT: int_type"]);
}

#[test]
fn one_type_converts_to_another_with_matching_fields() {
    record! {
        #[derive(Debug, PartialEq)]
        #[wire(rename_all = "UPPER_CASE")]
        struct Listener { #[wire(ge = 80)] port: u64, host: String = "localhost".into() }
    }
    assert_eq!(wire::convert(&config()), Ok(Listener { port: 80, host: "localhost".into() }));
    assert_eq!(listed(wire::convert::<Listener>(&Config { port: 1, ..config() })), ["PORT: greater_than_equal"]);
}
