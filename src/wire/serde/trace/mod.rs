//! Finds the schema of a serde type by offering it samples.
//!
//! Each part is first offered a misfit, which it answers with what it wants. A part also yields a sample that it
//! accepts, since a struct tells of its next required field only when it has been given the earlier ones. Where there
//! is no such sample the schema stays looser than the type.

mod objects;
mod scalars;

use std::any::type_name;
use std::collections::BTreeMap;

use serde_core::Serialize;
use serde_core::de::DeserializeOwned;

use super::probe::{Probe, Step};
use super::sample::{Answer, Sample, offer};
use super::wanted::{Container, Names, Wanted};
use crate::wire::derive::ObjectSchema;
use crate::wire::encoder::{Style, render};
use crate::wire::types::{fixed_schema, map_schema};
use crate::wire::{Reading, Schema, Schemas, SerdeType};

const MAX_DEPTH: usize = 48;
const MAX_MEMBERS: usize = 256;

/// No field or variant has this name.
const UNKNOWN: Sample = Sample::Text("\0");

pub(in crate::wire) fn trace<T: Serialize + DeserializeOwned>(schemas: &mut Schemas) -> Schema {
    let describe = |schemas: &mut Schemas| describe(schemas, offer::<T>, type_name::<T>());
    let traced = SerdeType { name: type_name::<T>(), describe, rewrite: Some(rewrite::<T>) };
    if schemas.is_for_flaws { Schema::any() } else { schemas.describe_serde(&traced) }
}

fn rewrite<T: Serialize + DeserializeOwned>(json: &str) -> Option<String> {
    let value = Reading::new().run(json.as_bytes(), None, super::read::<T>).ok()?;
    render(Style::default(), |out| super::write(&value, out)).ok()
}

fn describe(schemas: &mut Schemas, offer: fn(&Sample) -> Answer, root: &'static str) -> (Schema, Option<String>) {
    let part =
        Tracer { probe: Probe::new(offer), schemas, root, open: Vec::new(), done: BTreeMap::new(), unnamed: 0 }.part();
    (part.schema, part.sample.and_then(|sample| render(Style::default(), |out| sample.encode(out)).ok()))
}

#[derive(Clone, Default)]
struct Part {
    schema: Schema,
    sample: Option<Sample>,
}

/// A container whose parts are being traced.
struct Open {
    wanted: Wanted,
    /// Its place among the definitions, once it needs one.
    definition: Option<usize>,
    holds_itself: bool,
    /// It has been traced once, and `sample` is all that was found.
    is_second_pass: bool,
    sample: Option<Sample>,
}

struct Tracer<'s> {
    probe: Probe,
    schemas: &'s mut Schemas,
    root: &'static str,
    open: Vec<Open>,
    /// By their visitors' types.
    done: BTreeMap<&'static str, Part>,
    /// How many definitions were made for buffered types, whose Rust names are not known.
    unnamed: usize,
}

