//! Puts each argument of a call in its place.

use super::message::HttpRequest;
use super::resend::KeptArgument;
use super::retry::Retry;
use super::trail::Trail;
use crate::endpoint::marshal::Outbound;
use crate::endpoint::spec::{Location, Method, Parameter, Spec};
use crate::endpoint::texts::NULL_KEY;
use crate::endpoint::{ArgumentSink, File, Headers, WantedDefault};
use crate::error::{Error, Result};
use crate::http::url::{push_argument, push_endpoint_name, push_escaped};
use crate::transport::Timeouts;
use crate::wire::{self, Absence, FieldError};

/// The most that ureq's type for a URL holds.
const MAX_TARGET: usize = 65_534;

pub(super) struct Outgoing<'a> {
    pub spec: &'a Spec,
    /// The client's own.
    pub headers: &'a Headers,
    pub timeouts: Timeouts,
    /// With one, a cut download goes on.
    pub retry: Option<Retry>,
    /// Where a follower is, if this call is one's.
    pub trail: Option<&'a Trail>,
    /// Whether an empty reply is the whole result.
    pub returns_unit: bool,
    pub has_default: &'a dyn Fn(WantedDefault) -> bool,
    path: String,
    query: String,
    /// The JSON object so far, with a comma after each member.
    json: Vec<u8>,
    /// Where the current argument starts in `json`.
    start: usize,
    pub files: Vec<(&'static str, File)>,
    pub absent_files: Vec<String>,
    pub stream: Option<(&'static str, Outbound)>,
}

impl<'a> Outgoing<'a> {
    pub fn new(prefix: &str, headers: &'a Headers, timeouts: Timeouts, spec: &'a Spec) -> Result<Self> {
        spec.check().map_err(|problem| Error::new(format!("cannot call {}: {problem}", spec.name)))?;
        let mut path = String::with_capacity(prefix.len() + 64);
        path.push_str(prefix);
        push_endpoint_name(&mut path, spec.name);
        let mut json = Vec::with_capacity(256);
        json.push(b'{');
        Ok(Outgoing {
            spec,
            headers,
            timeouts,
            retry: None,
            trail: None,
            returns_unit: false,
            has_default: &|_| false,
            path,
            query: String::new(),
            json,
            start: 0,
            files: Vec::new(),
            absent_files: Vec::new(),
            stream: None,
        })
    }

    /// Returns a maker of this call, for each try. That gives `None` once an argument has been used up.
    pub fn into_repeatable(mut self) -> impl FnMut() -> Option<Outgoing<'a>> {
        let files = std::mem::take(&mut self.files).into_iter();
        let mut files: Vec<_> = files.map(|(name, file)| (name, KeptArgument::new(Outbound::Bytes(file)))).collect();
        let mut stream = self.stream.take().map(|(name, stream)| (name, KeptArgument::new(stream)));
        move || {
            let lend_file = |(name, file): &mut (&'static str, KeptArgument)| match file.lend()? {
                Outbound::Bytes(file) => Some((*name, file)),
                _ => None,
            };
            Some(Outgoing {
                path: self.path.clone(),
                query: self.query.clone(),
                json: self.json.clone(),
                absent_files: self.absent_files.clone(),
                files: files.iter_mut().map(lend_file).collect::<Option<_>>()?,
                stream: match &mut stream {
                    Some((name, stream)) => Some((*name, stream.lend()?)),
                    None => None,
                },
                ..self
            })
        }
    }

    /// A GET of the call's URL.
    pub fn take_request(&mut self) -> Result<HttpRequest> {
        let mut target = std::mem::take(&mut self.path);
        if target.is_empty() {
            target.push('/');
        }
        target.push_str(&self.query);
        if target.len() > MAX_TARGET {
            return Err(Error::new(format!("the arguments do not fit in a URL of {MAX_TARGET} bytes; use force_json")));
        }
        Ok(HttpRequest { target, headers: self.headers.clone(), body: None, timeouts: self.timeouts })
    }

    pub fn take_json(&mut self) -> Vec<u8> {
        self.json.pop_if(|last| *last == b',');
        self.json.push(b'}');
        std::mem::take(&mut self.json)
    }

    fn push_to_query(&mut self, name: &str, text: &str) {
        self.query.push(if self.query.is_empty() { '?' } else { '&' });
        push_escaped(&mut self.query, name);
        self.query.push('=');
        push_escaped(&mut self.query, text);
    }

    fn has_any_default(&self, parameter: Parameter) -> bool {
        (self.has_default)(WantedDefault { index: parameter.index, json: None })
    }

    /// Whether the value that has just been written is what the server would take if it were left out.
    fn is_at_default(&self, parameter: Parameter) -> bool {
        let key_length = if parameter.place == Location::Json { parameter.name.len() + "\"\":".len() } else { 0 };
        let json = &self.json[self.start + key_length..];
        if self.has_any_default(parameter) {
            (self.has_default)(WantedDefault { index: parameter.index, json: Some(json.to_vec()) })
        } else {
            json == b"null" && (parameter.payload.absence)() == Absence::Null
        }
    }

    fn push_key(&mut self, name: &str) {
        // `Spec::check` has made sure that the name needs no escapes.
        for part in ["\"", name, "\":"] {
            self.json.extend_from_slice(part.as_bytes());
        }
    }

    fn put_in_url(&mut self, parameter: Parameter) -> Result<(), &'static str> {
        let text = wire::text::from_json(&String::from_utf8_lossy(&self.json[self.start..]));
        self.json.truncate(self.start);
        match (text, parameter.place) {
            (None, Location::Query) if self.has_any_default(parameter) => self.push_to_query(NULL_KEY, parameter.name),
            (None, Location::Query) => {}
            (None, _) => return Err("null cannot travel in a URL's path"),
            (Some(text), Location::Query) => self.push_to_query(parameter.name, &text),
            (Some(text), place) => push_argument(&mut self.path, &text, place)?,
        }
        Ok(())
    }
}

