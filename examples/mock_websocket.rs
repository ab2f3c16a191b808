//! Tests a WebSocket client that reconnects, against a scripted mock of the API that it talks to.
//!
//! The client is written with tungstenite, and knows nothing of plaincall.

use std::error::Error;

use plaincall::testing::{Fault, Mock, Script, TestServer};
use serde_json::{Value, json};
use tungstenite::Message;
use tungstenite::protocol::frame::coding::CloseCode;

/// The code under test. It collects prices until the server closes normally, and after any other end it goes on from the
/// last price that it got.
fn collect_prices(url: &str) -> Result<Vec<f64>, Box<dyn Error>> {
    let mut prices = Vec::new();
    for _ in 0..5 {
        match read_session(url, &mut prices) {
            Ok(()) => return Ok(prices),
            Err(error) => println!("reconnecting after {} prices: {error}", prices.len()),
        }
    }
    Err("the server keeps failing".into())
}

fn read_session(url: &str, prices: &mut Vec<f64>) -> Result<(), Box<dyn Error>> {
    let (mut socket, _) = tungstenite::connect(url)?;
    socket.send(json!({"subscribe": "EUR", "after": prices.len()}).to_string().into())?;
    loop {
        match socket.read()? {
            Message::Text(text) if text == "ping" => socket.send("pong".into())?,
            Message::Text(text) => prices.push(text.parse::<Value>()?["price"].as_f64().ok_or("there is no price")?),
            Message::Close(Some(frame)) if frame.code == CloseCode::Normal => return Ok(()),
            Message::Close(frame) => return Err(format!("the server closed with {frame:?}").into()),
            _ => {}
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let server = TestServer::empty()?;
    let subscribed = |after: u32| Script::new().expect(json!({"subscribe": "EUR", "after": after}));
    // The first handshake is refused, and each of the others gets the next script.
    let connections = server.mock(
        Mock::websocket("/prices").fault(Fault::status(503).times(1)),
        [
            subscribed(0).send(json!({"price": 1.08})).send(json!({"price": 1.09})).drop_connection(),
            subscribed(2).send("ping").expect("pong").send(json!({"price": 1.07})).close(1012, "restarting"),
            subscribed(3).send(json!({"price": 1.11})).close(1000, ""),
        ],
    );

    let prices = collect_prices(&format!("ws://{}/prices", server.address()));

    // This comes first, since it shows the conversation if the client has strayed from a script.
    server.verify();
    assert_eq!(prices?, [1.08, 1.09, 1.07, 1.11]);
    connections.assert_call_count(4);
    println!("the client got each price once");
    Ok(())
}

#[test]
fn the_client_goes_on_where_it_was() -> Result<(), Box<dyn Error>> {
    main()
}
