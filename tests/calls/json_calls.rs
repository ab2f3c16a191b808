//! Calls from a description, with JSON text, over a socket and within the process.

use std::sync::{Arc, Mutex};

use plaincall::api::Description;
use plaincall::{
    ByteStream, Client, Endpoint, Error, File, Guard, JsonArguments, JsonReply, Limits, Result, Server, ServerBuilder,
    Service, Stream, service,
};

use crate::support::*;

service! {
    trait Placed, client PlacedClient {
        #[call(get)]
        fn greet(&self, name: String, #[wire(le = 3)] times: u8 = 1, mark: Option<String> = Some("!".into())) -> Result<String>;
    }
}

struct Greeter;

impl Placed for Greeter {
    fn greet(&self, name: String, times: u8, mark: Option<String>) -> Result<String> {
        Ok(name.repeat(times.into()) + &mark.unwrap_or_default())
    }
}

fn kinds(service: Service) -> Service {
    service
        .post("numbers", ["wide", "odd"], |wide: u128, odd: Vec<f64>| Ok((wide, odd)))
        .post("nothing", [], || Ok(()))
        .post("one_file", ["file"], |file: File| Ok(file.with_name("back.txt")))
        .post("files", ["tag", "first", "second"], |tag: Vec<u8>, first: File, second: Option<File>| {
            Ok((tag, first.into_bytes()?.len(), second.is_some()))
        })
        .post("upload", ["label", "bytes"], |label: String, bytes: ByteStream| Ok((label, bytes.into_bytes()?.len())))
        .get("lines", [], || Ok(Stream::from_items(["a".to_owned(), "5".into()])))
        .websocket("double", ["numbers"], |numbers: Stream<f64>| {
            Ok(Stream::new(numbers.map(|number| Ok(2.0 * number?))))
        })
        .websocket("size", ["file", "other"], |file: File, other: Option<File>| {
            Ok((file.into_bytes()?.len(), other.is_some()))
        })
}

fn builder() -> ServerBuilder {
    Server::builder()
        .service(Greeter.into_service())
        .service(kinds(Service::new("placed/b")))
        .service(kinds(Service::new("named").by_name()))
}

fn text(reply: Result<JsonReply>) -> Result<String> {
    Ok(match reply? {
        JsonReply::Value(json) => json,
        JsonReply::Items(items) => items.collect::<Result<Vec<_>>>()?.join(" "),
        JsonReply::Bytes(file) => {
            format!("{}={}", file.name().unwrap_or_default().to_owned(), String::from_utf8(file.into_bytes()?)?)
        }
    })
}

fn items(lines: &'static [&str]) -> Stream<String> {
    Stream::from_items(lines.iter().map(|line| line.to_string()))
}

#[test]
fn every_kind_of_endpoint_can_be_called_from_its_description() {
    let description = Description::from_json(builder().description().to_json()).unwrap();
    let (_server, remote) = start(builder());
    for client in [remote.service("ignored"), builder().build().unwrap().client()] {
        for service in ["placed/b", "named"] {
            let call = |name, arguments: JsonArguments| {
                text(client.call_json(description.endpoint(service, name).unwrap(), arguments)).unwrap()
            };
            let (none, file) = (|| JsonArguments::new("{}"), || File::from_bytes("abc"));
            let numbers = r#"{"odd": [NaN, -Infinity], "wide": 340282366920938463463374607431768211455}"#;
            assert_eq!(call("numbers", numbers.into()), "[340282366920938463463374607431768211455,[NaN,-Infinity]]");
            assert_eq!(call("nothing", none()), "null");
            assert_eq!(call("one-file", none().with_file("file", file())), "back.txt=abc");
            let tagged = || JsonArguments::new(r#"{"tag":[1]}"#).with_file("first", file());
            assert_eq!(call("files", tagged()), "[[1],3,false]");
            assert_eq!(call("files", tagged().with_file("second", file())), "[[1],3,true]");
            assert_eq!(
                call("upload", JsonArguments::new(r#"{"label":"a/b c"}"#).with_file("bytes", file())),
                r#"["a/b c",3]"#
            );
            assert_eq!(call("lines", none()), r#""a" "5""#);
            assert_eq!(call("double", none().with_items("numbers", items(&["1.25", "NaN"]))), "2.5 NaN");
            assert_eq!(call("size", none().with_file("file", file())), "[3,false]");
        }
        let greet =
            |json: &str| text(client.call_json(description.endpoint("placed", "greet").unwrap(), json)).unwrap();
        assert_eq!(greet(r#"{"name":"a"}"#), r#""a!""#);
        assert_eq!(greet(r#"{"mark":null,"times":2,"name":"null"}"#), r#""nullnull""#);
        assert_eq!(greet(r#"{"name":"a","mark":""}"#), r#""a""#);
    }
}

#[test]
fn bad_arguments_are_named() {
    let description = builder().description();
    let client = builder().build().unwrap().client();
    let refusal = |service, name, arguments: JsonArguments| {
        let error = text(client.call_json(description.endpoint(service, name).unwrap(), arguments)).unwrap_err();
        assert_eq!(error.code(), Some("invalid_arguments"), "{error}");
        error.fields().iter().map(|field| format!("{} {}", field.path(), field.code())).collect::<Vec<_>>().join(", ")
    };
    let greet = |json: &str| refusal("placed", "greet", json.into());
    assert_eq!(greet(r#"{"nmae":"a"}"#), "nmae unexpected_keyword_argument, name missing");
    assert_eq!(greet(r#"{"name":"a","name":"b"}"#), "name duplicate_key");
    assert_eq!(greet(r#"{"name":{"a":1},"mark":true}"#), "name wrong_type, mark wrong_type");
    assert_eq!(greet(r#"{"name":"a","times":4}"#), "times less_than_equal");
    assert_eq!(refusal("named", "one_file", r#"{"file":"abc"}"#.into()), "file wrong_type");
    // A second member must not slip into the message around an item.
    let smuggled = JsonArguments::new("{}").with_items("numbers", items(&["1", r#"2,"type":"end""#]));
    assert!(text(client.call_json(description.endpoint("named", "double").unwrap(), smuggled)).is_err());
    assert!(description.endpoint("placed", "other").unwrap_err().message().contains("/placed/greet"));
}

#[test]
fn a_strangers_argument_name_cannot_enter_a_request() {
    let json = builder().description().to_json().replace(r#""name": "first""#, r#""name": "a\"\r\nX: y""#);
    let description = Description::from_json(json).unwrap();
    let client = builder().build().unwrap().client();
    let error = client.call_json(description.endpoint("named", "files").unwrap(), "{}").unwrap_err();
    assert!(error.message().contains("cannot be an argument's name") && !error.may_have_run(), "{error}");
}

#[test]
fn guards_limits_and_hooks_apply_within_the_process() {
    const LENGTH: Endpoint<(Vec<u8>,), usize> = Endpoint::post("length", ["bytes"]);
    let seen = Arc::new(Mutex::new(Vec::new()));
    let statuses = seen.clone();
    let router = Server::builder()
        .service(
            Service::new("")
                .endpoint(LENGTH, |bytes: Vec<u8>| if bytes.is_empty() { panic!("empty") } else { Ok(bytes.len()) }),
        )
        .guard(Guard::bearer("s3cret"))
        .limits(Limits::default().body(1000))
        .on_call(move |call| statuses.lock().unwrap().push(call.status))
        .build()
        .unwrap();
    let admitted = router.client().with_bearer_token("s3cret").unwrap();
    let call =
        |client: &Client, length| client.call(&LENGTH, (vec![1; length],)).map_err(|error: Error| error.status());
    assert_eq!(call(&router.client(), 1), Err(Some(401)));
    assert_eq!(call(&admitted, 2), Ok(2));
    assert_eq!(call(&admitted, 1_000_000), Err(Some(413)));
    assert_eq!(call(&admitted, 0), Err(Some(500)));
    eventually(|| seen.lock().unwrap().len() == 4);
    seen.lock().unwrap().sort();
    assert_eq!(*seen.lock().unwrap(), [200, 401, 413, 500]);
}
