//! Indenting, filtering and escaping, as a second pass over compact JSON so that the encoder pays nothing for them.

use std::fmt::Write;

use super::{Decoded, Decoder, Error, Reading};

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Layout {
    pub indent: Option<usize>,
    pub ascii: bool,
    pub include: Vec<String>,
    pub exclude: Vec<String>,
}

/// What remains of the paths below one value. No paths to include means everything.
struct Filter<'a> {
    include: Vec<&'a str>,
    exclude: Vec<&'a str>,
}

impl<'a> Filter<'a> {
    /// The filter for a child, or `None` if the child is left out.
    fn enter(&self, step: &str) -> Option<Filter<'a>> {
        let tails = |paths: &[&'a str]| -> Vec<&'a str> {
            let split = paths.iter().map(|path| path.split_once('.').unwrap_or((path, "")));
            split.filter(|(head, _)| *head == "*" || *head == step).map(|(_, tail)| tail).collect()
        };
        let mut include = tails(&self.include);
        let exclude = tails(&self.exclude);
        if exclude.contains(&"") || (include.is_empty() && !self.include.is_empty()) {
            return None;
        }
        if include.contains(&"") {
            include.clear();
        }
        Some(Filter { include, exclude })
    }
}

impl Layout {
    pub fn apply(&self, compact: String) -> Result<String, Error> {
        if *self == Layout::default() {
            return Ok(compact);
        }
        let filter = Filter {
            include: self.include.iter().map(String::as_str).collect(),
            exclude: self.exclude.iter().map(String::as_str).collect(),
        };
        let mut out = String::with_capacity(compact.len());
        let reading = Reading::new().max_depth(usize::MAX);
        reading.run(compact.as_bytes(), None, |input| self.copy(input, &filter, 0, &mut out))?;
        Ok(out)
    }

    fn copy(&self, input: &mut Decoder<'_>, filter: &Filter<'_>, depth: usize, out: &mut String) -> Decoded<()> {
        let (opener, closer) = match input.peek() {
            b'[' => (b'[', b']'),
            b'{' => (b'{', b'}'),
            _ => return input.raw().map(|token| self.push_token(token, out)),
        };
        out.push(opener.into());
        let mut more = input.open(closer);
        let mut index = 0usize;
        let mut empty = true;
        while more {
            let start = input.at;
            let step = if opener == b'{' { input.key()? } else { index.to_string().into() };
            if let Some(filter) = filter.enter(&step) {
                out.extend((!empty).then_some(','));
                self.break_line(depth + 1, out);
                self.push_token(&input.text[start..input.at], out);
                out.extend((opener == b'{' && self.indent.is_some()).then_some(' '));
                self.copy(input, &filter, depth + 1, out)?;
                empty = false;
            } else {
                input.skip()?;
            }
            index += 1;
            more = input.more(closer);
        }
        if !empty {
            self.break_line(depth, out);
        }
        out.push(closer.into());
        Ok(())
    }

    fn break_line(&self, depth: usize, out: &mut String) {
        if let Some(spaces) = self.indent {
            out.push('\n');
            out.extend(std::iter::repeat_n(' ', spaces * depth));
        }
    }

    fn push_token(&self, token: &str, out: &mut String) {
        for character in token.chars() {
            if character.is_ascii() || !self.ascii {
                out.push(character);
            } else {
                for unit in character.encode_utf16(&mut [0; 2]) {
                    let _ = write!(out, "\\u{unit:04x}");
                }
            }
        }
    }
}

/// Sorts the members of each object, so that equal values have equal text.
pub(super) fn with_sorted_members(json: String) -> Result<String, Error> {
    if !json.contains('{') {
        return Ok(json);
    }
    Reading::new().max_depth(usize::MAX).run(json.as_bytes(), None, sorted)
}

fn sorted(input: &mut Decoder<'_>) -> Decoded<String> {
    let mut parts = Vec::new();
    match input.peek() {
        b'[' => {
            input.array(|input| sorted(input).map(|item| parts.push(item)))?;
            Ok(format!("[{}]", parts.join(",")))
        }
        b'{' => {
            input.members(|_, key_at, input| {
                let key = &input.text[key_at..input.at];
                sorted(input).map(|value| parts.push(format!("{key}{value}")))
            })?;
            parts.sort_unstable();
            Ok(format!("{{{}}}", parts.join(",")))
        }
        _ => input.raw().map(str::to_owned),
    }
}

/// Makes JSON with Python's `NaN` and `Infinity` valid for other readers.
pub(crate) fn non_finite_to_null(json: &mut Vec<u8>) {
    if memchr::memchr2(b'N', b'I', json).is_none() {
        return;
    }
    let mut valid = Vec::with_capacity(json.len());
    let mut rest = json.as_slice();
    let mut is_in_string = false;
    while let Some(&byte) = rest.first() {
        let words: [&[u8]; 3] = [b"NaN", b"Infinity", b"-Infinity"];
        let word = if is_in_string { None } else { words.into_iter().find(|word| rest.starts_with(word)) };
        let length = word.map_or(if byte == b'\\' { rest.len().min(2) } else { 1 }, <[u8]>::len);
        valid.extend_from_slice(if word.is_some() { b"null" } else { &rest[..length] });
        is_in_string ^= byte == b'"';
        rest = &rest[length..];
    }
    *json = valid;
}
