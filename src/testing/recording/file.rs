//! A recording's file. It is stored data: every later version must read what this one writes.

use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::endpoint::{ByteStream, Context, Response, Stream};
use crate::error::{Error, Result};
use crate::http::problem::NOT_RUN_HEADER;
use crate::http::{disposition, events};
use crate::server::throttle::hang_up;
use crate::testing::call::Call;
use crate::testing::canned::pause_stream;
use crate::wire::{self, Base64, Decoded, Decoder, Encoder, RawJson, Reading, Schema, Schemas, Wire, Writing};

const FORMAT: u32 = 1;

/// Stands for the real server's URL in a reply's headers.
pub(super) const SERVER: &str = "{server}";

crate::record! {
    struct Version { plaincall_recording: u32 }

    struct Document { plaincall_recording: u32, exchanges: Vec<Exchange> }

    #[derive(Clone)]
    pub(super) struct Exchange { pub request: StoredRequest, pub response: StoredResponse }

    #[derive(Clone)]
    pub(super) struct StoredRequest {
        pub method: String,
        /// Still percent-encoded.
        pub path: String,
        /// Each is `name=value`, decoded.
        pub query: Vec<String>,
        /// Each is `name: value`, with the name in lower case.
        pub headers: Vec<String>,
        pub body: Body,
    }

    #[derive(Clone)]
    pub(super) struct StoredResponse {
        pub status: u16,
        pub headers: Vec<String>,
        pub delivery: Delivery,
        pub body: Body,
    }
}

crate::enumeration! {
    #[derive(Clone, Copy, PartialEq)]
    #[wire(rename_all = "snake_case")]
    pub(super) enum Delivery {
        /// With a length.
        Whole,
        /// Without a length, to a clean end.
        Streamed,
        /// It broke off.
        Cut,
        /// The client left before its end.
        Open,
    }
}

crate::union! {
    enum Piece { Text(String), Json { json: RawJson }, Binary { base64: Base64 } }
}

/// It is stored as a list of pieces that a person can read, and that give the very same bytes when they are joined.
#[derive(Clone, Default)]
pub(super) struct Body(pub Vec<u8>);

/// JSON without the white space between its tokens.
fn compact(json: &str) -> String {
    let mut is_in_string = false;
    let mut is_escaped = false;
    let is_kept = |&letter: &char| {
        is_in_string ^= letter == '"' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        is_in_string || !letter.is_ascii_whitespace()
    };
    json.chars().filter(is_kept).collect()
}

/// Whether this text can be stored as JSON within the file, which indents it.
fn is_compact_json(text: &str) -> bool {
    // serde_json refuses NaN, which our reader takes and which would keep other tools from reading the file.
    text.starts_with(['{', '['])
        && Reading::new().max_depth(32).json::<serde_json::Value>(text).is_ok()
        && serde_json::from_str::<serde_json::Value>(text).is_ok()
        && compact(text) == text
}

impl Wire for Body {
    fn encode(&self, out: &mut Encoder) {
        let Ok(text) = str::from_utf8(&self.0) else {
            return out.array([&Piece::Binary { base64: self.0.clone().into() }]);
        };
        let json = Some(text.trim_ascii_end()).filter(|json| is_compact_json(json));
        let lines = text[json.map_or(0, str::len)..].split_inclusive('\n').map(|line| Piece::Text(line.into()));
        let pieces: Vec<_> =
            json.map(|json| Piece::Json { json: RawJson(json.into()) }).into_iter().chain(lines).collect();
        out.array(&pieces);
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        let bytes = |piece| match piece {
            Piece::Text(text) => text.into_bytes(),
            Piece::Json { json } => compact(&json.0).into_bytes(),
            Piece::Binary { base64 } => base64.0,
        };
        Ok(Body(Vec::<Piece>::decode(input)?.into_iter().flat_map(bytes).collect()))
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        Vec::<Piece>::describe(schemas)
    }
}

pub(super) fn header_line(name: &str, value: &str) -> String {
    format!("{}: {value}", name.to_ascii_lowercase())
}

pub(super) fn split_header(line: &str) -> (&str, &str) {
    line.split_once(':').map_or((line, ""), |(name, value)| (name, value.trim_ascii_start()))
}

