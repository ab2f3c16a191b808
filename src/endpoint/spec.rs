//! An endpoint without its types: where each argument travels, and which combinations cannot work.

use super::flaw::{Flaw, is_argument_name};
use super::headers::is_header_value;
use super::marshal::{PayloadKind, Shape};
use crate::error::Error;
use crate::wire::derive::same;
use crate::wire::{Decoded, Decoder, FieldError, Kind};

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
    /// Where all values go, under `force_json` or `by_name`, unless they were given a place of their own.
    pub(super) common_place: Option<Place>,
    /// What the body holds before any argument is counted.
    pub(super) least_body: BodyKind,
    /// Present if it is called by name.
    pub name_checks: Option<&'static NameChecks>,
    pub lax: bool,
    /// Whether it was declared safe to repeat. A GET is so without a declaration.
    pub is_idempotent: bool,
    pub is_deprecated: bool,
    pub path_like: Option<&'static str>,
    pub content_type: Option<&'static str>,
    pub doc: &'static str,
    /// The places that single arguments were given, and the name of one that could not be.
    chosen: [Option<Place>; MAX_ARGUMENTS],
    misplaced: Option<&'static str>,
    /// The rest follows from the above, by [`resolve`](Self::resolve).
    places: [Place; MAX_ARGUMENTS],
    body: BodyKind,
    flaw: Option<Flaw>,
}

