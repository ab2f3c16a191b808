//! The schema of a record, gathered field by field.

use super::Name;
use crate::wire::{Schema, Schemas, Wire};

#[derive(Default)]
pub struct ObjectSchema {
    properties: Schema,
    required: Vec<String>,
    /// For each required field that has aliases: one of its names must be there.
    one_name_of: Vec<Schema>,
    others: Option<Schema>,
    closed: bool,
    checked: bool,
}

impl ObjectSchema {
    /// `default` is shown in the schema. A field that has none can still be `optional`.
    pub fn field<T: Wire>(&mut self, name: &Name, mut schema: Schema, default: Option<T>, optional: bool) {
        if !T::SECRET
            && let Some(default) = &default
        {
            schema.set("default", default);
        }
        self.named(name, schema, !optional && default.is_none() && T::absent().is_none());
    }

    fn named(&mut self, name: &Name, schema: Schema, required: bool) {
        self.property(name.text, schema.clone(), required && name.aliases.is_empty());
        for alias in name.aliases {
            self.property(alias, schema.clone().with_text("x-alias-of", name.text), false);
        }
        if required && !name.aliases.is_empty() {
            let each = name.spellings().map(|spelling| Schema::any().with("required", vec![spelling.to_owned()]));
            self.one_name_of.push(Schema::any().with("anyOf", each.collect::<Vec<_>>()));
        }
    }

    pub(crate) fn property(&mut self, name: &str, schema: Schema, required: bool) {
        self.properties.set(name, &schema);
        if required && !self.required.iter().any(|known| known == name) {
            self.required.push(name.to_owned());
        }
    }

    pub fn computed<S, T: Wire>(&mut self, name: &Name, schemas: &mut Schemas, _method: fn(&S) -> T) {
        self.property(name.text, T::describe(schemas).with("readOnly", true), false);
    }

    pub fn options(&mut self, closed: bool, checked: bool) {
        self.closed |= closed;
        self.checked |= checked;
    }

    pub(in crate::wire) fn others(&mut self, schema: Schema) {
        self.others = Some(schema);
    }

    pub(crate) fn finish(self) -> Schema {
        let mut schema = Schema::of_type("object").with("properties", self.properties);
        if !self.required.is_empty() {
            schema.set("required", &self.required);
        }
        if !self.one_name_of.is_empty() {
            schema.set("allOf", &self.one_name_of);
        }
        match self.others {
            Some(others) => schema.set("additionalProperties", &others),
            None if self.closed => schema.set("additionalProperties", &false),
            None => {}
        }
        if self.checked { schema.with("x-checked", true) } else { schema }
    }
}
