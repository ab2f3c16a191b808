//! A small client of someone else's issue tracker. `tests/tracker.rs` tests it against mocks.

use reqwest::{RequestBuilder, Response};
use serde::{Deserialize, Serialize};

const ATTEMPTS: usize = 3;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Issue {
    pub number: u32,
    pub title: String,
}

#[derive(Deserialize)]
struct Page {
    issues: Vec<Issue>,
    next: Option<u32>,
}

#[derive(Serialize)]
struct NewIssue<'a> {
    title: &'a str,
    labels: &'a [&'a str],
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Http(#[from] reqwest::Error),
    #[error("the event stream was cut {ATTEMPTS} times")]
    Cut,
}

pub struct Tracker {
    pub http: reqwest::Client,
    pub url: String,
    pub token: String,
}

impl Tracker {
    fn get(&self, path: &str) -> RequestBuilder {
        self.http.get(format!("{}{path}", self.url)).bearer_auth(&self.token)
    }

    /// Tries again after a lost connection or a server's error.
    async fn send(request: impl Fn() -> RequestBuilder) -> Result<Response, Error> {
        for _ in 1..ATTEMPTS {
            match request().send().await {
                Ok(response) if !response.status().is_server_error() => return Ok(response.error_for_status()?),
                _ => {}
            }
        }
        Ok(request().send().await?.error_for_status()?)
    }

    pub async fn issues(&self) -> Result<Vec<Issue>, Error> {
        let mut issues = Vec::new();
        let mut next = Some(1);
        while let Some(number) = next {
            let page: Page = Self::send(|| self.get("/issues").query(&[("page", number)])).await?.json().await?;
            issues.extend(page.issues);
            next = page.next;
        }
        Ok(issues)
    }

    /// It is never repeated, since that could make two.
    pub async fn create(&self, title: &str, labels: &[&str]) -> Result<Issue, Error> {
        let request = self.http.post(format!("{}/issues", self.url)).bearer_auth(&self.token);
        Ok(request.json(&NewIssue { title, labels }).send().await?.error_for_status()?.json().await?)
    }

    /// All events, to the end of their stream. A cut stream is resumed after the last whole event.
    pub async fn events(&self) -> Result<Vec<String>, Error> {
        let mut events = Vec::new();
        for _ in 0..ATTEMPTS {
            let mut response = Self::send(|| self.get("/events").header("Last-Event-ID", events.len())).await?;
            let mut bytes = Vec::new();
            let is_whole = loop {
                match response.chunk().await {
                    Ok(Some(chunk)) => bytes.extend(chunk),
                    ending => break ending.is_ok(),
                }
            };
            let text = String::from_utf8_lossy(&bytes);
            let whole =
                text.split_inclusive("\n\n").filter_map(|event| event.strip_prefix("data: ")?.strip_suffix("\n\n"));
            events.extend(whole.map(String::from));
            if is_whole {
                return Ok(events);
            }
        }
        Err(Error::Cut)
    }
}
