//! What is written is described apart from what is read. `tests/interop/test_truth.py` asks outside validators.

use std::collections::BTreeMap;

use plaincall::serde_json::json;
use plaincall::wire::{AsSerde, Maybe, Secret};
use plaincall::{enumeration, record, union};
use serde::{Deserialize, Serialize};

use crate::support::*;

#[test]
fn a_result_has_its_computed_and_defaulted_fields_and_neither_aliases_nor_rules() {
    record! {
        #[wire(computed = double)]
        struct Row {
            #[wire(alias = "n", le = 9)]
            count: u8 = 1,
            #[wire(skip)]
            _cache: u8,
            patch: Maybe<bool>,
        }
    }
    impl Row {
        fn double(&self) -> u16 {
            u16::from(self.count) * 2
        }
    }
    let (input, output) = both_schemas::<Row>();
    assert_eq!((keys(&input["properties"]), input.get("required")), (vec!["count", "double", "n", "patch"], None));
    assert_eq!(
        (keys(&output["properties"]), &output["required"]),
        (vec!["count", "double", "patch"], &json!(["count", "double"]))
    );
    // A handler can return 200, since only reading checks the rule.
    assert_eq!(
        output["properties"]["count"],
        json!({"type": "integer", "minimum": 0, "maximum": 255, "x-rules": {"maximum": 9}, "x-also-read-from": ["n"]})
    );
}

#[test]
fn aliases_are_only_read_and_skipped_variants_do_not_travel() {
    enumeration! { enum Color { #[wire(alias = "Gray")] Grey } }
    union! { #[wire(tag = "kind")] enum Event { Tick, #[wire(skip)] Local { x: u8 } } }
    let (input, output) = both_schemas::<Color>();
    assert_eq!((&input["enum"], &output["enum"]), (&json!(["Grey", "Gray"]), &json!(["Grey"])));
    assert_eq!(both_schemas::<Event>().0["oneOf"].as_array().unwrap().len(), 1);
}

#[test]
fn a_default_with_a_secret_in_it_is_left_out() {
    record! {
        struct Login { password: Secret<String> }
        struct Settings { login: Login = Login { password: "hunter2".into() } }
    }
    assert_eq!(both_schemas::<Settings>().0["properties"]["login"], json!({"$ref": "#/$defs/Login"}));
}

#[test]
fn a_traced_result_says_only_what_its_type_writes() {
    fn as_text<S: serde::Serializer>(number: &u32, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(number)
    }
    #[derive(Serialize, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct User {
        name: String,
        #[serde(skip_serializing)]
        _password: String,
        #[serde(skip_serializing_if = "Vec::is_empty")]
        tags: Vec<u8>,
        #[serde(serialize_with = "as_text")]
        id: u32,
        #[serde(rename(serialize = "written"))]
        read: bool,
        #[serde(skip_deserializing)]
        derived: u8,
        score: f64,
    }
    let (input, output) = both_schemas::<AsSerde<User>>();
    assert_eq!((input["required"].as_array().unwrap().len(), &input["additionalProperties"]), (6, &json!(false)));
    assert_eq!((output.get("required"), output.get("additionalProperties")), (None, None));
    assert_eq!(output["x-rules"]["required"], json!(["name", "id", "score"]));
    let properties = &output["properties"];
    assert_eq!([&properties["id"], &properties["written"], &properties["derived"]], [&json!({"x-unknown": true}); 3]);
    assert_eq!(
        (&properties["name"]["type"], &properties["score"]["type"]),
        (&json!("string"), &json!(["number", "null"]))
    );
}

#[test]
fn a_traced_enum_that_is_written_in_another_way_is_unknown() {
    #[derive(Serialize, Deserialize)]
    enum Level {
        Low,
        #[serde(rename(serialize = "HIGH"))]
        High,
    }
    #[derive(Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Shape {
        Dot,
        Line { length: u8 },
    }
    assert_eq!(both_schemas::<AsSerde<Level>>().1, json!({"x-unknown": true}));
    let line = &both_schemas::<AsSerde<Shape>>().1["oneOf"][1];
    assert_eq!((&line["required"], &line["x-rules"]["required"]), (&json!(["kind"]), &json!(["length"])));
}

#[test]
fn a_map_says_what_its_keys_are() {
    let (input, output) = both_schemas::<BTreeMap<u8, bool>>();
    assert_eq!((&input["x-key"]["maximum"], &output["propertyNames"]["pattern"]), (&json!(255), &json!("^-?[0-9]+$")));
}

#[cfg(feature = "pattern")]
#[test]
fn a_pattern_means_the_same_in_javascript_and_python_or_is_only_named() {
    macro_rules! translated {
        ($pattern:literal) => {{
            plaincall::newtype! { #[wire(pattern = $pattern)] struct Text(String); }
            let schema = both_schemas::<Text>().0;
            assert_eq!(schema.get("x-pattern").unwrap_or(&schema["pattern"]), $pattern);
            schema["pattern"].as_str().map(String::from)
        }};
    }
    assert_eq!(translated!("^[a-z-]+?$").unwrap(), "^[a-z-]+?$");
    assert_eq!(translated!(r"(?i)^[a-fX_]+z$").unwrap(), "^[a-fA-FXx_]+[zZ]$");
    assert_eq!(translated!(r"\A(?P<n>\d{2})\-[]\w].\z").unwrap(), r"^(?:[0-9]{2})-[\]0-9A-Za-z_][^\n]$");
    let unportable = [translated!(r"\p{L}"), translated!("[[:alpha:]]"), translated!("a(?i)b"), translated!(r"[\D_]")];
    assert_eq!(unportable, [None, None, None, None]);
}

#[test]
fn a_server_that_writes_nan_as_null_says_so_of_its_results() {
    let service = plaincall::Service::new("").post("halve", ["numbers"], |numbers: Vec<f64>| Ok(numbers));
    let document = stored(&plaincall::Server::builder().service(service).non_finite_as_null().description());
    let endpoint = &document["services"][0]["endpoints"][0];
    assert_eq!(endpoint["arguments"][0]["schema"]["items"]["type"], "number");
    assert_eq!(endpoint["result"]["schema"]["items"]["type"], json!(["number", "null"]));
}
