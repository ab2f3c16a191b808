//! All of a server's routes: mounting them, and finding the one for a request.

use std::sync::atomic::AtomicBool;

use super::pattern::Pattern;
use super::route_tree::{RouteTree, Search};
use super::service::{Action, Service};
use crate::endpoint::Guard;
use crate::error::{Error, Result};

#[derive(Default)]
pub(super) struct RouteTable {
    /// The trees hold indexes into this.
    pub mounted: Vec<Mounted>,
    routes: RouteTree,
    /// Endpoints with path arguments left off. They get only requests that no route takes.
    short_routes: RouteTree,
}

pub(super) struct Mounted {
    pub name: String,
    pub guards: Vec<Guard>,
    pub pattern: Pattern,
    /// The heartbeat has none.
    pub action: Option<Action>,
    /// Whether it has ever returned bytes of no known size.
    pub has_been_endless: AtomicBool,
}

impl RouteTable {
    /// `guards` are the server's, which run before the service's own.
    pub fn mount(&mut self, mut service: Service, guards: &[Guard]) -> Result<()> {
        if let Some(mistake) = service.mistake.take() {
            return Err(Error::new(mistake));
        }
        for route in std::mem::take(&mut service.routes) {
            let name = service.path_of(&route);
            let refuse = |problem: String| Error::new(format!("cannot mount {name}: {problem}"));
            let pattern = Pattern::new(&name, &route.action).map_err(refuse)?;
            if let Err(holder) = self.routes.insert(&pattern.steps, &pattern.method, self.mounted.len()) {
                let holder = &self.mounted[holder].name;
                return Err(refuse(format!(
                    "{holder} has the same method and path; rename one or move its service with `at`"
                )));
            }
            let guards = service.guards_of(&route, guards);
            self.mounted.push(Mounted {
                name,
                guards,
                pattern,
                action: Some(route.action),
                has_been_endless: false.into(),
            });
        }
        Ok(())
    }

    /// Adds short and unescaped paths, once every route has its own.
    pub fn add_other_spellings(&mut self) {
        for (number, Mounted { pattern, .. }) in self.mounted.iter_mut().enumerate() {
            pattern.insert_short_paths(&mut self.short_routes, number);
            pattern.unescape();
            pattern.insert_short_paths(&mut self.short_routes, number);
            // A route that is written without escapes keeps its place.
            let _ = self.routes.insert(&pattern.steps, &pattern.method, number);
        }
    }

    /// A route that catches every path takes the root too.
    pub fn add_root_heartbeat(&mut self) {
        if self.routes.find("GET", "/", &mut Search::default()).is_none() {
            self.add_heartbeat_at("");
        }
    }

    /// Does nothing if a route has taken the path.
    pub fn add_heartbeat_at(&mut self, name: &str) {
        let pattern = Pattern::get(name);
        if self.routes.insert(&pattern.steps, &pattern.method, self.mounted.len()).is_ok() {
            let name = format!("/{name}");
            self.mounted.push(Mounted {
                name,
                guards: Vec::new(),
                pattern,
                action: None,
                has_been_endless: false.into(),
            });
        }
    }

    /// The endpoint that a path names with the underscores of its Rust name.
    #[cold]
    pub fn spelt_with_hyphens(&self, path: &str) -> Option<&str> {
        let path = path.replace('_', "-");
        let mut names = self.mounted.iter().map(|mounted| mounted.name.as_str());
        names.find(|name| {
            path.strip_prefix(&name.replace('_', "-")).is_some_and(|rest| matches!(rest.as_bytes(), [] | [b'/', ..]))
        })
    }

    pub fn find<'r, 'p>(&'r self, method: &str, path: &'p str, search: &mut Search<'r, 'p>) -> Option<&'r Mounted> {
        let number = self.routes.find(method, path, search).or_else(|| self.short_routes.find(method, path, search))?;
        Some(&self.mounted[number])
    }
}
