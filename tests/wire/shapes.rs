//! Seeded values of many declared shapes: whatever is written reads back equal.
//!
//! Names and values come from tiny sets, so that they collide with fields, tags and each other all the time.

use std::collections::BTreeMap;
use std::fmt::Debug;

use plaincall::wire::{self, Reading, Wire, Writing};
use plaincall::{enumeration, family, newtype, record, union};

use crate::random::{Random, cases};

trait Sample: Wire + PartialEq + Debug {
    fn sample(random: &mut Random) -> Self;
}

fn any<T: Sample>(random: &mut Random) -> T {
    T::sample(random)
}

macro_rules! samples {
    ($([$($generic:ident),*] $type:ty: |$random:ident| $make:expr;)*) => {$(
        impl<$($generic: Sample),*> Sample for $type {
            fn sample($random: &mut Random) -> Self {
                $make
            }
        }
    )*};
}

macro_rules! one_of {
    ($random:ident: $($choice:expr),*) => {{
        let choices: &[fn(&mut Random) -> Self] = &[$(#[allow(unused_variables)] |$random| $choice),*];
        $random.pick(choices)($random)
    }};
}

type Map<T> = BTreeMap<String, T>;

enumeration! {
    #[derive(Debug, PartialEq)] #[wire(rename_all = "lowercase")] enum Name { A, #[wire(alias = "x")] B }
    #[derive(Debug, PartialEq)] #[wire(integer)] enum Number { Zero, One }
}

newtype! { #[derive(Debug, PartialEq)] struct Wrapped<T>(T); }

record! {
    #[derive(Debug, PartialEq)] struct One<T> { a: T }
    #[derive(Debug, PartialEq)] struct Two<T> { a: T, #[wire(alias = "x")] b: i64 = 1 }
    #[derive(Debug, PartialEq)] #[wire(forbid_unknown, rename_all = "snake_case")] struct Closed<T> { _a: T, kind: String }
    #[derive(Debug, PartialEq)] struct Open<T> { b: f64, #[wire(flatten)] rest: Map<T> }
    #[derive(Debug, PartialEq)] struct Joined<T> { #[wire(flatten)] tagged: Tagged<T>, #[wire(flatten)] rest: Map<i64> }
    #[derive(Debug, PartialEq)] struct Beside<T> { #[wire(flatten)] adjacent: Adjacent<T>, #[wire(flatten)] one: Option<One<i64>> }
    #[derive(Debug, PartialEq)] struct Sparse<T> { c: T, #[wire(flatten)] empty: Option<Empty>, #[wire(flatten)] rest: Option<Map<i64>> }
    #[derive(Debug, PartialEq)] struct Empty { a: Option<i64>, #[wire(skip)] unsent: () }
    #[derive(Debug, PartialEq)] struct Halves<T> { #[wire(flatten)] left: Map<T>, #[wire(flatten)] right: Map<T> }
}

union! {
    #[derive(Debug, PartialEq)]
    enum Either<T, U> { Left(T), Right(U) }

    #[derive(Debug, PartialEq)]
    enum Loose<T> { A, Short { a: T }, Long { a: T, b: Option<f64> }, Pair(T, i64), List(Vec<T>), Rest(Map<T>) }

    #[derive(Debug, PartialEq)]
    #[wire(tag = "kind", rename_all = "lowercase")]
    enum Tagged<T> { A, B { a: T }, X(Closed<T>), Kind(Map<T>), C(Open<T>) }

    #[derive(Debug, PartialEq)]
    #[wire(tag = "kind", content = "c")]
    enum Adjacent<T> { A, B(T), C(T, T), D { kind: T } }

    #[derive(Debug, PartialEq)]
    #[wire(keyed, rename_all = "lowercase")]
    enum Keyed<T> { A, B(T), C { a: T } }
}

family! { #[derive(Debug, PartialEq)] enum Family { Base(Open<String>), Sub(Two<i64>) = "b", Loose(Open<i64>) = "c" } }

samples! {
    [] i64: |r| *r.pick(&[0, 1, 300]);
    [] u8: |r| *r.pick(&[0, 1]);
    [] f64: |r| *r.pick(&[0.0, 1.0, 1.5]);
    [] bool: |r| r.below(2) == 0;
    [] String: |r| r.pick(&["a", "b", "c", "x", "_a", "A", "kind", "@type", "@subtype", "1", "y", "z", "w"]).to_string();
    [] Name: |r| one_of!(r: Name::A, Name::B);
    [] Number: |r| one_of!(r: Number::Zero, Number::One);
    [] Empty: |r| Empty { a: any(r), unsent: () };
    [] Family: |r| one_of!(r: Self::Base(any(r)), Self::Sub(any(r)), Self::Loose(any(r)));
    [T] Option<T>: |r| one_of!(r: None, Some(any(r)));
    [T] Vec<T>: |r| (0..r.below(3)).map(|_| any(r)).collect();
    [T] Map<T>: |r| (0..r.below(3)).map(|_| (any(r), any(r))).collect();
    [T] Wrapped<T>: |r| Wrapped(any(r));
    [T] One<T>: |r| One { a: any(r) };
    [T] Two<T>: |r| Two { a: any(r), b: any(r) };
    [T] Closed<T>: |r| Closed { _a: any(r), kind: any(r) };
    [T] Open<T>: |r| Open { b: any(r), rest: any(r) };
    [T] Joined<T>: |r| Joined { tagged: any(r), rest: any(r) };
    [T] Beside<T>: |r| Beside { adjacent: any(r), one: any(r) };
    [T] Sparse<T>: |r| Sparse { c: any(r), empty: any(r), rest: any(r) };
    [T] Halves<T>: |r| Halves { left: any(r), right: any(r) };
    [T, U] Either<T, U>: |r| one_of!(r: Self::Left(any(r)), Self::Right(any(r)));
    [T] Loose<T>: |r| one_of!(r:
        Self::A, Self::Short { a: any(r) }, Self::Long { a: any(r), b: any(r) }, Self::Pair(any(r), any(r)), Self::List(any(r)),
        Self::Rest(any(r))
    );
    [T] Tagged<T>: |r| one_of!(r: Self::A, Self::B { a: any(r) }, Self::X(any(r)), Self::Kind(any(r)), Self::C(any(r)));
    [T] Adjacent<T>: |r| one_of!(r: Self::A, Self::B(any(r)), Self::C(any(r), any(r)), Self::D { kind: any(r) });
    [T] Keyed<T>: |r| one_of!(r: Self::A, Self::B(any(r)), Self::C { a: any(r) });
}

const SAMPLES: usize = 200;

/// Returns how many samples could be written.
fn check<T: Sample>() -> usize {
    let name = std::any::type_name::<T>();
    let mut random = Random(name.len() as u64);
    let mut written = 0;
    for _ in 0..cases(SAMPLES) {
        let value: T = any(&mut random);
        match wire::to_json(&value) {
            Ok(json) => {
                written += 1;
                assert_eq!(wire::from_json(&json).as_ref(), Ok(&value), "{name} from {json}");
                assert_eq!(Reading::new().lax().json(&json).as_ref(), Ok(&value), "{name} laxly from {json}");
            }
            Err(error) => {
                let code = error.fields()[0].code();
                assert!(
                    matches!(code, "union_ambiguous" | "duplicate_key" | "flatten_ambiguous"),
                    "{value:?}: {error}"
                );
            }
        }
        if let Ok(json) = Writing::new().omit_defaults().json(&value) {
            assert_eq!(wire::from_json(&json).as_ref(), Ok(&value), "{name} from {json}, without defaults");
        }
    }
    assert!(written >= cases(SAMPLES) / 20, "only {written} of {name} could be written");
    written
}

macro_rules! each_around {
    ($($inner:ty),*) => {
        [$(
            check::<Wrapped<$inner>>(), check::<Two<$inner>>(), check::<Open<$inner>>(), check::<Joined<$inner>>(),
            check::<Beside<$inner>>(), check::<Sparse<$inner>>(), check::<Halves<$inner>>(), check::<Loose<$inner>>(),
            check::<Tagged<$inner>>(), check::<Keyed<$inner>>(), check::<Either<One<i64>, $inner>>(),
            check::<Either<$inner, Vec<f64>>>(),
        )*]
    };
}

#[test]
fn whatever_is_written_reads_back_equal() {
    let written = each_around!(
        String, Option<bool>, Either<Number, f64>, Either<u8, i64>, Either<Name, String>, Vec<Loose<i64>>, Two<f64>,
        Tagged<String>, Adjacent<Option<i64>>, Keyed<i64>, Family
    );
    let total: usize = written.iter().sum();
    assert!(total > written.len() * cases(SAMPLES) / 2, "only {total} values could be written");
}
