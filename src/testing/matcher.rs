//! Which requests a mock takes, and how another differs.

use std::fmt;

use serde_json::Value;

use super::call::Call;
use crate::server::intercept::PathPattern;
use crate::wire;

crate::union! {
    #[derive(Clone, Debug)]
    #[wire(keyed)]
    pub(super) enum Condition {
        Parameter(String, String),
        /// Without a value, it must not be there.
        Query(String, Option<String>),
        Header(String, String),
        Form(String, String),
        Body(String),
        BodyPart(String),
        Json(String),
        JsonPart(String),
    }
}

crate::record! {
    #[derive(Clone, Debug)]
    pub(super) struct Matcher {
        pub method: String,
        pub path: String,
        pub conditions: Vec<Condition>,
    }
}

/// How a request misses a matcher. Less is closer.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Distance {
    /// The segments in which a path that does not fit differs.
    path: usize,
    count: usize,
    pub differences: Vec<String>,
}

/// Text from a request or a test, cut to a length that a message can hold.
fn shown(text: impl fmt::Display) -> String {
    let text = text.to_string();
    format!("{text:.200}{}", if text.chars().nth(200).is_some() { "…" } else { "" })
}

impl Matcher {
    pub fn parameters(&self, path: &str) -> Option<Vec<(String, String)>> {
        if path == self.path && !path.contains('{') {
            return Some(Vec::new());
        }
        PathPattern::new(&self.path).ok()?.parameters(path)
    }

    pub fn takes_method(&self, method: &str) -> bool {
        self.method == method || self.method == "*" || (self.method == "GET" && method == "HEAD")
    }

    pub fn specificity(&self, method: &str) -> usize {
        let weight =
            |condition: &Condition| if let Condition::Body(_) | Condition::Json(_) = condition { 3 } else { 2 };
        let of_path = PathPattern::new(&self.path).map_or(0, |pattern| pattern.specificity());
        of_path + 2 * usize::from(self.method == method) + self.conditions.iter().map(weight).sum::<usize>()
    }

    pub fn distance(&self, call: &Call) -> Distance {
        let mut differences = Vec::new();
        if !self.takes_method(&call.method) {
            differences.push(format!("the method is {}, not {}", call.method, self.method));
        }
        let parameters = self.parameters(call.path());
        let mut path = 0;
        if parameters.is_none() {
            differences.push(format!("the path is {}, not {}", shown(call.path()), self.path));
            let [own, given] = [&self.path, call.path()].map(|path| path.split('/').collect::<Vec<_>>());
            let alike = own.iter().zip(&given).filter(|(own, given)| own == given || own.contains('{')).count();
            path = 1 + own.len().max(given.len()) - alike;
        }
        let parameters = parameters.unwrap_or_default();
        differences.extend(self.conditions.iter().filter_map(|condition| condition.difference(call, &parameters)));
        Distance { path, count: differences.len(), differences }
    }
}

impl Condition {
    fn difference(&self, call: &Call, parameters: &[(String, String)]) -> Option<String> {
        let text = || String::from_utf8_lossy(call.body());
        match self {
            Condition::Parameter(name, value) => among("the path's", parameters, name, Some(value)),
            Condition::Query(name, value) => among("the query's", &call.query_pairs(), name, value.as_ref()),
            Condition::Form(name, value) => among("the form's", &call.form_pairs(), name, Some(value)),
            Condition::Header(name, value) => {
                let headers: Vec<_> =
                    call.headers().map(|(name, value)| (name.to_ascii_lowercase(), value.into())).collect();
                among("the header", &headers, &name.to_ascii_lowercase(), Some(value))
            }
            Condition::Body(whole) | Condition::Json(whole) if call.body() == whole.as_bytes() => None,
            Condition::Body(whole) => Some(format!("the body is {:?}, not {:?}", shown(text()), shown(whole))),
            Condition::BodyPart(part) => {
                (!text().contains(part)).then(|| format!("the body does not contain {:?}", shown(part)))
            }
            Condition::Json(json) | Condition::JsonPart(json) => {
                match (wire::from_json(call.body()), wire::from_json(json)) {
                    (Ok(found), Ok(wanted)) => {
                        json_difference("body", &found, &wanted, matches!(self, Condition::Json(_)))
                    }
                    (Err(error), _) | (_, Err(error)) => Some(format!("the body cannot be compared as JSON: {error}")),
                }
            }
        }
    }
}

fn among(kind: &str, pairs: &[(String, String)], name: &str, wanted: Option<&String>) -> Option<String> {
    let found: Vec<_> = pairs.iter().filter(|(key, _)| key == name).map(|(_, value)| value).collect();
    let quoted = |value: Option<&String>| value.map_or("missing".into(), |value| format!("{:?}", shown(value)));
    let fits = wanted.map_or(found.is_empty(), |wanted| found.contains(&wanted));
    (!fits).then(|| format!("{kind} {name} is {}, not {}", quoted(found.first().copied()), quoted(wanted)))
}

/// The first place where `found` is not `wanted` or, unless it must be `whole`, does not contain it.
fn json_difference(place: &str, found: &Value, wanted: &Value, whole: bool) -> Option<String> {
    match (found, wanted) {
        (Value::Object(found), Value::Object(wanted)) => {
            let member = |(key, wanted)| match found.get(key) {
                Some(found) => json_difference(&format!("{place}.{key}"), found, wanted, whole),
                None => Some(format!("{place}.{key} is missing")),
            };
            let extra = found.keys().find(|key| whole && !wanted.contains_key(*key));
            wanted.iter().find_map(member).or(extra.map(|key| format!("{place}.{} is not expected", shown(key))))
        }
        (Value::Array(found), Value::Array(wanted)) if !whole => {
            let lacks =
                |wanted: &&Value| found.iter().all(|found| json_difference(place, found, wanted, false).is_some());
            wanted.iter().find(lacks).map(|wanted| format!("{place} has no item like {}", shown(wanted)))
        }
        (Value::Array(found), Value::Array(wanted)) if found.len() == wanted.len() => {
            let mut items = found.iter().zip(wanted).enumerate();
            items
                .find_map(|(index, (found, wanted))| json_difference(&format!("{place}[{index}]"), found, wanted, true))
        }
        // JSON does not tell 1 from 1.0.
        (Value::Number(one), Value::Number(other))
            if one.is_f64() != other.is_f64() && one.as_f64() == other.as_f64() =>
        {
            None
        }
        _ => (found != wanted).then(|| format!("{place} is {}, not {}", shown(found), shown(wanted))),
    }
}

impl fmt::Display for Matcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.method, self.path)?;
        self.conditions.iter().try_for_each(|condition| match condition {
            Condition::Query(_, None) => Ok(()),
            Condition::Parameter(name, value) | Condition::Query(name, Some(value)) | Condition::Form(name, value) => {
                write!(f, " [{name}={}]", shown(value))
            }
            Condition::Header(name, value) => write!(f, " [{name}: {}]", shown(value)),
            Condition::Body(text) | Condition::Json(text) => write!(f, " [{}]", shown(text)),
            Condition::BodyPart(text) | Condition::JsonPart(text) => write!(f, " [… {} …]", shown(text)),
        })
    }
}
