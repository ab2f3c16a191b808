//! Finds the types that Python can use both ways.
//!
//! A description has `Order` and `OrderOutput` as soon as one field has a default or a rule. Dataclasses are not
//! interchangeable, so with two of them a result could not be passed back as an argument.

use std::collections::BTreeMap;

use crate::api::{Description, Field, Type, TypeKind};

/// For each `...Output` that needs no class of its own, the name of the type that serves for it.
pub(super) fn twins(description: &Description) -> BTreeMap<&str, &str> {
    const MAX_ROUNDS: usize = 64;
    let types = description.types();
    let pair = |name: &'_ String| Some(types.get_key_value(name.strip_suffix("Output")?)?.0.as_str());
    let mut twins: BTreeMap<&str, &str> = types.keys().filter_map(|name| Some((name.as_str(), pair(name)?))).collect();
    let known = twins.clone();
    twins.retain(|_, input| !known.contains_key(input));
    // All are taken for twins at first, so that recursive types can be. Each round drops those that then differ.
    for _ in 0..MAX_ROUNDS {
        let assumed = twins.clone();
        twins.retain(|output, input| look_alike(&types[*input], &types[*output], &assumed));
        if twins.len() == assumed.len() {
            return twins;
        }
    }
    BTreeMap::new()
}

/// Whether a dataclass has `ABSENT` for this field.
pub(super) fn may_be_absent(field: &Field) -> bool {
    !field.is_required && field.value.default.is_none()
}

fn look_alike(input: &Type, output: &Type, twins: &BTreeMap<&str, &str>) -> bool {
    let has_same_outline = match (&input.kind, &output.kind) {
        (TypeKind::Named(input), TypeKind::Named(output)) => {
            input == output || twins.get(output.as_str()) == Some(&input.as_str())
        }
        (TypeKind::Enum(input), TypeKind::Enum(output)) => {
            let [own, other] = [input, output].map(|choices| choices.constants.iter().map(|constant| &constant.json));
            input.other == output.other && own.eq(other)
        }
        (TypeKind::Record(input), TypeKind::Record(output)) => {
            let [own, other] =
                [input, output].map(|record| record.fields.iter().map(|field| (&field.name, may_be_absent(field))));
            own.eq(other)
        }
        (TypeKind::Union(input), TypeKind::Union(output)) => input.other == output.other,
        (input, output) => std::mem::discriminant(input) == std::mem::discriminant(output),
    };
    let (inputs, outputs) = (input.kind.parts(), output.kind.parts());
    has_same_outline
        && inputs.len() == outputs.len()
        && inputs.iter().zip(outputs).all(|(input, output)| look_alike(input, output, twins))
}
