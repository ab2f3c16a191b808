//! A raw WebSocket route that sends each message back.

use std::sync::{Arc, Mutex};

use plaincall::{Limits, Result, Server, Service};

pub fn serve() -> Result<()> {
    let closes = Arc::new(Mutex::new(Vec::new()));
    let seen = closes.clone();
    let service = Service::new("")
        .websocket_route("/echo", &["echo.v2", "echo.v1"], move |_, socket| {
            while let Some(message) = socket.receive()? {
                match message.as_text().and_then(|text| text.strip_prefix("close ")) {
                    Some(code) => socket.close(code.parse()?, "as asked")?,
                    None => socket.send(message)?,
                }
            }
            closes.lock().unwrap().extend(socket.close_frame().map(|frame| (frame.code, frame.reason.clone())));
            Ok(())
        })
        .get("closes", [], move || Ok(seen.lock().unwrap().clone()));
    let server = Server::builder().service(service).limits(Limits::default().body(1 << 20)).bind("127.0.0.1:0")?;
    println!("{}", server.url());
    server.wait()
}
