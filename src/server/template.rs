//! A path segment that mixes parameters with literal text, such as `{name}.diff`.

use std::borrow::Cow;

use crate::endpoint::percent_decode;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Template {
    /// The decoded text before each parameter.
    before: Vec<String>,
    suffix: String,
}

/// How the text that one step matched becomes parameters.
pub(crate) enum Capture {
    Whole(String),
    Split(Template, Vec<String>),
}

impl Template {
    /// The template and its parameters' names. `None` unless each `{` opens a plain `{name}`.
    pub fn parse(segment: &str) -> Option<(Template, Vec<String>)> {
        let is_plain = |text: &str| !text.contains(['{', '}', '?', '*']);
        let literal = |text| if is_plain(text) { percent_decode(text).map(Cow::into_owned) } else { None };
        let mut before = Vec::new();
        let mut names = Vec::new();
        let mut rest = segment;
        while let Some((text, opened)) = rest.split_once('{') {
            let (name, after) = opened.split_once('}')?;
            if name.is_empty() || !is_plain(name) {
                return None;
            }
            before.push(literal(text)?);
            names.push(name.to_owned());
            rest = after;
        }
        Some((Template { before, suffix: literal(rest)? }, names))
    }

    /// Whether this is only `{name}`.
    pub fn is_lone_parameter(&self) -> bool {
        self.before.len() == 1 && self.literal_length() == 0
    }

    pub fn literal_length(&self) -> usize {
        self.before.iter().map(String::len).sum::<usize>() + self.suffix.len()
    }

    /// The parameters' values in a decoded segment. None is empty, and an earlier one takes all that it can.
    ///
    /// It passes once from right to left. The last place that fits leaves the most room, so none is tried again.
    pub fn split<'a>(&self, segment: &'a str) -> Option<Vec<&'a str>> {
        let (prefix, separators) = self.before.split_first()?;
        let mut rest = segment.strip_prefix(prefix.as_str())?.strip_suffix(self.suffix.as_str())?;
        let mut values = vec![""; self.before.len()];
        for (index, separator) in separators.iter().enumerate().rev() {
            let ends_separator = |&at: &usize| rest.get(..at).is_some_and(|text| text.ends_with(separator.as_str()));
            let start = (0..rest.len()).rev().find(ends_separator)?;
            values[index + 1] = &rest[start..];
            rest = &rest[..start - separator.len()];
        }
        values[0] = rest;
        (!rest.is_empty()).then_some(values)
    }
}
