//! Reads a route's path into the steps that a request's path must take.

use super::route_tree::{RouteTree, Step};
use super::service::Action;
use super::template::{Capture, Template};
use crate::endpoint::spec::Location;
use crate::endpoint::{is_token, percent_decode};

pub(super) struct Pattern {
    pub method: String,
    pub steps: Vec<Step>,
    /// A raw route's parameters, for each step that has any.
    pub parameters: Vec<Capture>,
    is_typed: bool,
}

impl Pattern {
    /// Fails with what is wrong, and how to mend it.
    pub fn new(path: &str, action: &Action) -> Result<Pattern, String> {
        let mut pattern = Pattern::of_path(path, matches!(action, Action::Typed(_)))?;
        match action {
            Action::Raw { method, .. } if !is_token(method) => return Err(format!("{method:?} is not a method")),
            Action::Raw { .. } => {}
            Action::Typed(typed) => {
                typed.spec.check().map_err(|error| error.to_string())?;
                #[cfg(feature = "pattern")]
                if let Some(flaw) = crate::wire::Schemas::find_flaw(|schemas| drop((typed.describe)(schemas))) {
                    return Err(flaw.message().to_owned());
                }
                for argument in typed.spec.in_path() {
                    pattern.steps.push(if argument.place == Location::Rest { Step::Rest } else { Step::One });
                }
            }
        }
        pattern.method.push_str(action.method());
        Ok(pattern)
    }

    pub fn of_path(path: &str, is_typed: bool) -> Result<Pattern, &'static str> {
        let mut pattern = Pattern { method: String::new(), steps: Vec::new(), parameters: Vec::new(), is_typed };
        for segment in path.split('/').filter(|segment| !segment.is_empty()) {
            pattern.push(segment)?;
        }
        Ok(pattern)
    }

    /// A GET of one literal segment, or of the root.
    pub fn get(name: &str) -> Pattern {
        let steps = if name.is_empty() { Vec::new() } else { vec![Step::Literal(name.to_owned())] };
        Pattern { method: "GET".into(), steps, parameters: Vec::new(), is_typed: false }
    }

    fn push(&mut self, segment: &str) -> Result<(), &'static str> {
        if matches!(self.steps.last(), Some(Step::Rest)) {
            return Err("nothing may follow `{*name}`");
        }
        if !segment.contains(['{', '}', '?', '*']) {
            self.steps.push(Step::Literal(segment.to_owned()));
            return Ok(());
        }
        if self.is_typed {
            return Err("only a raw route has parameters in its path");
        }
        match Template::parse(segment) {
            Some((template, _)) if template.is_lone_parameter() => {}
            Some((template, names)) => {
                self.steps.push(Step::Template(template.clone()));
                self.parameters.push(Capture::Split(template, names));
                return Ok(());
            }
            None => {}
        }
        let name = segment.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
        let name = name.ok_or("a parameter is written `{name}`, or `{*name}` as the whole last segment")?;
        self.steps.push(if name.starts_with('*') { Step::Rest } else { Step::One });
        let name = name.trim_start_matches('*');
        if name.contains(['{', '}']) {
            log::warn!("the path segment {segment} is taken as one parameter, whose name is {name:?}");
        }
        self.parameters.push(Capture::Whole(name.to_owned()));
        Ok(())
    }

    /// Inserts a typed endpoint's path once for each number of its last path arguments that can be left off.
    pub fn insert_short_paths(&self, routes: &mut RouteTree, number: usize) {
        for (length, step) in self.steps.iter().enumerate() {
            if self.is_typed && matches!(step, Step::One) {
                routes.insert_unless_ambiguous(&self.steps[..length], &self.method, number);
            }
        }
    }

    /// Takes `a%20b` as the URL that it looks like, and no longer as a name with a `%` in it.
    pub fn unescape(&mut self) {
        for step in &mut self.steps {
            if let Step::Literal(name) = step
                && let Some(decoded) = percent_decode(name)
            {
                *name = decoded.into_owned();
            }
        }
    }
}
