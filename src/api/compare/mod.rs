//! Finds what in a new description breaks the callers of an old one.

mod change;
mod endpoints;
mod rules;
mod sameness;
mod values;
mod variants;

use std::path::Path;

pub use change::{Change, Verdict};

use super::description::Description;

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
    pub fn breaking_changes_since(&self, old: &Description) -> Vec<Change> {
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
        let path = path.as_ref();
        if std::env::var_os(UPDATE).is_some_and(|value| value == "1") {
            if let Err(error) = std::fs::write(path, self.to_json()) {
                panic!("cannot write {}: {error}", path.display());
            }
            return;
        }
        let old = match Description::from_file(path) {
            Ok(old) => old,
            Err(error) => panic!("{error}\nTo store the present description there, run this test with {UPDATE}=1."),
        };
        let changes: String = self.breaking_changes_since(&old).iter().map(|change| format!("  {change}\n")).collect();
        assert!(
            changes.is_empty(),
            "callers of {} may break:\n{changes}If that is meant, run this test with {UPDATE}=1.",
            path.display()
        );
    }
}
