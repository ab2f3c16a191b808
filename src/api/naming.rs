//! Gives each type and variant a name that no other has, and that does not depend on the order of declarations.

use std::collections::{BTreeMap, BTreeSet};

use super::subschemas::{self, Definitions, PREFIX, each_reference, references};
use crate::wire::{Direction, Json, short_name};

/// A named type as it was met, in one direction.
pub(super) struct Draft {
    /// What refers to it for now.
    pub reference: String,
    pub full_name: String,
    pub direction: Direction,
    pub schema: Json,
}

/// The schema of an argument or a result, with words that say whose it is.
pub(super) type Root = (String, Json);

/// Names the types that the roots need, and makes all references use those names.
pub(super) fn name_types(drafts: Vec<Draft>, roots: &mut [Root]) -> Definitions {
    let drafts = reachable(drafts, roots);
    let classes = classes_of(&drafts);
    // A class that is read as well as written goes by the name of what is read.
    let mut chosen: BTreeMap<usize, &Draft> = BTreeMap::new();
    for draft in &drafts {
        let known = chosen.entry(classes[&draft.reference]).or_insert(draft);
        if draft.direction < known.direction {
            *known = draft;
        }
    }
    let names = choose_names(&chosen);
    let rename = |schema: &mut Json| {
        each_reference(schema, &mut |reference| {
            if let Some(class) = classes.get(reference) {
                *reference = format!("{PREFIX}{}", names[class]);
            }
        });
    };
    roots.iter_mut().for_each(|(_, schema)| rename(schema));
    let mut definitions: Definitions =
        chosen.iter().map(|(class, draft)| (names[class].clone(), draft.schema.clone())).collect();
    definitions.values_mut().for_each(rename);
    definitions
}

fn reachable(drafts: Vec<Draft>, roots: &[Root]) -> Vec<Draft> {
    let mut unseen: BTreeMap<String, Draft> =
        drafts.into_iter().map(|draft| (draft.reference.clone(), draft)).collect();
    let mut pending: Vec<String> = roots.iter().flat_map(|(_, schema)| references(schema)).collect();
    let mut found = Vec::new();
    while let Some(reference) = pending.pop() {
        if let Some(draft) = unseen.remove(&reference) {
            pending.extend(references(&draft.schema));
            found.push(draft);
        }
    }
    found
}

/// Puts drafts into one class if they have the same name and say the same, also in all that they refer to.
///
/// It starts from what each says itself, and splits classes by what their members refer to until nothing changes. Classes
/// are numbered in the order of their contents, so the numbers do not depend on the order of the drafts.
fn classes_of(drafts: &[Draft]) -> BTreeMap<String, usize> {
    let known: BTreeSet<&String> = drafts.iter().map(|draft| &draft.reference).collect();
    let mut targets = Vec::new();
    let mut outlines = Vec::new();
    for draft in drafts {
        let mut outline = draft.schema.clone();
        let mut own = Vec::new();
        each_reference(&mut outline, &mut |reference| {
            if known.contains(reference) {
                own.push(std::mem::take(reference));
            }
        });
        targets.push(own);
        outlines.push((&draft.full_name, outline.to_string()));
    }
    let mut numbers = ranks(&outlines);
    loop {
        let classes: BTreeMap<_, _> = drafts.iter().map(|draft| draft.reference.clone()).zip(numbers.clone()).collect();
        let refined = numbers
            .iter()
            .zip(&targets)
            .map(|(own, targets)| (*own, targets.iter().map(|target| classes[target]).collect()));
        let refined = ranks(&refined.collect::<Vec<(usize, Vec<usize>)>>());
        if refined == numbers {
            return classes;
        }
        numbers = refined;
    }
}

/// For each key, how many different keys are smaller.
fn ranks<T: Ord>(keys: &[T]) -> Vec<usize> {
    let sorted: Vec<&T> = keys.iter().collect::<BTreeSet<_>>().into_iter().collect();
    keys.iter().map(|key| sorted.partition_point(|other| *other < key)).collect()
}

