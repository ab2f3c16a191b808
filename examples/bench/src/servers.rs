//! The contenders. Each HTTP one answers `POST /probe/echo-points`.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};

use plaincall::serde_json::Value;
use plaincall::{ByteStream, Endpoint, Error, File, Limits, Result, Server, Service, Stream, record};
use serde::{Deserialize, Serialize};

record! {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    pub struct Point { pub x: i64, pub y: i64 }
}

#[derive(Serialize, Deserialize)]
pub struct Arguments {
    pub points: Vec<Point>,
}

pub fn points(count: i64) -> Vec<Point> {
    (0..count).map(|n| Point { x: n, y: n * 37 - 500 }).collect()
}

pub const ECHO_POINTS: Endpoint<(Vec<Point>,), Vec<Point>> = Endpoint::post("echo_points", ["points"]);
pub const WS_ECHO_POINTS: Endpoint<(Vec<Point>,), Vec<Point>> = Endpoint::websocket("ws_echo_points", ["points"]);
pub const DOWNLOADS: [Endpoint<(u64,), ByteStream>; 2] =
    [Endpoint::get("down", ["size"]), Endpoint::websocket("ws_down", ["size"])];
pub const UPLOADS: [Endpoint<(ByteStream,), u64>; 2] =
    [Endpoint::post("up", ["data"]), Endpoint::websocket("ws_up", ["data"])];
pub const ITEMS: Endpoint<(i64,), Stream<Point>> = Endpoint::websocket("items", ["count"]);
pub const ECHO_FILE: Endpoint<(File,), File> = Endpoint::post("echo_file", ["file"]);
pub const ANY: Endpoint<(Value,), ()> = Endpoint::post("any", ["value"]);
pub const WS_ANY: Endpoint<(Value,), ()> = Endpoint::websocket("ws_any", ["value"]);

pub const BLOCK: usize = 64 << 10;

pub fn zeros(size: u64) -> impl Read + Send {
    io::repeat(0).take(size)
}

/// Copies in blocks of the same size for every contender.
pub fn copy(mut from: impl Read, mut to: impl Write) -> Result<u64> {
    let mut block = vec![0; BLOCK];
    let mut total = 0;
    loop {
        match from.read(&mut block)? {
            0 => return Ok(total),
            count => total += to.write_all(&block[..count]).map(|()| count as u64)?,
        }
    }
}

pub fn probe() -> Service {
    let mut service = Service::new("probe")
        .endpoint(ECHO_POINTS, Ok)
        .endpoint(WS_ECHO_POINTS, Ok)
        .endpoint(ECHO_FILE, Ok)
        .endpoint(ANY, |_| Ok(()))
        .endpoint(WS_ANY, |_| Ok(()));
    for (download, upload) in DOWNLOADS.into_iter().zip(UPLOADS) {
        service = service
            .endpoint(download, |size| Ok(ByteStream::from_reader(zeros(size))))
            .endpoint(upload, |data| copy(data, io::sink()));
    }
    service.endpoint(ITEMS, |count| Ok(Stream::from_items((0..count).map(|x| Point { x, y: 1 }))))
}

pub fn serve(name: &str, port: u16) -> Result<()> {
    let address = std::net::SocketAddr::from(([127, 0, 0, 1], port));
    match name {
        "plaincall" => Server::builder().service(probe()).bind(address)?.wait(),
        "device" => Server::builder()
            .service(probe().endpoint(crate::soak::HEAP, || Ok(crate::soak::heap_in_use())))
            .limits(crate::soak::short_timeouts(Limits::device()))
            .bind(address)?
            .wait(),
        "axum" => tokio::runtime::Builder::new_multi_thread().enable_io().build()?.block_on(async {
            use axum::serve::ListenerExt;
            let listener = tokio::net::TcpListener::bind(address).await?.tap_io(|socket| _ = socket.set_nodelay(true));
            Ok(axum::serve(listener, axum_router()).await?)
        }),
        "oxhttp" => {
            use oxhttp::model::{Body, Request, Response};
            let echo = |request: &mut Request<Body>| {
                let mut body = Vec::with_capacity(request.body().len().unwrap_or(0) as usize);
                let reply = request
                    .body_mut()
                    .read_to_end(&mut body)
                    .ok()
                    .filter(|_| request.uri().path() == "/probe/echo-points");
                let reply = reply.and_then(|_| echo_with_serde(&body).ok());
                let response = Response::builder()
                    .status(if reply.is_some() { 200 } else { 400 })
                    .header("content-type", "application/json");
                response.body(Body::from(reply.unwrap_or_default())).expect("the response is valid")
            };
            Ok(oxhttp::Server::new(echo).bind(address).with_max_concurrent_connections(1024).spawn()?.join()?)
        }
        "plaincall-tls" => crate::tls::serve_plaincall(address),
        "axum-tls" => crate::tls::serve_axum(address),
        "feed" => crate::feeds::serve(address),
        "collector" => crate::links::serve(address),
        "floor" => per_connection(address, floor),
        "lines" => per_connection(address, crate::one_core::serve_lines),
        "tarpc" => crate::one_core::serve_tarpc(address),
        "tcp" => per_connection(address, bare_tcp),
        "tungstenite" => per_connection(address, bare_items),
        _ => Err(Error::new(format!("there is no server {name}"))),
    }
}

pub fn axum_router() -> axum::Router {
    let echo = |axum::Json(arguments): axum::Json<Arguments>| async { axum::Json(arguments.points) };
    axum::Router::new().route("/probe/echo-points", axum::routing::post(echo))
}

fn echo_with_serde(body: &[u8]) -> Result<Vec<u8>> {
    Ok(serde_json::to_vec(&serde_json::from_slice::<Arguments>(body)?.points)?)
}

fn per_connection(address: std::net::SocketAddr, serve: fn(TcpStream) -> Result<()>) -> Result<()> {
    for socket in TcpListener::bind(address)?.incoming() {
        let socket = socket?;
        socket.set_nodelay(true)?;
        std::thread::spawn(move || serve(socket));
    }
    Ok(())
}

/// One read, serde and one write, with no routing or checks. It knows a request's end by its JSON.
fn floor(mut socket: TcpStream) -> Result<()> {
    let mut input = vec![0; BLOCK];
    let mut filled = 0;
    while let count @ 1.. = socket.read(&mut input[filled..])? {
        filled += count;
        if input[..filled].ends_with(b"]}") {
            let body = echo_with_serde(
                &input[input.iter().position(|&byte| byte == b'{').unwrap_or(0)..std::mem::take(&mut filled)],
            )?;
            socket.write_all(
                &[format!("HTTP/1.1 200 OK\r\ncontent-length: {}\r\n\r\n", body.len()).into_bytes(), body].concat(),
            )?;
        }
    }
    Ok(())
}

/// Sends as many bytes as the first eight ask for, then takes all that comes.
fn bare_tcp(mut socket: TcpStream) -> Result<()> {
    let mut size = [0; 8];
    socket.read_exact(&mut size)?;
    copy(zeros(u64::from_le_bytes(size)), &socket)?;
    copy(&socket, io::sink()).map(drop)
}

#[derive(Serialize, Deserialize)]
pub struct Item<'a> {
    pub r#type: &'a str,
    pub value: Point,
}

fn bare_items(socket: TcpStream) -> Result<()> {
    let mut socket = tungstenite::accept(socket).map_err(|error| Error::new(error.to_string()))?;
    for x in 0..socket.read()?.to_text()?.parse()? {
        socket.send(serde_json::to_string(&Item { r#type: "item", value: Point { x, y: 1 } })?.into())?;
    }
    Ok(())
}
