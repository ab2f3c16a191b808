//! Turns JSON Schemas into the typed tree. A keyword that gives no structure becomes a rule, so that none is lost.

use std::collections::{BTreeMap, BTreeSet};

use super::subschemas::{Definitions, referred_name};
use super::types::{Constant, Enum, Field, Record, Rule, Type, TypeKind, Union};
use crate::wire::Json;

/// Keywords that have no bearing on which values fit.
pub(super) const NOTES: [&str; 10] = [
    "title",
    "description",
    "examples",
    "deprecated",
    "readOnly",
    "writeOnly",
    "$comment",
    "$schema",
    "$id",
    "x-enum-varnames",
];

/// Keywords that the kind of a type takes up, or that mean nothing for its kind.
const STRUCTURE: [&str; 22] = [
    "$ref",
    "type",
    "enum",
    "const",
    "anyOf",
    "oneOf",
    "items",
    "prefixItems",
    "properties",
    "required",
    "default",
    "additionalProperties",
    "unevaluatedProperties",
    "propertyNames",
    "x-key",
    "x-rules",
    "x-alias-of",
    "x-aliases",
    "x-also-read-from",
    "x-other",
    "x-other-variant",
    "x-unknown",
];

/// How many bytes of schemas may be copied into variants. Beyond that a type is unknown.
const MAX_COPIED: usize = 16 << 20;
const MAX_DEPTH: usize = 100;

/// No real schema has more keywords than this, and no variant more aliases. Each is searched one by one.
const MAX_SEARCHED: usize = 100;

pub(super) struct Lowering<'a> {
    definitions: &'a Definitions,
    copied: usize,
    depth: usize,
}

impl<'a> Lowering<'a> {
    pub fn new(definitions: &'a Definitions) -> Self {
        Lowering { definitions, copied: 0, depth: 0 }
    }

    /// A type that is defined as itself, with no list or object in between, is unknown. So every name can be resolved.
    pub fn named_types(&mut self) -> BTreeMap<String, Type> {
        let definitions = self.definitions;
        let mut types: BTreeMap<_, _> =
            definitions.iter().map(|(name, schema)| (name.clone(), self.lower(schema))).collect();
        let endless: Vec<_> =
            definitions.iter().filter(|(name, _)| types[*name].alternatives(&types).is_none()).collect();
        for (name, schema) in endless {
            types.insert(name.clone(), Type::of(unknown(schema)));
        }
        types
    }

    pub fn lower(&mut self, schema: &Json) -> Type {
        let mut rules = rules_of(schema);
        self.depth += 1;
        let kind = if self.depth > MAX_DEPTH { None } else { self.kind(schema, &mut rules) };
        self.depth -= 1;
        Type {
            rules: if kind.is_some() { rules } else { Vec::new() },
            kind: kind.unwrap_or_else(|| unknown(schema)),
            default: schema.get("default").map(Json::to_string),
            title: schema.text("title").map(String::from),
            description: schema.text("description").map(String::from),
        }
    }

