//! The schema of a record, gathered field by field.

use std::any::TypeId;

use super::table::{Field, Table};
use crate::wire::{Absence, Direction, Schema, Schemas};

pub trait DescribeField {
    fn describe(&self, object: &mut ObjectSchema, schemas: &mut Schemas, field: &Field, doc: &str);
}

#[derive(Clone, Default)]
pub struct ObjectSchema {
    properties: Schema,
    required: Vec<String>,
    /// What must hold besides, such as that one of a field's names is there.
    conditions: Vec<Schema>,
    /// The variants of a flattened union.
    variants: Option<Vec<Schema>>,
    others: Option<Schema>,
    closed: bool,
    checked: bool,
    /// Whether the fields that are being added may all be left out.
    is_optional: bool,
    /// The pointers that they are behind.
    through: Vec<TypeId>,
}

fn has_any_of<'a>(keys: impl Iterator<Item = &'a str>) -> Schema {
    let each = keys.map(|key| Schema::any().with("required", [key.to_owned()]));
    Schema::any().with("anyOf", each.collect::<Vec<_>>())
}

impl ObjectSchema {
    /// `members` has a doc comment and a description for each of the table's fields.
    pub fn fields(&mut self, schemas: &mut Schemas, table: &Table, members: &[(&str, &dyn DescribeField)]) {
        for (field, (doc, member)) in table.fields.iter().zip(members) {
            member.describe(self, schemas, field, doc);
        }
        self.closed |= table.settings.forbids_unknown;
        self.checked |= table.settings.is_checked;
    }

    pub(super) fn stored_field(
        &mut self,
        schemas: &Schemas,
        field: &Field,
        schema: Schema,
        absence: Absence,
        has_default: bool,
    ) {
        match (schemas.direction(), absence) {
            // A field is written even where it could have been left out of the input.
            (Some(Direction::Output), _) => self.field(schemas, field, schema, absence != Absence::Kept),
            (Some(Direction::Input), Absence::Null) if !has_default => {
                self.field(schemas, field, schema.with("default", ()), false);
            }
            _ => self.field(schemas, field, schema, absence == Absence::Refused && !has_default),
        }
    }

    pub(super) fn computed_field(&mut self, schemas: &Schemas, field: &Field, schema: Schema, absence: Absence) {
        let is_stored_too = self.properties.keywords().any(|known| known == field.name);
        match schemas.direction() {
            Some(Direction::Output) => self.property(field.name, schema, absence != Absence::Kept),
            Some(Direction::Input) if is_stored_too => {}
            _ => self.field(schemas, field, schema.with("readOnly", true), false),
        }
    }

    pub(super) fn field(&mut self, schemas: &Schemas, field: &Field, schema: Schema, required: bool) {
        if schemas.is_for_output() {
            // An alias is never written, but a caller in Rust would take a later version's field of that name for it.
            let aliases: Vec<_> = field.aliases().map(String::from).collect();
            let schema = if aliases.is_empty() { schema } else { schema.with("x-also-read-from", aliases) };
            return self.property(field.name, schema, required);
        }
        let has_aliases = field.aliases().next().is_some();
        self.property(field.name, schema.clone(), required && !has_aliases);
        for alias in field.aliases() {
            self.property(alias, schema.clone().with_text("x-alias-of", field.name), false);
        }
        if required && has_aliases {
            self.require_any(&field.spellings().collect::<Vec<_>>());
        }
    }

    pub(in crate::wire) fn require_any(&mut self, keys: &[&str]) {
        self.conditions.push(has_any_of(keys.iter().copied()));
    }

    pub(crate) fn property(&mut self, name: &str, schema: Schema, required: bool) {
        self.properties.set(name, &schema);
        if required && !self.required.iter().any(|known| known == name) {
            self.required.push(name.to_owned());
        }
    }

    pub(in crate::wire) fn close(&mut self) {
        self.closed = true;
    }

    /// A variant that is an object's only key.
    pub(in crate::wire) fn keyed(name: &str, contents: Schema) -> Schema {
        let mut object = ObjectSchema { closed: true, ..ObjectSchema::default() };
        object.property(name, contents, true);
        object.finish().with_text("title", name)
    }

    /// For a part of a larger object.
    pub(super) fn open(&mut self) {
        self.closed = false;
    }

    pub(in crate::wire) fn others(&mut self, schema: Schema) {
        self.others = Some(schema);
    }

    /// Adds fields that may all be left out. What they require holds once one of them is there.
    pub(in crate::wire) fn optional(&mut self, describe: impl FnOnce(&mut Self)) {
        let known = self.properties.keywords().count();
        let outer_required = std::mem::take(&mut self.required);
        let mut conditions = std::mem::take(&mut self.conditions);
        let was_optional = std::mem::replace(&mut self.is_optional, true);
        describe(self);
        self.is_optional = was_optional;
        let required = std::mem::replace(&mut self.required, outer_required);
        std::mem::swap(&mut self.conditions, &mut conditions);
        if !required.is_empty() {
            conditions.push(Schema::any().with("required", required));
        }
        if self.properties.keywords().count() == known {
            self.conditions.append(&mut conditions);
        } else if !conditions.is_empty() {
            let is_present = has_any_of(self.properties.keywords().skip(known));
            self.conditions
                .push(Schema::any().with("if", is_present).with("then", Schema::any().with("allOf", conditions)));
        }
    }

    /// Adds the fields behind a pointer to `T`, unless they are being added already.
    pub(in crate::wire) fn through<T: 'static>(&mut self, describe: impl FnOnce(&mut Self)) {
        if !self.through.contains(&TypeId::of::<T>()) {
            self.through.push(TypeId::of::<T>());
            describe(self);
            self.through.pop();
        }
    }

    /// An empty one, for a variant of a union that is flattened into this.
    pub(super) fn for_variant(&self) -> ObjectSchema {
        ObjectSchema { through: self.through.clone(), ..ObjectSchema::default() }
    }

    /// Adds a flattened union, whose tag is `key`.
    pub(super) fn one_of(&mut self, key: &str, mut variants: Vec<Schema>) {
        if self.is_optional {
            variants.push(Schema::any().with("not", Schema::any().with("required", [key.to_owned()])));
        }
        match self.variants {
            None => self.variants = Some(variants),
            Some(_) => self.conditions.push(Schema::any().with("oneOf", variants)),
        }
    }

    pub(crate) fn finish(self) -> Schema {
        let mut schema = Schema::of_type("object").with("properties", self.properties);
        if !self.required.is_empty() {
            schema.set("required", &self.required);
        }
        if !self.conditions.is_empty() {
            schema.set("allOf", &self.conditions);
        }
        // Only this keyword sees the properties of a variant.
        let rest = if self.variants.is_some() { "unevaluatedProperties" } else { "additionalProperties" };
        if let Some(variants) = &self.variants {
            schema.set("oneOf", variants);
        }
        match self.others {
            Some(others) => schema.set(rest, &others),
            None if self.closed => schema.set(rest, &false),
            None => {}
        }
        if self.checked { schema.with("x-checked", true) } else { schema }
    }
}
