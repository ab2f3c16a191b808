//! Passes requests on to the real server, and keeps what happens until it is saved.

use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use super::file::{self, Body, Delivery, Exchange, SERVER, StoredRequest, StoredResponse, header_line};
use super::masking::Masker;
use super::settings::Settings;
use crate::client::Client;
use crate::endpoint::{ByteStream, Context, Headers, Response, Stream};
use crate::error::{Error, Result};
use crate::server::throttle::hang_up;
use crate::sync::{lock, wait_until};
use crate::testing::call::Call;

const MAX_SIZE: usize = 64 << 20;

/// How long saving waits for replies that are still passing through. A stream that lasts longer is saved as open.
const LAST_WAIT: Duration = Duration::from_secs(1);

/// These describe one connection, and are not passed on.
const HOP_BY_HOP: [&str; 9] =
    ["connection", "expect", "host", "keep-alive", "proxy-connection", "te", "trailer", "transfer-encoding", "upgrade"];

pub(in crate::testing) struct Recorder {
    settings: Settings,
    own_url: String,
    client: Client,
    tape: Arc<Tape>,
}

#[derive(Default)]
struct Tape {
    state: Mutex<State>,
    ended: Condvar,
}

#[derive(Default)]
struct State {
    /// By the order in which their requests arrived. Nothing in them is masked yet.
    exchanges: BTreeMap<usize, Exchange>,
    arrived: usize,
    under_way: usize,
    size: usize,
    failures: Vec<String>,
}

/// One exchange that is under way.
struct Track {
    tape: Arc<Tape>,
    number: usize,
    /// The method and the path, for a failure.
    title: String,
}

impl Track {
    fn begin(tape: &Arc<Tape>, title: String) -> Track {
        let mut state = lock(&tape.state);
        state.arrived += 1;
        state.under_way += 1;
        Track { tape: tape.clone(), number: state.arrived, title }
    }

    /// Keeps the recording from being saved.
    fn fail(&self, problem: &str) -> Error {
        let failure = format!("cannot record {}: {problem}", self.title);
        lock(&self.tape.state).failures.push(failure.clone());
        Error::refusal(502, "not_recorded", failure)
    }

    fn reserve(&self, bytes: usize) -> Result<()> {
        let mut state = lock(&self.tape.state);
        state.size = state.size.saturating_add(bytes);
        let fits = state.size <= MAX_SIZE;
        drop(state);
        if fits { Ok(()) } else { Err(self.fail("the recording would be larger than 64 MiB")) }
    }

    fn edit<T>(&self, edit: impl FnOnce(&mut StoredResponse) -> T) -> Option<T> {
        lock(&self.tape.state).exchanges.get_mut(&self.number).map(|exchange| edit(&mut exchange.response))
    }

    /// Reads the next chunk of the reply's body into the exchange. `end` is its delivery if it ends cleanly.
    fn copy(&self, body: &mut Stream<Vec<u8>>, end: Delivery) -> Result<Option<Vec<u8>>> {
        let chunk = body.next().transpose();
        match &chunk {
            Ok(Some(bytes)) => {
                self.reserve(bytes.len())?;
                self.edit(|response| response.body.0.extend_from_slice(bytes))
            }
            Ok(None) => self.edit(|response| response.delivery = end),
            Err(_) if Context::current().is_cancelled() => None,
            Err(_) => self.edit(|response| response.delivery = Delivery::Cut),
        };
        chunk.map_err(|_| hang_up())
    }
}

impl Drop for Track {
    fn drop(&mut self) {
        lock(&self.tape.state).under_way -= 1;
        self.tape.ended.notify_all();
    }
}

fn end_to_end(headers: &Headers) -> impl Iterator<Item = (&str, &str)> {
    let is_hop = |name: &str| HOP_BY_HOP.iter().any(|hop| hop.eq_ignore_ascii_case(name));
    headers.iter().filter(move |(name, _)| !is_hop(name) && !headers.lists("connection", name))
}

fn is_compressed(headers: &Headers) -> bool {
    let mut codings = headers.elements("content-encoding").chain(headers.elements("transfer-encoding"));
    codings.any(|coding| !["", "identity", "chunked"].iter().any(|plain| plain.eq_ignore_ascii_case(coding)))
}

/// Puts the placeholder where a header names the real server, so that a redirect or a link leads to the test server.
fn with_placeholder(value: &str, url: &str) -> String {
    let mut parts = value.split(url);
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |text, rest| {
        let is_whole_url = rest.is_empty() || rest.starts_with(['/', '?', '#', '>']);
        [text.as_str(), if is_whole_url { SERVER } else { url }, rest].concat()
    })
}

