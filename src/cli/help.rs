//! Help texts, from doc comments, rules and defaults.

use clap::Command;

use super::terminal::{printable, printable_lines};
use super::values::Reader;
use crate::api::{ArgumentInfo, EndpointInfo, PayloadKind, Rule};

/// The first paragraph is for lists and `-h`, and the whole text for `--help`.
pub(super) fn with_doc(command: Command, doc: Option<&str>) -> Command {
    let Some(doc) = doc else { return command };
    match doc.split_once("\n\n") {
        Some((summary, _)) => command.about(one_line(summary)).long_about(printable_lines(doc)),
        None => command.about(one_line(doc)),
    }
}

fn one_line(text: &str) -> String {
    printable(&text.replace('\n', " "))
}

pub(super) fn of_endpoint(endpoint: &EndpointInfo) -> Option<String> {
    let doc = endpoint.description.clone();
    if endpoint.is_deprecated { Some(format!("(deprecated) {}", doc.unwrap_or_default())) } else { doc }
}

pub(super) fn of_argument(argument: &ArgumentInfo, reader: &Reader) -> String {
    let form = match argument.payload.kind {
        PayloadKind::Value => reader.expected(),
        PayloadKind::File | PayloadKind::ByteStream => "a path, or - for stdin".into(),
        PayloadKind::TextStream | PayloadKind::Stream => {
            format!("a path or -, with {} on each line", reader.expected())
        }
    };
    let is_value = argument.payload.kind == PayloadKind::Value;
    let rules = reader.rules().iter().filter(|_| is_value).filter_map(rule_text);
    let item_rules: Vec<String> = reader.item().map_or(&[][..], Reader::rules).iter().filter_map(rule_text).collect();
    let each = (is_value && !item_rules.is_empty()).then(|| format!("each item: {}", item_rules.join(", ")));
    let default =
        argument.payload.value.default.iter().filter(|json| *json != "null").map(|json| format!("default: {json}"));
    let notes: Vec<String> = std::iter::once(form).chain(rules).chain(each).chain(default).collect();
    let doc = argument.payload.value.description.as_deref().unwrap_or_default();
    one_line(format!("{doc} [{}]", notes.join("; ")).trim_start())
}

fn rule_text(Rule { keyword, value }: &Rule) -> Option<String> {
    // The range of a wide integer type is no rule that anyone has chosen.
    let is_type_limit = value.trim_start_matches('-').parse::<u128>().is_ok_and(|limit| {
        limit >= i32::MAX as u128 && (limit.is_power_of_two() || limit.checked_add(1).is_none_or(u128::is_power_of_two))
    });
    let words = match keyword.as_str() {
        _ if is_type_limit => return None,
        "minimum" | "formatMinimum" => "at least",
        "maximum" | "formatMaximum" => "at most",
        "exclusiveMinimum" | "formatExclusiveMinimum" => "more than",
        "exclusiveMaximum" | "formatExclusiveMaximum" => "less than",
        "multipleOf" => "a multiple of",
        "minLength" | "minItems" | "minProperties" => "length at least",
        "maxLength" | "maxItems" | "maxProperties" => "length at most",
        "pattern" => "pattern",
        "format" if !value.contains("int") && !["\"float\"", "\"double\""].contains(&value.as_str()) => "format",
        _ => return None,
    };
    Some(format!("{words} {}", crate::wire::from_json::<String>(value).unwrap_or_else(|_| value.clone())))
}
