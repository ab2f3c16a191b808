//! Finds the route for a method and a path.

use super::template::Template;
use crate::endpoint::percent_decode;

/// Stands for a route number in a place that two routes want.
const AMBIGUOUS: usize = usize::MAX;

#[derive(Debug, PartialEq)]
pub(super) enum Step {
    Literal(String),
    Template(Template),
    /// Any one segment.
    One,
    /// All that remains, which may be nothing.
    Rest,
}

/// A tree of path segments. Its leaves are methods with route numbers.
#[derive(Default)]
pub(super) struct RouteTree {
    literals: Vec<(String, RouteTree)>,
    /// Those with more literal text come first.
    templates: Vec<(Template, RouteTree)>,
    any: Option<Box<RouteTree>>,
    here: Vec<(String, usize)>,
    rest: Vec<(String, usize)>,
}

#[derive(Default)]
pub(super) struct Search<'r, 'p> {
    /// What stood for each step but the literal ones, still escaped.
    pub captures: Vec<&'p str>,
    /// The methods of routes that have the path but not the method.
    pub other_methods: Vec<&'r str>,
}

impl RouteTree {
    /// Fails with the number of the route that is in the way.
    pub fn insert(&mut self, steps: &[Step], method: &str, number: usize) -> Result<(), usize> {
        let holder = *self.leaf(steps, method, number);
        if holder == number { Ok(()) } else { Err(holder) }
    }

    /// If another route is in the way, neither gets the place.
    pub fn insert_unless_ambiguous(&mut self, steps: &[Step], method: &str, number: usize) {
        let holder = self.leaf(steps, method, number);
        if *holder != number {
            *holder = AMBIGUOUS;
        }
    }

    /// The route number in this place, which becomes `number` if the place is free.
    fn leaf(&mut self, steps: &[Step], method: &str, number: usize) -> &mut usize {
        let leaves = match steps {
            [] => &mut self.here,
            [Step::Rest, ..] => &mut self.rest,
            [Step::One, tail @ ..] => return self.any.get_or_insert_default().leaf(tail, method, number),
            [Step::Template(template), tail @ ..] => return self.below(template).leaf(tail, method, number),
            [Step::Literal(name), tail @ ..] => {
                let at = self.literals.binary_search_by(|(known, _)| known.cmp(name)).unwrap_or_else(|at| {
                    self.literals.insert(at, (name.clone(), RouteTree::default()));
                    at
                });
                return self.literals[at].1.leaf(tail, method, number);
            }
        };
        let at = leaves.iter().position(|(known, _)| known == method).unwrap_or_else(|| {
            leaves.push((method.to_owned(), number));
            leaves.len() - 1
        });
        &mut leaves[at].1
    }

    fn below(&mut self, template: &Template) -> &mut RouteTree {
        let at = self.templates.iter().position(|(known, _)| known == template).unwrap_or_else(|| {
            let goes_first = |(known, _): &&(Template, RouteTree)| known.literal_length() >= template.literal_length();
            let at = self.templates.iter().take_while(goes_first).count();
            self.templates.insert(at, (template.clone(), RouteTree::default()));
            at
        });
        &mut self.templates[at].1
    }

    pub fn find<'r, 'p>(&'r self, method: &str, path: &'p str, search: &mut Search<'r, 'p>) -> Option<usize> {
        let path = path.strip_prefix('/')?;
        self.descend(method, Some(path), search).filter(|&number| number != AMBIGUOUS)
    }

    /// `path` is what follows a slash, or `None` if no slash is left.
    fn descend<'r, 'p>(&'r self, method: &str, path: Option<&'p str>, search: &mut Search<'r, 'p>) -> Option<usize> {
        if let Some(path) = path {
            let (segment, tail) = match path.bytes().position(|byte| byte == b'/') {
                Some(at) => (&path[..at], Some(&path[at + 1..])),
                None => (path, None),
            };
            let name = percent_decode(segment);
            let child = name
                .as_deref()
                .and_then(|name| self.literals.binary_search_by(|(known, _)| known.as_str().cmp(name)).ok());
            if let Some(found) = child.and_then(|at| self.literals[at].1.descend(method, tail, search)) {
                return Some(found);
            }
            // A trailing slash is first nothing at all, and only then an empty argument.
            if path.is_empty()
                && let Some(found) = pick(&self.here, method, search)
            {
                return Some(found);
            }
            let fits = |template: &Template| name.as_deref().is_some_and(|name| template.split(name).is_some());
            let fitting = self.templates.iter().filter(|(template, _)| fits(template)).map(|(_, child)| child);
            for child in fitting.chain(self.any.as_deref()) {
                search.captures.push(segment);
                if let Some(found) = child.descend(method, tail, search) {
                    return Some(found);
                }
                search.captures.pop();
            }
        } else if let Some(found) = pick(&self.here, method, search) {
            return Some(found);
        }
        let found = pick(&self.rest, method, search)?;
        search.captures.push(path.unwrap_or_default());
        Some(found)
    }
}

fn pick<'r>(leaves: &'r [(String, usize)], method: &str, search: &mut Search<'r, '_>) -> Option<usize> {
    let with = |wanted: &str| leaves.iter().find(|(known, _)| known == wanted).map(|(_, number)| *number);
    let found = with(method).or_else(|| if method == "HEAD" { with("GET") } else { None }).or_else(|| with("*"));
    if found.is_none() {
        search.other_methods.extend(leaves.iter().map(|(known, _)| known.as_str()));
    }
    found
}
