//! Turns a description's text into identifiers, string literals and comments, so that none of it can become code.

use std::collections::BTreeSet;
use std::fmt::Write;

use crate::api::unique_name;

/// The names of one scope.
#[derive(Clone, Default)]
pub(super) struct Scope {
    taken: BTreeSet<String>,
}

impl Scope {
    pub fn without<'a>(reserved: impl IntoIterator<Item = &'a str>) -> Scope {
        Scope { taken: reserved.into_iter().map(String::from).collect() }
    }

    /// An identifier like `wish` that is still free. One that is not gets an underscore, and then a number.
    pub fn claim(&mut self, wish: &str) -> String {
        let name = identifier(wish);
        let name = if self.taken.contains(&name) { name + "_" } else { name };
        unique_name(&mut self.taken, &name)
    }
}

/// It keeps to ASCII, since each language has its own idea of other letters, and Python takes some for the same.
///
/// It never begins with an underscore, which leaves such names to the generated code.
pub(super) fn identifier(text: &str) -> String {
    let plain = |character: char| if character.is_ascii_alphanumeric() { character } else { '_' };
    let name: String = text.chars().take(200).map(plain).collect();
    match name.trim_start_matches('_') {
        "" => "unnamed".into(),
        name if name.starts_with(|first: char| first.is_ascii_digit()) => format!("n{name}"),
        name => name.into(),
    }
}

/// The words of some source code, apart from its comments.
pub(super) fn words<'a>(source: &'a str, comment_starts: &'a [&str]) -> impl Iterator<Item = &'a str> {
    let code = source.lines().filter(|line| !comment_starts.iter().any(|start| line.trim_start().starts_with(start)));
    code.flat_map(|line| line.split(|character: char| !character.is_ascii_alphanumeric() && character != '_'))
}

/// Characters that end a line in some language, or that make an editor show text in another order.
fn is_hidden(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}' | '\u{FEFF}')
}

/// A string literal that means the same in TypeScript and in Python.
pub(super) fn quoted(text: &str) -> String {
    let mut literal = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => literal.extend(['\\', character]),
            '\n' => literal.push_str(r"\n"),
            _ if is_hidden(character) => _ = write!(literal, "\\u{:04x}", u32::from(character)),
            _ => literal.push(character),
        }
    }
    literal + "\""
}

/// The lines of a comment, with a space for each character that could end one early.
pub(super) fn comment_lines(text: &str) -> impl Iterator<Item = String> {
    text.lines().map(|line| line.replace(is_hidden, " ").trim_end().to_owned())
}
