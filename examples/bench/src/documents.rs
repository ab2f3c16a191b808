//! Reading and writing real documents, beside sonic-rs.
//!
//! They are `canada.json` and `citm_catalog.json` of github.com/serde-rs/json-benchmark, in the folder `$DOCUMENTS`.

use std::collections::BTreeMap;
use std::hint::black_box;
use std::path::Path;

use plaincall::{Result, Wire, record, wire};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::measure::*;

macro_rules! models {
    ($($name:ident $fields:tt)*) => {
        record! {$(
            #[derive(PartialEq, Serialize, Deserialize)]
            #[serde(rename_all = "camelCase")]
            #[wire(rename_all = "camelCase")]
            struct $name $fields
        )*}
    };
}

type Names = BTreeMap<u32, String>;

models! {
    Canada { r#type: String, features: Vec<Feature> }
    Feature { r#type: String, properties: BTreeMap<String, String>, geometry: Geometry }
    Geometry { r#type: String, coordinates: Vec<Vec<(f64, f64)>> }

    Catalog {
        area_names: Names,
        audience_sub_category_names: Names,
        block_names: Names,
        events: BTreeMap<u32, Event>,
        performances: Vec<Performance>,
        seat_category_names: Names,
        sub_topic_names: Names,
        subject_names: Names,
        topic_names: Names,
        topic_sub_topics: BTreeMap<u32, Vec<u32>>,
        venue_names: BTreeMap<String, String>,
    }
    Event {
        description: Option<String>,
        id: u32,
        logo: Option<String>,
        name: String,
        sub_topic_ids: Vec<u32>,
        subject_code: Option<String>,
        subtitle: Option<String>,
        topic_ids: Vec<u32>,
    }
    Performance {
        event_id: u32,
        id: u32,
        logo: Option<String>,
        name: Option<String>,
        prices: Vec<Price>,
        seat_categories: Vec<SeatCategory>,
        seat_map_image: Option<String>,
        start: u64,
        venue_code: String,
    }
    Price { amount: u32, audience_sub_category_id: u32, seat_category_id: u32 }
    SeatCategory { areas: Vec<Area>, seat_category_id: u32 }
    Area { area_id: u32, block_ids: Vec<u32> }
}

/// Our speed over sonic-rs's, reading and writing.
fn compare<T: Wire + Serialize + DeserializeOwned + PartialEq>(file: &Path) -> Result<[f64; 2]> {
    let text = std::fs::read(file)?;
    let read = |is_ours| -> Result<T> {
        Ok(if is_ours { wire::from_json(black_box(&text))? } else { sonic_rs::from_slice(black_box(&text))? })
    };
    let value = read(true)?;
    let write = |is_ours| -> Result<String> {
        Ok(if is_ours { wire::to_json(black_box(&value))? } else { sonic_rs::to_string(black_box(&value))? })
    };
    assert!(value == read(false)? && value == sonic_rs::from_str(&write(true)?)?);
    let report = |task: &str, [ours, sonic]: [Samples; 2]| {
        let speed = sonic.ratio(&ours);
        let name = file.file_name().unwrap_or_default().display();
        println!(
            "{name}, {task}: {:.2} ms, sonic-rs {:.2} ms; {speed:.2}x its speed",
            ours.median() * 1e3,
            sonic.median() * 1e3
        );
        speed
    };
    Ok([
        report("read", interleave(201, |index| seconds(|| read(index == 0)))?),
        report("write", interleave(201, |index| seconds(|| write(index == 0)))?),
    ])
}

pub fn run() -> Result<()> {
    let Some(folder) = std::env::var_os("DOCUMENTS") else {
        println!("not run: set DOCUMENTS to the `data` folder of github.com/serde-rs/json-benchmark");
        return Ok(());
    };
    let folder = Path::new(&folder);
    let speeds =
        [compare::<Canada>(&folder.join("canada.json"))?, compare::<Catalog>(&folder.join("citm_catalog.json"))?];
    let mean = speeds.as_flattened().iter().product::<f64>().powf(0.25);
    println!("geometric mean {mean:.2}x");
    Ok(())
}
