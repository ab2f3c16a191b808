//! An endpoint without its types: where each argument travels, and which combinations cannot work.

use super::head::check_header;
use super::marshal::{PayloadKind, Shape};
use crate::wire::Kind;

pub(crate) const MAX_ARGUMENTS: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Via {
    Get,
    Post,
    WebSocket,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Place {
    Segment,
    /// The rest of the path, slashes included.
    Rest,
    Query,
    Json,
    File,
    /// The one byte stream or item stream.
    Stream,
}

/// What the body of an HTTP request holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum BodyKind {
    Nothing,
    Json,
    /// The bytes of the argument with this index.
    Raw(usize),
    Multipart,
}

#[derive(Clone, Copy)]
pub(crate) struct Spec {
    pub name: &'static str,
    pub via: Via,
    pub names: [&'static str; MAX_ARGUMENTS],
    pub shapes: &'static [Shape],
    pub result: Shape,
    pub force_json: bool,
    pub lax: bool,
    pub path_like: Option<&'static str>,
    pub content_type: Option<&'static str>,
    pub doc: &'static str,
}

/// One argument.
#[derive(Clone, Copy)]
pub(crate) struct Parameter {
    pub index: usize,
    pub name: &'static str,
    pub shape: &'static Shape,
    pub place: Place,
}

impl Parameter {
    pub fn is_structured(&self) -> bool {
        self.shape.kind == PayloadKind::Value(Kind::Structured)
    }
}

impl Spec {
    pub fn parameter(&self, index: usize) -> Parameter {
        let name = self.names[index];
        let shape = &self.shapes[index];
        let place = match shape.kind {
            PayloadKind::File | PayloadKind::OptionalFile => Place::File,
            PayloadKind::Bytes | PayloadKind::Items => Place::Stream,
            PayloadKind::Value(_) if self.path_like == Some(name) => Place::Rest,
            PayloadKind::Value(Kind::Primitive) if !self.force_json => Place::Segment,
            PayloadKind::Value(Kind::OptionalPrimitive) if !self.force_json => Place::Query,
            PayloadKind::Value(_) => Place::Json,
        };
        Parameter { index, name, shape, place }
    }

    pub fn parameters(&self) -> impl Iterator<Item = Parameter> {
        (0..self.shapes.len()).map(|index| self.parameter(index))
    }

    pub fn named(&self, name: &str) -> Option<Parameter> {
        let index = self.names[..self.shapes.len()].iter().position(|known| *known == name)?;
        Some(self.parameter(index))
    }

    pub fn at(&self, place: Place) -> impl Iterator<Item = Parameter> {
        self.parameters().filter(move |parameter| parameter.place == place)
    }

    pub fn in_path(&self) -> impl Iterator<Item = Parameter> {
        self.parameters().filter(|parameter| matches!(parameter.place, Place::Segment | Place::Rest))
    }

    pub fn body(&self) -> BodyKind {
        let mut payloads = self.parameters().filter(|parameter| matches!(parameter.place, Place::File | Place::Stream));
        match (self.at(Place::Json).next(), payloads.next(), payloads.next()) {
            (None, None, _) => BodyKind::Nothing,
            (Some(_), None, _) => BodyKind::Json,
            (None, Some(only), None) => BodyKind::Raw(only.index),
            _ => BodyKind::Multipart,
        }
    }

    /// The name as it stands in a URL.
    pub fn url_name(&self) -> String {
        self.name.trim_matches('/').replace('_', "-")
    }

    /// Says what is impossible about this endpoint, and how to mend it.
    pub fn check(&self) -> Result<(), String> {
        for parameter in self.parameters() {
            let Parameter { index, name, .. } = parameter;
            if self.names[..index].contains(&name) {
                return Err(format!("two arguments are named `{name}`; rename one"));
            }
            if name.is_empty() || name.contains(|c: char| c.is_control() || "\"\\/{}".contains(c)) {
                return Err(format!("{name:?} cannot name an argument; use letters, digits and underscores"));
            }
        }
        if let Some(name) = self.path_like {
            let is_last = |last: Parameter| last.name == name && last.shape.kind == PayloadKind::Value(Kind::Primitive);
            if !self.in_path().last().is_some_and(is_last) {
                return Err(format!(
                    "the path-like argument `{name}` must exist, be a string or a path, and come last in the URL"
                ));
            }
        }
        if let Some(Err(error)) = self.content_type.map(|value| check_header("Content-Type", value)) {
            return Err(error.message().to_owned());
        }
        if self.content_type.is_some() && !matches!(self.result.kind, PayloadKind::File | PayloadKind::Bytes) {
            return Err("only a File or ByteStream result has a content type; remove it".into());
        }
        self.check_transport().map_err(String::from)
    }

    fn check_transport(&self) -> Result<(), &'static str> {
        let mut streams = self.at(Place::Stream);
        let body = self.body();
        let stream = streams.next().map(|stream| stream.shape.kind);
        match self.via {
            _ if streams.next().is_some() => {
                Err("it takes two streams, and a call carries one; take a File for the other")
            }
            Via::Get if body != BodyKind::Nothing => {
                Err("a GET has no body, so it takes only primitives; make it a POST")
            }
            Via::Get | Via::WebSocket => Ok(()),
            Via::Post if stream == Some(PayloadKind::Items) => {
                Err("it takes an item stream; make it a WebSocket endpoint")
            }
            Via::Post if stream.is_some() && body == BodyKind::Multipart => {
                Err("it takes a byte stream beside JSON or files; make it a WebSocket endpoint, or take a File")
            }
            Via::Post if stream.is_some() && !matches!(self.result.kind, PayloadKind::Value(_)) => {
                Err("it takes a stream and returns a file or stream; make it a WebSocket endpoint")
            }
            Via::Post
                if body == BodyKind::Multipart && self.at(Place::File).any(|file| file.name == "json_arguments") =>
            {
                Err("the multipart form keeps the name `json_arguments` for itself; rename the file")
            }
            Via::Post => Ok(()),
        }
    }
}
