//! Gathers the schemas of an API in both directions, and makes them fit for the validators that will read them.

use super::description::{Description, ServiceInfo};
use super::naming::{self, Draft};
use super::serde_types::adopt;
use super::subschemas::{self, Definitions, allow_null_floats, inside_option, referred_name};
use crate::wire::{Direction, Json, Purpose, Schemas};

/// The named types that have been met so far. Their names are provisional until [`finish`](Self::finish).
pub(crate) struct Catalog {
    /// For arguments.
    pub input: Schemas,
    /// For results and errors.
    pub output: Schemas,
    /// Whether the server writes NaN and the infinities as null.
    pub has_null_floats: bool,
    pub has_legacy_files: bool,
}

impl Catalog {
    pub fn new() -> Catalog {
        let mut input = Schemas::new("input:");
        input.purpose = Some(&Purpose { direction: Direction::Input, adopt });
        let mut output = Schemas::new("output:");
        output.purpose = Some(&Purpose { direction: Direction::Output, adopt });
        Catalog { input, output, has_null_floats: false, has_legacy_files: false }
    }

    /// The schemas in `services` must have been made with this catalog.
    pub fn finish(self, mut services: Vec<ServiceInfo>) -> Description {
        let finish = |schema, direction| {
            let mut schema = Json::of(&schema);
            if self.has_null_floats && direction == Direction::Output {
                allow_null_floats(&mut schema);
            }
            schema
        };
        let mut drafts = Vec::new();
        for (schemas, direction) in [(self.input, Direction::Input), (self.output, Direction::Output)] {
            for (reference, full_name, schema) in schemas.into_list() {
                drafts.push(Draft { reference, full_name, direction, schema: finish(schema, direction) });
            }
        }
        let mut payloads = Vec::new();
        let mut roots = Vec::new();
        for endpoint in services.iter_mut().flat_map(|service| &mut service.endpoints) {
            let inputs = endpoint.arguments.iter().map(|argument| (argument.name.as_str(), Direction::Input));
            let parts = inputs.chain([("", Direction::Output), ("error", Direction::Output)]);
            let parts: Vec<_> =
                parts.map(|(name, direction)| (format!("{} {name}", endpoint.path), direction)).collect();
            for (payload, (owner, direction)) in endpoint.payloads_mut().zip(parts) {
                roots.push((owner, finish(payload.schema.clone(), direction)));
                payloads.push(payload);
            }
        }
        let mut definitions = naming::name_types(drafts, &mut roots);
        naming::name_variants(&mut definitions, &mut roots);
        let originals = definitions.clone();
        for schema in definitions.values_mut().chain(roots.iter_mut().map(|(_, schema)| schema)) {
            subschemas::each(schema, &mut |part| {
                make_pattern_portable(part);
                state_format_of_bounds(part, &originals);
            });
        }
        for (payload, (_, schema)) in payloads.into_iter().zip(roots) {
            payload.schema = schema.to_schema();
        }
        Description::new(services, definitions, self.has_legacy_files)
    }
}

/// Python's validators have no `\p{L}`, and take `\d` and `\w` for all of Unicode's digits and letters.
fn make_pattern_portable(schema: &mut Json) {
    let Some(pattern) = schema.text("pattern").map(String::from) else { return };
    let portable = portable(&pattern);
    if portable.as_ref() != Some(&pattern) && !schema.has("x-pattern") {
        schema.set("x-pattern", pattern);
    }
    match portable {
        Some(portable) => schema.set("pattern", portable),
        None => _ = schema.remove("pattern"),
    }
}

fn portable(pattern: &str) -> Option<String> {
    let mut portable = String::new();
    let mut characters = pattern.chars();
    let mut is_in_class = false;
    while let Some(character) = characters.next() {
        if character != '\\' {
            is_in_class = (is_in_class || character == '[') && character != ']';
            portable.push(character);
            continue;
        }
        let escaped = characters.next()?;
        let members = match escaped.to_ascii_lowercase() {
            'p' => return None,
            'd' => "0-9",
            'w' => "0-9A-Za-z_",
            _ => {
                portable.extend(['\\', escaped]);
                continue;
            }
        };
        portable += &match (is_in_class, escaped.is_uppercase()) {
            (true, true) => return None,
            (true, false) => members.into(),
            (false, true) => format!("[^{members}]"),
            (false, false) => format!("[{members}]"),
        };
    }
    Some(portable)
}

/// Ajv refuses a keyword such as `formatMinimum` that has no `format` beside it, as on an `Option` or a newtype.
fn state_format_of_bounds(schema: &mut Json, definitions: &Definitions) {
    let is_bound = |keyword: &str| keyword.starts_with("format") && keyword.ends_with("imum");
    if schema.has("format") || !schema.members().iter().any(|(keyword, _)| is_bound(keyword)) {
        return;
    }
    let inner = std::iter::successors(Some(&*schema), |outer| {
        inside_option(outer).or_else(|| definitions.get(referred_name(outer)?))
    });
    if let Some(format) = inner.take(32).find_map(|inner| inner.get("format")).cloned() {
        schema.set("format", format);
    }
}
