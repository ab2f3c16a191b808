//! The schema of an enum with data.

use super::keys::{SUBTYPE, TYPE};
use super::names::describe_names;
use super::object_schema::ObjectSchema;
use super::table::FieldRole;
use super::variants::{Described, Description, Style, Union, Variants};
use crate::wire::{Schema, Schemas};

impl Described {
    fn add_fields(&self, object: &mut ObjectSchema, schemas: &mut Schemas) {
        if let Described::Fields(describe) = self {
            describe(object, schemas);
        }
    }

    fn value(&self, schemas: &mut Schemas) -> Schema {
        if let Described::Value(describe) = self {
            return describe(schemas);
        }
        let mut object = ObjectSchema::default();
        self.add_fields(&mut object, schemas);
        object.finish()
    }
}

impl Description {
    fn label(&self, schema: Schema) -> Schema {
        schema.with_text("title", self.title).documented(self.doc)
    }
}

pub fn describe_union<T: Variants>(schemas: &mut Schemas, doc: &str) -> Schema {
    schemas.define::<T>(|schemas| {
        let mut schema = Schema::any();
        T::with_descriptions(&mut |variants| schema = alternatives(schemas, T::UNION, variants, doc));
        schema
    })
}

/// Adds a tagged union to the object that it is flattened into.
pub fn describe_union_fields<T: Variants>(outer: &mut ObjectSchema, schemas: &mut Schemas) {
    T::with_descriptions(&mut |variants| add_alternatives(outer, schemas, T::UNION, variants));
}

/// The variants to describe, with their indexes. An API's description leaves out those that are skipped.
fn travelling<'v>(schemas: &Schemas, union: &Union, variants: &'v [Description]) -> Vec<(usize, &'v Description)> {
    let is_left_out =
        |index: usize| schemas.direction().is_some() && union.table.fields[index].place == FieldRole::Skipped;
    variants.iter().enumerate().filter(|(index, _)| !is_left_out(*index)).collect()
}

fn alternatives(schemas: &mut Schemas, union: &Union, variants: &[Description], doc: &str) -> Schema {
    let mut alternatives = Vec::new();
    for (index, variant) in travelling(schemas, union, variants) {
        let schema = variant.label(describe_variant(schemas, union, index, &variant.data));
        alternatives.push(if union.table.fields[index].is_other {
            schema.with("x-other-variant", true)
        } else {
            schema
        });
    }
    let keyword = if matches!(union.style(), Style::Untagged) { "anyOf" } else { "oneOf" };
    Schema::any().with(keyword, alternatives).documented(doc)
}

fn add_alternatives(outer: &mut ObjectSchema, schemas: &mut Schemas, union: &Union, variants: &[Description]) {
    let mut alternatives = Vec::new();
    for (index, variant) in travelling(schemas, union, variants) {
        let mut object = outer.for_variant();
        add_members(&mut object, schemas, union, index, &variant.data);
        // Closed, it would refuse the fields of the record around it.
        object.open();
        alternatives.push(variant.label(finish(object, union, index)));
    }
    let key = if let Style::Tag(tag) | Style::Adjacent { tag, .. } = union.style() { tag } else { SUBTYPE };
    outer.one_of(key, alternatives);
}

fn describe_variant(schemas: &mut Schemas, union: &Union, index: usize, data: &Described) -> Schema {
    let variant = &union.table.fields[index..=index];
    let mut object = ObjectSchema::default();
    match (union.style(), data) {
        (Style::Untagged | Style::Keyed, Described::Unit) => return describe_names(schemas, variant),
        (Style::Untagged, _) => return data.value(schemas),
        (Style::Keyed, _) => {
            let contents = data.value(schemas);
            object.field(schemas, &variant[0], contents, true);
            object.close();
        }
        _ => add_members(&mut object, schemas, union, index, data),
    }
    finish(object, union, index)
}

fn add_members(object: &mut ObjectSchema, schemas: &mut Schemas, union: &Union, index: usize, data: &Described) {
    let variant = &union.table.fields[index..=index];
    let name = describe_names(schemas, variant);
    match union.style() {
        Style::Adjacent { tag, content } => {
            object.property(tag, name, true);
            if !matches!(data, Described::Unit) {
                object.property(content, data.value(schemas), true);
            }
            if union.table.settings.forbids_unknown {
                object.close();
            }
        }
        Style::Tag(tag) => {
            data.add_fields(object, schemas);
            object.property(tag, name, true);
        }
        Style::Family(kind) if !variant[0].name.is_empty() => {
            data.add_fields(object, schemas);
            // Any `@type` is read, but an API's callers are told to send the one that is written.
            let only = Schema::of_type("string").with("enum", [kind.to_owned()]);
            let schema = if schemas.direction().is_some() { only } else { Schema::any() };
            object.property(TYPE, schema.with_text("default", kind), schemas.is_for_output());
            object.property(SUBTYPE, name, true);
        }
        _ => data.add_fields(object, schemas),
    }
}

fn finish(object: ObjectSchema, union: &Union, index: usize) -> Schema {
    let is_base_type = matches!(union.style(), Style::Family(_)) && union.table.fields[index].name.is_empty();
    let schema = object.finish();
    if is_base_type { schema.with("not", Schema::any().with("required", [SUBTYPE.to_owned()])) } else { schema }
}
