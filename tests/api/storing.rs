//! A stored description is data: it keeps opening, and one that is malformed or hostile gets a clear error.

use plaincall::api::{Description, TypeKind, Verdict};
use plaincall::serde_json::{Value, json};

use crate::random::{Random, cases};

/// As the first release with descriptions wrote it. It must never be edited.
const FORMAT_1: &str = include_str!("format_1.json");

fn with_types(result: Value, definitions: Value) -> String {
    let endpoint = json!({"name": "e", "method": "GET", "path": "/e", "result": {"kind": "value", "schema": result}});
    let services = json!([{"name": "", "endpoints": [endpoint]}]);
    json!({"plaincall": 1, "title": "t", "version": "v", "services": services, "$defs": definitions}).to_string()
}

fn reference(name: impl std::fmt::Display) -> Value {
    json!({"$ref": format!("#/$defs/{name}")})
}

/// Does all that can be done with a description.
fn use_fully(description: &Description, other: &Description) {
    assert_eq!(Description::from_json(description.to_json()).unwrap().to_json(), description.to_json());
    description.breaking_changes_since(other);
    other.breaking_changes_since(description);
    description.to_openapi();
    #[cfg(feature = "generate")]
    for generate in [plaincall::generate::python, plaincall::generate::typescript] {
        generate(description);
    }
}

#[test]
fn the_first_format_keeps_opening() {
    let description = Description::from_json(FORMAT_1).unwrap();
    assert_eq!(description.services().iter().map(|service| &service.name).collect::<Vec<_>>(), ["shop", "storage"]);
    let TypeKind::Union(payment) = &description.types()["Payment"].kind else { panic!("{description:?}") };
    assert_eq!(payment.variants[1].title.as_deref(), Some("PaymentCard"));
    assert_eq!(Description::from_json(description.to_json()).unwrap(), description);
    assert_eq!(description.breaking_changes_since(&description), []);
}

#[test]
fn a_bad_description_gets_an_error_that_names_the_cause_and_the_place() {
    let good = with_types(json!({}), json!({}));
    let cases = [
        ("{".into(), "line 1"),
        (r#"{"openapi": "3.1.0"}"#.into(), "it lacks the member \"plaincall\""),
        (good.replace(r#""plaincall":1"#, r#""plaincall":2"#), "it has format 2, and this release reads format 1"),
        (good.replace("GET", "PUT"), "services[0].endpoints[0].method: expected one of"),
        (good.replace("/e", "@host/e"), "@host/e: an endpoint's path must begin with a slash"),
        (good.replace(r#""title""#, r#""version""#), "the key \"version\" is there twice"),
        (with_types(reference("Gone"), json!({})), "/e: it refers to #/$defs/Gone, which is not defined"),
        (
            with_types(json!({}), json!({"A": {"enum": vec![1; 10_001]}})),
            "$defs.A.enum: it has more than 10000 entries",
        ),
        ("[".repeat(100_000), "nest"),
        (good.clone() + &" ".repeat(16 << 20), "it is larger than 16 MiB"),
    ];
    for (json, expected) in cases {
        let error = Description::from_json(&json).unwrap_err();
        assert!(error.message().contains(expected), "{error} lacks {expected}");
    }
    #[cfg(unix)]
    assert!(Description::from_file("/dev/zero").unwrap_err().message().contains("/dev/zero: it is larger than"));
}

#[test]
fn types_that_are_endless_or_that_multiply_are_unknown_and_take_no_time() {
    let twice = |next: usize| json!({"anyOf": [reference(next), reference(next)]});
    let doubling: plaincall::serde_json::Map<_, _> =
        (0..60).map(|level| (level.to_string(), twice((level + 1) % 61))).collect();
    let mut definitions = Value::Object(doubling);
    definitions["60"] = json!({"type": "string"});
    definitions["Own"] = reference("Own");
    definitions["Merged"] =
        json!({"type": "object", "properties": {"x": {"$ref": "#/$defs/Merged", "properties": {}}}});
    let result = json!({"type": "array", "prefixItems": [reference(0), reference("Own"), reference("Merged")], "minItems": 3, "maxItems": 3});
    let tangled = Description::from_json(with_types(result, definitions)).unwrap();
    assert!(["0", "Own"].iter().all(|name| matches!(tangled.types()[*name].kind, TypeKind::Unknown(_))));
    assert_eq!(tangled.breaking_changes_since(&tangled), []);
    use_fully(&tangled, &tangled);
}

#[test]
fn a_long_chain_of_types_takes_no_stack() {
    let chain = |last: &str| {
        let list = |level: usize| json!({"type": "array", "items": reference(level + 1)});
        let mut definitions = Value::Object((0..5000).map(|level| (level.to_string(), list(level))).collect());
        definitions["5000"] = json!({"type": last});
        Description::from_json(with_types(reference(0), definitions)).unwrap()
    };
    let (old, new) = (chain("string"), chain("boolean"));
    let [change] = &new.breaking_changes_since(&old)[..] else { panic!("one change was expected") };
    assert_eq!((change.verdict, change.path.len() < 400), (Verdict::Breaking, true));
    use_fully(&new, &old);
}

fn pointers(value: &Value, own: String, found: &mut Vec<String>) {
    for (key, member) in value.as_object().into_iter().flatten() {
        pointers(member, format!("{own}/{key}"), found);
    }
    for (index, item) in value.as_array().into_iter().flatten().enumerate() {
        pointers(item, format!("{own}/{index}"), found);
    }
    found.push(own);
}

#[test]
fn a_mutated_description_is_refused_or_can_be_used() {
    let original = Description::from_json(FORMAT_1).unwrap();
    let document: Value = plaincall::serde_json::from_str(FORMAT_1).unwrap();
    let mut places = Vec::new();
    pointers(&document, String::new(), &mut places);
    let odd = [json!(""), json!([]), json!({}), json!(null), json!(false), json!(-1), json!("é\n")];
    let mut random = Random(7);
    let mut accepted = 0;
    for _ in 0..cases(200) {
        let mut mutated = document.clone();
        for _ in 0..2 {
            let other = if random.below(2) == 0 {
                random.pick(&odd)
            } else {
                document.pointer(random.pick(&places).as_str()).unwrap()
            };
            if let Some(part) = mutated.pointer_mut(random.pick(&places).as_str()) {
                *part = other.clone();
            }
        }
        if let Ok(description) = Description::from_json(mutated.to_string()) {
            use_fully(&description, &original);
            accepted += 1;
        }
    }
    assert!(accepted > cases(200) / 5, "only {accepted} were accepted");
}
