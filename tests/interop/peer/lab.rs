//! A server for the browser tests that leave the straight path: feeds, floods, slow calls, and calls that are counted.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::thread::sleep;
use std::time::Duration;

use plaincall::services::{FolderStorage, Storage};
use plaincall::wire::Secret;
use plaincall::{ByteStream, Context, Endpoint, Error, Feed, File, Guard, Result, Server, Service, Stream, record};

record! {
    struct Tuning {
        /// How loud the loudspeaker is.
        volume: u8 = 7,
        label: String = "main".into(),
        limit: Option<u8> = Some(3),
        note: Option<String>,
    }

    struct Account { user: String, password: Secret<String> }
}

static RUNS: AtomicU32 = AtomicU32::new(0);

fn count_run() -> Result<u32> {
    Ok(RUNS.fetch_add(1, SeqCst) + 1)
}

/// One item every 20 ms, for two minutes.
fn slowly<T>(item: impl Fn(u32) -> T) -> impl Iterator<Item = T> {
    (0..6000).map(item).inspect(|_| sleep(Duration::from_millis(20)))
}

fn feeds() -> Service {
    let (exact, skipping) = (Feed::new(1000), Feed::skipping(1000));
    let subscribe = |feed: &Feed<u32>| {
        let feed = feed.clone();
        move || Ok(feed.subscribe())
    };
    // An item that ends as a message does would confuse a client that looks for the cursor carelessly.
    let lookalikes = Feed::new(10);
    lookalikes.publish(serde_json::json!({"a": 1, "cursor": "x"}));
    lookalikes.publish(serde_json::json!({"a": 2, "cursor": "y", "gap": true}));
    lookalikes.close();
    Service::new("feeds")
        .get("events", [], subscribe(&exact))
        .websocket("socket", [], subscribe(&exact))
        .websocket("skipping", [], subscribe(&skipping))
        .websocket("lookalikes", [], move || Ok(lookalikes.subscribe_from_oldest()))
        .get("uncounted", [], || Ok(Stream::from_items(slowly(|number| number))))
        .post("publish", ["start", "end"], move |start: u32, end: u32| {
            for number in start..end {
                exact.publish(number);
                skipping.publish(number);
            }
            Ok(())
        })
}

pub fn serve(port: u16, folder: &str, password: Option<&str>) -> Result<()> {
    let flood = |count: u32, width: usize| Ok(Stream::from_items((0..count).map(move |n| (n, "x".repeat(width)))));
    let drip = || Ok(ByteStream::from(Stream::from_items(slowly(|_| b"0123456789".to_vec()))));
    let busy = || count_run().and(Err::<(), _>(Error::new("busy").with_status(503)));
    let lab = Service::new("lab")
        .doc("Experiments.")
        .post("launch", [], count_run)
        .get("runs", [], || Ok(RUNS.load(SeqCst)))
        .post("busy", [], busy)
        .endpoint(Endpoint::post("busy_idempotent", []).idempotent(), busy)
        .post("pause", ["ms"], |ms: u64| {
            sleep(Duration::from_millis(ms));
            Ok(ms)
        })
        .get("time_left", [], || Ok(Context::current().time_left().map(|left| left.as_secs_f64())))
        .post("tune", ["tuning"], |tuning: Tuning| Ok(tuning))
        .post("sign_in", ["account"], |account: Account| Ok(account.user))
        .get("flood", ["count", "width"], flood)
        .websocket("socket_flood", ["count", "width"], flood)
        .get("exact", ["number"], |number: i64| Ok(Stream::from_items([number - 1, number])))
        .get("drip", [], drip)
        .get("report", [], || Ok(File::from_bytes("a,b\n").with_content_type("text/csv")));
    let storage = FolderStorage::new(folder)?.into_service();
    let builder = Server::builder().service(lab).service(feeds()).service(storage).documentation();
    let builder = password.into_iter().fold(builder, |builder, word| builder.guard(Guard::basic("admin", word)));
    builder.bind(("127.0.0.1", port))?.wait_for_signal(Duration::from_secs(2)).map(drop)
}
