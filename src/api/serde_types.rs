//! Takes the schema of a serde type into a description.
//!
//! The tracer sees only how a type is read, and serde's attributes can make it write something else. So for a result,
//! made-up values are read and written again. What they contradict becomes unknown, and what they cannot prove is kept
//! only as what a reader expects, in `x-rules`.

use std::collections::{BTreeMap, HashMap};
use std::panic::catch_unwind;

use super::samples::{Sampler, required_keys};
use super::subschemas::{self, Definitions, allow_null_floats, each_reference};
use crate::wire::{Json, Rewrite, Schema, Schemas, SerdeType};

const SAMPLES: usize = 256;

pub(super) fn adopt(schemas: &mut Schemas, serde_type: &SerdeType) -> Schema {
    let mut own = Schemas::new("serde:");
    own.purpose = schemas.purpose;
    let (root, accepted) = (serde_type.describe)(&mut own);
    let mut indexes = BTreeMap::new();
    let mut definitions = Definitions::new();
    for (reference, full_name, schema) in own.into_list() {
        indexes.insert(
            reference.clone(),
            schemas.reserve_named(format!("{reference} in {}", serde_type.name), &full_name),
        );
        definitions.insert(reference, Json::of(&schema));
    }
    // The root joins the definitions under a reference that none has, so that all are treated alike.
    definitions.insert(String::new(), Json::of(&root));
    if let Some(rewrite) = serde_type.rewrite {
        if schemas.is_for_output() {
            describe_writing(&mut definitions, accepted.as_deref().and_then(Json::parse), rewrite);
        }
        definitions.values_mut().for_each(|schema| subschemas::each(schema, &mut mark_untraced));
    }
    let mut root = Schema::any();
    for (reference, mut schema) in definitions {
        // serde_json writes NaN and the infinities as null.
        if schemas.is_for_output() {
            allow_null_floats(&mut schema);
        }
        each_reference(&mut schema, &mut |reference| {
            if let Some(&index) = indexes.get(reference) {
                *reference = schemas.path_of(index);
            }
        });
        match indexes.get(&reference) {
            Some(&index) => schemas.fill(index, schema.to_schema()),
            None => root = schema.to_schema(),
        }
    }
    root
}

/// The tracer says "any value" where it cannot see, which must not be taken for a promise to accept any.
fn mark_untraced(schema: &mut Json) {
    if *schema == Json::EMPTY {
        *schema = unknown();
    }
}

fn unknown() -> Json {
    Json::EMPTY.with("x-unknown", true)
}

fn describe_writing(definitions: &mut Definitions, accepted: Option<Json>, rewrite: Rewrite) {
    let root = &definitions[""];
    let mut sampler = Sampler::new(definitions);
    let mut check = Check { definitions, findings: HashMap::new() };
    let mut has_seen_any = false;
    let made_up = (0..SAMPLES).filter_map(|_| sampler.next(root, accepted.as_ref().unwrap_or(&Json::Null)));
    for sample in accepted.iter().cloned().chain(made_up) {
        // A type that panics on a made-up value is offered no more of them.
        let Ok(written) = catch_unwind(|| rewrite(&sample.to_string())) else { break };
        if let Some(written) = written.as_deref().and_then(Json::parse) {
            check.value(root, &written, 0);
            has_seen_any = true;
        }
    }
    let mut findings = check.findings;
    if !has_seen_any {
        findings.entry(root).or_default().is_wrong = true;
    }
    // Inner schemas are changed first, so each is still at the address under which it was noted.
    for schema in definitions.values_mut() {
        subschemas::each(schema, &mut |part| weaken(part, findings.remove(&(&raw const *part)).unwrap_or_default()));
    }
}

/// How written values have differed from one part of the schema.
#[derive(Default)]
struct Finding {
    is_wrong: bool,
    missing_keys: Vec<String>,
    further_keys: Vec<String>,
}

struct Check<'a> {
    definitions: &'a Definitions,
    findings: HashMap<*const Json, Finding>,
}

