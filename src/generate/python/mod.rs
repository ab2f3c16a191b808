//! A client in Python: a fixed part that makes calls, the API's types, and a class for each service.

mod twins;
mod types;

use std::collections::BTreeMap;

use types::{Hidden, KEYWORDS, Types, built_in, docstring, hidden_by};

use super::names::{Scope, quoted, words};
use super::routes::{Floats, Group, argument_note, groups, method_name, must_be_given, own_default};
use crate::api::{ArgumentInfo, Body, Description, EndpointInfo, PayloadKind, Placement, TypeKind, pascal_case};

const RUNTIME: &str = include_str!("runtime.py");

/// A module for Python 3.11 and later, which passes `mypy --strict`.
///
/// `Client(url).shop.place(order=Order(...))` makes a call. It needs only the standard library, and for a WebSocket
/// endpoint the package `websockets`, from version 15 on. A name that Python or the module needs for itself, such as
/// `from` or `File`, gets an underscore after it.
pub fn python(description: &Description) -> String {
    let code =
        words(RUNTIME, &["#", "\"\"\""]).filter(|word| word.starts_with(|first: char| first.is_ascii_uppercase()));
    let types = Types::new(description, Scope::without(code.chain(KEYWORDS).chain(["Client"])));
    let mut writer = Writer { description, types, floats: Floats::of(description), exceptions: BTreeMap::new() };

    let title = format!("A client for {}, version {}.", description.title(), description.version()).replace('\n', " ");
    let mut module = docstring(&format!("{title}\n\n`plaincall generate python` wrote it, so do not edit it."), "");
    module += &format!("\n{RUNTIME}\n\n# All above this line is the same in every generated client.\n");
    module += &writer.types.definitions();
    module += &writer.exceptions();
    module + &writer.client()
}

struct Writer<'a> {
    description: &'a Description,
    types: Types<'a>,
    floats: Floats,
    /// The class of each declared error, by the annotation of its data.
    exceptions: BTreeMap<String, String>,
}

