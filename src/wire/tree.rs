//! JSON as a tree, for code that reads and rewrites schemas.

use std::fmt;

use super::{Decoded, Decoder, Encoder, Reading, Schema, Schemas, Wire, to_json};

/// Unlike serde_json's `Value`, it keeps the order of members and every digit of a number.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Json {
    #[default]
    Null,
    Bool(bool),
    /// The number as it was written.
    Number(String),
    String(String),
    Array(Vec<Json>),
    Object(Vec<(String, Json)>),
}

impl Json {
    /// A schema nests about twice as deeply as the values that it describes.
    pub const READING: Reading = Reading::new().max_depth(200);

    /// As a schema, this takes any value.
    pub const EMPTY: Json = Json::Object(Vec::new());

    pub fn parse(text: &str) -> Option<Json> {
        Json::READING.json(text).ok()
    }

    /// A schema that is nested too deeply to be read says nothing.
    pub fn of(schema: &Schema) -> Json {
        Json::READING.convert(schema).unwrap_or_else(|_| Json::EMPTY.with("x-unknown", true))
    }

    pub fn to_schema(&self) -> Schema {
        match self {
            Json::Bool(false) => Schema::any().with("not", Schema::any()),
            _ => self.members().iter().fold(Schema::any(), |mut schema, (keyword, value)| {
                schema.push(keyword, &value.to_string());
                schema
            }),
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Json::String(text) = self { Some(text) } else { None }
    }

    /// Empty unless this is an array.
    pub fn items(&self) -> &[Json] {
        if let Json::Array(items) = self { items } else { &[] }
    }

    /// Empty unless this is an object.
    pub fn members(&self) -> &[(String, Json)] {
        if let Json::Object(members) = self { members } else { &[] }
    }

    pub fn members_mut(&mut self) -> &mut [(String, Json)] {
        if let Json::Object(members) = self { members } else { &mut [] }
    }

    pub fn get(&self, key: &str) -> Option<&Json> {
        self.members().iter().find(|(known, _)| known == key).map(|(_, value)| value)
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Json> {
        self.members_mut().iter_mut().find(|(known, _)| known == key).map(|(_, value)| value)
    }

    /// The member with this key, or null.
    pub fn at(&self, key: &str) -> &Json {
        self.get(key).unwrap_or(&Json::Null)
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.at(key).as_str()
    }

    pub fn has(&self, key: &str) -> bool {
        self.get(key).is_some()
    }

    /// Does nothing unless this is an object.
    pub fn set(&mut self, key: &str, value: impl Into<Json>) {
        if let Some(known) = self.get_mut(key) {
            *known = value.into();
        } else if let Json::Object(members) = self {
            members.push((key.to_owned(), value.into()));
        }
    }

    pub fn with(mut self, key: &str, value: impl Into<Json>) -> Json {
        self.set(key, value);
        self
    }

    pub fn remove(&mut self, key: &str) -> Option<Json> {
        let Json::Object(members) = self else { return None };
        let index = members.iter().position(|(known, _)| known == key)?;
        Some(members.remove(index).1)
    }
}

impl From<bool> for Json {
    fn from(flag: bool) -> Json {
        Json::Bool(flag)
    }
}

impl From<&str> for Json {
    fn from(text: &str) -> Json {
        Json::String(text.to_owned())
    }
}

impl From<String> for Json {
    fn from(text: String) -> Json {
        Json::String(text)
    }
}

impl<T: Into<Json>> From<Vec<T>> for Json {
    fn from(items: Vec<T>) -> Json {
        Json::Array(items.into_iter().map(Into::into).collect())
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&to_json(self).map_err(|_| fmt::Error)?)
    }
}

impl serde_core::Serialize for Json {
    fn serialize<S: serde_core::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Json::Null => serializer.serialize_unit(),
            Json::Bool(flag) => serializer.serialize_bool(*flag),
            Json::String(text) => serializer.serialize_str(text),
            Json::Array(items) => serializer.collect_seq(items),
            Json::Object(members) => serializer.collect_map(members.iter().map(|(key, value)| (key, value))),
            // The narrowest type comes first, since many formats have no wider ones.
            Json::Number(number) => match (number.parse(), number.parse(), number.parse(), number.parse()) {
                (Ok(whole), ..) => serializer.serialize_i64(whole),
                (_, Ok(whole), ..) => serializer.serialize_u64(whole),
                (.., Ok(whole), _) => serializer.serialize_i128(whole),
                (.., Ok(whole)) => serializer.serialize_u128(whole),
                _ => serializer.serialize_f64(number.parse().map_err(serde_core::ser::Error::custom)?),
            },
        }
    }
}

impl Wire for Json {
    fn encode(&self, out: &mut Encoder) {
        match self {
            Json::Null => out.raw("null"),
            Json::Bool(flag) => flag.encode(out),
            Json::Number(number) => out.raw(number),
            Json::String(text) => out.string(text),
            Json::Array(items) => out.array(items),
            Json::Object(members) => {
                out.object(|object| members.iter().for_each(|(key, value)| object.member(key, value)));
            }
        }
    }

    fn decode(input: &mut Decoder<'_>) -> Decoded<Self> {
        match input.peek() {
            b'"' => String::decode(input).map(Json::String),
            b'[' => Vec::decode(input).map(Json::Array),
            b't' | b'f' => bool::decode(input).map(Json::Bool),
            b'{' => {
                let mut members = Vec::new();
                input.object(|key, input| Json::decode(input).map(|value| members.push((key.to_owned(), value))))?;
                Ok(Json::Object(members))
            }
            _ if input.at_number() => input.number_token().map(|number| Json::Number(number.to_owned())),
            _ => input.skip().map(|()| Json::Null),
        }
    }

    fn describe(_: &mut Schemas) -> Schema {
        Schema::any()
    }
}
