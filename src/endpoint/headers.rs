//! The headers of a call or its reply, and which of them a program may set.

use crate::error::{Error, Result};
use crate::wire::{Decoded, Decoder, Encoder, Schema, Schemas, Wire};

/// Names and values in their order, all in one string. It travels as a list of pairs.
#[derive(Clone, Default)]
pub(crate) struct Headers {
    text: String,
    /// Where each name starts, and where it and its value end.
    bounds: Vec<[usize; 3]>,
}

impl Headers {
    /// With room for a usual request, so that filling it allocates no more.
    pub fn new() -> Headers {
        Headers { text: String::with_capacity(256), bounds: Vec::with_capacity(8) }
    }

    pub fn push(&mut self, name: &str, value: &str) {
        let start = self.text.len();
        self.text.push_str(name);
        self.text.push_str(value);
        self.bounds.push([start, start + name.len(), self.text.len()]);
    }

    /// Adds a header in place of any with the same name.
    pub fn set(&mut self, name: &str, value: &str) {
        if self.get(name).is_some() {
            *self = self.iter().filter(|(known, _)| !known.eq_ignore_ascii_case(name)).collect();
        }
        self.push(name, value);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.bounds.iter().map(|&[start, middle, end]| (&self.text[start..middle], &self.text[middle..end]))
    }

    /// The values of the headers with this name, in any case.
    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        let is_named = |&&[start, middle, _]: &&[usize; 3]| {
            middle - start == name.len() && self.text[start..middle].eq_ignore_ascii_case(name)
        };
        self.bounds.iter().filter(is_named).map(|&[_, middle, end]| &self.text[middle..end])
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).next()
    }

    /// The comma-separated elements of all headers with this name.
    pub fn elements<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.all(name).flat_map(|value| value.split(',')).map(str::trim_ascii)
    }

    pub fn lists(&self, name: &str, element: &str) -> bool {
        self.elements(name).any(|listed| listed.eq_ignore_ascii_case(element))
    }

    /// Whether `Accept` names this type itself, and does not refuse it with `q=0`.
    pub fn accepts(&self, content_type: &str) -> bool {
        let wanted = content_type.split(';').next().unwrap_or_default().trim();
        let is_refusal =
            |parameter: &str| parameter.strip_prefix("q=").is_some_and(|q| q.trim_matches(['0', '.']).is_empty());
        self.elements("accept").any(|element| {
            let mut parts = element.split(';').map(str::trim_ascii);
            parts.next().is_some_and(|offered| offered.eq_ignore_ascii_case(wanted)) && !parts.any(is_refusal)
        })
    }
}

impl<Name: AsRef<str>, Value: AsRef<str>> FromIterator<(Name, Value)> for Headers {
    fn from_iter<Pairs: IntoIterator<Item = (Name, Value)>>(pairs: Pairs) -> Headers {
        let mut headers = Headers::new();
        for (name, value) in pairs {
            headers.push(name.as_ref(), value.as_ref());
        }
        headers
    }
}

type Pairs = Vec<(String, String)>;

impl Wire for Headers {
    fn encode(&self, out: &mut Encoder) {
        self.iter().map(|(name, value)| (name.into(), value.into())).collect::<Pairs>().encode(out);
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        Ok(Pairs::decode(input)?.into_iter().collect())
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        Pairs::describe(schemas)
    }
}

pub(crate) fn is_token(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte))
}

pub(super) const fn is_header_value(value: &str) -> bool {
    let mut rest = value.as_bytes();
    while let [b'\t' | b' '..=b'~' | 0x80.., tail @ ..] = rest {
        rest = tail;
    }
    rest.is_empty()
}

/// Refuses a header that could split a message or change its framing.
pub(crate) fn check_header(name: &str, value: &str) -> Result<()> {
    const OURS: [&str; 6] =
        ["content-length", "transfer-encoding", "connection", "upgrade", "expect", "plaincall-not-run"];
    if !is_token(name) {
        Err(Error::new(format!("{name:?} is not a valid header name")))
    } else if !is_header_value(value) {
        Err(Error::new(format!("the value of the header {name} holds a line break or a control character")))
    } else if OURS.iter().any(|ours| name.eq_ignore_ascii_case(ours)) {
        Err(Error::new(format!("the header {name} is set by plaincall itself")))
    } else {
        Ok(())
    }
}
