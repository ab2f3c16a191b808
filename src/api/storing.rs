//! A description as JSON. Every later release reads what this one writes.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;

use super::description::{
    ArgumentInfo, Description, EndpointInfo, ErrorCase, ErrorsInfo, Method, PayloadInfo, PayloadKind, Placement,
    ServiceInfo,
};
use super::subschemas::{Definitions, PREFIX, references};
use super::types::Type;
use crate::endpoint::spec::MAX_ARGUMENTS;
use crate::error::{Error, Result};
use crate::wire::{Json, Schema, Writing};

/// It goes up only for a change that an earlier release would misread. Those ignore a member that they do not know.
const FORMAT: u32 = 1;

/// These keep the time and the memory that a description from a stranger can take in bounds.
const MAX_BYTES: usize = 16 << 20;
const MAX_ENTRIES: usize = 10_000;

crate::record! {
    struct Stored {
        plaincall: u32,
        title: String,
        version: String,
        legacy_files: bool = false,
        services: Vec<ServiceInfo>,
        #[wire(rename = "$defs")]
        definitions: Json,
    }

    impl ServiceInfo { name: String, description: Option<String>, endpoints: Vec<EndpointInfo> }

    impl EndpointInfo {
        name: String,
        description: Option<String>,
        method: Method,
        path: String,
        #[wire(rename = "short_paths")]
        has_short_paths: bool = false,
        #[wire(rename = "by_name")]
        is_by_name: bool = false,
        #[wire(rename = "idempotent")]
        is_idempotent: bool = false,
        #[wire(rename = "deprecated")]
        is_deprecated: bool = false,
        authentication: Option<String>,
        #[wire(max_length = MAX_ARGUMENTS)]
        arguments: Vec<ArgumentInfo> = Vec::new(),
        result: PayloadInfo,
        content_type: Option<String>,
        errors: Option<ErrorsInfo>,
    }

    impl ArgumentInfo {
        name: String,
        placement: Placement,
        #[wire(rename = "required")]
        is_required: bool,
        #[wire(flatten)]
        payload: PayloadInfo,
        #[wire(skip)]
        is_string: bool,
    }

    impl PayloadInfo {
        kind: PayloadKind,
        #[wire(skip)]
        value: Type,
        schema: Schema,
    }

    impl ErrorsInfo { cases: Vec<ErrorCase>, data: PayloadInfo }

    impl ErrorCase { code: String, status: u16 }
}

crate::enumeration! {
    impl Method {
        #[wire(rename = "GET")]
        Get,
        #[wire(rename = "POST")]
        Post,
        #[wire(rename = "WEBSOCKET")]
        WebSocket,
    }

    #[wire(rename_all = "snake_case")]
    impl Placement { Path, RestOfPath, Query, Json, Content }

    #[wire(rename_all = "snake_case")]
    impl PayloadKind { Value, File, ByteStream, TextStream, Stream }
}

impl Description {
    /// The description as indented JSON, to be stored. Every later release reads it.
    pub fn to_json(&self) -> String {
        let stored = Stored {
            plaincall: FORMAT,
            title: self.title.clone(),
            version: self.version.clone(),
            legacy_files: self.has_legacy_files,
            services: self.services.clone(),
            definitions: Json::Object(self.definitions.clone().into_iter().collect()),
        };
        let compact = Writing::new().omit_defaults();
        // Indenting reads the JSON again, which fails for a schema that is nested very deeply.
        let json = compact.clone().indent(2).json(&stored).or_else(|_| compact.json(&stored));
        json.expect("strings, integers and schemas can always be written") + "\n"
    }

    /// Reads what [`to_json`](Self::to_json) wrote.
    ///
    /// It refuses more than 16 MiB, more than 200 levels of nesting, and more than 10,000 endpoints, or entries in one
    /// list or object.
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Description> {
        parse(json.as_ref()).map_err(|problem| Error::new(format!("cannot read the description: {problem}")))
    }

