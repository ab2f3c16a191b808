//! Numbers, strings and their formats, and parts that cannot be traced.

use super::{Part, Tracer};
use crate::wire::serde::sample::Sample;
use crate::wire::serde::wanted::Wanted;
use crate::wire::{Schema, Wire};

/// Each with a text that has it, and one that nearly has.
const FORMATS: [(&str, &str, &str); 9] = [
    ("uuid", "67e55044-10b1-426f-9247-bb680e5fe0c8", "67e55044-10b1-426f-9247-bb680e5fe0cx"),
    ("date-time", "2025-01-15T12:00:00Z", "2025-13-15T12:00:00Z"),
    ("date-time-local", "2025-01-15T12:00:00", "2025-13-15T12:00:00"),
    ("date", "2025-01-15", "2025-13-15"),
    ("time-local", "12:30:00", "12:90:00"),
    ("uri", "https://example.com/", "https://example.com:x/"),
    ("ipv4", "192.0.2.1", "192.0.2.999"),
    ("ipv6", "2001:db8::1", "2001:db8::x"),
    ("socket-address", "192.0.2.1:80", "192.0.2.1:99999"),
];

const TEXTS: [&str; 5] = ["text", "a", "A", "1", "name@example.com"];

fn texts() -> impl Iterator<Item = Sample> {
    TEXTS.into_iter().chain(FORMATS.map(|(_, text, _)| text)).map(Sample::Text)
}

impl Tracer<'_> {
    pub(super) fn untraceable(&mut self) -> Part {
        let others = [Sample::Integer(1), Sample::Bool(true), Sample::List(vec![]), Sample::Map(vec![]), Sample::Null];
        Part { schema: Schema::any(), sample: self.probe.first_accepted(texts().chain(others)) }
    }

    pub(super) fn scalar(&mut self, wanted: &Wanted) -> Part {
        let kind = match wanted.method {
            "any" => wanted.expected.trim_start_matches("a nonzero "),
            method => method,
        };
        let numbers = [1, 0, 2, 10, 100, 1000].map(Sample::Integer);
        macro_rules! numbers {
            ($($type:ty)*) => {$(
                if kind == stringify!($type) {
                    return Part { schema: <$type>::describe(self.schemas), sample: self.probe.first_accepted(numbers) };
                }
            )*};
        }
        numbers!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64);
        let (schema, samples) = match kind {
            "bool" | "a boolean" => (bool::describe(self.schemas), vec![Sample::Bool(true), Sample::Bool(false)]),
            "char" | "a character" => (char::describe(self.schemas), texts().collect()),
            _ if kind.starts_with("unit") => (Schema::of_type("null"), vec![Sample::Null]),
            "bytes" | "byte_buf" => {
                let forms = [Vec::<u8>::describe(self.schemas), String::describe(self.schemas)];
                (Schema::any().with("anyOf", forms), texts().collect())
            }
            "str" | "string" | "identifier" | "a string" | "path string" => return self.string(),
            _ => return self.custom(),
        };
        Part { schema, sample: self.probe.first_accepted(samples) }
    }

    fn string(&mut self) -> Part {
        self.formatted()
            .unwrap_or_else(|| Part { schema: Schema::of_type("string"), sample: self.probe.first_accepted(texts()) })
    }

    /// A type that looks at the value itself. Only a format is sure enough to be stated.
    fn custom(&mut self) -> Part {
        let takes_numbers = self.probe.accepts(&Sample::Integer(1));
        self.formatted().filter(|_| !takes_numbers).unwrap_or_else(|| self.untraceable())
    }

    fn formatted(&mut self) -> Option<Part> {
        if self.probe.accepts(&Sample::Text(TEXTS[0])) {
            return None;
        }
        let mut accepted = FORMATS.iter().filter(|(_, text, _)| self.probe.accepts(&Sample::Text(text)));
        let (Some(&(format, text, near_miss)), None) = (accepted.next(), accepted.next()) else { return None };
        let part = Part { schema: Schema::string(format), sample: Some(Sample::Text(text)) };
        (!self.probe.accepts(&Sample::Text(near_miss))).then_some(part)
    }
}