impl ArgumentSink for Outgoing<'_> {
    fn begin(&mut self, index: usize) -> &mut Vec<u8> {
        self.start = self.json.len();
        let parameter = self.spec.parameter(index);
        if parameter.place == Location::Json {
            self.push_key(parameter.name);
        }
        &mut self.json
    }

    fn is_in_url(&self, index: usize) -> bool {
        matches!(self.spec.parameter(index).place, Location::Segment | Location::Rest | Location::Query)
    }

    fn end(&mut self, index: usize, sent: Result<Outbound, wire::Error>) -> Result<()> {
        let parameter = self.spec.parameter(index);
        let unsendable = |fields: Vec<FieldError>| {
            Error::new("an argument cannot be sent: ")
                .listing(fields.into_iter().map(|field| field.at(parameter.name)).collect())
        };
        let sent = sent.map_err(|error| unsendable(error.into_fields()))?;
        let is_by_name = self.spec.is_by_name();
        // Files and streams follow the JSON object, so a server that lacks one would start without it if it were not named.
        if is_by_name
            && self.spec.method == Method::WebSocket
            && matches!(sent, Outbound::Bytes(_) | Outbound::Items(_))
        {
            self.push_key(parameter.name);
            self.json.extend_from_slice(b"true,");
        }
        match (sent, parameter.place) {
            (Outbound::Json, Location::Json | Location::Query) if is_by_name && self.is_at_default(parameter) => {
                self.json.truncate(self.start);
            }
            (Outbound::Absent, Location::File) => self.absent_files.push(parameter.name.to_owned()),
            (Outbound::Absent, _) => self.json.truncate(self.start),
            (Outbound::Json, Location::Json) => self.json.push(b','),
            (Outbound::Json, _) => self
                .put_in_url(parameter)
                .map_err(|problem| unsendable(vec![FieldError::new("url_argument", problem)]))?,
            (Outbound::Bytes(file), Location::File) => self.files.push((parameter.name, file)),
            (stream, _) => self.stream = Some((parameter.name, stream)),
        }
        Ok(())
    }
}
