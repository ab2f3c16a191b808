//! One recorded request.

use std::collections::BTreeMap;
use std::fmt;

use crate::endpoint::texts::{Source, Text, Texts};
use crate::endpoint::{Context, Headers};
use crate::http::{disposition, multipart};
use crate::wire::text::Reader;
use crate::wire::{self, Base64, Decoder, Kind, RawJson, Reading, Wire};

pub(super) const URL_ENCODED: &str = "application/x-www-form-urlencoded";

crate::enumeration! { impl Source { Path, Query, Form, EmptyPath, Null, Misspelt } }

crate::record! {
    /// An endpoint's argument, or a raw route's parameter.
    #[derive(Clone, Debug)]
    pub(super) struct Declared {
        pub name: String,
        pub usual: Option<Source>,
        pub is_structured: bool,
    }

    /// A [`Text`] that can come from a forked server.
    #[derive(Clone, Debug)]
    pub(super) struct RecordedText {
        pub index: usize,
        pub source: Source,
        pub value: Option<String>,
        pub is_blank: bool,
    }

    #[derive(Clone, Debug, Default)]
    pub(super) struct Input {
        pub declared: Vec<Declared> = Vec::new(),
        #[wire(rename = "sourced_texts")]
        pub texts: Vec<RecordedText> = Vec::new(),
        /// What a call that was stored in format 1 has in place of those two.
        #[wire(rename = "texts")]
        pub stored_texts: BTreeMap<String, String>,
        pub files: BTreeMap<String, Base64>,
        /// The JSON arguments, or the body of a raw route.
        pub body: Base64,
        pub lax: bool,
    }

    /// A request that a [`TestServer`](super::TestServer) has answered. Streamed input is not recorded.
    ///
    /// Its methods panic, with all that did arrive, when they cannot give what a test asks for.
    #[derive(Clone)]
    pub struct Call {
        pub(super) endpoint: Option<String>,
        pub(super) method: String,
        pub(super) target: String,
        pub(super) headers: Headers,
        pub(super) status: u16,
        pub(super) input: Input,
        /// The mock that answered it.
        pub(super) mock: Option<usize>,
    }
}

impl RecordedText {
    pub fn of(text: &Text<'_>) -> Self {
        RecordedText {
            index: text.index,
            source: text.source,
            value: text.value.as_deref().map(String::from),
            is_blank: text.is_blank,
        }
    }

    fn as_text(&self) -> Text<'_> {
        Text {
            index: self.index,
            source: self.source,
            value: self.value.as_deref().map(Into::into),
            is_blank: self.is_blank,
        }
    }
}

impl Input {
    pub fn of_raw(parameters: &[(String, String)], body: &[u8]) -> Input {
        let mut input = Input { body: body.to_vec().into(), ..Input::default() };
        for (index, (name, value)) in parameters.iter().enumerate() {
            input.declared.push(Declared { name: name.clone(), usual: Some(Source::Path), is_structured: false });
            input.texts.push(RecordedText { index, source: Source::Path, value: Some(value.clone()), is_blank: false });
        }
        input
    }

    /// Looks in the same places, in the same order, as the server does for a handler.
    fn argument<T: Wire>(&self, name: &str) -> Option<Result<T, wire::Error>> {
        if let Some(text) = self.stored_texts.get(name) {
            return Some(Reading::new().lax().convert(text));
        }
        let usual = self.declared.iter().find(|declared| declared.name == name).and_then(|declared| declared.usual);
        usual
            .and_then(|source| self.text(name, source))
            .or_else(|| self.member(name))
            .or_else(|| Source::FALLBACKS.into_iter().find_map(|source| self.text(name, source)))
    }

    fn text<T: Wire>(&self, name: &str, source: Source) -> Option<Result<T, wire::Error>> {
        let index = self.declared.iter().position(|declared| declared.name == name)?;
        let all: Vec<_> = self.texts.iter().map(RecordedText::as_text).collect();
        let texts = Texts { all: &all, reader: Reader { reading: Reading::new(), allowance: None } };
        let mut value = None;
        let read = &mut |input: &mut Decoder<'_>| T::decode(input).map(|read| value = Some(read));
        let outcome = texts.read(index, source, self.declared[index].is_structured, read)?;
        outcome.map(|()| value).transpose()
    }

    fn member<T: Wire>(&self, name: &str) -> Option<Result<T, wire::Error>> {
        let reading = if self.lax { Reading::new().lax() } else { Reading::new() };
        let mut members = wire::from_json::<BTreeMap<String, RawJson>>(&*self.body).ok()?;
        Some(reading.json(members.remove(name)?.0))
    }
}

/// The fields of a query or of a URL-encoded form. A value need not be UTF-8.
pub(super) fn url_fields(text: &[u8]) -> Vec<(String, Vec<u8>)> {
    let decode = |text: &[u8]| -> Vec<u8> {
        let spaced: Vec<u8> = text.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
        percent_encoding::percent_decode(&spaced).collect()
    };
    let field = |pair: &[u8]| {
        let (name, value) = pair.split_at(memchr::memchr(b'=', pair).unwrap_or(pair.len()));
        (String::from_utf8_lossy(&decode(name)).into_owned(), decode(value.get(1..).unwrap_or_default()))
    };
    text.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty()).map(field).collect()
}

fn as_texts(fields: Vec<(String, Vec<u8>)>) -> Vec<(String, String)> {
    fields.into_iter().filter_map(|(name, value)| Some((name, String::from_utf8(value).ok()?))).collect()
}