/// How an endpoint that is called by name refuses the names that it does not know. These are pointers, so that a
/// program without such an endpoint does not link them.
pub(crate) struct NameChecks {
    /// Fails the member of the JSON object that is being read.
    pub refuse_member: fn(&Spec, &mut Decoder<'_>) -> Decoded<()>,
    /// The error for such a field of a form.
    pub refuse_field: fn(&Spec, &str) -> Error,
    /// Adds an error for each such name in a query.
    pub check_query: fn(&Spec, &str, &mut Vec<FieldError>),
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
    pub const fn new(
        via: Via,
        name: &'static str,
        names: &[&'static str],
        shapes: &'static [Shape],
        result: Shape,
    ) -> Spec {
        let mut spec = Spec {
            name,
            via,
            names: [""; MAX_ARGUMENTS],
            shapes,
            result,
            common_place: None,
            least_body: BodyKind::Nothing,
            name_checks: None,
            lax: false,
            is_idempotent: false,
            is_deprecated: false,
            path_like: None,
            content_type: None,
            doc: "",
            chosen: [None; MAX_ARGUMENTS],
            misplaced: None,
            places: [Place::Json; MAX_ARGUMENTS],
            body: BodyKind::Nothing,
            flaw: None,
        };
        spec.names.split_at_mut(names.len()).0.copy_from_slice(names);
        spec.resolve();
        spec
    }

    /// Works out where each argument travels. It must follow each change of an option that bears on that.
    pub const fn resolve(&mut self) {
        self.body = self.least_body;
        let mut index = 0;
        while index < self.shapes.len() {
            self.places[index] = self.place_of(index);
            self.body = match (self.places[index], self.body) {
                (Place::Segment | Place::Rest | Place::Query, body) => body,
                (Place::Json, BodyKind::Nothing | BodyKind::Json) => BodyKind::Json,
                (Place::File | Place::Stream, BodyKind::Nothing) => BodyKind::Raw(index),
                _ => BodyKind::Multipart,
            };
            index += 1;
        }
        self.flaw = self.find_flaw();
    }

    pub const fn is_by_name(&self) -> bool {
        self.name_checks.is_some()
    }

    pub const fn choose(&mut self, name: &'static str, place: Place) {
        let index = self.index_of(name);
        if index < self.shapes.len() && matches!(self.shapes[index].kind, PayloadKind::Value(_)) {
            self.chosen[index] = Some(place);
        } else {
            self.misplaced = Some(name);
        }
        self.resolve();
    }

    const fn place_of(&self, index: usize) -> Place {
        if let Some(place) = self.chosen[index] {
            return place;
        }
        match self.shapes[index].kind {
            PayloadKind::File | PayloadKind::OptionalFile => Place::File,
            PayloadKind::Bytes | PayloadKind::Items => Place::Stream,
            PayloadKind::Value(_) if matches!(self.path_like, Some(name) if same(name, self.names[index])) => {
                Place::Rest
            }
            PayloadKind::Value(kind) => match (self.common_place, kind) {
                (Some(place), _) => place,
                (None, Kind::Primitive) => Place::Segment,
                (None, Kind::OptionalPrimitive) => Place::Query,
                (None, _) => Place::Json,
            },
        }
    }

    #[inline]
    pub const fn parameter(&self, index: usize) -> Parameter {
        Parameter { index, name: self.names[index], shape: &self.shapes[index], place: self.places[index] }
    }

    pub fn parameters(&self) -> impl Iterator<Item = Parameter> {
        (0..self.shapes.len()).map(|index| self.parameter(index))
    }

    pub fn named(&self, name: &str) -> Option<Parameter> {
        let index = self.names[..self.shapes.len()].iter().position(|known| *known == name)?;
        Some(self.parameter(index))
    }

    /// The argument whose name differs from this one only in case, `_` and `-`.
    #[cold]
    pub fn resembling(&self, name: &str) -> Option<usize> {
        let letters =
            |name| str::bytes(name).filter(|byte| !b"_-".contains(byte)).map(|byte| byte.to_ascii_lowercase());
        self.names[..self.shapes.len()].iter().position(|known| letters(known).eq(letters(name)))
    }

    pub fn at(&self, place: Place) -> impl Iterator<Item = Parameter> {
        self.parameters().filter(move |parameter| parameter.place == place)
    }

    pub fn in_path(&self) -> impl Iterator<Item = Parameter> {
        self.parameters().filter(|parameter| matches!(parameter.place, Place::Segment | Place::Rest))
    }

    pub fn without_content_type(&self) -> Spec {
        Spec { content_type: None, ..*self }
    }

    pub fn body(&self) -> BodyKind {
        self.body
    }

    /// The name as it stands in a URL.
    pub fn url_name(&self) -> String {
        self.name.trim_matches('/').replace('_', "-")
    }

    /// Says what is impossible about this endpoint, and how to mend it.
    pub fn check(&self) -> Result<(), Flaw> {
        self.flaw.map_or(Ok(()), Err)
    }

    const fn find_flaw(&self) -> Option<Flaw> {
        if let Some(flaw) = self.flaw_in_names() {
            return Some(flaw);
        }
        if let Some(name) = self.misplaced {
            return Some(Flaw::Misplaced(name));
        }
        if let Some(name) = self.path_like
            && !self.ends_in_path_like()
        {
            return Some(Flaw::PathLike(name));
        }
        Some(Flaw::Other(match self.content_type {
            Some(value) if !is_header_value(value) => {
                "the value of the header Content-Type holds a line break or a control character"
            }
            _ => return self.flaw_in_transport(),
        }))
    }

    const fn flaw_in_names(&self) -> Option<Flaw> {
        let mut index = 0;
        while index < self.shapes.len() {
            let name = self.names[index];
            if self.index_of(name) < index {
                return Some(Flaw::RepeatedName(name));
            }
            if !is_argument_name(name) {
                return Some(Flaw::BadName(name));
            }
            index += 1;
        }
        None
    }

    /// The number of arguments if none has this name.
    const fn index_of(&self, name: &str) -> usize {
        let mut index = 0;
        while index < self.shapes.len() && !same(self.names[index], name) {
            index += 1;
        }
        index
    }

    const fn ends_in_path_like(&self) -> bool {
        let mut index = self.shapes.len();
        while index > 0 {
            index -= 1;
            match self.places[index] {
                Place::Rest => return matches!(self.shapes[index].kind, PayloadKind::Value(Kind::Primitive)),
                Place::Segment => return false,
                _ => {}
            }
        }
        false
    }

    const fn flaw_in_transport(&self) -> Option<Flaw> {
        let mut stream = None;
        let mut index = 0;
        while index < self.shapes.len() {
            if matches!(self.places[index], Place::Stream) && stream.replace(self.shapes[index].kind).is_some() {
                return Some(Flaw::Other("it takes two streams, and a call carries one; take a File for the other"));
            }
            index += 1;
        }
        let reserved = self.index_of("json_arguments");
        let has_reserved_file = reserved < self.shapes.len() && matches!(self.places[reserved], Place::File);
        Some(Flaw::Other(match (self.via, stream, self.body) {
            (Via::WebSocket, ..) | (Via::Get, _, BodyKind::Nothing) => return None,
            (Via::Get, ..) => {
                "a GET has no body, so it takes only primitives; make it a POST, or place the argument with `in_query`"
            }
            (Via::Post, Some(PayloadKind::Items), _) => "it takes an item stream; make it a WebSocket endpoint",
            (Via::Post, Some(_), BodyKind::Multipart) => {
                "it takes a byte stream beside JSON or files; make it a WebSocket endpoint, or take a File"
            }
            (Via::Post, Some(_), _) if matches!(self.result.kind, PayloadKind::File | PayloadKind::Bytes) => {
                "it takes a stream and returns a file or bytes; make it a WebSocket endpoint, or take a File"
            }
            (Via::Post, None, BodyKind::Multipart) if has_reserved_file => {
                "the multipart form keeps the name `json_arguments` for itself; rename the file"
            }
            (Via::Post, ..) => return None,
        }))
    }
}
