//! How one server reads requests and writes replies.

use super::limits::Limits;
use crate::error::Error;
use crate::http::problem;
use crate::os::threads::ThreadPool;
use crate::transport::{AcceptTls, Connection};
use crate::wire::Reading;

pub(crate) struct ServerSettings {
    pub limits: Limits,
    pub reading: Reading,
    pub legacy_files: bool,
    pub reveals_causes: bool,
    /// What is done to all JSON before it is sent.
    pub json_pass: Option<fn(&mut Vec<u8>)>,
    pub accept_tls: Option<AcceptTls>,
    /// For connections, and for the readers of WebSockets.
    pub threads: ThreadPool,
}

impl ServerSettings {
    pub fn has_tls(&self) -> bool {
        self.accept_tls.is_some()
    }

    /// A link's streams need no TLS of their own.
    pub fn tls_for(&self, connection: &Connection) -> Option<&AcceptTls> {
        self.accept_tls.as_ref().filter(|_| !connection.transport().is_link())
    }

    pub fn finish_json(&self, json: &mut Vec<u8>) {
        self.json_pass.inspect(|pass| pass(json));
    }

    /// An error as a problem document.
    pub fn problem(&self, error: &Error) -> Vec<u8> {
        let mut json = Vec::new();
        problem::write(error, &mut json, &|object| problem::write_causes(object, &self.revealed_causes(error)));
        self.finish_json(&mut json);
        json
    }

    /// The causes that go into an error's reply.
    pub fn revealed_causes(&self, error: &Error) -> Vec<String> {
        if self.reveals_causes { error.causes() } else { Vec::new() }
    }
}
