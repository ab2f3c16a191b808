//! One recorded request.

use std::collections::BTreeMap;
use std::fmt;

use crate::wire::{self, Base64, RawJson, Reading, Wire};

crate::record! {
    #[derive(Clone, Debug, Default)]
    pub(super) struct Input {
        pub texts: BTreeMap<String, String>,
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
        pub(super) headers: Vec<(String, String)>,
        pub(super) status: u16,
        pub(super) input: Input,
    }
}

impl Call {
    /// The route without its arguments, such as `/math/add`. `None` if no route matched.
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

    /// The first request header with this name, in any case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    /// The status that the reply began with. A WebSocket call that succeeds is 200, and a dropped connection 444.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// An argument as a typed value, wherever it travelled.
    #[track_caller]
    pub fn argument<T: Wire>(&self, name: &str) -> T {
        let reading = if self.input.lax { Reading::new().lax() } else { Reading::new() };
        let mut members = wire::from_json::<BTreeMap<String, RawJson>>(self.body()).unwrap_or_default();
        let read = match (self.input.texts.get(name), members.remove(name)) {
            (Some(text), _) => Some(reading.lax().convert(text)),
            (None, Some(json)) => Some(reading.json(json.0)),
            (None, None) => T::absent().map(Ok),
        };
        match read {
            Some(Ok(value)) => value,
            Some(Err(error)) => panic!("the argument `{name}` is not of this type ({error}) in {self:?}"),
            None => panic!("there is no argument `{name}` in {self:?}"),
        }
    }

    /// The content of a file argument.
    #[track_caller]
    pub fn file(&self, name: &str) -> &[u8] {
        let Some(content) = self.input.files.get(name) else { panic!("there is no file `{name}` in {self:?}") };
        content
    }

    /// The body of a request to a raw route, or the JSON arguments of a call.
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
            write!(f, " {}{}", String::from_utf8_lossy(shown), if rest.is_empty() { "" } else { "…" })?;
        }
        self.input.files.iter().try_for_each(|(name, content)| write!(f, " {name}=<{} bytes>", content.len()))?;
        write!(f, " -> {}", self.status)
    }
}
