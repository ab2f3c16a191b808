//! The schemas of serde types. `tests/interop/test_serde.py` gives them to an outside validator.

use plaincall::serde_json::{Value, json};
use plaincall::wire::{self, AsSerde, Wire};
use serde::{Deserialize, Serialize};

use crate::serde_types::*;
use crate::values::definition;

fn document<T: Wire>() -> Value {
    wire::to_value(&wire::schema::<T>()).unwrap()
}

#[test]
fn a_struct_has_its_fields_defaults_and_aliases() {
    let line = definition::<Line>();
    assert_eq!(line["required"], json!(["sku"]));
    assert_eq!(line["allOf"], json!([{"anyOf": [{"required": ["count"]}, {"required": ["quantity"]}]}]));
    assert_eq!(
        line["properties"]["quantity"],
        json!({"type": "integer", "minimum": 0, "maximum": 255, "x-alias-of": "count"})
    );
    assert_eq!(line["properties"]["sizes"], json!({"type": "array", "items": {"$ref": "#/$defs/Size"}}));
    assert_eq!(line["properties"]["note"], json!({"anyOf": [{"type": "string"}, {"type": "null"}]}));
    assert_eq!(definition::<Size>(), json!({"type": "string", "enum": ["small", "extra_large"]}));
}

#[test]
fn only_the_part_that_cannot_be_traced_is_any_value() {
    let all = definition::<Everything>();
    assert_eq!(all["properties"]["untagged"], json!({"type": "array", "items": {}}));
    assert_eq!(all["properties"]["placedAt"], json!({"type": "string", "format": "date-time"}));
    assert_eq!(all["required"].as_array().unwrap().len(), 10);
    assert_eq!(all["additionalProperties"], false);
}

#[test]
fn an_internal_tag_and_recursion_are_traced() {
    let variants = &definition::<Internal>()["oneOf"];
    assert_eq!(variants[0]["required"], json!(["kind", "left", "right"]));
    assert_eq!(variants[0]["properties"]["right"], json!({"$ref": "#/$defs/Internal"}));
    let fields = &variants[3]["properties"];
    assert_eq!(fields["id"], json!({"type": "string", "format": "uuid"}));
    assert_eq!(fields["weight"]["anyOf"][0]["type"], "number");
    assert_eq!(fields["lines"]["items"]["properties"]["sizes"]["items"]["enum"], json!(["small", "extra_large"]));
}

#[test]
fn a_check_that_no_sample_passes_makes_a_schema_looser_and_never_wrong() {
    #[derive(Clone, Serialize, Deserialize)]
    #[serde(try_from = "String")]
    struct Long(String);
    impl TryFrom<String> for Long {
        type Error = &'static str;
        fn try_from(text: String) -> Result<Long, &'static str> {
            assert_ne!(text, "a", "a `Deserialize` may even panic");
            if text.len() > 30 { Ok(Long(text)) } else { Err("too short") }
        }
    }
    #[derive(Serialize, Deserialize)]
    struct Page<T> {
        long: Long,
        items: Vec<T>,
    }
    let document = document::<AsSerde<(Page<u8>, Page<bool>)>>();
    assert_eq!(document["$defs"]["Page_u8"]["properties"]["long"], json!({"type": "string"}));
    assert_eq!(document["$defs"]["Page_bool"]["properties"]["items"]["items"]["type"], "boolean");
}

#[cfg(feature = "schemars")]
#[test]
fn a_types_own_schema_goes_first_and_equal_names_stay_apart() {
    macro_rules! module {
        ($name:ident, $type:ty) => {
            mod $name {
                #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
                pub struct Page {
                    /// What it holds.
                    item: Item,
                }
                #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
                pub struct Item($type);
            }
        };
    }
    module!(first, bool);
    module!(second, String);
    plaincall::use_serde!(first::Page, second::Page as output);
    let definitions = &document::<(first::Page, second::Page, first::Page)>()["$defs"];
    assert_eq!(definitions.as_object().unwrap().len(), 4);
    assert_eq!(
        definitions["Page2"]["properties"]["item"],
        json!({"$ref": "#/$defs/Item2", "description": "What it holds."})
    );
    assert_eq!(definitions["Item2"], json!({"type": "string"}));
}

#[test]
fn a_type_of_the_same_name_is_not_taken_for_recursion() {
    #[derive(Serialize, Deserialize)]
    struct Wrapper<T> {
        inner: T,
    }
    #[derive(Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Buffered {
        Required { value: Wrapper<Wrapper<u8>> },
        Optional { value: Wrapper<Option<Wrapper<u8>>> },
    }
    let document = document::<AsSerde<Buffered>>();
    let definitions = document["$defs"].as_object().unwrap();
    let wrappers: Vec<_> = definitions.values().filter_map(|schema| schema["properties"].get("inner")).collect();
    assert_eq!(wrappers, [&json!({}), &json!({})], "{document}");
}

#[test]
fn a_tuple_may_end_in_defaults() {
    #[derive(Serialize, Deserialize)]
    struct Pair(u8, #[serde(default)] bool);
    let pair = &document::<AsSerde<Pair>>()["$defs"]["Pair"];
    assert_eq!((&pair["minItems"], &pair["maxItems"]), (&json!(1), &json!(2)));
    assert_eq!(pair["prefixItems"][1], json!({"type": "boolean"}));
}

#[test]
fn a_variant_that_ignores_its_members_gets_none_from_the_field_around_it() {
    #[derive(Serialize, Deserialize)]
    #[serde(tag = "type")]
    enum Mode {
        Off,
        Named { mode: u8 },
    }
    #[derive(Serialize, Deserialize)]
    struct Holder {
        name: String,
        mode: Mode,
    }
    let document = document::<AsSerde<Holder>>();
    let variants = document["$defs"]["Holder"]["properties"]["mode"]["oneOf"].clone();
    let keys = |index: usize| variants[index]["properties"].as_object().unwrap().keys().cloned().collect::<Vec<_>>();
    assert_eq!(keys(0), ["type"], "{document}");
    assert_eq!((keys(1).len(), &variants[1]["properties"]["mode"]["type"]), (2, &json!("integer")), "{document}");
}