pub(super) fn content_type(headers: &[String]) -> Option<&str> {
    headers.iter().map(|line| split_header(line)).find(|(name, _)| *name == "content-type").map(|(_, value)| value)
}

/// The text itself, or else an escaped form, so that different bytes never become the same text.
pub(super) fn as_text(bytes: &[u8]) -> String {
    str::from_utf8(bytes).map_or_else(|_| bytes.escape_ascii().to_string(), String::from)
}

impl StoredRequest {
    pub fn of(call: &Call) -> StoredRequest {
        StoredRequest {
            method: call.method().to_owned(),
            path: call.path().to_owned(),
            query: call.query_fields().iter().map(|(name, value)| format!("{name}={}", as_text(value))).collect(),
            headers: call.headers().map(|(name, value)| header_line(name, value)).collect(),
            body: Body(call.body().to_vec()),
        }
    }

    /// Such as `GET /issues?page=2`.
    pub fn title(&self) -> String {
        let mark = if self.query.is_empty() { "" } else { "?" };
        format!("{} {}{mark}{}", self.method, self.path, self.query.join("&"))
    }
}

impl StoredResponse {
    /// The status and the headers, for this thread's call to the test server at `own_url`.
    pub fn head(&self, own_url: &str) -> Response {
        let mut response = Response::new(self.status);
        for (name, value) in self.headers.iter().map(|line| split_header(line)) {
            // A real plaincall server sets this one, and no `Response` may.
            if name == NOT_RUN_HEADER {
                Context::current().add_own_reply_header(NOT_RUN_HEADER, "1");
            } else {
                response = response.header(name, value.replace(SERVER, own_url));
            }
        }
        response
    }

    pub fn replay(&self, own_url: &str) -> Response {
        let (head, Body(body), delivery) = (self.head(own_url), &self.body, self.delivery);
        if delivery == Delivery::Whole {
            return head.body(body.clone());
        }
        // How the network cut the stream up is chance. A line or an event at a time is what a server most likely wrote.
        let has_events = disposition::has_type(content_type(&self.headers), events::CONTENT_TYPE);
        let mut chunks = vec![Vec::new()];
        for line in body.split_inclusive(|&byte| byte == b'\n') {
            chunks.last_mut().into_iter().for_each(|chunk| chunk.extend_from_slice(line));
            chunks.extend((!has_events || line.trim_ascii().is_empty()).then(Vec::new));
        }
        let end = std::iter::once_with(move || match delivery {
            Delivery::Cut => Err(hang_up()),
            Delivery::Open => pause_stream(std::time::Duration::MAX).and(Err(hang_up())),
            Delivery::Whole | Delivery::Streamed => Ok(Vec::new()),
        });
        head.head_at_once().body(ByteStream::from(Stream::new(chunks.into_iter().map(Ok).chain(end))))
    }
}

/// The error says what is wrong with the text.
pub(super) fn parse(text: &[u8]) -> Result<Vec<Exchange>, String> {
    let Version { plaincall_recording: format } = wire::from_json(text).map_err(|error| error.to_string())?;
    if format != FORMAT {
        return Err(format!("it has the format {format}, and this version of plaincall reads the format {FORMAT}"));
    }
    let Document { exchanges, .. } = wire::from_json(text).map_err(|error| error.to_string())?;
    for (index, exchange) in exchanges.iter().enumerate() {
        let checked = exchange.response.head("").check();
        checked.map_err(|error| format!("exchanges[{index}].response: {}", error.message()))?;
    }
    Ok(exchanges)
}

/// Puts a whole new file in the place of the old one, or else leaves that as it is.
pub(super) fn write(path: &Path, exchanges: Vec<Exchange>) -> Result<()> {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    let text = Writing::new().indent(2).json(&Document { plaincall_recording: FORMAT, exchanges })? + "\n";
    let temporary =
        path.with_extension(format!("{}-{}.tmp", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed)));
    let replace = || {
        path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        let mut file = std::fs::File::create(&temporary)?;
        file.write_all(text.as_bytes())?;
        file.sync_all()?;
        drop(file);
        std::fs::rename(&temporary, path)
    };
    replace().map_err(|error| {
        let _ = std::fs::remove_file(&temporary);
        Error::new(format!("cannot write the recording {}: {error}", path.display()))
    })
}