impl Call {
    /// A request that has no answer yet.
    pub(super) fn of(context: &Context, input: Input) -> Call {
        let (path, query) = (context.path(), context.query());
        Call {
            endpoint: None,
            method: context.method().to_owned(),
            target: if query.is_empty() { path.to_owned() } else { [path, "?", query].concat() },
            headers: context.request_headers().clone(),
            status: 0,
            input,
            mock: None,
        }
    }

    /// The query as it was sent.
    pub(super) fn raw_query(&self) -> &str {
        self.target.split_once('?').map_or("", |(_, query)| query)
    }

    pub(super) fn query_fields(&self) -> Vec<(String, Vec<u8>)> {
        url_fields(self.raw_query().as_bytes())
    }

    pub(super) fn form_fields(&self) -> Vec<(String, Vec<u8>)> {
        let content_type = self.header("content-type");
        if disposition::has_type(content_type, URL_ENCODED) {
            return url_fields(self.body());
        }
        let mut fields = Vec::new();
        // A form that breaks off has the fields before that.
        let _ = multipart::parse(content_type.unwrap_or_default(), self.body(), |part| {
            fields.push((part.name, part.content.to_vec()));
            Ok(())
        });
        fields
    }

    /// A raw route declares only its path's parameters, and the rest may be anywhere.
    fn undeclared<T: Wire>(&self, name: &str) -> Option<Result<T, wire::Error>> {
        let mut input = Input::default();
        input.declared.push(Declared { name: name.into(), usual: None, is_structured: T::KIND == Kind::Structured });
        for (source, fields) in [(Source::Query, self.query_fields()), (Source::Form, self.form_fields())] {
            for (_, value) in as_texts(fields).into_iter().filter(|(key, _)| key == name) {
                input.texts.push(RecordedText { index: 0, source, is_blank: value.is_empty(), value: Some(value) });
            }
        }
        input.argument(name)
    }

    /// The route without its arguments, such as `/math/add`. `None` if no mounted route has its path.
    pub fn endpoint(&self) -> Option<&str> {
        self.endpoint.as_deref()
    }

    /// The method.
    pub fn method(&self) -> &str {
        &self.method
    }

    /// The path and the query, as they were sent.
    pub fn target(&self) -> &str {
        &self.target
    }

    /// The path alone, still percent-encoded.
    pub fn path(&self) -> &str {
        self.target.split('?').next().unwrap_or_default()
    }

    /// The first decoded value of this name in the query. For all of them, ask for a list as an [`argument`](Self::argument).
    pub fn query(&self, name: &str) -> Option<String> {
        as_texts(self.query_fields()).into_iter().find(|(key, _)| key == name).map(|(_, value)| value)
    }

    /// All request headers, as they came.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.headers.iter()
    }

    /// The [`body`](Self::body) as a value, such as a `serde_json::Value`.
    #[track_caller]
    pub fn json<T: Wire>(&self) -> T {
        match wire::from_json(self.body()) {
            Ok(value) => value,
            Err(error) => panic!("the body is not JSON of this type ({error}) in {self:?}"),
        }
    }

    /// The first request header with this name, in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)
    }

    /// The status that the reply began with. A WebSocket call that succeeds is 200, and a dropped connection 444.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// An argument as a typed value, wherever it travelled: in the path, the query, a form or a JSON object. The
    /// endpoint's rules are not applied to it.
    #[track_caller]
    pub fn argument<T: Wire>(&self, name: &str) -> T {
        match self.input.argument(name).or_else(|| self.undeclared(name)).or_else(|| T::absent().map(Ok)) {
            Some(Ok(value)) => value,
            Some(Err(error)) => panic!("the argument `{name}` is not of this type ({error}) in {self:?}"),
            None => panic!("there is no argument `{name}` in {self:?}"),
        }
    }

    /// The content of a file argument, or of a part of a multipart form that came to a mock or raw route.
    #[track_caller]
    pub fn file(&self, name: &str) -> &[u8] {
        let mut found = self.input.files.get(name).map(|content| &content[..]);
        let _ = multipart::parse(self.header("content-type").unwrap_or_default(), self.body(), |part| {
            found = found.or((part.name == name).then_some(part.content));
            Ok(())
        });
        let Some(content) = found else { panic!("there is no file `{name}` in {self:?}") };
        content
    }

    /// The body of a request to a mock or raw route, or the JSON arguments of a call.
    pub fn body(&self) -> &[u8] {
        &self.input.body
    }
}

/// One line: `POST /math/sum?round=True {"numbers":[1,2]} -> 200`.
impl fmt::Debug for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 500;
        write!(f, "{} {}", self.method, self.target)?;
        if !self.body().is_empty() {
            let (shown, rest) = self.body().split_at(self.body().len().min(SHOWN));
            f.write_str(" ")?;
            for letter in String::from_utf8_lossy(shown).chars() {
                if letter.is_control() { write!(f, "{}", letter.escape_debug()) } else { write!(f, "{letter}") }?;
            }
            f.write_str(if rest.is_empty() { "" } else { "…" })?;
        }
        for field in self.input.texts.iter().filter(|text| text.source == Source::Form) {
            let value = field.value.as_deref().unwrap_or("\u{FFFD}");
            write!(f, " {}=\"{value:.SHOWN$}\"", self.input.declared[field.index].name)?;
        }
        self.input.files.iter().try_for_each(|(name, content)| write!(f, " {name}=<{} bytes>", content.len()))?;
        if self.status == 0 { Ok(()) } else { write!(f, " -> {}", self.status) }
    }
}
