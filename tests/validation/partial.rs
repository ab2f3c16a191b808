use plaincall::record;
use plaincall::serde_json::{Value, json};
use plaincall::wire::{self, Partial, Reading, Wire};

use crate::values::*;

fn dropping<T: Wire>(json: impl AsRef<[u8]>) -> Result<T, wire::Error> {
    Reading::new().partial(Partial::DropUnfinished).json(json)
}

fn keeping<T: Wire>(json: impl AsRef<[u8]>) -> Result<T, wire::Error> {
    Reading::new().partial(Partial::KeepUnfinishedString).json(json)
}

#[test]
fn an_unfinished_string_is_dropped_or_kept() {
    let cut = r#"["aa", "bb", "c"#;
    assert_eq!(dropping(cut), Ok(json!(["aa", "bb"])));
    assert_eq!(keeping(cut), Ok(json!(["aa", "bb", "c"])));
    assert_eq!(errors::<Value>(cut), ["json_invalid"]);
    assert_eq!(keeping(r#"{"a": "x\ud83d\ude"#), Ok(json!({"a": "x"})));
    assert_eq!(keeping(b"[\"x\xc3"), Ok(json!(["x"])));
}

#[test]
fn unfinished_keys_numbers_and_words_are_dropped() {
    for cut in [r#"{"a": [1], "#, r#"{"a": [1], "b"#, r#"{"a": [1], "b":"#, r#"{"a": [1], "b": tr"#, r#"{"a": [1, 12"#]
    {
        assert_eq!(keeping(cut), Ok(json!({"a": [1]})), "{cut}");
    }
}

#[test]
fn every_prefix_of_a_document_reads() {
    let whole = r#"{"text": "a\"\u00e9😀", "list": [1.5e3, true, null, {"deep": [[], {}]}], "n": -12}"#;
    for end in 1..whole.len() {
        assert!(
            keeping::<Value>(&whole.as_bytes()[..end]).is_ok() && dropping::<Value>(&whole.as_bytes()[..end]).is_ok(),
            "{end}"
        );
    }
    assert_eq!(keeping::<Value>(whole), wire::from_json(whole));
}

#[test]
fn only_the_last_item_may_be_incomplete() {
    record! { #[derive(Debug, PartialEq)] struct Point { x: u8, y: u8 } }
    assert_eq!(dropping(r#"[{"x": 1, "y": 2}, {"x": 3, "#), Ok(vec![Point { x: 1, y: 2 }]));
    assert_eq!(listed(dropping::<Vec<Point>>(r#"[{"x": 1}, {"x": 3, "#)), ["[0].y: missing"]);
    assert_eq!(listed(dropping::<Vec<Point>>(r#"[{"x": 1}]"#)), ["[0].y: missing"]);
    assert_eq!(listed(dropping::<Value>("[1 2, ")), ["json_invalid"]);
}

#[test]
fn any_error_in_the_last_element_of_cut_text_is_ignored() {
    record! { #[derive(Debug, PartialEq)] struct Item { name: String, size: Option<u8>, tags: Vec<u8> } }
    let whole = r#"[{"name": "a", "tags": [1]}, {"name": "b", "size": 1} ,"#;
    let first = whole.find("},").unwrap() + 1;
    for end in first..=whole.len() {
        assert_eq!(keeping::<Vec<Item>>(&whole[..end]).map(|items| items.len()), Ok(1), "{}", &whole[..end]);
    }
    let item = || Item { name: "a".into(), size: None, tags: vec![1] };
    assert_eq!(dropping(r#"{"name": "a", "tags": [1, "x"]"#), Ok(item()));
    assert_eq!(dropping(r#"{"name": "a", "tags": [1], "size": "x""#), Ok(item()));
    assert_eq!(listed(dropping::<Item>(r#"{"tags": [], "name": true"#)), ["name: string_type"]);
    assert_eq!(dropping(r#"{"a": 1, "b": "x""#), Ok(std::collections::BTreeMap::from([("a".to_owned(), 1)])));
}

#[test]
fn json_inside_the_last_string_may_be_cut_too() {
    type Lists = Vec<wire::AsJson<Vec<u8>>>;
    assert_eq!(keeping::<Lists>(r#"["[1]", "[2, true, "#), Ok(vec![vec![1].into(), vec![2].into()]));
    assert_eq!(dropping::<Lists>(r#"["[1, "]"#), Ok(vec![vec![1].into()]));
    assert_eq!(listed(dropping::<Lists>(r#"["[1, ", "[2]""#)), ["[0]: json_invalid"]);
}
