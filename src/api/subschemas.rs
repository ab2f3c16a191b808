//! Walks through the schemas inside a schema. A default or an example is data, and is never taken for one.

use std::collections::BTreeMap;

use crate::wire::Json;

/// Named schemas by their names.
pub(crate) type Definitions = BTreeMap<String, Json>;

/// What a `$ref` in a description has before the name.
pub(crate) const PREFIX: &str = "#/$defs/";

/// Where a schema stands in the one around it.
#[derive(Clone, Copy)]
pub(crate) struct Position<'a> {
    pub keyword: &'a str,
    /// Its key, where the keyword holds an object of schemas.
    pub key: Option<&'a str>,
}

/// Visits the schemas that stand directly in this one.
pub(crate) fn children(schema: &mut Json, visit: &mut dyn FnMut(Position<'_>, &mut Json)) {
    for (keyword, value) in schema.members_mut() {
        let position = Position { keyword, key: None };
        match (keyword.as_str(), value) {
            ("properties" | "patternProperties" | "dependentSchemas", Json::Object(members)) => {
                members.iter_mut().for_each(|(key, member)| visit(Position { key: Some(key), ..position }, member));
            }
            ("anyOf" | "oneOf" | "allOf" | "prefixItems", Json::Array(items)) => {
                items.iter_mut().for_each(|item| visit(position, item));
            }
            (
                "items"
                | "contains"
                | "unevaluatedItems"
                | "additionalProperties"
                | "unevaluatedProperties"
                | "propertyNames"
                | "not"
                | "if"
                | "then"
                | "else"
                | "contentSchema"
                | "x-key",
                value,
            ) => visit(position, value),
            _ => {}
        }
    }
}

/// Visits the schema and all within it, the inner ones first.
pub(crate) fn each(schema: &mut Json, visit: &mut dyn FnMut(&mut Json)) {
    children(schema, &mut |_, child| each(child, visit));
    visit(schema);
}

/// Visits each `$ref`, and lets it be changed.
pub(crate) fn each_reference(schema: &mut Json, visit: &mut dyn FnMut(&mut String)) {
    each(schema, &mut |part| {
        if let Some(Json::String(reference)) = part.get_mut("$ref") {
            visit(reference);
        }
    });
}

pub(crate) fn references(schema: &Json) -> Vec<String> {
    let mut found = Vec::new();
    each_reference(&mut schema.clone(), &mut |reference| found.push(reference.clone()));
    found
}

/// The name that this schema refers to.
pub(crate) fn referred_name(schema: &Json) -> Option<&str> {
    schema.text("$ref")?.strip_prefix(PREFIX)
}

/// The definitions that these schemas need, directly or through others.
pub(crate) fn needed<'a>(roots: impl IntoIterator<Item = &'a Json>, all: &Definitions) -> Definitions {
    let mut pending: Vec<String> = roots.into_iter().flat_map(references).collect();
    let mut found = Definitions::new();
    while let Some(reference) = pending.pop() {
        let name = reference.strip_prefix(PREFIX).unwrap_or(&reference);
        if let Some(definition) = all.get(name).filter(|_| !found.contains_key(name)) {
            pending.extend(references(definition));
            found.insert(name.to_owned(), definition.clone());
        }
    }
    found
}

/// The schema of an `Option`'s value, if this is the schema of an `Option`.
pub(crate) fn inside_option(schema: &Json) -> Option<&Json> {
    match schema.at("anyOf").items() {
        [value, null] if *null == Json::EMPTY.with("type", "null") => Some(value),
        _ => None,
    }
}

/// Lets each float be null, for a writer that has no other form for NaN.
pub(crate) fn allow_null_floats(schema: &mut Json) {
    let is_float = |schema: &Json| schema.text("type") == Some("number");
    if is_float(schema) {
        schema.set("type", vec!["number", "null"]);
    } else if !inside_option(schema).is_some_and(is_float) {
        // A map's key is text, also where it stands for NaN.
        children(schema, &mut |position, child| {
            if position.keyword != "x-key" {
                allow_null_floats(child);
            }
        });
    }
}
