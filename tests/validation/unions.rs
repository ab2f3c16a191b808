use std::cell::Cell;

use plaincall::wire::{self, Decoded, Decoder, Encoder, Schema, Schemas, Wire};
use plaincall::{record, union};

use crate::values::*;

record! {
    #[derive(Debug, PartialEq)]
    #[wire(forbid_unknown)]
    struct Cat { lives: u8 }
}

union! {
    #[derive(Debug, PartialEq)]
    #[wire(tag = "kind", rename_all = "snake_case")]
    enum Pet { Cat(Cat), #[wire(alias = "hound")] Dog { #[wire(min_length = 1)] name: String, age: u8 = 0 }, NoneAtAll }

    #[derive(Debug, PartialEq)]
    #[wire(keyed)]
    enum Move { Stop, Up(i8), Down(i8), To { x: i8 } }

    #[derive(Debug, PartialEq)]
    enum Loose { Auto, Number(i64), Cat(Cat), Named { name: String }, Text(String) }
}

#[test]
fn a_discriminator_chooses() {
    let pets = vec![Pet::Cat(Cat { lives: 9 }), Pet::Dog { name: "a".into(), age: 0 }, Pet::NoneAtAll];
    both_ways(pets, r#"[{"kind":"cat","lives":9},{"kind":"dog","name":"a","age":0},{"kind":"none_at_all"}]"#);
    assert_eq!(read::<Pet>(r#"{"name": "a", "kind": "hound"}"#), Pet::Dog { name: "a".into(), age: 0 });
    let bad = r#"[{"kind": "dog", "name": ""}, {"kind": "fish"}, {"kind": 1}, {}, 5]"#;
    let expected = [
        "[0].dog.name: string_too_short",
        "[1]: union_tag_invalid",
        "[2]: union_tag_invalid",
        "[3]: union_tag_not_found",
        "[4]: dict_type",
    ];
    assert_eq!(errors::<Vec<Pet>>(bad), expected);
}

#[test]
fn a_key_chooses() {
    both_ways(
        vec![Move::Stop, Move::Up(1), Move::Down(1), Move::To { x: 1 }],
        r#"["Stop",{"Up":1},{"Down":1},{"To":{"x":1}}]"#,
    );
    let expected =
        ["[0]: union_tag_invalid", "[1].Down: union_tag_invalid", "[2]: union_tag_invalid", "[3].To.x: missing"];
    assert_eq!(errors::<Vec<Move>>(r#"["Up", {"Up": 1, "Down": 1}, {}, {"To": {}}]"#), expected);
}

#[test]
fn a_strict_fit_goes_before_a_lax_one() {
    let all = vec![
        Loose::Auto,
        Loose::Number(1),
        Loose::Cat(Cat { lives: 1 }),
        Loose::Named { name: "a".into() },
        Loose::Text("1".into()),
    ];
    both_ways(all, r#"["Auto",1,{"lives":1},{"name":"a"},"1"]"#);
    assert_eq!(read::<Loose>(r#"{"lives": 1, "name": "a"}"#), Loose::Named { name: "a".into() });
    assert_eq!(lax::<Vec<Loose>>(r#"["1", {"lives": "1"}]"#), [Loose::Text("1".into()), Loose::Cat(Cat { lives: 1 })]);
}

#[test]
fn when_nothing_fits_each_alternative_says_why() {
    let expected =
        ["Auto: enum", "Number: int_type", "Cat.lives: int_type", "Named.name: missing", "Text: string_type"];
    assert_eq!(errors::<Loose>(r#"{"lives": true}"#), expected);
}

thread_local!(static READS: Cell<usize> = const { Cell::new(0) });

/// Counts how often it is read, which measures work without a clock.
struct Counted;

impl Wire for Counted {
    fn encode(&self, out: &mut Encoder) {
        ().encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        READS.set(READS.get() + 1);
        <()>::decode(input).map(|()| Counted)
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::any()
    }
}

fn reads<T: Wire>(depth: usize, open: &str, innermost: &str, close: &str) -> (bool, usize) {
    READS.set(0);
    (wire::from_json::<T>(open.repeat(depth) + innermost + &close.repeat(depth)).is_ok(), READS.get())
}

#[test]
fn nested_unions_read_their_innermost_value_once() {
    union! { enum Chain { End(Counted), Other { next: Box<Chain>, other: u8 }, Number { next: Box<Chain>, last: u8 }, Text { next: Box<Chain>, last: String } } }
    // One read per level, as each tries `End` first, and one at the end.
    assert_eq!(reads::<Chain>(100, r#"{"next":"#, "null", r#","last":"x"}"#), (true, 101));

    union! { enum Listed { End(Counted), Numbers { list: Vec<u8>, next: Box<Listed> }, Texts { list: Vec<String>, next: Box<Listed> } } }
    for (open, close) in [(r#"{"list":["x"],"next":"#, "}"), (r#"{"next":"#, r#","list":["x"]}"#)] {
        // Only the innermost `next` is shorter than its list, and so is read twice.
        assert_eq!(reads::<Listed>(100, open, "null", close), (true, 102));
    }
}

#[test]
fn nested_unions_are_never_exponential() {
    union! { enum Pairs { End(Counted), Number((Box<Pairs>, u8)), Text((Box<Pairs>, String)) } }
    for (innermost, fits) in [("null", true), ("true", false)] {
        let (outcome, count) = reads::<Pairs>(100, "[", innermost, r#","x"]"#);
        assert!(outcome == fits && count < 100 * 100, "{outcome} after {count} reads");
    }
}

#[test]
fn a_subtype_that_only_its_tag_tells_apart_is_an_error() {
    plaincall::record! { struct Start { id: u8 } struct Stop { id: u8 } struct Move { id: u8, to: u8 } }
    plaincall::union! { enum Command { Start(Start), Stop(Stop), Move(Move) } }
    let tagged = |fields| format!(r#"{{{fields}, "@type": "dataclass", "@subtype": "app.Other"}}"#);
    let error = plaincall::wire::from_json::<Command>(tagged(r#""id": 1"#)).err().unwrap();
    assert!(error.to_string().contains("family!"), "{error}");
    assert!(matches!(read(&tagged(r#""id": 1, "to": 2"#)), Command::Move(_)));
}

#[test]
fn a_set_that_would_drop_an_item_fits_worse_than_a_list() {
    use std::collections::{BTreeSet, HashSet};
    union! {
        #[derive(Debug, PartialEq)]
        enum Numbers { Set(BTreeSet<u8>), List(Vec<u8>) }
        #[derive(Debug, PartialEq)]
        enum Rows { Sets(Vec<HashSet<u8>>), Floats(Vec<Vec<f64>>) }
        #[derive(Debug, PartialEq)]
        enum Tags { Set(BTreeSet<u8>), Text(String) }
    }
    both_ways(Numbers::List(vec![3, 1, 1]), "[3,1,1]");
    both_ways(Numbers::Set([1, 3].into()), "[1,3]");
    assert_eq!(lax::<Numbers>(r#"["3", "1", 1]"#), Numbers::List(vec![3, 1, 1]));
    assert_eq!(read::<Rows>("[[1, 1]]"), Rows::Floats(vec![vec![1.0, 1.0]]));
    assert_eq!(read::<Tags>("[3, 1, 1]"), Tags::Set([1, 3].into()));
}
