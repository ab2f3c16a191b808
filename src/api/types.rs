//! The typed tree: what a JSON Schema says, in the terms of a programming language.

use std::collections::BTreeMap;

use crate::wire::Schema;

/// A type, with the rules and notes that one use of it has.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Type {
    /// What its values are.
    pub kind: TypeKind,
    /// What a value must satisfy besides. The rules of a union or a named type apply to the value inside, unless that is
    /// null. For a result they are what a caller may check, since a server does not check what it writes.
    pub rules: Vec<Rule>,
    /// The JSON of the value that it has when it is left out, where that is known.
    pub default: Option<String>,
    /// A name for people. For a variant of a union it is an identifier that no other type or variant has.
    pub title: Option<String>,
    /// Its doc comment.
    pub description: Option<String>,
}

/// What the values of a [`Type`] are.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum TypeKind {
    /// Any JSON.
    #[default]
    Any,
    /// `null`.
    Null,
    /// `true` or `false`.
    Boolean,
    /// A whole number. Its range is in the rules.
    Integer,
    /// A float.
    Number,
    /// A string. The rule `format` may say more.
    String,
    /// One of a few strings or numbers.
    Enum(Enum),
    /// An array of any length.
    List(Box<Type>),
    /// An array with one type for each place.
    Tuple(Vec<Type>),
    /// An object with any keys.
    Map {
        /// A key is the text of such a value.
        keys: Box<Type>,
        /// The type of each member.
        values: Box<Type>,
    },
    /// An object with known fields.
    Record(Record),
    /// One of several types. An `Option` is a union with [`Null`](Self::Null).
    Union(Union),
    /// The type of this name in [`Description::types`](super::Description::types).
    Named(String),
    /// A schema that fits none of the above, or a type whose schema could not be found out.
    Unknown(Schema),
}

/// A keyword of JSON Schema that narrows a type, such as `maximum` or `pattern`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rule {
    /// The keyword.
    pub keyword: String,
    /// Its value, as JSON.
    pub value: String,
}

/// The values of an enum without data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Enum {
    /// In the order of declaration.
    pub constants: Vec<Constant>,
    /// The index of the one that stands for any unknown value.
    pub other: Option<usize>,
}

/// One value of an [`Enum`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constant {
    /// The string itself, or the variant's name if it travels as a number.
    pub name: String,
    /// The value, as JSON.
    pub json: String,
    /// The JSON of other values that are read as this one.
    pub aliases: Vec<String>,
}

/// The fields of an object.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// In the order of declaration. A union's tag is a field whose type has one constant.
    pub fields: Vec<Field>,
    /// The type of all further members, if it keeps them.
    pub others: Option<Box<Type>>,
    /// Whether it refuses further members.
    pub is_closed: bool,
    /// The computed fields of an argument, which may be sent and are not read.
    pub ignored: Vec<String>,
    /// Keys that must not be there, such as the tag of a flattened union that is left out.
    pub forbidden: Vec<String>,
    /// The aliases of a result's fields, which are never written but which a caller in Rust would read.
    pub(crate) reserved: Vec<String>,
}

/// One field of a [`Record`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// Its key.
    pub name: String,
    /// Other keys that it is read from.
    pub aliases: Vec<String>,
    /// Whether it is always there.
    pub is_required: bool,
    /// Its type, with its default and its doc comment.
    pub value: Type,
}

/// The alternatives of a union.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Union {
    /// In the order of declaration. With none, there is no such value.
    pub variants: Vec<Type>,
    /// The index of the one that stands for any variant with an unknown tag or key.
    pub other: Option<usize>,
}

/// A type that is neither a union nor a name, with all the rules that were met on the way to it.
#[derive(Clone)]
pub(crate) struct Alternative<'a> {
    pub kind: &'a TypeKind,
    pub rules: Vec<&'a Rule>,
    /// The innermost union around it that has a variant for unknown ones.
    pub open_union: Option<&'a Union>,
}