    /// It removes from `rules` what the kind expresses. `None` if the tree has no form for this schema.
    fn kind(&mut self, schema: &Json, rules: &mut Vec<Rule>) -> Option<TypeKind> {
        let choices = schema.get("oneOf").or(schema.get("anyOf"));
        match schema {
            Json::Bool(true) => return Some(TypeKind::Any),
            Json::Bool(false) => return Some(TypeKind::Union(Union::default())),
            Json::Object(_) if schema.has("x-unknown") || schema.has("patternProperties") => return None,
            Json::Object(_) if schema.has("oneOf") && schema.has("anyOf") => return None,
            Json::Object(keywords) if keywords.len() <= MAX_SEARCHED => {}
            _ => return None,
        }
        if schema.has("$ref") {
            return self.reference(schema, rules);
        }
        if let Some(choices) = choices {
            return self.union(schema, choices.items(), rules);
        }
        if let Some(values) = schema.get("const").map(std::slice::from_ref).or(schema.get("enum").map(Json::items)) {
            return enumeration(schema, values);
        }
        match schema.at("type") {
            Json::String(name) => self.of_type(schema, name, rules),
            Json::Array(names) if names.len() <= 7 && self.may_copy(schema, names.len()) => {
                let mut variants = Vec::new();
                for name in names {
                    let mut own = rules.clone();
                    let kind = self.of_type(schema, name.as_str()?, &mut own)?;
                    variants.push(Type { rules: own, ..Type::of(kind) });
                }
                rules.clear();
                Some(TypeKind::Union(Union { variants, other: None }))
            }
            Json::Null if schema.get("not") == Some(&Json::EMPTY) => Some(TypeKind::Union(Union::default())),
            Json::Null => {
                let says_more = ["properties", "items", "required"].iter().any(|keyword| schema.has(keyword));
                (rules.iter().all(|rule| rule.keyword == "x-checked") && !says_more).then_some(TypeKind::Any)
            }
            _ => None,
        }
    }

    fn may_copy(&mut self, schema: &Json, times: usize) -> bool {
        if self.copied <= MAX_COPIED {
            self.copied = self.copied.saturating_add(schema.to_string().len().saturating_mul(times));
        }
        self.copied <= MAX_COPIED
    }

    /// schemars describes a tagged variant that holds a struct as a reference with the tag beside it.
    fn reference(&mut self, schema: &Json, rules: &mut Vec<Rule>) -> Option<TypeKind> {
        let (name, target) = self.definitions.get_key_value(referred_name(schema)?)?;
        if !schema.has("properties") {
            return Some(TypeKind::Named(name.clone()));
        }
        if !self.may_copy(target, 1) || !self.may_copy(schema, 1) {
            return None;
        }
        let mut own = schema.clone();
        own.remove("$ref");
        let merged = self.lower(&merge(&own, target)?);
        *rules = merged.rules;
        Some(merged.kind)
    }

    fn union(&mut self, schema: &Json, choices: &[Json], rules: &mut Vec<Rule>) -> Option<TypeKind> {
        if !schema.has("properties") {
            let variants = choices.iter().map(|choice| self.lower(choice)).collect();
            let other = choices.iter().position(|choice| choice.has("x-other-variant"));
            return Some(TypeKind::Union(Union { variants, other }));
        }
        // The union is flattened into a record, whose fields each variant then has too.
        let is_common = |(keyword, _): &&(String, Json)| !["oneOf", "anyOf", "default"].contains(&keyword.as_str());
        let common = Json::Object(schema.members().iter().filter(is_common).cloned().collect());
        if !self.may_copy(&common, choices.len()) || !self.may_copy(schema, 1) {
            return None;
        }
        let variants =
            choices.iter().map(|choice| Some(self.lower(&merge(&common, choice)?))).collect::<Option<_>>()?;
        rules.clear();
        Some(TypeKind::Union(Union { variants, other: None }))
    }

    fn of_type(&mut self, schema: &Json, name: &str, rules: &mut Vec<Rule>) -> Option<TypeKind> {
        Some(match name {
            "null" => TypeKind::Null,
            "boolean" => TypeKind::Boolean,
            "number" => TypeKind::Number,
            "string" => TypeKind::String,
            "integer" => {
                replace_format_by_range(rules);
                TypeKind::Integer
            }
            "array" if schema.has("prefixItems") => {
                let items = schema.at("prefixItems").items();
                let length = Json::Number(items.len().to_string());
                if *schema.at("minItems") != length || *schema.at("maxItems") != length {
                    return None;
                }
                TypeKind::Tuple(items.iter().map(|item| self.lower(item)).collect())
            }
            "array" => TypeKind::List(Box::new(self.lower(schema.get("items").unwrap_or(&Json::Bool(true))))),
            "object" if schema.has("properties") || *schema.at("additionalProperties") == Json::Bool(false) => {
                TypeKind::Record(self.record(schema, rules)?)
            }
            "object" if !schema.has("required") => {
                let keys = schema.get("x-key").or(schema.get("propertyNames"));
                let keys = keys.map_or(Type::of(TypeKind::String), |keys| self.lower(keys));
                let values = self.lower(schema.get("additionalProperties").unwrap_or(&Json::Bool(true)));
                TypeKind::Map { keys: Box::new(keys), values: Box::new(values) }
            }
            _ => return None,
        })
    }