    /// Reads a stored description from a file.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Description> {
        let path = path.as_ref();
        let file = std::fs::File::open(path).map_err(|error| error.to_string());
        file.and_then(Description::from_reader)
            .map_err(|problem| Error::new(format!("cannot read the description in {}: {problem}", path.display())))
    }

    /// It reads no more than a description may have.
    pub(crate) fn from_reader(reader: impl Read) -> Result<Description, String> {
        let mut json = Vec::new();
        reader.take(MAX_BYTES as u64 + 1).read_to_end(&mut json).map_err(|error| error.to_string())?;
        parse(&json)
    }
}

fn parse(json: &[u8]) -> Result<Description, String> {
    if json.len() > MAX_BYTES {
        return Err(format!("it is larger than {} MiB", MAX_BYTES >> 20));
    }
    let whole: Json = Json::READING.json(json).map_err(|error| error.to_string())?;
    match whole.at("plaincall") {
        Json::Number(format) if *format == FORMAT.to_string() => {}
        Json::Number(format) => {
            return Err(format!("it has format {format:.20}, and this release reads format {FORMAT}; use a later one"));
        }
        _ => return Err("it lacks the member \"plaincall\"; `plaincall describe` writes a description".into()),
    }
    check_entries(&whole, &mut Vec::new())?;
    drop(whole);
    let stored: Stored = Json::READING.json(json).map_err(|error| error.to_string())?;
    let Json::Object(definitions) = stored.definitions else { return Err("$defs: expected an object".into()) };
    let definitions: Definitions = definitions.into_iter().collect();
    for (name, schema) in &definitions {
        check_references(schema, &definitions).map_err(|problem| format!("$defs.{name:.100}: {problem}"))?;
    }
    if stored.services.iter().map(|service| service.endpoints.len()).sum::<usize>() > MAX_ENTRIES {
        return Err(format!("it has more than {MAX_ENTRIES} endpoints"));
    }
    for endpoint in stored.services.iter().flat_map(|service| &service.endpoints) {
        check_endpoint(endpoint, &definitions).map_err(|problem| format!("{:.100}: {problem}", endpoint.path))?;
    }
    let description = Description::new(stored.services, definitions, stored.legacy_files);
    Ok(description.with_title(stored.title).with_version(stored.version))
}

fn check_entries<'a>(value: &'a Json, path: &mut Vec<&'a str>) -> Result<(), String> {
    let place = || path.iter().map(|key| format!("{key:.100}")).collect::<Vec<_>>().join(".");
    if value.items().len() + value.members().len() > MAX_ENTRIES {
        return Err(format!("{}: it has more than {MAX_ENTRIES} entries", place()));
    }
    let mut keys = BTreeSet::new();
    if let Some((key, _)) = value.members().iter().find(|(key, _)| !keys.insert(key)) {
        return Err(format!("{}: the key \"{key:.100}\" is there twice", place()));
    }
    value.items().iter().try_for_each(|item| check_entries(item, path))?;
    for (key, member) in value.members() {
        path.push(key);
        check_entries(member, path)?;
        path.pop();
    }
    Ok(())
}

/// A hand-written schema may refer to some other document, which only makes its type unknown.
fn check_references(schema: &Json, definitions: &Definitions) -> Result<(), String> {
    let is_broken =
        |reference: &String| reference.strip_prefix(PREFIX).is_some_and(|name| !definitions.contains_key(name));
    match references(schema).into_iter().find(is_broken) {
        Some(reference) => Err(format!("it refers to {reference:.100}, which is not defined")),
        None => Ok(()),
    }
}

fn check_endpoint(endpoint: &EndpointInfo, definitions: &Definitions) -> Result<(), String> {
    // Appended to a server's URL, anything else could name another host.
    if !endpoint.path.starts_with('/') {
        return Err("an endpoint's path must begin with a slash".into());
    }
    let mut names = BTreeSet::new();
    for ArgumentInfo { name, placement, payload, .. } in &endpoint.arguments {
        if !names.insert(name) {
            return Err(format!("two arguments are named \"{name:.100}\""));
        }
        if (*placement == Placement::Content) == (payload.kind == PayloadKind::Value) {
            return Err(format!("the placement of \"{name:.100}\" does not suit its kind"));
        }
    }
    endpoint.payloads().try_for_each(|payload| check_references(&Json::of(&payload.schema), definitions))
}
