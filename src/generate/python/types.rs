//! An API's types as dataclasses, enums and aliases.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::twins::{may_be_absent, twins};
use crate::api::{Description, Enum, Field, Record, Type, TypeKind, Union, pascal_case};
use crate::generate::names::{Scope, comment_lines, identifier, quoted};
use crate::generate::routes::{all_kinds, text_of};
use crate::wire::Json;

pub(super) const KEYWORDS: [&str; 35] = [
    "False", "None", "True", "and", "as", "assert", "async", "await", "break", "class", "continue", "def", "del",
    "elif", "else", "except", "finally", "for", "from", "global", "if", "import", "in", "is", "lambda", "nonlocal",
    "not", "or", "pass", "raise", "return", "try", "while", "with", "yield",
];

/// The built-in types in annotations. A member may have such a name, and its class then says `builtins.list`.
const BUILT_IN: [&str; 9] = ["bool", "bytes", "dict", "float", "int", "list", "object", "str", "tuple"];

/// What else a class's body may name. No member can be called so.
const USED_IN_CLASSES: [&str; 16] = [
    "ABSENT",
    "Absent",
    "Annotated",
    "Any",
    "ByteSource",
    "File",
    "FileData",
    "Generator",
    "Iterable",
    "Literal",
    "Mapping",
    "builtins",
    "dataclasses",
    "self",
    "typing",
    "classmethod",
];

/// The built-in types that a class's members hide.
pub(super) type Hidden = BTreeSet<&'static str>;

pub(super) fn hidden_by<'a>(members: impl Iterator<Item = &'a String>) -> Hidden {
    members.filter_map(|member| BUILT_IN.into_iter().find(|name| name == member)).collect()
}

pub(super) fn built_in(name: &str, hidden: &Hidden) -> String {
    if hidden.contains(name) { format!("builtins.{name}") } else { name.into() }
}

pub(super) fn docstring(text: &str, indent: &str) -> String {
    let lines: Vec<_> = comment_lines(text).map(|line| line.replace('\\', r"\\").replace('"', "\\\"")).collect();
    match &lines[..] {
        [] => String::new(),
        [line] => format!("{indent}\"\"\"{line}\"\"\"\n"),
        [first, rest @ ..] => {
            let rest: String = rest.iter().map(|line| format!("{indent}{line}").trim_end().to_owned() + "\n").collect();
            format!("{indent}\"\"\"{first}\n{rest}{indent}\"\"\"\n")
        }
    }
}

fn literal(json: &str) -> String {
    text_of(json).map_or_else(|| json.to_owned(), |text| quoted(&text))
}

/// The names of an API's types in Python.
pub(super) struct Types<'a> {
    description: &'a Description,
    /// The module's names. Services and errors take theirs from here too.
    pub scope: Scope,
    names: BTreeMap<&'a str, String>,
    /// The named types that are written, which leaves out those with a twin.
    written: Vec<(&'a str, &'a Type)>,
    /// Each record with its class's name, whether it has a name in the description or not.
    records: Vec<(String, &'a Type)>,
    record_names: HashMap<*const TypeKind, String>,
    /// The names of all classes and aliases.
    defined: BTreeSet<String>,
}

impl<'a> Types<'a> {
    pub fn new(description: &'a Description, mut scope: Scope) -> Self {
        let twins = twins(description);
        let all = description.types().iter().map(|(name, named)| (name.as_str(), named));
        let written: Vec<_> = all.filter(|(name, _)| !twins.contains_key(name)).collect();
        let mut names: BTreeMap<_, _> =
            written.iter().map(|(name, _)| (*name, scope.claim(&capitalized(name)))).collect();
        twins.iter().for_each(|(output, input)| _ = names.insert(output, names[input].clone()));
        let defined = names.values().cloned().collect();
        let mut types =
            Types { description, scope, names, written, records: Vec::new(), record_names: HashMap::new(), defined };
        for (name, named) in types.written.clone() {
            types.name_records(named, &types.names[name].clone(), true);
        }
        for endpoint in description.endpoints() {
            endpoint
                .payloads()
                .for_each(|payload| types.name_records(&payload.value, &pascal_case(&endpoint.path), false));
        }
        types
    }

