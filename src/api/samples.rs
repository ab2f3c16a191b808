//! Makes up values for a traced schema, so that it can be seen how their type writes them.

use std::collections::HashMap;

use super::subschemas::Definitions;
use crate::wire::Json;

const FORMATS: [(&str, &str); 9] = [
    ("uuid", "67e55044-10b1-426f-9247-bb680e5fe0c8"),
    ("date-time", "2025-01-15T12:00:00Z"),
    ("date-time-local", "2025-01-15T12:00:00"),
    ("date", "2025-01-15"),
    ("time-local", "12:30:00"),
    ("uri", "https://example.com/"),
    ("ipv4", "192.0.2.1"),
    ("ipv6", "2001:db8::1"),
    ("socket-address", "192.0.2.1:80"),
];

/// Below this depth a value has only what it must have, and at four times this depth it is given up.
const FULL_DEPTH: usize = 10;
const MAX_PARTS: usize = 2000;

pub(super) struct Sampler<'a> {
    /// By the references to them.
    definitions: &'a Definitions,
    /// How often each list of choices has been asked. Its choices take turns, so that none is missed.
    turns: HashMap<*const Json, usize>,
    /// A generator with a fixed seed, so that a description is the same in every run.
    random: u64,
    parts: usize,
}

impl<'a> Sampler<'a> {
    pub fn new(definitions: &'a Definitions) -> Self {
        Sampler { definitions, turns: HashMap::new(), random: 1, parts: 0 }
    }

    /// Another value each time. Where the type has checks of its own, `accepted` gives parts that pass them.
    pub fn next(&mut self, schema: &Json, accepted: &Json) -> Option<Json> {
        self.parts = 0;
        self.value(schema, accepted, 0)
    }

    fn one_in(&mut self, count: u64) -> bool {
        self.random = self.random.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.random >> 33).is_multiple_of(count)
    }

    fn take_turn<'j>(&mut self, choices: &'j Json) -> Option<&'j Json> {
        let turn = self.turns.entry(choices).and_modify(|turn| *turn += 1).or_default();
        choices.items().get(turn.checked_rem(choices.items().len())?)
    }

    fn value(&mut self, schema: &Json, accepted: &Json, depth: usize) -> Option<Json> {
        self.parts += 1;
        if depth > 4 * FULL_DEPTH || self.parts > MAX_PARTS {
            return None;
        }
        if let Some(target) = schema.text("$ref").and_then(|reference| self.definitions.get(reference)) {
            return self.value(target, accepted, depth + 1);
        }
        if let Some(choices) = schema.get("oneOf").or(schema.get("anyOf")) {
            let choice = self.take_turn(choices)?;
            return self.value(choice, accepted, depth + 1);
        }
        if let Some(values) = schema.get("enum") {
            return self.take_turn(values).cloned();
        }
        // An empty value is the one that `skip_serializing_if` most often leaves out.
        let is_empty = self.one_in(6) || depth > FULL_DEPTH;
        Some(match (schema.text("type"), accepted) {
            (Some("null"), _) => Json::Null,
            (Some("boolean"), _) => Json::Bool(!is_empty),
            (Some("integer" | "number"), Json::Number(_)) | (Some("string"), Json::String(_)) if !is_empty => {
                accepted.clone()
            }
            (Some("integer" | "number"), _) => Json::Number(u8::from(!is_empty).to_string()),
            (Some("string"), _) => {
                let format = FORMATS.iter().find(|(format, _)| schema.text("format") == Some(format));
                let plain = if is_empty && !schema.has("minLength") { "" } else { "1" };
                format.map_or(plain, |(_, text)| text).into()
            }
            (Some("array"), _) => {
                let item = schema.get("items").filter(|_| !is_empty);
                let mut items = Vec::new();
                for (index, item) in schema.at("prefixItems").items().iter().chain(item).enumerate() {
                    items.push(self.value(item, accepted.items().get(index).unwrap_or(&Json::Null), depth + 1)?);
                }
                Json::Array(items)
            }
            (Some("object"), _) => self.object(schema, accepted, is_empty, depth)?,
            _ => accepted.clone(),
        })
    }

    fn object(&mut self, schema: &Json, accepted: &Json, is_empty: bool, depth: usize) -> Option<Json> {
        let mut object = Json::EMPTY;
        for (key, property) in schema.at("properties").members() {
            let is_needed = required_keys(schema).contains(&key.as_str());
            if !property.has("x-alias-of") && (is_needed || !(is_empty || self.one_in(3))) {
                object.set(key, self.value(property, accepted.at(key), depth + 1)?);
            }
        }
        if let Some(values @ Json::Object(_)) = schema.get("additionalProperties").filter(|_| !is_empty) {
            let key = schema.get("propertyNames").and_then(|keys| self.value(keys, &"1".into(), depth + 1));
            object.set(key.as_ref().and_then(Json::as_str).unwrap_or("1"), self.value(values, &Json::Null, depth + 1)?);
        }
        Some(object)
    }
}

/// The keys that a traced object requires, be that under their own names or under an alias.
pub(super) fn required_keys(schema: &Json) -> Vec<&str> {
    let spellings = schema.at("allOf").items().iter().flat_map(|condition| condition.at("anyOf").items());
    let lists = std::iter::once(schema).chain(spellings).flat_map(|holder| holder.at("required").items());
    lists.filter_map(Json::as_str).filter(|key| !schema.at("properties").at(key).has("x-alias-of")).collect()
}
