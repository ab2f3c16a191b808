//! Narrows a server's mocks down to the few whose path may fit a request, so that the others cost that request nothing.

use std::collections::{BTreeSet, HashMap};

use crate::endpoint::percent_decode;

pub(super) enum Segment {
    /// Its text is decoded.
    Literal(String),
    Any,
    Rest,
}

/// A tree of path segments. A node names its children by their places in the list, and the root comes first.
pub(super) struct PathIndex(Vec<Node>);

#[derive(Default)]
struct Node {
    /// `None` stands for any segment.
    children: HashMap<Option<String>, usize>,
    /// The mocks whose path ends here, and those that take whatever follows.
    here: Vec<usize>,
    rest: Vec<usize>,
}

impl Default for PathIndex {
    fn default() -> Self {
        PathIndex(vec![Node::default()])
    }
}

impl PathIndex {
    pub fn insert(&mut self, segments: impl Iterator<Item = Segment>, id: usize) {
        let mut node = 0;
        for segment in segments {
            let key = match segment {
                Segment::Literal(text) => Some(text),
                Segment::Any => None,
                Segment::Rest => return self.0[node].rest.push(id),
            };
            let fresh = self.0.len();
            node = *self.0[node].children.entry(key).or_insert(fresh);
            if node == fresh {
                self.0.push(Node::default());
            }
        }
        self.0[node].here.push(id);
    }

    /// All mocks whose path fits, and perhaps a few more.
    pub fn candidates(&self, path: &str) -> BTreeSet<usize> {
        let mut found = BTreeSet::new();
        let mut nodes = BTreeSet::from([0]);
        for segment in path.strip_prefix('/').unwrap_or(path).split('/') {
            let keys = [Some(percent_decode(segment).as_deref().unwrap_or(segment).to_owned()), None];
            // An empty segment may be an empty parameter, or no segment at all.
            let mut next = if segment.is_empty() { nodes.clone() } else { BTreeSet::new() };
            for node in nodes.into_iter().map(|node| &self.0[node]) {
                found.extend(&node.rest);
                next.extend(keys.iter().filter_map(|key| node.children.get(key)));
            }
            nodes = next;
        }
        found.extend(nodes.into_iter().flat_map(|node| self.0[node].here.iter().chain(&self.0[node].rest)));
        found
    }
}
