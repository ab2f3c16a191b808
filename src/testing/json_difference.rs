//! Compares JSON that has arrived with JSON that a test wants, and names the first difference.

use std::fmt;

use serde_json::Value;

/// Text from a request or a test, cut to a length that a message can hold.
pub(super) fn shown(text: impl fmt::Display) -> String {
    let text = text.to_string();
    format!("{text:.200}{}", if text.chars().nth(200).is_some() { "…" } else { "" })
}

#[derive(Clone, Copy)]
pub(super) struct Comparison {
    /// Otherwise what is found may have more members and items, and its items may be in any order.
    pub is_whole: bool,
    /// Gets the string that is found and the one that is wanted.
    pub fits_text: fn(&str, &str) -> bool,
}

impl Comparison {
    pub const WHOLE: Comparison = Comparison { is_whole: true, fits_text: str::eq };
    pub const PART: Comparison = Comparison { is_whole: false, ..Comparison::WHOLE };

    pub fn difference(self, place: &str, found: &Value, wanted: &Value) -> Option<String> {
        match (found, wanted) {
            (Value::Object(found), Value::Object(wanted)) => {
                let member = |(key, wanted)| match found.get(key) {
                    Some(found) => self.difference(&format!("{place}.{key}"), found, wanted),
                    None => Some(format!("{place}.{key} is missing")),
                };
                let extra = found.keys().find(|key| self.is_whole && !wanted.contains_key(*key));
                wanted.iter().find_map(member).or(extra.map(|key| format!("{place}.{} is not expected", shown(key))))
            }
            (Value::Array(found), Value::Array(wanted)) if !self.is_whole => self.lacking_item(place, found, wanted),
            (Value::Array(found), Value::Array(wanted)) if found.len() == wanted.len() => {
                let mut items = found.iter().zip(wanted).enumerate();
                items.find_map(|(index, (found, wanted))| self.difference(&format!("{place}[{index}]"), found, wanted))
            }
            (Value::String(found), Value::String(wanted)) if (self.fits_text)(found, wanted) => None,
            // JSON does not tell 1 from 1.0.
            (Value::Number(one), Value::Number(other))
                if one.is_f64() != other.is_f64() && one.as_f64() == other.as_f64() =>
            {
                None
            }
            _ => (found != wanted).then(|| format!("{place} is {}, not {}", shown(found), shown(wanted))),
        }
    }

    /// Gives each wanted item a found one of its own. The first that fits may be the only one that fits a later item, so
    /// this is a bipartite matching, by augmenting paths.
    fn lacking_item(self, place: &str, found: &[Value], wanted: &[Value]) -> Option<String> {
        // The other items cannot take up more candidates than this.
        let candidates_of = |item: &Value| {
            let fitting = (0..found.len()).filter(|&index| self.difference(place, &found[index], item).is_none());
            fitting.take(wanted.len()).collect()
        };
        let candidates: Vec<Vec<usize>> = wanted.iter().map(candidates_of).collect();
        let mut owners = vec![None; found.len()];
        let lacking =
            (0..wanted.len()).find(|&item| !assign(item, &candidates, &mut owners, &mut vec![false; found.len()]))?;
        let further = if candidates[lacking].is_empty() { "" } else { " further" };
        Some(format!("{place} has no{further} item like {}", shown(&wanted[lacking])))
    }
}

/// Finds a candidate for `item`, if need be by moving that candidate's owner to another.
fn assign(item: usize, candidates: &[Vec<usize>], owners: &mut [Option<usize>], tried: &mut [bool]) -> bool {
    let own = candidates[item].iter().copied();
    let chosen = own.clone().find(|&candidate| owners[candidate].is_none()).or_else(|| {
        own.clone().find(|&candidate| {
            !std::mem::replace(&mut tried[candidate], true)
                && owners[candidate].is_some_and(|owner| assign(owner, candidates, owners, tried))
        })
    });
    chosen.inspect(|&candidate| owners[candidate] = Some(item)).is_some()
}
