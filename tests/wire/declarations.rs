//! The macros take ordinary Rust.

use std::borrow::Cow;
use std::collections::BTreeMap;

use plaincall::serde_json::{Map, Value, json};
use plaincall::wire;
use plaincall::{enumeration, newtype, record, union};

use crate::values::*;

#[test]
#[allow(deprecated)]
fn other_attributes_pass_through() {
    union! {
        #[derive(Debug, PartialEq, thiserror::Error, serde::Serialize)]
        #[wire(keyed)]
        #[non_exhaustive]
        enum Failure {
            /// Nothing is left.
            #[error("sold out")]
            #[deprecated = "it is restocked"]
            #[wire(rename = "none")]
            SoldOut,
            #[error("only {count}")]
            #[rustfmt::skip]
            OnlyLeft { #[doc(alias = "left")] #[doc = concat!("How ", "many.")] #[wire(ge = 1)] count: u32 },
            #[error("in the depot")]
            Depot(#[source] Box<Failure>),
        }
    }
    let nested = Failure::Depot(Box::new(Failure::OnlyLeft { count: 2 }));
    assert_eq!(std::error::Error::source(&nested).unwrap().to_string(), "only 2");
    both_ways([Failure::SoldOut, nested], r#"["none",{"Depot":{"OnlyLeft":{"count":2}}}]"#);
    let variants = &definition::<Failure>()["oneOf"];
    assert_eq!(variants[0]["description"], "Nothing is left.");
    let count = &variants[1]["properties"]["OnlyLeft"]["properties"]["count"];
    assert_eq!((&count["description"], &count["minimum"]), (&json!("How many."), &json!(1)));
}

#[test]
fn attributes_may_come_from_the_users_own_macro() {
    macro_rules! model {
        ($(#[$outer:meta])* $name:ident { $($(#[$inner:meta])* $field:ident: $type:ty),* }) => {
            record! { $(#[$outer])* #[wire(rename_all = "camelCase")] struct $name { $($(#[$inner])* #[wire(lax)] $field: $type),* } }
        };
    }
    model! {
        /// A "lamp".
        #[derive(Debug, PartialEq)]
        Lamp {
            /// In watts.
            #[allow(unused)]
            full_power: u8
        }
    }
    assert_eq!(read::<Lamp>(r#"{"fullPower": "9"}"#), Lamp { full_power: 9 });
    let schema = definition::<Lamp>();
    assert_eq!(schema["description"], r#"A "lamp"."#);
    assert_eq!(schema["properties"]["fullPower"]["description"], "In watts.");
}

#[test]
fn a_false_condition_leaves_out_a_type_a_field_or_a_variant() {
    record! {
        #[cfg(any())]
        struct Probe { x: Missing }

        #[cfg(all())]
        #[derive(Debug, PartialEq)]
        #[wire(impl_default)]
        struct Probe {
            #[cfg(any())] #[wire(flatten)] gone: Missing,
            #[cfg(all())] #[cfg(any())] twice: u8 = 1,
            #[cfg(all())] twice: u8 = 2,
        }
    }
    enumeration! { #[derive(Debug, PartialEq)] #[wire(integer)] enum Level { #[cfg(any())] Gone, Low, #[cfg(all())] High } }
    newtype! { #[cfg(any())] struct Level(Missing); }
    union! {
        #[derive(Debug, PartialEq)]
        #[wire(tag = "kind")]
        enum Event { #[cfg(any())] Gone(Missing), Here { #[cfg(any())] gone: Missing, level: Level, probe: Probe } }
    }
    both_ways(
        Event::Here { level: Level::High, probe: Probe::default() },
        r#"{"kind":"Here","level":1,"probe":{"twice":2}}"#,
    );
}

#[test]
fn generics_are_written_as_anywhere() {
    record! {
        #[derive(Debug, PartialEq)]
        struct Page<'a, T: std::fmt::Debug + Into<Option<T>>, U = Vec<u8>, const N: usize = 2>
        where
            U: IntoIterator<Item: Copy> + for<'b> PartialEq,
        {
            title: Cow<'a, str>,
            items: [T; N],
            more: U,
        }

        #[derive(Debug, PartialEq)]
        struct Ids<I: IntoIterator<Item = Option<u8>>> { ids: I }
    }
    newtype! { #[derive(Debug, PartialEq)] struct Many<T: Clone,>(Vec<T>) where T: Ord; }
    union! { #[derive(Debug, PartialEq)] #[wire(keyed)] enum Reply<T> where T: std::fmt::Debug { Some(T) } }
    let page: Page<u8> = Page { title: "a".into(), items: [1, 2], more: vec![3] };
    both_ways(page, r#"{"title":"a","items":[1,2],"more":[3]}"#);
    both_ways(Reply::Some(Ids { ids: vec![None] }), r#"{"Some":{"ids":[null]}}"#);
    both_ways(Many(vec![1]), "[1]");
}

#[test]
fn several_values_are_an_array_and_may_stand_beside_a_tag() {
    union! {
        #[derive(Debug, PartialEq)]
        #[wire(tag = "t", content = "c", forbid_unknown)]
        enum Shape { Dot, Empty(), Radius(u8), Point(i8, String,), Box { side: u8 } }
    }
    both_ways(
        [Shape::Dot, Shape::Empty(), Shape::Radius(1), Shape::Point(1, "a".into()), Shape::Box { side: 2 }],
        r#"[{"t":"Dot"},{"t":"Empty","c":[]},{"t":"Radius","c":1},{"t":"Point","c":[1,"a"]},{"t":"Box","c":{"side":2}}]"#,
    );
    assert_eq!(read::<Shape>(r#"{"c": 1, "t": "Radius"}"#), Shape::Radius(1));
    assert_eq!(
        errors::<Vec<Shape>>(r#"[{"t": "Radius"}, {"t": "Point", "c": [1]}, {"t": "Dot", "d": 1}, {"c": 1}]"#),
        ["[0].c: missing", "[1].c[1]: missing", "[2].d: extra_forbidden", "[3]: union_tag_not_found"]
    );
}

#[test]
fn an_enum_can_travel_as_its_discriminant() {
    enumeration! { #[derive(Debug, PartialEq)] #[wire(integer)] #[repr(i8)] enum Turn { Left = -1, Ahead, Right = 5 } }
    both_ways([Turn::Left, Turn::Ahead, Turn::Right], "[-1,0,5]");
    assert_eq!(wire::from_json::<Turn>("1").unwrap_err().to_string(), "expected one of -1, 0, 5 (got 1)");
    assert_eq!(read::<BTreeMap<u8, Turn>>(r#"{"1": 5}"#)[&1], lax(r#""5""#));
    assert_eq!(definition::<Turn>()["enum"], json!([-1, 0, 5]));
}

#[test]
fn each_macro_has_an_impl_form_that_takes_a_path() {
    mod model {
        #[derive(Debug, PartialEq)]
        pub struct Id(pub u8);
        #[derive(Debug, PartialEq)]
        pub enum Event<T> {
            Start,
            Move { to: T },
        }
    }
    newtype! { #[wire(ge = 1)] impl model::Id(u8); }
    union! { #[wire(tag = "kind")] impl model::Event<T> { Start, Move { #[wire(rename = "id")] to: T } } }
    both_ways(
        [model::Event::Start, model::Event::Move { to: model::Id(1) }],
        r#"[{"kind":"Start"},{"kind":"Move","id":1}]"#,
    );
    assert_eq!(errors::<model::Id>("0"), ["greater_than_equal"]);
}

#[test]
fn a_tagged_union_an_option_and_a_json_map_can_be_flattened() {
    union! { #[derive(Debug, PartialEq)] #[wire(tag = "type")] enum Kind { Lamp { watts: u8 }, Plug } }
    record! {
        #[derive(Debug, PartialEq)]
        struct Place { room: String, floor: u8 = 0 }

        #[derive(Debug, PartialEq)]
        struct Device {
            id: u8,
            #[wire(flatten)] kind: Kind,
            #[wire(flatten)] place: Option<Place>,
            #[wire(flatten)] rest: Map<String, Value>,
        }
    }
    let place = Some(Place { room: "a".into(), floor: 1 });
    both_ways(
        Device { id: 1, kind: Kind::Lamp { watts: 9 }, place, rest: Map::from_iter([("on".into(), true.into())]) },
        r#"{"id":1,"type":"Lamp","watts":9,"room":"a","floor":1,"on":true}"#,
    );
    both_ways(Device { id: 1, kind: Kind::Plug, place: None, rest: Map::new() }, r#"{"id":1,"type":"Plug"}"#);
    // A part of an optional record is a mistake, not its absence.
    assert_eq!(errors::<Device>(r#"{"id": 1, "type": "Plug", "floor": 1}"#), ["room: missing"]);
    assert_eq!(errors::<Device>(r#"{"id": 1}"#), ["union_tag_not_found"]);
}

#[test]
fn defaults_can_be_plain_rust_and_give_default() {
    fn port() -> u16 {
        80
    }
    record!(
        #[derive(Debug, PartialEq)]
        #[wire(impl_default)]
        struct Settings<T> {
            #[wire(default = 21.0, ge = 5.0)]
            target: f64,
            #[wire(default = port())]
            port: u16,
            #[wire(factory = || port() + 1)]
            spare_port: u16,
            extra: Option<T>,
        }
    );
    assert_eq!(Settings::<u8>::default(), Settings { target: 21.0, port: 80, spare_port: 81, extra: None });
    assert_eq!(read::<Settings<u8>>("{}"), Settings::default());
}

#[test]
fn an_intended_twin_is_written() {
    union! { #[derive(Debug, PartialEq)] #[wire(intended)] enum Reply { Saved { id: u8 }, Unchanged { id: u8 } } }
    assert_eq!(wire::to_json(&Reply::Unchanged { id: 1 }).unwrap(), r#"{"id":1}"#);
}

#[no_implicit_prelude]
#[allow(dead_code, non_camel_case_types, unused_macros)]
mod without_a_prelude {
    struct Ok;
    struct None;
    struct bool;
    struct usize;
    struct str;
    trait Send {}
    macro_rules! concat {
        () => {};
    }
    macro_rules! stringify {
        () => {};
    }

    ::plaincall::record! { #[wire(impl_default)] pub struct Point { pub x: u8 = 1, #[wire(skip)] pub y: u8 } }
    ::plaincall::enumeration! { pub enum Fan { On } #[wire(integer)] pub enum Speed { Low } }
    ::plaincall::newtype! { #[wire(ge = 1)] pub struct Id(u8); }
    ::plaincall::family! { pub enum Any { Point(Point) = "m.Point" } }
    ::plaincall::union! { pub enum All { Unit, Values(Fan, Speed, Id, Any), Fields { a: u8 = 1 } } }
    ::plaincall::service! {
        /// Does nothing.
        pub trait Idle, client IdleClient { #[call(get)] fn ping(&self, #[wire(ge = 1)] n: u8) -> ::plaincall::Result<u8>; }
    }
}

#[test]
fn the_macros_need_no_prelude() {
    let json = r#"["On",0,1,{"x":1,"@type":"dataclass","@subtype":"m.Point"}]"#;
    assert_eq!(wire::to_json(&read::<without_a_prelude::All>(json)).unwrap(), json);
}

#[test]
fn a_string_literal_is_a_default_for_any_kind_of_text() {
    record! {
        #[wire(impl_default)]
        struct Defaults {
            language: String = "en",
            #[wire(default = r"a\b")]
            folder: std::path::PathBuf,
            title: Cow<'static, str> = "none",
            converted: String = "as before".into(),
            small: i8 = -3,
            #[wire(skip)]
            coerced: &'static [u8] = b"ab",
            #[wire(skip)]
            borrowed: &'static str = "c",
        }
    }
    let read: Defaults = wire::from_json("{}").unwrap();
    assert_eq!((read.coerced, read.borrowed), (&b"ab"[..], "c"));
    let json = r#"{"language":"en","folder":"a\\b","title":"none","converted":"as before","small":-3}"#;
    assert_eq!([wire::to_json(&read).unwrap(), wire::to_json(&Defaults::default()).unwrap()], [json, json]);
}

#[test]
fn serde_writes_a_schema_as_we_do() {
    record! { struct Wide { #[wire(ge = 0.5)] ratio: f64, #[wire(le = u128::MAX - 1)] count: u128, name: Option<String> } }
    let schema = wire::schema::<Wide>();
    assert_eq!(serde_json::to_string(&schema).unwrap(), schema.to_string());
}
