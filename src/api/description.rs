//! The description and its parts.

pub use crate::endpoint::spec::Method;
use std::collections::BTreeMap;

use super::lowering::Lowering;
use super::subschemas::{Definitions, needed};
use super::types::{Alternative, Type, TypeKind};
use crate::error::{Error, Result};
use crate::wire::derive::ObjectSchema;
use crate::wire::{Json, Schema};

/// All that a caller needs to know of some services: their endpoints, types, rules and doc comments.
///
/// ```
/// use plaincall::Service;
/// use plaincall::api::{Description, TypeKind};
///
/// let math = Service::new("math").get("add", ["a", "b"], |a: i64, b: i64| Ok(a + b));
/// let description = Description::of(&math).with_version("1.2.0");
///
/// let add = &description.services()[0].endpoints[0];
/// assert_eq!((add.path.as_str(), &add.result.value.kind), ("/math/add", &TypeKind::Integer));
/// assert_eq!(Description::from_json(description.to_json())?, description);
/// # Ok::<(), plaincall::Error>(())
/// ```
///
/// An argument's schema says what the server reads, and a result's says what it writes. A type for which the two differ
/// has two names, as `Order` and `OrderOutput`, if it is used both ways. Two types of one name are told apart by their
/// modules, as `shop_Item` and `stock_Item`. Raw routes have no types, and are left out.
///
/// Three kinds of reply can fail their own schema. NaN and the infinities are not JSON, unless the server has
/// [`non_finite_as_null`](crate::ServerBuilder::non_finite_as_null). The formats for dates have no room for a year
/// outside 0 to 9999, or for an offset with seconds. And a serde variant with `skip_deserializing` is seen only through
/// schemars.
#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub(super) title: String,
    pub(super) version: String,
    pub(super) has_legacy_files: bool,
    pub(super) services: Vec<ServiceInfo>,
    pub(super) definitions: Definitions,
    pub(super) types: BTreeMap<String, Type>,
}

/// A service in a [`Description`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ServiceInfo {
    /// Its name or prefix, which may be empty or hold slashes.
    pub name: String,
    /// Its doc comment.
    pub description: Option<String>,
    /// Its endpoints, in the order of declaration.
    pub endpoints: Vec<EndpointInfo>,
}

/// An endpoint in a [`Description`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EndpointInfo {
    /// Its name as it was declared.
    pub name: String,
    /// Its doc comment.
    pub description: Option<String>,
    /// How it is called.
    pub method: Method,
    /// Its path up to the arguments, such as `/math/add`. It is not percent-encoded.
    pub path: String,
    /// Whether a path that lacks some of its last arguments still leads here. They can then go in the query.
    pub has_short_paths: bool,
    /// Whether it refuses arguments that it does not know.
    pub is_by_name: bool,
    /// Whether a call may be repeated: it is a GET, or was declared so.
    pub is_idempotent: bool,
    /// Whether it was declared deprecated.
    pub is_deprecated: bool,
    /// The HTTP authentication scheme that a guard asks for: `bearer` or `basic`.
    pub authentication: Option<String>,
    /// Its arguments, in the order of declaration.
    pub arguments: Vec<ArgumentInfo>,
    /// What it returns.
    pub result: PayloadInfo,
    /// The content type that it declares for its result.
    pub content_type: Option<String>,
    /// The error type that it declares.
    pub errors: Option<ErrorsInfo>,
}

/// An argument in a [`Description`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ArgumentInfo {
    /// Its name.
    pub name: String,
    /// Where it travels.
    pub placement: Placement,
    /// Whether a call must give it.
    pub is_required: bool,
    /// What it is. The type holds the argument's doc comment, default and rules.
    pub payload: PayloadInfo,
    /// Whether its only values are strings and null.
    pub(crate) is_string: bool,
}

/// Where an argument travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// One segment of the path.
    Path,
    /// The rest of the path, slashes included.
    RestOfPath,
    /// The query string.
    Query,
    /// A member of the JSON object.
    Json,
    /// The raw body, a part of a multipart body, or WebSocket messages.
    Content,
}

/// An argument's or a result's contents.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PayloadInfo {
    /// Whether it is a value, a file or a stream.
    pub kind: PayloadKind,
    /// The type of the value, or of one item. For a file or bytes it is a string with the format `binary`.
    pub value: Type,
    /// The same as a JSON Schema, which refers to named types as `#/$defs/<name>`.
    pub schema: Schema,
}

/// Whether an argument or a result is a value, a file or a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PayloadKind {
    /// One value.
    Value,
    /// A [`File`](crate::File).
    File,
    /// A [`ByteStream`](crate::ByteStream).
    ByteStream,
    /// A [`Stream`](crate::Stream) of strings, which is plain lines over HTTP.
    TextStream,
    /// A [`Stream`](crate::Stream) of other items.
    Stream,
}

