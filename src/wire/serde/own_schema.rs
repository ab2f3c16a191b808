//! Takes a schema from schemars, with its definitions.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use schemars::generate::{Contract, SchemaSettings};
use serde_json::{Map, Value};

use crate::wire::{Schema, Schemas, SerdeType, from_value};

const PREFIX: &str = "#/$defs/";

pub(super) fn describe<T: JsonSchema, const IS_ONLY_WRITTEN: bool>(schemas: &mut Schemas) -> Schema {
    let describe = |schemas: &mut Schemas| {
        let is_written = IS_ONLY_WRITTEN || schemas.is_for_output();
        (import::<T>(schemas, if is_written { Contract::Serialize } else { Contract::Deserialize }), None)
    };
    schemas.describe_serde(&SerdeType { name: std::any::type_name::<T>(), describe, rewrite: None })
}

fn import<T: JsonSchema>(schemas: &mut Schemas, contract: Contract) -> Schema {
    let mut generator = SchemaSettings::draft2020_12().with(|settings| settings.contract = contract).into_generator();
    let root = generator.subschema_for::<T>().to_value();
    merge(schemas, root, &generator.take_definitions(true))
}

fn merge(schemas: &mut Schemas, root: Value, definitions: &Map<String, Value>) -> Schema {
    let mut indexes = BTreeMap::new();
    for name in definitions.keys() {
        indexes.insert(name.as_str(), schemas.reserve_named(identity(name, definitions), name));
    }
    let adopt = |schemas: &Schemas, mut schema: Value| {
        for_each_reference(&mut schema, &mut |reference| {
            if let Some(&index) = target(reference).and_then(|name| indexes.get(name.as_str())) {
                *reference = schemas.path_of(index);
            }
        });
        match schema {
            Value::Bool(false) => Schema::any().with("not", Schema::any()),
            schema => from_value(&schema).unwrap_or_default(),
        }
    };
    for (name, definition) in definitions {
        schemas.fill(indexes[name.as_str()], adopt(schemas, definition.clone()));
    }
    adopt(schemas, root)
}

/// Two types may have one name, so a definition is known by all that it says and refers to.
fn identity(name: &str, definitions: &Map<String, Value>) -> String {
    let mut names = vec![name.to_owned()];
    let mut identity = name.to_owned();
    let mut next = 0;
    while let Some(name) = names.get(next) {
        let mut definition = definitions.get(name).cloned().unwrap_or_default();
        identity += &definition.to_string();
        for_each_reference(&mut definition, &mut |reference| {
            names.extend(target(reference).filter(|name| !names.contains(name)));
        });
        next += 1;
    }
    identity
}

fn target(reference: &str) -> Option<String> {
    let name = percent_encoding::percent_decode_str(reference.strip_prefix(PREFIX)?).decode_utf8().ok()?;
    Some(name.replace("~1", "/").replace("~0", "~"))
}

fn for_each_reference(schema: &mut Value, visit: &mut dyn FnMut(&mut String)) {
    match schema {
        Value::Array(items) => items.iter_mut().for_each(|item| for_each_reference(item, visit)),
        Value::Object(members) => {
            for (key, value) in members {
                match value {
                    Value::String(reference) if key == "$ref" => visit(reference),
                    value => for_each_reference(value, visit),
                }
            }
        }
        _ => {}
    }
}
