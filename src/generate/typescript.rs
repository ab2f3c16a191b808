//! A client in TypeScript: the API's types, its routes, and the browser client.

use std::collections::BTreeMap;

use super::names::{Scope, comment_lines, quoted, words};
use super::routes::{Floats, Group, argument_note, groups, method_name, must_be_given, own_default, text_of};
use crate::api::{Body, Description, EndpointInfo, PayloadKind, Placement, Record, Type, TypeKind};

const BROWSER_CLIENT: &str = include_str!("../services/client.ts");

/// What the generated code adds to the browser client.
const SUPPORT: &str = r#"/** An integer that may be beyond 2^53. It arrives as a `bigint` only where a `number` would round it. */
export type Integer = number | bigint;

/** The contents of a file. */
export type FileData = string | Blob | ArrayBuffer | ArrayBufferView<ArrayBuffer>;

export type Items<T> = Iterable<T> | AsyncIterable<T>;

export type ByteSource = FileData | ReadableStream<FileData> | Items<FileData>;

/** An endpoint that declares its errors. */
export interface Failing<Code extends string, Data> {
  /** Whether this is one of the errors that the endpoint declares. */
  isError(error: unknown): error is CallError & {code: Code, data: Data};
}

function endpoint(url: string, shared: Options, route: Omit<Route, "url">, codes: string[] = []): any {
  const isError = (error: unknown) => error instanceof CallError && codes.includes(error.code ?? "") && error.data !== undefined;
  return Object.assign(caller({...route, url: url.replace(/\/+$/, "") + route.path}, shared), {isError});
}
"#;

/// Beside these, a type cannot have any name that the fixed code uses.
const RESERVED: &str = "Api abstract any as asserts await bigint boolean break case catch class const continue debugger \
    declare default delete do else enum export extends false finally for function if implements import in infer instanceof \
    interface intrinsic is keyof let module namespace never new null number object package private protected public \
    readonly return static string super switch symbol this throw true try type typeof undefined unique unknown var void \
    while with yield";

const MAX_SAFE_INTEGER: i128 = (1 << 53) - 1;

/// A TypeScript module for browsers and Node. It imports nothing, and passes `tsc --strict` from version 5.7 on.
///
/// `(await connect(url)).shop.place({order})` makes a call. A type whose name the module needs for itself, such as
/// `Blob`, gets an underscore after it.
pub fn typescript(description: &Description) -> String {
    let start = BROWSER_CLIENT.find("/**").unwrap_or(0);
    let end = BROWSER_CLIENT.find("// A generated client holds").unwrap_or(BROWSER_CLIENT.len());
    let fixed = format!("{SUPPORT}\n{}\n", BROWSER_CLIENT[start..end].trim_end());
    let mut scope = Scope::without(words(&fixed, &["/", "*"]).chain(RESERVED.split_whitespace()));
    let names = description.types().keys().map(|name| (name.as_str(), scope.claim(name))).collect();
    let writer = Writer { description, names, floats: Floats::of(description) };

    let title = format!("A client for {}, version {}.", description.title(), description.version()).replace('\n', " ");
    let mut module = comment(&format!("{title}\n`plaincall generate typescript` wrote it, so do not edit it."), "");
    for (name, named) in description.types() {
        let doc = comment(named.description.as_deref().unwrap_or_default(), "");
        module += &format!("\n{doc}export type {} = {};\n", writer.names[name.as_str()], writer.expression(named, ""));
    }
    let (interface, object) = writer.api();
    module += &format!("\nexport interface Api {{\n{interface}}}\n\n");
    module += "/** Gives the endpoints of the server at this URL. The options hold for every call. */\n";
    module += &format!(
        "export async function connect(url: string, shared: Options = {{}}): Promise<Api> {{\n  return {{\n{object}  }};\n}}\n"
    );
    module + "\n// The rest is the same in every generated client.\n\n" + &fixed
}

/// An `@` is escaped too, since the compiler obeys `@ts-ignore` and its kin.
fn escaped_lines(text: &str) -> Vec<String> {
    comment_lines(text).map(|line| line.replace("*/", "*\\/").replace('@', "\\@")).collect()
}

fn comment(text: &str, indent: &str) -> String {
    block(&escaped_lines(text), indent)
}

fn block(lines: &[String], indent: &str) -> String {
    match lines {
        [] => String::new(),
        [line] => format!("{indent}/** {line} */\n"),
        _ => {
            let body: String =
                lines.iter().map(|line| format!("{indent} * {line}").trim_end().to_owned() + "\n").collect();
            format!("{indent}/**\n{body}{indent} */\n")
        }
    }
}

fn key(name: &str) -> String {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if is_plain && name.starts_with(|first: char| first.is_ascii_alphabetic()) { name.into() } else { quoted(name) }
}

fn literal(json: &str) -> String {
    match text_of(json) {
        Some(text) => quoted(&text),
        None if json.parse::<i128>().is_ok_and(|number| number.unsigned_abs() > MAX_SAFE_INTEGER as u128) => {
            format!("{json}n")
        }
        None => json.into(),
    }
}

