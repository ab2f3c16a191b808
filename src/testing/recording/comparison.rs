//! Decides whether a request is one that was recorded, and how it differs.

use serde_json::{Map, Value};

use super::file::{StoredRequest, as_text, content_type, split_header};
use super::masking::MASK;
use crate::http::{disposition, multipart};
use crate::testing::call::{URL_ENCODED, url_fields};
use crate::testing::json_difference::{Comparison, shown};
use crate::testing::matcher::fits_pattern;
use crate::wire;

crate::record! {
    /// What counts when two requests are compared.
    #[derive(Clone, Debug, Default)]
    pub(super) struct Matching {
        /// Their names are in lower case.
        pub headers: Vec<String>,
        pub ignored: Vec<String>,
        pub ignores_body: bool,
    }
}

/// All of a request that counts.
pub(super) struct Fingerprint {
    method: String,
    path: String,
    /// The query, the headers and the body, each with its name.
    parts: [(&'static str, Value); 3],
}

fn fits_masked(found: &str, recorded: &str) -> bool {
    fits_pattern(found.as_bytes(), recorded, MASK)
}

/// An object in which a name that is repeated has an array.
fn object_of(fields: impl IntoIterator<Item = (impl Into<String>, Value)>) -> Value {
    let mut lists = std::collections::BTreeMap::<String, Vec<Value>>::new();
    fields.into_iter().for_each(|(name, value)| lists.entry(name.into()).or_default().push(value));
    let unwrapped = |mut list: Vec<Value>| if list.len() == 1 { list.remove(0) } else { list.into() };
    lists.into_iter().map(|(name, list)| (name, unwrapped(list))).collect::<Map<_, _>>().into()
}

fn json_or_text(bytes: &[u8]) -> Value {
    let json = wire::from_json::<Value>(bytes).ok().filter(|json| json.is_object() || json.is_array());
    json.unwrap_or_else(|| as_text(bytes).into())
}

/// A body by its content. A multipart form's boundary, for one, is new in each request.
fn content_of(body: &[u8], content_type: Option<&str>) -> Value {
    let mut parts = Vec::new();
    let parsed = multipart::parse(content_type.unwrap_or_default(), body, |part| {
        let content = json_or_text(part.content);
        let file = |name: String| object_of([("filename", name.into()), ("content", content.clone())]);
        parts.push((part.name, part.file_name.map(file).unwrap_or(content)));
        Ok(())
    });
    match json_or_text(body) {
        _ if parsed.is_ok() => object_of(parts),
        Value::String(_) if disposition::has_type(content_type, URL_ENCODED) => {
            object_of(url_fields(body).into_iter().map(|(name, value)| (name, json_or_text(&value))))
        }
        content => content,
    }
}

impl Matching {
    /// Drops what need not be written.
    pub fn reduce(&self, request: &mut StoredRequest) {
        request.headers.retain(|line| {
            let name = split_header(line).0;
            name == "content-type" || self.headers.iter().any(|matched| matched == name)
        });
        if self.ignores_body {
            request.body.0.clear();
        }
    }

    pub fn fingerprint(&self, request: &StoredRequest) -> Fingerprint {
        let query = request.query.iter().map(|field| field.split_once('=').unwrap_or((field, "")));
        let mut query = object_of(query.map(|(name, value)| (name, value.into())));
        let headers = request.headers.iter().map(|line| split_header(line));
        let headers = headers.filter(|(name, _)| self.headers.iter().any(|matched| matched == name));
        let mut body =
            if self.ignores_body { Value::Null } else { content_of(&request.body.0, content_type(&request.headers)) };
        self.drop_ignored(&mut query);
        self.drop_ignored(&mut body);
        let headers = object_of(headers.map(|(name, value)| (name, value.into())));
        let parts = [("query", query), ("headers", headers), ("body", body)];
        Fingerprint { method: request.method.clone(), path: request.path.clone(), parts }
    }

    fn drop_ignored(&self, value: &mut Value) {
        match value {
            Value::Object(members) => {
                members.retain(|name, _| !self.ignored.contains(name));
                members.values_mut().for_each(|member| self.drop_ignored(member));
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.drop_ignored(item)),
            _ => {}
        }
    }
}

impl Fingerprint {
    /// In how many segments the path differs from a recorded one. A mask never stands for more than one.
    pub fn path_distance(&self, recorded: &Fingerprint) -> usize {
        let [own, other] = [&self.path, &recorded.path].map(|path| path.split('/'));
        let alike = own.clone().zip(other.clone()).filter(|(own, other)| fits_masked(own, other)).count();
        own.count().max(other.count()) - alike
    }

    /// How it differs from a recorded request. Each is worked out only when it is asked for.
    pub fn differences(&self, recorded: &Fingerprint) -> impl Iterator<Item = String> {
        let comparison = Comparison { fits_text: fits_masked, ..Comparison::WHOLE };
        let method =
            (self.method != recorded.method).then(|| format!("the method is {}, not {}", self.method, recorded.method));
        let path = (self.path_distance(recorded) > 0)
            .then(|| format!("the path is {}, not {}", shown(&self.path), shown(&recorded.path)));
        let parts = self.parts.iter().zip(&recorded.parts);
        let parts = parts.filter_map(move |((place, own), (_, other))| comparison.difference(place, own, other));
        method.into_iter().chain(path).chain(parts)
    }
}
