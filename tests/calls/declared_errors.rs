//! Endpoints with error types of their own.

use plaincall::serde_json::json;
use plaincall::{
    CallError, Endpoint, Error, ErrorKind, Result, Server, Service, declare_error, record, service, union,
};

use crate::support::*;

#[derive(Debug, thiserror::Error)]
enum ShopError {
    #[error("sold out")]
    SoldOut,
    #[error("only {count} left")]
    OnlyLeft { count: u32 },
    #[error("the ledger cannot be read")]
    Ledger(#[from] std::io::Error),
}

union! { #[wire(tag = "kind")] impl ShopError { SoldOut, OnlyLeft { count: u32 }, .. } }
declare_error! { ShopError { SoldOut = 410, OnlyLeft = 400, Ledger = 503 } }

fn take(count: u32) -> Result<u32, ShopError> {
    match count {
        0 => Err(ShopError::SoldOut),
        1 => Ok(2),
        2 => Err(std::io::Error::other("no disk").into()),
        _ => Err(ShopError::OnlyLeft { count: 3 }),
    }
}

service! {
    trait Shop, client ShopClient {
        fn take(&self, #[wire(le = 9)] count: u32) -> Result<u32, CallError<ShopError>>;

        #[call(websocket)]
        fn reserve(&self, count: u32) -> Result<u32, CallError<ShopError>>;
    }
}

struct Shelf;

impl Shop for Shelf {
    fn take(&self, count: u32) -> Result<u32, CallError<ShopError>> {
        Ok(take(count)?)
    }

    fn reserve(&self, count: u32) -> Result<u32, CallError<ShopError>> {
        if count == 9 {
            Err(Error::new("a look-alike").with_status(410).with_data(&ShopError::SoldOut))?;
        }
        self.take(count)
    }
}

#[track_caller]
fn other<E>(outcome: Result<u32, CallError<E>>) -> Error {
    let Err(CallError::Other(error)) = outcome else { panic!("expected an error that is not declared") };
    error
}

#[test]
fn the_client_matches_on_the_error_and_tells_it_from_any_other() {
    let (server, client) = start(Shelf.into_service());
    let shop = ShopClient::from(client);
    assert_eq!(shop.take(1).unwrap(), 2);
    assert!(matches!(shop.take(0), Err(CallError::Declared(ShopError::SoldOut))));
    assert!(matches!(shop.reserve(5), Err(CallError::Declared(ShopError::OnlyLeft { count: 3 }))));
    assert_eq!(other(shop.take(10)).code(), Some("invalid_arguments"));
    assert_eq!(other(shop.reserve(9)).message(), "a look-alike");
    let unsent = other(shop.take(2));
    assert_eq!(
        (unsent.status(), unsent.code(), unsent.message()),
        (Some(503), Some("ledger"), "the ledger cannot be read")
    );
    drop(server);
    assert!(matches!(other(shop.take(1)).kind(), ErrorKind::Connect | ErrorKind::Disconnected));
}

#[test]
fn on_the_wire_it_is_a_problem_document_that_any_client_reads() {
    const PLAIN: Endpoint<(u32,), u32> = Endpoint::post("take", ["count"]);
    let (server, client) = start(Shelf.into_service());
    assert_eq!(
        ask(&server, head("POST /shop/take/5", &[])).json(),
        json!({"status": 400, "title": "Bad Request", "code": "only_left", "detail": "only 3 left", "data": {"kind": "OnlyLeft", "count": 3}})
    );
    let error = client.service("shop").call(&PLAIN, (0,)).unwrap_err();
    assert!(matches!((error.status(), error.data()), (Some(410), Some(ShopError::SoldOut))));
}

#[test]
fn an_endpoint_constant_declares_one_too_and_the_question_mark_loses_nothing() {
    record! {
        #[derive(Debug, thiserror::Error)]
        #[error("busy for {seconds} s")]
        struct TooBusy { seconds: u8 }
    }
    declare_error! { TooBusy = 503 }
    const WORK: Endpoint<(u8,), u8, CallError<TooBusy>> = Endpoint::get("work", ["seconds"]);
    let (_server, client) = start(Service::new("").try_endpoint(WORK, |seconds| Err(TooBusy { seconds })?));
    assert!(matches!(client.try_call(&WORK, (2,)), Err(CallError::Declared(TooBusy { seconds: 2 }))));
    let boxed = || -> Result<u8, Box<dyn std::error::Error + Send + Sync>> { Ok(client.try_call(&WORK, (2,))?) };
    let error = Error::from_boxed(boxed().unwrap_err());
    assert_eq!((error.status(), error.code(), error.message()), (Some(503), Some("too_busy"), "busy for 2 s"));
}

#[test]
fn openapi_has_each_status_with_its_codes_and_data() {
    let (server, _) = start(Server::builder().service(Shelf.into_service()).documentation());
    let document = get(&server, "/documentation-service/openapi", &[]).json();
    let responses = &document["paths"]["/shop/take/{count}"]["post"]["responses"];
    assert_eq!(responses.as_object().unwrap().len(), ["200", "400", "410", "503", "default"].len());
    let gone = &responses["410"]["content"]["application/problem+json"]["schema"];
    assert_eq!(gone["if"]["properties"]["code"]["enum"], json!(["sold_out"]));
    assert_eq!(gone["then"]["properties"]["data"]["$ref"], "#/components/schemas/ShopError");
    assert_eq!(document["components"]["schemas"]["ShopError"]["oneOf"].as_array().unwrap().len(), 2);
}