impl Type {
    pub(super) fn of(kind: TypeKind) -> Type {
        Type { kind, ..Type::default() }
    }

    /// What a value of this type can be, with names and unions resolved.
    ///
    /// `None` if that has no end, as with a union that is one of its own variants, or if there are thousands.
    pub(crate) fn alternatives<'a>(&'a self, types: &'a BTreeMap<String, Type>) -> Option<Vec<Alternative<'a>>> {
        const MAX_DEPTH: usize = 32;
        const MAX_WORK: usize = 20_000;
        let mut found = Vec::new();
        let mut pending = vec![(self, Vec::new(), None, 0)];
        let mut work = 0;
        while let Some((next, mut rules, open_union, depth)) = pending.pop() {
            rules.extend(&next.rules);
            let (inner, open_union) = match &next.kind {
                TypeKind::Named(name) => (std::slice::from_ref(types.get(name)?), open_union),
                TypeKind::Union(union) => (&union.variants[..], union.other.map(|_| union).or(open_union)),
                kind => {
                    found.push(Alternative { kind, rules, open_union });
                    continue;
                }
            };
            work += inner.len() * (1 + rules.len());
            if depth == MAX_DEPTH || work > MAX_WORK {
                return None;
            }
            pending.extend(inner.iter().rev().map(|inner| (inner, rules.clone(), open_union, depth + 1)));
        }
        Some(found)
    }
}

impl TypeKind {
    /// The types that stand directly in this one.
    pub(crate) fn parts(&self) -> Vec<&Type> {
        match self {
            TypeKind::List(item) => vec![item],
            TypeKind::Tuple(parts) | TypeKind::Union(Union { variants: parts, .. }) => parts.iter().collect(),
            TypeKind::Map { keys, values } => vec![keys, values],
            TypeKind::Record(record) => {
                record.fields.iter().map(|field| &field.value).chain(record.others.as_deref()).collect()
            }
            _ => Vec::new(),
        }
    }
}

impl Constant {
    /// The JSON of the value, and of its aliases.
    pub(crate) fn spellings(&self) -> impl Iterator<Item = &String> {
        std::iter::once(&self.json).chain(&self.aliases)
    }
}

impl Field {
    /// The key, and its aliases.
    pub(crate) fn spellings(&self) -> impl Iterator<Item = &String> {
        std::iter::once(&self.name).chain(&self.aliases)
    }

    /// Its one possible value, if it is a tag.
    pub(crate) fn constant(&self) -> Option<&Constant> {
        match &self.value.kind {
            TypeKind::Enum(Enum { constants, other: None }) if constants.len() == 1 => constants.first(),
            _ => None,
        }
    }
}

impl Union {
    /// The key of the tag, for a union that has a variant for unknown tags. One that is keyed has none.
    pub(crate) fn open_tag(&self) -> Option<&str> {
        let TypeKind::Record(record) = &self.variants.get(self.other?)?.kind else { return None };
        Some(&record.fields.iter().find(|field| field.constant().is_some())?.name)
    }

    /// The JSON of each name that selects a variant, in a union that has one for unknown names.
    pub(crate) fn known_names(&self) -> Vec<String> {
        let tag = self.open_tag();
        let mut names = Vec::new();
        for variant in &self.variants {
            match &variant.kind {
                TypeKind::Enum(unit) => names.extend(unit.constants.iter().flat_map(Constant::spellings).cloned()),
                TypeKind::Record(record) if tag.is_some() => {
                    let tags = record.fields.iter().filter(|field| Some(field.name.as_str()) == tag);
                    names.extend(tags.filter_map(Field::constant).flat_map(Constant::spellings).cloned());
                }
                TypeKind::Record(record) => {
                    names.extend(record.fields.iter().flat_map(Field::spellings).flat_map(crate::wire::to_json));
                }
                _ => {}
            }
        }
        names
    }
}
