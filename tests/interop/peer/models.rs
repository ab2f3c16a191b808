//! The types that `test_pydantic.py` compares with pydantic's.

use std::collections::{BTreeMap, BTreeSet};

use plaincall::serde_json::Value;
use plaincall::time::macros::date;
use plaincall::wire::{self, AsJson, Base64, ByteSize, DateTime, Reading, Wire};
use plaincall::{Error, Result, enumeration, newtype, record, time, union};

use crate::contract::{AnyShape, Tree};
use crate::serde_types::{Everything, everything};

enumeration! {
    #[wire(rename_all = "UPPER_CASE")]
    enum Color { Red, Green }

    #[wire(integer)]
    enum Priority { Low = 1, High = 5 }
}

newtype! {
    #[wire(gt = 0, le = 100, multiple_of = 5)] struct Stepped(i64);
    #[wire(finite, ge = 0.0, lt = 1.0)] struct Fraction(f64);
    #[wire(min_length = 2, max_length = 4)] struct Short(String);
    #[wire(strip, lower, min_length = 1)] struct Cleaned(String);
    #[wire(pattern = "^[a-z]+$")] struct Word(String);
    #[wire(pattern = r"^\p{Lu}\p{L}*\d?$")] struct Letters(String);
    #[wire(min_length = 1, max_length = 2)] struct Few(Vec<i64>);
    #[wire(max_digits = 5, decimal_places = 2)] struct Price(rust_decimal::Decimal);
    #[wire(allowed_schemes = ["http", "https"])] struct Link(url::Url);
    #[wire(unique)] struct Distinct(Vec<i64>);
    #[wire(gt = date!(2020 - 01 - 01))] struct Recent(time::Date);
}

record! {
    struct Point { x: i64, y: i64 = 0 }

    #[wire(forbid_unknown, rename_all = "camelCase")]
    struct Order {
        #[wire(alias = "key")]
        order_id: i64,
        points: Vec<Point> = Vec::new(),
        note: Option<String>,
        #[wire(strict)]
        exact: i64 = 0,
    }

    #[wire(strip)]
    struct Form {
        #[wire(min_length = 1, title = "Names", examples = [["ada"]])]
        names: Vec<String>,
        #[wire(strict)]
        pair: Option<(i64, i64)>,
        #[wire(max_length = 7)]
        address: Option<wire::AsText<std::net::Ipv4Addr>>,
    }

    struct Raised { x: i64, height: f64 }

    struct Device { id: i64, #[wire(flatten)] pet: Pet, #[wire(flatten)] point: Option<Point> }

    struct Open { x: i64, #[wire(flatten)] rest: BTreeMap<String, Value> }
}

union! {
    enum Either { #[wire(rename = "int")] Number(i64), #[wire(rename = "str")] Text(String) }

    enum Figure { #[wire(rename = "int")] Whole(i64), #[wire(rename = "float")] Real(f64) }

    enum Several { #[wire(rename = "set[int]")] Set(BTreeSet<i64>), #[wire(rename = "list[int]")] List(Vec<i64>) }

    enum Spot {
        Point(Point),
        Raised(Raised),
        #[wire(rename = "list[Point]")] Points(Vec<Point>),
        #[wire(rename = "list[Raised]")] Raiseds(Vec<Raised>),
    }

    #[wire(tag = "kind", rename_all = "lowercase")]
    enum Pet { Cat { lives: i64 }, Dog { name: String } }

    #[wire(keyed)]
    enum Step { Stop, Up(i64) }

    #[wire(tag = "t", content = "c")]
    enum Stroke { Dot, Line(i64, i64), Arc { radius: i64 } }
}

record! {
    struct Question { model: String, json: String, lax: bool }
    struct Answer { value: Option<String>, errors: Vec<wire::FieldError>, schema: wire::Schema }
}

fn answer<T: Wire>(question: &Question) -> Result<Answer> {
    let reading = if question.lax { Reading::new().lax() } else { Reading::new() };
    let reading = match question.model.split_once(' ') {
        Some(("partial", _)) => reading.partial(wire::Partial::KeepUnfinishedString),
        Some(("coerced", _)) => reading.numbers_as_strings(),
        _ => reading,
    };
    Ok(match reading.json::<T>(&question.json) {
        Ok(value) => Answer { value: Some(wire::to_json(&value)?), errors: Vec::new(), schema: wire::schema::<T>() },
        Err(error) => Answer { value: None, errors: error.fields().to_vec(), schema: wire::schema::<T>() },
    })
}

/// Answers each line of stdin with one of stdout.
pub fn validate_lines() -> Result<()> {
    for line in std::io::stdin().lines() {
        let question: Question = wire::from_json(line?)?;
        macro_rules! choose {
            ($($name:literal $type:ty,)*) => {
                match question.model.as_str() {
                    $($name => answer::<$type>(&question)?,)*
                    other => return Err(Error::new(format!("there is no model {other}"))),
                }
            };
        }
        let answer = choose! {
            "int" i64, "byte" u8, "float" f64, "bool" bool, "str" String, "optional" Option<i64>, "color" Color,
            "datetime" DateTime, "aware" time::OffsetDateTime, "naive" time::PrimitiveDateTime, "date" time::Date,
            "time" time::Time, "duration" time::Duration, "list" Vec<i64>, "set" BTreeSet<i64>, "tuple" (i64, String),
            "map" BTreeMap<i64, f64>, "stepped" Stepped, "fraction" Fraction, "short" Short, "cleaned" Cleaned,
            "word" Word, "few" Few, "distinct" Distinct, "recent" Recent, "point" Point, "order" Order, "open" Open,
            "tree" Tree, "either" Either, "pet" Pet, "step" Step, "shape" AnyShape, "embedded" AsJson<Vec<i64>>,
            "size" ByteSize, "base64" Base64, "figure" Figure, "spot" Spot, "device" Device, "stroke" Stroke,
            "priority" Priority, "partial points" Vec<Point>, "partial map" BTreeMap<String, Vec<i64>>,
            "partial embedded" Vec<AsJson<Vec<i64>>>, "coerced str" String, "letters" Letters, "form" Form,
            "serde" Everything, "uuid" uuid::Uuid, "decimal" rust_decimal::Decimal, "several" Several,
            "price" Price, "link" Link,
        };
        println!("{}", wire::to_json(&answer)?);
    }
    Ok(())
}

pub fn print_serde_sample() -> Result<()> {
    println!("{}", wire::to_json(&everything())?);
    Ok(())
}
