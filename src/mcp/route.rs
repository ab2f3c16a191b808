//! MCP's Streamable HTTP transport. Each POST is answered with JSON, or with events if it asks for progress.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::messages::{
    self, HEADER_MISMATCH, Incoming, METHOD_NOT_FOUND, Message, Request, RpcError, STATELESS, VERSION_KEY,
    WITH_HANDSHAKE, number,
};
use super::methods::{Caller, Running, Work};
use super::toolbox::Tools;
use crate::client::Canceller;
use crate::endpoint::{self, ByteStream, Context, File, Response, Stream};
use crate::error::Result;
use crate::http::events;
use crate::os::random;
use crate::server::Service;
use crate::wire::Json;

const VERSION_HEADER: &str = "MCP-Protocol-Version";
const SESSION_HEADER: &str = "Mcp-Session-Id";

/// The last revision whose clients send no version header.
const WITHOUT_HEADER: &str = "2025-03-26";

/// How often a waiting request looks whether its caller is still there.
const LOOK_AGAIN: Duration = Duration::from_millis(100);

impl Tools {
    /// A service that answers `POST /mcp`. Move it with [`at`](Service::at), and guard it like any other.
    ///
    /// ```
    /// use plaincall::mcp::Tools;
    /// use plaincall::{Guard, Server, Service};
    ///
    /// let math = Service::new("math").get("add", ["a", "b"], |a: i64, b: i64| Ok(a + b));
    /// let tools = Tools::new(math)?.into_service().guard(Guard::bearer("s3cret"));
    /// let server = Server::builder().service(tools).bind("127.0.0.1:0")?;
    /// # Ok::<(), plaincall::Error>(())
    /// ```
    ///
    /// The server keeps no sessions. A client with a handshake is given an id, which only serves to match its
    /// cancellations with its calls. A client that disconnects cancels its call too.
    pub fn into_service(self) -> Service {
        self.report_unfit();
        let tools = Arc::new(self);
        let running = Arc::new(Running::default());
        Service::new("mcp").route("POST", "", move |request| respond(&tools, &running, &request))
    }
}

fn respond(tools: &Arc<Tools>, running: &Arc<Running>, http: &endpoint::Request) -> Result<Response> {
    let context = http.context();
    let incoming = messages::parse(http.body());
    let request = if let Incoming::One(Message::Request(request)) = &incoming { Some(request) } else { None };
    let version = match check(context, request) {
        Ok(version) => version,
        Err(error) => {
            return Ok(json_response(400, &error.into_reply(request.map_or(&Json::Null, |request| &request.id))));
        }
    };
    let is_invalid = matches!(incoming, Incoming::One(Message::Invalid(..)));
    let wants_progress =
        request.is_some_and(|request| request.method == "tools/call" && request.progress_token().is_some());
    if version != STATELESS && request.is_some_and(|request| request.method == "initialize") {
        context.add_reply_header(SESSION_HEADER, &format!("{:016x}{:016x}", random(), random()))?;
    }
    let caller =
        Caller { version, session: context.header(SESSION_HEADER).map(String::from), context: Some(context.clone()) };
    let (messages, cancel_on_drop) = start(tools, Work::admit(incoming, caller, running))?;
    if wants_progress && context.header("accept").is_some_and(|accepted| accepted.contains("text/event-stream")) {
        return Ok(event_response(messages, cancel_on_drop));
    }
    let Some(reply) = await_reply(&messages, context) else { return Ok(Response::new(202)) };
    // To a client with a handshake, 404 would mean that its session has ended.
    let is_unknown = version == STATELESS && *reply.at("error").at("code") == number(METHOD_NOT_FOUND);
    Ok(json_response(
        if is_unknown {
            404
        } else if is_invalid {
            400
        } else {
            200
        },
        &reply,
    ))
}

/// Finds the revision. In the stateless one, gateways route by headers, so those must say what the body does.
fn check(context: &Context, request: Option<&Request>) -> Result<&'static str, RpcError> {
    let agrees = |name: &str, body: &str| match context.header(name).map(decoded) {
        Some(Some(header)) if header == body => Ok(()),
        _ => Err(RpcError::new(HEADER_MISMATCH, format!("the header {name} must be there, and must match the body"))),
    };
    if let Some(version) = request.and_then(|request| request.meta().text(VERSION_KEY)) {
        agrees(VERSION_HEADER, version)?;
    }
    let header = context.header(VERSION_HEADER).unwrap_or(WITHOUT_HEADER);
    let known = [STATELESS].into_iter().chain(WITH_HANDSHAKE).find(|known| *known == header);
    let known = known.ok_or_else(|| RpcError::unsupported(header))?;
    let Some(request) = request else { return Ok(known) };
    let version = request.version(known)?;
    if version == STATELESS {
        agrees("Mcp-Method", &request.method)?;
        request
            .params
            .text("name")
            .filter(|_| request.method == "tools/call")
            .map_or(Ok(()), |name| agrees("Mcp-Name", name))?;
    }
    Ok(version)
}

/// A client may send any header value in base64, between two marks.
fn decoded(value: &str) -> Option<String> {
    match value.strip_prefix("=?base64?").and_then(|rest| rest.strip_suffix("?=")) {
        Some(encoded) => String::from_utf8(STANDARD.decode(encoded).ok()?).ok(),
        None => Some(value.to_owned()),
    }
}

/// Cancels calls whose reply no one waits for any more.
struct CancelOnDrop(Vec<Canceller>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.iter().for_each(Canceller::cancel);
    }
}

/// A tool runs on another thread, so that this one can watch the connection.
fn start(tools: &Arc<Tools>, work: Work) -> Result<(Receiver<Json>, CancelOnDrop)> {
    let (sender, messages) = sync_channel(1);
    let cancel_on_drop = CancelOnDrop(work.cancellers());
    let tools = tools.clone();
    let calls_tool = work.calls_tool();
    let run = move || work.run(&tools, &|message| drop(sender.send(message)));
    if calls_tool {
        std::thread::Builder::new().name("plaincall-mcp".into()).spawn(run)?;
    } else {
        run();
    }
    Ok((messages, cancel_on_drop))
}

fn await_reply(messages: &Receiver<Json>, context: &Context) -> Option<Json> {
    while !context.is_cancelled() {
        match messages.recv_timeout(LOOK_AGAIN) {
            Ok(reply) if !reply.has("method") => return Some(reply),
            Err(RecvTimeoutError::Disconnected) => return None,
            _ => {}
        }
    }
    // A caller that has closed only its own side looks as if it had left, and still reads what is ready.
    messages.recv_timeout(LOOK_AGAIN).ok().filter(|reply| !reply.has("method"))
}

fn json_response(status: u16, message: &Json) -> Response {
    Response::new(status).body(File::from_bytes(message.to_string()).with_content_type("application/json"))
}

fn event_response(messages: Receiver<Json>, cancel_on_drop: CancelOnDrop) -> Response {
    let events = Stream::from_channel(messages).map(move |message| {
        let _held_by_the_stream = &cancel_on_drop;
        message.map(|message| format!("event: message\ndata: {message}\n\n").into_bytes())
    });
    let body = File::from(ByteStream::from(Stream::new(events))).with_content_type(events::CONTENT_TYPE);
    Response::new(200).header("Cache-Control", "no-cache").header("X-Accel-Buffering", "no").body(body).head_at_once()
}