fn choose_names(classes: &BTreeMap<usize, &Draft>) -> BTreeMap<usize, String> {
    let mut namesakes: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
    for draft in classes.values() {
        namesakes.entry(short_name(&draft.full_name, 1)).or_default().insert(&draft.full_name);
    }
    let inputs: BTreeSet<&String> =
        classes.values().filter(|draft| draft.direction == Direction::Input).map(|draft| &draft.full_name).collect();
    let mut wishes = Vec::new();
    for (&class, draft) in classes {
        let all = &namesakes[&short_name(&draft.full_name, 1)];
        let tells_apart =
            |depth: &usize| all.iter().map(|name| short_name(name, *depth)).collect::<BTreeSet<_>>().len() == all.len();
        let depth = (1..16).find(tells_apart).unwrap_or(1);
        let is_second = draft.direction == Direction::Output && inputs.contains(&draft.full_name);
        let name = short_name(&draft.full_name, depth) + if is_second { "Output" } else { "" };
        // A type that is really called `OrderOutput` chooses before the second form of `Order` does.
        wishes.push((is_second, depth, class, name));
    }
    wishes.sort();
    let mut taken = BTreeSet::new();
    wishes.into_iter().map(|(_, _, class, name)| (class, unique_name(&mut taken, &name))).collect()
}

/// `wish`, or if that is taken the same with the lowest free number. It is then taken.
pub(crate) fn unique_name(taken: &mut BTreeSet<String>, wish: &str) -> String {
    // Thousands of equal wishes must not each try thousands of numbers.
    let numbers = (2..100).chain(taken.len()..);
    let mut candidates = std::iter::once(wish.to_owned()).chain(numbers.map(|number| format!("{wish}{number}")));
    let name = candidates.find(|name| !taken.contains(name)).unwrap_or_default();
    taken.insert(name.clone());
    name
}

/// `sold_out` and `/sold-out` become `SoldOut`.
pub(crate) fn pascal_case(text: &str) -> String {
    let mut name = String::new();
    for word in text.split(|character: char| !character.is_ascii_alphanumeric()).filter(|word| !word.is_empty()) {
        name += &word[..1].to_ascii_uppercase();
        name += &word[1..];
    }
    name
}

/// Gives each variant a title that begins with its owner's name, since generators name a class by its title.
///
/// An object that is written out inside a variant becomes a definition, because they cannot name it in place.
pub(super) fn name_variants(definitions: &mut Definitions, roots: &mut [Root]) {
    let mut namer = Namer { taken: definitions.keys().cloned().collect(), added: Definitions::new() };
    for (name, schema) in definitions.iter_mut() {
        namer.visit(schema, name, false);
    }
    let mut roots: Vec<&mut Root> = roots.iter_mut().collect();
    roots.sort_by_cached_key(|(owner, schema)| (owner.clone(), schema.to_string()));
    for (owner, schema) in roots {
        namer.visit(schema, &pascal_case(owner), false);
    }
    definitions.append(&mut namer.added);
}

struct Namer {
    taken: BTreeSet<String>,
    added: Definitions,
}

impl Namer {
    fn visit(&mut self, schema: &mut Json, owner: &str, is_in_variant: bool) {
        let is_option = subschemas::inside_option(schema).is_some_and(|value| !value.has("title"));
        subschemas::children(schema, &mut |position, child| match position.keyword {
            "allOf" | "not" | "if" | "then" | "else" => {}
            "oneOf" | "anyOf" if !is_option => match variant_name(child) {
                Some(name) => {
                    let title = unique_name(&mut self.taken, &format!("{owner}{}", pascal_case(&name)));
                    child.set("title", title.as_str());
                    self.visit(child, &title, true);
                }
                None => self.visit(child, owner, is_in_variant),
            },
            _ => {
                // The contents of a keyed variant stand under its name, which the title has already.
                let key = pascal_case(position.key.unwrap_or_default());
                let name = format!("{owner}{}", if !key.is_empty() && owner.ends_with(&key) { "Data" } else { &key });
                self.visit(child, &name, is_in_variant);
                if is_in_variant && child.has("properties") {
                    self.define(child, &name);
                }
            }
        });
    }

    fn define(&mut self, object: &mut Json, wish: &str) {
        let name = unique_name(&mut self.taken, wish);
        let mut reference = Json::EMPTY.with("$ref", format!("{PREFIX}{name}"));
        for keyword in ["title", "description", "default", "readOnly", "x-alias-of", "x-also-read-from"] {
            if let Some(value) = object.remove(keyword) {
                reference.set(keyword, value);
            }
        }
        self.added.insert(name, std::mem::replace(object, reference));
    }
}

/// schemars gives a variant no title, so there its tag or its key serves. A bare number or string needs no name.
fn variant_name(variant: &Json) -> Option<String> {
    let properties = variant.at("properties").members();
    let tag = || properties.iter().find_map(|(_, property)| property.text("const"));
    let key = || properties.first().filter(|_| properties.len() == 1).map(|(key, _)| key.as_str());
    let name = variant.text("title").or_else(tag).or_else(key).or(variant.has("properties").then_some("Variant"));
    name.map(String::from)
}
