//! Answers requests from a recording's file.

use std::io::ErrorKind;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::comparison::Fingerprint;
use super::file::{self, Exchange, StoredRequest};
use super::masking::Masker;
use super::settings::{Settings, VARIABLE};
use crate::endpoint::Response;
use crate::error::{Error, Result};
use crate::sync::lock;
use crate::testing::call::Call;
use crate::testing::json_difference::shown;

pub(in crate::testing) struct Replayer {
    settings: Settings,
    own_url: String,
    entries: Vec<Entry>,
    misses: Mutex<Vec<String>>,
}

struct Entry {
    exchange: Exchange,
    fingerprint: Fingerprint,
    is_used: AtomicBool,
}

impl Replayer {
    pub(super) fn open(settings: Settings, own_url: String) -> Result<Replayer> {
        let text = std::fs::read(&settings.path).map_err(|error| match error.kind() {
            ErrorKind::NotFound => format!("there is no such file; run the test with {VARIABLE}=1 to record it"),
            _ => error.to_string(),
        });
        let exchanges = text
            .and_then(|text| file::parse(&text))
            .map_err(|problem| Error::new(format!("cannot replay {}: {problem}", settings.path.display())))?;
        let entry = |exchange: Exchange| Entry {
            fingerprint: settings.matching.fingerprint(&exchange.request),
            exchange,
            is_used: false.into(),
        };
        let entries = exchanges.into_iter().map(entry).collect();
        Ok(Replayer { settings, own_url, entries, misses: Mutex::default() })
    }

    pub(super) fn answer(&self, call: &Call) -> Result<Response> {
        let mut request = StoredRequest::of(call);
        Masker::new(&self.settings.masks).mask_request(&mut request);
        let fingerprint = self.settings.matching.fingerprint(&request);
        let takes = |entry: &&Entry| {
            !entry.is_used.load(SeqCst)
                && fingerprint.differences(&entry.fingerprint).next().is_none()
                && !entry.is_used.swap(true, SeqCst)
        };
        if let Some(entry) = self.entries.iter().find(takes) {
            return Ok(entry.exchange.response.replay(&self.own_url));
        }
        let (title, path) = (shown(request.title()), self.settings.path.display());
        let miss = format!("{title} is not in the recording {path}\n  {}", self.closest_to(&fingerprint));
        let mut misses = lock(&self.misses);
        if !misses.contains(&miss) {
            misses.push(miss.clone());
        }
        Err(Error::refusal(404, "not_recorded", miss.replace("\n  ", "; ")))
    }

    fn closest_to(&self, request: &Fingerprint) -> String {
        let distances = self.entries.iter().map(|entry| {
            let differences: Vec<_> = request.differences(&entry.fingerprint).collect();
            let rank = (request.path_distance(&entry.fingerprint), differences.len(), entry.is_used.load(SeqCst));
            (rank, differences, entry)
        });
        let Some((_, differences, entry)) = distances.min_by_key(|(rank, ..)| *rank) else {
            return "it is empty".into();
        };
        let reason =
            if differences.is_empty() { "all its replies have been used".into() } else { differences.join(", and ") };
        format!("the closest request there is {}, but {reason}", shown(entry.exchange.request.title()))
    }

    /// A request that was missed explains those that did not follow it, so then they are not listed.
    pub(super) fn problems(&self) -> Vec<String> {
        let misses = lock(&self.misses).clone();
        let unused = self.entries.iter().filter(|entry| misses.is_empty() && !entry.is_used.load(SeqCst));
        let path = self.settings.path.display();
        let line = |entry: &Entry| {
            format!("{} is in the recording {path}, and was not sent", shown(entry.exchange.request.title()))
        };
        unused.map(line).chain(misses.iter().cloned()).collect()
    }
}
