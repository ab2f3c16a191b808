//! A serde type, read by us and by serde_json.

use std::collections::BTreeMap;

use plaincall::serde_json;
use plaincall::wire::{self, AsSerde};
use serde::{Deserialize, Serialize};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum Keyed {
    Unit,
    One(i16),
    Two(u8, char),
    Named { x: f64 },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
enum Tagged {
    Empty,
    Full { inside: Option<Box<Tagged>>, n: i64 },
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
enum Untagged {
    Number(u32),
    Texts(Vec<String>),
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Sample {
    keyed: Vec<Keyed>,
    tagged: Option<Tagged>,
    untagged: Option<Untagged>,
    map: BTreeMap<i8, (bool, ())>,
    wide: u128,
}

pub fn serde_value(input: &[u8]) {
    let ours = wire::from_json::<AsSerde<Sample>>(input);
    if let Err(error) = &ours {
        assert!(!error.fields().is_empty());
    }
    // serde_json does not look at the encoding or the depth of what it skips, unless it makes a value of it.
    if serde_json::from_slice::<serde_json::Value>(input).is_ok()
        && let Ok(theirs) = serde_json::from_slice::<Sample>(input)
    {
        assert_eq!(ours.unwrap().0, theirs);
    }
}
