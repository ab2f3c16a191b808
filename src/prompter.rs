//! Templates over wire values.

use std::fmt;
use std::marker::PhantomData;

use minijinja::value::{Value as Variable, ValueKind};
use minijinja::{Environment, ErrorKind, State, UndefinedBehavior};
use serde_json::Value;

use crate::error::{Error, Result};
use crate::wire::{self, Wire};

const NAME: &str = "prompt";

/// A Jinja template for values of one type. Needs the `prompter` feature.
///
/// A record's fields are the variables, by their wire names, and `_` is the whole value. Nothing is escaped, and a
/// value's own text is never read as a template. A map has Python's `items`, `keys`, `values` and `get`.
///
/// ```
/// use plaincall::{Prompter, record};
///
/// record! { struct Question { topic: String, hints: Vec<String> } }
///
/// let prompter = Prompter::<Question>::new("Explain {{ topic }}, using {{ hints | join(' and ') }}.")?;
/// let question = Question { topic: "tides".into(), hints: vec!["the moon".into(), "gravity".into()] };
/// assert_eq!(prompter.render(&question)?, "Explain tides, using the moon and gravity.");
///
/// assert!(Prompter::<Question>::new("Explain {{ subject }}.").is_err());
/// # Ok::<(), plaincall::Error>(())
/// ```
pub struct Prompter<T> {
    environment: Environment<'static>,
    renders: PhantomData<fn(&T)>,
}

impl<T: Wire> Prompter<T> {
    /// Compiles a template. It fails on bad syntax, and on a variable that a record `T` does not have.
    ///
    /// What only a value can tell, such as a map's keys or the fields of a field, fails in [`render`](Self::render).
    pub fn new(template: impl Into<String>) -> Result<Self> {
        let mut environment = Environment::new();
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        environment.set_unknown_method_callback(map_method);
        environment.add_template_owned(NAME, template.into())?;
        if let Some(fields) = field_names::<T>()? {
            let is_known = |name: &String| {
                name == "_" || fields.contains(name) || environment.globals().any(|(global, _)| global == name)
            };
            let mut unknown: Vec<_> = environment
                .get_template(NAME)?
                .undeclared_variables(false)
                .into_iter()
                .filter(|name| !is_known(name))
                .collect();
            unknown.sort();
            if !unknown.is_empty() {
                return Err(Error::new(format!(
                    "the template uses {}, and the fields are {}",
                    unknown.join(", "),
                    fields.join(", ")
                )));
            }
        }
        Ok(Prompter { environment, renders: PhantomData })
    }

    /// The text for one value.
    pub fn render(&self, value: &T) -> Result<String> {
        let value = wire::to_value(value)?;
        let fields = value.as_object().into_iter().flatten().map(|(name, field)| (name.as_str(), variable(field)));
        let variables: std::collections::BTreeMap<_, _> = fields.chain([("_", variable(&value))]).collect();
        Ok(self.environment.get_template(NAME)?.render(Variable::from(variables))?)
    }
}

/// The methods of Python's `dict` that templates written for Jinja2 use.
fn map_method(
    _: &mut State,
    map: &Variable,
    method: &str,
    arguments: &[Variable],
) -> Result<Variable, minijinja::Error> {
    if map.kind() != ValueKind::Map {
        return Err(ErrorKind::UnknownMethod.into());
    }
    let each = |make: &dyn Fn(Variable, Variable) -> Variable| {
        let entry = |key: Variable| map.get_item(&key).map(|value| make(key, value));
        map.try_iter()?.map(entry).collect::<Result<Vec<_>, _>>().map(Variable::from)
    };
    match (method, arguments) {
        ("items", []) => each(&|key, value| Variable::from(vec![key, value])),
        ("keys", []) => each(&|key, _| key),
        ("values", []) => each(&|_, value| value),
        ("get", [key, fallback @ ..]) if fallback.len() <= 1 => {
            let found = Some(map.get_item(key)?).filter(|value| !value.is_undefined());
            Ok(found.or(fallback.first().cloned()).unwrap_or(Variable::from(())))
        }
        _ => Err(ErrorKind::UnknownMethod.into()),
    }
}

/// `None` unless `T` is a record whose fields are all known.
fn field_names<T: Wire>() -> Result<Option<Vec<String>>> {
    let schema = wire::to_value(&wire::schema::<T>())?;
    let root = schema["$ref"].as_str().and_then(|reference| schema.pointer(&reference[1..])).unwrap_or(&schema);
    let is_open = root["additionalProperties"].is_object();
    let properties = if is_open { None } else { root["properties"].as_object() };
    let written = |(_, field): &(&String, &Value)| field["x-alias-of"].is_null();
    Ok(properties.map(|properties| properties.iter().filter(written).map(|(name, _)| name.clone()).collect()))
}

fn variable(value: &Value) -> Variable {
    match value {
        Value::Null => Variable::from(()),
        Value::Bool(flag) => Variable::from(*flag),
        Value::Number(number) => number.as_i128().map_or_else(|| Variable::from(number.as_f64()), Variable::from),
        Value::String(text) => Variable::from(text.as_str()),
        Value::Array(items) => Variable::from(items.iter().map(variable).collect::<Vec<_>>()),
        Value::Object(members) => Variable::from(
            members
                .iter()
                .map(|(name, member)| (name.clone(), variable(member)))
                .collect::<std::collections::BTreeMap<_, _>>(),
        ),
    }
}

impl<T> fmt::Debug for Prompter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prompter").finish_non_exhaustive()
    }
}
