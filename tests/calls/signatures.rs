//! Defaults, chosen places, primitive unions, and services that are generic or extend another.

use std::collections::BTreeMap;
use std::io::BufRead;

use plaincall::serde_json::json;
use plaincall::services::{Payload, Placement};
use plaincall::{ByteStream, Endpoint, Limits, Result, Server, Service, Stream, service, union, wire};

use crate::support::*;

service! {
    trait Index, client IndexClient {
        #[call(get)]
        fn find(&self, #[wire(ge = 10)] count: u8 = 5, limit: Option<u8> = Some(100)) -> Result<(u8, Option<u8>)>;
    }

    #[call(base)]
    trait Source<T: Clone>, client SourceClient {
        fn echo(&self, value: T) -> Result<T>;
        fn name(&self) -> Result<String>;
    }

    #[call(base)]
    trait Counter: Source<u8>, client CounterClient {
        fn count(&self) -> Result<u8>;
    }

    trait Meter: Counter + Source<u8> at "v1/meter", client MeterClient {
        fn unit(&self) -> Result<String>;
    }
}

struct Local;

impl Index for Local {
    fn find(&self, count: u8, limit: Option<u8>) -> Result<(u8, Option<u8>)> {
        Ok((count, limit))
    }
}

impl<T: wire::Wire + Send + Clone> Source<T> for Local {
    fn echo(&self, value: T) -> Result<T> {
        Ok(value)
    }

    fn name(&self) -> Result<String> {
        Ok("local".into())
    }
}

impl Counter for Local {
    fn count(&self) -> Result<u8> {
        Ok(3)
    }
}

impl Meter for Local {
    fn unit(&self) -> Result<String> {
        Ok("m".into())
    }
}

#[test]
fn an_argument_that_is_left_out_has_its_default_and_none_stays_none() -> Result<()> {
    let (server, client) = start(Index::into_service(Local));
    assert_eq!(get(&server, "/index/find", &[]).json(), json!([5, 100]));
    assert_eq!(get(&server, "/index/find/5", &[]).status, 400);
    let index = IndexClient::from(client);
    assert_eq!((index.find(10, None)?, index.find(10, Some(1))?), ((10, None), (10, Some(1))));

    let count = &IndexClient::documentation().endpoints[0].arguments[0];
    let Payload::Value(schema) = &count.payload else { panic!("{count:?}") };
    assert_eq!((count.required, &wire::to_value(schema)?["default"]), (false, &json!(5)));
    Ok(())
}

#[test]
fn a_service_serves_its_bases_endpoints_under_its_own_name() -> Result<()> {
    let builder = Server::builder().service(Meter::into_service(Local)).service(Source::<String>::into_service(Local));
    let (server, client) = start(builder);
    let meter: Box<dyn Meter> = Box::new(MeterClient::from(client.clone()));
    assert_eq!((meter.unit()?, meter.count()?, meter.echo(7)?, meter.name()?), ("m".into(), 3, 7, "local".into()));
    assert_eq!(ask(&server, with_body("POST /v1/meter/echo", &[], r#"{"value": 1}"#)).body, "1");
    assert_eq!(SourceClient::<String>::from(client).clone().echo("a".into())?, "a");
    assert_eq!(CounterClient::documentation().endpoints[1].arguments[0].placement, Placement::Json);
    Ok(())
}

#[test]
fn one_argument_can_choose_its_place() -> Result<()> {
    type All = (String, Vec<u8>, Option<u8>);
    const MIXED: Endpoint<All, All> = Endpoint::post("mixed", ["a", "b", "c"]).in_json("a").in_query("b").in_path("c");
    let (server, client) = start(Service::new("").endpoint(MIXED, |a, b, c| Ok((a, b, c))));
    assert_eq!(ask(&server, with_body("POST /mixed/3?b=1&b=2", &[], r#"{"a": "x"}"#)).json(), json!(["x", [1, 2], 3]));
    let arguments = ("..".to_owned(), vec![], Some(1));
    assert_eq!(client.call(&MIXED, arguments.clone())?, arguments);
    let misspelt = Service::new("").endpoint(MIXED.in_json("d"), |a, b, c| Ok((a, b, c)));
    assert!(Server::builder().service(misspelt).build().unwrap_err().message().contains("`d` is given a place"));
    Ok(())
}

union! {
    #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
    #[wire(primitive)]
    enum Id { Number(i64), Name(String) }

    #[derive(Clone, Debug, PartialEq)]
    #[wire(primitive)]
    enum Amount { Whole(i64), Real(f64) }
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(untagged)]
enum Loose {
    Flag(bool),
    Number(u8),
}

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(untagged)]
enum Vague {
    Number(u8),
    Text(String),
}

plaincall::use_serde!(Loose as primitive, Vague as primitive);

#[test]
fn a_primitive_union_travels_in_urls_and_keys_and_never_arrives_as_another_variant() -> Result<()> {
    type All = (Id, Option<Amount>, Loose, Option<Vague>);
    const ECHO: Endpoint<All, All> = Endpoint::get("echo", ["id", "amount", "loose", "vague"]);
    let (server, client) = start(Service::new("").endpoint(ECHO, |a, b, c, d| Ok((a, b, c, d))));
    assert_eq!(get(&server, "/echo/5/true?amount=3.0", &[]).body, "[5,3.0,true,null]");
    for arguments in [
        (Id::Number(-1), Some(Amount::Whole(3)), Loose::Number(1), Some(Vague::Text("5".into()))),
        (Id::Name("a".into()), Some(Amount::Real(3.0)), Loose::Flag(false), None),
    ] {
        assert_eq!(client.call(&ECHO, arguments.clone())?, arguments);
    }
    for (id, vague) in [(Id::Name("5".into()), None), (Id::Number(5), Some(Vague::Number(5)))] {
        assert_eq!(
            client.call(&ECHO, (id, None, Loose::Flag(true), vague)).unwrap_err().fields()[0].code(),
            "union_ambiguous"
        );
    }
    let map = BTreeMap::from([(Id::Number(1), Id::Name("1".into())), (Id::Name("b".into()), Id::Number(2))]);
    assert_eq!(wire::to_json(&map)?, r#"{"1":"1","b":2}"#);
    assert_eq!(wire::convert(&map), Ok(map));
    assert!(wire::to_json(&BTreeMap::from([(Id::Name("1".into()), 0)])).is_err());
    Ok(())
}

#[test]
fn an_http_endpoint_takes_bytes_and_returns_items_to_a_caller_that_reads_late() -> Result<()> {
    const LINES: Endpoint<(ByteStream,), Stream<String>> = Endpoint::post("lines", ["text"]).content_type("text/csv");
    let service =
        Service::new("").endpoint(LINES, |text: ByteStream| Ok(Stream::new(text.lines().map(|line| Ok(line?)))));
    let (server, client) = start(Server::builder().service(service).limits(Limits::default().body(16 << 20)));
    let lines = |megabytes: usize| format!("{}\n", "x".repeat((1 << 20) - 1)).repeat(megabytes);
    let reply = Peer::new(&server).send(with_body("POST /lines", &["Connection: close"], &lines(12))).rest();
    assert!(reply.contains("content-type: text/csv") && reply.len() > 12 << 20 && reply.ends_with("0\r\n\r\n"));
    assert_eq!(client.call(&LINES, (b"1\n\"b\"".to_vec().into(),))?.collect::<Result<Vec<_>>>()?, ["1", "\"b\""]);
    assert_eq!(client.call(&LINES, (lines(20).into_bytes().into(),)).unwrap_err().status(), Some(413));
    Ok(())
}

#[test]
fn a_string_with_a_content_type_goes_bare_only_to_a_caller_that_names_it() -> Result<()> {
    const PAGE: Endpoint<(), String> = Endpoint::get("page", []).content_type("text/html; charset=utf-8");
    let (server, client) = start(Service::new("").endpoint(PAGE, || Ok("<p>".into())));
    assert_eq!(client.call(&PAGE, ())?, "<p>");
    let bodies = ["Accept: */*", "Accept: text/html;q=0", "Accept: image/png, TEXT/html;q=0.9"];
    assert_eq!(bodies.map(|accept| get(&server, "/page", &[accept]).body), ["\"<p>\"", "\"<p>\"", "<p>"]);
    Ok(())
}