fn list<'a>(texts: impl Iterator<Item = &'a String>, separator: &str) -> String {
    texts.map(|text| quoted(text)).collect::<Vec<_>>().join(separator)
}

struct Writer<'a> {
    description: &'a Description,
    names: BTreeMap<&'a str, String>,
    floats: Floats,
}

impl Writer<'_> {
    fn expression(&self, value: &Type, indent: &str) -> String {
        let join =
            |parts: Vec<String>, separator| if parts.is_empty() { "never".into() } else { parts.join(separator) };
        match &value.kind {
            TypeKind::Null => "null".into(),
            TypeKind::Boolean => "boolean".into(),
            TypeKind::Integer if is_wide(value) => "Integer".into(),
            TypeKind::Integer | TypeKind::Number => "number".into(),
            TypeKind::String => "string".into(),
            TypeKind::Enum(choices) => {
                let mut parts: Vec<_> = choices.constants.iter().map(|constant| literal(&constant.json)).collect();
                // This takes any other value too, while an editor still offers the known ones.
                let other = choices.other.map(|index| text_of(&choices.constants[index].json));
                parts.extend(other.map(|text| if text.is_some() { "(string & {})" } else { "(number & {})" }.into()));
                join(parts, " | ")
            }
            TypeKind::List(item) => match self.expression(item, indent) {
                item if item.contains(' ') => format!("({item})[]"),
                item => item + "[]",
            },
            TypeKind::Tuple(items) => {
                format!("[{}]", items.iter().map(|item| self.expression(item, indent)).collect::<Vec<_>>().join(", "))
            }
            TypeKind::Map { values, .. } => format!("{{[key: string]: {}}}", self.expression(values, indent)),
            TypeKind::Record(record) => self.record(record, indent),
            TypeKind::Union(union) => {
                join(union.variants.iter().map(|variant| self.expression(variant, indent)).collect(), " | ")
            }
            TypeKind::Named(name) => self.names[name.as_str()].clone(),
            TypeKind::Any | TypeKind::Unknown(_) => "unknown".into(),
        }
    }

    fn record(&self, record: &Record, indent: &str) -> String {
        let inner = format!("{indent}  ");
        let mut members = String::new();
        for field in &record.fields {
            members += &comment(field.value.description.as_deref().unwrap_or_default(), &inner);
            let mark = if field.is_required { "" } else { "?" };
            members += &format!("{inner}{}{mark}: {};\n", key(&field.name), self.expression(&field.value, &inner));
        }
        for name in record.forbidden.iter().filter(|name| record.fields.iter().all(|field| field.name != **name)) {
            members += &format!("{inner}{}?: never;\n", key(name));
        }
        // An index signature must cover the known fields too, so it cannot be more exact than this.
        if record.others.is_some() {
            members += &format!("{inner}[key: string]: unknown;\n");
        }
        if members.is_empty() { "{[key: string]: never}".into() } else { format!("{{\n{members}{indent}}}") }
    }

    /// The members of the interface `Api`, and those of the object that has that type.
    fn api(&self) -> (String, String) {
        // A promise would call a member named `then`.
        let mut top = Scope::without(["then"]);
        let mut groups = groups(self.description);
        groups.sort_by_key(|group| group.name.is_empty());
        let (mut interface, mut object) = (String::new(), String::new());
        for group in &groups {
            if group.name.is_empty() {
                let (declared, defined) = self.members(group, &mut top, "  ");
                interface += &declared;
                object += &defined;
            } else {
                let name = top.claim(group.name);
                let (declared, defined) = self.members(group, &mut Scope::default(), "    ");
                interface +=
                    &format!("{}  {name}: {{\n{declared}  }};\n", comment(group.description.unwrap_or_default(), "  "));
                object += &format!("    {name}: {{\n{defined}    }},\n");
            }
        }
        (interface, object)
    }

    fn members(&self, group: &Group<'_>, scope: &mut Scope, indent: &str) -> (String, String) {
        let (mut declared, mut defined) = (String::new(), String::new());
        for endpoint in &group.endpoints {
            let name = scope.claim(&endpoint.name);
            let mut doc = escaped_lines(endpoint.description.as_deref().unwrap_or_default());
            doc.extend(endpoint.is_deprecated.then(|| "@deprecated".into()));
            declared += &format!("{}{indent}{name}: {};\n", block(&doc, indent), self.signature(endpoint, indent));
            let codes = endpoint
                .errors
                .iter()
                .map(|errors| format!(", [{}]", list(errors.cases.iter().map(|case| &case.code), ", ")));
            let route = self.route(endpoint, &format!("{indent}    "));
            defined += &format!(
                "{indent}  {name}: endpoint(url, shared, {{\n{route}{indent}  }}{}),\n",
                codes.collect::<String>()
            );
        }
        (declared, defined)
    }

    fn signature(&self, endpoint: &EndpointInfo, indent: &str) -> String {
        let inner = format!("{indent}  ");
        let mut members = String::new();
        for argument in &endpoint.arguments {
            let value = self.expression(&argument.payload.value, &inner);
            let taken = match argument.payload.kind {
                PayloadKind::Value => value,
                PayloadKind::File => "FileData".into(),
                PayloadKind::ByteStream => "ByteSource".into(),
                PayloadKind::TextStream | PayloadKind::Stream => format!("Items<{value}>"),
            };
            members += &comment(&argument_note(argument).unwrap_or_default(), &inner);
            members += &format!(
                "{inner}{}{}: {taken};\n",
                key(&argument.name),
                if must_be_given(argument) { "" } else { "?" }
            );
        }
        let values =
            if members.is_empty() { "{[key: string]: never}".into() } else { format!("{{\n{members}{indent}}}") };
        let mark = if endpoint.arguments.iter().any(must_be_given) { "" } else { "?" };
        let value = self.expression(&endpoint.result.value, indent);
        let result = match endpoint.result.kind {
            PayloadKind::Value => format!("Promise<{value}>"),
            PayloadKind::File => "Promise<File>".into(),
            PayloadKind::ByteStream => "AsyncGenerator<Uint8Array<ArrayBuffer>, void>".into(),
            PayloadKind::TextStream | PayloadKind::Stream => format!("AsyncGenerator<{value}, void>"),
        };
        let function = format!("(values{mark}: {values}, options?: Options) => {result}");
        let mut additions = String::new();
        if matches!(endpoint.result.kind, PayloadKind::TextStream | PayloadKind::Stream) {
            additions += &format!(" & {{follow(values{mark}: {values}, options?: FollowOptions): Follower<{value}>}}");
        }
        if let Some(errors) = endpoint.errors.as_ref().filter(|errors| !errors.cases.is_empty()) {
            let codes = list(errors.cases.iter().map(|case| &case.code), " | ");
            additions += &format!(" & Failing<{codes}, {}>", self.expression(&errors.data.value, indent));
        }
        if additions.is_empty() { function } else { format!("({function}){additions}") }
    }

    fn route(&self, endpoint: &EndpointInfo, indent: &str) -> String {
        let mut path = endpoint.escaped_path();
        let (mut parameters, mut contents) = (Vec::new(), Vec::new());
        for argument in &endpoint.arguments {
            let name = quoted(&argument.name);
            let default = own_default(argument).map(|json| format!(", schema: {{default: parse({})}}", quoted(json)));
            // A default that is secret is not described, but null must still be told from leaving it out.
            let is_hidden = !argument.is_required && argument.payload.value.default.is_none();
            let default = default.or(is_hidden.then(|| ", schema: {default: undefined}".into())).unwrap_or_default();
            match argument.placement {
                Placement::Json => {}
                Placement::Query => parameters.push(format!("{{name: {name}, in: \"query\"{default}}}")),
                Placement::Path | Placement::RestOfPath => {
                    path = format!("{}/{{{}}}", path.trim_end_matches('/'), argument.name);
                    let rest = if argument.placement == Placement::RestOfPath { ", \"x-path-like\": true" } else { "" };
                    parameters.push(format!("{{name: {name}, in: \"path\"{rest}{default}}}"));
                }
                Placement::Content => {
                    let kind = argument.payload.kind.client_name();
                    contents.push(format!("{{name: {name}, kind: \"{kind}\", required: {}}}", argument.is_required));
                }
            }
        }
        let members = list(endpoint.at(Placement::Json).map(|argument| &argument.name), ", ");
        let flags = [
            (" isMultipart: true,", endpoint.body() == Body::Multipart),
            (" isByName: true,", endpoint.is_by_name),
            (" isIdempotent: true,", endpoint.is_idempotent),
            (" hasLegacyFiles: true,", self.description.has_legacy_files()),
            (" readsLines: true,", self.floats.are_in_stream_of(endpoint)),
        ];
        let flags: String = flags.into_iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag).collect();
        let (method, result) = (method_name(endpoint), endpoint.result.kind.client_name());
        format!(
            "{indent}method: \"{method}\", path: {}, result: \"{result}\",{flags}\n\
             {indent}parameters: [{}], members: [{members}], contents: [{}],\n",
            quoted(&path),
            parameters.join(", "),
            contents.join(", "),
        )
    }
}

/// Whether its own rules let an integer be so large that a `number` would round it.
fn is_wide(integer: &Type) -> bool {
    let is_near = |keyword: &str| {
        let mut bounds = integer.rules.iter().filter(|rule| rule.keyword.to_ascii_lowercase().ends_with(keyword));
        bounds.any(|rule| rule.value.parse().is_ok_and(|bound| (-MAX_SAFE_INTEGER..=MAX_SAFE_INTEGER).contains(&bound)))
    };
    !(is_near("minimum") && is_near("maximum"))
}
