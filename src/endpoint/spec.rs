//! An endpoint without its types: where each argument travels, and which combinations cannot work.

use super::declaration_error::{DeclarationError, is_argument_name};
use super::headers::is_header_value;
use super::marshal::{PayloadKind, PayloadType};
use crate::error::Error;
use crate::wire::derive::same;
use crate::wire::{Decoded, Decoder, FieldError, Kind};

pub(crate) const MAX_ARGUMENTS: usize = 12;

/// How an endpoint is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Method {
    /// An HTTP GET.
    Get,
    /// An HTTP POST.
    Post,
    /// A WebSocket.
    WebSocket,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Location {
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
    pub method: Method,
    pub names: [&'static str; MAX_ARGUMENTS],
    pub payloads: &'static [PayloadType],
    pub result: PayloadType,
    /// Where all values go, under `force_json` or `by_name`, unless they were given a place of their own.
    pub(super) common_place: Option<Location>,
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
    chosen: [Option<Location>; MAX_ARGUMENTS],
    misplaced: Option<&'static str>,
    /// The rest follows from the above, by [`resolve`](Self::resolve).
    places: [Location; MAX_ARGUMENTS],
    body: BodyKind,
    error: Option<DeclarationError>,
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
    pub payload: &'static PayloadType,
    pub place: Location,
}

impl Parameter {
    pub fn is_structured(&self) -> bool {
        self.payload.kind == PayloadKind::Value(Kind::Structured)
    }
}

impl Spec {
    pub const fn new(
        method: Method,
        name: &'static str,
        names: &[&'static str],
        payloads: &'static [PayloadType],
        result: PayloadType,
    ) -> Spec {
        let mut spec = Spec {
            name,
            method,
            names: [""; MAX_ARGUMENTS],
            payloads,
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
            places: [Location::Json; MAX_ARGUMENTS],
            body: BodyKind::Nothing,
            error: None,
        };
        spec.names.split_at_mut(names.len()).0.copy_from_slice(names);
        spec.resolve();
        spec
    }

    /// Works out where each argument travels. It must follow each change of an option that bears on that.
    pub const fn resolve(&mut self) {
        self.body = self.least_body;
        let mut index = 0;
        while index < self.payloads.len() {
            self.places[index] = self.place_of(index);
            self.body = match (self.places[index], self.body) {
                (Location::Segment | Location::Rest | Location::Query, body) => body,
                (Location::Json, BodyKind::Nothing | BodyKind::Json) => BodyKind::Json,
                (Location::File | Location::Stream, BodyKind::Nothing) => BodyKind::Raw(index),
                _ => BodyKind::Multipart,
            };
            index += 1;
        }
        self.error = self.find_error();
    }

    pub const fn is_by_name(&self) -> bool {
        self.name_checks.is_some()
    }

    pub const fn choose(&mut self, name: &'static str, place: Location) {
        let index = self.index_of(name);
        if index < self.payloads.len() && matches!(self.payloads[index].kind, PayloadKind::Value(_)) {
            self.chosen[index] = Some(place);
        } else {
            self.misplaced = Some(name);
        }
        self.resolve();
    }

    const fn place_of(&self, index: usize) -> Location {
        if let Some(place) = self.chosen[index] {
            return place;
        }
        match self.payloads[index].kind {
            PayloadKind::File | PayloadKind::OptionalFile => Location::File,
            PayloadKind::Bytes | PayloadKind::Items => Location::Stream,
            PayloadKind::Value(_) if matches!(self.path_like, Some(name) if same(name, self.names[index])) => {
                Location::Rest
            }
            PayloadKind::Value(kind) => match (self.common_place, kind) {
                (Some(place), _) => place,
                (None, Kind::Primitive) => Location::Segment,
                (None, Kind::OptionalPrimitive) => Location::Query,
                (None, _) => Location::Json,
            },
        }
    }

    #[inline]
    pub const fn parameter(&self, index: usize) -> Parameter {
        Parameter { index, name: self.names[index], payload: &self.payloads[index], place: self.places[index] }
    }

    pub fn parameters(&self) -> impl Iterator<Item = Parameter> {
        (0..self.payloads.len()).map(|index| self.parameter(index))
    }

    pub fn named(&self, name: &str) -> Option<Parameter> {
        let index = self.names[..self.payloads.len()].iter().position(|known| *known == name)?;
        Some(self.parameter(index))
    }

    /// The argument whose name differs from this one only in case, `_` and `-`.
    #[cold]
    pub fn resembling(&self, name: &str) -> Option<usize> {
        let letters =
            |name| str::bytes(name).filter(|byte| !b"_-".contains(byte)).map(|byte| byte.to_ascii_lowercase());
        self.names[..self.payloads.len()].iter().position(|known| letters(known).eq(letters(name)))
    }

    pub fn at(&self, place: Location) -> impl Iterator<Item = Parameter> {
        self.parameters().filter(move |parameter| parameter.place == place)
    }

    pub fn in_path(&self) -> impl Iterator<Item = Parameter> {
        self.parameters().filter(|parameter| matches!(parameter.place, Location::Segment | Location::Rest))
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
    pub fn check(&self) -> Result<(), DeclarationError> {
        self.error.map_or(Ok(()), Err)
    }

    const fn find_error(&self) -> Option<DeclarationError> {
        if let Some(error) = self.error_in_names() {
            return Some(error);
        }
        if let Some(name) = self.misplaced {
            return Some(DeclarationError::Misplaced(name));
        }
        if let Some(name) = self.path_like
            && !self.ends_in_path_like()
        {
            return Some(DeclarationError::PathLike(name));
        }
        Some(DeclarationError::Other(match self.content_type {
            Some(value) if !is_header_value(value) => {
                "the value of the header Content-Type holds a line break or a control character"
            }
            _ => return self.error_in_transport(),
        }))
    }

    const fn error_in_names(&self) -> Option<DeclarationError> {
        let mut index = 0;
        while index < self.payloads.len() {
            let name = self.names[index];
            if self.index_of(name) < index {
                return Some(DeclarationError::RepeatedName(name));
            }
            if !is_argument_name(name) {
                return Some(DeclarationError::BadName(name));
            }
            index += 1;
        }
        None
    }

    /// The number of arguments if none has this name.
    const fn index_of(&self, name: &str) -> usize {
        let mut index = 0;
        while index < self.payloads.len() && !same(self.names[index], name) {
            index += 1;
        }
        index
    }

    const fn ends_in_path_like(&self) -> bool {
        let mut index = self.payloads.len();
        while index > 0 {
            index -= 1;
            match self.places[index] {
                Location::Rest => return matches!(self.payloads[index].kind, PayloadKind::Value(Kind::Primitive)),
                Location::Segment => return false,
                _ => {}
            }
        }
        false
    }

    const fn error_in_transport(&self) -> Option<DeclarationError> {
        let mut stream = None;
        let mut index = 0;
        while index < self.payloads.len() {
            if matches!(self.places[index], Location::Stream) && stream.replace(self.payloads[index].kind).is_some() {
                return Some(DeclarationError::Other(
                    "it takes two streams, and a call carries one; take a File for the other",
                ));
            }
            index += 1;
        }
        let reserved = self.index_of("json_arguments");
        let has_reserved_file = reserved < self.payloads.len() && matches!(self.places[reserved], Location::File);
        Some(DeclarationError::Other(match (self.method, stream, self.body) {
            (Method::WebSocket, ..) | (Method::Get, _, BodyKind::Nothing) => return None,
            (Method::Get, ..) => {
                "a GET has no body, so it takes only primitives; make it a POST, or place the argument with `in_query`"
            }
            (Method::Post, Some(PayloadKind::Items), _) => "it takes an item stream; make it a WebSocket endpoint",
            (Method::Post, Some(_), BodyKind::Multipart) => {
                "it takes a byte stream beside JSON or files; make it a WebSocket endpoint, or take a File"
            }
            (Method::Post, Some(_), _) if matches!(self.result.kind, PayloadKind::File | PayloadKind::Bytes) => {
                "it takes a stream and returns a file or bytes; make it a WebSocket endpoint, or take a File"
            }
            (Method::Post, None, BodyKind::Multipart) if has_reserved_file => {
                "the multipart form keeps the name `json_arguments` for itself; rename the file"
            }
            (Method::Post, ..) => return None,
        }))
    }
}
