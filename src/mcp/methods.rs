//! Answers requests, whichever transport they came by.
//!
//! Its one lock guards the list of running requests, and is never held while one runs.

use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use super::call;
use super::messages::{
    INTERNAL_ERROR, INVALID_PARAMS, Incoming, METHOD_NOT_FOUND, Message, Request, RpcError, STATELESS, WITH_HANDSHAKE,
    envelope, number, supported_versions,
};
use super::toolbox::Tools;
use crate::client::Canceller;
use crate::endpoint::Context;
use crate::sync::{lock, wait_until};
use crate::wire::Json;

/// How long a client may keep the list of tools, which changes only when the program does.
const CACHE_MILLISECONDS: u32 = 60_000;

/// How much of an item a progress notification quotes, in characters.
const QUOTED_ITEM: usize = 200;

/// Who has sent a message.
#[derive(Clone)]
pub(super) struct Caller {
    /// The revision for requests that name none.
    pub version: &'static str,
    /// Ids are unique only within this. Without one, no notification can cancel a request.
    pub session: Option<String>,
    pub context: Option<Context>,
}

/// The requests that have arrived and are not yet answered.
#[derive(Default)]
pub(super) struct Running {
    requests: Mutex<Vec<Arc<Entry>>>,
    changed: Condvar,
}

struct Entry {
    session: Option<String>,
    id: Json,
    canceller: Canceller,
}

impl Running {
    pub fn count(&self) -> usize {
        lock(&self.requests).len()
    }

    /// Cancels those that are still running after `grace`.
    pub fn finish(&self, grace: Duration) {
        let left = wait_until(&self.changed, lock(&self.requests), grace, |requests| requests.is_empty()).clone();
        left.iter().for_each(|entry| entry.canceller.cancel());
    }

    fn cancel(&self, session: &Option<String>, id: &Json) {
        let is_meant = |entry: &&Arc<Entry>| session.is_some() && entry.session == *session && entry.id == *id;
        let meant: Vec<_> = lock(&self.requests).iter().filter(is_meant).cloned().collect();
        meant.iter().for_each(|entry| entry.canceller.cancel());
    }
}

/// A message or a batch that has been taken in, and can be cancelled even before a thread has begun with it.
pub(super) struct Work {
    running: Arc<Running>,
    caller: Caller,
    requests: Vec<(Request, Arc<Entry>)>,
    replies: Vec<Json>,
    is_batch: bool,
}

impl Work {
    /// Cancellations take effect here, so that they keep their order with the requests before them.
    pub fn admit(incoming: Incoming, caller: Caller, running: &Arc<Running>) -> Work {
        let (messages, is_batch) = match incoming {
            Incoming::One(message) => (vec![message], false),
            Incoming::Batch(messages) => (messages, true),
        };
        let mut work = Work { running: running.clone(), caller, requests: Vec::new(), replies: Vec::new(), is_batch };
        for message in messages {
            match message {
                Message::Request(request) => {
                    let session = work.caller.session.clone();
                    let entry = Arc::new(Entry { session, id: request.id.clone(), canceller: Canceller::default() });
                    lock(&running.requests).push(entry.clone());
                    work.requests.push((request, entry));
                }
                Message::Cancellation(id) => running.cancel(&work.caller.session, &id),
                Message::Invalid(id, error) => work.replies.push(error.into_reply(&id)),
                Message::Ignored => {}
            }
        }
        work
    }

    /// Whether it can take long, and so needs a thread of its own.
    pub fn calls_tool(&self) -> bool {
        self.requests.iter().any(|(request, _)| request.method == "tools/call")
    }

    pub fn cancellers(&self) -> Vec<Canceller> {
        self.requests.iter().map(|(_, entry)| entry.canceller.clone()).collect()
    }

    /// Sends any notifications, and then the reply. A notification or a cancelled request has none.
    pub fn run(self, tools: &Tools, send: &dyn Fn(Json)) {
        let answer =
            |request: &Request, caller: &Caller, canceller: &Canceller| answer(tools, request, caller, canceller, send);
        self.reply_with(&answer, send);
    }

    pub fn refuse(self, reason: &str, send: &dyn Fn(Json)) {
        self.reply_with(&|_, _, _| Err(RpcError::new(INTERNAL_ERROR, reason)), send);
    }

    fn reply_with(mut self, answer: &Answer<'_>, send: &dyn Fn(Json)) {
        let mut replies = std::mem::take(&mut self.replies);
        for (request, entry) in &self.requests {
            let reply = match answer(request, &self.caller, &entry.canceller) {
                _ if entry.canceller.is_cancelled() => continue,
                Ok(result) => envelope().with("id", request.id.clone()).with("result", result),
                Err(error) => error.into_reply(&request.id),
            };
            replies.push(reply);
        }
        if self.is_batch && !replies.is_empty() { send(replies.into()) } else { replies.into_iter().for_each(send) }
    }
}

