//! A server with what is hard to describe and to generate clients for: awkward names and text, and types that are not
//! written as they are read. Its documentation service has been moved to `meta/docs`.

use std::collections::BTreeMap;
use std::time::Duration;

use plaincall::wire::{AsSerde, ByteSize, Maybe};
use plaincall::{
    Endpoint, File, Result, Server, Service, Stream, enumeration, newtype, record, time, union, use_serde,
};
use serde::{Deserialize, Serialize};

use crate::contract::Point;
use crate::serde_types::everything;

const CODE: &str = "*/ throw 1; /* \"\"\"; raise SystemExit(1) # \\\n@ts-nocheck\r`${1}` \u{2028} \0 \\";

enumeration! {
    #[derive(Clone, Copy)]
    enum Mode {
        #[wire(rename = "*/ ' é ${x}")]
        Odd,
        #[wire(rename = "name", alias = "title")]
        Name,
        None,
        #[wire(other)]
        Unknown,
    }
}

union! {
    #[wire(tag = "kind")]
    enum Event { Moved { to: Point }, #[wire(other)] Unknown }

    #[wire(keyed)]
    enum Tree { Leaf(u8), Fork { left: Box<Tree>, right: Box<Tree> }, Empty }

    enum Nested { Number(i64), List(Vec<Nested>) }
}

newtype! {
    #[wire(pattern = r"(?i)^[a-f]+\-\d$")]
    struct Code(String);
}

record! {
    /// """ */ \
    #[wire(computed = twice)]
    struct Promise {
        from: String = CODE.into(),
        #[wire(rename = "__proto__")]
        prototype: u8 = 1,
        str: String = "s".into(),
        list: Vec<Mode> = vec![Mode::Odd],
        #[wire(rename = "a-b", alias = "ab", le = 9)]
        first: u8,
        a_b: Maybe<Option<u8>>,
    }

    struct Wide {
        number: u128,
        by_flag: BTreeMap<bool, Nested>,
        #[wire(flatten)]
        rest: BTreeMap<String, u8>,
    }

    struct Formats {
        span: time::Duration,
        link: url::Url,
        size: ByteSize,
        price: rust_decimal::Decimal,
        #[wire(ge = time::macros::date!(2030 - 01 - 01))]
        due: Option<time::Date>,
        #[wire(le = Duration::from_secs(5))]
        wait: Duration,
        code: Code,
    }
}

impl Promise {
    fn twice(&self) -> u16 {
        2 * u16::from(self.first)
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Traced {
    #[serde(skip_serializing)]
    _password: String,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tags: Vec<u8>,
    #[serde(rename(serialize = "written"))]
    read: bool,
    score: f64,
}

#[derive(Default, Serialize, Deserialize, schemars::JsonSchema)]
struct Declared {
    #[serde(skip_serializing)]
    _password: String,
    count: u32,
    score: f64,
}

use_serde!(Declared);

fn formats() -> Result<Formats> {
    Ok(Formats {
        span: time::Duration::milliseconds(-1500),
        link: "https://example.com/a|b?c={d}".parse()?,
        size: plaincall::wire::from_json("1024")?,
        price: rust_decimal::Decimal::ONE,
        due: Some(time::macros::date!(2020 - 01 - 01)),
        wait: Duration::from_millis(7250),
        code: Code("breaks its rule".into()),
    })
}

type Copy = (String, String, u32);

newtype! {
    #[wire(min_length = 1)]
    struct Tag(String);
}

pub fn serve(port: u16) -> Result<()> {
    let copy =
        Endpoint::<Copy, Copy>::post("copy", ["from", "to", "depth"]).rules(|(_, _, depth)| _ = depth.default(1));
    let files = Service::new("files")
        .endpoint(copy, |from, to, depth| Ok((from, to, depth)))
        .get("item", ["id"], |id: u8| Ok(id))
        .post("item", ["key"], |key: u8| Ok(key));
    let limit = Endpoint::<(Option<u8>,), _>::get("limit", ["constructor"]).doc(CODE).deprecated();
    let named = Service::new("class")
        .doc(CODE)
        .by_name()
        .endpoint(limit.rules(|(most,)| _ = most.default(Some(5)).doc(CODE)), Ok::<Option<u8>, plaincall::Error>)
        .get("tagged", ["tag"], |tag: Option<Tag>| Ok(tag.is_some()))
        .get("near", ["at", "tags"], |at: Option<Point>, tags: Vec<String>| Ok((at, tags)))
        .post("list", ["self", "list"], |promise: Promise, trees: Vec<Tree>| Ok((promise, trees)))
        .post("wide", ["wide"], |wide: Wide| Ok(wide))
        .post("formats", ["formats"], |given: Option<Formats>| given.map_or_else(formats, Ok))
        .post("open", ["mode", "event"], |mode: Mode, event: Event| Ok((mode, event)))
        .post("name", ["file"], |file: File| Ok(file.name().map(String::from)))
        .get("floats", [], || Ok(Stream::from_items([0.5, f64::NAN])))
        .websocket("sizes", ["file", "more"], |file: File, more: Stream<Point>| Ok((file.size(), more.count())))
        .get("traced", [], || Ok(AsSerde(Traced { score: f64::NAN, ..Traced::default() })))
        .get("declared", [], || Ok(Declared { score: f64::NAN, ..Declared::default() }))
        .get("everything", [], || Ok(everything()));
    let builder = Server::builder().service(files).service(named).service(Service::new("").get("then", [], || Ok(1u8)));
    let docs = builder.description().with_title(CODE).with_version(CODE).into_service().at("meta/docs");
    builder.service(docs).bind(("127.0.0.1", port))?.wait()
}
