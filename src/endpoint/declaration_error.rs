//! What makes an endpoint impossible. It is found by constant evaluation, so that no call pays for the search.

use std::fmt;

/// Each message names the remedy.
#[derive(Clone, Copy, Debug)]
pub(crate) enum DeclarationError {
    RepeatedName(&'static str),
    BadName(&'static str),
    PathLike(&'static str),
    Misplaced(&'static str),
    Other(&'static str),
}

impl fmt::Display for DeclarationError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            DeclarationError::RepeatedName(name) => write!(f, "two arguments are named `{name}`; rename one"),
            DeclarationError::BadName(name) => {
                write!(f, "{name:?} cannot name an argument; use letters, digits and underscores")
            }
            DeclarationError::PathLike(name) => {
                write!(f, "the path-like argument `{name}` must exist, be a string or a path, and come last in the URL")
            }
            DeclarationError::Misplaced(name) => {
                write!(f, "`{name}` is given a place, so it must be an argument that is a value")
            }
            DeclarationError::Other(message) => f.write_str(message),
        }
    }
}

/// Whether it can stand in JSON, a header's parameter and a URL template as it is.
pub(crate) const fn is_argument_name(name: &str) -> bool {
    let mut rest = name.as_bytes();
    while let [_, tail @ ..] = rest {
        // The second pattern is the control characters beyond ASCII.
        if let [..b' ' | 0x7F | b'"' | b'\\' | b'/' | b'{' | b'}', ..] | [0xC2, 0x80..0xA0, ..] = rest {
            return false;
        }
        rest = tail;
    }
    !name.is_empty()
}
