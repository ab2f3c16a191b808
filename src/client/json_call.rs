//! Calls an endpoint that is known only from a description, with JSON text in place of Rust types.

use std::collections::BTreeMap;

use super::handle::Client;
use super::layout::Layout;
use super::outgoing::Outgoing;
use crate::api::{self, ArgumentInfo, Body, EndpointInfo, Method, Placement, TypeKind};
use crate::endpoint::marshal::{Inbound, Marshal, Outbound, PayloadKind};
use crate::endpoint::spec::{BodyKind, Location};
use crate::endpoint::{File, Stream, is_argument_name};
use crate::error::{Error, ErrorKind, Result};
use crate::wire::{FieldError, Kind, RawJson, Reading};

/// The arguments of [`Client::call_json`]: a JSON object as text, and any files and streams by name.
#[derive(Debug)]
pub struct JsonArguments {
    json: String,
    contents: Vec<(String, Content)>,
}

#[derive(Debug)]
enum Content {
    Bytes(File),
    Items(Stream<String>),
}

/// The result of [`Client::call_json`]. Its JSON is always on one line.
#[derive(Debug)]
pub enum JsonReply {
    /// The JSON of a value.
    Value(String),
    /// The JSON of each item.
    Items(Stream<String>),
    /// A file or a byte stream, which is read as it arrives.
    Bytes(File),
}

impl JsonArguments {
    /// Takes a JSON object with a member for each argument that is a value. One with a default can be left out.
    pub fn new(json: impl Into<String>) -> JsonArguments {
        JsonArguments { json: json.into(), contents: Vec::new() }
    }

    /// Adds an argument that is a [`File`] or a [`ByteStream`](crate::ByteStream).
    #[must_use]
    pub fn with_file(mut self, name: impl Into<String>, file: impl Into<File>) -> JsonArguments {
        self.contents.push((name.into(), Content::Bytes(file.into())));
        self
    }

    /// Adds an argument that is a [`Stream`]. Each string is the JSON of one item.
    #[must_use]
    pub fn with_items(mut self, name: impl Into<String>, items: Stream<String>) -> JsonArguments {
        self.contents.push((name.into(), Content::Items(items)));
        self
    }
}

impl From<&str> for JsonArguments {
    fn from(json: &str) -> JsonArguments {
        JsonArguments::new(json)
    }
}

impl From<String> for JsonArguments {
    fn from(json: String) -> JsonArguments {
        JsonArguments::new(json)
    }
}

impl Client {
    /// Calls an endpoint of a [`Description`](api::Description), for a program that does not have its Rust types.
    ///
    /// ```
    /// use plaincall::api::Description;
    /// use plaincall::{JsonReply, Server, Service};
    ///
    /// let math = Service::new("math").get("add", ["a", "b"], |a: u64, b: u64| Ok(a + b));
    /// let description = Description::of(&math);
    /// let client = Server::builder().service(math).build()?.client();
    ///
    /// let reply = client.call_json(description.endpoint("math", "add")?, r#"{"a": 9007199254740993, "b": 2}"#)?;
    /// assert!(matches!(reply, JsonReply::Value(json) if json == "9007199254740995"));
    /// # Ok::<(), plaincall::Error>(())
    /// ```
    ///
    /// The JSON stays text, so NaN and wide integers arrive unchanged. A name that the endpoint does not take is refused
    /// with the code `invalid_arguments` before anything is sent. The description has each endpoint's whole path, so
    /// [`service`](Self::service) has no effect here.
    pub fn call_json(&self, endpoint: &EndpointInfo, arguments: impl Into<JsonArguments>) -> Result<JsonReply> {
        let layout = layout_of(endpoint);
        let path = format!("{}{}", self.channel.dialer.base_path, endpoint.escaped_path().trim_end_matches('/'));
        let mut outgoing = self.begin(path, layout);
        fill(&mut outgoing, endpoint, arguments.into()).map_err(|error| error.knowing(false))?;
        let mut value = None;
        let inbound = self.perform(outgoing, &mut |input| RawJson::read(input).map(|read| value = Some(read)))?;
        let reply = match inbound {
            Some(Inbound::Bytes(file)) => Some(JsonReply::Bytes(file)),
            Some(items) => Stream::<RawJson>::receive(items)
                .map(|items| JsonReply::Items(Stream::new(items.map(|item| item.map(one_line))))),
            None => value.map(|value| JsonReply::Value(one_line(value))),
        };
        reply.ok_or_else(|| Error::of(ErrorKind::BadReply, "the reply holds no result".into()))
    }
}

/// In JSON a line break can only be white space.
fn one_line(RawJson(json): RawJson) -> String {
    if json.contains(['\n', '\r']) { json.replace(['\n', '\r'], " ") } else { json }
}

fn layout_of(endpoint: &EndpointInfo) -> Layout<'_> {
    Layout {
        method: endpoint.method,
        is_idempotent: endpoint.is_idempotent,
        is_by_name: endpoint.is_by_name,
        body: match endpoint.body() {
            Body::Nothing if endpoint.is_by_name && endpoint.method == Method::Post => BodyKind::Json,
            Body::Nothing => BodyKind::Nothing,
            Body::Json => BodyKind::Json,
            Body::Raw => BodyKind::Raw(0),
            Body::Multipart => BodyKind::Multipart,
        },
        has_json: endpoint.at(Placement::Json).next().is_some(),
        result: match endpoint.result.kind {
            api::PayloadKind::Value => PayloadKind::Value(Kind::Structured),
            // A file is passed on as it arrives too, so that it need not fit in memory.
            api::PayloadKind::File | api::PayloadKind::ByteStream => PayloadKind::Bytes,
            api::PayloadKind::TextStream | api::PayloadKind::Stream => PayloadKind::Items,
        },
        is_text: endpoint.result.kind == api::PayloadKind::TextStream,
        returns_unit: endpoint.result.value.kind == TypeKind::Null,
        content_type: endpoint.content_type.as_deref(),
    }
}