type Answer<'a> = dyn Fn(&Request, &Caller, &Canceller) -> Result<Json, RpcError> + 'a;

impl Drop for Work {
    fn drop(&mut self) {
        lock(&self.running.requests).retain(|entry| !self.requests.iter().any(|(_, own)| Arc::ptr_eq(own, entry)));
        self.running.changed.notify_all();
    }
}

fn answer(
    tools: &Tools,
    request: &Request,
    caller: &Caller,
    canceller: &Canceller,
    notify: &dyn Fn(Json),
) -> Result<Json, RpcError> {
    let version = request.version(caller.version)?;
    let is_stateless = version == STATELESS;
    let server = Json::EMPTY.with("name", tools.description.title()).with("version", tools.description.version());
    // A guard may stand before the list, so no shared cache may keep it.
    let cacheable = |result: Json| {
        if is_stateless {
            result.with("ttlMs", number(CACHE_MILLISECONDS)).with("cacheScope", "private")
        } else {
            result
        }
    };
    let result = match (request.method.as_str(), is_stateless) {
        ("initialize", false) => {
            introduction(tools).with("protocolVersion", request.negotiated()).with("serverInfo", server.clone())
        }
        ("ping", false) => Json::EMPTY,
        ("server/discover", true) => cacheable(introduction(tools).with("supportedVersions", supported_versions())),
        ("tools/list", _) if *request.params.at("cursor") != Json::Null => {
            return Err(RpcError::new(INVALID_PARAMS, "cursor: all tools are on the first page"));
        }
        ("tools/list", _) => cacheable(
            Json::EMPTY.with("tools", tools.tools.iter().map(|tool| tool.listing.clone()).collect::<Vec<_>>()),
        ),
        ("tools/call", _) => call_tool(tools, request, &Caller { version, ..caller.clone() }, canceller, notify)?,
        (method, _) => return Err(RpcError::new(METHOD_NOT_FOUND, format!("there is no method {method:.100}"))),
    };
    if !is_stateless {
        return Ok(result);
    }
    Ok(result
        .with("resultType", "complete")
        .with("_meta", Json::EMPTY.with("io.modelcontextprotocol/serverInfo", server)))
}

fn introduction(tools: &Tools) -> Json {
    let docs: Vec<_> =
        tools.description.services().iter().filter_map(|service| service.description.as_deref()).collect();
    let introduction = Json::EMPTY.with("capabilities", Json::EMPTY.with("tools", Json::EMPTY));
    if docs.is_empty() { introduction } else { introduction.with("instructions", docs.join("\n\n")) }
}

fn call_tool(
    tools: &Tools,
    request: &Request,
    caller: &Caller,
    canceller: &Canceller,
    notify: &dyn Fn(Json),
) -> Result<Json, RpcError> {
    let invalid = |message: String| RpcError::new(INVALID_PARAMS, message);
    let name = request.params.text("name").ok_or_else(|| invalid("name: expected a string".into()))?;
    let tool = tools
        .tools
        .iter()
        .find(|tool| tool.name == name)
        .ok_or_else(|| invalid(format!("there is no tool {name:.100}")))?;
    let arguments = match request.params.at("arguments") {
        Json::Null => &Json::EMPTY,
        arguments @ Json::Object(_) => arguments,
        _ => return Err(invalid("arguments: expected an object".into())),
    };
    let mut progress = |count: usize, item: &str| {
        if let Some(token) = request.progress_token().filter(|_| !canceller.is_cancelled()) {
            let params = Json::EMPTY.with("progressToken", token.clone()).with("progress", number(count));
            notify(
                envelope()
                    .with("method", "notifications/progress")
                    .with("params", params.with("message", format!("{item:.QUOTED_ITEM$}"))),
            );
        }
    };
    let client = canceller.attach(&(tools.connect)(caller.context.clone()));
    let outcome = call::run(tool, arguments, client, &mut progress);
    let has_audio = Some(&caller.version) != WITH_HANDSHAKE.last();
    let blocks: Vec<Json> =
        outcome.blocks.into_iter().map(|block| if has_audio { block } else { block.without_audio() }.0).collect();
    let result = Json::EMPTY.with("content", blocks).with("isError", outcome.is_error);
    Ok(outcome.structured.into_iter().fold(result, |result, structured| result.with("structuredContent", structured)))
}
