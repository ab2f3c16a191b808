//! Regular expressions, compiled once. regex-lite has no Unicode classes, so they are written out for it.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::{PoisonError, RwLock};

use regex_lite::Regex;
use regex_syntax::hir::{Class, HirKind};

static COMPILED: RwLock<BTreeMap<&str, &Regex>> = RwLock::new(BTreeMap::new());

pub(super) fn compiled(pattern: &'static str) -> Result<&'static Regex, String> {
    if let Some(regex) = COMPILED.read().unwrap_or_else(PoisonError::into_inner).get(pattern) {
        return Ok(regex);
    }
    let regex = expand(pattern).and_then(|expanded| Regex::new(&expanded).map_err(|error| error.to_string()));
    let regex = regex.map_err(|problem| format!("the pattern {pattern} is not valid: {problem}"))?;
    let mut compiled = COMPILED.write().unwrap_or_else(PoisonError::into_inner);
    Ok(compiled.entry(pattern).or_insert_with(|| Box::leak(Box::new(regex))))
}

fn expand(mut rest: &str) -> Result<String, String> {
    let mut expanded = String::new();
    let mut is_in_class = false;
    while !rest.is_empty() {
        let token;
        (token, rest) = rest.split_at(token_length(rest, is_in_class));
        match token.as_bytes() {
            [b'\\', b'p' | b'P', ..] if is_in_class => expanded += &ranges(token)?,
            [b'\\', b'p' | b'P', ..] => expanded += &format!("[{}]", ranges(token)?),
            _ => expanded += token,
        }
        is_in_class = (is_in_class || token.starts_with('[')) && token != "]";
    }
    Ok(expanded)
}

pub(super) fn token_length(text: &str, is_in_class: bool) -> usize {
    let characters = |count| text.char_indices().nth(count).map_or(text.len(), |(at, _)| at);
    let through = |end: &str| text.find(end).map_or(text.len(), |at| at + end.len());
    match text.as_bytes() {
        [b'\\', b'p' | b'P', b'{', ..] => through("}"),
        [b'\\', b'p' | b'P', ..] => characters(3),
        [b'\\', ..] => characters(2),
        [b'[', b':', ..] if is_in_class => through(":]"),
        // A bracket that comes first in a class is a member of it.
        [b'[', b'^', b']', ..] => 3,
        [b'[', b']', ..] => 2,
        _ => characters(1),
    }
}

/// What stands between the brackets of a class such as `\p{L}`.
fn ranges(class: &str) -> Result<String, String> {
    let unknown = || format!("{class} is not a known Unicode class");
    let ranges: Vec<_> = match regex_syntax::parse(class).map_err(|_| unknown())?.into_kind() {
        HirKind::Class(Class::Unicode(class)) => class.iter().map(|range| (range.start(), range.end())).collect(),
        HirKind::Literal(only) => String::from_utf8_lossy(&only.0).chars().map(|only| (only, only)).collect(),
        _ => return Err(unknown()),
    };
    let mut text = String::new();
    for (first, last) in ranges {
        let _ = write!(text, r"\x{{{:x}}}-\x{{{:x}}}", u32::from(first), u32::from(last));
    }
    Ok(text)
}