enum Given {
    Value(String),
    Content(Content),
}

fn fill(outgoing: &mut Outgoing<'_>, endpoint: &EndpointInfo, arguments: JsonArguments) -> Result<()> {
    // A description may come from a stranger, and these names go into headers and JSON unescaped.
    if let Some(odd) = endpoint.arguments.iter().find(|argument| !is_argument_name(&argument.name)) {
        return Err(Error::new(format!("cannot call {}: {:?} cannot be an argument's name", endpoint.name, odd.name)));
    }
    let mut given = gather(endpoint, arguments).map_err(Error::invalid_arguments)?;
    let mut has_path_ended = false;
    for argument in &endpoint.arguments {
        let ArgumentInfo { name, payload, .. } = argument;
        let place = match (argument.placement, payload.kind) {
            (Placement::Path | Placement::RestOfPath, _) if has_path_ended => Location::Query,
            (Placement::Path, _) => Location::Segment,
            (Placement::RestOfPath, _) => Location::Rest,
            (Placement::Query, _) => Location::Query,
            (Placement::Json, _) => Location::Json,
            (Placement::Content, api::PayloadKind::File) => Location::File,
            (Placement::Content, _) => Location::Stream,
        };
        let default = payload.value.default.as_deref();
        let json = match (given.remove(name), place) {
            (Some(Given::Value(json)), _) => json,
            (Some(Given::Content(content)), _) => {
                outgoing.add_content(name.clone().into(), place, content.into_outbound()?);
                continue;
            }
            (None, Location::File) => {
                outgoing.add_content(name.clone().into(), place, Outbound::Absent);
                continue;
            }
            (None, Location::Segment | Location::Rest) if !endpoint.has_short_paths => {
                default.ok_or_else(|| Error::invalid_arguments(vec![missing(name)]))?.to_owned()
            }
            (None, _) => {
                has_path_ended |= matches!(place, Location::Segment | Location::Rest);
                continue;
            }
        };
        outgoing.begin_value(name, place).extend_from_slice(json.as_bytes());
        outgoing.place_value(name, place, &|| default != Some("null"))?;
    }
    Ok(())
}

fn missing(name: &str) -> FieldError {
    FieldError::new("missing", "this argument is required").at(name)
}

/// Finds all that is wrong with the names and kinds of the arguments. Their values are for the server to judge.
fn gather(endpoint: &EndpointInfo, arguments: JsonArguments) -> Result<BTreeMap<String, Given>, Vec<FieldError>> {
    let mut all = Vec::new();
    let read = Reading::new().run(arguments.json.as_bytes(), None, &mut |input: &mut crate::wire::Decoder<'_>| {
        input.object(|name, input| RawJson::read(input).map(|json| all.push((name.to_owned(), Given::Value(json.0)))))
    });
    read.map_err(|error| error.into_fields())?;
    all.extend(arguments.contents.into_iter().map(|(name, content)| (name, Given::Content(content))));
    let mut problems = Vec::new();
    let mut given = BTreeMap::new();
    for (name, value) in all {
        let problem = match endpoint.arguments.iter().find(|argument| argument.name == name) {
            None => Some(unknown(endpoint)),
            Some(_) if given.contains_key(&name) => Some(FieldError::new("duplicate_key", "it is given twice")),
            Some(argument) => wanted_instead(argument, &value)
                .map(|wanted| FieldError::new("wrong_type", format!("expected {wanted}"))),
        };
        problems.extend(problem.map(|problem| problem.at(name.as_str())));
        given.insert(name, value);
    }
    let lacking =
        endpoint.arguments.iter().filter(|argument| argument.is_required && !given.contains_key(&argument.name));
    problems.extend(lacking.map(|argument| missing(&argument.name)));
    if problems.is_empty() { Ok(given) } else { Err(problems) }
}

fn unknown(endpoint: &EndpointInfo) -> FieldError {
    let names: Vec<_> = endpoint.arguments.iter().map(|argument| argument.name.as_str()).collect();
    let known = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
    FieldError::new(
        "unexpected_keyword_argument",
        format!("the endpoint does not know this argument; it takes {known}"),
    )
}

fn wanted_instead(argument: &ArgumentInfo, given: &Given) -> Option<&'static str> {
    use api::PayloadKind::{ByteStream, File, Stream, TextStream, Value};
    match (argument.payload.kind, given) {
        // In a URL everything is text, so the server could not tell that a number or an object was meant.
        (Value, Given::Value(json)) => {
            let is_text = json.starts_with('"') || json == "null";
            (argument.placement != Placement::Json && argument.is_string && !is_text).then_some("a string")
        }
        (File | ByteStream, Given::Content(Content::Bytes(_))) => None,
        (TextStream | Stream, Given::Content(Content::Items(_))) => None,
        (Value, _) => Some("a value in the JSON object"),
        (File | ByteStream, _) => Some("a file"),
        (TextStream | Stream, _) => Some("a stream of items"),
    }
}

impl Content {
    fn into_outbound(self) -> Result<Outbound> {
        let items = match self {
            Content::Bytes(file) => return Ok(Outbound::Bytes(file)),
            Content::Items(items) => items,
        };
        // Text that is not one JSON value would become part of the message around it.
        let checked = items.enumerate().map(|(index, item)| {
            crate::wire::from_json::<RawJson>(&item?).map_err(|error| {
                Error::invalid_arguments(error.into_fields().into_iter().map(|field| field.at(index)).collect())
            })
        });
        Ok(Stream::new(checked).send(&mut Vec::new())?)
    }
}
