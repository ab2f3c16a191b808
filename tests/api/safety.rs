//! No value contradicts the verdict that a change is safe.
//!
//! A type is a chain of real generic types with a real one at its end, such as `Vec<Defaulted<u8>>`. The chain is chosen
//! at run time, so thousands of pairs cost one compilation. The types' own reading and writing is the judge.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::num::NonZeroU8;

use plaincall::serde_json::Value;
use plaincall::wire::{self, Decoded, Decoder, Encoder, Maybe, Schema, Schemas, Wire};
use plaincall::{enumeration, newtype, record, union};

use crate::random::{Random, cases};
use crate::support::echo;

/// The indexes of two containers and a leaf.
type Chain = [usize; 3];

thread_local!(static CHAIN: Cell<Chain> = const { Cell::new([0; 3]) });

/// One real type, without its name.
struct Link {
    name: &'static str,
    /// JSON that it may accept, with `$` for a value of the next type in the chain.
    forms: &'static [&'static str],
    decode: fn(&mut Decoder<'_>) -> Decoded<Box<dyn Erased>>,
    describe: fn(&mut Schemas) -> Schema,
    absent: fn() -> Option<Box<dyn Erased>>,
}

trait Erased {
    fn write(&self, out: &mut Encoder);
    fn is_left_out(&self) -> bool;
}

impl<T: Wire> Erased for T {
    fn write(&self, out: &mut Encoder) {
        self.encode(out);
    }

    fn is_left_out(&self) -> bool {
        self.is_absent()
    }
}

macro_rules! links {
    ($($type:ty: $forms:expr;)*) => {
        &[$(Link {
            name: stringify!($type),
            forms: &$forms,
            decode: |input| Ok(Box::new(<$type>::decode(input)?)),
            describe: <$type>::describe,
            absent: || Some(Box::new(<$type>::absent()?)),
        }),*]
    };
}

