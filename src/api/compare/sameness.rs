//! Whether two schemas or types say the same, whatever their names and doc comments.

use std::collections::{BTreeSet, HashSet};

use super::change::Report;
use crate::api::description::Description;
use crate::api::lowering::NOTES;
use crate::api::subschemas::{self, referred_name};
use crate::api::types::{Alternative, Rule, TypeKind};
use crate::wire::Json;

/// The descriptions that the left and the right side of each pair come from.
#[derive(Clone, Copy)]
pub(super) struct Sides<'a>(pub &'a Description, pub &'a Description);

impl<'a> Sides<'a> {
    pub fn same_rule(self, left: &Rule, right: &Rule, report: &mut Report) -> bool {
        if left.keyword != right.keyword || !report.spend(1 + left.value.len() / 16) {
            return false;
        }
        if !left.value.contains("$ref") {
            return left.value == right.value;
        }
        let [left, right] =
            [left, right].map(|rule| Json::EMPTY.with(&rule.keyword, Json::parse(&rule.value).unwrap_or_default()));
        self.same_schema(left, right, report)
    }

    pub fn same_schema(self, left: Json, right: Json, report: &mut Report) -> bool {
        let mut pending = vec![(left, right)];
        let mut seen = BTreeSet::new();
        while let Some((mut left, mut right)) = pending.pop() {
            let names = [&mut left, &mut right].map(take_names);
            if !report.spend(left.to_string().len() + right.to_string().len()) || left != right {
                return false;
            }
            for (left, right) in names[0].iter().zip(&names[1]) {
                if seen.insert((left.clone(), right.clone())) {
                    let definition = |side: &Description, name| side.definitions.get(name).cloned().unwrap_or_default();
                    pending.push((definition(self.0, left), definition(self.1, right)));
                }
            }
        }
        true
    }

    /// Whether the two lists hold the same types in the same order.
    pub fn same_alternatives(
        self,
        left: Vec<Alternative<'a>>,
        right: Vec<Alternative<'a>>,
        report: &mut Report,
    ) -> bool {
        let mut pending = vec![(left, right)];
        let mut seen = HashSet::new();
        while let Some((left, right)) = pending.pop() {
            if left.len() != right.len() {
                return false;
            }
            for (left, right) in left.iter().zip(&right) {
                if !self.same_outline(left, right, report) {
                    return false;
                }
                if !seen.insert((std::ptr::from_ref(left.kind), std::ptr::from_ref(right.kind))) {
                    continue;
                }
                for (left, right) in left.kind.parts().into_iter().zip(right.kind.parts()) {
                    match (left.alternatives(self.0.types()), right.alternatives(self.1.types())) {
                        (Some(own), Some(other))
                            if left.default == right.default && report.spend(own.len() + other.len()) =>
                        {
                            pending.push((own, other));
                        }
                        _ => return false,
                    }
                }
            }
        }
        true
    }

    /// Compares all but the parts.
    fn same_outline(self, left: &Alternative<'_>, right: &Alternative<'_>, report: &mut Report) -> bool {
        let has_same_kind = match (left.kind, right.kind) {
            (TypeKind::Unknown(left), TypeKind::Unknown(right)) => {
                self.same_schema(Json::of(left), Json::of(right), report)
            }
            (TypeKind::Enum(left), TypeKind::Enum(right)) => report.spend(left.constants.len()) && left == right,
            (TypeKind::Tuple(left), TypeKind::Tuple(right)) => left.len() == right.len(),
            (TypeKind::Record(left), TypeKind::Record(right)) => {
                let [own, other] = [left, right].map(|record| {
                    let fields: Vec<_> =
                        record.fields.iter().map(|field| (&field.name, &field.aliases, field.is_required)).collect();
                    (
                        fields,
                        record.others.is_some(),
                        record.is_closed,
                        [&record.ignored, &record.forbidden, &record.reserved],
                    )
                });
                report.spend(own.0.len() + other.0.len()) && own == other
            }
            (left, right) => std::mem::discriminant(left) == std::mem::discriminant(right),
        };
        has_same_kind
            && left.open_union.is_some() == right.open_union.is_some()
            && left.rules.len() == right.rules.len()
            && left.rules.iter().zip(&right.rules).all(|(left, right)| self.same_rule(left, right, report))
    }
}

/// Removes the notes, empties each reference to a named type, and returns those names.
fn take_names(schema: &mut Json) -> Vec<String> {
    let mut names = Vec::new();
    subschemas::each(schema, &mut |part| {
        if let Some(name) = referred_name(part) {
            names.push(name.to_owned());
            part.set("$ref", "");
        }
        NOTES.iter().filter(|keyword| **keyword != "readOnly").for_each(|keyword| _ = part.remove(keyword));
    });
    names
}
