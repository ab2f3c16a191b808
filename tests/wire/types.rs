use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::sync::Arc;

use plaincall::serde_json::{Value, json};
use plaincall::wire::{self, AsSerde, AsText, Bytes, Opaque};

use crate::values::*;

#[test]
fn integers_keep_their_whole_range() {
    both_ways(i8::MIN, "-128");
    both_ways(u64::MAX, "18446744073709551615");
    both_ways(i64::MIN, "-9223372036854775808");
    both_ways(u128::MAX, "340282366920938463463374607431768211455");
    both_ways(i128::MIN, "-170141183460469231731687303715884105728");
    assert_eq!(errors::<u8>("256"), ["less_than_equal"]);
    assert_eq!(errors::<u8>("-1"), ["greater_than_equal"]);
    assert_eq!(errors::<i64>("9223372036854775808"), ["less_than_equal"]);
    assert_eq!(errors::<u128>("1e999999999999"), ["less_than_equal"]);
}

#[test]
fn a_whole_number_is_an_integer_however_it_is_spelt() {
    assert_eq!(
        read::<Vec<u64>>("[3.0, 1e3, 1200e-2, -0, 0e999999999999, 9007199254740993.0]"),
        [3, 1000, 12, 0, 0, 9007199254740993]
    );
    assert_eq!(errors::<Vec<i64>>(r#"[2.5, 1.0000000000000000001, NaN, "1", true]"#).len(), 5);
}

#[test]
fn floats_are_written_as_python_reads_them() {
    both_ways(
        vec![1.0, 0.1, -0.0, 5e-324, f64::INFINITY, f64::NEG_INFINITY],
        "[1.0,0.1,-0.0,5e-324,Infinity,-Infinity]",
    );
    both_ways(0.1f32, "0.1");
    assert!(read::<f64>("NaN").is_nan());
    assert_eq!(wire::to_json(&f32::NAN).unwrap(), "NaN");
    assert_eq!(read::<Vec<f64>>("[1, 9234567890123456789]"), [1.0, 9234567890123456789.0]);
    assert_eq!(errors::<f64>("1e999"), ["finite_number"]);
    assert_eq!(errors::<f32>("1e39"), ["finite_number"]);
}

#[test]
fn text_booleans_and_unit() {
    both_ways("a\"\\\n\u{1}é😀".to_owned(), r#""a\"\\\n\u0001é😀""#);
    both_ways('é', r#""é""#);
    both_ways(PathBuf::from("/var/log"), r#""/var/log""#);
    both_ways((true, ()), "[true,null]");
    both_ways((Box::new(1), Arc::<str>::from("a"), Arc::new(Some(2)), None::<u8>), r#"[1,"a",2,null]"#);
    assert_eq!(read::<String>(r#""\ud83d\ude00\/""#), "😀/");
}

#[cfg(unix)] // It makes the path from bytes.
#[test]
fn a_path_that_is_not_unicode_is_an_error_with_its_place() {
    let path = PathBuf::from(<std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(b"\xff"));
    let value = BTreeMap::from([("logs".to_owned(), vec![PathBuf::new(), path])]);
    assert_eq!(listed(wire::to_json(&value)), ["logs[1]: string_unicode"]);
}

#[test]
fn collections() {
    both_ways(VecDeque::from([1, 2]), "[1,2]");
    both_ways([[1u8; 2]; 2], "[[1,1],[1,1]]");
    both_ways(BTreeSet::from([2, 1]), "[1,2]");
    both_ways(HashSet::from([1]), "[1]");
    both_ways((1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12), "[1,2,3,4,5,6,7,8,9,10,11,12]");
    assert_eq!(errors::<(u8, String, bool)>("[1, 2]"), ["[1]: string_type", "[2]: missing"]);
    assert_eq!(errors::<[u8; 1]>("[1, 2]"), ["too_long"]);
}

#[test]
fn map_keys_have_their_url_form() {
    both_ways(BTreeMap::from([(-2, 1), (1, 2)]), r#"{"-2":1,"1":2}"#);
    both_ways(BTreeMap::from([(false, 0), (true, 1)]), r#"{"False":0,"True":1}"#);
    both_ways(HashMap::from([("a\"".to_owned(), 1)]), r#"{"a\"":1}"#);
    assert_eq!(errors::<BTreeMap<u8, u8>>(r#"{"x": 1, "2": "y"}"#), ["x.[key]: int_parsing", "2: int_type"]);
}

#[test]
fn an_untyped_value_loses_nothing() {
    both_ways(
        json!({"a": [1, -1, 1.5, u64::MAX, null], "b": {}}),
        r#"{"a":[1,-1,1.5,18446744073709551615,null],"b":{}}"#,
    );
    assert_eq!(
        errors::<Value>(r#"{"a": [NaN, 18446744073709551616]}"#),
        ["a[0]: finite_number", "a[1]: int_parsing_size"]
    );
}

#[test]
fn tagged_bytes() {
    both_ways(Bytes(vec![0, 1, 2, 3]), r#"{"@type":"bytes","value":"AAECAw=="}"#);
    both_ways(Opaque(b"pickle".to_vec()), r#"{"@type":"@base64","@content":"cGlja2xl"}"#);
    assert_eq!(read::<Bytes>(r#"{"value": "AA", "@type": "bytes"}"#).0, [0]);
    assert_eq!(errors::<Bytes>(r#"{"@type": "@base64", "value": "AA=="}"#), ["bytes_type"]);
    assert_eq!(errors::<Bytes>(r#"{"@type": "bytes", "value": "A!=="}"#), ["value: base64_decode"]);
}

#[test]
fn foreign_types_travel_in_wrappers() {
    #[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
    enum Foreign {
        Pair(u8, f64),
    }
    both_ways(vec![AsSerde(Foreign::Pair(1, 0.1))], r#"[{"Pair":[1,0.1]}]"#);
    both_ways(std::net::SocketAddr::from((std::net::Ipv6Addr::LOCALHOST, 80)), r#""[::1]:80""#);
    both_ways(AsText(Ipv4Addr::LOCALHOST), r#""127.0.0.1""#);
    assert_eq!(
        errors::<(AsText<Ipv4Addr>, AsSerde<Foreign>)>(r#"["1.2", 3]"#),
        ["[0]: value_parsing", "[1]: value_parsing"]
    );
}
