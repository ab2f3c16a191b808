//! Which requests a mock takes, and how another differs.

use std::fmt;

use super::call::{Call, Input, url_fields};
use super::closure::Closure;
use super::json_difference::shown;
use super::matcher::Test;
use super::path_index::Segment;
use crate::endpoint::percent_decode;
use crate::server::intercept::PathPattern;

type Predicate = dyn Fn(&Call) -> bool + Send + Sync;

crate::union! {
    #[derive(Clone, Debug)]
    #[wire(keyed)]
    pub(super) enum Condition {
        Path(Test),
        /// An argument of a typed call that travels in the path.
        Parameter(String, String),
        /// An optional argument of a typed call, which must not be in the query.
        LeftOut(String),
        Query(String, Test),
        ExactQuery(String),
        /// Its name is in lower case.
        Header(String, Test),
        /// The request must ask for a WebSocket.
        Handshake,
        Form(String, Test),
        Body(Test),
        Predicate(String, Closure<Predicate>),
    }
}

crate::record! {
    #[derive(Clone, Debug)]
    pub(super) struct RequestMatcher {
        pub method: String,
        pub path: String,
        pub conditions: Vec<Condition>,
        /// The JSON arguments of such a call stand for its body, and are not yet there at the handshake.
        pub is_websocket_call: bool,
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

impl RequestMatcher {
    pub fn parameters(&self, path: &str) -> Option<Vec<(String, String)>> {
        if path == self.path && !path.contains('{') {
            return Some(Vec::new());
        }
        PathPattern::new(&self.path).ok()?.parameters(path)
    }

    /// What the segments of a request's path must be, as far as that is known. A typed call's arguments count too.
    pub fn segments(&self) -> impl Iterator<Item = Segment> {
        let argument = |segment: &str| {
            let wanted = segment.strip_prefix('{')?.strip_suffix('}')?;
            self.conditions.iter().find_map(|condition| match condition {
                Condition::Parameter(name, value) if name == wanted => Some(value.clone()),
                _ => None,
            })
        };
        self.path.split('/').filter(|segment| !segment.is_empty()).map(move |segment| match segment {
            _ if segment.starts_with("{*") => Segment::Rest,
            _ if segment.contains('{') => argument(segment).map_or(Segment::Any, Segment::Literal),
            _ => Segment::Literal(percent_decode(segment).as_deref().unwrap_or(segment).to_owned()),
        })
    }

    pub fn takes_method(&self, method: &str) -> bool {
        self.method == method || self.method == "*" || (self.method == "GET" && method == "HEAD")
    }

    /// Whether it may be meant for a request that the server would refuse for its Origin or its Host.
    pub fn takes_foreign_requests(&self) -> bool {
        self.conditions.iter().any(|condition| match condition {
            Condition::Header(name, test) => matches!(&name[..], "origin" | "host") && !matches!(test, Test::Missing),
            other => matches!(other, Condition::Predicate(..)),
        })
    }

    pub fn specificity(&self, method: &str) -> usize {
        let of_path = PathPattern::new(&self.path).map_or(0, |pattern| pattern.specificity());
        let of_conditions: usize = self.conditions.iter().map(Condition::weight).sum();
        of_path + 2 * usize::from(self.method == method) + of_conditions
    }

    pub fn fits(&self, call: &Call) -> bool {
        self.distance(call).differences.is_empty()
    }

    /// This may run a test's closures, so no lock may be held.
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
        let awaits_arguments = self.is_websocket_call && call.body().is_empty();
        let can_be_asked = |condition: &&Condition| {
            !(awaits_arguments && matches!(condition, Condition::Body(_) | Condition::Predicate(..)))
        };
        let (closures, plain): (Vec<_>, Vec<_>) =
            self.conditions.iter().filter(can_be_asked).partition(|condition| condition.is_closure());
        let difference = |condition: &Condition| condition.difference(call, &parameters);
        differences.extend(plain.into_iter().filter_map(difference));
        // A closure may count on all else, and panic on a request that is not meant for it.
        if differences.is_empty() {
            differences.extend(closures.into_iter().find_map(difference));
        }
        Distance { path, count: differences.len(), differences }
    }
}

fn values_of<'a>(fields: &'a [(String, impl AsRef<[u8]>)], name: &str) -> impl Iterator<Item = &'a [u8]> {
    fields.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_ref())
}

