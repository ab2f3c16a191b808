use plaincall::serde_json::json;
use plaincall::wire::{self, Wire};
use plaincall::{enumeration, family, newtype, record, union};

use crate::values::*;

record! {
    /// One entry.
    ///
    ///   Indented, and
    /// long enough
    /// to be taken in two steps.
    #[derive(Debug, PartialEq)]
    struct Entry {
        /// What it is.
        r#type: String,
        #[wire(rename = "max-retries")]
        /// Attributes may come in any order.
        #[allow(unused)]
        retries: u32 = retries(),
        note: Option<String>,
    }

    #[derive(Debug, PartialEq)]
    struct Tree<T: Clone> { value: T, children: Vec<Tree<T>> = Vec::new() }

    #[derive(Debug, PartialEq)]
    struct Shape { color: String }

    #[derive(Debug, PartialEq)]
    #[wire(forbid_unknown)]
    struct Circle { #[wire(flatten)] shape: Shape, radius: f64 }
}

fn retries() -> u32 {
    3
}

enumeration! {
    #[derive(Debug, PartialEq, Default)]
    enum Level { #[default] Low = 1, #[wire(rename = "HIGH")] High = 5 }
}

family! {
    #[derive(Debug, PartialEq)]
    enum AnyShape { Shape(Shape), Circle(Circle) = "shapes.Circle" }
}

#[test]
fn a_record_is_an_object_in_declaration_order() {
    let entry = |retries| Entry { r#type: "a".into(), retries, note: None };
    both_ways(entry(1), r#"{"type":"a","max-retries":1,"note":null}"#);
    assert_eq!(read::<Entry>(r#" { "other" : [{}], "t\u0079pe" : "a" } "#), entry(3));
    assert_eq!(read::<Entry>(r#"{"note":null,"max-retries":1,"type":"b","type":"a"}"#), entry(1));
    assert_eq!(errors::<Entry>(r#"{"max-retries": "x"}"#), ["max-retries: int_type", "type: missing"]);
    assert_eq!(errors::<Entry>("[]"), ["model_type"]);
}

#[test]
fn a_schema_has_required_fields_defaults_and_doc_comments() {
    let expected = json!({
        "type": "object",
        "description": "One entry.\n\n  Indented, and\nlong enough\nto be taken in two steps.",
        "properties": {
            "type": {"type": "string", "description": "What it is."},
            "max-retries": {
                "type": "integer", "minimum": 0, "maximum": u32::MAX, "default": 3,
                "description": "Attributes may come in any order.",
            },
            "note": {"anyOf": [{"type": "string"}, {"type": "null"}]},
        },
        "required": ["type"],
    });
    assert_eq!(definition::<Entry>(), expected);
}

#[test]
fn generic_and_recursive_records_get_one_definition_each() {
    let tree = Tree { value: 1, children: vec![Tree { value: 2, children: vec![] }] };
    both_ways(tree, r#"{"value":1,"children":[{"value":2,"children":[]}]}"#);
    let schema = wire::to_value(&wire::schema::<(Tree<bool>, Tree<String>)>()).unwrap();
    assert_eq!(schema["$schema"], "https://json-schema.org/draft/2020-12/schema");
    let mut names: Vec<_> = schema["$defs"].as_object().unwrap().keys().collect();
    names.sort();
    assert_eq!(names, ["Tree_String", "Tree_bool"]);
    assert_eq!(schema["$defs"]["Tree_bool"]["properties"]["children"]["items"], json!({"$ref": "#/$defs/Tree_bool"}));
}

#[test]
fn two_types_of_one_name_stay_apart_in_a_schema() {
    record! { struct Shape { sides: u8 } }
    let schema = wire::to_value(&wire::schema::<(Shape, self::Shape)>()).unwrap();
    assert_eq!(
        (&schema["$defs"]["Shape"]["required"], &schema["$defs"]["Shape2"]["required"]),
        (&json!(["sides"]), &json!(["color"]))
    );
}

#[test]
fn a_record_may_have_more_fields_than_the_recursion_limit() {
    record! {
        struct Wide {
            f0: u8 = 0, f1: u8 = 1, f2: u8 = 2, f3: u8 = 3, f4: u8 = 4, f5: u8 = 5, f6: u8 = 6, f7: u8 = 7,
            f8: u8 = 8, f9: u8 = 9, f10: u8 = 10, f11: u8 = 11, f12: u8 = 12, f13: u8 = 13, f14: u8 = 14,
            f15: u8 = 15, f16: u8 = 16, f17: u8 = 17, f18: u8 = 18, f19: u8 = 19, f20: u8 = 20,
            f21: u8 = 21, f22: u8 = 22, f23: u8 = 23, f24: u8 = 24, f25: u8 = 25, f26: u8 = 26,
            f27: u8 = 27, f28: u8 = 28, f29: u8 = 29, f30: u8 = 30, f31: u8 = 31, f32: u8 = 32,
            f33: u8 = 33, f34: u8 = 34, f35: u8 = 35, f36: u8 = 36, f37: u8 = 37, f38: u8 = 38,
            f39: u8 = 39, f40: u8 = 40, f41: u8 = 41, f42: u8 = 42, f43: u8 = 43, f44: u8 = 44,
            f45: u8 = 45, f46: u8 = 46, f47: u8 = 47, f48: u8 = 48, f49: u8 = 49, f50: u8 = 50,
            f51: u8 = 51, f52: u8 = 52, f53: u8 = 53, f54: u8 = 54, f55: u8 = 55, f56: u8 = 56,
            f57: u8 = 57, f58: u8 = 58, f59: u8 = 59, f60: u8 = 60, f61: u8 = 61, f62: u8 = 62,
            f63: u8 = 63, f64: u8 = 64, f65: u8 = 65, f66: u8 = 66, f67: u8 = 67, f68: u8 = 68,
            f69: u8 = 69, f70: u8 = 70, f71: u8 = 71, f72: u8 = 72, f73: u8 = 73, f74: u8 = 74,
            f75: u8 = 75, f76: u8 = 76, f77: u8 = 77, f78: u8 = 78, f79: u8 = 79, f80: u8 = 80,
            f81: u8 = 81, f82: u8 = 82, f83: u8 = 83, f84: u8 = 84, f85: u8 = 85, f86: u8 = 86,
            f87: u8 = 87, f88: u8 = 88, f89: u8 = 89, f90: u8 = 90, f91: u8 = 91, f92: u8 = 92,
            f93: u8 = 93, f94: u8 = 94, f95: u8 = 95, f96: u8 = 96, f97: u8 = 97, f98: u8 = 98,
            f99: u8 = 99, f100: u8 = 100, f101: u8 = 101, f102: u8 = 102, f103: u8 = 103, f104: u8 = 104,
            f105: u8 = 105, f106: u8 = 106, f107: u8 = 107, f108: u8 = 108, f109: u8 = 109, f110: u8 = 110,
            f111: u8 = 111, f112: u8 = 112, f113: u8 = 113, f114: u8 = 114, f115: u8 = 115, f116: u8 = 116,
            f117: u8 = 117, f118: u8 = 118, f119: u8 = 119, f120: u8 = 120, f121: u8 = 121, f122: u8 = 122,
            f123: u8 = 123, f124: u8 = 124, f125: u8 = 125, f126: u8 = 126, f127: u8 = 127, f128: u8 = 128,
            f129: u8 = 129, f130: u8 = 130, f131: u8 = 131, f132: u8 = 132, f133: u8 = 133, f134: u8 = 134,
            f135: u8 = 135, f136: u8 = 136, f137: u8 = 137, f138: u8 = 138, f139: u8 = 139, f140: u8 = 140,
            f141: u8 = 141, f142: u8 = 142, f143: u8 = 143, f144: u8 = 144, f145: u8 = 145, f146: u8 = 146,
            f147: u8 = 147, f148: u8 = 148, f149: u8 = 149
        }
    }
    let wide: Wide = read(r#"{"f149": 1, "f0": 2}"#);
    assert_eq!((wide.f0, wide.f75, wide.f149), (2, 75, 1));
}

#[test]
fn ordinary_types_can_be_described() {
    #[derive(Debug, PartialEq)]
    struct Point<T> {
        x: T,
        y: T,
    }
    #[derive(Debug, PartialEq)]
    enum Axis {
        X,
        Y,
    }
    record! {
        /// Described from outside.
        impl Point<T> { x: T, #[wire(rename = "Y")] y: T }
    }
    enumeration! { #[wire(rename_all = "lowercase")] impl Axis { X, Y } }
    both_ways(Point { x: Axis::X, y: Axis::Y }, r#"{"x":"x","Y":"y"}"#);
}

#[test]
fn enums_newtypes_and_unions() {
    newtype! { #[derive(Debug, PartialEq)] struct Id(u32); }
    union! { #[derive(Debug, PartialEq)] enum Either<T> { Id(Id), Level(Level), Other(T) } }
    both_ways(vec![Level::default(), Level::High], r#"["Low","HIGH"]"#);
    both_ways(vec![Either::Id(Id(1)), Either::Level(Level::High), Either::Other("x".to_owned())], r#"[1,"HIGH","x"]"#);
    assert_eq!((Id::KIND, Level::KIND), (wire::Kind::Primitive, wire::Kind::Primitive));
    assert_eq!(wire::from_json::<Level>("5").unwrap_err().to_string(), r#"expected one of "Low", "HIGH" (got 5)"#);
}

#[test]
fn a_subtype_carries_its_tags_anywhere_and_the_base_type_none() {
    let circle = || AnyShape::Circle(Circle { shape: Shape { color: "red".into() }, radius: 1.0 });
    both_ways(AnyShape::Shape(Shape { color: "red".into() }), r#"{"color":"red"}"#);
    both_ways(circle(), r#"{"color":"red","radius":1.0,"@type":"dataclass","@subtype":"shapes.Circle"}"#);
    assert_eq!(
        read::<AnyShape>(r#"{"@subtype":"shapes.Circle","radius":1,"@type":"dataclass","color":"red"}"#),
        circle()
    );
    assert_eq!(errors::<AnyShape>(r#"{"color":"red","@subtype":"os.system"}"#), ["union_tag_invalid"]);
    assert_eq!(errors::<AnyShape>(r#"{"color":"red","@subtype":""}"#), ["union_tag_invalid"]);
    assert_eq!(lax_errors::<AnyShape>(r#"{"color":"red","@subtype":"shapes.Circle"}"#), ["radius: missing"]);
}

#[test]
fn database_rows_have_their_own_tag() {
    family! { #[derive(Debug, PartialEq)] enum Row: "sqlalchemy" { Shape(Shape) = "db.Shape" } }
    both_ways(Row::Shape(Shape { color: "c".into() }), r#"{"color":"c","@type":"sqlalchemy","@subtype":"db.Shape"}"#);
    assert_eq!(errors::<Row>(r#"{"color":"c"}"#), ["union_tag_not_found"]);
}