/// A [`DeclaredError`](crate::DeclaredError) in a [`Description`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ErrorsInfo {
    /// Its cases, in the order of declaration.
    pub cases: Vec<ErrorCase>,
    /// The error's data, which is a value.
    pub data: PayloadInfo,
}

/// One case of a declared error.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ErrorCase {
    /// The reply's code.
    pub code: String,
    /// The reply's status.
    pub status: u16,
}

/// What the body of an HTTP request holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Body {
    Nothing,
    Json,
    /// The bytes of the one file or byte stream.
    Raw,
    Multipart,
}

impl Description {
    /// Builds the typed tree from the schemas.
    pub(super) fn new(mut services: Vec<ServiceInfo>, definitions: Definitions, has_legacy_files: bool) -> Description {
        let mut lowering = Lowering::new(&definitions);
        let types = lowering.named_types();
        for payload in
            services.iter_mut().flat_map(|service| &mut service.endpoints).flat_map(EndpointInfo::payloads_mut)
        {
            payload.value = lowering.lower(&Json::of(&payload.schema));
        }
        for argument in
            services.iter_mut().flat_map(|service| &mut service.endpoints).flat_map(|endpoint| &mut endpoint.arguments)
        {
            let is_string =
                |alternative: &Alternative<'_>| matches!(alternative.kind, TypeKind::String | TypeKind::Null);
            argument.is_string =
                argument.payload.value.alternatives(&types).is_some_and(|all| all.iter().all(is_string));
        }
        Description {
            title: "plaincall".into(),
            version: "unversioned".into(),
            has_legacy_files,
            services,
            definitions,
            types,
        }
    }

    /// The API's name. Unless it is set, that is the name of the one service, or of the program.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The API's version, which is `unversioned` unless it is set.
    pub fn version(&self) -> &str {
        &self.version
    }

    /// Sets the API's name.
    #[must_use]
    pub fn with_title(self, title: impl Into<String>) -> Description {
        Description { title: title.into(), ..self }
    }

    /// Sets the API's version, which may be any text.
    #[must_use]
    pub fn with_version(self, version: impl Into<String>) -> Description {
        Description { version: version.into(), ..self }
    }

    /// The services, in the order in which they were mounted.
    pub fn services(&self) -> &[ServiceInfo] {
        &self.services
    }

    /// Finds an endpoint by its name and its service's. `-` and `_` count as the same. The error lists what there is.
    pub fn endpoint(&self, service: &str, name: &str) -> Result<&EndpointInfo> {
        let services = self.services.iter().filter(|known| is_same_name(&known.name, service));
        let mut endpoints = services.flat_map(|service| &service.endpoints);
        endpoints.find(|known| is_same_name(&known.name, name)).ok_or_else(|| {
            let paths: Vec<_> = self.endpoints().map(|endpoint| endpoint.path.as_str()).take(50).collect();
            Error::new(format!("the service {service:?} has no endpoint {name:?}; there are {}", paths.join(", ")))
        })
    }

    /// Keeps only the services with these names. It fails if one of them is not there.
    pub fn with_only(mut self, services: &[impl AsRef<str>]) -> Result<Description> {
        let is_known = |name: &&str| self.services.iter().any(|known| is_same_name(&known.name, name));
        if let Some(name) = services.iter().map(AsRef::as_ref).find(|name| !is_known(name)) {
            let known: Vec<_> = self.services.iter().map(|known| format!("{:?}", known.name)).take(50).collect();
            return Err(Error::new(format!("there is no service {name:?}; there are {}", known.join(", "))));
        }
        self.services.retain(|known| services.iter().any(|name| is_same_name(&known.name, name.as_ref())));
        Ok(self)
    }

    /// The named types.
    pub fn types(&self) -> &BTreeMap<String, Type> {
        &self.types
    }

    /// A JSON Schema for one object that holds all of the endpoint's arguments but its files and streams.
    ///
    /// It has the definitions that it needs.
    pub fn input_schema(&self, endpoint: &EndpointInfo) -> Schema {
        let values = endpoint.arguments.iter().filter(|argument| argument.payload.kind == PayloadKind::Value);
        self.with_definitions(object_of(values).with("additionalProperties", false))
    }

    /// A JSON Schema for the endpoint's result, or for one item of it. It has the definitions that it needs.
    pub fn output_schema(&self, endpoint: &EndpointInfo) -> Schema {
        self.with_definitions(endpoint.result.schema.clone())
    }

    fn with_definitions(&self, schema: Schema) -> Schema {
        let definitions = self.definitions_for([&schema]);
        if definitions == Schema::any() { schema } else { schema.with("$defs", definitions) }
    }

