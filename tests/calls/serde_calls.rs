//! serde types as arguments and results.

use plaincall::wire::AsSerde;
use plaincall::{Endpoint, Limits, Server, Service};
use serde::{Deserialize, Serialize};

use crate::serde_types::*;
use crate::support::*;

#[test]
fn primitives_travel_in_the_url_and_the_rest_in_the_body() {
    type All = (Sku, Option<Size>, Everything);
    const ECHO: Endpoint<All, All> = Endpoint::post("echo", ["sku", "size", "all"]);
    let service = Service::new("").endpoint(ECHO, |sku, size, all| Ok((sku, size, all))).get(
        "find",
        ["sku", "size"],
        |sku: Sku, size: Option<Size>| Ok((sku, size)),
    );
    let (server, client) = start(Server::builder().service(service));
    let arguments = (Sku("a/b".into()), Some(Size::Small), everything());
    assert_eq!(client.call(&ECHO, arguments.clone()).unwrap(), arguments);
    assert_eq!(get(&server, "/find/7?size=extra_large", &[]).body, r#"["7","extra_large"]"#);
    assert_eq!(get(&server, "/find/7", &[]).body, r#"["7",null]"#);
    assert_eq!(get(&server, "/find/7?size=huge", &[]).status, 400);
}

#[test]
fn their_memory_counts_against_the_limits() {
    #[derive(Default, Serialize, Deserialize)]
    #[serde(default)]
    struct Large {
        cells: [[u64; 32]; 32],
    }
    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Tree {
        Leaf(u8),
        Branches(Vec<Tree>),
    }
    let service = || {
        Service::new("")
            .post("tree", ["all"], |all: AsSerde<Vec<Tree>>| Ok(all.len()))
            .post("inline", ["all"], |all: AsSerde<Vec<Large>>| Ok(all.len()))
            .post("boxed", ["all"], |all: AsSerde<Vec<Box<Large>>>| Ok(all.len()))
            .post("buffered", ["all"], |all: AsSerde<Vec<Untagged>>| Ok(all.len()))
    };
    let post = |path, item: &str, count| {
        ask(
            &start(Server::builder().service(service()).limits(Limits::device())).0,
            with_body(path, &[], &format!(r#"{{"all":[{}{item}]}}"#, format!("{item},").repeat(count))),
        )
    };
    for path in ["POST /inline", "POST /boxed"] {
        assert_eq!(post(path, "{}", 9).body, "10");
        assert_eq!(post(path, "{}", 20_000).json()["code"], "too_large");
    }
    assert_eq!(post("POST /buffered", &format!("[{}0]", "[0],".repeat(200_000)), 0).json()["code"], "too_large");
    // serde copies its buffer once more at each level of such a type.
    let nested = |depth| format!("{}{}0{}", "[".repeat(depth), "0,".repeat(20_000), "]".repeat(depth));
    assert_eq!(post("POST /tree", &nested(1), 0).body, "1");
    assert_eq!(post("POST /tree", &nested(28), 0).json()["code"], "too_large");
}

#[test]
fn a_raw_value_with_line_breaks_is_one_stream_item() {
    use plaincall::Stream;
    use serde_json::value::RawValue;
    type Document = AsSerde<Box<RawValue>>;
    const PRETTY: &str = "{\r\n \"a\": \"b\\n\"\n}";
    const LINES: Endpoint<(), Stream<Document>> = Endpoint::get("lines", []);
    const MESSAGES: Endpoint<(), Stream<Document>> = Endpoint::websocket("messages", []);
    let document = || AsSerde(RawValue::from_string(PRETTY.into()).unwrap());
    let two = move || Ok(Stream::from_items([document(), document()]));
    let whole = move || Ok(document());
    let (server, client) = start(Service::new("").endpoint(LINES, two).endpoint(MESSAGES, two).get("whole", [], whole));
    for (endpoint, expected) in [(LINES, r#"{ "a": "b\n"}"#), (MESSAGES, PRETTY)] {
        let items: Vec<_> = client.call(&endpoint, ()).unwrap().map(|item| item.unwrap().get().to_owned()).collect();
        assert_eq!(items, [expected; 2]);
    }
    assert_eq!(get(&server, "/whole", &[]).body, PRETTY);
}
