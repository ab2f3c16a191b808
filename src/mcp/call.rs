//! Runs one tool, and makes a result of what its endpoint returns.

use std::io::Read;
use std::time::{Duration, Instant};

use super::content::{Content, MAX_RESULT, too_large};
use super::tool::{Output, Tool};
use crate::api::PayloadKind;
use crate::client::{Client, JsonReply};
use crate::endpoint::{File, Stream};
use crate::error::{Error, Result};
use crate::wire::{Json, non_finite_to_null};

/// A stream may be endless, and a model waits for the result and then reads all of it.
const STREAM_TIME: Duration = Duration::from_secs(30);
const STREAM_ITEMS: usize = 1000;
const STREAM_BYTES: usize = 256 << 10;

/// Is told the number of each item, and its JSON.
pub(super) type Progress<'a> = &'a mut dyn FnMut(usize, &str);

#[derive(Default)]
pub(super) struct Outcome {
    pub blocks: Vec<Content>,
    pub structured: Option<Json>,
    pub is_error: bool,
}

pub(super) fn run(tool: &Tool, arguments: &Json, client: Client, progress: Progress<'_>) -> Outcome {
    let is_stream = !matches!(tool.endpoint.result.kind, PayloadKind::Value | PayloadKind::File);
    let client = if is_stream { client.with_timeout(None).with_deadline(STREAM_TIME) } else { client };
    let start = Instant::now();
    // The server ends a stream at the deadline too, so the error that it brings can be of several kinds.
    let is_time_up = || is_stream && start.elapsed() >= STREAM_TIME;
    let outcome = match client.call_json(&tool.endpoint, arguments.to_string()) {
        Ok(JsonReply::Value(json)) => of_value(tool.output, json),
        Ok(JsonReply::Items(items)) => of_items(items, progress, &is_time_up),
        Ok(JsonReply::Bytes(file)) => of_bytes(file, &is_time_up),
        // The head of a reply may wait for the first item.
        Err(error) if tool.output == Output::Items => of_items(Stream::new([Err(error)]), progress, &is_time_up),
        Err(error) => Err(error),
    };
    outcome.unwrap_or_else(|error| failed(&error))
}

fn failed(error: &Error) -> Outcome {
    let mut text = error.code().map(|code| format!("{code}: ")).unwrap_or_default();
    match error.fields() {
        fields if error.code() == Some("invalid_arguments") && !fields.is_empty() => {
            text += &fields.iter().map(ToString::to_string).collect::<Vec<_>>().join("; ");
        }
        _ => text += error.message(),
    }
    if let Some(data) = error.raw_data() {
        text += &format!("\n{}", data.0);
    }
    Outcome { blocks: vec![Content::text(text)], structured: None, is_error: true }
}

fn plain(json: &str) -> Result<Json> {
    let mut json = json.as_bytes().to_vec();
    non_finite_to_null(&mut json);
    Ok(Json::READING.json(json)?)
}

fn of_value(output: Output, json: String) -> Result<Outcome> {
    if json.len() > MAX_RESULT {
        return Err(too_large());
    }
    let value = plain(&json)?;
    let text = Content::text(value.as_str().map_or(json, String::from));
    let (blocks, structured) = match output {
        Output::Nothing => (vec![Content::text("Done.")], None),
        Output::Blocks => (value.items().iter().cloned().map(Content).collect(), None),
        Output::Object => (vec![text], Some(value)),
        _ => (vec![text], Some(Json::EMPTY.with("result", value))),
    };
    Ok(Outcome { blocks, structured, is_error: false })
}

fn of_items(mut stream: Stream<String>, progress: Progress<'_>, is_time_up: &dyn Fn() -> bool) -> Result<Outcome> {
    let mut items = Vec::new();
    let mut size = 0;
    let mut error = None;
    let is_complete = loop {
        match stream.next() {
            None => break !is_time_up(),
            Some(Ok(item)) if items.len() < STREAM_ITEMS && size + item.len() <= STREAM_BYTES => {
                size += item.len();
                progress(items.len() + 1, &item);
                items.push(item);
            }
            Some(outcome) => {
                error = outcome.err().filter(|_| !is_time_up());
                break false;
            }
        }
    };
    let json = format!(r#"{{"items":[{}],"is_complete":{is_complete}}}"#, items.join(","));
    let Some(error) = error else { return of_value(Output::Object, json) };
    let mut outcome = failed(&error);
    outcome.blocks.extend((!items.is_empty()).then(|| Content::text(json)));
    Ok(outcome)
}

fn of_bytes(mut file: File, is_time_up: &dyn Fn() -> bool) -> Result<Outcome> {
    let mut bytes = Vec::new();
    let read = (&mut file).take(MAX_RESULT as u64 + 1).read_to_end(&mut bytes);
    let is_text = file.content_type().is_some_and(|content_type| content_type.starts_with("text/"));
    let blocks = match read {
        // The start of a text is of use, unlike that of an image.
        _ if is_text && (is_time_up() || bytes.len() > MAX_RESULT) => {
            let start = String::from_utf8_lossy(&bytes[..bytes.len().min(STREAM_BYTES)]);
            vec![
                Content::text(start),
                Content::text("This is only the start: the text was too long, or did not end in time."),
            ]
        }
        _ if bytes.len() > MAX_RESULT => return Err(too_large()),
        read => read.map(|_| vec![Content::of_bytes(&file, &bytes)])?,
    };
    Ok(Outcome { blocks, ..Outcome::default() })
}
