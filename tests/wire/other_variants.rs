//! `#[wire(other)]`: the variant that an enum reads in place of those that it does not know.

use plaincall::{enumeration, union};

use crate::values::*;

enumeration! {
    #[derive(Debug, PartialEq)]
    enum Mode { Idle, Busy, #[wire(other)] Unknown }

    #[derive(Debug, PartialEq)]
    #[wire(integer)]
    enum Level { Low = 1, #[wire(other)] Unknown = 0 }
}

union! {
    #[derive(Debug, PartialEq)]
    #[wire(tag = "kind", forbid_unknown)]
    enum Tagged { Move { x: u8 }, #[wire(other)] Unknown }

    #[derive(Debug, PartialEq)]
    #[wire(tag = "kind", content = "data", forbid_unknown)]
    enum Adjacent { Move(u8), #[wire(other)] Unknown }

    #[derive(Debug, PartialEq)]
    #[wire(keyed)]
    enum Keyed { Move(u8), #[wire(other)] Unknown }

    #[derive(Debug, PartialEq)]
    enum ModeOrText { Mode(Mode), Text(String) }
}

#[test]
fn an_unknown_name_or_integer_is_read_as_the_other_variant() {
    assert_eq!(read::<Vec<Mode>>(r#"["Busy", "Paused"]"#), [Mode::Busy, Mode::Unknown]);
    assert_eq!(read::<Vec<Level>>("[1, 7]"), [Level::Low, Level::Unknown]);
    assert_eq!(lax::<Mode>(r#""busy""#), Mode::Busy);
    both_ways(Mode::Unknown, r#""Unknown""#);
}

#[test]
fn an_unknown_variant_is_read_as_the_other_one_whatever_it_holds() {
    assert_eq!(read::<Tagged>(r#"{"kind": "Jump", "height": [1]}"#), Tagged::Unknown);
    assert_eq!(read::<Adjacent>(r#"{"kind": "Jump", "data": {"height": 1}}"#), Adjacent::Unknown);
    assert_eq!(read::<[Keyed; 2]>(r#"["Jump", {"Fly": {"height": 1}}]"#), [Keyed::Unknown, Keyed::Unknown]);
}

#[test]
fn a_bad_value_is_still_an_error() {
    assert_eq!(errors::<Mode>("5"), ["enum"]);
    assert_eq!(errors::<Level>(r#""Low""#), ["enum"]);
    assert_eq!(errors::<Tagged>(r#"{"kind": "Move"}"#), ["Move.x: missing"]);
    assert_eq!(errors::<Tagged>(r#"{"x": 1}"#), ["union_tag_not_found"]);
    assert_eq!(errors::<Keyed>(r#""Move""#), ["union_tag_invalid"]);
}

#[test]
fn a_type_that_knows_the_value_fits_better() {
    both_ways(ModeOrText::Text("Paused".into()), r#""Paused""#);
    both_ways(ModeOrText::Mode(Mode::Busy), r#""Busy""#);
}
