//! Finds which of a reader's alternatives could take a value that a writer sends.

use std::collections::BTreeMap;

use crate::api::types::{Alternative, Constant, Field, Record, TypeKind, Union};
use crate::wire::to_json;

/// A kind of JSON value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Class {
    Null,
    Boolean,
    Number,
    String,
    Array,
    Object,
}

impl Class {
    /// `None` if its values may be of any class.
    pub fn of(kind: &TypeKind) -> Option<Class> {
        Some(match kind {
            TypeKind::Null => Class::Null,
            TypeKind::Boolean => Class::Boolean,
            TypeKind::Integer | TypeKind::Number => Class::Number,
            TypeKind::String => Class::String,
            TypeKind::List(_) | TypeKind::Tuple(_) => Class::Array,
            TypeKind::Map { .. } | TypeKind::Record(_) => Class::Object,
            TypeKind::Enum(choices) => {
                let mut classes = choices.constants.iter().map(|constant| Class::of_constant(&constant.json));
                classes.next().filter(|first| classes.all(|class| class == *first))?
            }
            _ => return None,
        })
    }

    pub fn of_constant(json: &str) -> Class {
        if json.starts_with('"') { Class::String } else { Class::Number }
    }

    pub fn may_be(class: Option<Class>, kind: &TypeKind) -> bool {
        class.zip(Class::of(kind)).is_none_or(|(one, other)| one == other)
    }
}

/// A record's fields by each of their keys.
pub(super) fn by_key(record: &Record) -> BTreeMap<&String, &Field> {
    record.fields.iter().flat_map(|field| field.spellings().map(move |key| (key, field))).collect()
}

/// Those of `readers` that could take a value of `writer`. Tags decide first, since they leave the one variant that was
/// meant even if its fields have changed.
pub(super) fn candidates<'r, 'a>(writer: &TypeKind, readers: &'r [Alternative<'a>]) -> Vec<&'r Alternative<'a>> {
    let class = Class::of(writer);
    let mut found: Vec<_> = readers.iter().filter(|reader| Class::may_be(class, reader.kind)).collect();
    let TypeKind::Record(written) = writer else { return found };
    let sent = by_key(written);
    found.retain(|reader| !matches!(reader.kind, TypeKind::Record(read) if tags_differ(written, &sent, read)));
    // A lone record is compared field by field, which gives the better reason. But in a keyed union that has a variant
    // for unknown keys, it may not be the one that was meant.
    let is_keyed = found.iter().any(|reader| reader.open_union.is_some_and(|union| union.open_tag().is_none()));
    if found.len() > 1 || is_keyed {
        found.retain(|reader| !matches!(reader.kind, TypeKind::Record(read) if keys_differ(written, &sent, read)));
    }
    found
}

fn tags_differ(written: &Record, sent: &BTreeMap<&String, &Field>, read: &Record) -> bool {
    let is_sent = |key| sent.get(key).is_some_and(|field| field.is_required);
    let differs = |field: &Field| {
        let own = sent
            .get(&field.name)
            .filter(|own| own.is_required && own.aliases.is_empty())
            .and_then(|own| own.constant());
        let is_missing = field.is_required && written.forbidden.contains(&field.name);
        is_missing
            || own
                .zip(field.constant())
                .is_some_and(|(own, tag)| !own.spellings().any(|json| tag.spellings().any(|known| known == json)))
    };
    read.forbidden.iter().any(is_sent) || read.fields.iter().any(differs)
}

fn keys_differ(written: &Record, sent: &BTreeMap<&String, &Field>, read: &Record) -> bool {
    let known = by_key(read);
    let is_never_sent =
        |field: &Field| written.others.is_none() && !field.spellings().any(|key| sent.contains_key(key));
    let is_refused =
        |field: &Field| !field.spellings().any(|key| known.contains_key(key) || read.ignored.contains(key));
    read.fields.iter().any(|field| field.is_required && is_never_sent(field))
        || (read.is_closed && written.fields.iter().any(|field| field.is_required && is_refused(field)))
}

/// Whether this record is a variant whose name the union does not know, and so reads as its `other` one.
pub(super) fn is_unknown_variant(written: &Record, union: &Union) -> bool {
    let known = union.known_names();
    let name = match (union.open_tag(), &written.fields[..]) {
        (Some(tag), fields) => {
            let tag = fields.iter().find(|field| field.name == tag && field.is_required);
            tag.and_then(Field::constant).map(|constant| constant.json.clone())
        }
        (None, [only]) if only.is_required && written.is_closed => to_json(&only.name).ok(),
        _ => None,
    };
    name.is_some_and(|name| name.starts_with('"') && !known.contains(&name))
}

/// What to call a value of this kind in a reason.
pub(super) fn noun(kind: &TypeKind) -> String {
    match kind {
        TypeKind::Null => "null".into(),
        TypeKind::Boolean => "a boolean".into(),
        TypeKind::Integer => "an integer".into(),
        TypeKind::Number => "a float".into(),
        TypeKind::String => "any string".into(),
        TypeKind::List(_) => "a list".into(),
        TypeKind::Tuple(items) => format!("a tuple of {}", items.len()),
        TypeKind::Map { .. } => "a map".into(),
        TypeKind::Record(record) => match (variant_name(record), &record.fields[..]) {
            (Some(Constant { json, .. }), _) => format!("the variant {json:.100}"),
            (None, [only]) if record.is_closed => format!("an object with the key \"{:.100}\"", only.name),
            _ => "a record".into(),
        },
        _ => "any value".into(),
    }
}

pub(super) fn variant_name(record: &Record) -> Option<&Constant> {
    record.fields.iter().rev().filter(|field| field.is_required).find_map(Field::constant)
}