impl Recorder {
    pub(super) fn start(settings: Settings, own_url: String) -> Result<Recorder> {
        let builder = Client::builder(&settings.url);
        let client = settings.configure.iter().fold(builder, |builder, configure| configure.get()(builder)).build()?;
        Ok(Recorder { settings, own_url, client, tape: Arc::default() })
    }

    pub(super) fn answer(&self, call: &Call) -> Result<Response> {
        let track = Track::begin(&self.tape, format!("{} {:.200}", call.method(), call.path()));
        if call.headers.lists("upgrade", "websocket") {
            return Err(track.fail("a recording holds no WebSocket; use `Mock::websocket`"));
        }
        if is_compressed(&call.headers) && !self.settings.matching.ignores_body {
            return Err(track.fail("its body is compressed, and so cannot be masked; use `ignore_body`"));
        }
        track.reserve(call.target().len() + call.body().len() + 1024)?;
        let (response, has_length, mut body) = self.forward(call).map_err(|error| track.fail(error.message()))?;
        let head = response.head(&self.own_url);
        lock(&self.tape.state).exchanges.insert(track.number, Exchange { request: StoredRequest::of(call), response });
        if !has_length {
            let chunks = std::iter::from_fn(move || track.copy(&mut body, Delivery::Streamed).transpose());
            return Ok(head.head_at_once().body(ByteStream::from(Stream::new(chunks))));
        }
        // It is read to its end first, so that the file is the same however much of it the client reads.
        while let Ok(Some(_)) = track.copy(&mut body, Delivery::Whole) {}
        let replayed =
            track.edit(|response| (response.delivery != Delivery::Open).then(|| response.replay(&self.own_url)));
        replayed.flatten().ok_or_else(hang_up)
    }

    /// Returns the reply without its body, whether that body has a length, and its chunks.
    fn forward(&self, call: &Call) -> Result<(StoredResponse, bool, Stream<Vec<u8>>)> {
        let is_length = |name: &str| name.eq_ignore_ascii_case("content-length");
        let mut headers: Headers = end_to_end(&call.headers).filter(|(name, _)| !is_length(name)).collect();
        headers.set("accept-encoding", "identity");
        let has_body = call.header("content-length").or(call.header("transfer-encoding")).is_some();
        // With this, the wait for a quiet server ends when our own client leaves.
        Context::current().reach(|milestones| milestones.is_streaming = true);
        let (head, body) =
            self.client.forward(call.method(), call.target(), headers, has_body.then(|| call.body().to_vec()))?;
        if is_compressed(&head.headers) && body.size() != Some(0) {
            return Err(Error::new("the reply is compressed, and so cannot be masked"));
        }
        // Masking changes a body's length, and a date would make each new recording differ from the last.
        let is_kept = |name: &str| !name.eq_ignore_ascii_case("date") && (!is_length(name) || call.method() == "HEAD");
        let headers = end_to_end(&head.headers).filter(|(name, _)| is_kept(name));
        let response = StoredResponse {
            status: head.status,
            headers: headers
                .map(|(name, value)| header_line(name, &with_placeholder(value, &self.settings.url)))
                .collect(),
            delivery: Delivery::Open,
            body: Body::default(),
        };
        response.head("").check()?;
        Ok((response, body.size().is_some(), body.chunks()))
    }

    pub(super) fn problems(&self) -> Vec<String> {
        let mut failures = lock(&self.tape.state).failures.clone();
        failures.dedup();
        failures
    }

    pub(super) fn save(&self) -> Result<()> {
        let state = wait_until(&self.tape.ended, lock(&self.tape.state), LAST_WAIT, |state| state.under_way == 0);
        if let Some(failure) = state.failures.first() {
            return Err(Error::new(failure));
        }
        if state.exchanges.len() < state.arrived {
            return Err(Error::new("cannot save the recording while a request is waiting for the real server"));
        }
        let mut exchanges: Vec<_> = state.exchanges.values().cloned().collect();
        drop(state);
        // A header that is not written may still tell of a secret, so masking comes first.
        Masker::new(&self.settings.masks).mask_all(&mut exchanges)?;
        exchanges.iter_mut().for_each(|exchange| self.settings.matching.reduce(&mut exchange.request));
        file::write(&self.settings.path, exchanges)
    }
}
