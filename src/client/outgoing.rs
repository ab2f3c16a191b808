//! A call that is being put together: its URL, its JSON object, its files and its stream.

use std::borrow::Cow;

use super::layout::Layout;
use super::message::HttpRequest;
use super::resend::KeptArgument;
use super::retry::Retry;
use super::trail::Trail;
use crate::endpoint::marshal::Outbound;
use crate::endpoint::spec::{Location, Method};
use crate::endpoint::texts::NULL_KEY;
use crate::endpoint::{File, Headers};
use crate::error::{Error, Result};
use crate::http::url::{push_argument, push_escaped};
use crate::transport::Timeouts;
use crate::wire::{self, FieldError};

/// An argument's name. It needs no escapes in JSON or in a header, since only such names are let through.
pub(super) type Name = Cow<'static, str>;

/// The most that ureq's type for a URL holds.
const MAX_TARGET: usize = 65_534;

pub(super) struct Outgoing<'a> {
    pub layout: Layout<'a>,
    /// The client's own.
    pub headers: &'a Headers,
    pub timeouts: Timeouts,
    /// With one, a cut download goes on.
    pub retry: Option<Retry>,
    /// Where a follower is, if this call is one's.
    pub trail: Option<&'a Trail>,
    path: String,
    query: String,
    /// The JSON object so far, with a comma after each member.
    json: Vec<u8>,
    /// Where the current argument starts in `json`.
    start: usize,
    pub files: Vec<(Name, File)>,
    pub absent_files: Vec<String>,
    pub stream: Option<(Name, Outbound)>,
}

impl<'a> Outgoing<'a> {
    pub fn new(path: String, headers: &'a Headers, timeouts: Timeouts, layout: Layout<'a>) -> Self {
        let mut json = Vec::with_capacity(256);
        json.push(b'{');
        Outgoing {
            layout,
            headers,
            timeouts,
            retry: None,
            trail: None,
            path,
            query: String::new(),
            json,
            start: 0,
            files: Vec::new(),
            absent_files: Vec::new(),
            stream: None,
        }
    }

    /// Returns a maker of this call, for each try. That gives `None` once an argument has been used up.
    pub fn into_repeatable(mut self) -> impl FnMut() -> Option<Outgoing<'a>> {
        let files = std::mem::take(&mut self.files).into_iter();
        let mut files: Vec<_> = files.map(|(name, file)| (name, KeptArgument::new(Outbound::Bytes(file)))).collect();
        let mut stream = self.stream.take().map(|(name, stream)| (name, KeptArgument::new(stream)));
        move || {
            let lend_file = |(name, file): &mut (Name, KeptArgument)| match file.lend()? {
                Outbound::Bytes(file) => Some((name.clone(), file)),
                _ => None,
            };
            Some(Outgoing {
                path: self.path.clone(),
                query: self.query.clone(),
                json: self.json.clone(),
                absent_files: self.absent_files.clone(),
                files: files.iter_mut().map(lend_file).collect::<Option<_>>()?,
                stream: match &mut stream {
                    Some((name, stream)) => Some((name.clone(), stream.lend()?)),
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
            let remedy = "longer ones need an endpoint that is a POST, with by_name or force_json";
            return Err(Error::new(format!("the arguments do not fit in a URL of {MAX_TARGET} bytes; {remedy}")));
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
        // `name=` is what a form sends for an input that was left empty, and a server may take it as absent.
        if !text.is_empty() {
            self.query.push('=');
            push_escaped(&mut self.query, text);
        }
    }

    fn push_key(&mut self, name: &str) {
        for part in ["\"", name, "\":"] {
            self.json.extend_from_slice(part.as_bytes());
        }
    }

    /// Returns the buffer for the next value's JSON. Then the value must be placed or discarded.
    pub fn begin_value(&mut self, name: &str, place: Location) -> &mut Vec<u8> {
        self.start = self.json.len();
        if place == Location::Json {
            self.push_key(name);
        }
        &mut self.json
    }

    /// The JSON of the value that was begun.
    pub fn value(&self, name: &str, place: Location) -> &[u8] {
        let key_length = if place == Location::Json { name.len() + "\"\":".len() } else { 0 };
        &self.json[self.start + key_length..]
    }

    pub fn discard_value(&mut self) {
        self.json.truncate(self.start);
    }

    /// A query leaves out a null, unless the argument `has_default` that the server would then take.
    pub fn place_value(&mut self, name: &str, place: Location, has_default: &dyn Fn() -> bool) -> Result<()> {
        if place == Location::Json {
            self.json.push(b',');
            return Ok(());
        }
        let text = wire::text::from_json(&String::from_utf8_lossy(self.value(name, place)));
        self.discard_value();
        let refused = |problem| unsendable(name, vec![FieldError::new("url_argument", problem)]);
        match (text, place) {
            (None, Location::Query) if has_default() => self.push_to_query(NULL_KEY, name),
            (None, Location::Query) => {}
            (None, _) => return Err(refused("null cannot travel in a URL's path")),
            (Some(text), Location::Query) => self.push_to_query(name, &text),
            (Some(text), _) => push_argument(&mut self.path, &text, place).map_err(refused)?,
        }
        Ok(())
    }

    /// Adds a file or a stream.
    pub fn add_content(&mut self, name: Name, place: Location, content: Outbound) {
        // Files and streams follow the JSON object, so a server that lacks one would start without it if it were not named.
        if self.layout.is_by_name && self.layout.method == Method::WebSocket && !matches!(content, Outbound::Absent) {
            self.push_key(&name);
            self.json.extend_from_slice(b"true,");
        }
        match (content, place) {
            (Outbound::Absent, _) => self.absent_files.push(name.into_owned()),
            (Outbound::Bytes(file), Location::File) => self.files.push((name, file)),
            (stream, _) => self.stream = Some((name, stream)),
        }
    }
}

pub(super) fn unsendable(name: &str, fields: Vec<FieldError>) -> Error {
    Error::new("an argument cannot be sent: ").listing(fields.into_iter().map(|field| field.at(name)).collect())
}
