use plaincall::serde_json::{Value, json};
use plaincall::wire::{self, Reading};

use crate::values::*;

fn message(json: impl AsRef<[u8]>) -> String {
    wire::from_json::<Value>(json).unwrap_err().to_string()
}

#[test]
fn text_as_tools_save_it_reads_like_clean_text() {
    let text = "\u{feff}{\"é\":\r\n\"😀\"}\r\n";
    let utf16 = |unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    for bytes in [text.into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        assert_eq!(wire::from_json(bytes), Ok(json!({"é": "😀"})));
    }
}

#[test]
fn other_text_gets_a_message_that_names_the_cause() {
    assert_eq!(
        message(b"[\n\"caf\xe9\"]"),
        "invalid JSON at line 2, column 5: the text is not UTF-8; save it as UTF-8"
    );
    assert!(message(b"[\x001\x00]\x00").contains("UTF-16 without a byte-order mark"));
    assert_eq!(message("{'a': 1}"), "invalid JSON at line 1, column 2: strings take straight double quotes");
    assert_eq!(message("[1,]"), "invalid JSON at line 1, column 4: expected a value before `]`");
    assert_eq!(message("{\"a\": 1,}"), "invalid JSON at line 1, column 9: a comma must not come before `}`");
    assert!(message("```json\n1\n```").ends_with("remove the Markdown fence around the JSON"));
    assert_eq!(message("[True]"), "invalid JSON at line 1, column 2: write true, false or null");
    assert_eq!(message("[1] 2"), "invalid JSON at line 1, column 5: more text follows the value");
    assert_eq!(
        message(r#"["C:\data"]"#),
        r"invalid JSON at line 1, column 6: unknown escape; a backslash is written `\\`"
    );
    assert_eq!(message(""), "invalid JSON at line 1, column 1: the text ends too early");
}

#[test]
fn a_syntax_error_replaces_the_errors_before_it() {
    assert_eq!(errors::<Vec<u8>>(r#"["a", "b", "#), ["json_invalid"]);
}

#[test]
fn depth_is_bounded_in_values_and_in_what_is_skipped() {
    plaincall::record! { struct Empty {} }
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    assert!(wire::from_json::<Value>(nested(128)).is_ok());
    assert_eq!(errors::<Value>(&nested(129)), ["json_invalid"]);
    assert_eq!(errors::<Empty>(&format!(r#"{{"unknown": {}}}"#, nested(100_000))), ["json_invalid"]);
    assert_eq!(listed(Reading::new().max_depth(2).json::<Value>(nested(3))), ["json_invalid"]);
}

#[test]
fn half_a_surrogate_pair_does_no_harm_where_it_is_ignored() {
    plaincall::record! { struct Named { name: String } }
    assert_eq!(
        read::<Named>(r#"{"cut": "\ud83d", "deep": {"\ude00": ["\ud83d\n\ud83d\u0041"]}, "name": "a"}"#).name,
        "a"
    );
    assert_eq!(errors::<Named>(r#"{"name": "\ud83d"}"#), ["json_invalid"]);
    assert_eq!(errors::<Named>(r#"{"cut": "\ud83", "name": "a"}"#), ["json_invalid"]);
}

#[test]
fn a_pickle_is_named_with_the_remedy() {
    plaincall::record! { #[derive(Debug)] struct Loose { name: Option<String> } }
    let pickle = r#"{"@type": "@base64", "@content": "gAQ="}"#;
    let failures = [
        plaincall::wire::from_json::<time::Date>(pickle).unwrap_err(),
        plaincall::wire::from_json::<std::collections::BTreeSet<u8>>(pickle).unwrap_err(),
        plaincall::wire::from_json::<Loose>(pickle).unwrap_err(),
    ];
    for error in failures.map(|error| error.to_string()) {
        assert!(error.contains("a Python pickle") && error.contains("datetime"), "{error}");
    }
}

#[test]
fn a_value_has_the_order_that_serde_json_would_give_it() {
    let json = r#"{"z":{"b":1,"a":2},"y":0}"#;
    let theirs = plaincall::serde_json::from_str::<plaincall::serde_json::Value>(json).unwrap().to_string();
    let ours = plaincall::wire::to_value(&read::<plaincall::serde_json::Value>(json)).unwrap();
    assert_eq!(plaincall::wire::to_json(&ours).unwrap(), theirs);
}

/// Text is searched eight bytes at a time, and its end in another way.
#[test]
fn a_character_is_escaped_and_read_as_serde_json_does_wherever_it_stands() {
    for character in ('\0'..='\u{7f}').chain(['é', '\u{a2}', '\u{71c}']) {
        for (before, after) in (0..18).flat_map(|before| (0..10).map(move |after| (before, after))) {
            let text = format!("{}{character}{}", "a".repeat(before), "!".repeat(after));
            let json = serde_json::to_string(&text).unwrap();
            assert_eq!(wire::to_json(&text).unwrap(), json);
            assert_eq!(wire::from_json::<String>(&json).unwrap(), text);
            let unescaped = format!("\"{text}\"");
            assert_eq!(wire::from_json::<String>(&unescaped).ok(), serde_json::from_str(&unescaped).ok());
        }
    }
}

/// So are digits.
#[test]
fn a_number_of_any_length_ends_where_its_digits_do() {
    for length in 1..=20 {
        let digits = &"90817263544536271809"[..length];
        for space in (0..10).map(|count| " ".repeat(count)) {
            let json = format!("[{digits},-{digits}]{space}");
            let number = digits.parse::<i128>().unwrap();
            assert_eq!(wire::from_json::<[i128; 2]>(json).unwrap(), [number, -number]);
            let float = format!("1.{digits}");
            assert_eq!(wire::from_json::<f64>(float.clone() + &space).unwrap(), float.parse::<f64>().unwrap());
            for neighbour in ['/', ':', 'é'] {
                assert!(wire::from_json::<i128>(format!("{digits}{neighbour}1{space}")).is_err());
            }
        }
    }
}
