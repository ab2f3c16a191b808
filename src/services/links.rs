//! Tells the operator why a file that `ls` shows is not served.

use crate::os::confined::{Kind, Root};

/// After a failure, logs the first part of the path that is a symlink, if there is one.
///
/// The caller is not told, since that would show what the folder holds. Only names that exist on disk are logged.
pub(super) fn log_link(root: &Root, parts: &[&str]) {
    if let Some(depth) = log::log_enabled!(log::Level::Warn).then(|| depth_of_link(root, parts)).flatten() {
        let link = parts[..=depth].join("/");
        log::warn!(
            "{link:?} is a symlink or a special file, which is never followed or served; put a copy in its place"
        );
    }
}

fn depth_of_link(root: &Root, parts: &[&str]) -> Option<usize> {
    let mut folder = root.open().ok()?;
    for (depth, part) in parts.iter().enumerate() {
        if folder.kind_of(&[part]).ok()? == Kind::Other {
            return Some(depth);
        }
        folder = folder.child(part.as_ref()).ok()?;
    }
    None
}
