//! A server with every kind of argument and result and no deliberate failure, for the OpenAPI and browser tests.

use std::collections::BTreeMap;
use std::time::Duration;

use plaincall::services::{FolderStorage, Storage};
use plaincall::wire::{Bytes, DateTime};
use plaincall::{CallError, Endpoint, File, Guard, Result, Server, Service, Stream, record, time, union};

use crate::contract::{AnyShape, Color, Point, Tree};
use crate::serde_types::{Internal, Line, Size};

union! {
    #[wire(tag = "kind")]
    enum Payment { Cash, Card { last_digits: u16 } }
}

record! {
    /// An order with <i>rules</i>.
    #[wire(forbid_unknown)]
    struct Order {
        /// <script>window.injected = true</script>
        #[wire(pattern = "^[A-Z]{3}-[0-9]+$", min_length = 6)]
        code: String,
        #[wire(ge = 10, le = 99, multiple_of = 5)]
        count: u32,
        #[wire(gt = 0.0, lt = 1.0)]
        discount: f64,
        #[wire(min_length = 2, unique)]
        tags: Vec<String>,
        #[wire(gt = time::macros::date!(2030 - 01 - 01))]
        due: time::Date,
        color: Color = Color::Green,
        payment: Payment,
        note: Option<String>,
        #[wire(title = "Gift card", examples = ["Enjoy"])]
        greeting: String,
    }

    // Results are records, because schemathesis cannot load a response whose schema is a tuple's.
    struct Said { word: String, text: Vec<String> }
    struct Grown { tree: Tree, at: Point }
    struct Attached { tags: Vec<String>, name: Option<String>, size: Option<u64>, has_extra: bool }

    struct Sundries { when: DateTime, span: Duration, pair: (i8, bool), table: BTreeMap<u8, f32>, bytes: Bytes, shape: AnyShape }
}

union! {
    #[derive(Debug, thiserror::Error)]
    #[wire(tag = "kind")]
    enum StockError {
        #[error("only {count} left")]
        OnlyLeft { count: u8 },
    }
}
plaincall::declare_error! { StockError { OnlyLeft = 409 } }

type Reservation = (uuid::Uuid, Option<Size>, Line, Internal);

const RESERVE: Endpoint<Reservation, Internal, CallError<StockError>> =
    Endpoint::post("reserve", ["id", "size", "line", "rule"]);

const MARKUP: &str = "Adds <b>two</b> numbers. <img src=x onerror=\"window.injected = true\">";

pub fn serve(port: u16, folder: &str, token: Option<&str>) -> Result<()> {
    let ticks = || {
        Stream::generate(|sink| {
            (0..6000u32).try_for_each(|tick| sink.send(tick).map(|()| std::thread::sleep(Duration::from_millis(10))))
        })
    };
    let shop = Service::new("shop")
        .doc("One of everything.")
        .endpoint(Endpoint::get("add", ["a", "b"]).doc(MARKUP), |a: i32, b: Option<i32>| {
            Ok(i64::from(a) + i64::from(b.unwrap_or(0)))
        })
        .post("say", ["word", "text"], |word: String, text: Vec<String>| Ok(Said { word, text }))
        .try_endpoint(RESERVE, |_, _, line: Line, rule| match line.count {
            0..=100 => Ok(rule),
            _ => Err(StockError::OnlyLeft { count: 100 }.into()),
        })
        .post("place", ["order"], |order: Order| Ok(order))
        .post("sundries", ["all"], |all: Sundries| Ok(all))
        .post("grow", ["tree", "at"], |tree: Tree, at: Point| Ok(Grown { tree, at }))
        .post("mirror", ["file"], |file: File| Ok(File::from_bytes(file.into_bytes()?)))
        .post("attach", ["tags", "file", "extra"], |tags: Vec<String>, file: File, extra: Option<File>| {
            Ok(Attached { tags, name: file.name().map(String::from), size: file.size(), has_extra: extra.is_some() })
        })
        .get("words", ["count"], |count: u8| {
            Ok(Stream::from_items((0..count).map(|number| format!("<u>word</u> {number}"))))
        })
        .get("points", ["count"], |count: u8| Ok(Stream::from_items((0..count.into()).map(|x| Point { x, y: 0 }))))
        .websocket("ticks", [], move || Ok(ticks()))
        .websocket("scale", ["factor", "file", "numbers"], |factor: i32, file: File, numbers: Stream<i32>| {
            let size = file.size().unwrap_or(0) as i64;
            Ok(Stream::new(numbers.map(move |number| Ok(i64::from(number?) * i64::from(factor) + size))))
        });
    let builder = Server::builder().service(shop).service(FolderStorage::new(folder)?.into_service()).documentation();
    token
        .into_iter()
        .fold(builder, |builder, token| builder.guard(Guard::bearer(token)))
        .bind(("127.0.0.1", port))?
        .wait()
}