    /// An object of the definitions that these schemas need.
    pub(crate) fn definitions_for<'a>(&self, schemas: impl IntoIterator<Item = &'a Schema>) -> Schema {
        let roots: Vec<Json> = schemas.into_iter().map(Json::of).collect();
        Json::Object(needed(&roots, &self.definitions).into_iter().collect()).to_schema()
    }

    pub(crate) fn definitions(&self) -> &Definitions {
        &self.definitions
    }

    /// Whether the server takes a file over WebSocket as one message.
    pub(crate) fn has_legacy_files(&self) -> bool {
        self.has_legacy_files
    }

    pub(crate) fn endpoints(&self) -> impl Iterator<Item = &EndpointInfo> {
        self.services.iter().flat_map(|service| &service.endpoints)
    }

    /// The kinds that a value of this type can have, other than null. For a type too tangled to resolve, any.
    pub(crate) fn kinds_of<'a>(&'a self, value: &'a Type) -> Vec<&'a TypeKind> {
        let Some(alternatives) = value.alternatives(&self.types) else { return vec![&TypeKind::Any] };
        alternatives.into_iter().map(|alternative| alternative.kind).filter(|kind| **kind != TypeKind::Null).collect()
    }
}

fn is_same_name(one: &str, other: &str) -> bool {
    let plain = |name: &str| name.trim_matches('/').replace('_', "-");
    plain(one) == plain(other)
}

fn object_of<'a>(arguments: impl Iterator<Item = &'a ArgumentInfo>) -> Schema {
    let mut object = ObjectSchema::default();
    arguments
        .for_each(|argument| object.property(&argument.name, argument.payload.schema.clone(), argument.is_required));
    object.finish()
}

impl EndpointInfo {
    pub(crate) fn at(&self, placement: Placement) -> impl Iterator<Item = &ArgumentInfo> {
        self.arguments.iter().filter(move |argument| argument.placement == placement)
    }

    pub(crate) fn in_path(&self) -> impl Iterator<Item = &ArgumentInfo> {
        self.arguments.iter().filter(|argument| matches!(argument.placement, Placement::Path | Placement::RestOfPath))
    }

    /// The schema of the JSON object that holds the arguments which travel there.
    pub(crate) fn json_schema(&self) -> Schema {
        object_of(self.at(Placement::Json))
    }

    /// Over WebSocket there is only the JSON object, and files and streams follow it as messages.
    pub(crate) fn body(&self) -> Body {
        let has_json = self.at(Placement::Json).next().is_some();
        let contents: Vec<_> = self.at(Placement::Content).filter(|_| self.method != Method::WebSocket).collect();
        match contents[..] {
            [] if has_json => Body::Json,
            [] => Body::Nothing,
            [only] if self.is_by_name && only.payload.kind == PayloadKind::File => Body::Multipart,
            [_] if !has_json => Body::Raw,
            _ => Body::Multipart,
        }
    }

    /// The path with its arguments, such as `/math/add/{a}/{b}`.
    pub(crate) fn template(&self) -> String {
        self.in_path()
            .fold(self.path.clone(), |path, argument| format!("{}/{{{}}}", path.trim_end_matches('/'), argument.name))
    }

    /// The path, with what a URL's path cannot hold escaped.
    pub(crate) fn escaped_path(&self) -> String {
        use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
        const ESCAPED: &AsciiSet = &CONTROLS
            .add(b' ')
            .add(b'"')
            .add(b'#')
            .add(b'%')
            .add(b'<')
            .add(b'>')
            .add(b'?')
            .add(b'[')
            .add(b'\\')
            .add(b']')
            .add(b'^')
            .add(b'`')
            .add(b'{')
            .add(b'|')
            .add(b'}');
        utf8_percent_encode(&self.path, ESCAPED).to_string()
    }

    pub(crate) fn payloads(&self) -> impl Iterator<Item = &PayloadInfo> {
        let arguments = self.arguments.iter().map(|argument| &argument.payload);
        arguments.chain([&self.result]).chain(self.errors.as_ref().map(|errors| &errors.data))
    }

    /// The arguments come first, then the result, and then the errors' data.
    pub(super) fn payloads_mut(&mut self) -> impl Iterator<Item = &mut PayloadInfo> {
        let arguments = self.arguments.iter_mut().map(|argument| &mut argument.payload);
        arguments.chain([&mut self.result]).chain(self.errors.as_mut().map(|errors| &mut errors.data))
    }
}

impl Method {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Method::Get => "GET",
            Method::Post => "POST",
            Method::WebSocket => "WEBSOCKET",
        }
    }
}

impl PayloadInfo {
    /// Its type is filled in when the description is complete.
    pub(crate) fn new(kind: PayloadKind, schema: Schema) -> PayloadInfo {
        PayloadInfo { kind, value: Type::default(), schema }
    }
}

impl PayloadKind {
    /// What the browser client and OpenAPI's extensions call it.
    pub(crate) fn client_name(self) -> &'static str {
        match self {
            PayloadKind::Value => "value",
            PayloadKind::File => "file",
            PayloadKind::ByteStream => "bytes",
            PayloadKind::TextStream | PayloadKind::Stream => "items",
        }
    }
}
