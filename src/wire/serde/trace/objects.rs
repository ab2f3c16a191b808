//! Structs, and enums whose tag is a member of an object.

use super::{MAX_MEMBERS, Part, Tracer, UNKNOWN, one_of, one_of_names};
use crate::wire::Schema;
use crate::wire::derive::ObjectSchema;
use crate::wire::serde::probe::{Members, Step};
use crate::wire::serde::sample::{Answer, Sample};
use crate::wire::serde::wanted::Names;

struct Field {
    key: &'static str,
    /// It differs from the key for an alias.
    name: Option<&'static str>,
    part: Part,
}

impl Tracer<'_> {
    pub(super) fn adjacently_tagged(&mut self, keys: Names) -> Part {
        let Answer::Missing(tag) = self.probe.offer(&Sample::Map(vec![])) else { return self.untraceable() };
        let Some(names) = self.variants_at(&Vec::new(), tag) else { return self.untraceable() };
        let tagged = |name| vec![(Sample::Text(tag), Sample::Text(name))];
        let mut content = keys.get(1).copied();
        for name in names {
            if let Answer::Missing(key) = self.probe.offer(&Sample::Map(tagged(name))) {
                content = Some(key);
            }
        }
        let mut variants = Vec::new();
        for name in names {
            let mut members = tagged(name);
            let mut object = ObjectSchema::default();
            object.property(tag, one_of_names(&[name]), true);
            if let Some(content) = content {
                let is_required = !self.probe.accepts(&Sample::Map(members.clone()));
                let part = self.part_at(Step::Field { before: members.clone(), key: Sample::Text(content) });
                if is_required || part.schema != Schema::any() {
                    object.property(content, part.schema, is_required);
                    members.extend(part.sample.map(|sample| (Sample::Text(content), sample)));
                }
            }
            let sample = self.probe.first_accepted([Sample::Map(members)]);
            variants.push(Part { schema: object.finish().with_text("title", name), sample });
        }
        one_of(variants)
    }

    /// The names that this member takes, if it takes only names.
    fn variants_at(&mut self, before: &Members, key: &'static str) -> Option<Names> {
        match self.probe.offer_at(Step::Field { before: before.clone(), key: Sample::Text(key) }, &UNKNOWN) {
            Answer::UnknownVariant(names) => Some(names),
            _ => None,
        }
    }

    fn is_tag(&mut self, before: &Members, key: &'static str) -> bool {
        let answer =
            self.probe.offer_at(Step::Field { before: before.clone(), key: Sample::Text(key) }, &Sample::Misfit);
        matches!(answer, Answer::Wants(wanted) if wanted.expected == "variant identifier")
    }

    /// A struct, or the rest of one after `members`, which `object` already describes.
    pub(super) fn object(&mut self, mut members: Members, names: Names, mut object: ObjectSchema) -> Part {
        let names = match self.probe.offer(&Sample::Map([members.clone(), vec![(UNKNOWN, Sample::Null)]].concat())) {
            Answer::UnknownField(all) => {
                object.close();
                all
            }
            _ => names,
        };
        let mut fields = if names.is_empty() { self.fields_by_index(&members) } else { self.fields(&members, names) };
        fields.iter().for_each(|field| object.property(field.key, field.part.schema.clone(), false));
        while members.len() < MAX_MEMBERS
            && let Answer::Missing(name) = self.probe.offer(&Sample::Map(members.clone()))
        {
            if !fields.iter().any(|field| field.key == name) {
                if self.is_tag(&members, name) {
                    return self.internally_tagged(&members, name, &object);
                }
                fields.extend(self.fields(&members, &[name]));
            }
            let Some(field) = fields.iter().find(|field| field.key == name) else { break };
            let keys: Vec<_> = fields.iter().filter(|field| field.name == Some(name)).map(|field| field.key).collect();
            object.property(name, field.part.schema.clone(), keys.len() <= 1);
            if keys.len() > 1 {
                object.require_any(&keys);
            }
            let Some(sample) = field.part.sample.clone() else { break };
            members.push((Sample::Text(name), sample));
        }
        Part { schema: object.finish(), sample: self.probe.first_accepted([Sample::Map(members)]) }
    }

    fn internally_tagged(&mut self, before: &Members, tag: &'static str, common: &ObjectSchema) -> Part {
        let Some(names) = self.variants_at(before, tag) else {
            let mut object = common.clone();
            object.property(tag, Schema::of_type("string"), true);
            let members = [before.clone(), vec![(Sample::Text(tag), UNKNOWN)]].concat();
            return Part { schema: object.finish(), sample: self.probe.first_accepted([Sample::Map(members)]) };
        };
        let mut variants = Vec::new();
        for name in names.iter().take_while(|_| before.len() < MAX_MEMBERS) {
            let mut object = common.clone();
            object.property(tag, one_of_names(&[name]), true);
            let members = [before.clone(), vec![(Sample::Text(tag), Sample::Text(name))]].concat();
            let part = if self.probe.is_spent() {
                Part { schema: object.finish(), sample: None }
            } else {
                self.object(members, &[], object)
            };
            variants.push(Part { schema: part.schema.with_text("title", name), ..part });
        }
        one_of(variants)
    }

    fn fields(&mut self, before: &Members, keys: &[&'static str]) -> Vec<Field> {
        let field = |&key: &&'static str| {
            let (part, name) = self.field(before, Sample::Text(key));
            let is_alias = name.is_some_and(|name| name != key);
            let schema = if is_alias { part.schema.with("x-alias-of", name.map(String::from)) } else { part.schema };
            Field { key, name, part: Part { schema, ..part } }
        };
        keys.iter().map(field).collect()
    }

    /// A derived struct also knows its fields by their indexes, which finds them where their names are not told.
    fn fields_by_index(&mut self, before: &Members) -> Vec<Field> {
        let mut fields = Vec::new();
        for index in 0..MAX_MEMBERS as u64 {
            let step = Step::Field { before: before.clone(), key: Sample::Integer(index) };
            if !matches!(
                self.probe.offer_at(step, &Sample::Misfit),
                Answer::Wants(_) | Answer::Accepted(Some(_)) | Answer::Refused
            ) {
                break;
            }
            match self.field(before, Sample::Integer(index)) {
                (part, Some(key)) => fields.push(Field { key, name: Some(key), part }),
                _ if index as usize > fields.len() + 4 => break,
                _ => {}
            }
        }
        fields
    }

    /// With the field's own name, if it takes a sample.
    fn field(&mut self, before: &Members, key: Sample) -> (Part, Option<&'static str>) {
        let step = || Step::Field { before: before.clone(), key: key.clone() };
        let part = self.part_at(step());
        match &part.sample {
            Some(sample) if matches!(self.probe.offer_at(step(), sample), Answer::Accepted(_)) => {
                let name = self.probe.name_at(step(), sample);
                (part, name)
            }
            _ => (Part { sample: None, ..part }, None),
        }
    }
}