record! {
    struct Plain<T> { a: T }
    #[wire(forbid_unknown)] struct Closed<T> { a: T }
    struct Optional<T> { a: Option<T> }
    struct Patch<T> { a: Maybe<T> }
    struct Aliased<T> { #[wire(alias = "a")] b: T }
    struct Both<T> { a: T, b: u8 }
    struct Defaulted<T> { a: T, b: u8 = 7 }
    #[wire(forbid_unknown)] struct ClosedDefaulted<T> { a: T, b: u8 = 7 }
    struct Extras<T> { a: T, #[wire(flatten)] rest: BTreeMap<String, u8> }
    struct Short<T> { #[wire(max_length = 1)] a: Vec<T> }
    struct Long<T> { a: Vec<T> }
    struct Chained<T> { a: T, next: Option<Box<Chained<T>>> }
    struct Flattened<T> { b: u8 = 7, #[wire(flatten)] inner: Tagged<T> }
}

union! {
    #[wire(tag = "kind")] enum Tagged<T> { A { a: T }, B }
    #[wire(tag = "kind")] enum TaggedMore<T> { A { a: T }, B, C { b: u8 } }
    #[wire(tag = "kind")] enum Open<T> { A { a: T }, #[wire(other)] B }
    #[wire(tag = "kind", content = "a")] enum Adjacent<T> { A(T), B }
    #[wire(keyed)] enum Keyed<T> { A(T), B }
    #[wire(keyed)] enum KeyedOpen<T> { A(T), #[wire(other)] B }
    #[wire(keyed)] enum KeyedMore<T> { A(T), B, C(u8), D }
    #[wire(keyed)] enum KeyedSwapped<T> { A, B, C(T) }
    enum OrText<T> { Value(T), Text(String) }
    enum OrFloat<T> { Float(f64), Value(T) }
}

enumeration! {
    enum Two { A, B }
    enum Three { A, B, C }
    enum OpenTwo { A, #[wire(other)] B }
    enum Renamed { #[wire(alias = "A")] C, B }
    #[wire(integer)] enum Level { Low = 1, High = 100 }
}

newtype! {
    #[wire(le = 100)] struct Percent(u8);
    #[wire(gt = 0, lt = 101)] struct Between(i32);
    #[wire(multiple_of = 2)] struct Even(u8);
    #[wire(multiple_of = 4)] struct Fourth(u8);
    #[wire(ge = 0.0, le = 1.0)] struct Share(f64);
    #[wire(gt = 0.0)] struct Positive(f64);
    #[wire(finite)] struct Finite(f64);
    #[wire(min_length = 1, max_length = 1)] struct Letter(String);
    #[wire(strip, min_length = 1)] struct Word(String);
}

const NUMBERS: [&str; 18] = [
    "0",
    "1",
    "2",
    "4",
    "100",
    "101",
    "255",
    "256",
    "-1",
    "16777217",
    "9007199254740993",
    "18446744073709551615",
    "18446744073709551616",
    "0.5",
    "0.1",
    "1e300",
    "NaN",
    "-0.5",
];
const TEXTS: [&str; 7] = [r#""""#, r#"" ""#, r#""A""#, r#""B""#, r#""C""#, r#""ab""#, r#""2025-01-15""#];

const LEAVES: &[Link] = links! {
    u8: NUMBERS; NonZeroU8: NUMBERS; Percent: NUMBERS; Between: NUMBERS; Even: NUMBERS; Fourth: NUMBERS; Level: NUMBERS;
    i32: NUMBERS; u64: NUMBERS; i64: NUMBERS; u128: NUMBERS; f32: NUMBERS; f64: NUMBERS; Share: NUMBERS;
    Positive: NUMBERS; Finite: NUMBERS; Value: ["1", "[]", "null", r#""A""#, "0.5"]; bool: ["true", "false"];
    String: TEXTS; Letter: TEXTS; Word: TEXTS; char: TEXTS; plaincall::time::Date: TEXTS; Two: TEXTS; Three: TEXTS;
    OpenTwo: TEXTS; Renamed: TEXTS;
};

const LISTS: [&str; 3] = ["[]", "[$]", "[$,$]"];
const RECORDS: [&str; 5] = ["{}", r#"{"a":$}"#, r#"{"a":$,"b":9}"#, r#"{"a":null}"#, r#"{"b":$}"#];
const HOLDERS: [&str; 3] = [r#"{"a":[]}"#, r#"{"a":[$]}"#, r#"{"a":[$,$]}"#];
const TAGGED: [&str; 4] =
    [r#"{"kind":"A","a":$}"#, r#"{"kind":"A","a":$,"b":9}"#, r#"{"kind":"B"}"#, r#"{"kind":"C","b":9}"#];
const KEYED: [&str; 6] = [r#"{"A":$}"#, r#""A""#, r#""B""#, r#"{"C":9}"#, r#"{"C":$}"#, r#""D""#];

/// Similar types are neighbours, since a change of one step is the likeliest to be safe.
macro_rules! containers {
    ($inner:ty) => {
        links! {
            Box<$inner>: ["$"]; Option<$inner>: ["$", "null"]; OrText<$inner>: ["$", r#""A""#]; OrFloat<$inner>: ["$", "0.5", "1"];
            Vec<$inner>: LISTS; [$inner; 2]: LISTS; ($inner, u8): ["[$,9]"];
            BTreeMap<u8, $inner>: ["{}", r#"{"1":$}"#]; BTreeMap<i32, $inner>: [r#"{"-1":$}"#, r#"{"1":$}"#];
            BTreeMap<String, $inner>: RECORDS; Extras<$inner>: RECORDS; Closed<$inner>: RECORDS; Plain<$inner>: RECORDS;
            Optional<$inner>: RECORDS; Patch<$inner>: RECORDS; Aliased<$inner>: RECORDS; Defaulted<$inner>: RECORDS;
            Both<$inner>: RECORDS; ClosedDefaulted<$inner>: RECORDS;
            Chained<$inner>: [r#"{"a":$}"#, r#"{"a":$,"next":{"a":$}}"#]; Short<$inner>: HOLDERS; Long<$inner>: HOLDERS;
            Adjacent<$inner>: TAGGED; Flattened<$inner>: TAGGED; Tagged<$inner>: TAGGED; TaggedMore<$inner>: TAGGED;
            Open<$inner>: TAGGED; Keyed<$inner>: KEYED; KeyedOpen<$inner>: KEYED; KeyedMore<$inner>: KEYED;
            KeyedSwapped<$inner>: KEYED;
        }
    };
}

const LEVELS: [&[Link]; 3] = [containers!(Chosen<1>), containers!(Chosen<2>), LEAVES];

/// A value of the type that the current chain has at this level.
struct Chosen<const LEVEL: usize>(Box<dyn Erased>);

fn link(level: usize) -> &'static Link {
    &LEVELS[level][CHAIN.get()[level]]
}

impl<const LEVEL: usize> Wire for Chosen<LEVEL> {
    fn encode(&self, out: &mut Encoder) {
        self.0.write(out);
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        (link(LEVEL).decode)(input).map(Chosen)
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        (link(LEVEL).describe)(schemas)
    }

    fn absent() -> Option<Self> {
        (link(LEVEL).absent)().map(Chosen)
    }

    fn is_absent(&self) -> bool {
        self.0.is_left_out()
    }
}

fn made_up(random: &mut Random, level: usize) -> String {
    let mut parts = random.pick(link(level).forms).split('$');
    let first = parts.next().unwrap().to_owned();
    parts.fold(first, |json, part| json + &made_up(random, level + 1) + part)
}

/// What this chain's type writes once it has read the JSON. `None` if it refuses that, and empty if it cannot write it.
fn reread(chain: Chain, json: &str) -> Option<String> {
    CHAIN.set(chain);
    Some(wire::to_json(&wire::from_json::<Chosen<0>>(json).ok()?).unwrap_or_default())
}

/// The numbers that are values, with a whole float spelt as an integer.
fn numbers(json: &str) -> Vec<&str> {
    let tokens = json.split(['[', ']', '{', '}', ',', ':']).filter(|token| token.parse::<f64>().is_ok());
    tokens.map(|token| token.strip_suffix(".0").unwrap_or(token)).collect()
}

fn name(chain: Chain) -> String {
    format!("{:?}", [0, 1, 2].map(|level| LEVELS[level][chain[level]].name))
}

/// Returns how many values it has tried.
fn try_values(random: &mut Random, writer: Chain, reader: Chain, is_argument: bool) -> usize {
    let mut tried = 0;
    for _ in 0..60 {
        CHAIN.set(writer);
        let Some(sent) = reread(writer, &made_up(random, 0)).filter(|json| !json.is_empty()) else { continue };
        let problem =
            || format!("called safe (argument: {is_argument}), but {} sends {sent} to {}", name(writer), name(reader));
        let Some(read) = reread(reader, &sent) else { panic!("{}, which refuses it", problem()) };
        // A caller may ignore parts of a result, but no part of an argument may be lost or rounded.
        let is_kept = |number: &&str| {
            numbers(&read)
                .iter()
                .any(|kept| kept == number || (number.contains(['.', 'e']) && kept.parse::<f64>() == number.parse()))
        };
        assert!(
            !is_argument || read.is_empty() || numbers(&sent).iter().all(is_kept),
            "{}, which reads {read}",
            problem()
        );
        tried += 1;
    }
    tried
}

#[test]
fn no_value_contradicts_a_safe_verdict() {
    let halves = [29, 30].map(|seed| std::thread::spawn(move || try_pairs(seed)));
    let [first, second] = halves.map(|half| half.join().unwrap());
    let (safe, values) = (first.0 + second.0, first.1 + second.1);
    println!("{safe} safe verdicts were tried with {values} values");
    assert!(safe > cases(1000) && values > cases(20_000), "{safe} safe verdicts, {values} values");
}

/// Returns the number of safe verdicts, and of the values that they were tried with.
fn try_pairs(seed: u64) -> (usize, usize) {
    let mut random = Random(seed);
    let (mut safe, mut values) = (0, 0);
    for _ in 0..cases(3000) {
        let old: Chain = LEVELS.map(|links| if random.below(4) == 0 { 0 } else { random.below(links.len()) });
        let mut new = old;
        for _ in 0..1 + random.below(2) {
            let level = random.below(3);
            let count = LEVELS[level].len();
            let step = if random.below(3) == 0 {
                random.below(count)
            } else {
                *random.pick(&[1, 2, 3, count - 1, count - 2, count - 3])
            };
            new[level] = (new[level] + step) % count;
        }
        let [before, after] = [old, new].map(|chain| {
            CHAIN.set(chain);
            echo::<Chosen<0>>()
        });
        let changes = after.breaking_changes_since(&before);
        assert!(old != new || changes.is_empty(), "{} breaks itself: {changes:?}", name(old));
        for (start, writer, reader) in [("value", old, new), ("result", new, old)] {
            if old != new && !changes.iter().any(|change| change.path.starts_with(start)) {
                safe += 1;
                values += try_values(&mut random, writer, reader, start == "value");
            }
        }
    }
    (safe, values)
}
