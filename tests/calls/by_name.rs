//! Calls by name, between a newer caller and an older server.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use plaincall::api::{Description, Placement};
use plaincall::serde_json::json;
use plaincall::testing::{Mock, TestServer};
use plaincall::{ByteStream, Endpoint, Error, File, Result, Server, Service, Stream, service};

use crate::support::*;

mod old {
    use super::*;

    service! {
        #[call(by_name)]
        pub trait Pump, client PumpClient {
            fn set_range(&self, low: i32, high: i32) -> Result<(i32, i32)>;
            #[call(get)]
            fn sample(&self, channel: u32 = 0, count: u32 = 1, marks: Vec<u8> = Vec::new()) -> Result<(u32, u32, Vec<u8>)>;
            fn wipe(&self) -> Result<()>;
            fn limit(&self, most: Option<u32> = Some(5)) -> Result<Option<u32>>;
            fn flash(&self, slot: u8, image: ByteStream) -> Result<(u8, usize)>;
            fn store(&self, photo: File) -> Result<usize>;
            #[call(websocket)]
            fn watch(&self, count: u8) -> Result<Stream<u8>>;
        }
    }

    /// It counts the calls that would have done harm.
    pub struct Hardware(pub Arc<AtomicUsize>);

    impl Pump for Hardware {
        fn set_range(&self, low: i32, high: i32) -> Result<(i32, i32)> {
            Ok((low, high))
        }

        fn sample(&self, channel: u32, count: u32, marks: Vec<u8>) -> Result<(u32, u32, Vec<u8>)> {
            Ok((channel, count, marks))
        }

        fn wipe(&self) -> Result<()> {
            self.0.fetch_add(1, SeqCst);
            Ok(())
        }

        fn limit(&self, most: Option<u32>) -> Result<Option<u32>> {
            Ok(most)
        }

        fn flash(&self, slot: u8, image: ByteStream) -> Result<(u8, usize)> {
            self.wipe()?;
            Ok((slot, image.into_bytes()?.len()))
        }

        fn store(&self, photo: File) -> Result<usize> {
            self.wipe()?;
            Ok(photo.into_bytes()?.len())
        }

        fn watch(&self, count: u8) -> Result<Stream<u8>> {
            self.wipe()?;
            Ok(Stream::from_items(0..count))
        }
    }
}

service! {
    #[call(by_name)]
    trait Pump, client PumpClient {
        fn set_range(&self, high: i32, low: i32) -> Result<(i32, i32)>;
        #[call(get)]
        fn sample(&self, count: u32, marks: Vec<u8>, unit: Option<String>) -> Result<(u32, u32, Vec<u8>)>;
        fn wipe(&self, dry_run: Option<bool>, passes: u8 = 1, keep: Option<u8> = Some(2)) -> Result<()>;
        fn limit(&self, most: Option<u32> = Some(5)) -> Result<Option<u32>>;
        fn flash(&self, verify: bool = false, slot: u8, image: ByteStream) -> Result<(u8, usize)>;
        fn store(&self, photo: File, thumbnail: Option<File>) -> Result<usize>;
        #[call(websocket)]
        fn watch(&self, count: u8, filter: Option<File>, step: u8 = 1) -> Result<Stream<u8>>;
    }
}

fn pump() -> (Server, PumpClient, Arc<AtomicUsize>) {
    let runs = Arc::new(AtomicUsize::new(0));
    let (server, client) = start(old::Pump::into_service(old::Hardware(runs.clone())));
    (server, client.into(), runs)
}

/// The name that the server refused.
#[track_caller]
fn unknown(error: Error) -> String {
    let [field] = error.fields() else { panic!("{error:?}") };
    assert_eq!((error.status(), field.code()), (Some(400), "unexpected_keyword_argument"));
    field.path()
}

fn items(stream: Result<Stream<u8>>) -> Result<Vec<u8>> {
    stream?.collect()
}

#[test]
fn reordered_and_removed_arguments_keep_their_meaning() -> Result<()> {
    let (_server, pump, _) = pump();
    assert_eq!(pump.set_range(90, 10)?, (10, 90));
    assert_eq!(pump.sample(7, vec![1, 2], None)?, (0, 7, vec![1, 2]));
    Ok(())
}

#[test]
fn a_new_argument_at_its_default_is_not_sent() -> Result<()> {
    let (_server, pump, runs) = pump();
    pump.wipe(None, 1, Some(2))?;
    assert_eq!(pump.flash(false, 3, vec![0; 4].into())?, (3, 4));
    assert_eq!(pump.store(File::from_bytes("abc"), None)?, 3);
    assert_eq!(items(pump.watch(2, None, 1))?, [0, 1]);
    assert_eq!(runs.load(SeqCst), 4);
    assert_eq!([pump.limit(None)?, pump.limit(Some(5))?, pump.limit(Some(6))?], [None, Some(5), Some(6)]);
    Ok(())
}

#[test]
fn a_new_argument_that_is_used_stops_the_call() {
    let (_server, pump, runs) = pump();
    assert_eq!(unknown(pump.wipe(Some(true), 1, Some(2)).unwrap_err()), "dry_run");
    assert_eq!(unknown(pump.wipe(None, 3, Some(2)).unwrap_err()), "passes");
    assert_eq!(unknown(pump.wipe(None, 1, None).unwrap_err()), "keep");
    assert_eq!(unknown(pump.sample(1, Vec::new(), Some("bar".into())).unwrap_err()), "unit");
    assert_eq!(unknown(pump.sample(1, Vec::new(), Some(String::new())).unwrap_err()), "unit");
    assert_eq!(unknown(pump.flash(true, 3, vec![0; 4].into()).unwrap_err()), "verify");
    for thumbnail in ["small", ""] {
        let refused = pump.store(File::from_bytes("abc"), Some(File::from_bytes(thumbnail)));
        assert_eq!(unknown(refused.unwrap_err()), "thumbnail");
    }
    assert_eq!(unknown(items(pump.watch(2, None, 2)).unwrap_err()), "step");
    assert_eq!(unknown(items(pump.watch(2, Some(File::from_bytes("a")), 1)).unwrap_err()), "filter");
    assert_eq!(runs.load(SeqCst), 0);
}