impl Writer<'_> {
    fn error_data(&self, endpoint: &EndpointInfo) -> Option<String> {
        Some(self.types.annotation(&endpoint.errors.as_ref()?.data.value, &Hidden::new()))
    }

    fn exceptions(&mut self) -> String {
        let mut code = String::new();
        for endpoint in self.description.endpoints() {
            let Some(data) = self.error_data(endpoint).filter(|data| !self.exceptions.contains_key(data)) else {
                continue;
            };
            let is_named = endpoint.errors.iter().any(|errors| matches!(errors.data.value.kind, TypeKind::Named(_)));
            let name = self
                .types
                .scope
                .claim(&format!("{}Exception", pascal_case(if is_named { &data } else { &endpoint.path })));
            code +=
                &format!("\n\nclass {name}(_DeclaredError):\n    data: {data}\n    _data_type = {}\n", quoted(&data));
            self.exceptions.insert(data, name);
        }
        code
    }

    /// The endpoints of a service without a name are the client's own methods.
    fn client(&mut self) -> String {
        let groups = groups(self.description);
        let (own, services): (Vec<_>, Vec<_>) = groups.iter().partition(|group| group.name.is_empty());
        let own_names = own.iter().flat_map(|group| &group.endpoints).map(|endpoint| endpoint.name.as_str());
        let mut members = self.types.member_scope(services.iter().map(|group| group.name).chain(own_names));
        let mut code = String::new();
        let mut attributes = Vec::new();
        let mut assignments = String::new();
        for group in services {
            let class = self.types.scope.claim(&format!("{}Client", pascal_case(group.name)));
            let mut scope = self.types.member_scope(group.endpoints.iter().map(|endpoint| endpoint.name.as_str()));
            let doc = docstring(group.description.unwrap_or_default(), "    ");
            let (methods, _) = self.methods(group, &mut scope, Vec::new());
            code += &format!(
                "\n\nclass {class}(_Service):\n{doc}{}",
                if doc.is_empty() { &methods[1..] } else { &methods }
            );
            let attribute = members.claim(group.name);
            assignments += &format!("        self.{attribute} = {class}(self._settings)\n");
            attributes.push(attribute);
        }
        let (methods, hidden) = match own.first() {
            Some(group) => self.methods(group, &mut members, attributes),
            None => (String::new(), hidden_by(attributes.iter())),
        };
        let [text, float] = ["str", "float"].map(|name| built_in(name, &hidden));
        code + &format!(
            r#"

class Client(_Service):
    """Calls the server at `url`, with a bearer token and other headers. `timeout` is the longest silence, in seconds."""

    def __init__(
        self,
        url: {text},
        *,
        token: {text} | None = None,
        headers: Mapping[{text}, {text}] | None = None,
        timeout: {float} | None = None,
    ) -> None:
        super().__init__(_Settings.of(url, token, headers, timeout))
{assignments}{methods}"#
        )
    }

    /// `members` are the names that the class has besides. It also returns the built-in types that the class hides.
    fn methods(&self, group: &Group<'_>, scope: &mut Scope, mut members: Vec<String>) -> (String, Hidden) {
        let names: Vec<_> = group.endpoints.iter().map(|endpoint| scope.claim(&endpoint.name)).collect();
        members.extend(names.clone());
        let hidden = hidden_by(members.iter());
        let methods = group.endpoints.iter().zip(&names).map(|(endpoint, name)| self.method(endpoint, name, &hidden));
        (methods.collect(), hidden)
    }

    fn method(&self, endpoint: &EndpointInfo, name: &str, hidden: &Hidden) -> String {
        let mut scope = self.types.member_scope(endpoint.arguments.iter().map(|argument| argument.name.as_str()));
        let names: Vec<_> = endpoint.arguments.iter().map(|argument| scope.claim(&argument.name)).collect();
        let mut parameters = vec!["self".to_owned()];
        parameters.extend((!names.is_empty()).then(|| "*".into()));
        parameters.extend(
            endpoint
                .arguments
                .iter()
                .zip(&names)
                .map(|(argument, name)| format!("{name}: {}", self.parameter(argument, hidden))),
        );
        let result = self.result(endpoint, hidden);
        let mut signature = format!("    def {name}({}) -> {result}:\n", parameters.join(", "));
        if signature.len() > 120 {
            let lines: String = parameters.iter().map(|parameter| format!("        {parameter},\n")).collect();
            signature = format!("    def {name}(\n{lines}    ) -> {result}:\n");
        }
        let doc = docstring(&self.doc(endpoint, &names), "        ");
        let values: String = names.iter().map(|name| format!(", {name}")).collect();
        let call = format!(
            "typing.cast({}, self._call(_route{values}))",
            quoted(&self.result(endpoint, &hidden_by(names.iter())))
        );
        format!(
            "\n{signature}{doc}        _route = _Route(\n{}        )\n        return {call}\n",
            self.route(endpoint)
        )
    }

    fn doc(&self, endpoint: &EndpointInfo, names: &[String]) -> String {
        let notes = endpoint
            .arguments
            .iter()
            .zip(names)
            .filter_map(|(argument, name)| Some(format!(":param {name}: {}", argument_note(argument)?)));
        let raises = self.error_data(endpoint).map(|data| format!(":raises {}:", self.exceptions[&data]));
        let fields = notes.chain(raises).collect::<Vec<_>>().join("\n");
        let deprecation = if endpoint.is_deprecated { "Deprecated." } else { "" };
        let paragraphs = [endpoint.description.as_deref().unwrap_or_default(), deprecation, &fields];
        paragraphs.into_iter().filter(|text| !text.is_empty()).collect::<Vec<_>>().join("\n\n")
    }

    /// What follows a parameter's name.
    fn parameter(&self, argument: &ArgumentInfo, hidden: &Hidden) -> String {
        let value = self.types.annotation(&argument.payload.value, hidden);
        match argument.payload.kind {
            PayloadKind::Value if must_be_given(argument) => value,
            PayloadKind::Value if is_null_by_default(argument) => value + " = None",
            PayloadKind::Value => value + " | Absent = ABSENT",
            PayloadKind::File if argument.is_required => "FileData".into(),
            PayloadKind::File => "FileData | None = None".into(),
            PayloadKind::ByteStream => "ByteSource".into(),
            PayloadKind::TextStream | PayloadKind::Stream => format!("Iterable[{value}]"),
        }
    }

    fn result(&self, endpoint: &EndpointInfo, hidden: &Hidden) -> String {
        let value = self.types.annotation(&endpoint.result.value, hidden);
        match endpoint.result.kind {
            PayloadKind::Value => value,
            PayloadKind::File => "File".into(),
            PayloadKind::ByteStream => format!("Generator[{}, None, None]", built_in("bytes", hidden)),
            PayloadKind::TextStream | PayloadKind::Stream => format!("Generator[{value}, None, None]"),
        }
    }

    /// The arguments of `_Route`, a line each.
    fn route(&self, endpoint: &EndpointInfo) -> String {
        let arguments = endpoint.arguments.iter().map(|argument| {
            let place = match argument.placement {
                Placement::Path => "path",
                Placement::RestOfPath => "rest",
                Placement::Query => "query",
                Placement::Json => "json",
                Placement::Content => argument.payload.kind.client_name(),
            };
            let default = if is_null_by_default(argument) {
                "None".into()
            } else {
                quoted(own_default(argument).unwrap_or_default())
            };
            format!("({}, \"{place}\", {default})", quoted(&argument.name))
        });
        let mut lines = vec![
            format!("\"{}\", {}", method_name(endpoint), quoted(&endpoint.escaped_path())),
            tuple(arguments.collect()),
            format!(
                "\"{}\", {}",
                endpoint.result.kind.client_name(),
                quoted(&self.types.annotation(&endpoint.result.value, &Hidden::new()))
            ),
        ];
        let flags = [
            ("is_multipart", endpoint.body() == Body::Multipart),
            ("is_by_name", endpoint.is_by_name),
            ("has_legacy_files", self.description.has_legacy_files()),
            ("reads_lines", self.floats.are_in_stream_of(endpoint)),
        ];
        lines.extend(flags.into_iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| format!("{flag}=True")));
        if let Some((errors, data)) = endpoint.errors.as_ref().zip(self.error_data(endpoint)) {
            let codes = tuple(errors.cases.iter().map(|case| quoted(&case.code)).collect());
            lines.push(format!("error={}, codes={codes}", self.exceptions[&data]));
        }
        lines.iter().map(|line| format!("            {line},\n")).collect()
    }
}

fn is_null_by_default(argument: &ArgumentInfo) -> bool {
    argument.payload.value.default.as_deref() == Some("null")
}

fn tuple(items: Vec<String>) -> String {
    format!("({}{})", items.join(", "), if items.len() == 1 { "," } else { "" })
}