    /// `is_named` says that `owner` is this very type's name.
    fn name_records(&mut self, value: &'a Type, owner: &str, is_named: bool) {
        let TypeKind::Record(record) = &value.kind else {
            return value.kind.parts().into_iter().for_each(|part| self.name_records(part, owner, false));
        };
        if is_bytes(record) {
            return;
        }
        let name = if is_named {
            owner.to_owned()
        } else {
            self.scope.claim(&capitalized(value.title.as_deref().unwrap_or(owner)))
        };
        self.defined.insert(name.clone());
        self.record_names.insert(&value.kind, name.clone());
        self.records.push((name.clone(), value));
        record
            .fields
            .iter()
            .for_each(|field| self.name_records(&field.value, &format!("{name}{}", pascal_case(&field.name)), false));
        record.others.iter().for_each(|others| self.name_records(others, &format!("{name}Member"), false));
    }

    /// The scope for a class's members, or for a method's parameters. None may hide a type.
    pub fn member_scope<'w>(&self, wishes: impl Iterator<Item = &'w str>) -> Scope {
        let clashes: Vec<_> = wishes
            .map(identifier)
            .flat_map(|name| [format!("{name}_"), name])
            .filter(|name| self.defined.contains(name))
            .collect();
        Scope::without(KEYWORDS.into_iter().chain(USED_IN_CLASSES).chain(clashes.iter().map(String::as_str)))
    }

    pub fn annotation(&self, value: &Type, hidden: &Hidden) -> String {
        self.expression(value, hidden, false)
    }

    /// An alias is evaluated where it stands, so there an alias within brackets is in quotes.
    fn expression(&self, value: &Type, hidden: &Hidden, is_alias: bool) -> String {
        let inner = |part: &Type| {
            let is_later = |kind: &&TypeKind| matches!(kind, TypeKind::Named(name) if !self.is_class(name));
            let text = self.annotation(part, hidden);
            if is_alias && all_kinds(&part.kind).iter().any(is_later) { quoted(&text) } else { text }
        };
        match &value.kind {
            TypeKind::Null => "None".into(),
            TypeKind::Boolean => built_in("bool", hidden),
            TypeKind::Integer => built_in("int", hidden),
            TypeKind::Number => built_in("float", hidden),
            TypeKind::String => built_in("str", hidden),
            TypeKind::Enum(Enum { constants, .. }) if constants.is_empty() => "typing.Never".into(),
            TypeKind::Enum(Enum { constants, .. }) => {
                format!(
                    "Literal[{}]",
                    constants.iter().map(|constant| literal(&constant.json)).collect::<Vec<_>>().join(", ")
                )
            }
            TypeKind::List(item) => format!("{}[{}]", built_in("list", hidden), inner(item)),
            TypeKind::Tuple(items) if items.is_empty() => format!("{}[()]", built_in("tuple", hidden)),
            TypeKind::Tuple(items) => {
                format!("{}[{}]", built_in("tuple", hidden), items.iter().map(inner).collect::<Vec<_>>().join(", "))
            }
            TypeKind::Map { keys, values } => {
                format!("{}[{}, {}]", built_in("dict", hidden), inner(keys), inner(values))
            }
            TypeKind::Record(_) => {
                self.record_names.get(&(&raw const value.kind)).cloned().unwrap_or_else(|| built_in("bytes", hidden))
            }
            TypeKind::Union(union) => self.union(union, hidden, is_alias),
            TypeKind::Named(name) if self.is_bytes(name) => built_in("bytes", hidden),
            TypeKind::Named(name) => self.names[name.as_str()].clone(),
            TypeKind::Any | TypeKind::Unknown(_) => "Any".into(),
        }
    }

    fn union(&self, union: &Union, hidden: &Hidden, is_alias: bool) -> String {
        // Python cannot evaluate `None | None`.
        let mut seen = BTreeSet::new();
        let variants = union.variants.iter().map(|variant| self.expression(variant, hidden, is_alias));
        let variants: Vec<_> = variants.filter(|variant| seen.insert(variant.clone())).collect();
        let all = if variants.is_empty() { "typing.Never".into() } else { variants.join(" | ") };
        let stand_in = union.other.and_then(|index| match &union.variants[index].kind {
            TypeKind::Enum(unit) => Some(unit.constants.first()?.json.clone()),
            TypeKind::Record(record) => {
                let (tag, constant) = record.fields.iter().find_map(|field| Some((&field.name, field.constant()?)))?;
                Some(Json::EMPTY.with(tag, Json::parse(&constant.json)?).to_string())
            }
            _ => None,
        });
        let Some(stand_in) = stand_in else { return all };
        let known: String = union.known_names().iter().map(|json| literal(json) + ", ").collect();
        let tag = union.open_tag().map_or("None".into(), quoted);
        format!("Annotated[{all}, _Other({tag}, ({}), {})]", known.trim_end(), quoted(&stand_in))
    }

    fn is_bytes(&self, name: &str) -> bool {
        matches!(&self.description.types()[name].kind, TypeKind::Record(record) if is_bytes(record))
    }

    fn is_class(&self, name: &str) -> bool {
        match &self.description.types()[name].kind {
            TypeKind::Enum(choices) => !choices.constants.is_empty(),
            kind => matches!(kind, TypeKind::Record(_)),
        }
    }

    /// The classes, and then the aliases. Each comes after those that it needs.
    pub fn definitions(&self) -> String {
        let mut code = String::new();
        let mut aliases = Vec::new();
        for &(name, named) in &self.written {
            match &named.kind {
                _ if !self.is_class(name) => aliases.push((self.depth(named), name, named)),
                TypeKind::Enum(choices) => code += &enumeration(&self.names[name], named, choices),
                _ => {}
            }
        }
        for (name, value) in &self.records {
            code += &self.dataclass(name, value);
        }
        aliases.sort_by_key(|(depth, ..)| *depth);
        for (_, name, named) in aliases {
            code +=
                &format!("\n\n{}: TypeAlias = {}\n", self.names[name], self.expression(named, &Hidden::new(), true));
            code += &docstring(named.description.as_deref().unwrap_or_default(), "");
        }
        code
    }

    /// The longest chain of names outside any brackets. A description has no endless one.
    fn depth(&self, value: &Type) -> usize {
        match &value.kind {
            TypeKind::Named(name) => 1 + self.depth(&self.description.types()[name]),
            TypeKind::Union(union) => union.variants.iter().map(|variant| self.depth(variant)).max().unwrap_or(0),
            _ => 0,
        }
    }

    fn dataclass(&self, name: &str, value: &Type) -> String {
        let TypeKind::Record(record) = &value.kind else { return String::new() };
        let mut scope = self.member_scope(record.fields.iter().map(|field| field.name.as_str()));
        let members: Vec<_> = record.fields.iter().map(|field| scope.claim(&field.name)).collect();
        let hidden = hidden_by(members.iter());
        let mut body = String::new();
        for (field, member) in record.fields.iter().zip(&members) {
            body += &format!("    {member}: {}\n", self.field(field, member, &hidden));
            body += &docstring(field.value.description.as_deref().unwrap_or_default(), "    ");
        }
        if let Some(others) = &record.others {
            let [dict, text] = ["dict", "str"].map(|name| built_in(name, &hidden));
            let annotation = format!("{dict}[{text}, {}]", self.annotation(others, &hidden));
            let options = format!("default_factory={dict}, metadata={{\"key\": None}}");
            body += &format!("    {}: {annotation} = dataclasses.field({options})\n", scope.claim("others"));
        }
        let doc = docstring(value.description.as_deref().unwrap_or_default(), "    ");
        let body = match (doc.is_empty(), body.is_empty()) {
            (true, true) => "    pass\n".into(),
            (false, false) => format!("{doc}\n{body}"),
            _ => doc + &body,
        };
        format!("\n\n@dataclasses.dataclass(kw_only=True)\nclass {name}:\n{body}")
    }

    /// What follows a field's name.
    fn field(&self, field: &Field, member: &str, hidden: &Hidden) -> String {
        let annotation = self.annotation(&field.value, hidden) + if may_be_absent(field) { " | Absent" } else { "" };
        let plain_default = match (field.constant(), &field.value.default) {
            _ if may_be_absent(field) => Some("ABSENT".into()),
            (Some(constant), _) => Some(literal(&constant.json)),
            (None, Some(json)) => plain_value(&field.value, json),
            (None, None) => None,
        };
        let mut options = Vec::new();
        match (plain_default, &field.value.default) {
            (Some(default), _) if member == field.name => return format!("{annotation} = {default}"),
            (Some(default), _) => options.push(format!("default={default}")),
            (None, Some(json)) => {
                options.push(format!("default_factory=lambda: _decode({}, {})", quoted(&annotation), quoted(json)))
            }
            (None, None) => {}
        }
        if member != field.name {
            options.push(format!("metadata={{\"key\": {}}}", quoted(&field.name)));
        }
        if options.is_empty() {
            annotation
        } else {
            format!("{annotation} = dataclasses.field({})", options.join(", "))
        }
    }
}

