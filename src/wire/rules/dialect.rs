//! Puts a regex-lite expression into ECMA-262's dialect, which JSON Schema asks for.

use super::pattern::token_length;
use crate::wire::Schema;

/// Adds the rule. Where the expression had to change, or could not be translated, `x-pattern` has it as it was written.
pub(super) fn describe(schema: Schema, pattern: &str) -> Schema {
    match translate(pattern) {
        Some(translated) if translated == pattern => schema.with("pattern", translated),
        Some(translated) => schema.with("pattern", translated).with_text("x-pattern", pattern),
        None => schema.with_text("x-pattern", pattern),
    }
}

/// The result is for JavaScript's `u` flag, which validators set.
fn translate(pattern: &str) -> Option<String> {
    let ignores_case = pattern.starts_with("(?i)");
    let mut rest = pattern.strip_prefix("(?i)").unwrap_or(pattern);
    let mut translated = String::new();
    let mut may_repeat = false;
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '{' => rest.find('}')? + 1,
            '(' if rest.starts_with("(?P<") || rest.starts_with("(?<") => rest.find('>')? + 1,
            '(' if rest.starts_with("(?:") => "(?:".len(),
            '(' if rest.starts_with("(?") => return None,
            _ => token_length(rest, false),
        };
        if first == '[' {
            translated += &class(&mut rest, ignores_case)?;
            may_repeat = true;
            continue;
        }
        let token;
        (token, rest) = rest.split_at(length);
        let is_repetition = matches!(first, '*' | '+' | '?' | '{');
        // JavaScript cannot repeat an anchor or another repetition.
        if is_repetition && (!may_repeat || token.contains(' ')) {
            return None;
        }
        may_repeat =
            !is_repetition && !matches!(token, "^" | "$" | "|" | r"\A" | r"\z" | r"\b" | r"\B") && first != '(';
        translated += &match token {
            r"\A" => "^".into(),
            r"\z" => "$".into(),
            r"\b" | r"\B" if !rest.starts_with('{') => token.into(),
            "]" | "}" => format!(r"\{token}"),
            // JavaScript's `.` also stops at a carriage return, and its `\s` is not ASCII.
            "." => r"[^\n]".into(),
            r"\s" => format!("[{SPACES}]"),
            r"\S" => format!("[^{SPACES}]"),
            _ if first == '(' && token.len() > 1 => "(?:".into(),
            _ if first == '\\' => escape(token, ignores_case)?,
            _ if ignores_case && first.is_ascii_alphabetic() => format!("[{first}{}]", other_case(first)),
            _ => token.into(),
        };
        if let Some(after) = rest.strip_prefix('?').filter(|_| is_repetition) {
            translated.push('?');
            rest = after;
        }
    }
    Some(translated)
}

const SPACES: &str = r" \t\n\v\f\r";

fn other_case(letter: char) -> char {
    if letter.is_ascii_lowercase() { letter.to_ascii_uppercase() } else { letter.to_ascii_lowercase() }
}

fn escape(token: &str, ignores_case: bool) -> Option<String> {
    let escaped = token.chars().nth(1)?;
    match escaped {
        'd' | 'D' | 'w' | 'W' | 'n' | 'r' | 't' | 'f' | 'v' => Some(token.into()),
        // Only the general categories, such as `Lu`, have the same names in both dialects.
        'p' | 'P' if !ignores_case => {
            let name = token[2..].trim_matches(['{', '}']);
            let is_category = matches!(
                name.as_bytes(),
                [b'A'..=b'Z'] | [b'C' | b'L' | b'M' | b'N' | b'P' | b'S' | b'Z', b'a'..=b'z']
            );
            is_category.then(|| format!(r"\{escaped}{{{name}}}"))
        }
        _ if r"^$\.*+?()[]{}|/".contains(escaped) => Some(token.into()),
        // Under the `u` flag, a needless escape is an error.
        _ if !escaped.is_ascii_alphanumeric() && !"<>".contains(escaped) => Some(escaped.into()),
        _ => None,
    }
}

/// Translates the bracketed class that begins `rest`, and moves past it.
fn class(rest: &mut &str, ignores_case: bool) -> Option<String> {
    let mut translated = String::from(if rest.starts_with("[^") { "[^" } else { "[" });
    *rest = &rest[translated.len()..];
    let mut tokens = Vec::new();
    while tokens.is_empty() || !rest.starts_with(']') {
        let token;
        (token, *rest) = rest.split_at(token_length(rest, true));
        if token.is_empty() || token.starts_with('[') {
            return None;
        }
        tokens.push(token);
    }
    *rest = &rest[1..];
    let mut tokens = tokens.as_slice();
    let mut is_first = true;
    while let [first, tail @ ..] = tokens {
        let (last, tail) = if let ["-", last, tail @ ..] = tail { (Some(last), tail) } else { (None, tail) };
        let is_at_an_end = std::mem::take(&mut is_first) || tail.is_empty();
        translated += &if *first == "-" && is_at_an_end { "-".into() } else { member(first, ignores_case)? };
        if let Some(last) = last {
            translated += &format!("-{}", member(last, ignores_case)?);
        }
        if ignores_case {
            translated += &other_cases(first, last.unwrap_or(first))?;
        }
        tokens = tail;
    }
    Some(translated + "]")
}

fn member(token: &str, ignores_case: bool) -> Option<String> {
    match token {
        "-" | r"\-" => Some(r"\-".into()),
        "]" => Some(r"\]".into()),
        r"\s" => Some(SPACES.into()),
        _ if token.starts_with('\\') => escape(token, ignores_case),
        _ => Some(token.into()),
    }
}

/// The letters from `first` to `last` in their other case. regex-lite ignores the case of ASCII letters only.
fn other_cases(first: &str, last: &str) -> Option<String> {
    if first.starts_with('\\') || last.starts_with('\\') {
        return (first == last).then(String::new);
    }
    let (first, last) = (first.chars().next()?, last.chars().next()?);
    let mut others = String::new();
    for (low, high) in [('a', 'z'), ('A', 'Z')].map(|(low, high)| (first.max(low), last.min(high))) {
        if low <= high {
            others.push(other_case(low));
        }
        if low < high {
            others.extend(['-', other_case(high)]);
        }
    }
    Some(others)
}
