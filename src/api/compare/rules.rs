//! Whether the rules that a writer keeps to imply a rule that a reader demands.

use std::cmp::Ordering;

use super::change::Verdict;
use crate::api::types::{Alternative, Rule, TypeKind};
use crate::wire::Json;

/// Rules that change a value instead of checking it.
pub(super) const CLEANING: [&str; 3] = ["x-strip", "x-lower", "x-upper"];

const LOWER_BOUNDS: [&str; 6] = ["minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties", "x-minBytes"];
const UPPER_BOUNDS: [&str; 8] = [
    "maximum",
    "exclusiveMaximum",
    "maxLength",
    "maxItems",
    "maxProperties",
    "x-maxBytes",
    "x-maxDigits",
    "x-decimalPlaces",
];

/// Formats that every value of their JSON type has.
const EMPTY_FORMATS: [&str; 4] = [r#""password""#, r#""path""#, r#""binary""#, r#""double""#];

pub(super) fn rule(keyword: &str, value: impl ToString) -> Rule {
    Rule { keyword: keyword.to_owned(), value: value.to_string() }
}

/// What is known of one constant, as rules.
pub(super) fn rules_of_constant(json: &str) -> [Rule; 2] {
    match Json::parse(json) {
        Some(Json::String(text)) => ["minLength", "maxLength"].map(|keyword| rule(keyword, text.chars().count())),
        _ => ["minimum", "maximum"].map(|keyword| rule(keyword, json)),
    }
}

/// `None` if every value that the writer may send keeps to `wanted`. Otherwise a verdict, and the nearest that the
/// writer does keep to. The caller has looked for an equal rule already.
pub(super) fn judge<'a>(writer: &Alternative<'a>, wanted: &Rule) -> Option<(Verdict, Option<&'a Rule>)> {
    let keyword = wanted.keyword.as_str();
    let is_integer = matches!(writer.kind, TypeKind::Integer | TypeKind::Enum(_));
    let namesake = writer.rules.iter().copied().find(|own| own.keyword == keyword);
    if let Some(side) = side_of(keyword) {
        let related = |own: &&Rule| side_of(&own.keyword) == Some(side) && measure(&own.keyword) == measure(keyword);
        let mut bounds = writer.rules.iter().copied().filter(related);
        let is_idle = side == Ordering::Greater && !measure(keyword).is_empty() && wanted.value == "0";
        let holds = is_idle || bounds.clone().any(|own| bound_implies(own, wanted, side, is_integer));
        return (!holds).then(|| (Verdict::Breaking, bounds.next()));
    }
    let holds = match (keyword, namesake.map(|own| own.value.as_str()), wanted.value.as_str()) {
        ("format", _, format) if EMPTY_FORMATS.contains(&format) => true,
        ("format", Some(r#""date-time""# | r#""date-time-local""#), r#""iso-date-time""#) => true,
        ("format", Some(r#""ipv4""# | r#""ipv6""#), r#""ip""#) => true,
        ("format", None, r#""float""#) | ("x-finite", ..) => is_integer,
        ("multipleOf", Some(own), step) => match (own.parse::<i128>(), step.parse::<i128>()) {
            (Ok(own), Ok(step)) => own.checked_rem(step) == Some(0),
            _ => false,
        },
        _ => false,
    };
    let narrows = ["pattern", "multipleOf", "uniqueItems", "x-finite", "x-schemes"].contains(&keyword)
        || keyword.starts_with("format");
    let is_sure = keyword == "format" || (narrows && namesake.is_none());
    let verdict =
        if is_sure && !matches!(writer.kind, TypeKind::Enum(_)) { Verdict::Breaking } else { Verdict::Undecided };
    (!holds).then_some((verdict, namesake))
}

/// Whether the writer's integers all lie within these bounds.
pub(super) fn stays_within(writer: &Alternative<'_>, least: i128, most: i128) -> bool {
    [rule("minimum", least), rule("maximum", most)].iter().all(|bound| judge(writer, bound).is_none())
}

/// On which side of a bound the values lie.
fn side_of(keyword: &str) -> Option<Ordering> {
    match keyword {
        _ if LOWER_BOUNDS.contains(&keyword) => Some(Ordering::Greater),
        _ if UPPER_BOUNDS.contains(&keyword) => Some(Ordering::Less),
        _ => None,
    }
}

/// What a bound is on. It is empty for the number itself.
fn measure(keyword: &str) -> &str {
    if keyword.ends_with("imum") { "" } else { keyword }
}

fn bound_implies(own: &Rule, wanted: &Rule, side: Ordering, is_integer: bool) -> bool {
    let is_exclusive = |bound: &Rule| bound.keyword.starts_with("exclusive");
    // Among integers, "more than 0" is "at least 1".
    let next = own.value.parse::<i128>().ok().and_then(|bound| bound.checked_add(side as i128));
    let (value, is_strict) = match next {
        Some(next) if is_integer && is_exclusive(own) => (next.to_string(), false),
        _ => (own.value.clone(), is_exclusive(own)),
    };
    match compare_numbers(&value, &wanted.value) {
        Some(Ordering::Equal) => is_strict || !is_exclusive(wanted),
        order => order == Some(side),
    }
}

/// Integers are compared exactly. `None` where a float is too coarse to tell.
fn compare_numbers(left: &str, right: &str) -> Option<Ordering> {
    if let (Ok(left), Ok(right)) = (left.parse::<i128>(), right.parse::<i128>()) {
        return Some(left.cmp(&right));
    }
    if let (Ok(left), Ok(right)) = (left.parse::<u128>(), right.parse::<u128>()) {
        return Some(left.cmp(&right));
    }
    let (left, right) = (left.parse::<f64>().ok()?, right.parse::<f64>().ok()?);
    left.partial_cmp(&right).filter(|order| order.is_ne() || left.abs() < 2f64.powi(53))
}
