//! A recorded request's headers.

use crate::wire::{Decoded, Decoder, Encoder, Schema, Schemas, Wire};

/// All in one string, so that recording a call allocates little. It travels as a list of pairs.
#[derive(Clone)]
pub(super) struct Headers {
    text: String,
    /// Where each name starts, and where it and its value end.
    bounds: Vec<[usize; 3]>,
}

type Pairs = Vec<(String, String)>;

impl Headers {
    pub fn of<'a>(pairs: impl Iterator<Item = (&'a str, &'a str)>) -> Headers {
        let mut text = String::with_capacity(256);
        let append = |(name, value): (&str, &str)| {
            let start = text.len();
            text.extend([name, value]);
            [start, start + name.len(), text.len()]
        };
        let bounds = pairs.map(append).collect();
        Headers { text, bounds }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.bounds.iter().map(|&[start, middle, end]| (&self.text[start..middle], &self.text[middle..end]))
    }
}

impl Wire for Headers {
    fn encode(&self, out: &mut Encoder) {
        self.iter().map(|(name, value)| (name.into(), value.into())).collect::<Pairs>().encode(out);
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        Ok(Headers::of(Pairs::decode(input)?.iter().map(|(name, value)| (name.as_str(), value.as_str()))))
    }

    fn describe(schemas: &mut Schemas) -> Schema {
        Pairs::describe(schemas)
    }
}