    fn record(&mut self, schema: &Json, rules: &mut Vec<Rule>) -> Option<Record> {
        let mut record = Record::default();
        let mut required: BTreeSet<&str> = names(schema.at("required")).collect();
        required.extend(names(schema.at("x-rules").at("required")));
        let properties = schema.at("properties").members();
        let mut aliases: BTreeMap<&str, Vec<String>> = BTreeMap::new();
        for (key, property) in properties {
            if let Some(name) = property.text("x-alias-of") {
                aliases.entry(name).or_default().push(key.clone());
            }
        }
        let mut conditions = Vec::new();
        for condition in schema.at("allOf").items() {
            match required_spelling(condition, &aliases) {
                Some(name) => _ = required.insert(name),
                None => conditions.push(condition.clone()),
            }
        }
        rules.retain(|rule| rule.keyword != "allOf");
        if !conditions.is_empty() {
            rules.push(Rule { keyword: "allOf".into(), value: Json::Array(conditions).to_string() });
        }
        if let ([_], [Json::String(key)]) = (schema.at("not").members(), schema.at("not").at("required").items()) {
            record.forbidden.push(key.clone());
            rules.retain(|rule| rule.keyword != "not");
        }
        for (key, property) in properties.iter().filter(|(_, property)| !property.has("x-alias-of")) {
            let is_required = required.remove(key.as_str());
            if property.has("readOnly") && !is_required {
                record.ignored.push(key.clone());
                continue;
            }
            record.reserved.extend(names(property.at("x-also-read-from")).map(String::from));
            let aliases = aliases.remove(key.as_str()).unwrap_or_default();
            record.fields.push(Field { name: key.clone(), aliases, is_required, value: self.lower(property) });
        }
        let rest = schema.get("additionalProperties").or(schema.get("unevaluatedProperties"));
        match rest.or(schema.at("x-rules").get("additionalProperties")) {
            Some(Json::Bool(false)) => record.is_closed = true,
            others => record.others = others.map(|others| Box::new(self.lower(others))),
        }
        (required.is_empty() && !schema.has("propertyNames")).then_some(record)
    }
}

fn unknown(schema: &Json) -> TypeKind {
    TypeKind::Unknown(schema.to_schema())
}

fn names(list: &Json) -> impl Iterator<Item = &str> {
    list.items().iter().filter_map(Json::as_str)
}

/// `x-pattern` is the pattern as it was written, so it takes the place of a translation.
fn rules_of(schema: &Json) -> Vec<Rule> {
    let mut rules = Vec::new();
    for holder in [schema, schema.at("x-rules")] {
        for (keyword, value) in holder.members() {
            let keyword = match keyword.as_str() {
                "pattern" if holder.has("x-pattern") => continue,
                "x-pattern" => "pattern",
                keyword if NOTES.contains(&keyword) || STRUCTURE.contains(&keyword) => continue,
                keyword => keyword,
            };
            rules.push(Rule { keyword: keyword.to_owned(), value: value.to_string() });
        }
    }
    rules
}

/// schemars gives an integer's width as a format, such as `uint32`.
fn replace_format_by_range(rules: &mut Vec<Rule>) {
    let Some(index) = rules.iter().position(|rule| rule.keyword == "format") else { return };
    let format = rules[index].value.trim_matches('"');
    let Some((sign, width @ ("" | "8" | "16" | "32" | "64" | "128"))) = format.split_once("int") else { return };
    let unused = 128 - width.parse().unwrap_or(64);
    let range = match sign {
        "u" => ["0".into(), (u128::MAX >> unused).to_string()],
        _ => [i128::MIN >> unused, i128::MAX >> unused].map(|bound| bound.to_string()),
    };
    rules.remove(index);
    rules.extend(
        ["minimum", "maximum"].into_iter().zip(range).map(|(keyword, value)| Rule { keyword: keyword.into(), value }),
    );
}

