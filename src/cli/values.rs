//! Reads typed text as a value of a described type. The type decides what the text means, and never its look.

use crate::api::{Constant, Description, Rule, Type, TypeKind};
use crate::wire::{self, Json, RawJson};

/// The forms that a value of one type can take.
#[derive(Clone, Default)]
pub(super) struct Reader {
    takes_null: bool,
    takes_text: bool,
    takes_boolean: bool,
    takes_integer: bool,
    takes_float: bool,
    takes_json: bool,
    /// Nothing is known of the type.
    takes_anything: bool,
    constants: Vec<Constant>,
    /// For a list of primitives.
    item: Option<Box<Reader>>,
    rules: Vec<Rule>,
}

impl Reader {
    pub fn new(description: &Description, value: &Type) -> Reader {
        let mut reader = Reader::without_item(description, value);
        if let [TypeKind::List(item)] = description.kinds_of(value)[..] {
            reader.item = Some(Reader::without_item(description, item)).filter(|item| !item.takes_json).map(Box::new);
        }
        reader
    }

    fn without_item(description: &Description, value: &Type) -> Reader {
        let mut reader = Reader::default();
        let Some(alternatives) = value.alternatives(description.types()) else {
            return Reader { takes_json: true, takes_anything: true, ..reader };
        };
        for alternative in alternatives {
            match alternative.kind {
                TypeKind::Null => reader.takes_null = true,
                TypeKind::String => reader.takes_text = true,
                TypeKind::Boolean => reader.takes_boolean = true,
                TypeKind::Integer => reader.takes_integer = true,
                TypeKind::Number => reader.takes_float = true,
                TypeKind::Enum(values) => reader.constants.extend(values.constants.iter().cloned()),
                TypeKind::Any | TypeKind::Unknown(_) => (reader.takes_json, reader.takes_anything) = (true, true),
                _ => reader.takes_json = true,
            }
            for rule in alternative.rules {
                if !reader.rules.contains(rule) {
                    reader.rules.push(rule.clone());
                }
            }
        }
        reader
    }

    pub fn item(&self) -> Option<&Reader> {
        self.item.as_deref()
    }

    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    pub fn is_boolean(&self) -> bool {
        self.takes_boolean && self.forms().len() == 1
    }

    pub fn is_float(&self) -> bool {
        self.takes_float && self.forms().len() == 1
    }

    /// The names of an enum's values, or of those of a list's items.
    pub fn suggestions(&self) -> Vec<String> {
        self.item().unwrap_or(self).constants.iter().map(|constant| constant.name.clone()).collect()
    }

    /// Whether `@` begins the name of a file. Where it could be text, it is text.
    pub fn takes_file(&self) -> bool {
        self.takes_json && !self.takes_text && !self.item().is_some_and(|item| item.takes_text)
    }

    fn forms(&self) -> Vec<&'static str> {
        let forms = [
            (self.takes_text, "text"),
            (self.takes_boolean, "true or false"),
            (self.takes_integer && !self.takes_float, "a whole number"),
            (self.takes_float, "a number"),
            (!self.constants.is_empty(), "a name"),
            (self.takes_json, if self.takes_file() { "JSON or @FILE" } else { "JSON" }),
        ];
        forms.into_iter().filter_map(|(is_taken, form)| is_taken.then_some(form)).collect()
    }

    /// What to type, for help and errors.
    pub fn expected(&self) -> String {
        match (self.item(), self.forms()) {
            (Some(item), _) => format!("{} for each item, or a JSON array", item.expected()),
            (None, forms) if forms.is_empty() => "null".into(),
            (None, forms) => forms.join(", or "),
        }
    }

    /// The JSON for all the texts that were typed for one argument.
    pub fn read_all(&self, texts: &[&str]) -> Result<String, String> {
        let is_whole = |text: &str, item: &Reader| match Json::parse(text) {
            Some(Json::Array(_)) => true,
            Some(Json::Null) => self.takes_null && !item.takes_text,
            _ => text.starts_with('[') && !item.takes_text,
        };
        match (texts, self.item()) {
            ([text], item) if item.is_none_or(|item| is_whole(text, item)) => self.read(text),
            (_, item) => {
                let items: Result<Vec<_>, _> = texts.iter().map(|text| item.unwrap_or(self).read(text)).collect();
                Ok(format!("[{}]", items?.join(",")))
            }
        }
    }

    /// The JSON for one text.
    pub fn read(&self, text: &str) -> Result<String, String> {
        let quoted = Json::from(text).to_string();
        let is_named = |constant: &&Constant| {
            constant.name == text || constant.spellings().any(|json| *json == text || *json == quoted)
        };
        if let Some(constant) = self.constants.iter().find(is_named) {
            return Ok(constant.json.clone());
        }
        if let Some(json) = self.read_primitive(text) {
            return Ok(json);
        }
        // Broken JSON must not pass as text where JSON was meant.
        let json = check_json(text);
        if self.takes_json && (text.trim_start().starts_with(['{', '[']) || (json.is_ok() && !self.takes_text)) {
            return json;
        }
        // The server knows which names an enum takes besides, and lists them all if this is none.
        if self.takes_text || self.takes_anything || !self.constants.is_empty() {
            return Ok(quoted);
        }
        Err(format!("expected {} (got {quoted})", self.expected()))
    }

    fn read_primitive(&self, text: &str) -> Option<String> {
        let is_whole_number = || {
            text.parse::<i128>()
                .map(|number| number.to_string())
                .or_else(|_| text.parse::<u128>().map(|number| number.to_string()))
        };
        match text {
            "null" if self.takes_null && !self.takes_text => Some(text.into()),
            "true" | "false" if self.takes_boolean => Some(text.into()),
            _ if self.takes_float && matches!(Json::parse(text), Some(Json::Number(_))) => Some(text.into()),
            // Such spellings as `.5`, `+1` and `007` are not JSON. A type that also takes text gets them as that.
            _ if self.takes_text => is_whole_number().ok().filter(|number| self.takes_integer && number == text),
            _ if self.takes_float => {
                let is_in_range =
                    |number: &f64| number.is_finite() || !text.contains(|character: char| character.is_ascii_digit());
                text.parse::<f64>().ok().filter(is_in_range).and_then(|number| wire::to_json(&number).ok())
            }
            _ => is_whole_number().ok().filter(|_| self.takes_integer),
        }
    }
}

pub(super) fn check_json(text: &str) -> Result<String, String> {
    wire::from_json::<RawJson>(text.trim_start_matches('\u{feff}'))
        .map(|json| json.0)
        .map_err(|error| format!("this is not JSON: {error}"))
}