#[test]
fn other_callers_are_held_to_the_names_too() {
    let (server, _, runs) = pump();
    assert_eq!(get(&server, "/pump/sample?count=3&channel=2", &[]).json(), json!([2, 3, []]));
    assert_eq!(get(&server, "/pump/sample?@null=unit", &[]).json()["errors"][0]["loc"], json!(["unit"]));
    assert_eq!(get(&server, "/pump/sample/2", &[]).status, 404);
    let refused = ask(&server, with_body("POST /pump/wipe", &[], r#"{"password": "hunter2"}"#));
    assert_eq!(refused.json()["detail"], "password: the endpoint does not know this argument; it takes none");
    assert!(!refused.body.contains("hunter2"), "{refused:?}");
    for (target, body) in [
        ("wipe?dry_run", ""),
        ("wipe?%ff=1", ""),
        ("wipe", "dry run"),
        ("wipe", "dry_run=1"),
        ("wipe", "dry_run="),
        ("wipe", "[true]"),
    ] {
        assert_eq!(ask(&server, with_body(&format!("POST /pump/{target}"), &[], body)).status, 400, "{target} {body}");
    }
    assert_eq!(runs.load(SeqCst), 0);
    assert_eq!(ask(&server, with_body("POST /pump/wipe", &[], "")).status, 200);
}

#[test]
fn a_service_of_closures_is_by_name_before_and_after_it_says_so() -> Result<()> {
    const FIRST: Endpoint<(u8, u8), u8> = Endpoint::post("first", ["b", "a"]).by_name();
    let service = Service::new("").post("first", ["a", "b"], |a: u8, _: u8| Ok(a)).by_name();
    let (server, client) = start(service.get("last", ["a", "b"], |_: u8, b: u8| Ok(b)));
    assert_eq!(client.call(&FIRST, (1, 2))?, 2);
    assert_eq!(get(&server, "/last?b=1&a=2", &[]).body, "1");
    assert_eq!(get(&server, "/last?b=1&a=2&c=3", &[]).status, 400);
    Ok(())
}

#[test]
fn a_mock_tells_an_argument_that_is_left_out_from_one_that_is_used() -> Result<()> {
    let server = TestServer::start(Server::builder())?;
    server.mock(Mock::call(|client| PumpClient::from(client).limit(Some(5))), Ok(Some(1)));
    server.mock(Mock::call(|client| PumpClient::from(client).limit(Some(6))), Ok(Some(2)));
    let pump = PumpClient::from(server.client());
    assert_eq!((pump.limit(Some(6))?, pump.limit(Some(5))?), (Some(2), Some(1)));
    Ok(())
}

#[test]
fn a_traits_options_reach_each_method_and_an_arguments_own_place_stays() {
    service! {
        #[call(force_json, idempotent)]
        #[call(base)]
        trait Valve, client ValveClient {
            fn open(&self, width: u8) -> Result<()>;
            #[call(get)]
            fn read(&self, channel: u8) -> Result<()>;
        }

        #[call(by_name, deprecated)]
        trait Store: Valve, client StoreClient {
            #[call(path_like = "path", force_json, get)]
            fn find(&self, path: String, depth: u8) -> Result<()>;
        }
    }
    let description = Description::from(StoreClient::documentation());
    let endpoints = description.services()[0].endpoints.iter();
    let found: Vec<_> = endpoints
        .map(|endpoint| {
            let places: Vec<_> = endpoint.arguments.iter().map(|argument| argument.placement).collect();
            (places, endpoint.is_by_name, endpoint.is_idempotent, endpoint.is_deprecated)
        })
        .collect();
    let find = (vec![Placement::RestOfPath, Placement::Query], true, true, true);
    assert_eq!(found, [find, (vec![Placement::Json], false, true, false), (vec![Placement::Path], false, true, false)]);
}

#[test]
fn an_empty_string_that_breaks_its_types_rule_is_refused_and_not_taken_as_absent() {
    plaincall::newtype! {
        #[wire(min_length = 1)]
        struct Tag(String);
    }
    type Found = (bool, Option<String>);
    const FIND: Endpoint<(Option<Tag>, Option<String>), Found> = Endpoint::get("find", ["tag", "text"]);
    for find in [FIND, FIND.by_name()] {
        let service = Service::new("").endpoint(find, |tag: Option<Tag>, text| Ok((tag.is_some(), text)));
        let description = Description::of(&service);
        let (server, client) = start(service);
        let typed = client.call(&find, (Some(Tag(String::new())), None)).unwrap_err();
        let as_json = client.call_json(description.endpoint("", "find").unwrap(), r#"{"tag": ""}"#).unwrap_err();
        assert_eq!([typed, as_json].map(|error| error.fields()[0].code() == "string_too_short"), [true; 2]);
        assert_eq!(client.call(&find, (None, Some(String::new()))).unwrap(), (false, Some(String::new())));
        // A form's input that was left empty still has no value.
        assert_eq!(get(&server, "/find?tag=", &[]).json(), json!([false, null]));
    }
}