/// The field that this condition requires under its name or one of its aliases, if it says just that.
fn required_spelling<'a>(condition: &'a Json, aliases: &BTreeMap<&str, Vec<String>>) -> Option<&'a str> {
    let only_key = |choice: &'a Json| match (choice.members(), choice.at("required").items()) {
        ([_], [key]) => key.as_str(),
        _ => None,
    };
    let keys: BTreeSet<&str> = condition.at("anyOf").items().iter().map(only_key).collect::<Option<_>>()?;
    let name = *keys.iter().find(|key| aliases.contains_key(*key))?;
    let is_all =
        keys.len() == aliases[name].len() + 1 && aliases[name].iter().all(|alias| keys.contains(alias.as_str()));
    (is_all && condition.members().len() == 1).then_some(name)
}

fn enumeration(schema: &Json, values: &[Json]) -> Option<TypeKind> {
    let alias_of: BTreeMap<&str, &str> = schema
        .at("x-aliases")
        .members()
        .iter()
        .filter_map(|(alias, name)| Some((alias.as_str(), name.as_str()?)))
        .collect();
    let mut constants: Vec<Constant> = Vec::new();
    let mut has_null = false;
    for (index, value) in values.iter().enumerate() {
        let name = match value {
            Json::String(name) => name.as_str(),
            Json::Number(number) if number.parse::<i128>().is_ok() => {
                schema.at("x-enum-varnames").items().get(index).and_then(Json::as_str).unwrap_or(number)
            }
            Json::Null => {
                has_null = true;
                continue;
            }
            _ => return None,
        };
        // An alias follows the name that it stands for.
        match constants.last_mut().filter(|last| alias_of.get(name) == Some(&last.name.as_str())) {
            Some(last) if last.aliases.len() == MAX_SEARCHED => return None,
            Some(last) => last.aliases.push(value.to_string()),
            None => constants.push(Constant { name: name.to_owned(), json: value.to_string(), aliases: Vec::new() }),
        }
    }
    let other = schema.get("x-other").map(Json::to_string);
    let other = constants.iter().position(|constant| Some(&constant.json) == other.as_ref());
    let kind = TypeKind::Enum(Enum { constants, other });
    if !has_null {
        return Some(kind);
    }
    Some(TypeKind::Union(Union { variants: vec![Type::of(kind), Type::of(TypeKind::Null)], other: None }))
}

/// The schema of an object that fits both. It has the notes of `own` only. `None` if the two disagree on a keyword.
fn merge(common: &Json, own: &Json) -> Option<Json> {
    if own.members().len() > MAX_SEARCHED {
        return None;
    }
    let is_kept = |(keyword, _): &&(String, Json)| !NOTES.contains(&keyword.as_str()) || own.has(keyword);
    let mut merged = Json::Object(common.members().iter().filter(is_kept).cloned().collect());
    for (keyword, value) in own.members() {
        match (keyword.as_str(), merged.get_mut(keyword), value) {
            ("properties", Some(Json::Object(known)), Json::Object(more)) => {
                let keys: BTreeSet<&String> = more.iter().map(|(key, _)| key).collect();
                known.retain(|(key, _)| !keys.contains(key));
                known.extend_from_slice(more);
            }
            ("required" | "allOf", Some(Json::Array(known)), Json::Array(more)) => known.extend_from_slice(more),
            (_, Some(known), _) if known != value && !NOTES.contains(&keyword.as_str()) => return None,
            _ => merged.set(keyword, value.clone()),
        }
    }
    Some(merged)
}
