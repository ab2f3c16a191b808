use plaincall::record;
use plaincall::serde_json::json;
use plaincall::wire::{self, Reading, Segment};

record! {
    #[derive(Debug)]
    struct Line { #[wire(gt = 0)] count: u8, name: String }
}

const BAD: &str = r#"[{"count": 0, "name": 12.50}, {"count": [1]}]"#;

#[test]
fn all_errors_come_together_with_code_location_message_bound_and_excerpt() {
    let error = wire::from_json::<Vec<Line>>(BAD).unwrap_err();
    let expected = json!([
        {"type": "greater_than", "loc": [0, "count"], "msg": "must be greater than 0", "ctx": {"gt": 0}, "input": "0"},
        {"type": "string_type", "loc": [0, "name"], "msg": "expected a string, found a number", "input": "12.50"},
        {"type": "int_type", "loc": [1, "count"], "msg": "expected an integer, found an array"},
        {"type": "missing", "loc": [1, "name"], "msg": "this field is required"},
    ]);
    assert_eq!(wire::to_value(&error.fields().to_vec()), Ok(expected));
    assert_eq!(error.fields()[0].location(), [Segment::Index(0), Segment::Key("count".into())]);
    assert_eq!(
        error.to_string(),
        "[0].count: must be greater than 0 (got 0)\n\
         [0].name: expected a string, found a number (got 12.50)\n\
         [1].count: expected an integer, found an array\n\
         [1].name: this field is required"
    );
}

#[test]
fn excerpts_are_short_and_can_be_switched_off() {
    let long = wire::from_json::<u8>(format!("\"{}\"", "é".repeat(1000))).unwrap_err();
    assert_eq!(long.fields()[0].excerpt(), Some(format!("\"{}…", "é".repeat(63)).as_str()));
    let error = Reading::new().without_excerpts().json::<Vec<Line>>(BAD).unwrap_err();
    assert_eq!(error.fields().iter().map(|field| field.excerpt()).collect::<Vec<_>>(), [None; 4]);
}

#[test]
fn a_syntax_error_has_its_line_and_column() {
    let error = wire::from_json::<Vec<String>>("[\n  \"é\" \"b\"]").unwrap_err();
    let field = &error.fields()[0];
    assert_eq!((field.code(), field.context("line"), field.context("column")), ("json_invalid", Some("2"), Some("7")));
}

#[test]
fn the_list_ends_at_a_hundred_and_each_keeps_its_place() {
    let error = wire::from_json::<Vec<Vec<Line>>>(format!("[[{}{{}}]]", "{},".repeat(1000))).unwrap_err();
    assert_eq!((error.fields().len(), error.fields()[99].path()), (100, "[0][49].name".into()));
}
