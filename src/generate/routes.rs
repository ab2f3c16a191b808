//! What both generators need to know of a description's endpoints.

use std::collections::{BTreeMap, BTreeSet};

use crate::api::{ArgumentInfo, Description, EndpointInfo, Method, PayloadKind, Placement, TypeKind};
use crate::wire::Json;

/// The endpoints of all services with one name.
pub(super) struct Group<'a> {
    pub name: &'a str,
    pub description: Option<&'a str>,
    pub endpoints: Vec<&'a EndpointInfo>,
}

/// In the order of their names, so the group without one comes first.
pub(super) fn groups(description: &Description) -> Vec<Group<'_>> {
    let mut groups = BTreeMap::new();
    for service in description.services().iter().filter(|service| !service.endpoints.is_empty()) {
        let group = groups.entry(&service.name).or_insert(Group {
            name: &service.name,
            description: None,
            endpoints: Vec::new(),
        });
        group.description = group.description.or(service.description.as_deref());
        group.endpoints.extend(&service.endpoints);
    }
    groups.into_values().collect()
}

pub(super) fn method_name(endpoint: &EndpointInfo) -> &'static str {
    if endpoint.method == Method::WebSocket { "WS" } else { endpoint.method.as_str() }
}

/// A client fills in the default of a path argument, so it needs one that is known.
pub(super) fn must_be_given(argument: &ArgumentInfo) -> bool {
    let is_in_path = matches!(argument.placement, Placement::Path | Placement::RestOfPath);
    argument.is_required || (is_in_path && own_default(argument).is_none())
}

/// Its default, unless that is null or is not known.
pub(super) fn own_default(argument: &ArgumentInfo) -> Option<&str> {
    argument.payload.value.default.as_deref().filter(|json| *json != "null")
}

/// What a doc comment says of an argument: its own text, and its default.
pub(super) fn argument_note(argument: &ArgumentInfo) -> Option<String> {
    let default = own_default(argument).map(|json| format!("The default is {json:.100}."));
    let parts: Vec<_> = argument.payload.value.description.clone().into_iter().chain(default).collect();
    (!parts.is_empty()).then(|| parts.join(" "))
}

/// The text of a constant that is a string. One that is a number is an integer, and can stand in code as it is.
pub(super) fn text_of(json: &str) -> Option<String> {
    Json::parse(json)?.as_str().map(String::from)
}

/// Tells which streams may hold a float. Events would turn NaN into null, so those are read as JSON lines.
pub(super) struct Floats(BTreeSet<String>);

impl Floats {
    pub fn of(description: &Description) -> Floats {
        let mut users: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        let mut pending = Vec::new();
        for (name, named) in description.types() {
            for kind in all_kinds(&named.kind) {
                match kind {
                    TypeKind::Number => pending.push(name.as_str()),
                    TypeKind::Named(used) => users.entry(used).or_default().push(name),
                    _ => {}
                }
            }
        }
        let mut holders = BTreeSet::new();
        while let Some(name) = pending.pop() {
            holders.insert(name.to_owned());
            pending.extend(users.remove(name).unwrap_or_default());
        }
        Floats(holders)
    }

    pub fn are_in_stream_of(&self, endpoint: &EndpointInfo) -> bool {
        let is_float = |kind: &&TypeKind| {
            matches!(kind, TypeKind::Number) || matches!(kind, TypeKind::Named(name) if self.0.contains(name))
        };
        endpoint.result.kind == PayloadKind::Stream && all_kinds(&endpoint.result.value.kind).iter().any(is_float)
    }
}

/// This kind and those within it. It does not follow names.
pub(super) fn all_kinds(kind: &TypeKind) -> Vec<&TypeKind> {
    let mut kinds = vec![kind];
    let mut next = 0;
    while let Some(&kind) = kinds.get(next) {
        kinds.extend(kind.parts().into_iter().map(|part| &part.kind));
        next += 1;
    }
    kinds
}
