//! The paths that a caller may name.

use std::hash::{BuildHasher, RandomState};

use crate::error::{Error, Result};

/// Names that start so are uploads in the making. They are never listed or reached.
const UNFINISHED: &str = ".plaincall-upload-";

/// How deep a path may go, which also bounds the recursion over a tree.
pub(crate) const MAX_DEPTH: usize = 64;

/// Some disks ignore case.
pub(crate) fn is_unfinished(name: &str) -> bool {
    name.get(..UNFINISHED.len()).is_some_and(|start| start.eq_ignore_ascii_case(UNFINISHED))
}

pub(super) fn unfinished_name() -> String {
    format!("{UNFINISHED}{:016x}", RandomState::new().hash_one(()))
}

/// The parts of a caller's path, without the empty ones and `.`.
pub(crate) fn split(path: &str) -> Result<Vec<&str>> {
    let parts: Vec<&str> = path.split('/').filter(|part| !["", "."].contains(part)).collect();
    let problem = match () {
        _ if path.starts_with('/') => "it must be relative",
        _ if parts.contains(&"..") => "it cannot hold `..`",
        _ if path.contains('\0') => "it cannot hold a NUL",
        _ if parts.len() > MAX_DEPTH => "it has more than 64 parts",
        _ if parts.iter().any(|part| is_unfinished(part)) => "that name is reserved",
        _ => match parts.iter().find_map(|part| problem_on_windows(part)) {
            Some(problem) if cfg!(windows) => problem,
            _ => return Ok(parts),
        },
    };
    Err(Error::refusal(400, "bad_path", format!("bad path {path:?}: {problem}")))
}

/// Each of these would reach something else than the file of that name.
fn problem_on_windows(name: &str) -> Option<&'static str> {
    let stem = name.split('.').next().unwrap_or_default().trim_end_matches(' ').to_ascii_uppercase();
    let port = stem.strip_prefix("COM").or(stem.strip_prefix("LPT"));
    let is_port = port.is_some_and(|port| port.chars().count() == 1 && "0123456789¹²³".contains(port));
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let is_short_alias = stem.chars().count() <= 8 && stem.rsplit_once('~').is_some_and(|(_, end)| is_number(end));
    Some(match () {
        _ if name.contains(|letter| letter < ' ' || r#"\:*?"<>|"#.contains(letter)) => {
            r#"on Windows a name cannot hold a control character or any of \ : * ? " < > |"#
        }
        _ if name.ends_with(['.', ' ']) => "on Windows a name cannot end in a dot or a space",
        _ if is_port || ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&stem.as_str()) => {
            "on Windows that is the name of a device"
        }
        _ if is_short_alias => "on Windows that may be the short alias of another name",
        _ => return None,
    })
}
