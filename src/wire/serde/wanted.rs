//! What a `Deserialize` asks for. Once serde has buffered a value, only the words of its visitors tell.

pub(super) type Names = &'static [&'static str];

/// What a type wanted in place of a misfit.
#[derive(Debug)]
pub(super) struct Wanted {
    /// The `deserialize_` method that it called, without that prefix. It is `any` once serde has buffered the value.
    pub method: &'static str,
    /// What its visitor says that it expects.
    pub expected: String,
    /// Of its fields or variants, if it gave them.
    pub names: Names,
    /// The visitor's type and the value's, unless the value was buffered.
    pub types: Option<(&'static str, &'static str)>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Container {
    List,
    Tuple,
    Map,
    Struct,
    Enum,
    AdjacentlyTagged,
}

impl Wanted {
    pub fn container(&self) -> Option<Container> {
        let starts = |words: &[&str]| words.iter().any(|word| self.expected.starts_with(word));
        Some(match self.method {
            _ if starts(&["adjacently tagged enum "]) => Container::AdjacentlyTagged,
            "any" | "map" if starts(&["struct ", "internally tagged enum "]) => Container::Struct,
            "any" if starts(&["a sequence"]) => Container::List,
            "any" if starts(&["a tuple", "an array", "an empty array", "tuple "]) => Container::Tuple,
            "any" if starts(&["a map"]) => Container::Map,
            "any" if starts(&["string or map"]) => Container::Enum,
            "seq" => Container::List,
            "tuple" | "tuple_struct" => Container::Tuple,
            "map" => Container::Map,
            "struct" | "struct_variant" => Container::Struct,
            "enum" => Container::Enum,
            _ => return None,
        })
    }

    /// The name of a type that the user declared.
    pub fn declared_name(&self) -> Option<&str> {
        let kinds = ["struct ", "tuple struct ", "enum ", "internally tagged enum ", "adjacently tagged enum "];
        kinds.iter().find_map(|kind| self.expected.strip_prefix(kind)).filter(|name| !name.starts_with("variant "))
    }

    pub fn is_same_type(&self, other: &Wanted) -> bool {
        match (self.types, other.types) {
            (Some((own, _)), Some((others, _))) => own == others,
            _ if self.container() == Some(Container::Enum) => !self.names.is_empty() && self.names == other.names,
            _ => self.declared_name().is_some() && self.expected == other.expected,
        }
    }
}
