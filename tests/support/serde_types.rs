//! Types in each of serde's representations, with a value that holds them all.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Sku(pub String);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Size {
    Small,
    ExtraLarge,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub sku: Sku,
    #[serde(alias = "quantity")]
    pub count: u8,
    #[serde(default)]
    pub sizes: Vec<Size>,
    pub note: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum External {
    Unit,
    Value(Line),
    Pair(u8, String),
    Fields { x: i32, inner: Option<Box<External>> },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind")]
pub enum Internal {
    Sum { left: Box<Internal>, right: Box<Internal> },
    Unit,
    Value(Line),
    Fields { id: uuid::Uuid, lines: Vec<Line>, at: (u8, bool), weight: Option<f64> },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "t", content = "c")]
pub enum Adjacent {
    Unit,
    Value(Option<u8>),
    Pair(u8, String),
    Fields { x: i32 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Untagged {
    Number(i64),
    Text(String),
    Fields { x: i32 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Flattened {
    pub name: String,
    #[serde(flatten)]
    pub internal: Internal,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Everything {
    pub external: Vec<External>,
    pub internal: Vec<Internal>,
    pub adjacent: Vec<Adjacent>,
    pub untagged: Vec<Untagged>,
    pub flattened: Flattened,
    pub by_size: BTreeMap<Size, f32>,
    pub by_number: BTreeMap<i16, char>,
    pub placed_at: chrono::DateTime<chrono::Utc>,
    pub wait: std::time::Duration,
    pub any: plaincall::serde_json::Value,
}

plaincall::use_serde!(Everything, Line, External, Internal, Adjacent, Flattened, Sku as primitive, Size as primitive);

pub fn everything() -> Everything {
    let line = Line { sku: Sku("a\n".into()), count: 2, sizes: vec![Size::ExtraLarge], note: None };
    let id = uuid::Uuid::from_u128(7);
    let fields = Internal::Fields { id, lines: vec![line.clone()], at: (1, true), weight: Some(0.5) };
    Everything {
        external: vec![
            External::Value(line.clone()),
            External::Pair(1, "b".into()),
            External::Fields { x: -1, inner: Some(Box::new(External::Unit)) },
        ],
        internal: vec![Internal::Sum { left: Box::new(Internal::Unit), right: Box::new(fields) }],
        adjacent: vec![
            Adjacent::Unit,
            Adjacent::Value(Some(1)),
            Adjacent::Pair(1, "c".into()),
            Adjacent::Fields { x: 1 },
        ],
        untagged: vec![Untagged::Number(-5), Untagged::Text("d".into()), Untagged::Fields { x: 2 }],
        flattened: Flattened { name: "e".into(), internal: Internal::Value(line) },
        by_size: [(Size::Small, 0.1)].into(),
        by_number: [(-3, 'é')].into(),
        placed_at: chrono::DateTime::UNIX_EPOCH,
        wait: std::time::Duration::from_millis(1500),
        any: plaincall::serde_json::json!({"a": [1, -2, 0.25, null]}),
    }
}
