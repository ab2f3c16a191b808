//! Finds what in a new description breaks the callers of an old one.

mod change;
mod endpoints;
mod rules;
mod sameness;
mod values;
mod variants;

use std::path::Path;

pub use change::{BreakingChange, Verdict};

use super::description::{Description, EndpointInfo};
use super::types::{Type, TypeKind};

/// Set to `1`, it makes `assert_compatible` write its file.
const UPDATE: &str = "PLAINCALL_UPDATE";

impl Description {
    /// What in this description breaks, or may break, a caller that was made for `old`. With none, the change is safe.
    ///
    /// ```
    /// use plaincall::Service;
    /// use plaincall::api::Description;
    ///
    /// let old = Description::of(&Service::new("pump").post("set", ["speed"], |_: u16| Ok(())));
    /// let new = Description::of(&Service::new("pump").post("set", ["speed"], |_: u8| Ok(())));
    ///
    /// assert_eq!(old.breaking_changes_since(&new), []);
    /// assert_eq!(
    ///     new.breaking_changes_since(&old)[0].to_string(),
    ///     "breaking: POST /pump/set, speed: the new server demands maximum 255, and an old caller only keeps to 65535"
    /// );
    /// ```
    ///
    /// It sees only what the descriptions say. A custom check or an unknown type that is in both is taken to be
    /// unchanged, and a server is taken to keep to the rules of its own results. A type that one argument or result
    /// holds in several places is reported at the nearest.
    pub fn breaking_changes_since(&self, old: &Description) -> Vec<BreakingChange> {
        endpoints::compare(old, self)
    }

    /// For a test: fails if this description breaks callers of the one that is stored at `path`.
    ///
    /// With `PLAINCALL_UPDATE=1` in the environment it stores this description there instead.
    ///
    /// # Panics
    /// If there is a breaking or an undecided change, or if the file cannot be read or written.
    #[track_caller]
    pub fn assert_compatible(&self, path: impl AsRef<Path>) {
        self.assert_against(path.as_ref(), |old| listed(self.breaking_changes_since(old)));
    }

    /// As [`assert_compatible`](Self::assert_compatible), and it also fails if a caller that is made for this description
    /// can break on a server that still has the stored one. Use it where servers are updated late, as devices are.
    ///
    /// A new endpoint passes, and so does a new optional argument of one that is called by name. An old server refuses a
    /// call that uses either, so the caller can tell. A new field in a result passes only if it is an `Option`, which a
    /// caller in Rust reads as `None`. A generated Python client still demands that field.
    #[track_caller]
    pub fn assert_compatible_both_ways(&self, path: impl AsRef<Path>) {
        self.assert_against(path.as_ref(), |old| {
            let backwards = listed(old.breaking_changes_since(&self.without_additions_to(old)));
            let backwards =
                backwards.replace("an old caller", "a new caller").replace("the new server", "an old server");
            let heading = if backwards.is_empty() { "" } else { "Seen by a new caller that meets an old server:\n" };
            listed(self.breaking_changes_since(old)) + heading + &backwards
        });
    }

    fn without_additions_to(&self, old: &Description) -> Description {
        let mut common = self.clone();
        for service in &mut common.services {
            service.endpoints.retain_mut(|endpoint| {
                let is_same = |before: &&EndpointInfo| before.path == endpoint.path && before.method == endpoint.method;
                let Some(before) = old.endpoints().find(is_same) else { return false };
                let is_known = |name: &String| before.arguments.iter().any(|argument| argument.name == *name);
                endpoint
                    .arguments
                    .retain(|argument| argument.is_required || !before.is_by_name || is_known(&argument.name));
                true
            });
        }
        // A server always writes an `Option`, so it is described as required. But a caller can read its absence.
        let is_nullable = |value: &Type| {
            value.alternatives(self.types()).is_some_and(|all| all.iter().any(|one| *one.kind == TypeKind::Null))
        };
        for named in common.types.values_mut() {
            let variants = match &mut named.kind {
                TypeKind::Union(union) => &mut union.variants[..],
                _ => std::slice::from_mut(named),
            };
            for variant in variants {
                let TypeKind::Record(record) = &mut variant.kind else { continue };
                record
                    .fields
                    .iter_mut()
                    .filter(|field| is_nullable(&field.value))
                    .for_each(|field| field.is_required = false);
            }
        }
        common
    }

    #[track_caller]
    fn assert_against(&self, path: &Path, list_changes: impl Fn(&Description) -> String) {
        if std::env::var_os(UPDATE).is_some_and(|value| value == "1") {
            if let Err(error) = std::fs::write(path, self.to_json()) {
                panic!("cannot write {}: {error}", path.display());
            }
            return;
        }
        let changes = match Description::from_file(path) {
            Ok(old) => list_changes(&old),
            Err(error) => panic!("{error}\nTo store the present description there, run this test with {UPDATE}=1."),
        };
        assert!(
            changes.is_empty(),
            "callers of {} may break:\n{changes}If that is meant, run this test with {UPDATE}=1.",
            path.display()
        );
    }
}

fn listed(changes: Vec<BreakingChange>) -> String {
    changes.iter().map(|change| format!("  {change}\n")).collect()
}