/// A default as a literal, if it needs no class.
fn plain_value(value: &Type, json: &str) -> Option<String> {
    let variants = if let TypeKind::Union(union) = &value.kind { &union.variants[..] } else { &[] };
    let has = |kind: TypeKind| value.kind == kind || variants.iter().any(|variant| variant.kind == kind);
    match Json::parse(json)? {
        Json::Null if has(TypeKind::Null) => Some("None".into()),
        Json::Bool(flag) if has(TypeKind::Boolean) => Some(if flag { "True" } else { "False" }.into()),
        Json::String(text) if has(TypeKind::String) => Some(quoted(&text)),
        Json::Number(number) if number.parse::<i128>().is_ok() && has(TypeKind::Integer) => Some(number),
        Json::Number(number) if !number.contains(['N', 'I']) && has(TypeKind::Number) => Some(number),
        _ => None,
    }
}

/// A class's name must not be taken for a built-in function, nor hidden by a parameter.
fn capitalized(name: &str) -> String {
    let name = identifier(name);
    name[..1].to_ascii_uppercase() + &name[1..]
}

/// Whether it is the object that stands for Python's `bytes`.
fn is_bytes(record: &Record) -> bool {
    let is_tag = |field: &Field| field.name == "@type" && field.constant().is_some_and(|tag| tag.name == "bytes");
    matches!(&record.fields[..], [tag, value] if is_tag(tag) && value.name == "value")
}

fn enumeration(name: &str, named: &Type, choices: &Enum) -> String {
    let mut code = format!("\n\nclass {name}(enum.Enum):\n");
    if let Some(text) = &named.description {
        code += &(docstring(text, "    ") + "\n");
    }
    let mut scope = Scope::without(KEYWORDS.into_iter().chain(["name", "value", "mro", "classmethod", "object", name]));
    let members: Vec<_> = choices.constants.iter().map(|constant| scope.claim(&constant.name)).collect();
    for (constant, member) in choices.constants.iter().zip(&members) {
        code += &format!("    {member} = {}\n", literal(&constant.json));
    }
    if let Some(index) = choices.other {
        let (member, kind) =
            (&members[index], if text_of(&choices.constants[index].json).is_some() { "str" } else { "int" });
        code += &format!("\n    @classmethod\n    def _missing_(cls, value: object) -> {name} | None:\n");
        code += &format!("        return cls.{member} if isinstance(value, {kind}) else None\n");
    }
    code
}