impl Condition {
    fn is_closure(&self) -> bool {
        match self {
            Condition::Path(test) | Condition::Body(test) => test.is_closure(),
            Condition::Query(_, test) | Condition::Header(_, test) | Condition::Form(_, test) => test.is_closure(),
            other => matches!(other, Condition::Predicate(..)),
        }
    }

    fn weight(&self) -> usize {
        match self {
            Condition::Body(test) => 2 + usize::from(test.is_exact()),
            Condition::Path(test)
            | Condition::Query(_, test)
            | Condition::Header(_, test)
            | Condition::Form(_, test) => 1 + usize::from(test.is_exact()),
            Condition::ExactQuery(query) => 1 + 2 * url_fields(query.as_bytes()).len(),
            Condition::Parameter(..) | Condition::LeftOut(_) | Condition::Handshake | Condition::Predicate(..) => 2,
        }
    }

    fn difference(&self, call: &Call, parameters: &[(String, String)]) -> Option<String> {
        let in_query = |name: &str, test: &Test| {
            test.difference_among(&format!("the query's {name}"), values_of(&call.query_fields(), name))
        };
        match self {
            Condition::Path(test) => test.difference("the path", call.path().as_bytes()),
            Condition::Parameter(name, value) => {
                Test::Text(value.clone()).difference_among(&format!("the path's {name}"), values_of(parameters, name))
            }
            Condition::LeftOut(name) => in_query(name, &Test::Missing),
            Condition::Query(name, test) => in_query(name, test),
            Condition::ExactQuery(wanted) => {
                let [mut found, mut fields] = [call.query_fields(), url_fields(wanted.as_bytes())];
                for list in [&mut found, &mut fields] {
                    list.sort_by(|(one, _), (other, _)| one.cmp(other));
                }
                (found != fields).then(|| format!("the query is {:?}, not {wanted:?}", shown(call.raw_query())))
            }
            Condition::Header(name, test) => {
                test.difference_among(&format!("the header {name}"), call.headers.all(name).map(str::as_bytes))
            }
            Condition::Handshake => {
                (!call.headers.lists("upgrade", "websocket")).then(|| "it is not a WebSocket handshake".into())
            }
            Condition::Form(name, test) => {
                test.difference_among(&format!("the form's {name}"), values_of(&call.form_fields(), name))
            }
            Condition::Body(test @ (Test::Any | Test::Missing)) if call.body().is_empty() => {
                test.difference_among("the body", std::iter::empty())
            }
            Condition::Body(test) => test.difference("the body", call.body()),
            Condition::Predicate(label, predicate) => {
                // The predicate gets the call as this mock would record it, with the parameters of this mock's path.
                let input = Input { files: call.input.files.clone(), ..Input::of_raw(parameters, call.body()) };
                let call = Call { input, ..call.clone() };
                (predicate.run(|predicate| predicate(&call)) != Some(true)).then(|| format!("it fails `{label}`"))
            }
        }
    }
}

impl fmt::Display for RequestMatcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bare = |test: &Test| if let Test::Text(text) = test { shown(text) } else { test.to_string() };
        write!(f, "{} {}", self.method, self.path)?;
        self.conditions.iter().try_for_each(|condition| match condition {
            Condition::LeftOut(_) => Ok(()),
            Condition::Path(test) => write!(f, " [path {test}]"),
            Condition::Parameter(name, value) => write!(f, " [{name}={}]", shown(value)),
            Condition::Query(name, test) | Condition::Form(name, test) => write!(f, " [{name}={}]", bare(test)),
            Condition::ExactQuery(query) => write!(f, " [exactly ?{}]", shown(query)),
            Condition::Header(name, test) => write!(f, " [{name}: {}]", bare(test)),
            Condition::Handshake => f.write_str(" [WebSocket]"),
            Condition::Body(test) => write!(f, " [{}]", bare(test)),
            Condition::Predicate(label, _) => write!(f, " [`{label}`]"),
        })
    }
}