impl Tracer<'_> {
    fn part_at(&mut self, step: Step) -> Part {
        self.probe.path.push(step);
        let part = self.part();
        self.probe.path.pop();
        part
    }

    fn part(&mut self) -> Part {
        if self.probe.path.len() > MAX_DEPTH || self.probe.is_spent() {
            return Part::default();
        }
        let Answer::Wants(mut wanted) = self.probe.offer(&Sample::Misfit) else { return self.untraceable() };
        if wanted.container() == Some(Container::Enum) && wanted.names.is_empty() {
            let Answer::UnknownVariant(names) = self.probe.offer(&UNKNOWN) else { return self.untraceable() };
            wanted.names = names;
        }
        let part = match wanted.container() {
            Some(container) => self.container(container, wanted),
            None => self.scalar(&wanted),
        };
        let is_null = part.schema == Schema::of_type("null");
        if is_null || part.schema == Schema::any() || matches!(self.probe.offer(&Sample::Null), Answer::Refused) {
            return part;
        }
        Part { schema: part.schema.or_null(), sample: part.sample.or(Some(Sample::Null)) }
    }

    /// A declared type becomes a definition where its Rust name is known, and so does any type that holds itself.
    fn container(&mut self, container: Container, wanted: Wanted) -> Part {
        let visitor = wanted.types.map(|(visitor, _)| visitor);
        if let Some(part) = visitor.and_then(|visitor| self.done.get(visitor)) {
            return part.clone();
        }
        if let Some(level) = self.open.iter().position(|open| open.wanted.is_same_type(&wanted)) {
            return self.recursion(level, visitor.is_some());
        }
        let names = wanted.names;
        let is_named = wanted.declared_name().is_some() && (visitor.is_some() || self.probe.path.is_empty());
        let level = self.open.len();
        self.open.push(Open { wanted, definition: None, holds_itself: false, is_second_pass: false, sample: None });
        if is_named {
            self.definition(level);
        }
        let mut part = self.contents(container, names);
        // With a sample of itself, more of it can be reached.
        if self.open[level].holds_itself && (part.sample.is_some() || visitor.is_none()) {
            self.open[level].is_second_pass = true;
            self.open[level].sample = part.sample.clone();
            part.schema = self.contents(container, names).schema;
        }
        if let Some(definition) = self.open.pop().and_then(|open| open.definition) {
            self.schemas.fill(definition, part.schema);
            part.schema = self.schemas.reference(definition);
            self.done.extend(visitor.map(|visitor| (visitor, part.clone())));
        }
        part
    }

    /// A part that seems to be of the type that is open at `level`. Unless that `is_certain`, it may be a namesake.
    fn recursion(&mut self, level: usize, is_certain: bool) -> Part {
        self.open[level].holds_itself = true;
        let definition = self.definition(level);
        let sample = self.open[level].sample.clone();
        let is_in_doubt = !is_certain && self.open[level].is_second_pass;
        if is_in_doubt && !sample.as_ref().is_some_and(|sample| self.probe.accepts(sample)) {
            return Part::default();
        }
        let sample = sample.or_else(|| self.probe.first_accepted([Sample::List(vec![]), Sample::Map(vec![])]));
        Part { schema: self.schemas.reference(definition), sample }
    }

    fn definition(&mut self, level: usize) -> usize {
        let Open { wanted, definition, .. } = &mut self.open[level];
        *definition.get_or_insert_with(|| match wanted.types {
            Some((visitor, value)) => self.schemas.reserve_named(visitor.into(), value),
            None => {
                self.unnamed += 1;
                let identity = format!("{} in {}", self.unnamed, self.root);
                self.schemas.reserve_named(identity, wanted.declared_name().unwrap_or("Enum"))
            }
        })
    }

    fn contents(&mut self, container: Container, names: Names) -> Part {
        match container {
            Container::List => self.list(),
            Container::Tuple => self.tuple(),
            Container::Map => self.map(),
            Container::Struct => self.object(Vec::new(), names, ObjectSchema::default()),
            Container::Enum => self.enumeration(names),
            Container::AdjacentlyTagged => self.adjacently_tagged(names),
        }
    }

    fn list(&mut self) -> Part {
        let item = self.part_at(Step::ListItem);
        let samples = [Some(vec![]), item.sample.map(|item| vec![item])].into_iter().flatten().map(Sample::List);
        Part { schema: Schema::of_type("array").with("items", item.schema), sample: self.probe.first_accepted(samples) }
    }

    fn tuple(&mut self) -> Part {
        let mut samples = Vec::new();
        let mut schemas = Vec::new();
        let mut required = 0;
        while schemas.len() < MAX_MEMBERS {
            let step = || Step::TupleItem { before: samples.clone() };
            if matches!(self.probe.offer(&Sample::List(samples.clone())), Answer::TooShort) {
                required = samples.len() + 1;
            } else if !matches!(self.probe.offer_at(step(), &Sample::Misfit), Answer::Wants(_)) {
                break;
            }
            let item = self.part_at(step());
            schemas.push(item.schema);
            let Some(sample) = item.sample else {
                return Part { schema: Schema::of_type("array").with("prefixItems", schemas), sample: None };
            };
            samples.push(sample);
        }
        let sample = self.probe.first_accepted([Sample::List(samples)]);
        let schema = if sample.is_some() {
            fixed_schema(schemas.len()).with("minItems", required)
        } else {
            Schema::of_type("array")
        };
        Part { schema: if schemas.is_empty() { schema } else { schema.with("prefixItems", schemas) }, sample }
    }

    fn map(&mut self) -> Part {
        let key = self.part_at(Step::Key);
        let value = key.sample.map_or_else(Part::default, |key| self.part_at(Step::Value { key }));
        let schema = map_schema(self.schemas, key.schema, value.schema);
        Part { schema, sample: self.probe.first_accepted([Sample::Map(vec![])]) }
    }

    fn enumeration(&mut self, names: Names) -> Part {
        let (bare, with_data): (Vec<_>, Vec<_>) =
            names.iter().partition(|name| self.probe.accepts(&Sample::Text(name)));
        let mut variants = Vec::new();
        if let Some(first) = bare.first() {
            let schema = if self.probe.accepts(&UNKNOWN) { Schema::of_type("string") } else { one_of_names(&bare) };
            variants.push(Part { schema, sample: Some(Sample::Text(first)) });
        }
        for name in with_data {
            let contents = self.part_at(Step::Value { key: Sample::Text(name) });
            let sample = contents.sample.map(|contents| Sample::Map(vec![(Sample::Text(name), contents)]));
            variants.push(Part { schema: ObjectSchema::keyed(name, contents.schema), sample });
        }
        one_of(variants)
    }
}

fn one_of_names(names: &[&str]) -> Schema {
    Schema::of_type("string").with("enum", names.iter().map(|&name| name.to_owned()).collect::<Vec<_>>())
}

fn one_of(mut variants: Vec<Part>) -> Part {
    let sample = variants.iter().find_map(|variant| variant.sample.clone());
    let schema = match variants.len() {
        0 => Schema::any().with("not", Schema::any()),
        1 => variants.remove(0).schema,
        _ => Schema::any().with("oneOf", variants.into_iter().map(|variant| variant.schema).collect::<Vec<_>>()),
    };
    Part { schema, sample }
}