impl<'a> Check<'a> {
    fn resolve(&self, schema: &'a Json) -> Option<&'a Json> {
        self.definitions.get(schema.text("$ref")?)
    }

    fn value(&mut self, schema: &'a Json, value: &Json, depth: usize) {
        if depth > 200 || !self.may_fit(schema, value, 0) {
            self.findings.entry(schema).or_default().is_wrong = true;
        } else if let Some(inner) = self.resolve(schema).or_else(|| self.choice(schema, value, 0)) {
            self.value(inner, value, depth + 1);
        } else {
            for (index, item) in value.items().iter().enumerate() {
                if let Some(inner) = schema.at("prefixItems").items().get(index).or(schema.get("items")) {
                    self.value(inner, item, depth + 1);
                }
            }
            self.members(schema, value, depth);
        }
    }

    fn members(&mut self, schema: &'a Json, value: &Json, depth: usize) {
        for (key, member) in value.members() {
            if let Some(keys) = schema.get("propertyNames") {
                self.value(keys, &key.as_str().into(), depth + 1);
            }
            let others = schema.get("additionalProperties").filter(|others| **others != Json::Bool(false));
            match schema.at("properties").get(key).or(others) {
                Some(inner) if !inner.has("x-alias-of") => self.value(inner, member, depth + 1),
                _ if schema.has("properties") => {
                    self.findings.entry(schema).or_default().further_keys.push(key.clone())
                }
                _ => {}
            }
        }
        for key in required_keys(schema).into_iter().filter(|key| !value.has(key)) {
            self.findings.entry(schema).or_default().missing_keys.push(key.to_owned());
        }
    }

    fn choice(&self, schema: &'a Json, value: &Json, depth: usize) -> Option<&'a Json> {
        let choices = schema.get("oneOf").or(schema.get("anyOf"))?;
        choices.items().iter().find(|choice| self.may_fit(choice, value, depth + 1))
    }

    /// Looks at the value itself and at its tags, and not at its other parts.
    fn may_fit(&self, schema: &'a Json, value: &Json, depth: usize) -> bool {
        if depth > 32 {
            return false;
        }
        if let Some(target) = self.resolve(schema) {
            return self.may_fit(target, value, depth + 1);
        }
        if schema.has("oneOf") || schema.has("anyOf") {
            return self.choice(schema, value, depth).is_some();
        }
        let has_type = match (schema.text("type"), value) {
            (Some("integer"), Json::Number(number)) => !number.contains(['.', 'e', 'E']),
            (Some("array"), Json::Array(items)) => {
                !schema.has("maxItems") || items.len() == schema.at("prefixItems").items().len()
            }
            (Some("object"), Json::Object(_)) => {
                let has = |key: &str| {
                    value
                        .get(key)
                        .is_some_and(|tag| is_keyed(schema) || is_listed(schema.at("properties").at(key), tag))
                };
                selecting_keys(schema).into_iter().all(has)
            }
            (None, _) | (Some("null"), Json::Null) | (Some("boolean"), Json::Bool(_)) => true,
            (Some("number"), Json::Number(_)) | (Some("string"), Json::String(_)) => true,
            _ => false,
        };
        has_type && is_listed(schema, value)
    }
}

fn is_listed(schema: &Json, value: &Json) -> bool {
    schema.get("enum").is_none_or(|values| values.items().contains(value))
}

fn is_keyed(variant: &Json) -> bool {
    let has_own_key = matches!(variant.at("properties").members(), [(key, _)] if variant.text("title") == Some(key));
    has_own_key && variant.has("additionalProperties")
}

/// The tag or the key by which a variant is told from the others.
fn selecting_keys(variant: &Json) -> Vec<&str> {
    let is_tag = |key: &&str| variant.has("title") && variant.at("properties").at(key).at("enum").items().len() == 1;
    required_keys(variant).into_iter().filter(|key| is_keyed(variant) || is_tag(key)).collect()
}

fn weaken(schema: &mut Json, finding: Finding) {
    if finding.is_wrong {
        let alias = schema.remove("x-alias-of");
        *schema = alias.into_iter().fold(unknown(), |schema, name| schema.with("x-alias-of", name));
        return;
    }
    let mut expected = Json::EMPTY;
    if schema.text("type") == Some("string")
        && let Some(format) = schema.remove("format")
    {
        expected.set("format", format);
    }
    if schema.has("properties") && !is_keyed(schema) {
        let certain = selecting_keys(schema);
        let mut likely = required_keys(schema);
        likely.retain(|key| !certain.contains(key) && !finding.missing_keys.iter().any(|missing| missing == key));
        let (certain, likely) = (Json::from(certain), Json::from(likely));
        schema.remove("allOf");
        schema.remove("required");
        for (holder, keys) in [(&mut *schema, certain), (&mut expected, likely)] {
            if !keys.items().is_empty() {
                holder.set("required", keys);
            }
        }
        if let Some(closed) = schema.remove("additionalProperties") {
            expected.set("additionalProperties", closed);
        }
        if let Some(properties @ Json::Object(_)) = schema.get_mut("properties") {
            for (alias, property) in properties.members().to_vec() {
                let Some(name) = property.text("x-alias-of") else { continue };
                properties.remove(&alias);
                if let Some(field) = properties.get_mut(name) {
                    field.set("x-also-read-from", [field.at("x-also-read-from").items(), &[alias.into()]].concat());
                }
            }
            finding.further_keys.iter().for_each(|key| properties.set(key, unknown()));
        }
    }
    if expected != Json::EMPTY {
        schema.set("x-rules", expected);
    }
}
