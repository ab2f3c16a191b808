//! A value arrives as it was sent, or else is refused.

use std::collections::BTreeMap;

use plaincall::serde_json::Value;
use plaincall::wire::{self, Wire};
use plaincall::{family, newtype, record, union};

use crate::values::*;

record! {
    #[derive(Debug, PartialEq)]
    struct Flat { x: i32 }

    #[derive(Debug, PartialEq)]
    struct Raised { x: i32, height: i32 }

    #[derive(Debug, PartialEq)]
    struct Holder<T> { inner: T }
}

fn unwritable(value: impl Wire) -> Vec<String> {
    listed(wire::to_json(&value))
}

#[test]
fn the_variant_that_takes_most_fields_is_chosen() {
    newtype! { #[derive(Debug, PartialEq)] struct Wrapped(Raised); }
    union! {
        #[derive(Debug, PartialEq)]
        enum Place {
            Flat { x: i32 },
            Raised { x: i32, height: i32 },
            Flats(Vec<Flat>),
            Raiseds(Vec<Wrapped>),
            HeldFlat(Holder<Flat>),
            HeldRaised(Holder<Box<Raised>>),
        }
    }
    let raised = || Raised { x: 1, height: 2 };
    both_ways(Place::Flat { x: 1 }, r#"{"x":1}"#);
    both_ways(Place::Raised { x: 1, height: 2 }, r#"{"x":1,"height":2}"#);
    both_ways(Place::Raiseds(vec![Wrapped(raised())]), r#"[{"x":1,"height":2}]"#);
    both_ways(Place::HeldRaised(Holder { inner: Box::new(raised()) }), r#"{"inner":{"x":1,"height":2}}"#);
    assert_eq!(read::<Place>(r#"{"x": 1, "other": 2}"#), Place::Flat { x: 1 });
    assert_eq!(lax::<Place>(r#"{"x": 1, "height": "2"}"#), Place::Raised { x: 1, height: 2 });
}

#[test]
fn a_number_goes_to_the_variant_of_its_own_spelling() {
    union! {
        #[derive(Debug, PartialEq)]
        enum WholeFirst { Whole(i64), Real(f64), Wholes(Vec<i64>), Reals(Vec<f32>) }

        #[derive(Debug, PartialEq)]
        enum RealFirst { Any(Value), Real(f64), Whole(u8) }
    }
    both_ways([WholeFirst::Whole(3), WholeFirst::Real(3.0), WholeFirst::Reals(vec![3.0])], "[3,3.0,[3.0]]");
    both_ways([RealFirst::Whole(3), RealFirst::Real(3.0), RealFirst::Any(true.into())], "[3,3.0,true]");
}

#[test]
#[allow(deprecated)]
fn a_variant_that_would_be_read_as_another_is_not_written() {
    union! {
        #[derive(Debug, PartialEq)]
        enum Command { Heat { to: f64 }, Cool { to: f64 }, Auto, Named(String), Small(u8), Large(u64) }
    }
    both_ways([Command::Heat { to: 1.0 }, Command::Named("x".into()), Command::Large(256)], r#"[{"to":1.0},"x",256]"#);
    assert_eq!(
        wire::to_json(&Holder { inner: Command::Cool { to: 1.0 } }).unwrap_err().to_string(),
        r#"inner: this Cool would be read back as Heat; give the union `#[wire(tag = "kind")]` or `#[wire(keyed)]`"#
    );
    assert_eq!(unwritable(Command::Named("Auto".into())), ["union_ambiguous"]);
    assert_eq!(unwritable(vec![Command::Auto, Command::Large(255)]), ["[1]: union_ambiguous"]);
}

#[test]
fn a_field_that_is_named_as_the_tag_is_written_only_if_it_agrees() {
    record! { #[derive(Debug, PartialEq)] struct Dog { kind: String } }
    union! {
        #[derive(Debug, PartialEq)]
        #[wire(tag = "kind")]
        enum Pet { Cat { kind: String }, Dog(Dog), Fish { #[wire(alias = "kind")] species: String } }
    }
    both_ways(Pet::Dog(Dog { kind: "Dog".into() }), r#"{"kind":"Dog"}"#);
    assert_eq!(unwritable(Pet::Cat { kind: "Dog".into() }), ["kind: duplicate_key"]);
    assert_eq!(unwritable(Pet::Dog(Dog { kind: "poodle".into() })), ["kind: duplicate_key"]);
    assert_eq!(unwritable(Pet::Fish { species: "cod".into() }), ["kind: duplicate_key"]);
}

#[test]
fn what_is_flattened_does_not_take_anothers_key() {
    type Rest = BTreeMap<String, i32>;
    record! {
        #[derive(Debug, PartialEq)]
        struct Open { #[wire(alias = "key")] id: i32, #[wire(flatten)] flat: Flat, #[wire(flatten)] rest: Rest }
        struct Repeats { x: i32, #[wire(flatten)] flat: Flat }
        struct Aliased { #[wire(alias = "x")] y: i32, #[wire(flatten)] flat: Flat }
        struct Siblings { #[wire(flatten)] flat: Flat, #[wire(flatten)] raised: Raised }
        struct Loose { #[wire(flatten)] rest: Rest }
    }
    union! { #[wire(tag = "kind")] enum Tagged { Map(Rest) } }
    family! { enum Family { Base(Loose), Sub(Flat) = "m.Sub" } }
    let rest = |key: &str| Rest::from([(key.to_owned(), 9)]);
    let open = |key| Open { id: 1, flat: Flat { x: 2 }, rest: rest(key) };
    both_ways(open("y"), r#"{"id":1,"x":2,"y":9}"#);
    for key in ["id", "key", "x"] {
        assert_eq!(unwritable(open(key)), [format!("{key}: duplicate_key")]);
    }
    assert_eq!(unwritable(Repeats { x: 1, flat: Flat { x: 2 } }), ["x: duplicate_key"]);
    assert_eq!(unwritable(Aliased { y: 1, flat: Flat { x: 2 } }), ["x: duplicate_key"]);
    assert_eq!(unwritable(Siblings { flat: Flat { x: 1 }, raised: Raised { x: 2, height: 3 } }), ["x: duplicate_key"]);
    assert_eq!(unwritable(Tagged::Map(rest("kind"))), ["kind: duplicate_key"]);
    assert_eq!(unwritable(Family::Base(Loose { rest: rest("@subtype") })).len(), 1);
}

#[test]
fn snake_case_keeps_leading_underscores_and_reads_the_stored_spelling() {
    record! {
        #[derive(Debug, PartialEq)]
        #[wire(rename_all = "snake_case", forbid_unknown)]
        struct Document { _id: u8, __v: u8 }
    }
    both_ways(Document { _id: 1, __v: 2 }, r#"{"_id":1,"__v":2}"#);
    for json in [r#"{"id":1,"v":2}"#, r#"{"_id":1,"id":7,"v":7,"__v":2}"#] {
        assert_eq!(read::<Document>(json), Document { _id: 1, __v: 2 });
    }
    record! {
        #[derive(Debug, PartialEq)]
        #[wire(rename_all = "snake_case")]
        struct Taken { _id: u8, #[wire(rename = "_id")] oid: u8, _type: String }
    }
    union! { #[derive(Debug, PartialEq)] #[wire(tag = "type")] enum Tagged { A(Taken) } }
    both_ways(Tagged::A(Taken { _id: 1, oid: 2, _type: "x".into() }), r#"{"type":"A","id":1,"_id":2,"_type":"x"}"#);
}

#[test]
fn a_variant_without_a_name_is_not_written() {
    union! {
        #[wire(tag = "kind")] enum Tagged { #[wire(skip)] Skipped { x: u8 }, #[wire(rename = "")] Nameless }
        #[wire(keyed)] enum Keyed { #[wire(skip)] Skipped(u8) }
    }
    assert_eq!(
        [unwritable(Tagged::Skipped { x: 1 }), unwritable(Tagged::Nameless), unwritable(Keyed::Skipped(1))],
        [["enum"]; 3]
    );
}

#[test]
fn a_type_that_contains_itself_directly_is_read_in_bounded_time() {
    union! { #[derive(Debug, PartialEq)] enum Term { Number(i64), Grouped(Box<Term>) } }
    assert_eq!(read::<Term>("1.0"), Term::Number(1));
    assert_eq!(errors::<Term>(r#""x""#), ["Number: int_type", "Grouped: union_type"]);

    record! {
        struct Base { next: Option<Box<Node>> }
        struct Node { #[wire(flatten)] base: Base, next: Option<Box<Node>> }
    }
    let nested = |depth| r#"{"next":"#.repeat(depth) + "null" + &"}".repeat(depth);
    assert!(read::<Node>(&nested(2)).base.next.is_some());
    assert_eq!(errors::<Node>(&nested(100)), ["duplicate_key"]);
}
