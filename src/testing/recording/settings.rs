//! Declaring a recording.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::comparison::Matching;
use super::masking::Masks;
use crate::client::ClientBuilder;
use crate::error::{Error, Result};
use crate::testing::closure::Closure;

pub(super) const VARIABLE: &str = "PLAINCALL_RECORD";

/// A file of requests and replies that stands in for a real server.
/// [`TestServer::with_recording`](crate::testing::TestServer::with_recording) gives it to a test server.
///
/// ```
/// use plaincall::testing::Recording;
///
/// let recording = Recording::new("tests/recordings/issues.json", "https://api.example.com")
///     .mask("email")
///     .ignore("request_id")
///     .match_header("accept");
/// ```
///
/// The file is replayed, with no network, unless the environment has `PLAINCALL_RECORD=1`. Then each request is passed to
/// the real server, and [`TestServer::finish`](crate::testing::TestServer::finish) writes the file anew.
///
/// # Matching
///
/// A request gets the first unused reply whose request has the same method, path, query and body. JSON, forms and the
/// query are compared by their content. Headers are not compared, unless [`match_header`](Self::match_header) names them.
///
/// # Masking
///
/// Of a request's headers, the file holds only `Content-Type` and those that are matched. A secret is written as
/// `__masked__`, or as 0 if it is a JSON number. The code under test gets the real values while it is recorded and the
/// masks in a replay, and in a request a mask matches any value.
///
/// Secrets are found by their names, in headers, queries, forms and JSON. Case and punctuation do not count.
///
/// | Where | Names |
/// |---|---|
/// | anywhere | `token` and `sig`, and what ends in `authorization`, `cookie`, `password`, `passwd`, `secret`, `signature`, `credential`, `api_key`, `access_key`, `secret_key`, `private_key`, `access_token`, `api_token`, `auth_token`, `id_token`, `private_token`, `refresh_token`, `security_token` or `session_token` |
/// | a header | also what ends in `token` or `key`, except `idempotency-key` |
/// | a request's query | also `key` |
///
/// A secret of eight bytes or more is then masked wherever else it appears, in a binary body too. Other formats, such as
/// XML, are not searched for names, so read a new file before you check it in.
///
/// # What is not recorded
///
/// A stream is replayed without its timing. One that broke off is cut at the same place, and one that the client left
/// stays open there. A WebSocket is refused; use a [`Script`](crate::testing::Script). The real server is asked not to
/// compress, and a body that is compressed all the same fails the recording, since it cannot be masked. So do more than
/// 64 MiB in all.
///
/// The real server's URL in a reply's headers, as in a redirect, becomes the test server's. One in a body stays as it is.
#[derive(Clone, Debug)]
#[must_use = "a recording does nothing until it is given to a server"]
pub struct Recording {
    settings: Settings,
    /// `None` leaves it to the environment.
    records: Option<bool>,
}

type Configure = dyn Fn(ClientBuilder) -> ClientBuilder + Send + Sync;

crate::record! {
    #[derive(Clone, Debug)]
    pub(in crate::testing) struct Settings {
        pub(super) path: PathBuf,
        /// The real server's.
        pub(super) url: String,
        pub(super) configure: Option<Closure<Configure>>,
        pub(super) masks: Masks,
        pub(super) matching: Matching,
        pub(in crate::testing) records: bool,
    }
}

impl Recording {
    /// The recording in the file at `path`, of the server at `url`.
    pub fn new(path: impl AsRef<Path>, url: &str) -> Recording {
        let settings = Settings {
            path: path.as_ref().to_owned(),
            url: url.trim_end_matches('/').to_owned(),
            configure: None,
            masks: Masks::default(),
            matching: Matching::default(),
            records: false,
        };
        Recording { settings, records: None }
    }

    /// Records or replays, whatever the environment says.
    pub fn record(self, records: bool) -> Recording {
        Recording { records: Some(records), ..self }
    }

    /// Also masks each header, query parameter, form field and JSON member with this name.
    ///
    /// If it matches nothing, and an unmasked name differs from it by one letter, the recording is not saved.
    pub fn mask(mut self, name: &str) -> Recording {
        self.settings.masks.added.push(name.to_owned());
        self
    }

    /// Also masks this text wherever it appears, as for a key in a path.
    pub fn mask_text(mut self, text: impl Into<String>) -> Recording {
        self.settings.masks.texts.push(text.into());
        self
    }

    /// Does not take this name for that of a secret.
    pub fn unmask(mut self, name: &str) -> Recording {
        self.settings.masks.exempt.push(name.to_owned());
        self
    }

    /// Does not compare the query parameters, form fields and JSON members with this name, such as a timestamp.
    pub fn ignore(mut self, name: &str) -> Recording {
        self.settings.matching.ignored.push(name.to_owned());
        self
    }

    /// Neither writes nor compares the bodies of requests.
    pub fn ignore_body(mut self) -> Recording {
        self.settings.matching.ignores_body = true;
        self
    }

    /// Writes and compares this request header too.
    pub fn match_header(mut self, name: &str) -> Recording {
        self.settings.matching.headers.push(name.to_ascii_lowercase());
        self
    }

    /// Sets up the client that reaches the real server, as with a proxy, a timeout or root certificates.
    ///
    /// A forked server cannot be given a closure.
    pub fn client(mut self, configure: impl Fn(ClientBuilder) -> ClientBuilder + Send + Sync + 'static) -> Recording {
        self.settings.configure = Some(Closure::new(Arc::new(configure)));
        self
    }

    /// Settles what a forked server might see otherwise: the environment and the current folder.
    pub(in crate::testing) fn into_settings(self) -> Result<Settings> {
        let records = match (self.records, std::env::var_os(VARIABLE).unwrap_or_default()) {
            (Some(records), _) => records,
            (None, value) if value == "1" => true,
            (None, value) if value.is_empty() || value == "0" => false,
            (None, value) => return Err(Error::new(format!("{VARIABLE} must be 1 to record, or 0, and is {value:?}"))),
        };
        Ok(Settings { records, path: std::path::absolute(&self.settings.path)?, ..self.settings })
    }
}
