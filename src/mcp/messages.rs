//! JSON-RPC messages, and the revision of MCP that each belongs to.

use crate::wire::Json;

/// The revision in which each request names its version, and there is no handshake.
pub(super) const STATELESS: &str = "2026-07-28";
/// The revisions that begin with `initialize`, newest first.
pub(super) const WITH_HANDSHAKE: [&str; 4] = ["2025-11-25", "2025-06-18", "2025-03-26", "2024-11-05"];

pub(super) const VERSION_KEY: &str = "io.modelcontextprotocol/protocolVersion";
const CAPABILITIES_KEY: &str = "io.modelcontextprotocol/clientCapabilities";

pub(super) const MAX_MESSAGE: usize = 4 << 20;
const MAX_BATCH: usize = 64;

pub(super) const PARSE_ERROR: i32 = -32700;
pub(super) const INVALID_REQUEST: i32 = -32600;
pub(super) const METHOD_NOT_FOUND: i32 = -32601;
pub(super) const INVALID_PARAMS: i32 = -32602;
pub(super) const INTERNAL_ERROR: i32 = -32603;
pub(super) const HEADER_MISMATCH: i32 = -32020;
const UNSUPPORTED_VERSION: i32 = -32022;

pub(super) fn number(value: impl ToString) -> Json {
    Json::Number(value.to_string())
}

pub(super) fn envelope() -> Json {
    Json::EMPTY.with("jsonrpc", "2.0")
}

pub(super) fn supported_versions() -> Json {
    [STATELESS].into_iter().chain(WITH_HANDSHAKE).collect::<Vec<_>>().into()
}

/// A fault in a request itself. A tool's own failure is a result instead.
pub(super) struct RpcError {
    pub code: i32,
    message: String,
    data: Option<Json>,
}

impl RpcError {
    pub fn new(code: i32, message: impl Into<String>) -> RpcError {
        RpcError { code, message: message.into(), data: None }
    }

    pub fn too_large() -> RpcError {
        RpcError::new(INVALID_REQUEST, format!("a message may have {} MiB at most", MAX_MESSAGE >> 20))
    }

    pub fn unsupported(version: &str) -> RpcError {
        let data = Json::EMPTY.with("supported", supported_versions()).with("requested", version);
        RpcError { data: Some(data), ..RpcError::new(UNSUPPORTED_VERSION, "Unsupported protocol version") }
    }

    pub fn into_reply(self, id: &Json) -> Json {
        let error = Json::EMPTY.with("code", number(self.code)).with("message", self.message);
        let error = self.data.into_iter().fold(error, |error, data| error.with("data", data));
        envelope().with("id", id.clone()).with("error", error)
    }
}

pub(super) struct Request {
    pub id: Json,
    pub method: String,
    pub params: Json,
}

pub(super) enum Message {
    Request(Request),
    /// It names the id of a request.
    Cancellation(Json),
    /// Any other notification, or a response.
    Ignored,
    /// With the id, where one could be read.
    Invalid(Json, RpcError),
}

pub(super) enum Incoming {
    One(Message),
    /// Only the revision 2025-03-26 has these.
    Batch(Vec<Message>),
}

pub(super) fn parse(bytes: &[u8]) -> Incoming {
    let invalid = |error| Incoming::One(Message::Invalid(Json::Null, error));
    if bytes.len() > MAX_MESSAGE {
        return invalid(RpcError::too_large());
    }
    match Json::READING.json(bytes) {
        Err(error) => invalid(RpcError::new(PARSE_ERROR, format!("this is not JSON: {error}"))),
        Ok(Json::Array(batch)) if (1..=MAX_BATCH).contains(&batch.len()) => {
            Incoming::Batch(batch.into_iter().map(classify).collect())
        }
        Ok(Json::Array(_)) => invalid(RpcError::new(INVALID_REQUEST, format!("a batch has 1 to {MAX_BATCH} messages"))),
        Ok(message) => Incoming::One(classify(message)),
    }
}

/// A gateway in front of us may read the other of the two, and so admit another call than the one that we would run.
fn repeats_key(object: &Json) -> bool {
    let mut keys = std::collections::BTreeSet::new();
    object.members().iter().any(|(key, _)| !keys.insert(key))
}

/// It is sent back, so it must not be one of the numbers that only our reader takes.
fn is_usable_id(id: &&Json) -> bool {
    match id {
        Json::Number(number) => !number.contains(['N', 'I']),
        id => id.as_str().is_some(),
    }
}

fn classify(mut message: Json) -> Message {
    let is_ambiguous = repeats_key(&message) || repeats_key(message.at("params"));
    let id = message.remove("id");
    let usable_id = id.as_ref().filter(is_usable_id).cloned();
    let params = message.remove("params").filter(|params| *params != Json::Null).unwrap_or(Json::EMPTY);
    let problem = match (message.text("method"), &usable_id) {
        _ if message.text("jsonrpc") != Some("2.0") => r#"a message is an object with "jsonrpc": "2.0""#,
        _ if is_ambiguous => "a key is there twice",
        (None, _) if message.has("result") || message.has("error") => return Message::Ignored,
        (None, _) => "method: expected a string",
        _ if !matches!(params, Json::Object(_)) => "params: expected an object",
        (Some(method), Some(id)) => {
            return Message::Request(Request { id: id.clone(), method: method.to_owned(), params });
        }
        _ if id.is_some() => "id: expected a string or a number",
        (Some("notifications/cancelled"), _) => return Message::Cancellation(params.at("requestId").clone()),
        _ => return Message::Ignored,
    };
    Message::Invalid(usable_id.unwrap_or_default(), RpcError::new(INVALID_REQUEST, problem))
}

impl Request {
    pub fn meta(&self) -> &Json {
        self.params.at("_meta")
    }

    pub fn progress_token(&self) -> Option<&Json> {
        self.meta().get("progressToken").filter(is_usable_id)
    }

    /// The revision to answer in. `agreed` is what a handshake or a header has said.
    pub fn version(&self, agreed: &'static str) -> Result<&'static str, RpcError> {
        let lacks = |key| Err(RpcError::new(INVALID_PARAMS, format!("params._meta lacks {key}")));
        match self.meta().text(VERSION_KEY) {
            None if agreed == STATELESS || self.method == "server/discover" => lacks(VERSION_KEY),
            None => Ok(agreed),
            Some(STATELESS) if matches!(self.meta().at(CAPABILITIES_KEY), Json::Object(_)) => Ok(STATELESS),
            Some(STATELESS) => lacks(CAPABILITIES_KEY),
            Some(other) => {
                WITH_HANDSHAKE.into_iter().find(|known| *known == other).ok_or_else(|| RpcError::unsupported(other))
            }
        }
    }

    /// The revision that an `initialize` leads to: the one that it asks for, or else our newest with a handshake.
    pub fn negotiated(&self) -> &'static str {
        let asked = self.params.text("protocolVersion");
        WITH_HANDSHAKE.into_iter().find(|known| Some(*known) == asked).unwrap_or(WITH_HANDSHAKE[0])
    }
}
