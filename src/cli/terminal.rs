//! Text for people: values as tables and lines, with nothing in them that a terminal would obey.

use crate::wire::Json;

/// A wider cell sticks out of its column, so that one long value cannot widen every row.
const MAX_PADDED: usize = 60;

/// With more columns than this, the rows are not records of one kind.
const MAX_COLUMNS: usize = 32;

/// Escapes control characters, line breaks included, and those that reverse the direction of text.
///
/// They become `\u001b` and the like, so JSON on one line keeps its meaning.
pub fn printable(text: &str) -> String {
    escape(text, &[])
}

pub(super) fn printable_lines(text: &str) -> String {
    escape(&text.replace("\r\n", "\n"), &['\n', '\t'])
}

fn escape(text: &str, kept: &[char]) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        let is_obeyed =
            character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if is_obeyed && !kept.contains(&character) {
            escaped += &format!("\\u{:04x}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// A whole result. Each line ends with a line break.
pub(super) fn render(value: &Json) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text) => printable_lines(text.strip_suffix('\n').unwrap_or(text)) + "\n",
        Json::Object(members) if !members.is_empty() => {
            align(members.iter().map(|(key, value)| vec![printable(key), cell(value)]).collect())
        }
        Json::Array(items) if !items.is_empty() => {
            table(items).unwrap_or_else(|| items.iter().map(|item| cell(item) + "\n").collect())
        }
        other => cell(other) + "\n",
    }
}

/// A value on one line.
pub(super) fn cell(value: &Json) -> String {
    value.as_str().map_or_else(|| printable(&value.to_string()), printable)
}

fn table(records: &[Json]) -> Option<String> {
    let mut columns: Vec<&str> = Vec::new();
    for record in records {
        let Json::Object(members) = record else { return None };
        for (key, _) in members {
            if !columns.contains(&key.as_str()) {
                columns.push(key);
            }
            if columns.len() > MAX_COLUMNS {
                return None;
            }
        }
    }
    let heading = columns.iter().map(|key| printable(&key.to_uppercase())).collect();
    let row = |record: &Json| columns.iter().map(|key| record.get(key).map(cell).unwrap_or_default()).collect();
    (!columns.is_empty()).then(|| align(std::iter::once(heading).chain(records.iter().map(row)).collect()))
}

fn align(rows: Vec<Vec<String>>) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(MAX_PADDED);
    let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: String = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}
